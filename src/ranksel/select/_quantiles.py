"""Rules that compare one order statistic of each group."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ranksel import control as designs
from ranksel import quantiles, special
from ranksel._laws.ranking import rank
from ranksel._numerics.elementary import namespace
from ranksel._vocabulary import MAX_N
from ranksel.select._groups import (
    Arrays,
    Constant,
    Groups,
    Rule,
    Verdict,
    against,
    chance,
    finds_the_best,
    holds_all_as_good,
    holds_the_best,
    note_tie_at_the_edge,
    note_too_small,
    number,
    prepare,
    quantile_of,
    top,
    whole,
)
from ranksel.select._selection import Selection

_ANY_LAW = "This assumes independent observations, of any laws"


class _Level:
    """A quantile level, as the user gave it and as it is once larger is better."""

    def __init__(self, groups: Groups, name: str, quantile: float) -> None:
        self.given, self.sign = number("quantile", quantile), groups.sign
        if not 0 < self.given < 1:
            raise ValueError(f"quantile must be between 0 and 1; got quantile={quantile}")
        self.used = self.given if groups.sign > 0 else 1 - self.given
        self.n = groups.common_size(name)
        self.r = int(self.rank(self.n))
        if min(self.r, rank(np.float64(self.n), np.float64(1 - self.used))) < 1:
            enough = math.ceil(1 / min(self.used, 1 - self.used) - 1 - 1e-9)
            raise ValueError(
                f"quantile {self.given:g} needs at least {enough:,} values of each group"
            )
        self.name = "median" if self.given == 0.5 else f"{self.given:g} quantile"

    def rank(self, n: Any) -> Any:
        return rank(np.asarray(n, float), np.float64(self.used))

    def title(self, r: int) -> str:
        return f"value {r if self.sign > 0 else self.n + 1 - r} of {self.n}"

    def of(self, law: Any) -> float:
        return float(quantile_of(law, self.given))


def _ordered(values: Arrays) -> Any:
    """Column j holds each group's j-th order statistic, from -inf at 0 to inf at n + 1."""
    xp = namespace(values[0])
    ends = xp.full((len(values), 1), math.inf, values[0].dtype)
    return xp.hstack([-ends, xp.sort(xp.stack(values)), ends])


