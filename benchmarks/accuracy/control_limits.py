"""The large-sample formulas of `control`, against mpmath and direct maximisation."""

import functools
import math

import mpmath
import numpy as np
import reference
from against_control import at_level
from harness import by_choice, chance, lead_constant, real, scaled, sweep
from order_statistics import any_levels
from sampling import guarantees, log_uniform, populations
from scipy import optimize, special, stats

from ranksel import control


def bands(rng, size):
    quantile = any_levels(rng, size)
    return np.minimum(quantile, 1 - quantile) * log_uniform(rng, 1e-6, 1, size), quantile


def divergence(x, y):
    pairs = (x, y), (1 - x, 1 - y)
    return sum(a * mpmath.log(a / b) if b > 0 else mpmath.inf for a, b in pairs if a > 0)


def bahadur_rate(delta, quantile):
    delta, quantile = mpmath.mpf(delta), mpmath.mpf(quantile)
    return sum(divergence(x, quantile - delta / 2) for x in (quantile - delta, quantile))


def means_rate(delta, quantile):
    levels = (min(2 * (mpmath.mpf(quantile) + step) - 1, 1) for step in (-delta, delta))
    low, high = (mpmath.sqrt(2) * mpmath.erfinv(level) for level in levels)
    drop = mpmath.npdf(low) - mpmath.npdf(high) - 2 * delta * low
    return mpmath.log1p(drop**2 / 2) / 2


@sweep(2000, real("control.bahadur_rate, relative"), real("control.means_efficiency"))
def rates(rng, size):
    def error(found, *cell):
        with mpmath.workdps(50):
            rate = bahadur_rate(*cell)
            true = float(means_rate(*cell) / rate)
        return found[0] / rate - 1, 0 if found[1] == true else scaled(found[1], true)

    return at_level(control.bahadur_rate, control.means_efficiency), bands(rng, size), error


def entropy(u):
    return -u * mpmath.log(u) if u > 0 else 0


def normal_height(u):
    return mpmath.npdf(mpmath.sqrt(2) * mpmath.erfinv(min(2 * u - 1, 1)))


# Each score as a function of the logit of u, and an integral of it in u.
SCORES = {
    "ranks": (special.expit, lambda u: u * u / 2),
    "normal": (lambda x: special.ndtri_exp(special.log_expit(x)), lambda u: -normal_height(u)),
    "logistic": (lambda x: x, lambda u: -entropy(u) - entropy(1 - u)),
    "exponential": (lambda x: -special.log_expit(-x), lambda u: u - entropy(1 - u)),
}


def scores_rate(delta, quantile, name):
    """The maximum of the dual problem, whose two slopes are solved one inside the other."""
    score, integral = SCORES[name]
    points = (mpmath.mpf(quantile) + step for step in (-delta, 0, delta))
    drop = float(mpmath.fdot((1, -2, 1), map(integral, points)))
    side = np.r_[np.geomspace(1e-7, 1, 30), np.arange(1, 40)]
    x, weights = reference.panels(np.r_[-side, side])
    values, weights = score(x) - score(0.0), weights * special.expit(x) * special.expit(-x)
    if drop > weights @ abs(values) * (1 - 1e-11):
        return 2 * math.log(2)

    def halves(h):
        def excess(s):
            return weights @ np.tanh((h * values - s * min(h, 1)) / 2)

        return (h * values - optimize.brentq(excess, -9, 9, xtol=1e-9) * min(h, 1)) / 2

    def slope(log_h):
        return math.log(weights @ (values * np.tanh(halves(math.exp(log_h)))) / drop)

    h = math.exp(optimize.brentq(slope, math.log(drop / 3), 15, xtol=1e-9))
    half = abs(halves(h))
    near = np.log1p(2 * np.sinh(np.minimum(half, 1) / 2) ** 2)
    return h * drop - 2 * weights @ np.where(
        half < 1, near, np.logaddexp(half, -half) - math.log(2)
    )


