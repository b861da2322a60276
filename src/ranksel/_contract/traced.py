"""The JAX half of the contract: NaN for bad cells, and derivatives cell by cell.

A cell has a few arguments and many nodes, so its derivatives are taken in forward mode and handed
to JAX as plain coefficients. Reverse mode then stores a few numbers per cell and never enters a
formula. The coefficients are themselves a function of the cell, treated the same way, so every
order is right. Those of a bad cell are 0, which keeps its NaN away from its neighbours.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero

from ranksel._contract.kernel import CellFunction, Kernel, block_size, blocks_needed, map_blocks


def solve(kernel: Kernel, values: Mapping[str, Any]) -> list[Array]:
    """Each result of the kernel, in the precision of the JAX arrays among the arguments."""
    dtype = jnp.result_type(float, *(x for x in values.values() if _is_jax_float(x)))
    working = dtype if dtype == jnp.float64 else jnp.dtype(jnp.float32)
    with np.errstate(over="ignore"):
        arguments = [jnp.asarray(values[name], working) for name in kernel.names]
    shape = np.broadcast_shapes(*(np.shape(value) for value in values.values()))
    return _program(kernel, shape, dtype)(*arguments)


def _is_jax_float(value: Any) -> bool:
    return isinstance(value, Array) and jnp.issubdtype(value.dtype, jnp.floating)


@functools.lru_cache(maxsize=1024)
def _program(kernel: Kernel, shape: tuple[int, ...], dtype: Any) -> Callable[..., list[Array]]:
    counts = kernel.procedure.counts

    def program(*arguments: Array) -> list[Array]:
        if all(counts):
            arguments = lax.stop_gradient(arguments)
        rows = _differentiable(_Guarded(kernel))(*(jnp.broadcast_to(x, shape) for x in arguments))
        return [
            jnp.where(jnp.isnan(row), -1, row).astype(int) if count else row.astype(dtype)
            for row, count in zip(rows, counts, strict=True)
        ]

    return jax.jit(program)


@dataclass(frozen=True)
class _Guarded:
    """A kernel whose results are all NaN outside its domain, or if any of them failed."""

    kernel: Kernel

    def __call__(self, cell: Array) -> Array:
        procedure = self.kernel.procedure
        values = self.kernel.arguments(lax.stop_gradient(cell))
        values = {name: jnp.asarray(values[name], cell.dtype) for name in procedure.numbers}
        checks = [number.holds(values[name]) for name, number in procedure.numbers.items()]
        checks += [requirement.holds(values) for requirement in procedure.requirements]
        valid = jnp.stack(checks).all()
        results = self.kernel(jnp.where(valid, cell, jnp.nan))  # NaN stops every loop at once
        failed = jnp.isnan(results) | (jnp.isinf(results) & np.array(procedure.counts))
        return jnp.where(valid & ~failed.any(), results, jnp.nan)


@dataclass(frozen=True)
class _WithPartials:
    """A function's results, followed by their partial derivatives in each chosen argument."""

    function: CellFunction
    chosen: tuple[int, ...]

    def __call__(self, cell: Array) -> Array:
        # Taking the arguments apart lets JAX drop the work for those that are held constant.
        def of_chosen(*moving: Array) -> Array:
            given = dict(zip(self.chosen, moving, strict=True))
            return self.function(jnp.stack([given.get(i, cell[i]) for i in range(len(cell))]))

        def along(direction: Array) -> tuple[Array, Array]:
            tangents = [direction[i] + jnp.zeros_like(x) for i, x in enumerate(point)]
            return jax.jvp(of_chosen, point, tangents)

        point = [cell[i] for i in self.chosen]
        results, partials = jax.vmap(along, out_axes=(None, 0))(
            jnp.eye(len(point), dtype=cell.dtype)
        )
        return jnp.concatenate([results, jnp.where(jnp.isnan(results), 0, partials).ravel()])


@functools.cache
def _differentiable(function: CellFunction) -> Callable[..., list[Array]]:
    """``function`` over arrays of one shape, with derivatives of every order."""
    evaluate = jax.custom_jvp(_in_blocks(function))

    def jvp(primals: Sequence[Array], tangents: Sequence[Any]) -> tuple[list[Array], list[Any]]:
        chosen = tuple(i for i, dx in enumerate(tangents) if not isinstance(dx, SymbolicZero))
        rows = _differentiable(_WithPartials(function, chosen))(*primals)
        width = len(rows) // (len(chosen) + 1)
        changes = [
            sum(
                partial * tangents[i]
                for i, partial in zip(chosen, rows[width + j :: width], strict=True)
            )
            for j in range(width)
        ]
        return rows[:width], changes

    evaluate.defjvp(jvp, symbolic_zeros=True)
    return evaluate


def _in_blocks(function: CellFunction) -> Callable[..., list[Array]]:
    """``function`` over arrays of one shape, in bounded memory even under a caller's vmap."""

    def on_one_device(*arguments: Array) -> list[Array]:
        shape, cells = arguments[0].shape, arguments[0].size
        size = max(1, min(cells, block_size(jax.default_backend())))
        count = max(1, blocks_needed(cells, size))
        columns = jnp.stack([x.ravel() for x in arguments])
        columns = jnp.pad(columns, ((0, 0), (0, count * size - cells)), constant_values=jnp.nan)
        blocks = map_blocks(function, columns.reshape(-1, count, size).swapaxes(0, 1), count)
        return [row.ravel()[:cells].reshape(shape) for row in blocks.swapaxes(0, 1)]

    @custom_vmap
    def evaluate(*arguments: Array) -> list[Array]:
        layouts = [jax.typeof(x).sharding for x in arguments]
        split = next((layout for layout in layouts if any(layout.spec)), None)
        if split is None:
            return on_one_device(*arguments)
        # Cells are independent, so each device solves those that it holds.
        sharded = jax.shard_map(
            on_one_device, mesh=split.mesh, in_specs=split.spec, out_specs=split.spec
        )
        return sharded(*(jax.sharding.reshard(x, split) for x in arguments))

    @evaluate.def_vmap
    def batch(
        size: int, batched: Sequence[bool], *arguments: Array
    ) -> tuple[list[Array], list[bool]]:
        rows = evaluate(
            *(
                x if has_axis else jnp.broadcast_to(x, (size, *x.shape))
                for x, has_axis in zip(arguments, batched, strict=True)
            )
        )
        return rows, [True] * len(rows)

    return evaluate