def _first_size(useful: Callable[[Any], Any], n: int) -> int | None:
    """The first size past n that is ``useful``, which takes many at once."""
    step = 1
    while n < MAX_N:
        sizes = np.minimum(n + step * np.arange(1, 65), MAX_N)
        good = useful(sizes)
        if good.any() and step == 1:
            return int(sizes[good.argmax()])
        n, step = (sizes[good.argmax()] - step, step // 8) if good.any() else (sizes[-1], step * 8)
    return None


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

    Source: Sobel (1967).

    >>> best_quantile({"A": [9, 10, 11], "B": [12, 13, 1], "C": [5, 6, 70]}).selected
    ['B']
    """
    groups, p_star = prepare(data, group, value, smaller_is_better), number("p_star", p_star)
    level, t = _Level(groups, "best-quantile", quantile), whole("t", t, 1, groups.k - 1)
    options: dict[str, Any] = {"t": t, "quantile": level.used, "formulation": formulation}
    widest = min(level.used, 1 - level.used)
    bands = (
        widest * np.arange(1, 101) / 100
        if epsilon is None
        else np.array([number("epsilon", epsilon)])
    )
    chances = quantiles.pcs(groups.k, level.n, bands, **options)
    enough = chances >= p_star - 1e-12
    band, pcs = (x[enough.argmax() if enough.any() else -1] for x in (bands, chances))
    if not enough.any():
        groups.notes.append(
            f"The sample is too small for P* = {p_star:.10g} at epsilon = {band:g}: that takes "
            f"{quantiles.sample_size(groups.k, p_star, band, **options):,} observations of each "
            "group."
        )

    def decide(values: Arrays) -> Verdict:
        return top(_ordered(values)[:, level.r], t)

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
        f"{level.given + band:.4g}{', and never cross' * (formulation[1] == 'B')}. {_ANY_LAW} "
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

    Source: Rizvi and Sobel (1967).

    >>> quantile({"A": range(9), "B": range(2, 11), "C": range(-9, 0)}, 0.9).selected
    ['B', 'A']
    """
    groups, p_star = prepare(data, group, value, smaller_is_better), number("p_star", p_star)
    level = _Level(groups, "quantile", quantile)

    def lowering(n: Any) -> Any:
        return quantiles.subset_constant(groups.k, n, p_star, quantile=level.used)

    def decide(values: Arrays) -> Verdict:
        ordered = _ordered(values)
        return against(ordered[:, level.r], ordered[:, level.r - c].max())

    if (c := int(lowering(level.n))) == level.r:
        note_too_small(groups, p_star, _first_size(lambda n: lowering(n) < level.rank(n), level.n))
    return groups.report(
        "quantile",
        Rule(decide, holds_the_best, level.of),
        decide(groups.values),
        level.title(level.r),
        Constant("c", c),
        f"With probability at least {chance(p_star)}, the selected groups include the one with the "
        f"{groups.best} true {level.name}. {_ANY_LAW} whose cdfs do not cross the best one's.",
    )


def _against_control(
    groups: Groups, level: _Level, base: int, p_star: float, penalty: float | None, seed: int | None
) -> tuple[Rule, Verdict, Constant, dict[str, Any]]:
    """``seed`` is None unless the rule is randomised."""
    k, n, r, at = groups.k - 1, level.n, level.r, {"quantile": level.used}

    def with_lowering(c: int) -> Callable[[Arrays], Verdict]:
        def decide(values: Arrays) -> Verdict:
            ordered = _ordered(values)
            return against(ordered[:, r], ordered[base, r - c], base)

        return decide

    otherwise, details = None, {}
    if penalty is not None:
        c, risk = designs.minimax(k, n, penalty, **at)
        used, details = c, {"risk": risk}
        if c == r:
            groups.notes.append(
                "With this sample and penalty, the least risk is in keeping every group."
            )
    elif seed is not None:
        c, stricter = designs.randomised_constant(k, n, p_star, **at)
        used = c - (np.random.default_rng(seed).random() < stricter)
        otherwise, details = (stricter, with_lowering(max(c - 1, 0))), {"seed": seed}
        groups.notes.append(
            f"A random draw chose c = {used}; the rule takes {max(c - 1, 0)} with chance "
            f"{stricter:.4g}, and else {c}."
        )
    else:
        used = c = designs.constant(k, n, p_star, **at)
    if used == r and penalty is None:
        enough = _first_size(lambda n: designs.constant(k, n, p_star, **at) < level.rank(n), n)
        note_too_small(groups, p_star, enough)
    rule = Rule(with_lowering(c), holds_all_as_good(base), level.of, otherwise=otherwise)
    return rule, with_lowering(used)(groups.values), Constant("c", used), details


def _against_law(
    groups: Groups, level: _Level, law: Any, p_star: float, penalty: float | None
) -> tuple[Rule, Verdict, Constant, dict[str, Any]]:
    if penalty is None:
        beta, details = (
            designs.standard_constant(groups.k, level.n, p_star, quantile=level.used),
            {},
        )
    else:
        beta, risk = designs.standard_minimax(groups.k, level.n, penalty, quantile=level.used)
        details = {"risk": risk}
    try:
        bar = level.sign * float(quantile_of(law, level.given - level.sign * beta))
    except TypeError:
        bar = math.nan
    if math.isnan(bar):
        raise ValueError(
            f"standard must be a number, a SciPy law or a quantile function; got {law!r:.60}"
        )
    goal = holds_all_as_good(None, level.sign * level.of(law))
    rule = Rule(lambda values: against(_ordered(values)[:, level.r], bar), goal, level.of)
    return rule, rule.decide(groups.values), Constant("beta", beta), details


def _against_number(
    groups: Groups, level: _Level, standard: float, p_star: float
) -> tuple[Rule, Verdict, Constant, dict[str, Any]]:
    """Only the standard's own quantile is known, so each group's order statistic moves instead."""
    allowed, n = -math.expm1(math.log(p_star) / groups.k) + 1e-12, level.n
    ranks = np.arange(level.r, n + 1)
    good = np.r_[special.betainc(ranks, n + 1 - ranks, level.used) <= allowed, True]
    c, bar = int(good.argmax()), level.sign * standard
    if level.r + c > n:
        note_too_small(groups, p_star, math.ceil(math.log(allowed) / math.log(level.used)))
    place, bar = (level.r + c, bar) if level.r + c <= n else (n, -math.inf)
    goal = holds_all_as_good(None, level.sign * standard)
    rule = Rule(lambda values: against(_ordered(values)[:, place], bar), goal, level.of)
    return rule, rule.decide(groups.values), Constant("r", place, "exact"), {}


def control_quantile(
    data: Any,
    control: Any = None,
    p_star: float = 0.95,
    *,
    standard: Any = None,
    quantile: float = 0.5,
    randomised: bool = False,
    penalty: float | None = None,
    seed: int = 0,
    smaller_is_better: bool = False,
    group: Any = None,
    value: Any = None,
) -> Selection:
    """Every group whose quantile may be as good as that of a control, or of a known standard.

    A group is kept if its r-th order statistic is at least the control's (r - c)-th.
    ``randomised`` draws c or c - 1, by ``seed``, so as to meet ``p_star`` exactly. A ``penalty``
    for dropping any good group gives the minimax rule, in place of ``p_star``.

    A ``standard`` is a SciPy law or a quantile function, whose ``quantile - beta`` quantile is the
    bar. It may also be one number, the quantile to match; then a higher order statistic of each
    group is compared with that.

    Source: Rizvi, Sobel and Woodworth (1968).

    >>> data = {"old": range(9), "B": range(2, 11), "C": range(-9, 0)}
    >>> control_quantile(data, "old", 0.9).selected
    ['B']
    """
    if (control is None) == (standard is None):
        raise ValueError("control or standard must be given, and not both")
    groups = prepare(data, group, value, smaller_is_better, least=1 if control is None else 2)
    level, p_star = _Level(groups, "control-quantile", quantile), number("p_star", p_star)
    penalty = None if penalty is None else number("penalty", penalty)
    if not 0 < p_star < 1 or (randomised and (penalty is not None or control is None)):
        raise ValueError(
            "randomised needs a control, and no penalty"
            if 0 < p_star < 1
            else f"p_star must be between 0 and 1; got p_star={p_star}"
        )
    rival = "the standard's"
    if control is not None:
        base = groups.control(control)
        rival, seed = f"that of {groups.labels[base]!r}", whole("seed", seed, 0, 2**53)
        found = _against_control(groups, level, base, p_star, penalty, seed if randomised else None)
        crossing = " whose cdfs do not cross the control's"
    elif isinstance(standard, int | float | np.number):
        if penalty is not None:
            raise ValueError("penalty needs the standard's whole law, not one number")
        found, crossing = _against_number(groups, level, number("standard", standard), p_star), ""
    else:
        found, crossing = (
            _against_law(groups, level, standard, p_star, penalty),
            " whose cdfs do not cross the standard's",
        )
    rule, verdict, constant, details = found
    good = f"true {level.name} is at least as good as {rival}"
    guarantee = f"With probability at least {chance(p_star)}, every group whose {good} is selected."
    if penalty is not None:
        guarantee = (
            f"A group should be selected if its {good}. The expected number of mistakes, plus "
            f"{penalty:g} if any such group is dropped, is at most {details['risk']:.4g}."
        )
    return groups.report(
        "control-quantile",
        rule,
        verdict,
        level.title(constant.value if constant.name == "r" else level.r),
        constant,
        f"{guarantee} {_ANY_LAW}{crossing}.",
        details=details,
    )
