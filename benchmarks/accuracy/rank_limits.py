"""The large-sample formulas of `ranks`, against SciPy's roots and mpmath."""

import math

import mpmath
import numpy as np
import reference
from harness import chance, lead_constant, real, scaled, sweep
from normal_means import best_t_designs
from sampling import guarantees, log_uniform, populations
from scipy import special

from ranksel import ranks


def sizes(rng, size, most=1e7):
    return np.round(log_uniform(rng, 1, most, size))


@sweep(2000, real("ranks.gap_approximation, its d"), real("ranks.steel_approximation, its A"))
def approximations(rng, size):
    def solve(k, n, p):
        gaps = (ranks.gap_approximation(k, n, p, blocked=x) for x in (False, True))
        return *gaps, ranks.steel_approximation(k - 1, n, p)

    def error(found, k, n, p):
        d = lead_constant(k - 1, p)
        spreads = np.sqrt([n * n * k * (n * k + 1) / 12, n * k * (k + 1) / 12])
        below = (n * (2 * n + 1) / 2 - found[2]) / (n * math.sqrt((2 * n + 1) / 24))
        return scaled(found[:2] / spreads, d), scaled(below, d)

    k = populations(rng, size)
    return solve, (k, sizes(rng, size), guarantees(rng, 1 / k)), error


@sweep(2000, chance("ranks.gap_constant by the normal limit, its PCS in that limit"))
def normal_limit(rng, size):
    def error(m, k, n, p):
        """The constant is rounded up, and is at most the largest gap that can occur."""
        spread, most = n * math.sqrt(k * (n * k + 1) / 12), n * n * (k - 1)
        here, before = (reference.lead_tails(k - 1, x / spread)[0] for x in (m, m - 1))
        return max(before - p, (p - here) * (m < most * (1 - 1e-15)), 0)

    k = populations(rng, size)
    return (
        lambda k, n, p: ranks.gap_constant(k, n, p, method="normal").value,
        (k, sizes(rng, size), guarantees(rng, 1 / k)),
        error,
    )


@sweep(2000, real("ranks.elimination_constant"))
def elimination(rng, size):
    def error(found, k, p, t, n, efficiency):
        d = found * math.sqrt(efficiency * n) / 3
        return reference.root_error(lambda x: reference.best_tails(k, t, x), d, p)

    return (
        lambda k, p, t, n, e: ranks.elimination_constant(k, n, p, sigma=3, t=t, efficiency=e),
        (*best_t_designs(rng, size), sizes(rng, size), log_uniform(rng, 0.01, 100, size)),
        error,
    )


@sweep(2000, real("ranks.normal_efficiency"), real("ranks.exponential_efficiency"))
def efficiencies(rng, size):
    z, weights = reference.panels(np.arange(-32, 10, 0.25))
    weights = weights * reference.phi(z)

    def error(found, shift, scale):
        variance = weights @ (special.ndtr(-z - shift) - special.ndtr(-shift / math.sqrt(2))) ** 2
        with mpmath.workdps(50):
            x = mpmath.mpf(scale)
            other = ((x - 1) / mpmath.log(x)) ** 2 / 2 / (x * x / (2 * x + 1) + x / (x + 2))
        return (
            scaled(found[0], (special.erf(shift / 2) / (2 * shift)) ** 2 / variance),
            scaled(found[1], float(other)),
        )

    shift = np.where(
        rng.random(size) < 0.5, log_uniform(rng, 1e-9, 30, size), 30 * rng.random(size)
    )
    return (
        lambda shift, scale: (ranks.normal_efficiency(shift), ranks.exponential_efficiency(scale)),
        (shift, 1 + log_uniform(rng, 1e-9, 1e9 - 1, size)),
        error,
    )
