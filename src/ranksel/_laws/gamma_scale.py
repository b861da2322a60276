"""The chance that a gamma variable is below b times the largest of m others.

With c = -log b and f the density of log X, it is the integral of (1 - F(v)^m) f(v - c). F comes
from a running integral of f on the same nodes, once per cell, so each c costs one density per node.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial
from numpy.polynomial import legendre
from numpy.typing import NDArray

from ranksel._laws import chi, lead, normal
from ranksel._numerics.elementary import exp_remainder, log_complement, snap
from ranksel._numerics.quadrature import legendre_table
from ranksel._numerics.roots import find_root

_ORDER = 16


@functools.cache
def _table() -> tuple[NDArray[np.float64], ...]:
    """Normal scores on panels; their weights; and the matrix that integrates to a panel's end."""
    edges = np.r_[-8.5, -6, -4, -2.5, np.arange(-1.5, 7, 0.5), np.arange(7, 11.5, 0.7)]
    nodes, weights = legendre_table(_ORDER)
    series = np.linalg.inv(legendre.legvander(2 * nodes - 1, _ORDER - 1))
    to_end = -legendre.legval(2 * nodes - 1, legendre.legint(series, lbnd=1)) / 2
    widths = np.diff(edges)[:, None]
    return edges[:-1, None] + widths * nodes, widths * weights, to_end / weights[:, None]


class _Beaten(NamedTuple):
    logs: Array
    """The nodes, as log(X / shape)."""
    weights: Array
    """Times 1 - F^m, and without the density's exponential."""
    shape: Array


def _tabulate(m: Array, shape: Array) -> _Beaten:
    z, widths, to_end = (jnp.asarray(table, m.dtype) for table in _table())
    u, weights = chi.from_normal(z, 2 * shape)
    weights *= widths * normal.pdf(0 * m)
    masses = weights * jnp.exp(-z * z / 2)
    later = jnp.cumsum(masses.sum(1)[::-1])[::-1] - masses.sum(1)
    above = jnp.dot(masses, to_end, precision="highest") + later[:, None]
    return _Beaten(2 * jnp.log(u), -jnp.expm1(m * log_complement(above)) * weights, shape)


def _miss(beaten: _Beaten, c: Array) -> Array:
    return jnp.sum(beaten.weights * jnp.exp(-beaten.shape * exp_remainder(beaten.logs - c)))


def pcs(m: Array, shape: Array, b: Array) -> Array:
    return snap(1 - _miss(_tabulate(m, shape), -jnp.log(b)), 0, 1)


def _residual(beaten: _Beaten, p: Array, x: Array) -> Array:
    miss, lower = _miss(beaten, jnp.sinh(x) / jnp.sqrt(beaten.shape)), p < 0.5
    return normal.tail_margin(jnp.where(lower, 1 - miss, miss), jnp.where(lower, p, 1 - p), lower)


def constant(m: Array, shape: Array, p: Array) -> Array:
    start = jnp.arcsinh(lead.rough_quantile(m, p))
    x = find_root(Partial(_residual, _tabulate(m, shape), p), start, -0.01, 6.0)
    return jnp.exp(-jnp.sinh(snap(x, 0, jnp.inf)) / jnp.sqrt(shape))
