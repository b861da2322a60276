"""The NumPy half of the contract: check, then solve in float64, slab by slab.

Each kernel is compiled once, for a slab of fixed size, and is told how many of the slab's blocks
are in use. So no grid shape compiles again, and a scalar call pays for one block.
"""

import contextlib
import contextvars
import functools
import math
import os
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeAlias

import jax
import numpy as np
from numpy.typing import NDArray

from ranksel._contract.domain import show
from ranksel._contract.kernel import Kernel, blocks_needed, map_blocks

Floats: TypeAlias = NDArray[np.float64]

MAX_CELLS = 10**8
_SLAB_BLOCKS = 64
_SLAB_NUMBERS = 2**20
_CHECK_NUMBERS = 2**18
_CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    # Each core has a slab already. Sharing out one small loop costs more than running it.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
}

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


def report(cells: int) -> None:
    """Tell the observer, if there is one, that more cells are solved."""
    if observer := _observer.get():
        observer(cells)


def solve(kernel: Kernel, values: Mapping[str, Floats], shape: tuple[int, ...]) -> list[Any]:
    """Each result of the kernel, over the broadcast arguments."""
    check(kernel, values, shape)
    cells = math.prod(shape)
    results = [
        np.empty((cells, *kernel.result_shape), np.int64 if count else np.float64)
        for count in kernel.procedure.counts
    ]
    if cells:
        _fill(results, kernel, _Cells(kernel, values, shape))
    return [result.reshape(shape + kernel.result_shape)[()] for result in results]


class _Cells(NamedTuple):
    """Broadcast arguments, read a stretch of cells at a time without materialising the rest."""

    kernel: Kernel
    values: Mapping[str, Floats]
    shape: tuple[int, ...]

    def read(self, name: str, start: int, stop: int) -> Floats:
        value = self.values[name]
        if core := self.kernel.core_shape(name):
            width = math.prod(core)
            whole = np.broadcast_to(value, self.shape + core)
            return whole.flat[start * width : stop * width].reshape(-1, *core)
        if value.size == 1:
            return value.reshape(1)
        if value.shape == self.shape and value.flags.c_contiguous:
            return value.reshape(-1)[start:stop]
        return np.broadcast_to(value, self.shape).flat[start:stop]

    def describe(self, index: int) -> str:
        cell = {name: self.read(name, index, index + 1)[0] for name in self.values}
        return ", ".join(
            f"{name}={reprlib.repr(x.tolist()) if x.ndim else show(x)}" for name, x in cell.items()
        )


def check(kernel: Kernel, values: Mapping[str, Floats], shape: tuple[int, ...]) -> None:
    """Raise ValueError for too many cells, or for the first that is outside the domain."""
    check_size(shape + kernel.result_shape, [name for name, x in values.items() if x.size > 1])
    for name, value in values.items():
        number = kernel.procedure.numbers[name]
        good = number.holds(value)
        if not good.all():
            raise ValueError(f"{name} must be {number.allowed}; got {name}={show(value[~good][0])}")
    for requirement in kernel.requirements:
        if not requirement.applies(values):
            continue
        tied = {name: values[name] for name in requirement.names}
        cells = _Cells(
            kernel, tied, np.broadcast_shapes(*map(kernel.cell_shape, tied, tied.values()))
        )
        stride = max(1, _CHECK_NUMBERS // sum(kernel.widths))
        for start in range(0, math.prod(cells.shape), stride):
            with np.errstate(all="ignore"):
                good = requirement.holds(
                    {name: cells.read(name, start, start + stride) for name in tied}
                )
            if not good.all():
                cell = cells.describe(start + int(np.argmin(good)))
                raise ValueError(f"{requirement.message}; got {cell}")


def _default_device() -> Any:
    device = getattr(jax.config, "jax_default_device", None)
    return (
        jax.local_devices(backend=device)[0]
        if device is None or isinstance(device, str)
        else device
    )


@functools.lru_cache(maxsize=256)
def _compile(kernel: Kernel, device: Any) -> tuple[Any, tuple[int, int, int]]:
    size = kernel.block_size(device.platform)
    width = sum(kernel.widths)
    blocks = min(_SLAB_BLOCKS, blocks_needed(_SLAB_NUMBERS, width * size))
    shape = (blocks if device.platform == "cpu" else 1, width, size)

    def lower_and_compile() -> Any:
        with jax.enable_x64(True), jax.default_device(device), jax.disable_jit(False):
            program = jax.jit(functools.partial(map_blocks, kernel, kernel), keep_unused=True)
            lowered = program.lower(np.empty(shape), np.int32(0))
            with contextlib.suppress(jax.errors.JaxRuntimeError):  # XLA's options come and go
                return lowered.compile(_CPU_OPTIONS if device.platform == "cpu" else None)
            return lowered.compile()

    # JAX keeps its tracing state per thread: a new thread is outside the caller's jit or mesh.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(lower_and_compile).result(), shape


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _fill(results: Sequence[Any], kernel: Kernel, arguments: _Cells) -> None:
    program, (blocks, width, size) = _compile(kernel, _default_device())
    cells = math.prod(arguments.shape)
    workers = min(core_count(), blocks_needed(cells, 4 * size if size > 1 else 1))
    # Slabs of equal size, a whole number of them to each worker, so that none is left idle.
    slabs = workers * blocks_needed(cells, workers * blocks * size)
    stride = size * blocks_needed(cells, slabs * size)

    def solve_slab(start: int) -> int:
        length = min(stride, cells - start)
        used = blocks_needed(length, size)
        columns = np.empty((width, used * size))
        row = 0
        for name, numbers in zip(kernel.names, kernel.widths, strict=True):
            read = arguments.read(name, start, start + length)
            columns[row : row + numbers, :length] = read.reshape(-1, numbers).T
            row += numbers
        columns[:, length:] = columns[:, :1]
        slab = np.empty((blocks, width, size))
        slab[:used] = columns.reshape(width, used, size).swapaxes(0, 1)
        with jax.enable_x64(True), jax.disable_jit(False):
            solved = np.asarray(program(slab, np.int32(used)))
        rows = solved[:used].swapaxes(0, 1).reshape(len(results), -1, used * size)[..., :length]
        for result, found, count in zip(results, rows, kernel.procedure.counts, strict=True):
            failed = ~np.isfinite(found) if count else np.isnan(found)
            if failed.any():
                index = int(np.argmax(failed.any(0)))
                past_limit = np.isinf(found[0, index])
                cause = kernel.procedure.past_limit if past_limit else kernel.procedure.failure
                raise ValueError(f"{cause}; got {arguments.describe(start + index)}")
            result[start : start + length] = found.T.reshape(-1, *kernel.result_shape)
        return length

    with ThreadPoolExecutor(workers) as pool:
        try:
            for done in (pool.map if workers > 1 else map)(solve_slab, range(0, cells, stride)):
                report(done)
        finally:
            pool.shutdown(cancel_futures=True)
