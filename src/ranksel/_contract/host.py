"""The NumPy half of the contract: check, then solve in float64, slab by slab.

Each kernel is compiled once, for a slab of fixed size, and is told how many of the slab's blocks
are in use. So no grid shape compiles again, and a scalar call pays for one block.
"""

import contextlib
import contextvars
import math
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ranksel._contract import programs
from ranksel._contract.domain import show
from ranksel._contract.kernel import Kernel, blocks_needed
from ranksel._contract.threads import core_count, in_threads

Floats: TypeAlias = NDArray[np.float64]

MAX_CELLS = 10**8
_CHECK_NUMBERS = 2**18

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
    results: list[Any] = [
        np.empty((cells, *core), kind.dtype)
        for core, kind in zip(kernel.result_shapes, kernel.procedure.kinds, strict=True)
    ]
    if cells:
        _fill(results, kernel, _Cells(kernel, values, shape))
    return [result.reshape(shape + result.shape[1:])[()] for result in results]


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
    check_size(
        shape + max(kernel.result_shapes), [name for name, x in values.items() if x.size > 1]
    )
    for name, value in values.items():
        number = kernel.procedure.numbers[name]
        good = number.holds(value)
        if not good.all():
            raise ValueError(f"{name} must be {number.allowed}; got {name}={show(value[~good][0])}")
    for requirement in kernel.requirements:
        if not requirement.applies(values):
            continue
        tied = {name: values[name] for name in requirement.names}
        if not shape:  # one cell, which needs no reading in stretches
            with np.errstate(all="ignore"):
                if requirement.holds(tied):
                    continue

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


def _slab(
    kernel: Kernel, arguments: _Cells, start: int, length: int, shape: tuple[int, ...]
) -> Floats:
    """Consecutive blocks go to the devices in turn. The last cell fills any room that is left."""
    devices, blocks, width, size = shape
    used = blocks_needed(length, devices * size)
    columns, row = np.empty((width, used * devices * size)), 0
    for name, numbers in zip(kernel.names, kernel.widths, strict=True):
        read = arguments.read(name, start, start + length)
        columns[row : row + numbers, :length] = read.reshape(-1, numbers).T
        row += numbers
    columns[:, length:] = columns[:, length - 1 : length]
    slab = np.empty((devices, blocks, width, size))
    slab[:, :used] = columns.reshape(width, used, devices, size).transpose(2, 1, 0, 3)
    return slab


def _fill(results: Sequence[Any], kernel: Kernel, arguments: _Cells) -> None:
    program = programs.for_kernel(kernel)
    cells, (devices, blocks, _, size) = math.prod(arguments.shape), program.shape
    size, whole = devices * size, kernel.whole
    # Devices that share a program must take its slabs in one order, so they have one thread.
    workers = (
        1 if devices > 1 else min(core_count(), blocks_needed(cells, 4 * size if size > 1 else 1))
    )
    # Slabs of equal size, a whole number of them to each worker, so that none is left idle.
    slabs = workers * blocks_needed(cells, workers * blocks * size)
    stride = size * blocks_needed(cells, slabs * size)

    def solve_slab(start: int) -> int:
        length = min(stride, cells - start)
        used = blocks_needed(length, size)
        solved = program.run(_slab(kernel, arguments, start, length, program.shape), used)
        rows = solved[:, :used].transpose(1, 0, 3, 2).reshape(used * size, -1)[:length]
        if (
            not np.isfinite(rows).all()
            and (failed := np.isnan(rows) | (np.isinf(rows) & whole)).any()
        ):
            index, column = divmod(int(failed.argmax()), whole.size)
            described = kernel.procedure
            cause = described.past_limit if np.isinf(rows[index, column]) else described.failure
            raise ValueError(f"{cause}; got {arguments.describe(start + index)}")
        for result, found in zip(results, kernel.results_of(rows), strict=True):
            result[start : start + length] = found
        return length

    for done in in_threads(solve_slab, range(0, cells, stride), workers):
        report(done)
