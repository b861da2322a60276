"""Repeating a computation a few times within one cell."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

_T = TypeVar("_T")


def item(items: _T, index: int) -> _T:
    """One index of every array in a structure."""
    return jax.tree.map(lambda leaf: leaf[index], items)


def each(function: Callable[..., _T], *calls: tuple[Any, ...]) -> list[_T]:
    """``[function(*arguments) for arguments in calls]``, compiled once.

    A vmap would make the short axis the innermost, which XLA does not vectorise on a CPU.
    """
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *calls)
    results = lax.map(lambda arguments: function(*arguments), stacked)
    return [item(results, i) for i in range(len(calls))]


def only_if(
    needed: Array, function: Callable[..., _T], arguments: tuple[Array, ...], otherwise: _T
) -> _T:
    """``function(*arguments)`` where it is needed.

    Unlike ``cond`` under vmap, a block of cells that never needs it skips the work.
    """

    def run_once(state: tuple[Array, _T]) -> tuple[Array, _T]:
        # Tying the arguments to the state stops XLA from hoisting the work out of the loop.
        return ~state[0], function(*(jnp.where(state[0], x, jnp.nan) for x in arguments))

    return lax.while_loop(lambda state: state[0], run_once, (needed, otherwise))[1]
