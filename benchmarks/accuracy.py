"""The worst error over seeded cells from the whole stated domain, corners included.

Run ``python benchmarks/accuracy.py [PART OF A NAME ...]``. The references are those of the tests:
dense SciPy quadrature of other forms of the integrals, and mpmath. A constant's error is relative
to max(1, its value). A whole number is wrong unless it meets its target and the one before fails.
"""

import math
import multiprocessing
import sys
from pathlib import Path

import mpmath
import numpy as np
from scipy.special import gammaln

from ranksel import bounds, control, folded, means, mvn, quantiles, special

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import normal_reference
import reference
from reference import root_error
from sampling import (
    degrees_of_freedom,
    guarantees,
    levels,
    log_uniform,
    populations,
    sample_sizes,
    selected,
)

SWEEPS = {}


def sweep(name, cells, **options):
    """The function returns a solver, its columns of arguments, and the error of one answer."""
    return lambda function: SWEEPS.setdefault(name, (function, cells, options)) and function


def variances(rng, size, known):
    return np.full(size, np.inf) if known else degrees_of_freedom(rng, size)


def both_tails(rng, size):
    tail = log_uniform(rng, 1e-9, 0.5, size)
    return np.where(rng.random(size) < 0.4, tail, 1 - tail)


def positive_root_error(tails, x, p):
    """Next to 0 the secant of `root_error` would be too long."""
    return abs(tails(x)[0] / p - 1) * x if 0 < x < 1e-5 else root_error(tails, x, p)


def is_not_least(miss, value, step, p, least):
    allowed = 1 - p + 1e-12
    return float(miss(value) > allowed or (value - step >= least and miss(value - step) <= allowed))


@sweep("means.subset_constant with df", 1000, known=False)
@sweep("means.subset_constant", 5000, known=True)
def subset(rng, size, known):
    k = populations(rng, size)
    return (
        lambda k, p, df: means.subset_constant(k, p, df=df),
        (k, guarantees(rng, 1 / k), variances(rng, size, known)),
        lambda d, k, p, df: root_error(lambda x: reference.lead_tails(k - 1, x, df), d, p),
    )


@sweep("means.best_constant", 3000)
def best(rng, size):
    k = populations(rng, size)
    t = selected(rng, k)
    chance = np.exp(gammaln(t + 1) + gammaln(k - t + 1) - gammaln(k + 1))
    return (
        lambda k, p, t: means.best_constant(k, p, t=t),
        (k, guarantees(rng, np.maximum(chance, 1e-250)), t),
        lambda d, k, p, t: root_error(lambda x: reference.best_tails(k, t, x), d, p),
    )


@sweep("means.rinott_constant", 300)
def rinott(rng, size):
    k = populations(rng, size)
    return (
        means.rinott_constant,
        (k, guarantees(rng, 1 / k), np.round(1 + degrees_of_freedom(rng, size)).clip(2, 1e7)),
        lambda h, k, p, n0: root_error(lambda x: normal_reference.rinott_tails(k, n0, x), h, p),
    )


@sweep("means.pcs", 1000)
def pcs(rng, size):
    errors = np.exp(rng.choice([0.3, 2, 14], (size, 1)) * rng.uniform(-1, 1, (size, 6)))
    centres = rng.normal(size=(size, 6)) * rng.permuted(errors, axis=1)
    return (
        lambda centres, errors, t: means.pcs(centres, errors, t=t),
        (centres, errors, rng.integers(1, 6, size)),
        lambda found, *cell: abs(found - normal_reference.best_t_pcs(*cell)),
    )


@sweep("mvn.max_quantile, two-sided", 3000, two_sided=True)
@sweep("mvn.max_quantile", 3000, two_sided=False)
def maximum(rng, size, two_sided):
    near = log_uniform(rng, 1e-9, 0.5, size)
    rho = np.choose(rng.integers(3, size=size), [rng.random(size), abs(near - 1e-9), 1 - near])
    return (
        lambda p, m, rho: mvn.max_quantile(p, m, rho=rho, two_sided=two_sided),
        (both_tails(rng, size), populations(rng, size, 1), rho),
        lambda x, p, m, rho: positive_root_error(
            lambda x: normal_reference.max_tails(x, rho / (1 - rho), m, math.inf, two_sided), x, p
        ),
    )


@sweep("mvn.range_quantile", 3000)
def studentised_range(rng, size):
    return (
        mvn.range_quantile,
        (both_tails(rng, size), populations(rng, size)),
        lambda x, p, k: positive_root_error(
            lambda x: normal_reference.range_tails(x, k, math.inf), x, p
        ),
    )


