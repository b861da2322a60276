"""Named columns of cells, which know where each cell came from."""

import difflib
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ranksel._tables.numbers import PLAIN_FORMS, Notation

_SAMPLED_CELLS = 2000


def tidy(text: str) -> str:
    """A label without stray spaces, and with its accents in one form."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\ufeff", "").split())


def loosely(text: str) -> str:
    """What is left of a name without its letter case, its width or a final full stop."""
    return tidy(text).translate(PLAIN_FORMS).casefold().removesuffix(".")


def listed(names: Sequence[Any], most: int = 12) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(f"{name!r:.60}" for name in names[:most]) + rest


def find(wanted: Any, names: Sequence[Any], kind: str) -> int:
    """The place of a name. Letter case and stray spaces matter only if they must."""
    for form in (lambda x: x, lambda x: tidy(str(x)), lambda x: loosely(str(x))):
        places = [i for i, name in enumerate(names) if form(name) == form(wanted)]
        if len(places) == 1:
            return places[0]
        if places:
            raise ValueError(f"{len(places)} {kind}s are named {wanted!r}; rename one")
    close = difflib.get_close_matches(str(wanted), list(map(str, names[:1000])), 1)
    hint = f"did you mean {close[0]!r}? The" if close else "the"
    raise ValueError(f"there is no {kind} {wanted!r}; {hint} {kind}s are {listed(names, 40)}")


@dataclass
class Table:
    names: list[Any]
    columns: list[Sequence[Any]]
    lines: Sequence[int] | None = None
    """The line of the file that each row is on; None for a table from Python."""
    notation: Notation = field(default_factory=Notation)
    fold_case: bool = False
    notes: list[str] = field(default_factory=list)

    def row(self, index: int) -> str:
        return f"row {index}" if self.lines is None else f"line {self.lines[index]}"

    def place(self, index: int, column: int) -> str:
        name = column + 1 if self.names[column] == "" else self.names[column]
        return f"{self.row(index)}, column {name!r:.60}"

    def column(self, name: Any) -> int:
        """By name, or in a file by its number from 1."""
        try:
            return find(name, self.names, "column")
        except ValueError:
            if (
                self.lines is not None
                and str(name).isdecimal()
                and 1 <= int(name) <= len(self.names)
            ):
                return int(name) - 1
            raise

    def is_numeric(self, column: int) -> bool:
        """By most of its cells, so that a typing error is reported and not taken for a label."""
        cells = [
            x for x in self.columns[column][:_SAMPLED_CELLS] if not self.notation.is_missing(x)
        ]
        return 2 * sum(map(self.notation.is_number, cells)) >= len(cells)

    def numbers(self, columns: Sequence[int]) -> list[NDArray[np.float64]]:
        """Several columns at once, since they share one decimal mark."""
        parts = [self.columns[column] for column in columns]
        starts = np.cumsum([0, *map(len, parts)])

        def place(index: int) -> str:
            part = int(np.searchsorted(starts, index, side="right")) - 1
            return self.place(index - starts[part], columns[part])

        numeric = all(isinstance(part, np.ndarray) and part.dtype.kind in "fiub" for part in parts)
        cells: Any = np.concatenate(parts) if numeric else [cell for part in parts for cell in part]
        return np.split(self.notation.parse(cells, place), starts[1:-1])

    def labels(self, column: int) -> tuple[list[Any], NDArray[np.intp]]:
        """The distinct labels in order of appearance, and each row's; -1 where it has none."""
        cells = self.columns[column]
        cells = cells.tolist() if isinstance(cells, np.ndarray) else cells
        counts, spellings = Counter(cells), dict[Any, list[Any]]()
        for cell in counts:
            if cell.strip() if isinstance(cell, str) else not self.notation.is_missing(cell):
                key = cell if self.lines is None else as_text(cell)
                spellings.setdefault(loosely(key) if self.fold_case else key, []).append(cell)
        labels = [max(cells, key=counts.__getitem__) for cells in spellings.values()]
        if self.lines is not None:
            labels = list(map(as_text, labels))
            merged = [
                x for x in ({*map(as_text, cells)} for cells in spellings.values()) if len(x) > 1
            ]
            if merged:
                self.notes.append(
                    "Labels that differ only in letter case or a full stop were taken as one, "
                    f"such as {listed(sorted(merged[0]))}; --match-case keeps them apart."
                )
        codes = {cell: code for code, cells in enumerate(spellings.values()) for cell in cells}
        return labels, np.array([codes.get(cell, -1) for cell in cells], np.intp)


def as_text(cell: Any) -> str:
    """A file's cell as a label. A workbook holds the label 3 as 3.0."""
    return tidy(str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell))
