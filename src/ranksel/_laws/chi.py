"""Averages over U = s / sigma, the root of a chi-square variable over its degrees of freedom."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from ranksel._numerics.elementary import (
    Scalar,
    by_precision,
    exp_remainder,
    larger,
    smaller,
    stirling_error,
)
from ranksel._numerics.quadrature import trapezoid

_AS_GOOD_AS_KNOWN = 1e30


def degrees(df: Scalar) -> Array | None:
    """``df`` for `average`: None if the variance is known in every cell, and otherwise finite."""
    return smaller(df, _AS_GOOD_AS_KNOWN) if isinstance(df, Array) else None


def rough_log_quantile(z: Scalar, df: Array) -> Array:
    """Roughly the log U at which the density of log U has fallen as a normal's has at z."""
    drop = (z * z + 1e-6) / df  # exp_remainder(2 log U) there
    root = jnp.sqrt(2 * drop)
    return 0.5 * jnp.where(z > 0, jnp.log1p(root + 0.8 * drop), -root - drop * drop / (drop + root))


def average(
    function: Callable[[Scalar], Array],
    df: Array | None,
    *,
    flat_below: Array,
    zero_above: Array,
    sharpness: Array,
    smallest: Scalar = 1.0,
) -> Array:
    """E[function(U)], by the trapezoid rule in log U.

    Args:
        function: bounded by 1.
        df: from `degrees`.
        flat_below: a U below which the function is nearly linear. Small df puts a long tail there,
            which a double-exponential map crosses in a few nodes.
        zero_above: a U above which the function is negligible.
        sharpness: the nodes per unit of log U that the function alone would need.
        smallest: how small the result may be and keep its relative accuracy.
    """
    if df is None:
        return function(1.0)
    fixed, flat_below, zero_above, sharpness, smallest = lax.stop_gradient(
        (df, flat_below, zero_above, sharpness, jnp.asarray(smallest, df.dtype))
    )
    depth = by_precision(df, 29.0, 17.0)
    step = by_precision(df, 1.0, 1.4) / jnp.sqrt(3.0 * fixed + 45 + sharpness**2)
    knee, bend = jnp.log(smaller(flat_below, 0.4)), 5 * step
    first = rough_log_quantile(-jnp.sqrt(2 * (depth - jnp.log(smallest))), fixed)
    last = smaller(rough_log_quantile(math.sqrt(2 * depth), fixed), jnp.log(zero_above))
    first = jnp.where(first < knee, knee - bend * jnp.log1p((knee - first) / bend), first)
    last = larger(last, knee)
    log_peak = 0.5 * jnp.log(df / math.pi) - stirling_error(df / 2)

    def integrand(position: Array) -> Array:
        stretch = jnp.exp((knee - position) / bend)
        log_u = position - bend * stretch
        density = jnp.exp(log_peak - df / 2 * exp_remainder(2 * log_u))
        return density * (1 + stretch) * function(jnp.exp(log_u))

    return trapezoid(integrand, first, last + bend * jnp.exp((knee - last) / bend), step)
