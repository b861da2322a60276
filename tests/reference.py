"""Slow, plain versions of the integrals, from SciPy's special functions and dense panels.

Nothing here comes from ranksel. Functions named ``*_miss`` return 1 - P with relative accuracy.
"""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np
from scipy import special, stats

_NODES, _WEIGHTS = special.roots_legendre(12)
_SCORES = np.linspace(-11, 11, 177)


def panels(breaks):
    breaks = np.unique(breaks)
    middle, half = (breaks[1:] + breaks[:-1]) / 2, np.diff(breaks) / 2
    return (middle[:, None] + half[:, None] * _NODES).ravel(), (half[:, None] * _WEIGHTS).ravel()


def phi(x):
    return np.exp(-x * x / 2) / math.sqrt(2 * math.pi)


def over_u(function, df, *scales):
    """E[function(U)], for a function that changes where U times one of the scales is 0 to 16."""
    if math.isinf(df):
        return function(np.ones(1))[0]
    tails = special.ndtr(np.linspace(-11.5, 0, 24))
    squares = np.r_[special.gammaincinv(df / 2, tails), special.gammainccinv(df / 2, tails)]
    breaks = np.log(2 * squares / df) / 2
    marks = np.log(np.r_[np.geomspace(1e-4, 1, 10), np.arange(1.3, 16, 0.35)])
    extra = np.concatenate(
        [marks - math.log(abs(s)) for s in scales if s] + [np.arange(-70, 2.0, 2)]
    )
    s, weights = panels(np.r_[breaks, extra[(extra > breaks.min()) & (extra < breaks.max())]])
    weights = weights * np.exp(df * (s - np.expm1(2 * s) / 2))
    return weights @ function(np.exp(s)) / weights.sum()


def lead_tails(m, d, df=math.inf):
    """L(m, d) and 1 - L(m, d), integrating over the largest of the m normals."""
    y, weights = panels(np.arange(-10, 13, 0.25))
    weights = weights * m * phi(y) * np.exp((m - 1) * special.log_ndtr(y))
    return tuple(
        over_u(lambda u, sign=sign: special.ndtr(sign * (d * u[:, None] - y)) @ weights, df, d)
        for sign in (1, -1)
    )


def best_tails(k, t, d):
    """Bechhofer's PCS for the best t, and its complement."""
    z, weights = panels(np.arange(-14, 14, 1 / 32))
    log_density = math.log(t) + (t - 1) * special.log_ndtr(-z) + np.log(phi(z))
    log_rest = (k - t) * special.log_ndtr(z + d)
    return weights @ np.exp(log_density + log_rest), weights @ (
        -np.exp(log_density) * np.expm1(log_rest)
    )


def folded_tails(k, delta, d, df=math.inf):
    """Lee and Lee's p1, and its complement."""
    w, weights = panels(np.r_[0, np.geomspace(1e-6, 0.2, 16), np.arange(0.2, 10.5, 0.3)])

    def log_survival(x, excess, mean):
        inside = special.ndtr(excess) - special.ndtr(-x - mean)
        near = 2 * x * phi(mean) * (1 + (mean**2 - 1) * x**2 / 6)
        inside = np.where(x * (1 + mean) < 1e-3, near, inside)
        outside = np.log(special.ndtr(-excess) + special.ndtr(-x - mean) + 1e-300)
        return np.where(inside < 0.5, np.log1p(-np.minimum(inside, 0.5)), outside)

    def log_wins(u):
        u = u[:, None]
        control = log_survival(w + d * u, w + (d - delta) * u, delta * u)
        return control + (k - 1) * log_survival(w, w - delta * u, delta * u)

    def both_tails(u):
        logs = log_wins(u)
        return np.stack([np.exp(logs), -np.expm1(logs)], axis=1) @ (2 * weights * phi(w))

    return over_u(both_tails, df, delta, d, delta - d)


def root_error(tails, x, p):
    """How far x is from the root of tails(x)[0] = p, over max(1, |x|), by a secant step."""
    side, target = (0, p) if p < 0.5 else (1, 1 - p)
    step = 1e-7 * max(1, abs(x))
    here, there = tails(x)[side], tails(x + step)[side]
    return abs((here - target) / (there - here)) * 1e-7


def rank(n, quantile):
    return math.floor((n + 1) * Fraction(quantile).limit_denominator(10**8))


class OrderStatistic:
    """The r-th of n uniforms."""

    def __init__(self, n, r):
        self.shapes = r, n - r + 1

    def cdf(self, u):
        return special.betainc(*self.shapes, np.clip(u, 0, 1))

    def sf(self, u):
        return special.betaincc(*self.shapes, np.clip(u, 0, 1))

    def pdf(self, u):
        return stats.beta.pdf(u, *self.shapes)

    def log_cdf(self, u):
        return self._log(self.cdf(u), self.sf(u))

    def log_sf(self, u):
        return self._log(self.sf(u), self.cdf(u))

    @staticmethod
    def _log(p, q):
        return np.where(q < 0.5, np.log1p(-np.minimum(q, 0.5)), np.log(np.maximum(p, 1e-300)))

    def breaks(self):
        tails = special.ndtr(-np.abs(_SCORES))
        low, high = (
            special.betaincinv(*self.shapes, tails),
            special.betainccinv(*self.shapes, tails),
        )
        points = np.where(_SCORES < 0, low, high)
        return points[np.isfinite(points)]


