"""Rules that rank two groups at a time."""

import dataclasses
import math
from typing import Any

import numpy as np

from ranksel._contract.procedure import chosen
from ranksel._numerics.elementary import namespace
from ranksel.ranks import _arguments
from ranksel.ranks._pairs import Comparisons
from ranksel.ranks._scores import Kind, kinds_of
from ranksel.select._groups import Constant, Groups, prepare
from ranksel.select._ranking import counts, ordered_differences, scored
from ranksel.select._selection import Selection
from ranksel.select._solver import ORDERED, Solver, title
from ranksel.select._verdicts import (
    Arrays,
    Rule,
    Verdict,
    against,
    holds_all_as_good,
    holds_the_best,
    location_of,
)


def _comparisons(
    groups: Groups, base: int, law: Any, mirrored: bool
) -> tuple[Comparisons, Comparisons | None, int]:
    """Every other group against one: without ties, with them if there are any, and how many tie."""
    kinds = kinds_of(tuple(np.delete(groups.sizes, base).tolist()))
    rule = Comparisons(
        int(groups.sizes[base]),
        kinds,
        law,
        standardised=not groups.equal if mirrored else len(kinds) > 1,
    )
    ties = np.unique(np.concatenate(groups.values), return_counts=True)[1][:: -1 if mirrored else 1]
    tied = dataclasses.replace(rule, ties=tuple(ties.tolist())) if ties.max() > 1 else None
    return rule, tied, int(ties[ties > 1].sum())


def _shortfall(rule: Comparisons, control: Any, x: Any) -> Any:
    (below, through), (own_below, own_through) = counts(control, x), counts(x, x)
    total = scored(rule.scores(len(x)), below + own_below, through + own_through).sum()
    return rule.shortfall(len(x), total)


def control_ranks(
    data: Any,
    control: Any = None,
    p_star: float = 0.95,
    *,
    scores: Any = "ranks",
    method: str = "auto",
    draws: int | None = None,
    seed: int = 0,
    smaller_is_better: bool = False,
    group: Any = None,
    value: Any = None,
) -> Selection:
    """Every group that may be stochastically as good as the control, by Steel's rank sums.

    Each group is ranked with the control alone, and kept if its sum is at least d. If the groups'
    sizes differ, each sum is first put in standard deviations from its mean.

    Domain: a control and other groups, of any sizes, with or without ties.

    Source: Steel (1959); Rizvi, Sobel and Woodworth (1968).

    >>> data = {"old": [9, 10, 11, 14], "B": [12, 13, 8, 15], "C": [5, 6, 7, 4]}
    >>> control_ranks(data, "old", 0.9).selected
    ['B']
    """
    groups = prepare(data, group, value, smaller_is_better)
    base, solver = groups.control(control), Solver.of(groups, p_star, method, draws, seed)
    law = chosen("scores", _arguments.SCORES, scores)
    rule, tied, tie_count = _comparisons(groups, base, law, mirrored=False)
    loss, size = solver.loss(rule, tied), rule.kinds[0].size

    def decide(values: Arrays) -> Verdict:
        middle = rule.shortfall(size, rule.moments(size)[0])  # shown for the control itself
        shortfalls = [
            middle if i == base else _shortfall(rule, values[base], x) for i, x in enumerate(values)
        ]
        return against(-namespace(values[0]).asarray(shortfalls), -float(loss), base)

    solver.note_ties(tie_count)
    solver.check_size(loss >= rule.worst, lambda n: Comparisons(n, (Kind(n, groups.k - 1),), law))
    return groups.report(
        "control-ranks",
        Rule(decide, holds_all_as_good(base), location_of),
        decide(groups.values),
        title(groups, law, "standardised {} sum" if rule.standardised else "{} sum"),
        Constant("d", -loss, solver.weakest.method),
        f"{solver.promise} every group that is stochastically as good as {groups.labels[base]!r} "
        "is selected; the others are shown not to be. This assumes independent observations.",
        sign=1,
        details=solver.details,
    )


