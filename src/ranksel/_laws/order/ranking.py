"""Which order statistic of a sample estimates a quantile."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from ranksel._numerics.elementary import namespace

NEAR_WHOLE = 1 / 16


def level_tolerance(quantile: Any) -> Any:
    """The rounding error to forgive in a level such as 0.29 or 1 - 0.9."""
    return namespace(quantile).finfo(quantile.dtype).eps * quantile + 5e-16


def rank(n: Any, quantile: Any) -> Any:
    """r = floor((n + 1) quantile) at whole n, and (n + 1) quantile between them.

    Within `NEAR_WHOLE` of a whole n, r leaves its exact value at the rate ``quantile``. So at
    every whole n the derivative is that of a smooth curve through the exact value.
    """
    xp = namespace(n, quantile)
    whole = xp.round(n)
    exact = xp.floor((whole + 1) * (quantile + level_tolerance(quantile)))
    return xp.where(abs(n - whole) < NEAR_WHOLE, exact + (n - whole) * quantile, (n + 1) * quantile)


def period(quantile: Array, limit: int) -> Array:
    """The least n + 1 that makes (n + 1) quantile whole, or some number past ``limit``.

    It is the denominator of the first convergent of the level's continued fraction that matches.
    """

    def error(fraction: tuple[Array, Array]) -> Array:
        return fraction[1] * quantile - fraction[0]

    def inexact(state: tuple[tuple[Array, Array], ...]) -> Array:
        last = state[1]
        return (jnp.abs(error(last)) > last[1] * level_tolerance(quantile)) & (last[1] <= limit)

    def refine(state: tuple[tuple[Array, Array], ...]) -> tuple[tuple[Array, Array], ...]:
        before, last = state
        # If rounding leaves the term one short, the next term is 1 and makes up for it.
        term = jnp.maximum(jnp.floor(jnp.abs(error(before) / error(last))), 1)
        return last, (before[0] + term * last[0], before[1] + term * last[1])

    zero = jnp.zeros_like(quantile)
    convergents: tuple[tuple[Array, Array], ...] = ((zero + 1, zero), (zero, zero + 1))
    return lax.while_loop(inexact, refine, convergents)[1][1]
