"""The root of an increasing function: bracketed Newton steps, differentiated implicitly."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import Partial

from ranksel._numerics.elementary import Scalar, by_precision

_MAX_STEPS = 80


class _State(NamedTuple):
    x: Array
    low: Array
    high: Array
    converged: Array
    steps: Array


def find_root(residual: Partial, start: Array, low: Scalar, high: Scalar) -> Array:
    """The x in ``[low, high]`` at which the increasing ``residual`` is 0; NaN if none is found.

    Bind everything that the root depends on as arguments of the ``Partial``: derivatives of any
    order flow through those, and through nothing else. Choose x and the residual so that the
    graph is nearly straight over a unit of x. The residual may be infinite far from the root.
    """
    start = lax.stop_gradient(start)
    zero = jnp.zeros_like(start)
    return _solve(residual, start, lax.stop_gradient(low + zero), lax.stop_gradient(high + zero))


def _with_slope(function: Callable[[Array], Any], x: Array) -> tuple[Any, Any]:
    return jax.jvp(function, (x,), (jnp.ones_like(x),))


@jax.custom_jvp
def _solve(residual: Partial, start: Array, low: Array, high: Array) -> Array:
    # The error left after a step is about its cube, so the last step needs no check of its own.
    tolerance = by_precision(start, 3e-5, 3e-3)

    def advance(state: _State) -> _State:
        x = state.x
        (value, slope), (_, bend) = _with_slope(lambda x: _with_slope(residual, x), x)
        low = jnp.where(value < 0, x, state.low)
        high = jnp.where(value > 0, x, state.high)
        newton = -value / slope
        correction = 0.5 * newton * bend / slope  # Halley's
        known = jnp.isfinite(correction)  # far out in a tail the curvature can overflow
        correction = jnp.where(known, correction, 0)
        target = x + newton / (1 + jnp.clip(correction, -0.5, 1.0))
        small = jnp.abs(newton) < jnp.where(known, tolerance, tolerance**1.5)
        small &= jnp.abs(correction) < 3 * tolerance
        converged = small & jnp.isfinite(slope)
        x = jnp.where(converged | ((low < target) & (target < high)), target, (low + high) / 2)
        return _State(
            jnp.where(jnp.isnan(value), jnp.nan, x), low, high, converged, state.steps + 1
        )

    def unfinished(state: _State) -> Array:
        return ~state.converged & ~jnp.isnan(state.x) & (state.steps < _MAX_STEPS)

    first = _State(
        jnp.clip(start, low, high), low, high, jnp.zeros_like(start, bool), jnp.zeros_like(start)
    )
    last = lax.while_loop(unfinished, advance, first)
    return jnp.where(last.converged, last.x, jnp.nan)


@_solve.defjvp
def _solve_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    root = _solve(*primals)  # solving again, not reusing a frozen slope, makes every order right
    residual = primals[0]
    _, slope = _with_slope(residual, root)
    _, change = jax.jvp(lambda bound: bound(root), (residual,), (tangents[0],))
    return root, -change / slope


def find_crossing(residual: Partial, low: Array, high: Array) -> Array:
    """Where an increasing ``residual`` that may jump turns positive; an end if it does not.

    Bisection finds the place, and `find_root` gives it derivatives if the residual is smooth there.
    """
    held, *ends = lax.stop_gradient((residual, low, high))

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        middle = (bracket[0] + bracket[1]) / 2
        past = held(middle) > 0
        return jnp.where(past, bracket[0], middle), jnp.where(past, middle, bracket[1])

    left, right = lax.fori_loop(0, by_precision(low, 50, 22), halve, tuple(ends))
    inside = (left > ends[0]) & (right < ends[1])
    margin = 16 * (right - left)
    root = find_root(residual, jnp.where(inside, left, jnp.nan), left - margin, right + margin)
    inner = jnp.where(jnp.abs(root - left) < by_precision(low, 1e-11, 1e-5), root, left)
    return jnp.where(inside, inner, jnp.where(right < ends[1], low, high))
