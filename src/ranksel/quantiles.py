"""Selecting the t populations with the largest quantiles, whatever their laws (Sobel 1967).

With n observations from each population and ``r = floor((n + 1) * quantile)``, the rule picks the
t largest r-th order statistics. Write ``a = quantile - epsilon`` and
``b = quantile + epsilon_above``. A formulation says when the choice must be right:

- 1: between the better populations' a and b quantiles, the worse cdfs lie at least d above theirs.
- 2: the worse populations' b quantile is below the better ones' a quantile; d plays no part.
- A assumes nothing more. B assumes too that the better and worse cdfs never cross.
"""

from __future__ import annotations

from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ranksel._contract.domain import Choice, Number, Requires
from ranksel._contract.procedure import Count, Real, procedure
from ranksel._laws import beta, guarantee, normal, separation
from ranksel._laws.beta import Split
from ranksel._laws.order_statistics import Extreme, failure_terms, order_statistic
from ranksel._laws.ranking import level_tolerance, period, rank
from ranksel._numerics.elementary import Scalar, larger, log_choose, snap
from ranksel._numerics.loops import each
from ranksel._numerics.search import Probe, least_integer
from ranksel._vocabulary import (
    BEATS_CHANCE,
    HAS_RANK,
    MAX_N,
    SOME_LEFT_OUT,
    Level,
    Observations,
    Populations,
    PStar,
    Selected,
    sample_too_large,
)

__all__ = ["pcs", "sample_size"]

_Epsilon = Annotated[Any, Number("width of the band of levels below the quantile", 0, 1, "()")]
_EpsilonAbove = Annotated[
    Any, Number("width of the band of levels above the quantile", 0, 1, "()", same_as="epsilon")
]
_Gap = Annotated[
    Any,
    Number(
        "least gap between the worse and better cdfs in the band", 0, 1, "()", same_as="epsilon"
    ),
]
_Formulation = Annotated[
    str,
    Choice(
        "1: the cdfs differ by d across the band; 2: they lie on either side of it; "
        "B: they also never cross",
        ("1A", "1B", "2A", "2B"),
    ),
]

_BAND_FITS = (
    Requires(
        "epsilon must be at most quantile",
        lambda epsilon, quantile: epsilon <= quantile + level_tolerance(quantile),
    ),
    Requires(
        "epsilon_above, which defaults to epsilon, must be at most 1 - quantile",
        lambda epsilon_above, quantile: epsilon_above <= 1 - quantile + level_tolerance(quantile),
    ),
)


class _Problem(NamedTuple):
    worse: Array
    t: Scalar
    a: Split
    b: Split
    d: Array
    formulation: str


def _problem(
    k: Array, t: Scalar, quantile: Array, below: Array, above: Array, d: Array, formulation: str
) -> _Problem:
    a = Split(larger(quantile - below, 0), 1 - quantile + below)
    b = Split(quantile + above, larger(1 - quantile - above, 0))
    return _Problem(k - t, t, a, b, d, formulation)


def _miss(problem: _Problem, n: Array, r: Array, threshold: Array | None = None) -> Array:
    """1 - PCS in the least favourable configuration."""
    worse, t, a, b, d, formulation = problem
    law = order_statistic(n, r)
    top = Split(b.below + d, b.above - d) if formulation[0] == "1" else b
    at_a, at_top = each(beta.cdf, (law, a), (law, top))
    gain = (
        _gain_without_crossing(worse, t + 0 * worse, at_a, at_top) if formulation[1] == "B" else 0.0
    )
    if formulation[0] == "2":
        miss = -jnp.expm1(worse * at_top.log() + t * at_a.flipped.log())
    else:
        shifted = None if threshold is None else threshold + gain
        miss = failure_terms(Extreme(law, worse), Extreme(law, t), d, a, b, shifted).sum()
    return snap(miss - gain, 0, 1)


def _gain_without_crossing(worse: Array, t: Array, at_a: Split, at_top: Split) -> Array:
    """PCS of formulation B less that of A: outside the band, all populations are at worst equal."""
    law = beta.law(worse + 1, t)
    low, high = each(beta.cdf, (law, at_a), (law, at_top))
    counted = jnp.exp(worse * at_top.log() + t * at_top.flipped.log())
    return (low.below + high.above) * jnp.exp(-log_choose(worse + t, t)) - jnp.where(
        counted > 0, counted, 0
    )


