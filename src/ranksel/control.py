"""Keeping every population whose quantile is as good as a control's.

This is the distribution-free rule of Rizvi, Sobel and Woodworth (1968). With n observations from
each population and ``r = floor((n + 1) * quantile)``, it keeps a population whose r-th order
statistic is at least the control's (r - c)-th. ``c = r`` keeps everything. The guarantees need
continuous cdfs, none of which crosses the control's.
"""

from __future__ import annotations

from typing import Annotated, Any

import jax.numpy as jnp
from jax import Array

from ranksel._contract.domain import Number, Requires
from ranksel._contract.procedure import Count, Real, procedure
from ranksel._laws import guarantee, lead
from ranksel._laws.order_statistics import Extreme, crossing, order_statistic
from ranksel._laws.ranking import rank
from ranksel._numerics.search import least_integer
from ranksel._vocabulary import HAS_RANK, MAX_N, Challengers, Level, Observations, PStar

__all__ = ["constant", "pcs"]

_Steps = Annotated[
    Any, Number("how many order statistics the control is lowered by", 0, MAX_N, whole="always")
]

_WITHIN_RANK = Requires(
    "c must be at most r = floor((n + 1) * quantile)",
    lambda c, n, quantile: c <= rank(n, quantile),
)


def _miss(k: Array, n: Array, r: Array, c: Array, threshold: Array | None = None) -> Array:
    """1 - J_c(k)."""
    control = Extreme(order_statistic(n, jnp.where(c < r, r - c, jnp.nan)), 1.0)
    challengers = Extreme(order_statistic(n, r), k)
    return jnp.where(c < r, crossing(control, challengers, threshold), 0 * c)


@procedure(HAS_RANK, _WITHIN_RANK, result="pcs")
def pcs(k: Challengers, n: Observations, c: _Steps, *, quantile: Level = 0.5) -> Real:
    """Least probability of keeping every population that is as good as the control.

    With G_r the cdf of the r-th of n uniform order statistics, it is

        J_c(k) = integral of (1 - G_r)^k dG_(r - c),    J_r(k) = 1.

    Source: Rizvi, Sobel and Woodworth (1968), equation 3.7.

    >>> print(f"{pcs(3, 25, 6):.6f}")
    0.905222
    """
    return 1 - _miss(k, n, rank(n, quantile), c)


@procedure(HAS_RANK, result="c")
def constant(k: Challengers, n: Observations, p_star: PStar, *, quantile: Level = 0.5) -> Count:
    """The least c that keeps all populations as good as the control with probability p_star.

    Keep a population if its r-th order statistic is at least the control's (r - c)-th, where
    ``r = floor((n + 1) * quantile)``. A result equal to r means that n is too small for this
    ``p_star``: the rule then keeps every population, whatever the data.

    Source: Rizvi, Sobel and Woodworth (1968), section 3. Their Table 1 prints r - c.

    >>> constant([1, 3, 9], 25, 0.9)
    array([5, 6, 8])
    """
    r = rank(n, quantile)
    # On the arcsine scale every order statistic is nearly normal with the same variance.
    spread = 0.5 / jnp.sqrt(n + 1)
    allowance = lead.rough_quantile(k, jnp.maximum(p_star, 1 / (k + 1)))
    angle = jnp.maximum(jnp.arcsin(jnp.sqrt(r / (n + 1))) - allowance * spread, spread)
    start = r - (n + 1) * jnp.sin(angle) ** 2
    slope = 0.8 / (spread * (n + 1) * jnp.sin(2 * angle))
    allowed = guarantee.allowed_miss(p_star)
    return least_integer(
        lambda c, _: guarantee.probe(_miss(k, n, r, c, allowed), allowed), start, slope, 0.0, r
    )
