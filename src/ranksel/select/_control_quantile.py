"""Comparing one order statistic of each group with a control or a standard."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ranksel import control as designs
from ranksel import special
from ranksel._laws.guarantee import TIE
from ranksel.select._groups import Constant, Groups, chance, note_too_small, prepare
from ranksel.select._levels import ANY_LAW, Level, first_size, order_statistics
from ranksel.select._options import number, whole
from ranksel.select._selection import Selection
from ranksel.select._verdicts import Arrays, Rule, Verdict, against, holds_all_as_good, quantile_of


def _against_control(
    groups: Groups, level: Level, base: int, p_star: float, penalty: float | None, seed: int | None
) -> tuple[Rule, Verdict, Constant, dict[str, Any]]:
    """``seed`` is None unless the rule is randomised."""
    k, n, r, at = groups.k - 1, level.n, level.r, {"quantile": level.used}

    def with_lowering(c: int) -> Callable[[Arrays], Verdict]:
        def decide(values: Arrays) -> Verdict:
            ordered = order_statistics(values)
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
        enough = first_size(lambda n: designs.constant(k, n, p_star, **at) < level.rank(n), n)
        note_too_small(groups, p_star, enough)
    rule = Rule(with_lowering(c), holds_all_as_good(base), level.of, otherwise=otherwise)
    return rule, with_lowering(used)(groups.values), Constant("c", used), details


def _against_law(
    groups: Groups, level: Level, law: Any, p_star: float, penalty: float | None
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
    rule = Rule(lambda values: against(order_statistics(values)[:, level.r], bar), goal, level.of)
    return rule, rule.decide(groups.values), Constant("beta", beta), details


def _against_number(
    groups: Groups, level: Level, standard: float, p_star: float
) -> tuple[Rule, Verdict, Constant, dict[str, Any]]:
    """Only the standard's own quantile is known, so each group's order statistic moves instead."""
    allowed, n = -math.expm1(math.log(p_star) / groups.k) + TIE, level.n
    ranks = np.arange(level.r, n + 1)
    good = np.r_[special.betainc(ranks, n + 1 - ranks, level.used) <= allowed, True]
    c, bar = int(good.argmax()), level.sign * standard
    if level.r + c > n:
        note_too_small(groups, p_star, math.ceil(math.log(allowed) / math.log(level.used)))
    place, bar = (level.r + c, bar) if level.r + c <= n else (n, -math.inf)
    goal = holds_all_as_good(None, level.sign * standard)
    rule = Rule(lambda values: against(order_statistics(values)[:, place], bar), goal, level.of)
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

    Domain: groups of one size n, with ``1 <= (n + 1) * quantile <= n``; a control or a standard,
    and not both.

    Source: Rizvi, Sobel and Woodworth (1968).

    >>> data = {"old": range(9), "B": range(2, 11), "C": range(-9, 0)}
    >>> control_quantile(data, "old", 0.9).selected
    ['B']
    """
    if (control is None) == (standard is None):
        raise ValueError("control or standard must be given, and not both")
    groups = prepare(data, group, value, smaller_is_better, least=1 if control is None else 2)
    level, p_star = Level(groups, "control-quantile", quantile), number("p_star", p_star)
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
        f"{guarantee} {ANY_LAW}{crossing}.",
        details=details,
    )
