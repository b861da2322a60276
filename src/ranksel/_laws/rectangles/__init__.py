"""Rectangles under a normal or t law with any covariance."""
