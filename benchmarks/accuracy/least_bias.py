"""`folded` against Lee and Lee's integrals on dense panels, and sums of chi-square tails."""

import functools
import math

import numpy as np
import reference
from harness import chance, real, scaled, sweep, variances, whole
from reference import root_error
from sampling import guarantees, log_uniform, populations
from scipy import special, stats

from ranksel import folded


def designs(rng, size):
    k = populations(rng, size, 1)
    return k, guarantees(rng, 1 / (k + 1)), guarantees(rng, 1 / (k + 1))


def constants_error(found, k, p0, p1, df):
    delta, d = found
    return np.maximum(
        root_error(lambda x: reference.lead_tails(k, x, df), d, p0),
        root_error(lambda x: reference.folded_tails(k, x, d, df), delta, p1),
    )


@sweep(2000, real("folded.constants with df"), known=False)
@sweep(5000, real("folded.constants"), known=True)
def constants(rng, size, known):
    return (
        lambda k, p0, p1, df: folded.constants(k, p0, p1, df=df),
        (*designs(rng, size), variances(rng, size, known)),
        constants_error,
    )


@sweep(2000, chance("folded.pcs with df"), known=False)
@sweep(5000, chance("folded.pcs"), known=True)
def pcs(rng, size, known):
    def error(found, k, delta, d, df):
        true = reference.lead_tails(k, d, df)[0], reference.folded_tails(k, delta, d, df)[0]
        return scaled(found, true)

    df = variances(rng, size, known)
    stretches = log_uniform(rng, 1, 1e9, (2, size)) ** (rng.integers(2, size=(2, size)) / df)
    delta, d = rng.uniform(-0.2, 3.7, (2, size)).clip(0) ** 2 * stretches
    return (
        lambda k, delta, d, df: folded.pcs(k, delta, d, df=df),
        (log_uniform(rng, 1, 1e6, size), delta + d * rng.integers(2, size=size), d, df),
        error,
    )


@sweep(2000, chance("folded.pcs_at with df, k = 4"), known=False)
@sweep(3000, chance("folded.pcs_at, k = 4"), known=True)
def pcs_at(rng, size, known):
    def error(found, means, control, d, df):
        def given(u):
            return reference.folded_pcs_at(means * u, control * u, d * u)

        return found - reference.over_u(given, df, scales=(1, abs(control)))

    centre = rng.choice([0, 0, 2, 5, 9, 1000], (size, 1))
    means = centre + log_uniform(rng, 0.01, 10, (size, 1)) * rng.normal(size=(size, 5))
    means[::3, 0] *= 0.3
    means = rng.permuted(means, axis=1)
    return (
        lambda means, control, d, df: folded.pcs_at(means, control, d, df=df),
        (means[:, 1:], means[:, 0], rng.uniform(0, 3, size) ** 2, variances(rng, size, known)),
        error,
    )


def is_not_next_above(n, least, k, p1, d, unit, df):
    """0 if n is the first size from ``least`` whose delta, sqrt(n) units, gives more than p1."""

    def margin(n):
        hit, miss = reference.folded_tails(k, math.sqrt(n) * unit, d, df)
        return hit - p1 if p1 < 0.5 else 1 - p1 - miss

    return not (n >= least and margin(n) > 0 and (n == least or margin(n - 1) <= 0))


@sweep(3000, whole("folded.sample_size"), real("folded.continuous_sample_size"))
def sample_size(rng, size):
    def error(found, k, p0, p1, unit, d):
        def tails(n):
            return reference.folded_tails(k, math.sqrt(n) * unit, d)

        return (
            is_not_next_above(found[0], 1, k, p1, d, unit, math.inf),
            root_error(tails, found[1], p1),
        )

    design = designs(rng, size)
    delta, d = folded.constants(*design)
    return (
        lambda *cells: (folded.sample_size(*cells[:4]), folded.continuous_sample_size(*cells[:4])),
        (*design, delta / np.sqrt(0.3 * 3e7 ** rng.random(size)), d),
        error,
    )


