"""The rows of an xlsx workbook."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from ranksel._tables.header import MOST_CELLS, Row, has_numbers, row_of
from ranksel._tables.numbers import Notation
from ranksel._tables.table import find, listed

_MOST_UNPACKED = 10**9
_MOST_COLUMNS = 2**14


def _cell(value: Any) -> Any:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    return "" if value is None else str(value).strip()


def _values(sheet: Any) -> Iterator[tuple[int, tuple[Any, ...]]]:
    sheet.reset_dimensions()  # some programs write wrong ones
    count = 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
        if (count := count + len(values) + 1) > 2 * MOST_CELLS:
            raise ValueError(f"it has more than {MOST_CELLS:,} cells, which is the limit")
        yield line, values


def _rows(sheet: Any) -> list[Row]:
    rows = (row_of(line, list(map(_cell, values))) for line, values in _values(sheet))
    return [row._replace(width=_MOST_COLUMNS) for row in rows if row]


def _check_formulas(with_values: Any, with_formulas: Any) -> None:
    """A formula that was never calculated must not pass for a missing value."""
    for values, formulas in zip(with_values.iter_rows(), with_formulas.iter_rows(), strict=False):
        for value, formula in zip(values, formulas, strict=False):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                raise ValueError(
                    f"line {formula.row}, column {formula.column_letter}: the formula has no saved "
                    "result; open the workbook in a spreadsheet program, and save it"
                )


def _read(raw: bytes, sheet: str | None, notation: Notation) -> list[Row]:
    import openpyxl

    if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > _MOST_UNPACKED:
        raise ValueError(
            f"it unpacks to more than {_MOST_UNPACKED // 10**6:,} MB, which is the limit"
        )
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    if sheet is None:
        found = {x.title: _rows(x) for x in book.worksheets if x.sheet_state == "visible"}
        tables = [
            name
            for name, rows in found.items()
            if sum(has_numbers(x, notation) for x in rows[:50]) > 1
        ]
        if len(tables) > 1:
            raise ValueError(
                f"several sheets have numbers; choose from {listed(tables)} with --sheet"
            )
        sheet = (tables or list(found))[0]
        rows = found[sheet]
    else:
        sheet = book.sheetnames[find(sheet, book.sheetnames, "sheet")]
        rows = _rows(book[sheet])
    if len({row.filled for row in rows}) > 1 or len(rows) < 3:
        with_formulas = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[sheet]
        with_formulas.reset_dimensions()
        _check_formulas(book[sheet], with_formulas)
    return rows


def rows_of(raw: bytes, sheet: str | None, notation: Notation) -> list[Row]:
    try:
        with warnings.catch_warnings(
            action="ignore"
        ):  # of styles and extensions that we do not use
            return _read(raw, sheet, notation)
    except (MemoryError, ImportError):
        raise
    except Exception as error:  # a damaged file can fail anywhere in the zip and XML readers
        if type(error) is ValueError and not error.__cause__:
            raise
        raise ValueError(
            "it is not a readable xlsx workbook; save it again as xlsx or CSV"
        ) from error
