"""How a rule decides, and when it is right.

A rule decides with a function of arrays that runs in NumPy on the user's data, and in JAX when
`simulate` replays it. Larger is always better there: the data have been negated if need be.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ranksel._numerics.elementary import namespace

Arrays: TypeAlias = Sequence[Any]
"""One array of observations for each group."""


class Verdict(NamedTuple):
    statistic: Any
    cutoff: Any
    kept: Any


Goal: TypeAlias = Callable[[Verdict, Any], Any]
"""Whether a verdict is correct, given each population's true merit."""


class Rule(NamedTuple):
    """A rule with its constant fixed."""

    decide: Callable[..., Verdict]
    goal: Goal
    merit: Callable[[Any], float]
    """The true value that the rule compares, from a SciPy law, and before any negation."""
    second_stage: Callable[[Arrays], Any] | None = None
    """The total sizes. Then `decide` takes the means of both stages after the first's data."""
    otherwise: tuple[float, Callable[[Arrays], Verdict]] | None = None
    """The chance of deciding in another way, and that way."""


def stacked(function: Callable[[Any], Any], values: Arrays) -> Any:
    """A figure for each group."""
    return namespace(values[0]).asarray([function(x) for x in values])


def against(statistic: Any, cutoff: Any, control: int | None = None) -> Verdict:
    """Keep those that reach the cut-off."""
    xp = namespace(statistic, cutoff)
    if control is not None:
        cutoff = xp.where(np.arange(len(statistic)) == control, math.nan, cutoff)
    return Verdict(statistic, cutoff, statistic >= cutoff)


def top(statistic: Any, t: int) -> Verdict:
    """Keep the t largest. Of equal ones, the first."""
    xp = namespace(statistic)
    order = xp.argsort(-statistic, stable=True)
    return Verdict(statistic, statistic[order[t - 1]], xp.argsort(order) < t)


def holds_the_best(verdict: Verdict, truth: Any) -> Any:
    return verdict.kept[truth.argmax()]


def finds_the_best(t: int, ordered: bool = False) -> Goal:
    def goal(verdict: Verdict, truth: Any) -> Any:
        best = np.argsort(-truth, kind="stable")[:t]
        in_order = (verdict.statistic[best[:-1]] >= verdict.statistic[best[1:]]).all()
        return verdict.kept[best].all() & (in_order | (not ordered))

    return goal


def holds_all_as_good(control: int | None, level: float = math.nan) -> Goal:
    """As good as the control, or as a known level if there is none."""

    def goal(verdict: Verdict, truth: Any) -> Any:
        bar = level if control is None else truth[control]
        return (verdict.kept | (truth < bar) | (np.arange(truth.size) == control)).all()

    return goal


def mean_of(law: Any) -> float:
    return float(law.mean())


def quantile_of(law: Any, level: Any) -> Any:
    return (getattr(law, "ppf", None) or getattr(law, "icdf", law))(level)


def location_of(law: Any) -> float:
    """It orders laws as they are ordered stochastically, whether or not they have means."""
    return float(np.mean(quantile_of(law, np.arange(1, 1000) / 1000)))