def two_stages(rng, size, most=1e7):
    """Designs, a sigma that needs up to ``most``, and their delta, which other rows check."""
    design, n0 = designs(rng, size), np.round(log_uniform(rng, 2, most, size))
    near = n0 * np.exp(rng.normal(size=size) * log_uniform(rng, 1e-4, 1, size))
    needed = np.where(rng.random(size) < 0.3, near, 0.1 * (10 * most) ** rng.random(size))
    delta = folded.constants(*design, df=design[0] * (n0 - 1)).delta
    return (*design, n0, np.sqrt(np.minimum(needed, most - 0.5)) / delta, delta)


@sweep(2000, whole("folded.second_stage, given the constants"))
def second_stage(rng, size):
    def error(found, k, p0, p1, n0, s, delta):
        n = max(n0, math.floor((delta * s) ** 2) + 1)
        return found != (n, n - n0)

    return (
        lambda k, p0, p1, n0, s, _: folded.second_stage(k, p0, p1, 3, n0, 3 * s),
        two_stages(rng, size),
        error,
    )


def mean_size(k, n0, sigma, delta):
    df, mean = k * (n0 - 1), (delta * sigma) ** 2
    low, high = mean / df * special.chdtri(df, [1 - 1e-15, 1e-17])
    first = max(n0, math.floor(low))
    last = min(high + 1, first + 5000)
    total = first + special.chdtrc(df, np.arange(first, last) * df / mean).sum()
    if last < high:  # the rest vary so slowly that they are a midpoint rule for their integral
        edge = last - 0.5
        x = edge * df / mean
        total += mean * special.chdtrc(df + 2, x) - edge * special.chdtrc(df, x)
        total -= stats.chi2.pdf(x, df) * df / mean / 24
    return total


@sweep(2000, real("folded.expected_size, given the constants"))
def expected_size(rng, size):
    return (
        lambda k, p0, p1, n0, sigma, _: folded.expected_size(k, p0, p1, 1, n0, sigma),
        two_stages(rng, size),
        lambda found, k, p0, p1, *cell: scaled(found, mean_size(k, *cell)),
    )


@sweep(2000, real("folded.prior_first_stage, against 4 other n0"), minimax=False)
@sweep(2000, real("folded.minimax_first_stage, against 4 other n0"), minimax=True)
def first_stage(rng, size, minimax):
    """The error is that of the expected size, of which the regret may be a tiny part."""

    def solve(k, p0, p1, sigmas, _):
        if minimax:
            n0, regret = folded.minimax_first_stage(k, p0, p1, 1, *sigmas.T)
        else:
            n0, regret = folded.prior_first_stage(k, p0, p1, 1, sigmas)
        tried = np.maximum([n0, n0 - 1, n0 + 1, n0 // 2, 2 * n0], 2)
        return regret, tried.T, folded.constants(k, p0, p1, df=k * (tried - 1)).delta.T

    def error(found, k, p0, p1, sigmas, delta):
        least, most = known = np.floor((delta * sigmas) ** 2) + 1

        def regret(n0, estimated):
            at_ends = [mean_size(k, n0, x, estimated) for x in sigmas] - known
            if not minimax:
                return at_ends.mean()

            @functools.cache
            def peak(step):  # just before the known size steps
                return mean_size(k, n0, math.sqrt(step) / delta, estimated) - step

            steps = np.round(np.geomspace(least, most - 1, 9)) if least < most else []
            while len(steps) and steps[-1] - steps[0] > 8:  # close in on the highest
                top = np.argmax([peak(step) for step in steps])
                steps = np.round(np.linspace(*steps[np.clip([top - 1, top + 1], 0, 8)], 9))
            return max([at_ends[1], *map(peak, steps)])

        regrets = list(map(regret, *found[1:]))
        return abs(found[0] - np.array([regrets[0], min(regrets)])).max() / (most + regrets[0])

    design = designs(rng, size)
    delta, most = folded.constants(*design).delta, 0.3 * 1e7 ** rng.random(size)
    needed = np.transpose([most * log_uniform(rng, 1e-3, 1, size), most])
    return solve, (*design, np.sqrt(needed) / delta[:, None], delta), error
