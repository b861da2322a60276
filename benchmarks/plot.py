"""Draw ``docs/speed.png`` from the speed tables in ``docs/performance.md``.

Run ``python benchmarks/plot.py`` after pasting in the output of ``benchmarks/speed.py``.
"""

import re
from pathlib import Path

from matplotlib.figure import Figure

DOCS = Path(__file__).parents[1] / "docs"
SERIES = {
    "SciPy loop": ("s", "#D55E00"),
    "SciPy arrays": ("D", "#E69F00"),
    "ranksel": ("o", "#0072B2"),
    "Floor": ("|", "black"),
}


def tables():
    text = (DOCS / "performance.md").read_text()
    for version, table in re.findall(r"(JAX [\d.]+), SciPy.* cores\n\n((?:\|.*\n)+)", text):
        head, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
        yield version, dict(zip(head, zip(*rows, strict=True), strict=True))


if __name__ == "__main__":
    found = dict(tables())
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    panels = figure.subplots(1, len(found), sharex=True, sharey=True)
    for axes, (version, columns) in zip(panels, found.items(), strict=True):
        for name, (marker, colour) in SERIES.items():
            times = [float(x.replace(",", "")) for x in columns[name]]
            axes.plot(times, columns["Workload"], marker, color=colour, markersize=8, label=name)
        axes.set(title=version, xscale="log", xlabel="microseconds per cell; left is faster")
        axes.grid(color="0.9")
    axes.invert_yaxis()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(DOCS / "speed.png", dpi=100, metadata={"Software": None})
