"""The law of |X|, for X normal with variance 1."""

import jax.numpy as jnp
from jax import Array

from ranksel._laws import normal
from ranksel._numerics.elementary import by_precision, polynomial


def cdf(x: Array, mean: Array) -> Array:
    """P(|X| <= x), for x >= 0 and mean >= 0, with full relative accuracy near x = 0."""
    # There the difference of two normal cdfs cancels; its Taylor series has Hermite coefficients.
    square = mean * mean
    hermite = [
        1.0,
        (square - 1) / 6,
        polynomial([3, -6, 1], square) / 120,
        polynomial([-15, 45, -15, 1], square) / 5040,
    ]
    series = 2 * normal.pdf(mean) * x * polynomial(hermite, x * x)
    near = x * (2 + mean) < by_precision(x, 0.06, 0.5)
    return jnp.where(near, series, normal.cdf(x - mean) - normal.cdf(-x - mean))
