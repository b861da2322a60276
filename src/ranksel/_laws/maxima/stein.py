"""Stein's two-stage sample size: N = max(n0, floor(Y) + 1), with Y = mean chi-square / df."""

import jax.numpy as jnp
from jax import Array, lax

from ranksel._distributions import chi, gamma
from ranksel._numerics.elementary import larger

_TERMS = 48


def expected_size(n0: Array, df: Array, mean: Array) -> Array:
    """E[N] = n0 + the sum over j >= n0 of P(Y >= j).

    Terms are 1 up to the lower tail of Y, and the next few dozen are added one by one. If any
    remain, they vary so slowly that the Euler-Maclaurin formula sums them to rounding error.
    """
    shape, scale = df / 2, 2 * mean / df
    law = gamma.law(shape)
    surely = lax.stop_gradient(mean * jnp.exp(2 * chi.rough_log_quantile(-7.7, df)))
    first = larger(n0, jnp.floor(surely))
    tails = lax.map(
        lambda j: law.tail(j / scale).side(False), first + jnp.arange(_TERMS + 1, dtype=df.dtype)
    )
    last = first + _TERMS
    density = jnp.exp(law.log_density_of_log(last / scale)) / last
    # The first four derivatives of the log density, then the density's own second and fourth.
    power = (shape - 1) / last
    d1, d2, d3, d4 = power - 1 / scale, -power / last, 2 * power / last**2, -6 * power / last**3
    second, fourth = d1**2 + d2, d1**4 + 6 * d1**2 * d2 + 3 * d2**2 + 4 * d1 * d3 + d4
    corrections = scale * last + 1 / 12 - second / 720 + fourth / 30240
    rest = (mean - last + 0.5) * tails[-1] + jnp.where(density > 0, density * corrections, 0)
    return jnp.where(mean < n0 * 1e-4, n0, first + tails[:-1].sum() + rest)
