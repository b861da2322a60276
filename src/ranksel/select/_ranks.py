"""Rules that rank all the groups together."""

from typing import Any

import numpy as np

from ranksel._contract.procedure import chosen
from ranksel._numerics.elementary import namespace
from ranksel.ranks import _arguments
from ranksel.ranks._joint import Race, Threshold, Wins
from ranksel.ranks._scores import Layout, Scores, kinds_of
from ranksel.select._groups import Constant, Groups, prepare
from ranksel.select._options import one_of
from ranksel.select._ranking import counts, scored
from ranksel.select._selection import Selection
from ranksel.select._solver import ORDERED, Solver, title
from ranksel.select._verdicts import Arrays, Rule, Verdict, against, holds_the_best, location_of

_FORMS = ("gap", "ratio", "threshold")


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

    Domain: two or more groups, of any sizes or in complete blocks, with or without ties.

    Source: Gupta and McDonald (1970); McDonald (1972).

    >>> ranks({"A": [9, 10, 11, 14], "B": [12, 13, 8, 15], "C": [5, 6, 7, 4]}, 0.9).selected
    ['B', 'A']
    """
    form = one_of("form", form, _FORMS)
    groups = prepare(data, group, value, smaller_is_better, block, blocked or None, drop_incomplete)
    solver, law = (
        Solver.of(groups, p_star, method, draws, seed),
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
    verdict, limits = decide(groups.values), f"{ORDERED}{', within each block' * blocked}."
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
        title(groups, law, "{} sum" if groups.equal else "mean {}"),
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

    Domain: two or more groups in complete blocks.

    Source: Lee (1980), as Gupta and McDonald (1980) report it.

    >>> wins({"A": [1, 5, 5, 5, 5, 5], "B": [2, 1, 1, 1, 1, 1], "C": [0] * 6}, 0.9).selected
    ['A']
    """
    groups = prepare(data, group, value, smaller_is_better, block, True, drop_incomplete)
    solver, n = Solver.of(groups, p_star, method, draws, seed), int(groups.sizes[0])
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
