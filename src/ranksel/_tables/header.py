"""From rows of cells to a table: past the title, to the header, and short of any footnotes."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from ranksel._tables.numbers import Notation
from ranksel._tables.table import Table, as_text

MOST_CELLS = 10**7
SAMPLED_ROWS = 300
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|means?|average|avg|overall):?", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[Any]
    """Without the empty ones at its end. There is at least one."""
    width: int
    """With them."""

    @property
    def filled(self) -> int:
        return sum(cell != "" for cell in self.cells)


def row_of(line: int, cells: list[Any]) -> Row | None:
    width = len(cells)
    while cells and cells[-1] == "":
        cells.pop()
    comment = bool(cells) and isinstance(cells[0], str) and cells[0].startswith("# ")
    return Row(line, cells, width) if cells and not comment else None


def has_numbers(row: Row, notation: Notation) -> bool:
    return any(map(notation.is_number, row.cells))


def find_header(rows: Sequence[Row], notation: Notation, names: Sequence[str]) -> int | None:
    """The index of the row that names the columns, if one plainly does."""
    rows = rows[:SAMPLED_ROWS]
    wanted = {as_text(name).casefold() for name in names}
    for index, row in enumerate(rows):
        if wanted and row.filled > 1 and wanted <= {as_text(cell).casefold() for cell in row.cells}:
            return index
    numeric = [has_numbers(row, notation) for row in rows]
    widths = Counter(row.filled for row in itertools.compress(rows, numeric))
    least = max(2, max(widths, key=widths.__getitem__, default=0) - 1)
    full = [has and row.filled >= least for row, has in zip(rows, numeric, strict=True)]
    # The data start at the first two full rows with numbers. A title has few, or none.
    start = next(
        (i for i, pair in enumerate(itertools.pairwise([*full, True])) if all(pair)), len(rows)
    )

    def merit(index: int) -> tuple[int, int]:
        named = {cell for cell in rows[index].cells if not notation.is_missing(cell)}
        return len(named), index

    titles = [i for i in range(start) if not numeric[i] and rows[i].filled >= least]
    if titles:
        return max(titles, key=merit)
    if start + 1 >= len(rows):
        return None
    # Names such as doses are numbers. They show as text above numbers, or as a missing corner.
    first, second = rows[start].cells, rows[start + 1].cells
    odd = (
        not notation.is_missing(a) and not notation.is_number(a) and notation.is_number(b)
        for a, b in zip(first, second, strict=False)
    )
    cornerless = first[0] == "" != second[0] or all(
        len(row.cells) == len(first) + 1 for row in rows[start + 1 :]
    )
    labels = [row.cells[0] for row in rows[start:]]
    alone = not notation.is_number(first[0]) and labels.count(first[0]) == 1 and len(first) > 2
    return start if any(odd) or cornerless or alone else None


def _without_footnotes(rows: list[Row], notation: Notation, notes: list[str]) -> list[Row]:
    labels = Counter(row.cells[0] for row in rows)
    end = len(rows)
    while end > 1:
        cells = [cell for cell in rows[end - 1].cells if cell != ""]
        own = isinstance(cells[0], str) and labels[cells[0]] <= 1
        remark = not has_numbers(rows[end - 1], notation) and not any(
            map(notation.is_missing, cells)
        )
        if not (own and ((remark and len(cells) == 1) or _SUMMARY.fullmatch(cells[0]))):
            break
        end -= 1
    notes += [
        f"Line {row.line} was left out as a total or a footnote: {as_text(row.cells[0])!r:.60}."
        for row in rows[end:][:5]
    ]
    return rows[:end]


def _headless(rows: list[Row], notation: Notation) -> bool:
    """Whether the first row is plainly data: it starts with a label that comes again."""
    label = rows[0].cells[0]
    return not notation.is_number(label) and any(
        row.cells[0] == label for row in rows[1:SAMPLED_ROWS]
    )


def to_table(
    rows: list[Row],
    notation: Notation,
    names: Sequence[str],
    header: int | None,
    aligned: bool = True,
) -> Table:
    """``header`` is its line, or 0 for none. Unless ``aligned``, an empty cell leaves no trace."""
    if not rows:
        raise ValueError("there is nothing in it")
    if header is None:
        index = find_header(rows, notation, names)
        if index is None and not _headless(rows, notation):
            raise ValueError(
                f"line {rows[0].line} may be the header or the first row of values; give the "
                "header's line with --header, or --header 0 if there is none"
            )
    else:
        index = next((i for i, row in enumerate(rows) if row.line == header), None)
        if header and index is None:
            raise ValueError(f"--header: line {header} is empty, or past the end")
    notes: list[str] = []
    head = [] if index is None else rows[index].cells
    body = [row for row in rows[0 if index is None else index + 1 :] if row.cells != head]
    body = _without_footnotes(body, notation, notes)
    if not body:
        raise ValueError("there are no values below the header")
    width = max(len(row.cells) for row in body)
    titles = list(map(as_text, head)) or [str(i + 1) for i in range(width)]
    longer = [row for row in body if len(row.cells) > len(titles)]
    firsts = {row.cells[0] for row in body}
    if index is not None and rows[index].width >= width:
        titles += [""] * (width - len(titles))
    elif width == len(titles) + 1 and 2 * len(longer) > len(body) == len(firsts) and titles[0]:
        titles.insert(0, "")  # R's row names have no header
    for row in body:
        if len(row.cells) > len(titles) or (len(row.cells) < len(titles) and not aligned):
            cause = (
                "a missing value needs a mark such as NA"
                if len(row.cells) < len(titles)
                else "a separator within a value needs quotes"
            )
            raise ValueError(
                f"line {row.line} has {len(row.cells)} columns where the header has "
                f"{len(titles)}; {cause}"
            )
    if len(titles) * len(body) > MOST_CELLS:
        raise ValueError(f"it has more than {MOST_CELLS:,} cells, which is the limit")
    columns = [
        [row.cells[i] if i < len(row.cells) else "" for row in body] for i in range(len(titles))
    ]
    used = [i for i, title in enumerate(titles) if title or any(cell != "" for cell in columns[i])]
    return Table(
        [titles[i] for i in used],
        [columns[i] for i in used],
        [row.line for row in body],
        notation,
        notes=notes,
    )
