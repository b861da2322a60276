"""Experiment design by gradient: how to spend a budget of observations."""

from ranksel.allocate._alternatives import Allocation, cheapest, replications
from ranksel.allocate._control import Split, control_split

__all__ = ["Allocation", "Split", "cheapest", "control_split", "replications"]
