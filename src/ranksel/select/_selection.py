"""A decision, with all that is needed to report it."""

import html
import math
import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ranksel import _plots
from ranksel._text import columns, padded, printable

_MOST_ROWS_SHOWN = 60


def shown(value: Any, digits: int = 6) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:z.{digits}g}"
    return printable(value)


def _for_json(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


@dataclass(frozen=True, repr=False)
class Selection:
    """What a rule decided, and how sure that is. It prints as a table, with the best first."""

    rule: str
    selected: list[Any]
    """The chosen labels, the best first. A control is among them only if it can be chosen."""
    statistic: str
    """What the rule compares."""
    statistics: dict[Any, float]
    cutoffs: dict[Any, float]
    """What each group's statistic must reach; NaN for a control."""
    sizes: dict[Any, int]
    constant: float | None
    """The design constant; None if each group has its own."""
    constant_name: str
    method: str
    """How the constant was obtained: "quadrature", "exact", "simulation" or "normal"."""
    guarantee: str
    """The guarantee and its assumptions, in words."""
    decided: bool = True
    """False if more observations are needed before anything is chosen."""
    columns: dict[str, dict[Any, Any]] = field(default_factory=dict)
    """More figures for each group, such as the ends of intervals."""
    details: dict[str, Any] = field(default_factory=dict)
    """More figures for the whole sample, such as ``s`` and ``df``."""
    notes: list[str] = field(default_factory=list)
    """What the user should know of these data: missing values, ties, too small a sample."""

    @property
    def cutoff(self) -> float | None:
        """The cut-off, if all the groups have the same."""
        distinct = {value for value in self.cutoffs.values() if not math.isnan(value)}
        return distinct.pop() if len(distinct) == 1 else None

    def rows(self) -> list[dict[str, Any]]:
        """A record for each group, the best first, as a data frame's constructor takes them."""
        chosen = set(self.selected)
        return [
            {
                "group": label,
                "n": self.sizes[label],
                "statistic": value,
                "cutoff": self.cutoffs[label],
            }
            | {"selected": label in chosen}
            | {name: column[label] for name, column in self.columns.items()}
            for label, value in self.statistics.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        """Everything, in the types of JSON, with labels as strings."""
        plain = [
            "rule",
            "decided",
            "statistic",
            "cutoff",
            "constant",
            "constant_name",
            "method",
            "guarantee",
        ]
        return (
            {"selected": list(map(str, self.selected))}
            | {name: _for_json(getattr(self, name)) for name in plain}
            | {
                "details": {name: _for_json(value) for name, value in self.details.items()},
                "notes": list(self.notes),
                "groups": [
                    {name: _for_json(value) for name, value in row.items()}
                    | {"group": str(row["group"])}
                    for row in self.rows()
                ],
            }
        )

    def _headline(self) -> str:
        if not self.decided:
            return f"{self.rule}: no choice yet"
        candidates = sum(not math.isnan(value) for value in self.cutoffs.values())
        return f"{self.rule}: selected {len(self.selected):,} of {candidates or len(self.sizes):,}"

    def _cells(self, most: int | None) -> list[list[str]]:
        rows = self.rows()
        # Enough digits to tell the groups apart, even if they differ only far down.
        values = np.array(list(self.statistics.values()))
        spread = np.ptp(values) / (abs(values).max() or 1)
        digits = min(max(6, 3 - math.floor(math.log10(spread or 1))), 15)
        head = [
            {"statistic": self.statistic, "cutoff": "cut-off"}.get(name, name) for name in rows[0]
        ]
        body = [
            [printable(row.pop("group")), *(shown(x, digits) for x in row.values())]
            for row in rows[:most]
        ]
        rest = [[f"({len(rows) - len(body):,} more)"] + [""] * (len(head) - 1)]
        return [head, *body, *rest[: len(body) < len(rows)]]

    def _paragraphs(self, notes: bool) -> list[str]:
        value = "for each group" if self.constant is None else f"= {shown(self.constant)}"
        facts = [f"{self.constant_name} {value} ({self.method})"]
        facts += [f"{name} = {shown(value)}" for name, value in self.details.items()]
        return [
            ", ".join(facts),
            self.guarantee,
            *(f"Note: {note}" for note in self.notes if notes),
        ]

    def text(self, *, most_rows: int | None = None, notes: bool = True) -> str:
        """The printed form."""
        cells = self._cells(most_rows)
        widths = [max(map(columns, column)) for column in zip(*cells, strict=True)]
        table = [
            "  ".join(padded(cell, widths[i], left=i == 0) for i, cell in enumerate(row)).rstrip()
            for row in cells
        ]
        paragraphs = [
            textwrap.fill(printable(x), 96, break_on_hyphens=False) for x in self._paragraphs(notes)
        ]
        return "\n\n".join([self._headline(), "\n".join(table), *paragraphs])

    def __repr__(self) -> str:
        return self.text(most_rows=_MOST_ROWS_SHOWN)

    def _repr_html_(self) -> str:
        def tagged(tag: str, text: str) -> str:
            return f"<{tag}>{html.escape(printable(text))}</{tag}>"

        head, *body = self._cells(_MOST_ROWS_SHOWN)
        rows = [
            [tagged("th", cell) for cell in head],
            *([tagged("td", x) for x in row] for row in body),
        ]
        table = "".join(f"<tr>{''.join(row)}</tr>" for row in rows)
        paragraphs = "".join(tagged("p", text) for text in self._paragraphs(True))
        # These classes stop a notebook from typesetting a label with dollar signs.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{tagged("b", self._headline())}'
            f"<table>{table}</table>{paragraphs}</div>"
        )

    def plot(self, axes: Any = None) -> Any:
        """Draw each group's statistic against the cut-off, and return matplotlib's figure."""
        rows = self.rows()
        statistics, cutoffs, kept = (
            np.array([row[x] for row in rows]) for x in ("statistic", "cutoff", "selected")
        )
        labels = list(self.statistics)
        return _plots.draw_groups(
            axes, labels, statistics, cutoffs, kept, self._headline(), self.statistic
        )
