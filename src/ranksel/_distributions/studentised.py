"""The law of W / U, given the tails of W: what an estimated variance does to a statistic."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from ranksel._distributions import chi, normal
from ranksel._numerics.elementary import Scalar, by_precision, larger, smaller, snap
from ranksel._numerics.roots import find_root

_FARTHEST = 1e15


class Statistic(NamedTuple):
    """A statistic W of normal variables with a known variance."""

    tail: Partial
    """Takes w, whether the lower tail is wanted, and the least tail that must keep its digits."""
    rough_quantile: Callable[[Array], Array]
    positive: bool
    finest: Scalar
    """The scale of the smallest feature of its law next to 0."""
    sharpness: Scalar = 0.0
    """What that feature asks of `chi.average`, if it is more than the bulk of the law does."""


class _Shape(NamedTuple):
    median: Array
    sharpness: Array
    finest: Array


def _shape(statistic: Statistic, like: Array) -> _Shape:
    low, median, high = statistic.rough_quantile(jnp.asarray([0.16, 0.5, 0.84], like.dtype))
    sharpness = jnp.maximum(7.5 * median / (high - low), statistic.sharpness)
    return lax.stop_gradient(_Shape(median, sharpness, statistic.finest + 0 * like))


def _tail(
    known: Partial, shape: _Shape, x: Array, df: Array | None, lower: Array, smallest: Array
) -> Array:
    depth = jnp.where(lower, -jnp.log(smallest), 0)  # a lower tail steepens as it falls
    vanishes = ~lower | (x < 0)
    return chi.average(
        lambda u: known(x * u, lower, lax.stop_gradient(smallest)),
        df,
        flat_below=0.3 * shape.finest / jnp.abs(x) / (1 + depth),
        zero_above=jnp.where(vanishes, (shape.median + 14) / jnp.abs(x), jnp.inf),
        sharpness=shape.sharpness * (1 + depth / 20) + depth / 2,
        smallest=smallest,
    )


def cdf(statistic: Statistic, x: Array, df: Scalar) -> Array:
    shape = _shape(statistic, x)
    x = smaller(larger(x, 0.0 if statistic.positive else -_FARTHEST), _FARTHEST)
    lower = x < shape.median
    tail = _tail(statistic.tail, shape, x, chi.degrees(df), lower, jnp.ones_like(x))
    inside = snap(jnp.where(lower, tail, 1 - tail), 0, 1)
    at_an_end = (jnp.abs(x) == _FARTHEST) | (statistic.positive & (x == 0))
    return jnp.where(at_an_end, (x > 0).astype(x.dtype), inside)


def quantile(statistic: Statistic, p: Array, df: Scalar, above: Array | None = None) -> Array:
    """Small df gives power-law tails, which are straight in the log of x.

    ``above`` is 1 - p, for a caller that has it without the rounding of p.
    """
    lower, target = normal.smaller_tail(p)
    if above is not None:
        target = jnp.where(lower, p, above)
    shape, estimated = _shape(statistic, p), chi.degrees(df)
    start = statistic.rough_quantile(p)
    if estimated is not None:
        start = chi.rough_ratio_quantile(start, shape.median, p, estimated)
    forth, back = (jnp.log, jnp.exp) if statistic.positive else (jnp.arcsinh, jnp.sinh)

    def residual(
        known: Partial, shape: _Shape, lower: Array, target: Array, df: Array | None, x: Array
    ) -> Array:
        return normal.tail_margin(_tail(known, shape, back(x), df, lower, target), target, lower)

    widest = by_precision(p, 25.0, 23.0)
    bound = Partial(residual, statistic.tail, shape, lower, target, estimated)
    return back(find_root(bound, forth(start), -widest, widest))
