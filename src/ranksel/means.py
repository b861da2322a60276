"""Selecting among normal means with a common variance."""

from __future__ import annotations

import math
from typing import Annotated, Any

import jax.numpy as jnp

from ranksel._contract.domain import Number, Requires
from ranksel._contract.procedure import Count, Real, procedure
from ranksel._laws import guarantee, lead, separation
from ranksel._numerics.elementary import namespace
from ranksel._vocabulary import (
    BEATS_CHANCE,
    SOME_LEFT_OUT,
    Df,
    Populations,
    PStar,
    Selected,
    positive,
    sample_too_large,
    within_limit,
)

__all__ = ["best_constant", "sample_size", "subset_constant", "subset_pcs"]

_Allowance = Annotated[
    Any,
    Number("how far below the largest mean the subset reaches, in standard errors", brackets="()"),
]
_Delta = Annotated[Any, positive("least difference of means worth detecting, in the data's units")]
_Sigma = Annotated[Any, positive("standard deviation of one observation")]

_BEATS_ONE_IN_K = Requires(
    "p_star must be at least 1 / k, which a random choice attains",
    lambda p_star, k: p_star * k >= 1 - 64 * namespace(k).finfo(k.dtype).eps,
)


@procedure(result="pcs")
def subset_pcs(k: Populations, d: _Allowance, *, df: Df = math.inf) -> Real:
    """Least probability that Gupta's subset holds the population with the best mean.

    The rule keeps population i if ``mean_i >= max(means) - d * s / sqrt(n)``. When all true means
    are equal, which is least favourable, it keeps the best with probability

        L(k - 1, d) = E[Phi(Z + d U)^(k - 1)],    U = s / sigma.

    Source: Gupta (1965).

    >>> print(f"{subset_pcs(5, 3.0):.6f}")
    0.945311
    """
    return lead.cdf(k - 1, d, df)


@procedure(_BEATS_ONE_IN_K, result="d")
def subset_constant(k: Populations, p_star: PStar, *, df: Df = math.inf) -> Real:
    """The allowance d with which Gupta's subset holds the best mean with probability p_star.

    Keep population i if ``mean_i >= max(means) - d * s / sqrt(n)``. The constant solves
    ``subset_pcs(k, d, df=df) = p_star``. It is sqrt(2) times the one-sided equicoordinate quantile
    of k - 1 normal or t variables with correlation 1/2.

    Source: Gupta (1965).

    >>> subset_constant(5, 0.95, df=[20, math.inf]).round(6)
    array([3.258953, 3.055173])
    """
    return lead.quantile(k - 1, p_star, df)


@procedure(SOME_LEFT_OUT, BEATS_CHANCE, result="d")
def best_constant(k: Populations, p_star: PStar, *, t: Selected = 1) -> Real:
    """The lead d, in standard errors, at which the t best means are found with probability p_star.

    The rule picks the t largest sample means, in any order, and the variance is known. The
    constant solves

        t E[Phi(Z + d)^(k - t) (1 - Phi(Z))^(t - 1)] = p_star.

    Source: Bechhofer (1954).

    >>> print(f"{best_constant(10, 0.95, t=3):.4f}")
    3.8541
    """
    return separation.quantile(k - t, t, p_star)


@procedure(
    SOME_LEFT_OUT,
    BEATS_CHANCE,
    result="n",
    past_limit=sample_too_large("raise delta or lower p_star"),
)
def sample_size(
    k: Populations, p_star: PStar, delta: _Delta, *, sigma: _Sigma = 1, t: Selected = 1
) -> Count:
    """Observations per population to find the t best means with probability p_star.

    The guarantee holds whenever the t best true means lead the others by ``delta`` or more. With
    d the `best_constant`, n is ``ceil((d * sigma / delta)^2)``, and at least 1.

    Source: Bechhofer (1954).

    >>> int(sample_size(5, 0.95, 0.5))
    38
    """
    needed = p_star - guarantee.tie(p_star)
    by_chance = ~BEATS_CHANCE.test(needed, k, t + 0 * k)
    d = separation.quantile(k - t, t, jnp.where(by_chance, p_star, needed))
    return within_limit(
        jnp.where(by_chance, 1, jnp.maximum(jnp.ceil((d * (sigma / delta)) ** 2), 1))
    )
