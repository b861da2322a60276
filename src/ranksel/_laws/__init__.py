"""The probability that each rule chooses correctly, one cell at a time, by family."""
