"""The same constants in SciPy, written two ways.

``*_loop`` is what users write: ``quad`` at 1e-11 inside ``brentq`` or bisection, one cell at a
time. ``*_arrays`` is what an expert writes: fixed nodes, all cells at once.
"""

import math

import numpy as np
from scipy import special
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root
from scipy.special import betainc, betaincc, betaln, ndtr

TOLERANCE = 1e-11
TIE = 1e-12
ROOT_2PI = math.sqrt(2 * math.pi)


def integral(function, low, high, **options):
    return quad(function, low, high, epsabs=TOLERANCE, epsrel=TOLERANCE, **options)[0]


def root(function, low, high):
    return brentq(function, low, high, xtol=TOLERANCE)


def roots(function, low, high, *args):
    return find_root(function, (low, high), args=args, tolerances={"xatol": TOLERANCE}).x


def bisect(meets, fails, passes):
    """The least whole number that meets a requirement; for scalars and arrays alike."""
    while np.any(passes - fails > 1):
        middle = (fails + passes + 1) // 2
        good = meets(middle)
        fails, passes = np.where(good, fails, middle), np.where(good, middle, passes)
    return passes


def legendre(count, low, high):
    nodes, weights = special.roots_legendre(count)
    half = (np.asarray(high) - low)[..., None] / 2
    return np.asarray(low)[..., None] + half * (nodes + 1), half * weights


def beta_density(u, r, n):
    return np.exp((r - 1) * np.log(u) + (n - r) * np.log1p(-u) - betaln(r, n - r + 1))


# Gupta's subset constant

Z = np.linspace(-7, 7, 80)
Z_WEIGHTS = (Z[1] - Z[0]) * np.exp(-Z * Z / 2) / ROOT_2PI


def subset_pcs_loop(k, d):
    return integral(lambda z: ndtr(z + d) ** (k - 1) * math.exp(-z * z / 2), -9, 9) / ROOT_2PI


def subset_pcs_arrays(k, d):
    return ndtr(Z + d[..., None]) ** (k[..., None] - 1) @ Z_WEIGHTS


def subset_loop(k, p_star):
    return root(lambda d: subset_pcs_loop(k, d) - p_star, 0, 10)


def subset_arrays(k, p_star):
    return roots(lambda d, k, p: subset_pcs_arrays(k, d) - p, 0.0, 10.0, k, p_star)


def subset_df_loop(k, p_star, df):
    scale = math.log(2) + df / 2 * math.log(df / 2) - math.lgamma(df / 2)

    def pcs(d):
        def given(u):
            return math.exp(scale + (df - 1) * math.log(u) - df * u * u / 2) * subset_pcs_loop(
                k, d * u
            )

        return integral(given, max(0, 1 - 7 / math.sqrt(df)), 1 + 7 / math.sqrt(df))

    return root(lambda d: pcs(d) - p_star, 0, 40)


def subset_df_arrays(k, p_star, df):
    def excess(d, k, p, df):
        u, weights = legendre(24, np.maximum(0, 1 - 4.5 / np.sqrt(df)), 1 + 4.5 / np.sqrt(df))
        weights = weights * np.exp((df[:, None] - 1) * np.log(u) - df[:, None] * (u * u - 1) / 2)
        return (subset_pcs_arrays(k[:, None], d[:, None] * u) * weights).sum(1) / weights.sum(1) - p

    return roots(excess, 0.0, 40.0, k, p_star, df)


# Lee and Lee's constants


def folded_integrand(w, k, delta, d):
    control = ndtr(delta - w - d) + ndtr(-delta - w - d)
    rivals = (ndtr(delta - w) + ndtr(-delta - w)) ** (k - 1)
    return control * rivals * np.exp(-w * w / 2) * (2 / ROOT_2PI)


def folded_loop(k, p0, p1):
    d = subset_loop(k + 1, p0)
    return root(lambda delta: integral(folded_integrand, 0, 9, args=(k, delta, d)) - p1, 0, 15), d


def folded_arrays(k, p0, p1):
    d = subset_arrays(k + 1, p0)
    w, weights = legendre(56, 0.0, 7.5)

    def excess(delta, k, d, p):
        return folded_integrand(w, k[:, None], delta[:, None], d[:, None]) @ weights - p

    return roots(excess, 0.0, 15.0, k, d, p1), d


# Sobel's sample size, formulation 1A, for medians: n = 2 r - 1


def sobel_core(u, k, r, epsilon):
    return betainc(r, r, u + epsilon) ** (k - 1) * beta_density(u, r, 2 * r - 1)


def sobel_rest(k, r, epsilon):
    return betainc(r, r, 0.5 + 2 * epsilon) ** (k - 1) * betaincc(r, r, 0.5 + epsilon)


def sobel_loop(k, p_star, epsilon):
    def meets(r):
        r = float(r)
        core = integral(sobel_core, 0.5 - epsilon, 0.5 + epsilon, args=(k, r, epsilon))
        return core + sobel_rest(k, r, epsilon) >= p_star - TIE

    passes = 1
    while not meets(passes):
        passes *= 2
    return 2 * bisect(meets, passes // 2, passes) - 1


def sobel_arrays(k, p_star, epsilon):
    def meets(r):
        reach = np.minimum(epsilon, 2.8 / np.sqrt(r))
        u, weights = legendre(56, 0.5 - reach, 0.5 + reach)
        core = (sobel_core(u, k[:, None], r[:, None], epsilon[:, None]) * weights).sum(1)
        return core + sobel_rest(k, r, epsilon) >= p_star - TIE

    return 2 * bisect(meets, np.zeros_like(k), np.ceil(4 / epsilon**2).astype(int)) - 1


# Rizvi, Sobel and Woodworth's constant, for medians


def control_integrand(u, k, n, r, c):
    return betainc(r, r, 1 - u) ** k * beta_density(u, r - c, n)


def control_range(n, r, c):
    mean = (r - c) / (n + 1)
    spread = np.sqrt(mean * (1 - mean) / (n + 2))
    return np.maximum(0, mean - 8 * spread), np.minimum(1, mean + 10 * spread)


def control_loop(k, n, p_star):
    r = (n + 1) // 2

    def meets(c):
        c = float(c)
        return (
            integral(control_integrand, *control_range(n, r, c), args=(k, n, r, c)) >= p_star - TIE
        )

    return bisect(meets, -1, r)


def control_arrays(k, n, p_star):
    r = (n + 1) // 2

    def meets(c):
        lowered = np.minimum(c, r - 1)
        u, weights = legendre(64, *control_range(n, r, lowered))
        values = control_integrand(u, k[:, None], n[:, None], r[:, None], lowered[:, None])
        return (c == r) | ((values * weights).sum(1) >= p_star - TIE)

    return bisect(meets, np.full_like(r, -1), np.minimum(r, np.ceil(3 * np.sqrt(n)).astype(int)))
