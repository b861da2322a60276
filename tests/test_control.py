from fractions import Fraction

import numpy as np
import reference
import sampling
from numpy.testing import assert_allclose, assert_array_equal
from sampling import SURE

from ranksel import control


def small_cases():
    return [
        (k, n, c, quantile, reference.control_pcs_by_counting(k, n, r, c))
        for quantile in (0.25, 0.5, 0.9)
        for n in range(1, 14)
        if 1 <= (n + 1) * quantile <= n
        for r in [reference.rank(n, quantile)]
        for k in (1, 2, 5)
        for c in range(r + 1)
    ]


def test_pcs_agrees_with_counting():
    k, n, c, quantile, exact = np.array(small_cases(), float).T
    assert_allclose(control.pcs(k, n, c, quantile=quantile), exact, rtol=0, atol=2e-13)


def test_exact_ties_count_and_near_misses_do_not():
    assert reference.control_pcs_by_counting(1, 3, 2, 1) == Fraction(4, 5)
    cases = np.array(small_cases(), float)
    k, n, c, quantile, exact = cases[cases[:, -1] < SURE].T
    assert_array_equal(control.constant(k, n, exact, quantile=quantile), c)
    assert_array_equal(control.constant(k, n, exact + 3e-12, quantile=quantile), c + 1)


def test_pcs_over_the_domain(rng):
    quantile = sampling.levels(rng, 200)
    k, n = sampling.populations(rng, 200, 1), sampling.sample_sizes(rng, quantile)
    r = np.array(
        [reference.rank(int(size), level) for size, level in zip(n, quantile, strict=True)]
    )
    c = np.round(np.minimum(r, 10 * np.sqrt(r * (1 - quantile))) * rng.random(200))
    miss = [reference.control_miss(*cell) for cell in zip(k, n.tolist(), c, quantile, strict=True)]
    assert_allclose(1 - control.pcs(k, n, c, quantile=quantile), miss, rtol=0, atol=1e-10)


def test_constant_over_the_domain(rng):
    quantile = sampling.levels(rng, 150)
    k, n = sampling.populations(rng, 150, 1), sampling.sample_sizes(rng, quantile)
    p = sampling.guarantees(rng, 0.5 / (k + 1))
    k[:2], n[:2], p[:2], quantile[:2] = 10**6, 10**7, SURE, [0.01, 0.5]
    c = control.constant(k, n, p, quantile=quantile)
    for i in range(150):

        def miss(c, i=i):
            return reference.control_miss(k[i], int(n[i]), c, quantile[i])

        sampling.assert_least(miss, c[i], 1, p[i], 0)


def test_constant_agrees_with_pcs_everywhere(rng):
    quantile = sampling.levels(rng, 20_000)
    k, n = sampling.populations(rng, 20_000, 1), sampling.sample_sizes(rng, quantile)
    p = sampling.guarantees(rng, 0.5 / (k + 1))
    c = control.constant(k, n, p, quantile=quantile)
    assert np.all(control.pcs(k, n, c, quantile=quantile) >= p - 1e-12)
    assert np.all((c == 0) | (control.pcs(k, n, np.maximum(c - 1, 0), quantile=quantile) < p))


def test_rank_survives_the_rounding_of_the_level():
    # 100 * 0.29 is 28.999999999999996 in floating point.
    assert control.pcs(1, 99, 28, quantile=0.29) < control.pcs(1, 99, 29, quantile=0.29) == 1
    assert control.constant(1, 9, 0.99, quantile=1 - 0.9) == 1


def test_rule_keeps_its_guarantee(rng):
    k, n, r = 3, 19, 6
    c = control.constant(k, n, 0.8, quantile=0.3)
    data = np.sort(rng.exponential(size=(100_000, k + 1, n)), axis=2)
    kept = data[:, 1:, r - 1].min(1) >= data[:, 0, r - c - 1]
    sampling.assert_frequency(kept, control.pcs(k, n, c, quantile=0.3))
    assert kept.mean() > 0.8
