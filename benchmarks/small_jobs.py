"""What one cell costs: warm, on a first call, from the shell, and with its gradient.

Run ``python benchmarks/small_jobs.py`` on an idle machine. Each workload's first cell is used.
Whatever is compared is timed in turns, and the medians are taken, since a shared machine's speed
drifts.
"""

import os
import subprocess
import sys
import tempfile
import time

import jax
import jax.numpy as jnp
import numpy as np
from speed import workloads

FIRST_CALL = """
import time
from ranksel.{module} import {function}
start = time.perf_counter()
{function}(**{cell})
print(time.perf_counter() - start)
"""


def seconds(function):
    start = time.perf_counter()
    jax.block_until_ready(function())
    return time.perf_counter() - start


def in_turns(rounds, *timers):
    return np.median([[timer() for timer in timers] for _ in range(rounds)], axis=0)


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], capture_output=True, check=True).stdout


def gradient_ratio(work):
    """Value and gradient in every argument, over the value alone, on 4,096 cells."""
    with jax.enable_x64(True):
        cells = {name: jnp.asarray(column[:4096], float) for name, column in work.cells.items()}

        def total(cells):
            return sum(x.sum() for x in jax.tree.leaves(work.function(**cells)))

        if jax.eval_shape(total, cells).dtype.kind != "f":
            return ""
        both, alone = (jax.jit(f) for f in (jax.value_and_grad(total), total))
        times = in_turns(
            50, lambda: seconds(lambda: both(cells)), lambda: seconds(lambda: alone(cells))
        )
        return f"{times[0] / times[1]:.1f}"


def row(work):
    cell = {name: column[0].item() for name, column in work.cells.items()}
    module, function = work.function.__module__.split(".")[1], work.function.__name__
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in cell.items()]
    importing, first, shell = in_turns(
        7,
        lambda: seconds(lambda: python("-c", "import jax")),
        lambda: float(python("-c", FIRST_CALL.format(module=module, function=function, cell=cell))),
        lambda: seconds(lambda: python("-m", "ranksel", "table", f"{module}.{function}", *flags)),
    )
    warm, loop = in_turns(
        15,
        lambda: min(seconds(lambda: work.function(**cell)) for _ in range(3)),
        lambda: min(seconds(lambda: work.loop(*cell.values())) for _ in range(3)),
    )
    print(
        f"| {work.name} | {1e3 * warm:.2f} | {loop / warm:.1f} | {importing:.2f} | {first:.1f} "
        f"| {first / importing:.1f} | {shell / importing:.1f} | {gradient_ratio(work)} |",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["RANKSEL_CACHE_DIR"] = folder
        print(
            f"JAX {jax.__version__}\n\n"
            "| Workload | Warm call, ms | Times the SciPy loop | Import, s | First call, s "
            "| In imports | `ranksel table`, in imports | With the gradient, in values |\n"
            + "| --- " * 8
            + "|"
        )
        for work in workloads():
            row(work)
