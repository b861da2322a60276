"""Averages over U = s / sigma, the root of a chi-square variable over its degrees of freedom."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from ranksel._distributions import normal
from ranksel._numerics.elementary import (
    Scalar,
    by_precision,
    exp_remainder,
    larger,
    polynomial,
    smaller,
    stirling_error,
)
from ranksel._numerics.panels import Panel, march
from ranksel._numerics.quadrature import trapezoid
from ranksel._numerics.roots import find_root

_AS_GOOD_AS_KNOWN = 1e30


def degrees(df: Scalar) -> Array | None:
    """``df`` for `average`: None if the variance is known in every cell, and otherwise finite."""
    return smaller(df, _AS_GOOD_AS_KNOWN) if isinstance(df, Array) else None


def rough_log_quantile(z: Scalar, df: Array) -> Array:
    """Roughly the log U at which the density of log U has fallen as a normal's has at z."""
    drop = (z * z + 1e-6) / df  # exp_remainder(2 log U) there
    root = jnp.sqrt(2 * drop)
    return 0.5 * jnp.where(z > 0, jnp.log1p(root + 0.8 * drop), -root - drop * drop / (drop + root))


def rough_ratio_quantile(known: Array, median: Array, p: Array, df: Array) -> Array:
    """Roughly the quantile of W / U, given that quantile of W and its median.

    It is their ratio at the likeliest way for the two to reach level p together.
    """
    z = normal.rough_probit(p, 1 - p)
    angle = jnp.linspace(0.02, math.pi / 2 - 0.1, 8, dtype=p.dtype)
    tops = median + (known - median) * jnp.cos(angle)
    scores = -z * jnp.sign(tops) * jnp.sin(angle)
    ratios = tops * jnp.exp(1 / (3 * df) - rough_log_quantile(scores, df))
    return jnp.where(z > 0, ratios.max(), ratios.min())


def average(
    function: Callable[[Scalar], Array],
    df: Array | None,
    *,
    flat_below: Array,
    zero_above: Array,
    sharpness: Array,
    smallest: Scalar = 1.0,
    shape: tuple[int, ...] = (),
    batch: int | None = None,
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
        shape, batch: as for `trapezoid`.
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
    reach = jnp.sqrt(2 * (depth - jnp.where(zero_above < jnp.inf, 0, jnp.log(smallest))))
    last = smaller(rough_log_quantile(reach, fixed), jnp.log(zero_above))
    first = jnp.where(first < knee, knee - bend * jnp.log1p((knee - first) / bend), first)
    last = larger(last, knee)
    log_peak = _log_peak(df)

    def integrand(position: Array) -> Array:
        stretch = jnp.exp((knee - position) / bend)
        log_u = position - bend * stretch
        density = jnp.exp(log_peak - df / 2 * exp_remainder(2 * log_u))
        return density * (1 + stretch) * function(jnp.exp(log_u))

    last += bend * jnp.exp((knee - last) / bend)
    return trapezoid(integrand, first, last, step, shape=shape, batch=batch)


def _log_peak(df: Array) -> Array:
    """The log density of log U at 0."""
    return 0.5 * jnp.log(df / math.pi) - stirling_error(df / 2)


def quantile(p: Array, df: Array) -> Array:
    """The quantile of U, for p from 1e-10 to 0.9."""
    spread = lax.rsqrt(2 * df)
    start = rough_log_quantile(normal.rough_probit(p, 1 - p), df) / spread
    return jnp.exp(spread * find_root(Partial(_residual, p, df), start, -40.0, 3.0))


def _residual(p: Array, df: Array, x: Array) -> Array:
    spread = lax.rsqrt(2 * df)
    first = lax.stop_gradient(rough_log_quantile(-jnp.sqrt(2 * (30 - jnp.log(p))), df) / spread)

    def on_panel(panel: Panel) -> Array:
        return panel.integrate(jnp.exp(-df / 2 * exp_remainder(2 * spread * panel.nodes)))

    mass = march(on_panel, first, x, lambda edge: edge + 2)
    return jnp.log(spread * mass / p) + _log_peak(df)


def from_normal(z: Array, df: Array, steps: int = 5) -> tuple[Array, Array]:
    """A U for each standard normal z, and a weight near 1 that makes averages over them exact.

    U is the point at which the density of log U has fallen as far as the normal's has at z. The
    weight is good to 1e-8 after three of Newton's ``steps``, and to rounding error after five. Its
    derivatives converge later, since the start has none.
    """

    def depth_and_slope(y: Array) -> tuple[Array, Array]:
        near = jnp.abs(y) < 0.25
        far = jnp.where(near, 1, y)
        series = polynomial([1 / math.factorial(i) for i in range(2, 13)], y)
        ratio = jnp.where(near, series, (jnp.expm1(far) - far) / (far * far))
        root = jnp.sqrt(2 * ratio)
        return y * root, (1 + y * ratio) / root

    y = lax.stop_gradient(2 * rough_log_quantile(z, df))
    for _ in range(steps):  # for y = 2 log U
        depth, slope = depth_and_slope(y)
        y -= (depth - z * jnp.sqrt(2 / df)) / slope
    return jnp.exp(y / 2), jnp.exp(-stirling_error(df / 2)) / slope