def between(low, high, *breaks):
    """Panels over [low, high], split at the given points."""
    return panels(np.clip(np.concatenate([[low, high], *breaks]), low, high))


def sobel_miss(
    k, n, epsilon, d=None, epsilon_above=None, t=1, quantile=0.5, formulation="1A", r=None
):
    """1 - PCS, summed over where the smallest of the t better order statistics falls."""
    d, above = (epsilon if x is None else x for x in (d, epsilon_above))
    a, b, m = max(quantile - epsilon, 0), min(quantile + above, 1), k - t
    g = OrderStatistic(n, r or rank(n, quantile))
    top = min(b + d, 1) if formulation[0] == "1" else b

    def stretch(low, high, log_wins):
        u, weights = between(low, high, g.breaks(), g.breaks() - d, [1 - d])
        density = t * np.exp((t - 1) * g.log_sf(u)) * g.pdf(u)
        return weights @ (density * -np.expm1(log_wins(u)))

    def held(u):
        return m * g.log_cdf(top) + 0 * u

    def equal(u):
        return m * g.log_cdf(u)

    miss = stretch(a, b, (lambda u: m * g.log_cdf(u + d)) if formulation[0] == "1" else held)
    if formulation[1] == "A":
        return miss - np.expm1(t * g.log_sf(a)) + stretch(b, 1, held)
    return miss + stretch(0, a, equal) + stretch(b, top, held) + stretch(top, 1, equal)


def control_miss(k, n, c, quantile=0.5, r=None):
    """1 - J_c(k)."""
    r = r or rank(n, quantile)
    if c >= r:
        return 0.0
    treatment, control = OrderStatistic(n, r), OrderStatistic(n, r - c)
    u, weights = between(0, 1, treatment.breaks(), control.breaks())
    return weights @ (control.pdf(u) * -np.expm1(k * treatment.log_sf(u)))


def control_pcs_by_counting(k, n, r, c):
    """J_c(k) as an exact fraction: every interleaving of the samples is equally likely."""
    s = r - c
    if s == 0:
        return Fraction(1)
    ways = np.array([1], dtype=object)  # by how many treatment values precede the control's s-th
    for _ in range(k):
        ways = np.convolve(ways, np.array([math.comb(n, j) for j in range(r)], dtype=object))
    total = (k + 1) * n
    return sum(
        Fraction(int(count) * s * math.comb(n, s), (s + j) * math.comb(total, s + j))
        for j, count in enumerate(ways)
    )


def subset_miss(k, n, c, quantile=0.5):
    """1 - P for the subset that holds the largest quantile."""
    r = rank(n, quantile)
    if c >= r:
        return 0.0
    best, rival = OrderStatistic(n, r), OrderStatistic(n, r - c)
    u, weights = between(0, 1, best.breaks(), rival.breaks())
    return weights @ (best.pdf(u) * -np.expm1((k - 1) * rival.log_cdf(u)))


def inferior_rate(n, c, delta, quantile=0.5):
    r = rank(n, quantile)
    if c >= r:
        return 1.0
    treatment, control = OrderStatistic(n, r), OrderStatistic(n, r - c)
    a, b = max(quantile - delta, 0), min(quantile + delta, 1)
    rate = control.cdf(a) * (treatment.sf(a) - treatment.sf(b))
    for low, high in ((0, a), (b, 1)):
        u, weights = between(low, high, treatment.breaks(), control.breaks())
        rate += weights @ (treatment.pdf(u) * control.cdf(u))
    return rate


def beta_tails(a, b, x):
    """I_x(a, b) and its complement as mpmath numbers, by the continued fraction."""
    a, b, x = map(mpmath.mpf, (a, b, x))
    if x > (a + 1) / (a + b + 2):
        return beta_tails(b, a, 1 - x)[::-1]
    log_beta = mpmath.loggamma(a) + mpmath.loggamma(b) - mpmath.loggamma(a + b)
    value = mpmath.exp(a * mpmath.log(x) + b * mpmath.log1p(-x) - log_beta) / a
    ahead, behind = 1, 1 / (1 - (a + b) * x / (a + 1))
    value *= behind
    for m in itertools.count(1):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        for term in (even, odd):
            ahead, behind = 1 + term / ahead, 1 / (1 + term * behind)
            value *= ahead * behind
        if abs(ahead * behind - 1) < 100 * mpmath.eps:
            return value, 1 - value
