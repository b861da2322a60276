"""The gap, ratio, threshold and wins rules."""

from __future__ import annotations

from typing import Annotated, Any, NamedTuple

from ranksel._contract.domain import Choice, Number, Requires
from ranksel._contract.procedure import Real, procedure
from ranksel._vocabulary import MAX_K, MAX_N, Observations, Populations, PStar
from ranksel.ranks._arguments import Blocked, Conservative, Draws, Method, ScoreLaw, Seed, sizes
from ranksel.ranks._joint import Curved, Race, Threshold, Wins, threshold
from ranksel.ranks._methods import Chance, Constant, Effort, chance, constant
from ranksel.ranks._scores import Layout, Scores, kinds_of

_Sizes = Annotated[Any, sizes(2)]
_Gap = Annotated[Any, Number("how far below the largest sum the subset reaches", 0)]
_Ratio = Annotated[Any, Number("the largest sum over the least that is kept", 1)]
_Bar = Annotated[Any, Number("the least sum that is kept")]
_Total = Annotated[
    Any,
    Number(
        "observations in all, if the groups' sizes differ",
        2,
        MAX_K * MAX_N,
        whole="always",
        optional=True,
    ),
]


def _function(argument: str, given: Any) -> Any:
    if not callable(given):
        raise ValueError(f"{argument} must be a function of the mean score; got {given!r:.60}")
    return given


_Curve = Annotated[Any, Choice("a function of the mean score that never falls", (), _function)]
_Margin = Annotated[Any, Number("what is added to h", brackets="()")]

_ROOM_FOR_ALL = (
    Requires("total must be at least n + k - 1", lambda total, n, k: total >= n + k - 1),
    Requires(
        "total must be k * n in blocks", lambda total, n, k: total == n * k, when=("blocked", True)
    ),
)


class Bounds(NamedTuple):
    """What the least PCS over every configuration lies between, and the method of both."""

    lower: Real
    upper: Real
    method: Real


def _race_constant(race: Race, p_star: Any, conservative: bool, effort: Effort) -> Constant:
    return (
        race.for_every_configuration(p_star, effort)
        if conservative
        else constant(race, p_star, effort)
    )


def _unequal(
    sizes: tuple[int, ...], law: Any, p_star: Any, ratio: bool, conservative: bool, effort: Effort
) -> Constant:
    race = Race(Layout(((Scores(sum(sizes), law), 1),), kinds_of(sizes)), ratio)
    found = _race_constant(race, p_star, conservative, effort)
    if ratio or len(set(sizes)) > 1:
        return found
    return found._replace(value=found.value / sizes[0] * (1 + 1e-15))


def _one_group(k: int, n: int, total: int | None, blocked: bool, law: Any) -> tuple[Layout, int]:
    if total and not blocked:
        return Layout(((Scores(total, law), 1),), ()).one_against_the_rest(n), n
    layout = Layout.equal(k, n, blocked, law)
    return layout.one_against_the_rest(layout.kinds[0].size), layout.kinds[0].size


def _between(race: Race, enough: Any, needed: Any, effort: Effort) -> Bounds:
    """The chances that one group's sum is surely enough, and that it is what is needed."""
    size = race.layout.kinds[0].size
    rule = Threshold(race.layout.one_against_the_rest(size), size)
    lower, upper = (chance(rule, 1e-9 - bar, effort) for bar in (enough, needed))
    return Bounds(lower.value, upper.value, lower.method)


