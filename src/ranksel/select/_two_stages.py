"""Rules that may ask for more observations before they choose."""

import math
from typing import Any

import numpy as np

from ranksel import folded
from ranksel import means as designs
from ranksel._numerics.elementary import namespace
from ranksel.select._groups import Constant, Groups, chance, note_tie_at_the_edge, prepare
from ranksel.select._normal import fit
from ranksel.select._options import number, whole
from ranksel.select._selection import Selection
from ranksel.select._verdicts import Arrays, Rule, Verdict, finds_the_best, mean_of, stacked, top


def _first_stage(groups: Groups, name: str, n0: int | None) -> list[Any]:
    if n0 is None and not groups.equal:
        raise ValueError(
            f"n0 is needed: the groups' sizes run from {groups.sizes.min()} to "
            f"{groups.sizes.max()}, so {name} must be told how many of each one's first values "
            "were the first stage"
        )
    if groups.sizes.min() < 2:
        raise ValueError(f"{name} needs a first stage of two values or more from each group")
    n0 = whole("n0", groups.sizes[0] if n0 is None else n0, 2, groups.sizes.min())
    return [x[:n0] for x in groups.values]


def _still_needed(groups: Groups, totals: Any, n0: int) -> dict[str, Any]:
    if np.max(totals) > 1e15:
        raise ValueError("delta is too small for these data: no experiment could be large enough")
    more = np.maximum(totals - groups.sizes, 0).astype(int)
    if more.any():
        groups.notes.append(
            f"Take {more.sum():,} more observations, as the column 'more' says. Add them after the "
            f"first {n0} of each group, and apply the rule again with n0 = {n0}."
        )
    return {"needed": np.asarray(totals).astype(int), "more": more}


def rinott(
    data: Any,
    delta: float | None = None,
    p_star: float = 0.95,
    *,
    n0: int | None = None,
    smaller_is_better: bool = False,
    group: Any = None,
    value: Any = None,
) -> Selection:
    """The sizes of a second stage, and then the best mean, for unknown and unequal variances.

    The first ``n0`` values of each group are the first stage; by default, all of them. Group i
    needs ``max(n0, ceil((h s_i / delta)^2))`` in all. Until every group has that many, nothing is
    ``decided``, and the column ``more`` says what to take.

    Domain: two or more groups, with a first stage of two values or more; ``delta`` above 0.

    Source: Rinott (1978).

    >>> rinott({"A": [9, 10, 11, 10], "B": [12, 14, 10, 13]}, delta=2).columns["more"]
    {'B': 5, 'A': 0}
    """
    groups, p_star = prepare(data, group, value, smaller_is_better), number("p_star", p_star)
    delta, first = number("delta", delta, positive=True), _first_stage(groups, "rinott", n0)
    n0 = len(first[0])
    h = designs.rinott_constant(groups.k, p_star, n0)

    def totals(first: Arrays) -> Any:
        xp = namespace(first[0])
        return xp.maximum(n0, xp.ceil(stacked(lambda x: x.var(ddof=1), first) * (h / delta) ** 2))

    needs = _still_needed(groups, totals(first), n0)
    verdict, decided = top(stacked(np.mean, groups.values), 1), not needs["more"].any()
    if decided:
        note_tie_at_the_edge(groups, verdict)
    return groups.report(
        "rinott",
        Rule(lambda _, means: top(means, 1), finds_the_best(1), mean_of, totals),
        verdict,
        "mean",
        Constant("h", h),
        f"{'With' if decided else 'After the second stage, with'} probability at least "
        f"{chance(p_star)}, the selected group's true mean is within {delta:g} of the "
        f"{groups.best}, and is the {groups.best} if that leads by {delta:g} or more. This "
        "assumes independent normal observations; the variances may differ.",
        columns={"first_sd": stacked(lambda x: x.std(ddof=1), first)} | needs,
        details={"n0": n0},
        decided=decided,
    )


