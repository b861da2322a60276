"""Derivatives one argument at a time."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero


def by_partials(function: Callable[..., Array]) -> Callable[..., Array]:
    """A function of real scalars, differentiated through its partial derivatives.

    Otherwise every direction of a gradient passes through every node of an integral. XLA merges
    the repeats of the value, but only if the function has no loop.
    """

    def jvp(primals: Sequence[Array], tangents: Sequence[Any]) -> tuple[Array, Array]:
        def along(i: int) -> tuple[Array, Array]:
            return jax.jvp(
                lambda x: function(*primals[:i], x, *primals[i + 1 :]),
                (primals[i],),
                (jnp.ones_like(primals[i]),),
            )

        moved = {i: along(i) for i, dx in enumerate(tangents) if not isinstance(dx, SymbolicZero)}
        changes = [partial * tangents[i] for i, (_, partial) in moved.items()]
        return moved[min(moved)][0], sum(changes[1:], changes[0])

    wrapped = jax.custom_jvp(function)
    wrapped.defjvp(jvp, symbolic_zeros=True)
    return wrapped
