"""Time and peak memory of `ranksel table --output`, from a million cells to ten million.

Run ``python benchmarks/streaming.py`` on an idle Linux machine. Times are of the whole command,
with its imports and its compilation. The files go to a temporary folder.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def row(path, cells):
    command = f"-m ranksel table means.subset_constant --no-cache --k 2:{cells // 1000 + 1}"
    command += " --p-star 0.9:0.9999:0.0001 --output"
    start = time.perf_counter()
    with subprocess.Popen([sys.executable, *command.split(), path]) as process:
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status:
        sys.exit(f"the command failed for {path.name}")
    print(
        f"| {path.suffix[1:]} | {cells:,} | {seconds:.1f} | {usage.ru_maxrss / 1024:.0f} "
        f"| {path.stat().st_size / 1e6:.0f} |",
        flush=True,
    )


if __name__ == "__main__":
    print("| Format | Cells | Seconds | Peak memory, MB | File, MB |\n" + "| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name in ("table.csv", "table.parquet"):
            for cells in (10**6, 3 * 10**6, 10**7):
                row(Path(folder, name), cells)
