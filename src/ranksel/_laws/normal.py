"""The standard normal law, and rough quantiles for placing nodes and starting solvers."""

import math

import jax.numpy as jnp
from jax import Array, lax

from ranksel._numerics.elementary import Scalar, log, log_with_excess, magnitude

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
_WINITZKI = 0.147


def pdf(x: Array) -> Array:
    return jnp.exp(-0.5 * x * x - LOG_SQRT_2PI)


def cdf(x: Array) -> Array:
    """Phi(x). Unlike ``ndtr`` in JAX 0.10, this form vectorises."""
    return 0.5 * lax.erfc(x * -math.sqrt(0.5))


def log_cdf(x: Array) -> Array:
    """log Phi(x) for x > -37, with full relative accuracy as it nears 0."""
    below = x < 0
    tail = cdf(-magnitude(x))
    return log_with_excess(jnp.where(below, tail, 1 - tail), jnp.where(below, tail - 1, -tail))


def rough_probit(p: Array, q: Array) -> Array:
    """The normal quantile of p = 1 - q to 0.4 %, after Winitzki (2008); smooth and increasing."""
    depth = jnp.maximum(-jnp.log(4 * p * q), 0)
    middle = 2 / (math.pi * _WINITZKI) - depth / 2
    root = jnp.sqrt(middle * middle + depth / _WINITZKI)
    half_square = jnp.where(middle > 0, depth / _WINITZKI / (root + middle), root - middle)
    return jnp.sign(p - q) * jnp.sqrt(2 * jnp.where(depth < jnp.inf, half_square, depth))


def rough_max_quantile(log_p: Scalar, count: Array) -> Array:
    """Roughly the quantile at ``exp(log_p)`` of the largest of ``count`` standard normals."""
    each = log_p / count
    return rough_probit(jnp.exp(each), -jnp.expm1(each))


def tail_margin(tail: Array, target: Array, lower: Array) -> Array:
    """An increasing residual for a cdf, given whichever of its two tails is the smaller.

    Solving on the log of the smaller tail keeps relative accuracy at both ends.
    """
    return jnp.where(lower, 1, -1) * (log(jnp.where(tail < 0, 0, tail)) - jnp.log(target))
