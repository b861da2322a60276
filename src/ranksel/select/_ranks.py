"""Rules on ranks.

With ties, a constant is the more cautious of two: that for continuous data, and that for random
rearrangements of the tied values. The second makes the guarantee exact for equal populations; the
first keeps ties among inferior groups from tightening the rule for the best.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ranksel._contract.procedure import chosen
from ranksel._numerics.elementary import namespace
from ranksel.ranks import _arguments, _methods
from ranksel.ranks._joint import Race, Threshold, Wins
from ranksel.ranks._methods import Effort
from ranksel.ranks._pairs import Comparisons
from ranksel.ranks._scores import Kind, Layout, Scores, kinds_of
from ranksel.select._groups import (
    Arrays,
    Constant,
    Groups,
    Rule,
    Verdict,
    against,
    chance,
    holds_all_as_good,
    holds_the_best,
    location_of,
    note_too_small,
    number,
    prepare,
    whole,
)
from ranksel.select._ranking import counts, ordered_differences, scored
from ranksel.select._selection import Selection

_FORMS = ("gap", "ratio", "threshold")
_TIED_RANKS = 10**7
_ORDERED = "This assumes independent observations from stochastically ordered laws"


@dataclasses.dataclass
class _Solver:
    """Finds a rule's constants, and keeps what must be said of how."""

    groups: Groups
    p_star: float
    effort: Effort
    conservative: bool = False
    found: list[_methods.Constant] = dataclasses.field(default_factory=list)

    @classmethod
    def of(
        cls, groups: Groups, p_star: float, method: str, draws: int | None, seed: int
    ) -> "_Solver":
        if not 0 < (p_star := number("p_star", p_star)) <= 1 - 1e-9:
            raise ValueError(f"p_star must be above 0 and at most 1 - 1e-9; got p_star={p_star}")
        method = chosen("method", _arguments.METHOD, method)
        draws = None if draws is None else whole("draws", draws, 1000, 10**7)
        return cls(groups, p_star, Effort(method, draws, whole("seed", seed, 0, 2**53)))

    def _solve(self, rule: Any, effort: Effort) -> _methods.Constant:
        solve = Race.for_every_configuration if self.conservative else _methods.constant
        return _methods.Constant(
            *(np.ravel(x)[0] for x in solve(rule, np.array([self.p_star]), effort))
        )

    def loss(self, untied: Any, tied: Any | None) -> Any:
        """The greatest loss that is kept."""
        found = self._solve(untied, self.effort)
        if tied is not None:
            draws = self.effort.draws or min(max(_TIED_RANKS // tied.observations, 10**4), 10**5)
            method = "auto" if self.effort.method in ("exact", "simulation") else self.effort.method
            second = self._solve(tied, Effort(method, draws, self.effort.seed))
            found = second if second.value > found.value else found
        self.found.append(found)
        return found.value

    def check_size(self, useless: bool, at_size: Callable[[int], Any]) -> None:
        if useless:
            n, effort = int(self.groups.sizes.min()), Effort(draws=20_000)
            rules = ((size, at_size(size)) for size in range(n + 1, n + 100))
            enough = (size for size, rule in rules if self._solve(rule, effort).value < rule.worst)
            note_too_small(self.groups, self.p_star, next(enough, None))

    def note_ties(self, tied: int) -> None:
        if tied:
            self.groups.notes.append(
                f"{tied:,} of {self.groups.sizes.sum():,} values are tied. They share their "
                "ranks, and the constant allows for that."
            )

    @property
    def weakest(self) -> _methods.Constant:
        return max(self.found, key=lambda x: (_methods.METHODS.index(x.method), -x.attained))

    @property
    def details(self) -> dict[str, Any]:
        found = self.weakest
        return {"attained": found.attained} | (
            {"std_error": found.std_error} if found.std_error else {}
        )

    @property
    def promise(self) -> str:
        about = "about" if self.weakest.method == "normal" else "at least"
        large = ", by a large-sample approximation" * (self.weakest.method == "normal")
        return f"With probability {about} {chance(self.p_star)}{large},"


def _title(groups: Groups, law: Any, figure: str) -> str:
    title = figure.format("rank" if law is None else "score")
    return title if groups.sign > 0 else f"{title} (reversed)"


def _in_blocks(values: Arrays, blocked: bool) -> Any:
    xp = namespace(values[0])
    return xp.stack(values, axis=1) if blocked else xp.concatenate(values)


def _sums(values: Arrays, blocked: bool, scores: Scores) -> Any:
    x = _in_blocks(values, blocked)
    each, xp = scored(scores, *counts(x, x)), namespace(x)
    if blocked:
        return each.sum(0)
    return xp.asarray(
        [part.sum() for part in xp.split(each, np.cumsum([len(x) for x in values])[:-1])]
    )


def _tied_layout(groups: Groups, layout: Layout) -> tuple[Layout | None, int]:
    """The layout with the scores that these data have, if ties change any, and how many tie."""
    x = _in_blocks(groups.values, groups.blocked)
    scores, (below, through) = layout.blocks[0][0], counts(x, x)
    if not (through - below > 1).any():
        return None, 0
    if not (tied := int((scores.values[below] < scores.values[through - 1]).sum())):
        return None, 0
    each = np.sort(np.atleast_2d(scored(scores, below, through)))
    blocks = tuple(
        (Scores.listed(row), int(count))
        for row, count in zip(*np.unique(each, axis=0, return_counts=True), strict=True)
    )
    return Layout(blocks, layout.kinds), tied


def ranks(
    data: Any,
    p_star: float = 0.95,
    *,
    form: str = "gap",
    scores: Any = "ranks",
    conservative: bool = False,
    blocked: bool = False,
    drop_incomplete: bool = False,
    method: str = "auto",
    draws: int | None = None,
    seed: int = 0,
    smaller_is_better: bool = False,
    group: Any = None,
    value: Any = None,
    block: Any = None,
) -> Selection:
    """The subset that holds the stochastically best group, by ranks in the pool or within blocks.

    By ``form``, a group is kept if its rank sum is within a "gap" of the largest, within a "ratio"
    of it, or above a "threshold". Groups of unequal sizes are compared by their mean ranks. The
    other options are those of `ranksel.ranks.gap_constant`.

    Source: Gupta and McDonald (1970); McDonald (1972).

    >>> ranks({"A": [9, 10, 11, 14], "B": [12, 13, 8, 15], "C": [5, 6, 7, 4]}, 0.9).selected
    ['B', 'A']
    """
    if form not in _FORMS:
        raise ValueError(
            f"form must be one of {', '.join(map(repr, _FORMS))}; got form={form!r:.60}"
        )
    groups = prepare(data, group, value, smaller_is_better, block, blocked or None, drop_incomplete)
    solver, law = (
        _Solver.of(groups, p_star, method, draws, seed),
        chosen("scores", _arguments.SCORES, scores),
    )
    solver.conservative = conservative and form != "threshold"
    sizes, blocked = groups.sizes, groups.blocked
    if groups.equal:
        layout = Layout.equal(groups.k, int(sizes[0]), blocked, law)
    else:
        layout = Layout(((Scores(int(sizes.sum()), law), 1),), kinds_of(tuple(sizes.tolist())))
    tied, tie_count = _tied_layout(groups, layout)

    def rule_of(layout: Layout, size: int) -> Any:
        if form == "threshold":
            return Threshold(layout.one_against_the_rest(size), size)
        return Race(layout, ratio=form == "ratio")

    kinds = [kind.size for kind in layout.kinds][: None if form == "threshold" else 1]
    losses = np.array([solver.loss(rule_of(layout, n), tied and rule_of(tied, n)) for n in kinds])
    scale = 1.0 if groups.equal else sizes.astype(float)

    def decide(values: Arrays) -> Verdict:
        statistic = _sums(values, blocked, layout.blocks[0][0]) / scale
        if form == "threshold":
            return against(
                statistic, -losses[0 if groups.equal else np.searchsorted(kinds, sizes)] / scale
            )
        loss = float(losses[0])
        return against(
            statistic, statistic.max() - loss if form == "gap" else statistic.max() / loss
        )

    solver.note_ties(tie_count)
    solver.check_size(
        all(loss >= rule_of(layout, n).worst for loss, n in zip(losses, kinds, strict=True)),
        lambda n: rule_of(Layout.equal(groups.k, n, blocked, law), 1 if blocked else n),
    )
    verdict, limits = decide(groups.values), f"{_ORDERED}{', within each block' * blocked}."
    if form != "threshold" and groups.k > 2 and not conservative:
        limits += (
            " It is proved only when all groups but the best are equal; the conservative option "
            "and the threshold form hold in every case."
        )
    if not verdict.kept.any():
        groups.notes.append(
            "No group reached the threshold; at a P* this low the rule may keep none."
        )
    name = {"gap": "m" if groups.equal else "d", "ratio": "c", "threshold": "D"}[form]
    return groups.report(
        "ranks",
        Rule(decide, holds_the_best, location_of),
        verdict,
        _title(groups, law, "{} sum" if groups.equal else "mean {}"),
        Constant(
            name,
            (-1 if form == "threshold" else 1) * losses[0] if len(kinds) == 1 else None,
            solver.weakest.method,
        ),
        f"{solver.promise} the selected groups include the one whose values tend to be "
        f"{groups.best}. {limits}",
        sign=1,
        details=solver.details,
    )


def wins(
    data: Any,
    p_star: float = 0.95,
    *,
    drop_incomplete: bool = False,
    method: str = "auto",
    draws: int | None = None,
    seed: int = 0,
    smaller_is_better: bool = False,
    group: Any = None,
    value: Any = None,
    block: Any = None,
) -> Selection:
    """The subset that holds the group most likely to be the best of a block.

    A group is kept if it wins within d as many blocks as any. Groups that tie for first share the
    win. Without a column of blocks, each row is one.

    Source: Lee (1980), as Gupta and McDonald (1980) report it.

    >>> wins({"A": [1, 5, 5, 5, 5, 5], "B": [2, 1, 1, 1, 1, 1], "C": [0] * 6}, 0.9).selected
    ['A']
    """
    groups = prepare(data, group, value, smaller_is_better, block, True, drop_incomplete)
    solver, n = _Solver.of(groups, p_star, method, draws, seed), int(groups.sizes[0])
    race = Wins.of(groups.k, n)
    tied, tie_count = _tied_layout(groups, race.layout)
    d = solver.loss(race, tied and Race(tied, ratio=False))

    def decide(values: Arrays) -> Verdict:
        won = _sums(values, True, race.layout.blocks[0][0])
        return against(won, won.max() - float(d) - 1e-9 * bool(tied))

    solver.note_ties(tie_count)
    solver.check_size(d >= n, lambda n: Wins.of(groups.k, n))
    return groups.report(
        "wins",
        Rule(decide, holds_the_best, location_of),
        decide(groups.values),
        "wins",
        Constant("d", d, solver.weakest.method),
        f"{solver.promise} the selected groups include the one most likely to be the "
        f"{groups.best} of a block. This assumes independent blocks, and that equal groups are "
        "the worst case, which is proved only for many blocks.",
        sign=1,
        details=solver.details,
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

    Source: Steel (1959); Rizvi, Sobel and Woodworth (1968).

    >>> data = {"old": [9, 10, 11, 14], "B": [12, 13, 8, 15], "C": [5, 6, 7, 4]}
    >>> control_ranks(data, "old", 0.9).selected
    ['B']
    """
    groups = prepare(data, group, value, smaller_is_better)
    base, solver = groups.control(control), _Solver.of(groups, p_star, method, draws, seed)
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
        _title(groups, law, "standardised {} sum" if rule.standardised else "{} sum"),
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

    Source: Hsu (1980), as Gupta and McDonald (1980) give it in equations 6.1 and 6.2.

    >>> data = {"A": [9, 10, 11, 14], "B": [12, 13, 8, 15], "C": [5, 6, 7, 4]}
    >>> pairwise_ranks(data, 0.9).selected
    ['B', 'A']
    """
    groups = prepare(data, group, value, smaller_is_better)
    solver, k = _Solver.of(groups, p_star, method, draws, seed), groups.k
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
        _title(
            groups,
            None,
            "best rival's {} sum" if groups.equal else "best rival's standardised {} sum",
        ),
        Constant("r", r if groups.equal else None, solver.weakest.method),
        f"{solver.promise} the selected groups include the one whose values tend to be "
        f"{groups.best}. {_ORDERED}.",
        sign=-1,
        columns={"shift": groups.sign * shifts(groups.values)[0]},
        details=solver.details,
    )
