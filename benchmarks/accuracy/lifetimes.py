"""`life` against SciPy's gamma law, integrated over its quantiles."""

import functools
import math

import numpy as np
from harness import by_choice, chance, real, sweep
from life_reference import least_of, log_tails, scale_tails, tails
from reference import log_of_first, root_error
from sampling import guarantees, log_uniform, populations

from ranksel import life


def designs(rng, size, exponential):
    k, n = populations(rng, size), np.round(log_uniform(rng, 1, 1e7, size))
    shape = np.ones(size) if exponential else log_uniform(rng, 0.1, 1000, size)
    return k, n, guarantees(rng, 1 / k), shape, rng.random(size) < 0.5


def there_and_back(constant, pcs):
    def solve(k, n, p, shape, smaller):
        b = constant(k, n, p, shape=shape, smaller_is_better=smaller)
        return b, pcs(k, n, b, shape=shape, smaller_is_better=smaller)

    return by_choice(solve)


def life_rows(suffix):
    return (
        real(f"life.guaranteed_life_constant{suffix}, relative"),
        chance(f"life.guaranteed_life_pcs{suffix}"),
    )


@sweep(2000, *life_rows(""), exponential=False)
@sweep(2000, *life_rows(", exponential"), exponential=True)
def guaranteed_life(rng, size, exponential):
    def error(found, k, n, p, shape, smaller):
        x, weights = least_of(n * (k - 1) if smaller else n, shape)

        @functools.cache
        def at(ratio):
            log_beyond = n * log_tails(shape, x + ratio * found[0])[1]
            if smaller:  # the best is then passed only by the least of all its rivals' values
                return tails(weights, log_beyond)[::-1]
            return tails(weights, (k - 1) * log_of_first(-np.expm1(log_beyond), np.exp(log_beyond)))

        return root_error(at, 1.0, p), found[1] - at(1.0)[0]

    solve = there_and_back(life.guaranteed_life_constant, life.guaranteed_life_pcs)
    return solve, designs(rng, size, exponential), error


@sweep(2000, real("life.gamma_scale_constant, in logs"), chance("life.gamma_scale_pcs"))
def gamma_scale(rng, size):
    def error(found, k, n, p, shape, smaller):
        at = functools.cache(functools.partial(scale_tails, k, n * shape, smaller))
        log_ratio = -math.log(found[0])
        return root_error(at, log_ratio, p), found[1] - at(log_ratio)[0]

    solve = there_and_back(life.gamma_scale_constant, life.gamma_scale_pcs)
    return solve, designs(rng, size, False), error
