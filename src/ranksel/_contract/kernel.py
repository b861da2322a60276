"""A formula with its choices fixed: the unit that is compiled."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
from jax import Array, lax

from ranksel._contract.domain import Choice, Number, Requires

CellFunction: TypeAlias = Callable[[Array], Array]
"""Takes one cell's arguments as a vector, and returns its results as a vector."""


@dataclass(frozen=True, eq=False)
class Procedure:
    """Everything that the contract and the command line know of a public function."""

    formula: Callable[..., Any]
    numbers: Mapping[str, Number]
    choices: Mapping[str, Choice]
    requirements: Sequence[Requires]
    results: tuple[str, ...]
    counts: tuple[bool, ...]
    """For each result, whether it is a whole number."""
    result_type: Any
    """The NamedTuple of several results, or None for one."""
    past_limit: str
    """What an infinite count means."""


@dataclass(frozen=True)
class Kernel:
    """A procedure's formula as a `CellFunction` of the arguments that vary."""

    procedure: Procedure
    fixed: tuple[tuple[str, Any], ...]

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for name in self.procedure.numbers if name not in dict(self.fixed))

    def arguments(self, cell: Array) -> dict[str, Any]:
        return {name: cell[i] for i, name in enumerate(self.names)} | dict(self.fixed)

    def __call__(self, cell: Array) -> Array:
        return jnp.stack(jax.tree.leaves(self.procedure.formula(**self.arguments(cell))))


def block_size(platform: str) -> int:
    """How many cells to vectorise at once.

    On a CPU, cells times nodes should stay in cache, and a loop waits for its slowest cell.
    """
    return 64 if platform == "cpu" else 16384


def map_blocks(function: CellFunction, blocks: Array, count: Array | int) -> Array:
    """Apply a function to the first ``count`` blocks, of shape (blocks, arguments, cells)."""
    on_block = jax.jit(jax.vmap(function, in_axes=1, out_axes=1))
    if len(blocks) == 1:
        return on_block(blocks[0])[None]
    shape = (len(blocks), *on_block.eval_shape(blocks[0]).shape)
    return lax.fori_loop(
        0,
        count,
        lambda i, results: results.at[i].set(on_block(blocks[i])),
        jnp.broadcast_to(jnp.zeros_like(blocks[:, :1]), shape),
    )


def blocks_needed(cells: int, size: int) -> int:
    return math.ceil(cells / size)
