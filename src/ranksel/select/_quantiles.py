"""Rules that compare one order statistic of each group."""

from typing import Any

import numpy as np

from ranksel import quantiles
from ranksel._laws.guarantee import TIE
from ranksel.select._groups import Constant, chance, note_tie_at_the_edge, note_too_small, prepare
from ranksel.select._levels import ANY_LAW, Level, first_size, order_statistics
from ranksel.select._options import number, whole
from ranksel.select._selection import Selection
from ranksel.select._verdicts import (
    Arrays,
    Rule,
    Verdict,
    against,
    finds_the_best,
    holds_the_best,
    top,
)


def best_quantile(
    data: Any,
    p_star: float = 0.95,
    *,
    t: int = 1,
    quantile: float = 0.5,
    epsilon: float | None = None,
    formulation: str = "1A",
    smaller_is_better: bool = False,
    group: Any = None,
    value: Any = None,
) -> Selection:
    """The t groups with the best sample quantiles, and what the sample size guarantees.

    The guarantee is `quantiles.pcs`. Without ``epsilon``, it is stated for the least one, in
    hundredths of the widest, at which it reaches ``p_star``.

    Domain: two or more groups of one size n, with ``1 <= (n + 1) * quantile <= n``; ``t`` from 1 to
    k - 1.

    Source: Sobel (1967).

    >>> best_quantile({"A": [9, 10, 11], "B": [12, 13, 1], "C": [5, 6, 70]}).selected
    ['B']
    """
    groups, p_star = prepare(data, group, value, smaller_is_better), number("p_star", p_star)
    level, t = Level(groups, "best-quantile", quantile), whole("t", t, 1, groups.k - 1)
    options: dict[str, Any] = {"t": t, "quantile": level.used, "formulation": formulation}
    widest = min(level.used, 1 - level.used)
    bands = (
        widest * np.arange(1, 101) / 100
        if epsilon is None
        else np.array([number("epsilon", epsilon)])
    )
    chances = quantiles.pcs(groups.k, level.n, bands, **options)
    enough = chances >= p_star - TIE
    band, pcs = (x[enough.argmax() if enough.any() else -1] for x in (bands, chances))
    if not enough.any():
        groups.notes.append(
            f"The sample is too small for P* = {p_star:.10g} at epsilon = {band:g}: that takes "
            f"{quantiles.sample_size(groups.k, p_star, band, **options):,} observations of each "
            "group."
        )

    def decide(values: Arrays) -> Verdict:
        return top(order_statistics(values)[:, level.r], t)

    verdict = decide(groups.values)
    note_tie_at_the_edge(groups, verdict)
    apart = f"differ by {band:g} or more" if formulation[0] == "1" else "do not overlap"
    return groups.report(
        "best-quantile",
        Rule(decide, finds_the_best(t), level.of),
        verdict,
        level.title(level.r),
        Constant("r", level.r, "exact"),
        f"With probability at least {chance(pcs)}, the selection has the "
        f"{f'{t} ' * (t > 1)}{groups.best} true {level.name}{'s' * (t > 1)}, if the cdfs of the "
        f"better and the worse groups {apart} between the levels {level.given - band:.4g} and "
        f"{level.given + band:.4g}{', and never cross' * (formulation[1] == 'B')}. {ANY_LAW} "
        "that are continuous.",
        details={"epsilon": band, "attained": pcs},
    )


def quantile(
    data: Any,
    p_star: float = 0.95,
    *,
    quantile: float = 0.5,
    smaller_is_better: bool = False,
    group: Any = None,
    value: Any = None,
) -> Selection:
    """The subset that holds the group with the best quantile.

    A group is kept if its r-th order statistic is at least the largest (r - c)-th. A tie keeps it,
    so the guarantee holds for discrete data too.

    Domain: two or more groups of one size n, with ``1 <= (n + 1) * quantile <= n``.

    Source: Rizvi and Sobel (1967).

    >>> quantile({"A": range(9), "B": range(2, 11), "C": range(-9, 0)}, 0.9).selected
    ['B', 'A']
    """
    groups, p_star = prepare(data, group, value, smaller_is_better), number("p_star", p_star)
    level = Level(groups, "quantile", quantile)

    def lowering(n: Any) -> Any:
        return quantiles.subset_constant(groups.k, n, p_star, quantile=level.used)

    def decide(values: Arrays) -> Verdict:
        ordered = order_statistics(values)
        return against(ordered[:, level.r], ordered[:, level.r - c].max())

    if (c := int(lowering(level.n))) == level.r:
        note_too_small(groups, p_star, first_size(lambda n: lowering(n) < level.rank(n), level.n))
    return groups.report(
        "quantile",
        Rule(decide, holds_the_best, level.of),
        decide(groups.values),
        level.title(level.r),
        Constant("c", c),
        f"With probability at least {chance(p_star)}, the selected groups include the one with the "
        f"{groups.best} true {level.name}. {ANY_LAW} whose cdfs do not cross the best one's.",
    )