def _shifts(values: Arrays, place: int | None) -> tuple[Any, Any]:
    """Each group's mean over the others of its median difference, and of its ``place``-th one."""
    xp, k = namespace(values[0]), len(values)
    medians, others = [0.0] * k, [0.0] * k
    for i in range(k):
        for j in range(i):
            pairs = len(values[i]) * len(values[j])
            own = min(max(place or 0, 0), pairs - 1)
            places = [
                (pairs - 1) // 2,
                pairs // 2,
                *([] if place is None else [own, pairs - 1 - own]),
            ]
            found = ordered_differences(values[i], values[j], places) / k
            medians[i], medians[j] = medians[i] + found[:2].mean(), medians[j] - found[:2].mean()
            others[i], others[j] = others[i] + found[-2], others[j] - found[-1]
    return xp.asarray(medians), xp.asarray(others)


def pairwise_ranks(
    data: Any,
    p_star: float = 0.95,
    *,
    wider: bool = False,
    method: str = "auto",
    draws: int | None = None,
    seed: int = 0,
    smaller_is_better: bool = False,
    group: Any = None,
    value: Any = None,
) -> Selection:
    """The subset that holds the stochastically best group, by ranking each pair alone.

    A group is kept if no rival's rank sum against it reaches r, or if it has the largest ``shift``:
    the mean of its median differences from the others. With ``wider``, the second test is that a
    like mean of upper confidence limits exceeds every other group's shift. That needs equal sizes.

    Domain: 2 to 300 groups, with or without ties.

    Source: Hsu (1980), as Gupta and McDonald (1980) give it in equations 6.1 and 6.2.

    >>> data = {"A": [9, 10, 11, 14], "B": [12, 13, 8, 15], "C": [5, 6, 7, 4]}
    >>> pairwise_ranks(data, 0.9).selected
    ['B', 'A']
    """
    groups = prepare(data, group, value, smaller_is_better)
    solver, k = Solver.of(groups, p_star, method, draws, seed), groups.k
    if k > 300:
        raise ValueError(f"pairwise-ranks takes at most 300 groups; got {k:,}")
    n = groups.common_size("pairwise-ranks with wider") if wider else int(groups.sizes[0])
    # With the values mirrored, each group is the control of Steel's rule.
    _, places, kind = np.unique(groups.sizes, return_index=True, return_inverse=True)
    found = [_comparisons(groups, place, None, mirrored=True) for place in places]
    losses = np.array([solver.loss(rule, tied) for rule, tied, _ in found], float)
    offset = n * (2 * n + 1) * groups.equal
    r = math.floor(offset + losses[0]) + 1

    def shifts(values: Arrays) -> tuple[Any, Any]:
        return _shifts(values, r - n * (n + 1) // 2 - 1 if wider else None)

    def decide(values: Arrays) -> Verdict:
        xp, (shift, upper) = namespace(values[0]), shifts(values)
        worst = xp.asarray(
            [
                xp.asarray(
                    [
                        _shortfall(found[kind[i]][0], -own, -x)
                        for j, x in enumerate(values)
                        if j != i
                    ]
                ).max()
                for i, own in enumerate(values)
            ]
        )
        bar = r - 0.5 if groups.equal else losses[kind]
        ahead = shift >= shift.max() - 1e-12 * abs(shift).max()
        return Verdict(
            -(offset + worst),
            -bar,
            (offset + worst <= bar) | ahead | (wider & (upper > shift.max())),
        )

    solver.note_ties(found[0][2])
    useless = all(loss >= rule.worst for loss, (rule, _, _) in zip(losses, found, strict=True))
    solver.check_size(useless, lambda n: Comparisons(n, (Kind(n, k - 1),), None))
    return groups.report(
        "pairwise-ranks",
        Rule(decide, holds_the_best, location_of),
        decide(groups.values),
        title(
            groups,
            None,
            "best rival's {} sum" if groups.equal else "best rival's standardised {} sum",
        ),
        Constant("r", r if groups.equal else None, solver.weakest.method),
        f"{solver.promise} the selected groups include the one whose values tend to be "
        f"{groups.best}. {ORDERED}.",
        sign=-1,
        columns={"shift": groups.sign * shifts(groups.values)[0]},
        details=solver.details,
    )
