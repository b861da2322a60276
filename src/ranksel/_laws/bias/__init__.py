"""Selecting the least absolute mean."""
