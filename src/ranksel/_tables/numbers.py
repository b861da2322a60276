"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_MISSING = frozenset(
    {
        *("", "na", "n/a", "#n/a", "#na", "<na>", "n.a.", "n.a", "nan", "-nan", "null", "#null!"),
        *("\\n", "none", "nil", "missing", "nd", "n/d", "n.d.", ".", "..", "?", "*"),
        *("-", "--", "---", "\N{EN DASH}", "\N{EM DASH}"),
    }
)
PLAIN_FORMS = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x2212: ord("-")}
"""For `str.translate`: full-width letters and digits, and the true minus sign."""
_UNIT = re.compile(r"^([+-]?)([$€£¥])\s*|\s*([$€£¥%])$")
_SPACED = re.compile(r"[+-]?\d{1,3}([\s'\N{RIGHT SINGLE QUOTATION MARK}]\d{3})+([.,]\d*)?")
_PLAIN = re.compile(r"[-+.\deE\n]*", re.ASCII)
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{other}]\d{{3}})+)([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


class _Readings(NamedTuple):
    values: dict[str, float]
    """By decimal mark."""
    unit: str


def _readings(text: str) -> _Readings:
    text = text.strip().removeprefix("'").translate(PLAIN_FORMS)
    if text.startswith("(") and text.endswith(")"):  # as accountants write a negative number
        text = "-" + text[1:-1].strip()
    unit = _UNIT.search(text)
    text = _UNIT.sub(r"\1", text) if unit else text
    if _SPACED.fullmatch(text):
        text = re.sub(r"[^-\d.,]", "", text)
    values = {
        mark: float(text.replace(other, "").replace(mark, "."))
        for mark, other in (".,", ",.")
        if _FORMS[mark].fullmatch(text)
    }
    return _Readings(values, unit[2] or unit[3] if unit else "")


@dataclass(frozen=True)
class Notation:
    """How a table writes its numbers."""

    decimal: str | None = None
    missing: tuple[str, ...] = ()
    """More spellings of a missing value."""
    semicolons: bool = False
    """Whether its columns are separated as they are where the comma is the decimal mark."""

    def is_missing(self, cell: Any) -> bool:
        if isinstance(cell, str):
            return cell.strip().casefold() in _MISSING or cell.strip() in self.missing
        if cell is None or cell is np.ma.masked or type(cell).__name__ in ("NAType", "NaTType"):
            return True
        return bool(cell != cell)

    def is_number(self, cell: Any) -> bool:
        if isinstance(cell, str):
            return bool(_readings(cell).values)
        return hasattr(cell, "__float__") and not self.is_missing(cell)

    def parse(self, cells: Sequence[Any], place: Callable[[int], str]) -> NDArray[np.float64]:
        """The cells as numbers, with NaN for those that are missing. ``place`` names a cell."""
        values = self._parse_plain(cells)
        if values is None:
            texts = {
                cell: i for i, cell in reversed(list(enumerate(cells))) if isinstance(cell, str)
            }
            known = self._parse_texts(dict(sorted(texts.items(), key=lambda x: x[1])), place)
            values = np.empty(len(cells))
            for i, cell in enumerate(cells):
                if isinstance(cell, str):
                    values[i] = known[cell]
                elif self.is_missing(cell):
                    values[i] = math.nan
                else:
                    try:
                        values[i] = cell
                    except (TypeError, ValueError, OverflowError):
                        raise ValueError(f"{place(i)}: {cell!r:.60} is not a number") from None
        for code in (value for text in self.missing for value in _readings(text).values.values()):
            values[values == code] = math.nan
        if np.any(too_large := abs(values) > 1e150):
            index = int(too_large.argmax())
            raise ValueError(f"{place(index)}: {cells[index]!r:.60} is infinite, or too large")
        return values

    def _parse_plain(self, cells: Sequence[Any]) -> NDArray[np.float64] | None:
        """The usual case, without a look at each cell."""
        kinds = (
            {float}
            if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiub"
            else set(map(type, cells))
        )
        plain_text = kinds == {str} and self.decimal != "," and not self.semicolons
        try:
            if kinds <= {float, int} or (plain_text and _PLAIN.fullmatch("\n".join(cells))):
                return np.array(cells, float)
        except (ValueError, OverflowError):
            pass
        return None

    def _parse_texts(self, texts: dict[str, int], place: Callable[[int], str]) -> dict[str, float]:
        """Each distinct text, given with the index of its first cell."""
        readings = {text: _readings(text) for text in texts if not self.is_missing(text)}

        def named(text: str) -> str:
            return f"{place(texts[text])}: {text!r:.60}"

        for text, (values, _) in readings.items():
            if not values or (self.decimal and self.decimal not in values):
                raise ValueError(
                    f"{named(text)} is not a number"
                    + (f" with the decimal mark {self.decimal!r}" if values else "")
                    + (
                        ""
                        if values
                        else "; if it means that the value is missing, say so with --missing"
                    )
                )
        units = {unit: text for text, (_, unit) in reversed(readings.items())}
        if len(units.keys() - {""}) > 1 or units.keys() == {"", "%"}:
            first, second = sorted(units.values(), key=texts.__getitem__)[-2:]
            raise ValueError(f"{named(second)} is not in the same unit as {named(first)}")
        mark = self.decimal or self._decimal_mark(readings, named)
        return dict.fromkeys(texts, math.nan) | {
            text: x.values[mark] for text, x in readings.items()
        }

    def _decimal_mark(self, readings: dict[str, _Readings], named: Callable[[str], str]) -> str:
        sure = {
            next(iter(x.values)): text
            for text, x in reversed(readings.items())
            if len(x.values) == 1
        }
        if len(sure) == 2:
            raise ValueError(
                f"{named(sure[','])} has a decimal comma, but {named(sure['.'])} a point"
            )
        unsure = [text for text, x in readings.items() if len(set(x.values.values())) == 2]
        if sure or not unsure:
            return next(iter(sure), ".")
        marks = {"," if "," in text else "." for text in unsure}
        mixed = len(unsure) < len(readings)  # whole numbers beside them suggest thousands
        if marks == {"."} and not (self.semicolons and mixed):
            return "."
        if marks == {","} and self.semicolons:
            return ","
        raise ValueError(
            f"{named(unsure[0])} may have a decimal mark or a thousands separator; "
            "give the decimal mark with --decimal"
        )
