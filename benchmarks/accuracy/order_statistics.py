"""`quantiles` against SciPy's beta law on dense panels."""

import numpy as np
import reference
import sampling
from harness import by_choice, chance, is_not_least, real, sweep, whole
from reference import root_error
from sampling import guarantees, levels, populations, sample_sizes

from ranksel import quantiles

FORMULATIONS = "1A", "1B", "2A", "2B"
NAMES = "k", "t", "quantile", "epsilon", "epsilon_above", "d", "formulation"


def any_levels(rng, size):
    """The usual levels, any of three digits, and some far out."""
    far = rng.choice([1e-6, 1e-5, 1e-4, 1e-3, 0.999, 0.9999], size)
    options = [levels(rng, size), rng.integers(1, 1000, size) / 1000, far]
    return np.choose(rng.choice(3, size, p=[0.6, 0.25, 0.15]), options)


def ranked(rng, size):
    """Levels, sample sizes, ranks, and lowerings from none to many standard deviations."""
    quantile = any_levels(rng, size)
    n = sample_sizes(rng, quantile)
    r = np.array([reference.rank(*cell) for cell in zip(n.tolist(), quantile, strict=True)])
    c = np.round(np.minimum(r, 10 * np.sqrt(r * (1 - quantile)) + 5) * rng.random(size))
    return quantile, n, r, c


def problems(rng, quantile, n, narrowest, formulations=FORMULATIONS):
    problem = sampling.problems(rng, quantile, n, narrowest)
    problem["formulation"] = rng.choice(formulations, quantile.size)
    return [problem[name] for name in NAMES]


def named(cell):
    return dict(zip(NAMES, cell, strict=True))


@sweep(2000, chance("quantiles.pcs"))
def pcs(rng, size):
    quantile, n = ranked(rng, size)[:2]
    return (
        by_choice(lambda n, *cells: quantiles.pcs(n=n, **named(cells))),
        (n, *problems(rng, quantile, n, 0)),
        lambda found, n, *cell: 1 - found - reference.sobel_miss(n=int(n), **named(cell)),
    )


def designs(rng, size, most, formulations=FORMULATIONS):
    """The widths keep the sample size below about 30 times ``most``."""
    quantile = levels(rng, size)
    n = np.minimum(sample_sizes(rng, quantile), most)
    return guarantees(rng, np.full(size, 0.5)), *problems(rng, quantile, n, 3, formulations)


@sweep(2000, whole("quantiles.sample_size, any_n, 1A"), any_n=True)
@sweep(2000, whole("quantiles.sample_size"), any_n=False)
def sample_size(rng, size, any_n):
    def error(n, p, *cell):
        problem = named(cell)
        level = problem["quantile"]
        step = 1 if any_n else sampling.stride([level])[0]
        least = np.ceil(1 / min(level, 1 - level) - 1e-9) - 1
        return (n + 1) % step or is_not_least(
            lambda n: reference.sobel_miss(n=int(n), **problem), n, step, p, least
        )

    return (
        by_choice(lambda p, *cells: quantiles.sample_size(p_star=p, any_n=any_n, **named(cells))),
        designs(rng, size, 3e5, ["1A"] if any_n else FORMULATIONS),
        error,
    )


@sweep(2000, real("quantiles.continuous_sample_size, 1A and 2B"))
def continuous_size(rng, size):
    def error(n, p, *cell):
        problem = named(cell)
        level = problem["quantile"]

        def tails(n):
            miss = reference.sobel_miss(n=n, r=(n + 1) * level, **problem)
            return 1 - miss, miss

        if abs((n + 1) * min(level, 1 - level) - 1) < 1e-9 and tails(n)[0] >= p:
            return 0  # the least n that has a rank is already enough
        return root_error(tails, n, p)

    return (
        by_choice(lambda p, *cells: quantiles.continuous_sample_size(p_star=p, **named(cells))),
        designs(rng, size, 3e5, ["1A", "2B"]),
        error,
    )


@sweep(2000, chance("quantiles.subset_pcs"))
def subset_pcs(rng, size):
    quantile, n, _, c = ranked(rng, size)
    return (
        lambda k, n, c, quantile: quantiles.subset_pcs(k, n, c, quantile=quantile),
        (populations(rng, size), n, c, quantile),
        lambda found, k, n, c, quantile: 1 - found - reference.subset_miss(k, int(n), c, quantile),
    )


@sweep(2000, whole("quantiles.subset_constant"))
def subset_constant(rng, size):
    k, (quantile, n, _, _) = populations(rng, size), ranked(rng, size)
    return (
        lambda k, n, p, quantile: quantiles.subset_constant(k, n, p, quantile=quantile),
        (k, n, guarantees(rng, 0.5 / k), quantile),
        lambda c, k, n, p, q: is_not_least(
            lambda c: reference.subset_miss(k, int(n), c, q), c, 1, p, 0
        ),
    )