def bias(
    data: Any,
    control: Any = None,
    p_star: float = 0.95,
    *,
    p1: float | None = None,
    delta: float | None = None,
    target: float = 0,
    sigma: float | None = None,
    two_stage: bool = False,
    n0: int | None = None,
    pool_control: bool = False,
    group: Any = None,
    value: Any = None,
) -> Selection:
    """The group whose mean is nearest a target, or the control unless one is clearly nearer.

    The nearest is chosen if its absolute bias is below the control's less ``d s / sqrt(n)``. A
    control that is best is kept with probability ``p_star``. A group that is nearer than all
    others by ``delta`` is found with probability ``p1``, which defaults to ``p_star``.

    In one stage the second guarantee is exact only with a known ``sigma``. With ``two_stage`` or
    ``n0``, a first stage sets the size that makes it exact, as in `rinott`. Its variance is then
    pooled over the groups other than the control, unless ``pool_control``.

    Domain: a control and other groups, of one size in the first stage; ``p_star`` and ``p1`` above
    1 over the number of groups.

    Source: Lee and Lee (1982).

    >>> bias({"old": [3, 4, 5], "B": [-1, 0, 0.5], "C": [-4, -3, -5]}, "old", sigma=1).selected
    ['B']
    """
    groups, p_star = prepare(data, group, value, False), number("p_star", p_star)
    base, target = groups.control(control), number("target", target)
    p1, k = p_star if p1 is None else number("p1", p1), groups.k - 1
    two_stage, is_control = two_stage or n0 is not None, np.arange(groups.k) == base
    if two_stage or delta is not None:
        delta = number("delta", delta, positive=True)
    if two_stage and sigma is not None:
        raise ValueError("sigma is given, so one stage is enough; leave out two_stage and n0")
    if two_stage:
        first = _first_stage(groups, "bias", n0)
        n0, pooled = len(first[0]), ~is_control | pool_control
        df = float(pooled.sum() * (n0 - 1))
    else:
        n, model = groups.common_size("bias"), fit(groups, sigma)
        first, df = groups.values, model.df
    reach, d = folded.constants(k, p_star, p1, df=df)

    def spread(first: Arrays) -> Any:
        if not two_stage:
            return model.estimates(first)[1]
        return namespace(first[0]).sqrt(stacked(lambda x: x.var(ddof=1), first)[pooled].mean())

    def totals(first: Arrays) -> Any:
        xp = namespace(first[0])
        return xp.maximum(n0 or 1, xp.floor((reach * spread(first) / delta) ** 2) + 1) * np.ones(
            groups.k
        )

    def decide(first: Arrays, means: Any = None) -> Verdict:
        xp, size = namespace(first[0]), totals(first)[0] if two_stage else n
        nearness = -abs((stacked(lambda x: x.mean(), first) if means is None else means) - target)
        bar = nearness[base] + d * spread(first) / xp.sqrt(size)
        return Verdict(nearness, bar, top(xp.where(is_control, bar, nearness), 1).kept)

    def goal(verdict: Verdict, truth: Any) -> Any:
        return verdict.kept[base if truth[base] >= truth.max() else truth.argmax()]

    s, needs, about = spread(first), {}, "" if two_stage or sigma is not None else "about "
    if two_stage:
        needs = _still_needed(groups, totals(first), len(first[0]))
        groups_used = [x[: needs["needed"][0]] for x in groups.values]
        if np.any(groups.sizes > needs["needed"]):
            groups.notes.append(
                f"The rule uses only the first {needs['needed'][0]:,} values of each group."
            )
    else:
        groups_used = groups.values
        if delta and totals(first)[0] > n:
            groups.notes.append(
                f"A lead of {delta:g} takes {about}{totals(first)[0]:,.0f} observations of each "
                "group."
            )
    lead, mean = delta if two_stage else reach * s / math.sqrt(n), stacked(np.mean, groups_used)
    return groups.report(
        "bias",
        Rule(decide, goal, lambda law: -abs(mean_of(law) - target), totals if two_stage else None),
        decide(first, mean),
        "absolute bias",
        Constant("d", d),
        f"If no group's true mean is nearer {target:g} than that of {groups.labels[base]!r}, that "
        f"control is kept with probability at least {chance(p_star)}. If one is nearer than all "
        f"the others by {about}{lead:.4g} or more, it is chosen with probability at least "
        f"{chance(p1)}. This assumes independent normal errors with one variance.",
        sign=-1,
        columns={"mean": mean} | needs,
        details={"sigma": s} if df == math.inf else {"s": s, "df": df},
        decided=not (needs and needs["more"].any()),
    )
