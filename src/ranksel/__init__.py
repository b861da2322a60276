"""Design constants for statistical ranking and selection, solved in bulk on JAX.

Submodules load on first use, so ``import ranksel`` does not import JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ranksel import bounds, control, folded, life, means, mvn, quantiles, ranks, select, special
    from ranksel._grid import Grid, grid
    from ranksel.select import Selection, simulate

__version__ = "0.1.0"
__all__ = [
    "Grid",
    "Selection",
    "bounds",
    "control",
    "folded",
    "grid",
    "life",
    "means",
    "mvn",
    "quantiles",
    "ranks",
    "select",
    "simulate",
    "special",
]
_HOMES = {"Grid": "_grid", "grid": "_grid", "Selection": "select", "simulate": "select"}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"ranksel.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"ranksel.{name}")
    raise AttributeError(f"module 'ranksel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
