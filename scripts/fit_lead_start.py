"""Fit the starting value for the subset constant, and write ``_laws/maxima/lead_start.py``.

The data come from SciPy alone. The solver refines the start, so the fit affects speed only: within
3e-5 of the root, one step is enough. Run ``python scripts/fit_lead_start.py``.
"""

from pathlib import Path

import jax
import numpy as np
from scipy.special import log_ndtr

from ranksel._laws.maxima import lead

DEGREES = (13, 11)
TARGET = Path(lead.__file__).with_name("lead_start.py")


def sample():
    """Triples (m, p, d) with L(m, d) = p, reaching a little past the domain's edges."""
    m = np.exp(np.linspace(1, np.sqrt(1 + np.log(1e6)), 150) ** 2 - 1)
    d = np.linspace(-0.1, 11.3, 400)
    y = np.arange(-10, 22, 1 / 32)
    kernel = np.exp(-0.5 * (y[:, None] - d) ** 2) / 32 / np.sqrt(2 * np.pi)
    miss = -np.expm1(m[:, None] * log_ndtr(y)) @ kernel
    rows, columns = np.nonzero(miss > 9e-10)
    return m[rows], 1 - miss[rows, columns], d[columns]


def main():
    m, p, d = sample()
    with jax.enable_x64(True):
        level, size = map(np.asarray, lead.start_coordinates(*map(jax.numpy.asarray, (m, p))))
    basis = np.polynomial.polynomial.polyvander2d(level, size, DEGREES)
    # The domain is no rectangle: a little ridge keeps the coefficients small enough for float32.
    ridge = 2e-5 * np.eye(basis.shape[1])
    weights = np.ones_like(d)
    for _ in range(12):  # Lawson's reweighting, towards the least worst error
        system = np.vstack([basis * weights[:, None], ridge])
        fit = np.linalg.lstsq(system, np.r_[d * weights, np.zeros(len(ridge))])[0]
        error = np.abs(basis @ fit - d)
        weights *= (0.1 + error / error.max()) ** 0.25
        weights /= weights.mean()
    rows = [
        "    (" + ", ".join(f"{value:.7f}" for value in row[:6]) + ",\n"
        "     " + ", ".join(f"{value:.7f}" for value in row[6:]) + "),\n"
        for row in fit.reshape(DEGREES[0] + 1, -1)
    ]
    TARGET.write_text(
        '"""The starting value of `lead.quantile`. Written by scripts/fit_lead_start.py."""\n\n'
        f"# fmt: off\nCOEFFICIENTS = (\n{''.join(rows)})\n"
    )
    print(f"worst error {error.max():.1e}, largest coefficient {np.abs(fit).max():.1f}")


if __name__ == "__main__":
    main()