@procedure(counted_over="p_star")
def gap_constant(
    k: Populations,
    n: Observations,
    p_star: PStar,
    *,
    blocked: Blocked = False,
    scores: ScoreLaw = "ranks",
    conservative: Conservative = False,
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Constant:
    """The least m for the rule that keeps a population if its rank sum is within m of the largest.

    It solves ``P(max T - T_1 <= m) >= p_star`` for identical populations. That is least favourable
    for k = 2, and whenever all but the best are equal. With ``conservative`` the guarantee holds
    for every configuration: m is the greatest possible sum less the `threshold_constant`.

    T is a sum of ranks, and m a whole number, unless ``scores`` names a law or gives its quantile
    function or a SciPy distribution. It counts outcomes, so it cannot be traced by JAX.

    Source: Gupta and McDonald (1970, 1980); McDonald (1972) for blocks.

    >>> found = gap_constant(3, 8, 0.94, blocked=True)
    >>> print(found.value, found.attained.round(6), found.method)
    7 0.94561 exact
    """
    return _race_constant(
        Race(Layout.equal(k, n, blocked, scores), ratio=False),
        p_star,
        conservative,
        Effort(method, draws, seed),
    )


@procedure(counted_over="p_star")
def ratio_constant(
    k: Populations,
    n: Observations,
    p_star: PStar,
    *,
    blocked: Blocked = False,
    scores: ScoreLaw = "ranks",
    conservative: Conservative = False,
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Constant:
    """The least c for the rule that keeps a population if its rank sum is at least max T / c.

    It solves ``P(max T / T_1 <= c) >= p_star``, with the same options and limits as
    `gap_constant`. No score may be negative. It counts outcomes, so it cannot be traced by JAX.

    Source: Gupta and McDonald (1970, 1980).

    >>> print(f"{ratio_constant(3, 2, 0.9).value:.4f}")
    2.5000
    """
    return _race_constant(
        Race(Layout.equal(k, n, blocked, scores), ratio=True),
        p_star,
        conservative,
        Effort(method, draws, seed),
    )


@procedure(*_ROOM_FOR_ALL, counted_over="p_star")
def threshold_constant(
    k: Populations,
    n: Observations,
    p_star: PStar,
    *,
    blocked: Blocked = False,
    scores: ScoreLaw = "ranks",
    total: _Total = None,
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Constant:
    """The largest D for the rule that keeps a population if its rank sum is at least D.

    It solves ``P(T_1 >= D) >= p_star``, and holds for every configuration. The rule may keep none.
    If the groups' sizes differ, give them as n and their sum as ``total``: each has its own D.
    It counts outcomes, so it cannot be traced by JAX.

    Source: Gupta and McDonald (1970, 1980).

    >>> print(threshold_constant(3, [4, 5, 6], 0.9, total=15).value)
    [22 29 37]
    """
    return threshold(*_one_group(k, n, total, blocked, scores), p_star, Effort(method, draws, seed))


@procedure(counted_over="p_star")
def unequal_gap_constant(
    sizes: _Sizes,
    p_star: PStar,
    *,
    scores: ScoreLaw = "ranks",
    conservative: Conservative = False,
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Constant:
    """`gap_constant` for pooled groups of any sizes, which are compared by their mean scores.

    The rule keeps a population if its mean rank is within d of the largest. The guarantee holds
    whichever group is the best. It counts outcomes, so it cannot be traced by JAX.

    Source: Gupta and McDonald (1970, 1980).

    >>> print(f"{unequal_gap_constant([2, 3, 4], 0.9).value:.4f}")
    4.0000
    """
    return _unequal(sizes, scores, p_star, False, conservative, Effort(method, draws, seed))


@procedure(counted_over="p_star")
def unequal_ratio_constant(
    sizes: _Sizes,
    p_star: PStar,
    *,
    scores: ScoreLaw = "ranks",
    conservative: Conservative = False,
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Constant:
    """`ratio_constant` for pooled groups of any sizes, which are compared by their mean scores.

    The rule keeps a population if its mean rank is at least the largest over c. The guarantee holds
    whichever group is the best. It counts outcomes, so it cannot be traced by JAX.

    Source: Gupta and McDonald (1970, 1980).

    >>> print(f"{unequal_ratio_constant([2, 3, 4], 0.9).value:.4f}")
    2.4444
    """
    return _unequal(sizes, scores, p_star, True, conservative, Effort(method, draws, seed))


@procedure(counted_over="p_star")
def wins_constant(
    k: Populations,
    n: Observations,
    p_star: PStar,
    *,
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Constant:
    """The least d for the rule that keeps a population if it wins within d as many blocks as any.

    It solves ``P(max Y - Y_1 <= d) >= p_star`` for a multinomial Y of n trials and k equal cells.
    That configuration is least favourable for large n, and appears to be for every n.
    It counts outcomes, so it cannot be traced by JAX.

    Source: Gupta and Nagel (1967); Lee (1980), as Gupta and McDonald (1980) report it.

    >>> found = wins_constant(49, 17, 0.9)
    >>> print(found.value, found.attained.round(6))
    3 0.987671
    """
    return constant(Wins.of(k, n), p_star, Effort(method, draws, seed))


@procedure(counted_over="m")
def gap_pcs(
    k: Populations,
    n: Observations,
    m: _Gap,
    *,
    blocked: Blocked = False,
    scores: ScoreLaw = "ranks",
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Chance:
    """What a given constant guarantees under the gap rule: P(max T - T_1 <= m).

    See `gap_constant`. It counts outcomes, so it cannot be traced by JAX.

    >>> print(f"{gap_pcs(3, 2, 4).value * 90:.4f}")
    70.0000
    """
    return chance(
        Race(Layout.equal(k, n, blocked, scores), ratio=False), m, Effort(method, draws, seed)
    )


@procedure(counted_over="c")
def ratio_pcs(
    k: Populations,
    n: Observations,
    c: _Ratio,
    *,
    blocked: Blocked = False,
    scores: ScoreLaw = "ranks",
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Chance:
    """What a given constant guarantees under the ratio rule: P(max T / T_1 <= c).

    See `ratio_constant`. It counts outcomes, so it cannot be traced by JAX.

    >>> print(f"{ratio_pcs(3, 2, 2).value * 90:.4f}")
    74.0000
    """
    return chance(
        Race(Layout.equal(k, n, blocked, scores), ratio=True), c, Effort(method, draws, seed)
    )


@procedure(*_ROOM_FOR_ALL, counted_over="d")
def threshold_pcs(
    k: Populations,
    n: Observations,
    d: _Bar,
    *,
    blocked: Blocked = False,
    scores: ScoreLaw = "ranks",
    total: _Total = None,
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Chance:
    """What a given constant guarantees under the threshold rule: P(T_1 >= d).

    See `threshold_constant`. It counts outcomes, so it cannot be traced by JAX.

    >>> print(f"{threshold_pcs(3, 5, 40).value:.4f}")
    0.5235
    """
    return chance(
        Threshold(*_one_group(k, n, total, blocked, scores)), -d, Effort(method, draws, seed)
    )


@procedure(counted_over="d")
def wins_pcs(
    k: Populations,
    n: Observations,
    d: _Gap,
    *,
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Chance:
    """What a given constant guarantees under the wins rule: P(max Y - Y_1 <= d).

    See `wins_constant`. It counts outcomes, so it cannot be traced by JAX.

    >>> print(f"{wins_pcs(49, 17, 2).value:.4f}")
    0.8407
    """
    return chance(Wins.of(k, n), d, Effort(method, draws, seed))


@procedure(counted_over="margin")
def curve_pcs(
    k: Populations,
    n: Observations,
    h: _Curve,
    *,
    margin: _Margin = 0,
    blocked: Blocked = False,
    scores: ScoreLaw = "ranks",
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Chance:
    """The PCS of any rule that keeps a population if ``h(H) + margin >= max H``.

    H is a group's mean score, and the populations are identical. The gap and ratio rules are
    ``h(x) = x + d`` and ``h(x) = c x``. A rule ``g(H) >= 0`` is the threshold rule for any rising
    g. It counts outcomes, so it cannot be traced by JAX.

    Source: McDonald (1972), as Gupta and McDonald (1980) give it in equation 7.3.

    >>> print(f"{curve_pcs(3, 8, lambda x: x + 7 / 8, blocked=True).value:.6f}")
    0.945610
    """
    return chance(
        Curved(Layout.equal(k, n, blocked, scores), False, h, n),
        margin,
        Effort(method, draws, seed),
    )


@procedure(counted_over="m")
def gap_pcs_bounds(
    k: Populations,
    n: Observations,
    m: _Gap,
    *,
    blocked: Blocked = False,
    scores: ScoreLaw = "ranks",
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Bounds:
    """Bounds on the least PCS of the gap rule over every configuration.

    They are ``P(T_1 >= top - m)`` and ``P(T_1 >= (all - (k - 1) m) / k)`` for identical
    populations, where ``top`` is the greatest possible sum and ``all`` that of all the scores.
    It counts outcomes, so it cannot be traced by JAX.

    Source: Gupta and McDonald (1980), equation 3.2.

    >>> print("{:.4f} {:.4f} {}".format(*gap_pcs_bounds(3, 4, 20)))
    0.7697 0.9919 exact
    """
    race = Race(Layout.equal(k, n, blocked, scores), ratio=False)
    top = race.layout.extremes(race.layout.kinds[0].size)[1]
    everything = race.layout.width * race.layout.moments[0]
    return _between(race, top - m, (everything - (k - 1) * m) / k, Effort(method, draws, seed))


@procedure(counted_over="c")
def ratio_pcs_bounds(
    k: Populations,
    n: Observations,
    c: _Ratio,
    *,
    blocked: Blocked = False,
    scores: ScoreLaw = "ranks",
    method: Method = "auto",
    draws: Draws = None,
    seed: Seed = 0,
) -> Bounds:
    """Bounds on the least PCS of the ratio rule over every configuration.

    They are ``P(T_1 >= top / c)`` and ``P(T_1 >= all / (1 + (k - 1) c))`` for identical
    populations, where ``top`` is the greatest possible sum and ``all`` that of all the scores.
    It counts outcomes, so it cannot be traced by JAX.

    Source: Gupta and McDonald (1980), equation 3.5.

    >>> print("{:.4f} {:.4f} {}".format(*ratio_pcs_bounds(3, 4, 2)))
    0.8162 0.9636 exact
    """
    race = Race(Layout.equal(k, n, blocked, scores), ratio=True)
    top = race.layout.extremes(race.layout.kinds[0].size)[1]
    everything = race.layout.width * race.layout.moments[0]
    return _between(race, top / c, everything / (1 + (k - 1) * c), Effort(method, draws, seed))
