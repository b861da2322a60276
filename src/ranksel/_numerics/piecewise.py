"""A user's monotone function on (0, 1), as a table of polynomials that JAX can trace.

The function is called with NumPy arrays before anything is compiled, so it need not be traceable.
Panels are halved until they fit, which also pins down any jumps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import chebyshev, legendre

from ranksel._numerics.elementary import larger, smaller

_ORDER = 16
_MAX_PANELS = 4000
_EDGE = 44  # the table stops 2^-44 short of each end


@dataclass(frozen=True)
class Piecewise:
    """A tabulated function. Equal tables are equal objects, so they share one compilation."""

    packed: bytes
    """A row per panel: its two ends, then the function's values at its Gauss-Legendre nodes."""

    @property
    def _rows(self) -> Any:
        return np.frombuffer(self.packed).reshape(-1, _ORDER + 2)

    def rule(self) -> tuple[Any, Any, Any]:
        """Nodes, weights and values for integrating over (0, 1)."""
        (nodes, weights), rows = _gauss(), self._rows
        widths = rows[:, 1:2] - rows[:, :1]
        return (
            _place(rows[:, :2], nodes).ravel(),
            (widths * weights / 2).ravel(),
            rows[:, 2:].ravel(),
        )

    def _on_panels(self, index: Any, u: Array) -> Array:
        rows = self._rows
        low, high = (jnp.asarray(rows[:, i], u.dtype)[index] for i in range(2))
        series = jnp.asarray(_series(rows[:, 2:]), u.dtype)[:, index]
        x = jnp.where(high > low, (2 * u - low - high) / (high - low), 0)
        value, previous = 0 * x, 0 * x
        for coefficient in series[:0:-1]:  # Clenshaw's recurrence
            value, previous = coefficient + 2 * x * value - previous, value
        return series[0] + x * value - previous

    def __call__(self, u: Array) -> Array:
        u = smaller(larger(u, self._rows[0, 0].item()), self._rows[-1, 1].item())
        inner_edges = jnp.asarray(self._rows[1:, 0], u.dtype)
        return self._on_panels(jnp.searchsorted(inner_edges, u, side="right"), u)

    def integral(self, low: Array, high: Array, less: Array) -> Array:
        """The integral of the function less a constant, from ``low`` to ``high``."""
        index = np.arange(len(self._rows))[:, None]
        starts, stops = (jnp.asarray(self._rows[index, i], low.dtype) for i in range(2))
        starts, stops = larger(low, starts), smaller(high, stops)
        nodes, weights = (
            jnp.asarray(table[None], low.dtype) for table in legendre.leggauss(_ORDER // 2)
        )
        values = self._on_panels(index, starts + (stops - starts) * (nodes + 1) / 2) - less
        return jnp.sum(jnp.where(starts < stops, (stops - starts) / 2 * weights * values, 0))


def _gauss() -> tuple[Any, Any]:
    return legendre.leggauss(_ORDER)


def _place(panels: Any, nodes: Any) -> Any:
    return panels[:, :1] + (panels[:, 1:] - panels[:, :1]) * (nodes + 1) / 2


def _series(values: Any) -> Any:
    """Chebyshev coefficients, a column per panel."""
    return np.linalg.solve(chebyshev.chebvander(_gauss()[0], _ORDER - 1), values.T)


def tabulate(function: Callable[[Any], Any]) -> Piecewise:
    """Raises ValueError, with a phrase that can follow the argument's name, if it is unfit."""
    # Panels also shrink towards 1/2, where the rank test's rate function has a sharp step.
    halves = np.r_[0.5 ** np.arange(1, _EDGE + 1), 0.5 - 0.5 ** np.arange(3, 25)]
    edges = np.unique(np.r_[halves, 1 - halves])
    panels, done, scale = np.c_[edges[:-1], edges[1:]], [], None
    while len(panels):
        ends = np.nextafter(panels, panels[:, ::-1])
        points = np.c_[_place(panels, _gauss()[0]), ends]
        values = np.asarray(function(points.ravel()), float).reshape(points.shape)
        if not np.isfinite(values).all():
            raise ValueError("must be finite between 0 and 1")
        widths = panels[:, 1] - panels[:, 0]
        scale = np.abs(values).mean(1) @ widths if scale is None else scale
        misfit = np.abs(
            chebyshev.chebval(np.array([-1, 1]), _series(values[:, :-2])) - values[:, -2:]
        )
        fits = misfit.max(1) * widths <= 4e-15 * np.maximum(scale, np.abs(values).max(1))
        done.append(np.c_[panels, values[:, :-2]][fits])
        low, high = panels[~fits].T
        panels = np.c_[np.r_[low, (low + high) / 2], np.r_[(low + high) / 2, high]]
        if len(panels) + sum(map(len, done)) > _MAX_PANELS:
            raise ValueError("must be computed in float64, and smooth but for a few dozen jumps")
    rows = np.concatenate(done)
    rows = rows[np.argsort(rows[:, 0])]
    values = rows[:, 2:].ravel()
    if np.any(np.diff(values) < -1e-9 * (scale + np.abs(values[1:]))) or values[0] >= values[-1]:
        raise ValueError("must rise between 0 and 1, and never fall")
    return Piecewise(rows.tobytes())
