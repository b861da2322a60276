"""What a product grid would gain if cells that differ in one argument shared their other work.

Run ``python benchmarks/shared_axes.py`` on an idle machine. Each block holds 64 values of the last
probability and one value of everything else. The library's layout repeats that value in every
lane. The other leaves it unbatched, so that vmap does whatever depends on it alone just once.
"""

import functools

import jax
import numpy as np
from small_jobs import in_turns, seconds
from speed import workloads

from ranksel._contract.procedure import procedure_of
from ranksel._contract.programs import CPU_OPTIONS

BLOCKS, LANES = 200, 64


def with_defaults(described, cells):
    """The columns that the library's own kernel would be given."""
    defaults, cells = described.formula.__kwdefaults__, dict(cells)
    for name, number in described.numbers.items():
        if name not in cells and number.same_as:
            cells[name] = cells[number.same_as]
        elif name not in cells and defaults[name] != number.shortcut:
            cells[name] = np.full(len(cells["k"]), defaults[name])
    return cells


def compiled(formula, cells):
    axes = {name: 0 if column.ndim == 2 else None for name, column in cells.items()}
    block = jax.vmap(lambda cell: formula(**cell), in_axes=(axes,))
    program = jax.jit(functools.partial(jax.lax.map, block)).lower(cells).compile(CPU_OPTIONS)
    return functools.partial(program, jax.device_put(cells))


def row(work):
    described, axis = procedure_of(work.function), "p1" if "p1" in work.cells else "p_star"
    columns = with_defaults(described, work.cells)
    shared = {name: column[:BLOCKS].astype(float) for name, column in columns.items()}
    shared[axis] = np.tile(np.sort(work.cells[axis][:LANES]), (BLOCKS, 1))
    flat = {name: np.resize(column.T, (LANES, BLOCKS)).T for name, column in shared.items()}
    calls = [compiled(described.formula, cells) for cells in (flat, shared)]
    np.testing.assert_allclose(*(call() for call in calls), rtol=1e-11)
    times = in_turns(15, *(functools.partial(seconds, call) for call in calls)) / BLOCKS / LANES
    print(
        f"| {work.name} | {1e6 * times[0]:.2f} | {1e6 * times[1]:.2f} | {times[0] / times[1]:.2f} "
        f"| {1e-6 / (times[0] - times[1]):.1f} |"
    )


if __name__ == "__main__":
    print("| Workload | Repeated, us per cell | Shared | Gain | Million cells to save a second |")
    print("| --- " * 5 + "|")
    with jax.enable_x64(True):
        for work in workloads():
            row(work)
