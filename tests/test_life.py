"""The two life-testing rules."""

import math

import numpy as np
import pytest
import reference
import sampling
from numpy.testing import assert_allclose
from scipy import special, stats

from ranksel import life


def log_tails(shape, x):
    below, above = special.gammainc(shape, x), special.gammaincc(shape, x)
    with np.errstate(divide="ignore"):
        return np.where(
            below < 0.5, [np.log(below), np.log1p(-below)], [np.log1p(-above), np.log(above)]
        )


def least_of(n, shape):
    """Nodes and weights for the least of n gamma variables, through its quantiles."""
    w, weights = reference.panels(np.arange(-55, 4.2, 0.06 * min(1, 3 * shape)))
    below, above = -np.expm1(-np.exp(w) / n), np.exp(-np.exp(w) / n)
    x = np.where(below < 0.5, special.gammaincinv(shape, below), special.gammainccinv(shape, above))
    return x, weights * np.exp(w - np.exp(w))


def tails(weights, logs):
    return weights @ np.exp(logs), -weights @ np.expm1(logs)


@pytest.mark.parametrize("exponential", [True, False])
def test_guaranteed_life_over_the_domain(rng, exponential):
    size = 40 if exponential else 12
    k, n = sampling.populations(rng, size), np.round(sampling.log_uniform(rng, 1, 1e7, size))
    shape = np.ones(size) if exponential else sampling.log_uniform(rng, 0.1, 1000, size)
    p = sampling.guarantees(rng, 1 / k)
    b = life.guaranteed_life_constant(k, n, p, shape=shape, scale=3) / 3
    assert_allclose(life.guaranteed_life_pcs(k, n, b, shape=shape), p, rtol=0, atol=1e-10)
    for i in range(size):
        x, weights = least_of(n[i], shape[i])

        def at(ratio, i=i, x=x, weights=weights):
            log_beyond = n[i] * log_tails(shape[i], x + ratio * b[i])[1]
            beyond = np.exp(log_beyond)
            logs = np.where(
                beyond < 0.5, np.log1p(-beyond.clip(0, 0.5)), np.log(1e-300 - np.expm1(log_beyond))
            )
            return tails(weights, (k[i] - 1) * logs)

        assert reference.root_error(at, 1.0, p[i]) < 1e-9, (k[i], n[i], shape[i], p[i])


def test_gamma_scale_over_the_domain(rng):
    k, n = sampling.populations(rng, 30), np.round(sampling.log_uniform(rng, 1, 1e4, 30))
    shape, p = sampling.log_uniform(rng, 0.1, 10, 30), sampling.guarantees(rng, 1 / k)
    b = life.gamma_scale_constant(k, n, p, shape=shape)
    assert_allclose(life.gamma_scale_pcs(k, n, b, shape=shape), p, rtol=0, atol=1e-10)
    for i in range(30):
        x, weights = least_of(1, n[i] * shape[i])

        def at(c, i=i, x=x, weights=weights):
            return tails(
                weights, (k[i] - 1) * log_tails(n[i] * shape[i], x * math.exp(c))[0].clip(-1e3)
            )

        assert reference.root_error(at, -math.log(b[i]), p[i]) < 1e-9, (k[i], n[i], shape[i], p[i])


@pytest.mark.exhaustive
def test_the_other_direction(rng):
    """The best is then passed only by the least of all its rivals' values."""
    k, n = sampling.populations(rng, 8), np.round(sampling.log_uniform(rng, 1, 1e3, 8))
    shape, p = sampling.log_uniform(rng, 0.3, 30, 8), sampling.guarantees(rng, 1 / k)
    options = {"shape": shape, "smaller_is_better": True}
    margin, share = (
        life.guaranteed_life_constant(k, n, p, **options),
        life.gamma_scale_constant(k, n, p, **options),
    )
    for i in range(8):
        (x, weights), a = least_of(n[i] * (k[i] - 1), shape[i]), n[i] * shape[i]
        miss = weights @ np.exp(n[i] * log_tails(shape[i], x + margin[i])[1])
        x, weights = least_of(k[i] - 1, a)
        assert_allclose([miss, weights @ special.gammaincc(a, x / share[i])], 1 - p[i], rtol=1e-9)
    exponential = life.guaranteed_life_constant(k, n, p, smaller_is_better=True)
    assert_allclose(exponential, np.log((1 - 1 / k) / (1 - p)) / n, atol=1e-12)


def test_two_populations_and_pure_chance():
    n = np.array([1, 7, 10**7])
    assert_allclose(
        life.gamma_scale_constant(2, n, 0.95, shape=2), stats.f.ppf(0.05, 4 * n, 4 * n), rtol=1e-10
    )
    assert_allclose(life.guaranteed_life_constant(2, n, 0.95), math.log(10) / n, rtol=1e-10)
    chance = 0.2 * (1 + np.array([[0], [1e-12], [1e-10]]))
    assert_allclose(life.gamma_scale_constant(5, 3, chance, shape=0.5), 1, atol=1e-9)
    assert_allclose(
        life.guaranteed_life_constant(5, 3, chance, shape=[0.2, 0.5, 1, 4]), 0, atol=1e-9
    )
    assert_allclose(life.guaranteed_life_constant(5, 3, chance), 0, atol=1e-9)


def test_the_rules_keep_their_guarantees(rng):
    data = rng.gamma(2.5, 4, (100_000, 4, 3))
    least, mean = data.min(2), data.mean(2)
    b = life.guaranteed_life_constant(4, 3, 0.9, shape=2.5, scale=4)
    sampling.assert_frequency(least[:, 0] >= least.max(1) - b, 0.9)
    sampling.assert_frequency(
        mean[:, 0] >= life.gamma_scale_constant(4, 3, 0.9, shape=2.5) * mean.max(1), 0.9
    )
