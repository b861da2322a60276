"""Single distributions: their densities, tails and rough quantiles."""
