"""The constants and probabilities of `ranks`, against a list of every ranking."""

import functools
import itertools
import math

import numpy as np
from harness import TIE, Row, by_choice, sweep, whole
from ranks_reference import against_control, all_sums
from sampling import guarantees

from ranksel import ranks

SCORES = "ranks", "exponential", "normal"
MOST_RANKINGS = 120_000


def rankings(sizes):
    return math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))


def equal_designs(all_scores):
    return [
        {"k": k, "n": n, "blocked": blocked, "scores": scores}
        for k, n in itertools.product(range(2, 8), range(1, 13))
        for blocked in (False, True)
        if (math.factorial(k) ** n if blocked else rankings([n] * k)) <= MOST_RANKINGS
        for scores in all_scores
    ]


def unequal_designs(all_scores, fewest=2):
    return [
        {"sizes": sizes, "scores": scores}
        for k in range(fewest, 5)
        for sizes in itertools.combinations_with_replacement((3, 1, 4, 2), k)
        if rankings(sizes) <= MOST_RANKINGS / 20
        for scores in all_scores
    ]


def steel_designs():
    return [
        {"k": k, "n": n, "control_size": control, "scores": scores}
        for k, n, control in itertools.product(range(1, 5), range(1, 6), range(1, 6))
        if rankings([control] + [n] * k) <= MOST_RANKINGS / 20
        for scores in SCORES
    ]


def sums(k, n, blocked, scores):
    return all_sums([1] * k, scores, n) if blocked else all_sums([n] * k, scores)


def means(sizes, scores):
    return all_sums(sizes, scores) / sizes


def gaps(values):
    return values.max(1, keepdims=True) - values


def ratios(values):
    return values.max(1, keepdims=True) / values


def steel_losses(k, n, control_size, scores):
    return -against_control([control_size] + [n] * k, scores).min(1, keepdims=True)


def shortfalls(sizes, control_size, scores):
    totals = against_control([control_size, *sizes], scores)
    return ((totals.mean(0) - totals) / totals.std(0)).max(1, keepdims=True)


def win_gaps(k, n):
    winners = np.indices([k] * n).reshape(n, -1)
    return gaps(np.transpose([(winners == i).sum(0) for i in range(k)]))[:, :1]


def listed(rule, designs, losses, sign=1):
    """Register a rule. ``losses`` has a row for each ranking, and a column for each distinct group.

    A group is kept if its loss is at most ``sign`` times the constant.
    """
    constant, pcs = getattr(ranks, f"{rule}_constant"), getattr(ranks, f"{rule}_pcs", None)
    law = functools.lru_cache(1)(lambda i: np.sort(losses(**designs[i]).T))

    def solve(index, p):
        answers = []
        for i in np.unique(index):
            found = constant(**designs[i], p_star=p[index == i], method="exact")
            again = found.attained
            if pcs:
                bar = {"gap": "m", "ratio": "c"}.get(rule, "d")
                again = pcs(**designs[i], **{bar: found.value}, method="exact").value
            answers += zip(found.value, found.attained, again, strict=True)
        return answers

    def error(found, i, p):
        count = law(i).shape[1]
        least = law(i)[:, math.ceil((p - TIE) * count) - 1].max()
        attained = min(np.searchsorted(group, least + 1e-9) for group in law(i)) / count
        return not abs(sign * found[0] - least) < 1e-9, np.max(abs(np.array(found[1:]) - attained))

    name = f"ranks.{rule}_pcs" if pcs else f"ranks.{rule}_constant, its PCS"

    @sweep(2000, whole(f"ranks.{rule}_constant"), Row(name, 1e-12))
    def draw(rng, size):
        index = np.sort(rng.integers(len(designs), size=size))
        return solve, (index, guarantees(rng, np.full(size, 0.02))), error


listed("gap", equal_designs(SCORES), lambda **design: gaps(sums(**design))[:, :1])
listed("ratio", equal_designs(SCORES[:2]), lambda **design: ratios(sums(**design))[:, :1])
listed("threshold", equal_designs(SCORES), lambda **design: -sums(**design)[:, :1], -1)
listed("unequal_gap", unequal_designs(SCORES), lambda **design: gaps(means(**design)))
listed("unequal_ratio", unequal_designs(SCORES[:2]), lambda **design: ratios(means(**design)))
listed("steel", steel_designs(), steel_losses, -1)
listed(
    "unequal_steel",
    [
        {"sizes": design["sizes"][1:], "control_size": design["sizes"][0], "scores": "ranks"}
        for design in unequal_designs(["ranks"], fewest=3)
    ],
    shortfalls,
)
listed(
    "pairwise",
    [{"k": x["k"], "n": x["n"]} for x in equal_designs(["ranks"]) if not x["blocked"]],
    lambda k, n: against_control([n] * k, "ranks").max(1, keepdims=True) + 1,
)
listed(
    "wins",
    [{"k": k, "n": n} for k in range(2, 20) for n in range(1, 17) if k**n <= MOST_RANKINGS],
    win_gaps,
)


def each_design(designs, rng, size, function):
    """A solver that calls ``function`` once for each design, and its columns: design and share."""

    def solve(share, index):
        return function(share, **designs[index])

    return by_choice(solve), (rng.random(size) ** 2, np.sort(rng.integers(len(designs), size=size)))


@sweep(
    2000, *(Row(f"ranks.{x}", 1e-12) for x in ("curve_pcs", "gap_pcs_bounds", "ratio_pcs_bounds"))
)
def given_constants(rng, size):
    designs = equal_designs(SCORES[:2])
    listing = functools.lru_cache(1)(lambda i: sums(**designs[i]))

    def curve(x):
        return x + np.sqrt(x) / 7

    def solve(share, k, n, **options):
        options["method"] = "exact"
        gap = ranks.gap_pcs_bounds(k, n, share * k * n, **options)
        ratio = ranks.ratio_pcs_bounds(k, n, 1 + 3 * share, **options)
        return ranks.curve_pcs(k, n, curve, margin=share, **options).value, *gap[:2], *ratio[:2]

    def error(found, share, i):
        k, n, totals = designs[i]["k"], designs[i]["n"], listing(i)
        own, top, everything = totals[:, 0], totals.max(), totals[0].sum()
        m, c = share * k * n, 1 + 3 * share
        bars = top - m, (everything - (k - 1) * m) / k, top / c, everything / (1 + (k - 1) * c)
        true = [np.mean(curve(own / n) + share >= totals.max(1) / n)]
        errors = abs(np.subtract(found, true + [np.mean(own >= bar) for bar in bars]))
        return errors[0], errors[1:3].max(), errors[3:].max()

    return *each_design(designs, rng, size, solve), error


@sweep(
    2000,
    Row("ranks.gap_constant by simulation, shortfall of its PCS", 1e-12),
    Row("ranks.gap_pcs by simulation, in standard errors", 5),
)
def simulated(rng, size):
    designs, draws = equal_designs(SCORES[:1]), 20_000
    law = functools.lru_cache(1)(lambda i: gaps(sums(**designs[i]))[:, 0])

    def solve(share, **design):
        options = design | {"method": "simulation", "draws": draws}
        m = ranks.gap_constant(**options, p_star=0.99 - 0.45 * share).value
        return m, ranks.gap_pcs(**options, m=m).value

    def error(found, share, i):
        true = np.mean(law(i) <= found[0])
        spread = math.sqrt((true * (1 - true) + 1 / draws) / draws)
        return max(0.99 - 0.45 * share - true, 0), (found[1] - true) / spread

    return *each_design(designs, rng, size, solve), error