@sweep("mvn.cdf, three dimensions", 2000)
def trivariate(rng, size):
    loadings = rng.choice([-1, 1], (size, 3)) * (
        1 - log_uniform(rng, 1e-9, 1, 3 * size).reshape(-1, 3)
    )
    upper = rng.normal(0.5, 1, (size, 3))
    upper[::3] = upper[::3, :1]

    def solve(lower, upper, loadings):
        cov = np.where(np.eye(3), 1, loadings[..., None] * loadings[..., None, :])
        return mvn.cdf(upper, cov, lower=lower)

    return (
        solve,
        (upper - rng.exponential(3, (size, 3)), upper, loadings),
        lambda found, *cell: abs(found - normal_reference.factor_rectangle(*cell)),
    )


@sweep("bounds.critical_lead", 3000)
def critical(rng, size):
    def error(z, k, confidence):
        def tails(z):
            tail = k * reference.lead_tails(k - 1, -z)[0]
            return 1 - tail, tail

        return root_error(tails, z, confidence)

    return (
        lambda k, confidence: bounds.critical_lead(k, confidence=confidence),
        (populations(rng, size), 1 - log_uniform(rng, 1e-9, 0.99, size)),
        error,
    )


@sweep("folded.constants", 5000)
def least_bias(rng, size):
    k = populations(rng, size, 1)
    return (
        lambda *cells: np.transpose(folded.constants(*cells)),
        (k, guarantees(rng, 1 / (k + 1)), guarantees(rng, 1 / (k + 1))),
        lambda found, k, p0, p1: root_error(
            lambda x: reference.folded_tails(k, x, found[1]), found[0], p1
        ),
    )


@sweep("quantiles.sample_size", 1000)
def sobel(rng, size):
    k, stride = populations(rng, size), rng.choice([2, 2, 4, 10, 100], size)

    def error(n, k, p, epsilon, t, stride):
        def miss(n):
            return reference.sobel_miss(k, int(n), epsilon, t=t, quantile=1 / stride)

        return is_not_least(miss, n, stride, p, stride - 1)

    return (
        lambda k, p, e, t, stride: quantiles.sample_size(k, p, e, t=t, quantile=1 / stride),
        (
            k,
            guarantees(rng, np.full(size, 0.5)),
            log_uniform(rng, 0.04, 1, size) / stride,
            selected(rng, k),
            stride,
        ),
        error,
    )


@sweep("control.constant", 2000)
def against_control(rng, size):
    k, quantile = populations(rng, size, 1), levels(rng, size)
    return (
        lambda k, n, p, quantile: control.constant(k, n, p, quantile=quantile),
        (k, sample_sizes(rng, quantile), guarantees(rng, 0.5 / (k + 1)), quantile),
        lambda c, k, n, p, q: is_not_least(
            lambda c: reference.control_miss(k, int(n), c, q), c, 1, p, 0
        ),
    )


@sweep("special.betainc, relative", 2000)
def incomplete_beta(rng, size):
    a, b = (log_uniform(rng, 1e-3, 1e8, size) for _ in range(2))
    logit = np.log(a / b) + rng.normal(0, 4, size) * np.minimum(np.sqrt(1 / a + 1 / b), 3)

    def error(found, a, b, x):
        with mpmath.workdps(60):
            true = reference.beta_tails(a, b, x)[0]
            return float(abs(found / true - 1)) if true > 1e-300 else 0.0

    return special.betainc, (a, b, np.clip(1 / (1 + np.exp(-logit)), 1e-300, 1 - 1e-15)), error


def run(name):
    function, size, options = SWEEPS[name]
    solve, columns, error = function(np.random.default_rng(8), size, **options)
    cells = list(zip(*columns, strict=True))

    def alone(cell):
        try:
            return solve(*cell)
        except ValueError:
            return None

    try:
        answers = list(solve(*columns))
    except ValueError:
        answers = list(map(alone, cells))
    errors = [error(x, *cell) for x, cell in zip(answers, cells, strict=True) if x is not None]
    whole = np.asarray(answers[0]).dtype.kind == "i"
    worst = f"{sum(errors):.0f} wrong" if whole else f"{np.max(errors):.0e}"
    return f"| {name} | {size:,} | {worst} | {size - len(errors)} |"


if __name__ == "__main__":
    names = [name for name in SWEEPS if any(part in name for part in sys.argv[1:] or [""])]
    print("| Function | Cells | Worst error | Not converged |\n| --- | --- | --- | --- |")
    with multiprocessing.get_context("spawn").Pool() as pool:
        for line in pool.imap(run, names):
            print(line, flush=True)
