"""`control` against SciPy's beta law on dense panels."""

import bisect
import functools
import math

import numpy as np
import reference
from harness import TIE, chance, is_not_least, real, scaled, sweep, whole
from order_statistics import ranked
from reference import OrderStatistic, root_error
from sampling import guarantees, levels, log_uniform, populations
from scipy import special

from ranksel import control


def at_level(*functions):
    """A solver that passes its last column as ``quantile``."""

    def solve(*columns):
        found = [function(*columns[:-1], quantile=columns[-1]) for function in functions]
        found = [np.transpose(x) if isinstance(x, tuple) else x for x in found]
        return tuple(found) if len(found) > 1 else found[0]

    return solve


def misses(n, c, quantile):
    """1 - J_c(k) as a function of k."""
    r = reference.rank(int(n), quantile)
    weights, logs = reference.control_terms(int(n), r, c) if c < r else np.zeros((2, 1))
    return lambda k: weights @ -np.expm1(k * logs)


@sweep(2000, chance("control.pcs"), chance("control.error_rates"), chance("control.crossing_pcs"))
def pcs(rng, size):
    def error(found, k, n, c, quantile):
        miss, r = misses(n, c, quantile), reference.rank(int(n), quantile)
        crossing = 1
        if c < r:
            log_kept = OrderStatistic(n, r).log_sf(quantile)
            crossing = OrderStatistic(n, r - c).cdf(quantile) * np.exp(k * log_kept)
        rates = scaled(found[1], (1 - miss(1)) * np.array([1, 1, k]))
        return 1 - found[0] - miss(k), rates, found[2] - crossing

    quantile, n, _, c = ranked(rng, size)
    solve = at_level(control.pcs, control.error_rates, control.crossing_pcs)
    return solve, (populations(rng, size, 1), n, c, quantile), error


@sweep(2000, chance("control.largest_p_star"))
def largest(rng, size):
    def error(found, k, n, quantile):
        return 1 - found - misses(n, reference.rank(int(n), quantile) - 1, quantile)(k)

    quantile, n = ranked(rng, size)[:2]
    return at_level(control.largest_p_star), (populations(rng, size, 1), n, quantile), error


def designs(rng, size):
    k, (quantile, n, _, _) = populations(rng, size, 1), ranked(rng, size)
    return k, n, guarantees(rng, 0.5 / (k + 1)), quantile


@sweep(2000, whole("control.constant"), chance("control.randomised_constant, its PCS"))
def constant(rng, size):
    def error(found, k, n, p, quantile):
        miss, (c, stricter) = functools.cache(lambda c: misses(n, c, quantile)(k)), found[1]
        mixed = stricter * miss(c - 1) + (1 - stricter) * miss(c) - (1 - p) if c else stricter
        return is_not_least(miss, found[0], 1, p, 0), mixed if c == found[0] else math.inf

    return at_level(control.constant, control.randomised_constant), designs(rng, size), error


@sweep(2000, real("control.continuous_constant"))
def continuous(rng, size):
    def error(c, k, n, p, quantile):
        r = reference.rank(int(n), quantile)

        @functools.cache
        def tails(c):
            if c > r - 1:
                miss = (r - c) * misses(n, r - 1, quantile)(k)
                return 1 - miss, miss
            weights, logs = reference.control_terms(int(n), r, c)
            return weights @ np.exp(k * logs), weights @ -np.expm1(k * logs)

        return 0 if c == 0 and tails(c)[0] >= p else root_error(tails, c, p)

    return at_level(control.continuous_constant), designs(rng, size), error


@sweep(2000, chance("control.inferior_rate"))
def inferior_rate(rng, size):
    quantile, n, _, c = ranked(rng, size)
    delta = np.sqrt(quantile * (1 - quantile) / n) * rng.uniform(0, 12, size)
    return (
        at_level(control.inferior_rate),
        (n, c, np.minimum(delta, np.minimum(quantile, 1 - quantile)), quantile),
        lambda found, n, *cell: found - reference.inferior_rate(int(n), *cell),
    )


@sweep(2000, whole("control.sample_size"))
def sample_size(rng, size):
    def error(found, k, p, beta, delta, quantile):
        def miss(n, c):
            return misses(n, c, quantile)(k)

        def drops(n, c):
            return reference.inferior_rate(n, c, delta, quantile) - beta - TIE

        n, c = map(int, found)
        if is_not_least(functools.partial(miss, n), c, 1, p, 0) or not drops(n, c) <= 0:
            return True
        if n * min(quantile, 1 - quantile) < 1 - 1e-9:
            return False
        before = max(c - 2, 0)  # one observation moves the constant by at most 1
        while miss(n - 1, before) > 1 - p + TIE:
            before += 1
        return not drops(n - 1, before) > 0

    k, quantile = populations(rng, size, 1), levels(rng, size)
    narrowest, widest = np.sqrt(quantile * (1 - quantile) / 2e4), np.minimum(quantile, 1 - quantile)
    delta = widest * log_uniform(rng, 0.1, 1, size) ** np.log10(widest / narrowest)
    columns = k, guarantees(rng, 0.5 / (k + 1)), log_uniform(rng, 1e-9, 0.9, size), delta, quantile
    return at_level(control.sample_size), columns, error


