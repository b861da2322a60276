"""The chance that the least of n gamma variables is within b of the largest of m more such minima.

With H the cdf of a minimum it is the integral of H(x + b)^m dH(x), taken over log x.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from ranksel._laws import gamma, lead, normal
from ranksel._numerics.elementary import (
    Scalar,
    by_precision,
    exp_remainder,
    larger,
    log,
    log_complement,
    log_of_side,
    snap,
)
from ranksel._numerics.panels import Panel, march
from ranksel._numerics.roots import find_root


def _exponential_tail(m: Array, n: Array, b: Array, lower: Array) -> Array:
    """The closed form (1 - w^k) / (k (1 - w)), w = 1 - exp(-n b), or one less it."""
    k, beyond = m + 1, jnp.exp(-n * b)
    log_w = log_complement(beyond)
    hit = -jnp.expm1(k * log_w) / (k * beyond)
    small_miss = (exp_remainder(k * log_w) - k * exp_remainder(log_w)) / (k * beyond)
    miss = jnp.where(k * beyond < 0.5, jnp.where(beyond > 0, small_miss, 0), 1 - hit)
    return jnp.where(lower, hit, miss)


def _tail(m: Array, n: Array, shape: Scalar, b: Array, lower: Array, smallest: Array) -> Array:
    if not isinstance(shape, Array):
        return _exponential_tail(m, n, b, lower)
    law = gamma.law(shape)

    def on_panel(panel: Panel) -> Array:
        x = jnp.exp(panel.nodes)
        here, further = jnp.split(jax.vmap(law.tail)(jnp.hstack([x, x + b])).log_side(False), 2)
        density = n * jnp.exp((n - 1) * here + jax.vmap(law.log_density_of_log)(x))
        log_all = m * log_of_side(-jnp.expm1(n * further), jnp.exp(n * further))
        return panel.integrate(density * jnp.where(lower, jnp.exp(log_all), -jnp.expm1(log_all)))

    depth = normal.depth(smallest)
    first = gamma.rough_log_quantile(-jnp.sqrt(2 * (depth + jnp.log(n))), shape)
    first = jnp.maximum(first, by_precision(b, -630.0, -48.0))
    last = gamma.rough_log_quantile(0.1 - normal.rough_max_quantile(-depth, n), shape)
    steepness = jnp.maximum(shape - jnp.exp(first), 1) * (1.3 + 0.75 * jnp.log(m))
    first, last, width = lax.stop_gradient((first, last + 0 * b, 2.5 / steepness))
    return march(on_panel, first, last, lambda edge: edge + width)


def pcs(m: Array, n: Array, shape: Scalar, b: Array) -> Array:
    return snap(1 - _tail(m, n, shape, b, jnp.zeros_like(b, bool), jnp.ones_like(b)), 0, 1)


def _margin(unit: Array, shape: Scalar, x: Array) -> Array:
    """Below shape 1/2 the chance rises like b^(2 shape) from 0, so that is the unknown there."""
    if not isinstance(shape, Array):
        return unit * jnp.sinh(x)
    power = lax.stop_gradient(larger(0.5 / shape, 1))
    return unit * jnp.exp(power * log(jnp.sinh(larger(x, 1e-30))))


def _residual(m: Array, n: Array, shape: Array | None, p: Array, unit: Array, x: Array) -> Array:
    lower, given = p < 0.5, 1.0 if shape is None else shape
    target = jnp.where(lower, p, 1 - p)
    tail = _tail(m, n, given, _margin(unit, given, x), lower, lax.stop_gradient(target))
    return normal.tail_margin(tail, target, lower)


def constant(m: Array, n: Array, shape: Scalar, p: Array) -> Array:
    """A Python float for ``shape`` means 1."""
    general = shape if isinstance(shape, Array) else None
    if general is None:
        unit, start = (
            1 / n,
            jnp.arcsinh(jnp.log((m + 1) * p) - jnp.log(2 * (1 - p)) * (p > 0.5).astype(p.dtype)),
        )
    else:
        z = -normal.rough_max_quantile(jnp.asarray([-2.0, -0.3], p.dtype), n)
        unit = -jnp.diff(jnp.exp(gamma.rough_log_quantile(z, general)))[0] / 2
        start = jnp.arcsinh(jnp.maximum(lead.rough_quantile(m, p), 0.01))
    unit, by_chance = lax.stop_gradient(unit), p * (m + 1) <= 1 + by_precision(p, 1e-11, 1e-5)
    residual = Partial(_residual, m, n, general, p, unit)
    x = find_root(residual, jnp.where(by_chance, jnp.nan, start), 0.0, 12.0)
    return jnp.where(by_chance, 0, snap(_margin(unit, shape, x), 0, jnp.inf))
