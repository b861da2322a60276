"""`means` against quadrature over another of each integral's variables."""

import functools
import math

import normal_reference
import numpy as np
import reference
from harness import TIE, chance, is_not_least, real, scaled, sweep, variances, whole
from reference import root_error
from sampling import degrees_of_freedom, guarantees, log_uniform, populations, selected
from scipy.special import gammaln

from ranksel import means, ranks


@sweep(2000, real("means.subset_constant with df"), known=False)
@sweep(5000, real("means.subset_constant"), known=True)
def subset(rng, size, known):
    k = populations(rng, size)
    return (
        lambda k, p, df: means.subset_constant(k, p, df=df),
        (k, guarantees(rng, 1 / k), variances(rng, size, known)),
        lambda d, k, p, df: root_error(lambda x: reference.lead_tails(k - 1, x, df), d, p),
    )


def allowances(rng, df):
    """Of either sign, and as far out as a small df leaves some chance."""
    stretch = log_uniform(rng, 1, 1e10, df.size) ** (rng.integers(2, size=df.size) / df)
    return rng.uniform(-4, 12, df.size) * stretch


@sweep(2000, chance("means.subset_pcs with df"), known=False)
@sweep(5000, chance("means.subset_pcs"), known=True)
def subset_pcs(rng, size, known):
    k, df = log_uniform(rng, 2, 1e6, size), variances(rng, size, known)
    return (
        lambda k, d, df: means.subset_pcs(k, d, df=df),
        (k, allowances(rng, df), df),
        lambda found, k, d, df: found - reference.lead_tails(k - 1, d, df)[0],
    )


def best_t_designs(rng, size):
    k = populations(rng, size)
    t = selected(rng, k)
    by_chance = np.exp(gammaln(t + 1) + gammaln(k - t + 1) - gammaln(k + 1))
    return k, guarantees(rng, np.maximum(by_chance, 1e-250)), t


@sweep(3000, real("means.best_constant"))
def best(rng, size):
    return (
        lambda k, p, t: means.best_constant(k, p, t=t),
        best_t_designs(rng, size),
        lambda d, k, p, t: root_error(lambda x: reference.best_tails(k, t, x), d, p),
    )


def ordered_designs(rng, size, most):
    k = populations(rng, size)
    t = np.minimum(np.round(log_uniform(rng, 2, most, size)), k - 1)
    by_chance = np.exp(gammaln(k - t + 1) - gammaln(k + 1))
    return k, guarantees(rng, np.maximum(by_chance, 1e-9)), t


@sweep(2000, real("means.best_constant, ordered, t up to 150"))
def in_order(rng, size):
    return (
        lambda k, p, t: means.best_constant(k, p, t=t, ordered=True),
        ordered_designs(rng, size, 150),
        lambda d, k, p, t: root_error(lambda x: normal_reference.ordered_tails(k, int(t), x), d, p),
    )


def size_rows(suffix, scaling=""):
    return (
        real(f"means.continuous_sample_size{suffix}{scaling}"),
        whole(f"means.sample_size{suffix}"),
        whole(f"ranks.hodges_lehmann_sample_size{suffix}"),
    )


@sweep(2000, *size_rows(", ordered, t up to 10", ", times min(1, 100 d)"), ordered=True)
@sweep(2000, *size_rows(""), ordered=False)
def sample_size(rng, size, ordered):
    k, p, t = ordered_designs(rng, size, 10) if ordered else best_t_designs(rng, size)
    sigma = log_uniform(rng, 1e-6, 1e6, size)
    lead = means.best_constant(k, p, t=t, ordered=ordered)
    delta = sigma * lead / np.sqrt(0.3 * 3e7 ** rng.random(size))

    def solve(k, p, t, delta, sigma):
        design = {"k": k, "p_star": p, "delta": delta, "t": t, "ordered": ordered}
        return (
            means.continuous_sample_size(**design, sigma=sigma),
            means.sample_size(**design, sigma=sigma),
            ranks.hodges_lehmann_sample_size(**design, sigma=sigma * math.sqrt(0.864)),
        )

    def error(found, k, p, t, delta, sigma):
        @functools.cache
        def tails(n):
            law = normal_reference.ordered_tails if ordered else reference.best_tails
            return law(k, int(t), math.sqrt(n) * delta / sigma)

        def is_wrong(n):
            if p < 0.5:  # 1 - p would lose its digits
                return not (tails(n - 1)[0] if n > 1 else -1) < p - TIE <= tails(n)[0]
            return is_not_least(lambda n: tails(n)[1], n, 1, p, 1)

        weight = min(1, 100 * math.sqrt(found[0]) * delta / sigma) if ordered else 1
        return weight * root_error(tails, found[0], p), *map(is_wrong, found[1:])

    return solve, (k, p, t, delta, sigma), error


@sweep(2000, real("means.rinott_constant"))
def rinott(rng, size):
    k = populations(rng, size)
    return (
        means.rinott_constant,
        (k, guarantees(rng, 1 / k), np.round(1 + degrees_of_freedom(rng, size)).clip(2, 1e7)),
        lambda h, k, p, n0: root_error(lambda x: normal_reference.rinott_tails(k, n0, x), h, p),
    )


@sweep(2000, chance("means.pcs, k = 6"))
def pcs(rng, size):
    errors = np.exp(rng.choice([0.3, 2, 14], (size, 1)) * rng.uniform(-1, 1, (size, 6)))
    centres = rng.normal(size=(size, 6)) * rng.permuted(errors, axis=1)
    return (
        lambda centres, errors, t: means.pcs(centres, errors, t=t),
        (centres, errors, rng.integers(1, 6, size)),
        lambda found, *cell: found - normal_reference.best_t_pcs(*cell),
    )


@sweep(2000, chance("means.correlated_pcs, k = 4"))
def correlated(rng, size):
    """A term that all share cancels in every difference."""
    errors = np.exp(rng.choice([0.3, 2, 4], (size, 1)) * rng.uniform(-1, 1, (size, 4)))
    centres = rng.normal(size=(size, 4)) * rng.permuted(errors, axis=1)
    return (
        lambda centres, errors, shared: means.correlated_pcs(
            centres, np.eye(4) * errors[:, None] ** 2 + shared[:, None, None]
        ),
        (centres, errors, rng.exponential(size=size)),
        lambda found, centres, errors, _: found - normal_reference.best_t_pcs(centres, errors, 1),
    )


def configurations(rng, size, k):
    """True means that are tied, close, far apart, or some of each."""
    spread = rng.choice([0, 0.1, 1, 1, 4, 4, 30], (size, 1))
    return rng.normal(size=(size, k)) * spread * rng.choice([0, 1, 1, 1, 5], (size, k))


def subset_rows(suffix):
    return chance(f"means.keep_chances{suffix}"), real(f"means.expected_subset_size{suffix}")


@sweep(2000, *subset_rows(" with df, k = 5"), known=False)
@sweep(3000, *subset_rows(", k = 5"), known=True)
def keep(rng, size, known):
    def solve(centres, d, unit, df):
        functions = means.keep_chances, means.expected_subset_size
        return tuple(f(centres, d, std_error=unit, df=df) for f in functions)

    def error(found, centres, d, unit, df):
        true = normal_reference.keep_chances(centres / unit, d, df)
        return scaled(found[0], true), scaled(found[1], true.sum())

    df, unit = variances(rng, size, known), log_uniform(rng, 1e-6, 1e6, size)
    centres = (7 + configurations(rng, size, 5)) * unit[:, None]
    return solve, (centres, allowances(rng, df), unit, df), error