@procedure(SOME_LEFT_OUT, HAS_RANK, *_BAND_FITS)
def pcs(
    k: Populations,
    n: Observations,
    epsilon: _Epsilon,
    *,
    d: _Gap = None,
    epsilon_above: _EpsilonAbove = None,
    t: Selected = 1,
    quantile: Level = 0.5,
    formulation: _Formulation = "1A",
) -> Real:
    """Least probability of picking the t populations with the largest quantiles.

    With G the cdf of the r-th of n uniform order statistics, and m = k - t,

        1A: t integral from a to b of G(u + d)^m (1 - G(u))^(t - 1) dG(u) + G(b + d)^m (1 - G(b))^t
        2A: G(b)^m (1 - G(a))^t

    and 1B and 2B add the chance of a correct choice outside the band, where the cdfs may be equal.
    The module's docstring defines a, b, r and the formulations.

    Source: Sobel (1967), equations 2.9, 2.13, 2.17 and 2.19.

    >>> print(f"{pcs(2, 7, 0.2):.6f}")
    0.750078
    """
    problem = _problem(k, t, quantile, epsilon, epsilon_above, d, formulation)
    return 1 - _miss(problem, n, rank(n, quantile))


def _rough_sample_size(problem: _Problem, quantile: Array, p_star: Array) -> tuple[Array, Array]:
    """An estimate of n + 1, and of the growth of the probit of the PCS with log(n + 1)."""
    worse, t, a, b, d, formulation = problem

    def angle(level: Array) -> Array:  # twice the arcsine: an order statistic has variance 1 / n
        return 2 * jnp.arcsin(jnp.sqrt(jnp.clip(level, 0, 1)))

    def root_n_to_stay(count: Scalar, within: Array) -> Array:
        return larger(normal.rough_max_quantile(jnp.log(p_star), count + 0 * p_star), 0.05) / within

    below = angle(quantile) - angle(a.below)
    above = angle(b.below + (d if formulation[0] == "1" else 0)) - angle(quantile)
    if formulation[0] == "1":
        middle = jnp.clip(quantile, d / 2, 1 - d / 2)
        lead = larger(separation.rough_quantile(worse, t, p_star), 0.05)
        apart = angle(middle + d / 2) - angle(middle - d / 2)
        roots = [lead / apart, root_n_to_stay(t, below), root_n_to_stay(worse, above)]
        pace = [0.8 * apart, below, above]
    else:
        roots = [
            root_n_to_stay(t, below),
            root_n_to_stay(worse, above),
            root_n_to_stay(worse + t, larger(below, above)),
        ]
        pace = [below, above, larger(below, above)]
    binding = jnp.argmax(jnp.stack(roots))
    root_n = jnp.stack(roots)[binding]
    return root_n**2, root_n * jnp.stack(pace)[binding] / 2


@procedure(
    SOME_LEFT_OUT,
    BEATS_CHANCE,
    *_BAND_FITS,
    past_limit=sample_too_large(
        "widen epsilon or d, lower p_star, or give quantile as a fraction with a small denominator"
    ),
)
def sample_size(
    k: Populations,
    p_star: PStar,
    epsilon: _Epsilon,
    *,
    d: _Gap = None,
    epsilon_above: _EpsilonAbove = None,
    t: Selected = 1,
    quantile: Level = 0.5,
    formulation: _Formulation = "1A",
) -> Count:
    """Observations per population to pick the t largest quantiles with probability p_star.

    The result is the least n with ``(n + 1) * quantile`` whole, so an odd n for medians, whose
    `pcs` reaches ``p_star``. No form is assumed for the populations' laws.

    Source: Sobel (1967), Tables 1 to 4.

    >>> sample_size([2, 5, 10], 0.95, 0.2)
    array([35, 57, 71])
    """
    problem = _problem(k, t, quantile, epsilon, epsilon_above, d, formulation)
    stride = period(quantile, MAX_N)
    ranks_per_stride = jnp.round(stride * quantile)
    allowed = guarantee.allowed_miss(p_star)

    def probe(strides: Array) -> Probe:
        miss = _miss(problem, strides * stride - 1, strides * ranks_per_stride, allowed)
        return guarantee.probe(miss, allowed)

    size, growth = _rough_sample_size(problem, quantile, p_star)
    most = jnp.floor((MAX_N + 1) / stride)
    start = jnp.clip(size / stride, 1, most)
    return least_integer(probe, start, growth / start, 1.0, most) * stride - 1
