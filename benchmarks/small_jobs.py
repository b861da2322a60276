"""What one cell costs: warm, on a first call, from the shell, and with its gradient.

Run ``python benchmarks/small_jobs.py`` on an idle machine. Each workload's first cell is used.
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


def best_of(rounds, function):
    def once():
        start = time.perf_counter()
        jax.block_until_ready(function())
        return time.perf_counter() - start

    return min(once() for _ in range(rounds))


def command(*arguments):
    return lambda: subprocess.run([sys.executable, *arguments], capture_output=True, check=True)


def gradient_ratio(work):
    """Value and gradient in every argument, over the value alone, on 4,096 cells."""
    with jax.enable_x64(True):
        cells = {name: jnp.asarray(column[:4096], float) for name, column in work.cells.items()}

        def total(cells):
            return sum(x.sum() for x in jax.tree.leaves(work.function(**cells)))

        if jax.eval_shape(total, cells).dtype.kind != "f":
            return ""
        both, alone = (jax.jit(f) for f in (jax.value_and_grad(total), total))
        return f"{best_of(8, lambda: both(cells)) / best_of(8, lambda: alone(cells)):.1f}"


def row(work, importing):
    cell = {name: column[0].item() for name, column in work.cells.items()}
    first = best_of(1, lambda: work.function(**cell))
    warm = best_of(100, lambda: work.function(**cell))
    loop = best_of(3, lambda: np.asarray(work.loop(*cell.values())))
    name = f"{work.function.__module__.split('.')[1]}.{work.function.__name__}"
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in cell.items()]
    shell = best_of(4, command("-m", "ranksel", "table", name, *flags))
    print(
        f"| {work.name} | {1e3 * warm:.2f} | {loop / warm:.1f} | {first / importing:.1f} "
        f"| {shell / importing:.1f} | {gradient_ratio(work)} |",
        flush=True,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["RANKSEL_CACHE_DIR"] = folder
        importing = best_of(4, command("-c", "import jax"))
        print(
            f"JAX {jax.__version__}, which takes {importing:.2f} s to import\n\n"
            "| Workload | Warm call, ms | Times the SciPy loop | First call, in imports "
            "| `ranksel table`, in imports | With the gradient, in values |\n" + "| --- " * 6 + "|"
        )
        for work in workloads():
            row(work, importing)
