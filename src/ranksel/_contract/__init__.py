"""The call contract: what turns the formula for one cell into a public function."""
