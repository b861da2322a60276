"""`special` against mpmath. Errors are relative, down to tails of 1e-300."""

import math

import mpmath
import numpy as np
import reference
from harness import chance, real, sweep
from sampling import degrees_of_freedom, log_uniform, probabilities
from scipy import special as scipy_special

from ranksel import special

TINY = np.finfo(float).tiny


def relative(found, true):
    if true < 1e-300 and 0 <= found < 1e-300:
        return 0
    return float(abs(found - true) / max(true, 1e-300))


def quantile_error(x, p, tails, density):
    """The relative error of x or of its smaller tail, whichever is less.

    Where the cdf is flat no digits of p fix x, and where it is steep no float x gives p.
    """
    side, target = (0, p) if p < 0.5 else (1, 1 - mpmath.mpf(p))
    tail = tails[side]
    step = abs(mpmath.log(tail / target)) * tail / (density * abs(x)) if x else math.inf
    return np.minimum(float(abs(tail / target - 1)), float(step))


def shapes(rng, size):
    ranges = (0.1, 10), (1e-3, 1e8), (1e-3, 1e8), (1e-100, 1e-3)
    return [
        np.choose(rng.integers(4, size=size), [log_uniform(rng, *ends, size) for ends in ranges])
        for _ in range(2)
    ]


def beta_digits(a, b):
    """A tail of order min(a, b) may be found as 1 less the other."""
    return mpmath.workdps(35 - round(math.log10(min(a, b, 1))))


@sweep(3000, chance("special.betainc"), chance("special.betaincc"))
def incomplete_beta(rng, size):
    a, b = shapes(rng, size)
    spread = rng.choice([1, 4, 20], size) * np.minimum(np.sqrt(1 / a + 1 / b), 3)
    logit = np.log(np.maximum(a, 0.1) / np.maximum(b, 0.1)) + rng.normal(0, spread)
    x = np.where(rng.random(size) < 0.85, scipy_special.expit(logit), probabilities(rng, size))

    def error(found, a, b, x):
        with beta_digits(a, b):
            return list(map(relative, found, reference.beta_tails(a, b, x)))

    return (
        lambda *cells: (special.betainc(*cells), special.betaincc(*cells)),
        (a, b, np.clip(x, 1e-300, 1 - 2**-53)),
        error,
    )


@sweep(3000, real("special.betaincinv"))
def beta_quantile(rng, size):
    def error(x, a, b, p):
        with beta_digits(a, b):
            inner = mpmath.mpf(np.clip(x, TINY, 1 - 2**-53))
            a, b, tails = mpmath.mpf(a), mpmath.mpf(b), reference.beta_tails(a, b, inner)
            if (x == 0 and tails[0] >= p) or (x == 1 and tails[0] <= p):
                return 0  # the root is between this end and the next float
            density = inner ** (a - 1) * (1 - inner) ** (b - 1) / mpmath.beta(a, b)
            return quantile_error(inner, p, tails, density)

    return special.betaincinv, (*shapes(rng, size), probabilities(rng, size)), error


def folded_means(rng, size):
    sizes = [rng.uniform(0, 6.5, size) ** 2, log_uniform(rng, 1e-9, 1e9, size)]
    return np.choose(rng.integers(2, size=size), sizes) * rng.choice([-1, -1, 0, 1, 1], size)


def folded(x, mean):
    with mpmath.workdps(40 - round(math.log10(np.clip(x, TINY, 1)))):
        laws = reference.folded_cdf, reference.folded_sf, reference.folded_pdf
        return [law(mpmath.mpf(x), mpmath.mpf(mean)) for law in laws]


@sweep(3000, *(chance(f"special.folded_normal_{name}") for name in ("cdf", "sf", "pdf")))
def folded_normal(rng, size):
    mean = folded_means(rng, size)
    points = [
        log_uniform(rng, 1e-300, 1e-3, size),
        log_uniform(rng, 1e-4, 40, size),
        abs(abs(mean) + rng.uniform(-38, 38, size)),
        abs(mean + rng.normal(size=size)),
    ]
    x = np.choose(rng.integers(4, size=size), points)
    # Here the smaller of each law's two terms underflows, and the larger hardly does.
    x[:50], mean[:50] = rng.uniform(37.1, 37.4, 50), rng.uniform(0.2, 0.35, 50)
    x[50:100], mean[50:100] = mean[:50], x[:50]
    laws = special.folded_normal_cdf, special.folded_normal_sf, special.folded_normal_pdf

    def error(found, x, mean):
        """A term below TINY is read as 0, as docs/accuracy.md says."""
        pairs = zip(found, folded(x, mean), strict=True)
        return [0 if abs(value - true) < TINY else relative(value, true) for value, true in pairs]

    return (
        lambda *cells: tuple(law(*cells) for law in laws),
        (x, mean),
        error,
    )


@sweep(3000, real("special.folded_normal_quantile"))
def folded_quantile(rng, size):
    def error(x, p, mean):
        *tails, density = folded(x, mean)
        return quantile_error(x, p, tails, density)

    columns = probabilities(rng, size), folded_means(rng, size)
    return special.folded_normal_quantile, columns, error


def any_df(rng, size):
    options = [degrees_of_freedom(rng, size), log_uniform(rng, 1e8, 1e35, size), np.inf]
    return np.choose(rng.choice(3, size, p=[0.85, 0.1, 0.05]), options)


def student_digits(df):
    return mpmath.workdps(25 + round(math.log10(min(df, 1e25))))


@sweep(3000, chance("special.t_cdf"))
def student_cdf(rng, size):
    df = any_df(rng, size)
    x = rng.choice([-1, -1, 1], size) * log_uniform(rng, 1e-6, 38, size)
    far = -(log_uniform(rng, 10, 1e300, size) ** (1 / df)) * np.sqrt(np.minimum(df, 1e3))

    def error(found, x, df):
        with student_digits(df):
            return relative(found, reference.student(x, df))

    return special.t_cdf, (np.where(rng.random(size) < 0.25, far, x), df), error


@sweep(3000, real("special.t_quantile"))
def student_quantile(rng, size):
    def error(x, p, df):
        with student_digits(df):
            point, half = mpmath.mpf(x), mpmath.mpf(min(df, 1e25)) / 2
            density = (1 + point**2 / (2 * half)) ** (-half - 0.5) / mpmath.beta(half, 0.5)
            tail = reference.student(-abs(x), df)
            tails = (tail, 1 - tail) if x < 0 else (1 - tail, tail)
            return quantile_error(x, p, tails, density / mpmath.sqrt(2 * half))

    return special.t_quantile, (probabilities(rng, size), any_df(rng, size)), error
