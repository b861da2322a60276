"""Selecting the population of least bias, or else the control (Lee and Lee 1982).

The best normal population is the one whose mean is nearest 0. The rule chooses the smallest
``|mean_i|`` if that is below ``|mean_0| - d * s / sqrt(n)``, and otherwise the control. It keeps
two promises: p0, to stay with a control that no population beats; and p1, to find a population
that beats the control and all others by ``delta_star``.
"""

from __future__ import annotations

import math
from typing import Annotated, Any, NamedTuple

import jax.numpy as jnp

from ranksel._contract.domain import Number, Requires
from ranksel._contract.procedure import Count, Real, procedure
from ranksel._laws import lead, least_bias
from ranksel._vocabulary import MAX_N, Challengers, Df, guarantee, positive, sample_too_large

__all__ = ["Constants", "Probabilities", "constants", "pcs", "sample_size"]

_P0 = Annotated[Any, guarantee("guaranteed probability of keeping a control that is best")]
_P1 = Annotated[Any, guarantee("guaranteed probability of finding a clearly better population")]
_Delta = Annotated[
    Any, Number("the best population's lead in absolute mean, in standard errors", 0, brackets="[)")
]
_Handicap = Annotated[
    Any, Number("margin by which the control must be beaten, in standard errors", 0, brackets="[)")
]
_DeltaStar = Annotated[
    Any, positive("least lead in absolute mean worth detecting, in units of sigma")
]

_BEAT_CHANCE = (
    Requires(
        "p0 must be above 1 / (k + 1), which a random choice attains",
        lambda p0, k: p0 > 1 / (k + 1),
    ),
    Requires(
        "p1 must be above 1 / (k + 1), which a random choice attains",
        lambda p1, k: p1 > 1 / (k + 1),
    ),
)


class Constants(NamedTuple):
    """The design constants of the rule."""

    delta: Real
    """Sets the sample size. With finite ``df`` it is the constant that the paper calls c."""
    d: Real
    """The margin by which the control must be beaten, in standard errors."""


class Probabilities(NamedTuple):
    """The two least probabilities of a correct selection."""

    p0: Real
    """Of keeping the control when no population beats it."""
    p1: Real
    """Of finding a population that leads all others by ``delta`` standard errors."""


@procedure()
def pcs(k: Challengers, delta: _Delta, d: _Handicap, *, df: Df = math.inf) -> Probabilities:
    """The probabilities (p0, p1) that the least-bias rule guarantees with given constants.

    With U = s / sigma and S(w, mean) the upper tail of the folded normal,

        p0 = E[Phi(Z + d U)^k],
        p1 = E[2 integral over w > 0 of S(w + d U, delta U) S(w, delta U)^(k - 1) phi(w) dw].

    Source: Lee and Lee (1982), equations 2.9 and 3.8.

    >>> print("{:.6f} {:.6f}".format(*pcs(2, 3.0, 1.0)))
    0.633702 0.829833
    """
    return Probabilities(lead.cdf(k, d, df), least_bias.probability(k, delta, d, df))


@procedure(*_BEAT_CHANCE)
def constants(k: Challengers, p0: _P0, p1: _P1, *, df: Df = math.inf) -> Constants:
    """The constants (delta, d) with which the least-bias rule guarantees p0 and p1.

    They solve ``pcs(k, delta, d, df=df) = (p0, p1)``. Finite ``df`` gives the two-stage rule: take
    n0 observations from each population, pool their variance s^2, and continue to
    ``max(n0, floor((delta * s / delta_star)^2) + 1)``, with ``delta_star`` in the data's units.
    Pooling the k populations gives ``df = k (n0 - 1)``, or ``(k + 1)(n0 - 1)`` with the control.

    Source: Lee and Lee (1982), theorems 1 and 2.

    >>> print("{:.5f} {:.5f}".format(*constants(4, 0.9, 0.9)))
    4.91230 2.59970
    """
    d = lead.quantile(k, p0, df)
    return Constants(least_bias.separation(k, p1, d, df), d)


@procedure(
    *_BEAT_CHANCE, result="n", past_limit=sample_too_large("raise delta_star, or lower p0 or p1")
)
def sample_size(k: Challengers, p0: _P0, p1: _P1, delta_star: _DeltaStar) -> Count:
    """Observations per population for the least-bias rule when the variance is known.

    With delta from `constants`, n is ``floor((delta / delta_star)^2) + 1``.

    Source: Lee and Lee (1982), equation 2.9c.

    >>> int(sample_size(4, 0.9, 0.9, 1.0))
    25
    """
    delta = least_bias.separation(k, p1, lead.quantile(k, p0, math.inf), math.inf)
    n = jnp.floor((delta / delta_star) ** 2) + 1
    return jnp.where(n > MAX_N, jnp.inf, n)