def worst_risk(k, penalty, miss):
    """The risk is concave in the number of good populations, so its rises can be bisected."""
    one = miss(1)

    def falls(good):
        return penalty * (miss(good + 1) - miss(good)) <= 1 - 2 * one

    good = bisect.bisect_left(range(int(k)), True, key=falls)
    return good * one + (k - good) * (1 - one) + penalty * miss(good)


def penalties(rng, k):
    options = [k * rng.uniform(0, 1.5, k.size), log_uniform(rng, 0.01, 1e12, k.size), 0]
    return np.choose(rng.choice(3, k.size, p=[0.45, 0.5, 0.05]), options)


@sweep(2000, real("control.risk"))
def risk(rng, size):
    k, (quantile, n, _, c) = populations(rng, size, 1), ranked(rng, size)
    return (
        at_level(control.risk),
        (k, n, c, penalties(rng, k), quantile),
        lambda found, k, n, c, cost, q: scaled(found, worst_risk(k, cost, misses(n, c, q))),
    )


@sweep(2000, real("control.minimax, against 6 other c"))
def minimax(rng, size):
    def error(found, k, n, penalty, quantile):
        (c, least), r = found, reference.rank(int(n), quantile)
        tried = np.unique(np.clip([c, 0, c // 2, c - 1, c + 1, 2 * c, r], 0, r))
        risks = np.array([worst_risk(k, penalty, misses(n, x, quantile)) for x in tried])
        return scaled(least, [risks[tried == c][0], risks.min()])

    k, (quantile, n, _, _) = populations(rng, size, 1), ranked(rng, size)
    return at_level(control.minimax), (k, n, penalties(rng, k), quantile), error


def log_kept(n, beta, quantile):
    return OrderStatistic(n, reference.rank(int(n), quantile)).log_sf(quantile - beta)


def standard_risk(k, penalty, log):
    return worst_risk(k, penalty, lambda good: -np.expm1(good * log))


def slacks(rng, size):
    quantile, n = ranked(rng, size)[:2]
    beta = np.sqrt(quantile * (1 - quantile) / n) * rng.uniform(-1, 9, size)
    return populations(rng, size, 1), n, np.clip(beta, 0, quantile), quantile


@sweep(3000, chance("control.standard_pcs"), chance("control.standard_rates"))
def standard(rng, size):
    def error(found, k, *cell):
        log = log_kept(*cell)
        kept = np.exp(log)
        rates = [kept, kept, k * np.maximum(kept, 1 - kept)]
        return found[0] - np.exp(k * log), scaled(found[1], rates)

    return at_level(control.standard_pcs, control.standard_rates), slacks(rng, size), error


@sweep(3000, real("control.standard_constant"))
def standard_constant(rng, size):
    def error(beta, k, n, p, quantile):
        r = reference.rank(int(n), quantile)
        level = special.betaincinv(r, n - r + 1, -np.expm1(np.log(p) / k))
        return beta - np.maximum(quantile - level, 0)

    return at_level(control.standard_constant), designs(rng, size), error


@sweep(3000, real("control.standard_risk"))
def risk_of_standard(rng, size):
    k, n, beta, quantile = slacks(rng, size)
    return (
        at_level(control.standard_risk),
        (k, n, beta, penalties(rng, k), quantile),
        lambda found, k, n, b, cost, q: scaled(found, standard_risk(k, cost, log_kept(n, b, q))),
    )


@sweep(2000, real("control.standard_minimax, against 40 other beta"))
def standard_minimax(rng, size):
    def error(found, k, n, penalty, quantile):
        beta, least = found
        # Under a large penalty the last bit of beta shows in the risk.
        bits = np.r_[np.clip(beta + np.spacing(quantile) * np.array([0, -2, 2]), 0, quantile), 0]
        own, *rounded, most = -np.expm1(log_kept(n, bits, quantile))
        nearby = own * (1 + np.outer([-1, 1], np.geomspace(1e-6, 0.3, 5)).ravel())
        tried = np.r_[own, rounded, nearby, np.geomspace(1e-13, most, 15), np.linspace(0, most, 15)]
        risks = [standard_risk(k, penalty, math.log1p(-q)) for q in np.minimum(tried, most)]
        return scaled(least, [np.min(risks[:3]), np.min(risks)])

    k, n, _, quantile = slacks(rng, size)
    return at_level(control.standard_minimax), (k, n, penalties(rng, k), quantile), error
