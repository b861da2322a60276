"""The NumPy half of the contract: check, then solve in float64, slab by slab.

Each kernel is compiled once, for a slab of fixed size, and is told how many of the slab's blocks
are in use. So no grid shape compiles again, and a scalar call pays for one block.
"""

import contextlib
import contextvars
import functools
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias

import jax
import numpy as np
from numpy.typing import NDArray

from ranksel._contract.domain import show
from ranksel._contract.kernel import Kernel, Procedure, block_size, blocks_needed, map_blocks

Floats: TypeAlias = NDArray[np.float64]

MAX_CELLS = 10**8
_SLAB_CELLS = 4096
_CHECK_CELLS = 2**16
_CPU_OPTIONS: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}

_observer: contextvars.ContextVar[Callable[[int], object] | None] = contextvars.ContextVar(
    "ranksel_progress", default=None
)


@contextlib.contextmanager
def reporting_to(observer: Callable[[int], object]) -> Iterator[None]:
    """Tell ``observer`` the number of cells in each slab that is solved within this block."""
    token = _observer.set(observer)
    try:
        yield
    finally:
        _observer.reset(token)


def check_size(shape: Sequence[int], names: Sequence[str]) -> None:
    """Refuse a result that would not fit in memory, before any of it is allocated."""
    if math.prod(shape) > MAX_CELLS:
        raise ValueError(
            f"{', '.join(names)} span {math.prod(shape):,} cells; one call takes at most "
            f"{MAX_CELLS:,}, so use fewer values or split the grid"
        )


def solve(kernel: Kernel, values: Mapping[str, Floats]) -> list[Any]:
    """Each result of the kernel, over the broadcast arguments."""
    procedure = kernel.procedure
    shape = np.broadcast_shapes(*(value.shape for value in values.values()))
    check_size(shape, [name for name, value in values.items() if value.size > 1])
    _check_domain(procedure, values)
    cells = math.prod(shape)
    results = [np.empty(cells, np.int64 if count else np.float64) for count in procedure.counts]
    if cells:
        _fill(results, kernel, values, shape)
    return [result.reshape(shape)[()] for result in results]


def _flat(value: Floats, shape: tuple[int, ...], start: int, stop: int) -> Floats:
    """A stretch of a broadcast argument, without materialising the rest."""
    if value.size == 1:
        return value.reshape(1)
    if value.shape == shape and value.flags.c_contiguous:
        return value.reshape(-1)[start:stop]
    return np.broadcast_to(value, shape).flat[start:stop]


def _describe(values: Mapping[str, Floats], shape: tuple[int, ...], index: int) -> str:
    return ", ".join(
        f"{name}={show(_flat(value, shape, index, index + 1)[0])}" for name, value in values.items()
    )


def _check_domain(procedure: Procedure, values: Mapping[str, Floats]) -> None:
    for name, number in procedure.numbers.items():
        good = number.holds(values[name])
        if not good.all():
            bad = values[name][~good][0]
            raise ValueError(f"{name} must be {number.allowed}; got {name}={show(bad)}")
    for requirement in procedure.requirements:
        tied = {name: values[name] for name in requirement.names}
        shape = np.broadcast_shapes(*(value.shape for value in tied.values()))
        for start in range(0, math.prod(shape), _CHECK_CELLS):
            stretch = {
                name: _flat(x, shape, start, start + _CHECK_CELLS) for name, x in tied.items()
            }
            with np.errstate(all="ignore"):
                good = requirement.holds(stretch)
            if not good.all():
                cell = _describe(tied, shape, start + int(np.argmin(good)))
                raise ValueError(f"{requirement.message}; got {cell}")


def _default_device() -> Any:
    device = getattr(jax.config, "jax_default_device", None)
    return (
        jax.local_devices(backend=device)[0]
        if device is None or isinstance(device, str)
        else device
    )


@functools.cache
def _compile(kernel: Kernel, device: Any) -> tuple[Any, tuple[int, int, int]]:
    size = block_size(device.platform)
    shape = (blocks_needed(_SLAB_CELLS, size), len(kernel.names), size)

    def lower_and_compile() -> Any:
        with jax.enable_x64(True), jax.default_device(device), jax.disable_jit(False):
            program = jax.jit(functools.partial(map_blocks, kernel), keep_unused=True)
            lowered = program.lower(np.empty(shape), np.int32(0))
            with contextlib.suppress(jax.errors.JaxRuntimeError):  # XLA's options come and go
                return lowered.compile(_CPU_OPTIONS if device.platform == "cpu" else None)
            return lowered.compile()

    # JAX keeps its tracing state per thread: a new thread is outside the caller's jit or mesh.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(lower_and_compile).result(), shape


def _core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _fill(
    results: Sequence[Any], kernel: Kernel, values: Mapping[str, Floats], shape: tuple[int, ...]
) -> None:
    program, (blocks, width, size) = _compile(kernel, _default_device())
    cells = math.prod(shape)
    workers = min(_core_count(), blocks_needed(cells, 4 * size))
    # Slabs of equal size, a whole number of them to each worker, so that none is left idle.
    slabs = workers * blocks_needed(cells, workers * blocks * size)
    stride = size * blocks_needed(cells, slabs * size)

    def solve_slab(start: int) -> int:
        length = min(stride, cells - start)
        used = blocks_needed(length, size)
        columns = np.empty((width, used * size))
        for column, name in zip(columns, kernel.names, strict=True):
            column[:length] = _flat(values[name], shape, start, start + length)
        columns[:, length:] = columns[:, :1]
        slab = np.empty((blocks, width, size))
        slab[:used] = columns.reshape(width, used, size).swapaxes(0, 1)
        with jax.enable_x64(True), jax.disable_jit(False):
            solved = np.asarray(program(slab, np.int32(used)))
        rows = solved[:used].swapaxes(0, 1).reshape(len(results), -1)[:, :length]
        for result, row, count in zip(results, rows, kernel.procedure.counts, strict=True):
            failed = ~np.isfinite(row) if count else np.isnan(row)
            if failed.any():
                index = int(np.argmax(failed))
                past_limit = np.isinf(row[index])
                cause = kernel.procedure.past_limit if past_limit else "the solver did not converge"
                raise ValueError(f"{cause}; got {_describe(values, shape, start + index)}")
            result[start : start + length] = row
        return length

    report = _observer.get() or (lambda done: None)
    with ThreadPoolExecutor(workers) as pool:
        try:
            for done in (pool.map if workers > 1 else map)(solve_slab, range(0, cells, stride)):
                report(done)
        finally:
            pool.shutdown(cancel_futures=True)
