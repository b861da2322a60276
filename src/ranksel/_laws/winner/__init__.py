"""What the winner's observed lead says about the PCS."""
