"""Maxima, ranges and orderings of normal means."""
