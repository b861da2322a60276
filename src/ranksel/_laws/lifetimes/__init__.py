"""Selecting among gamma lifetimes."""
