"""Selecting among normal means."""

from ranksel.means._configuration import correlated_pcs, expected_subset_size, keep_chances, pcs
from ranksel.means._design import (
    best_constant,
    continuous_sample_size,
    rinott_constant,
    sample_size,
    subset_constant,
    subset_pcs,
)

__all__ = [
    "best_constant",
    "continuous_sample_size",
    "correlated_pcs",
    "expected_subset_size",
    "keep_chances",
    "pcs",
    "rinott_constant",
    "sample_size",
    "subset_constant",
    "subset_pcs",
]