@sweep(2000, real("control.ranks_efficiency"))
def ranks_efficiency(rng, size):
    def error(found, delta, quantile, name):
        with mpmath.workdps(50):
            return scaled(
                found, float(scores_rate(delta, quantile, name) / bahadur_rate(delta, quantile))
            )

    return (
        by_choice(lambda delta, q, name: control.ranks_efficiency(delta, quantile=q, scores=name)),
        (*bands(rng, size), rng.choice(list(SCORES), size)),
        error,
    )


@sweep(
    2000,
    real("control.ranks_sample_size, times min(1, 10^6 delta)"),
    real("control.means_sample_size"),
    real("control.approximate_sample_size, i: n and A"),
    real("control.approximate_sample_size, ii"),
    real("control.approximate_sample_size, iii: n and A"),
)
def large_samples(rng, size):
    def error(found, k, p, beta, delta, quantile):
        a = lead_constant(k, p)

        def kept(f):
            x, weights = reference.panels(f + np.arange(0, 10, 0.5))
            outside = (special.ndtr(a + x) + special.ndtr(a - x)) * reference.phi(x)
            return weights @ outside + special.ndtr(a - f) * special.erf(f / math.sqrt(2))

        f = optimize.brentq(lambda f: kept(f) - beta, 0, 30, xtol=1e-15)
        variance = quantile * (1 - quantile)
        shift, n = a / math.sqrt(2) - special.ndtri(beta), variance * (f / delta) ** 2
        height = reference.phi(special.ndtri(quantile))
        with mpmath.workdps(50):
            level = mpmath.mpf(quantile)
            sure = float(-math.log1p(-p) / bahadur_rate(delta, quantile))
            rate = min(divergence(level, level + step) for step in (-delta, delta))
        strict = float(-math.log(beta) / rate)
        return (
            scaled(found[0], shift**2 / 24 / delta**4) * min(1, 1e6 * delta),
            scaled(found[1], (shift * height) ** 2 / 2 / delta**4),
            scaled(found[2] / [1, math.sqrt(n * variance)], [n, a]),
            scaled(found[3], [sure, sure * delta]),
            scaled(found[4], 0)
            if strict == 0
            else scaled(found[4] / [1, math.sqrt(strict * variance)], [strict, a]),
        )

    k = populations(rng, size, 1)
    p = guarantees(rng, 1 / (k + 1))
    beta = np.maximum(p * log_uniform(rng, 1e-9, 0.99, size), 1e-9)
    sizes = [control.ranks_sample_size, control.means_sample_size]
    sizes += [
        functools.partial(control.approximate_sample_size, region=x) for x in ("i", "ii", "iii")
    ]
    return at_level(*sizes), (k, p, beta, *bands(rng, size)), error


@sweep(2000, chance("control.inferiority"))
def inferiority(rng, size):
    laws = {"normal": stats.norm(), "logistic": stats.logistic(), "exponential": stats.expon()}

    def error(delta, shift, scale, quantile, name):
        """The two quantiles are in order just below delta, and out of order just above."""
        steps = np.geomspace(1e-16, 1, 33)
        below, above = (
            shift + scale * laws[name].ppf(quantile + x) - laws[name].ppf(quantile - x)
            for x in (delta - steps, delta + steps)
        )
        widest = min(quantile, 1 - quantile)
        inside = ((below <= 0) | (delta <= steps)) & ((above >= 0) | (delta + steps >= widest))
        return steps[inside].min()

    def solve(shift, scale, quantile, name):
        return control.inferiority(name, name, shift=shift, scale=scale, quantile=quantile)

    shift = rng.choice([-1, -1, -1, 1], size) * log_uniform(rng, 1e-4, 100, size)
    scale = np.exp(rng.normal(size=size) * rng.integers(2, size=size))
    columns = shift, scale, any_levels(rng, size), rng.choice(list(laws), size)
    return by_choice(solve), columns, error
