"""The least whole number that meets a requirement."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from ranksel._numerics.elementary import Scalar

_SECANT_STEPS = 8


class Probe(NamedTuple):
    """What a requirement says of one candidate."""

    meets: Array
    """Whether the candidate meets it. This alone decides the answer."""
    margin: Array
    """By how much, on a scale nearly straight in the candidate. It steers the search."""


class _State(NamedTuple):
    fails: Array
    meets: Array
    candidate: Array
    previous: Array
    previous_margin: Array
    steps: Array


def least_integer(
    probe: Callable[[Array], Probe], start: Array, slope: Array, low: Scalar, high: Scalar
) -> Array:
    """The least whole number in ``[low, high]`` that meets a monotone requirement.

    ``start`` estimates where the margin is 0 and ``slope`` how fast it grows there. Secant steps,
    then bisection, go on until two neighbours have been probed and disagree. The result is a
    float: infinite if ``high`` fails, NaN if a margin was NaN.
    """

    def advance(state: _State) -> _State:
        here = state.candidate
        good, margin = probe(here)
        fails = jnp.where(good, state.fails, here)
        meets = jnp.where(jnp.isnan(margin), jnp.nan, jnp.where(good, here, state.meets))
        secant = (margin - state.previous_margin) / (here - state.previous)
        rate = jnp.where(state.steps == 0, slope, secant)
        trusted = (rate > 0) & jnp.isfinite(rate * margin) & (state.steps < _SECANT_STEPS)
        # Bisect geometrically: the bracket often spans several powers of ten.
        middle = jnp.sqrt((fails - low + 2) * (meets - low + 2)) + low - 2
        target = jnp.ceil(jnp.where(trusted, here - margin / rate, middle))
        candidate = jnp.clip(target, fails + 1, meets - 1)
        return _State(fails, meets, candidate, here, margin, state.steps + 1)

    zero = 0 * start
    first = _State(
        low - 1 + zero, high + 1 + zero, jnp.clip(jnp.ceil(start), low, high), zero, zero, zero
    )
    last = lax.while_loop(lambda state: state.meets - state.fails > 1, advance, first)
    return jnp.where(last.meets > high, jnp.inf, last.meets)
