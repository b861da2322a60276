"""Every combination of some axes, solved in one call."""

from ranksel._grid.product import Grid, grid

__all__ = ["Grid", "grid"]
