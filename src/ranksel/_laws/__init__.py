"""The probability laws behind the procedures, one cell at a time."""
