"""Reading a file of observations."""

import dataclasses
import os
from collections.abc import Sequence
from typing import IO, Any

from ranksel._tables import text, workbook
from ranksel._tables.header import to_table
from ranksel._tables.layout import Sample, arrange
from ranksel._tables.numbers import Notation
from ranksel._tables.table import Table

MOST_BYTES = 10**8
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def _bytes_of(source: Any) -> bytes:
    if hasattr(source, "read"):
        raw = source.read(MOST_BYTES + 1)
    else:
        with open(os.fspath(source), "rb") as file:
            raw = file.read(MOST_BYTES + 1)
    if len(raw) > MOST_BYTES:
        raise ValueError(f"it is larger than {MOST_BYTES // 10**6} MB, which is the limit")
    return raw.encode() if isinstance(raw, str) else raw


def read_table(
    source: Any,
    names: Sequence[Any],
    *,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing: Sequence[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
    match_case: bool = False,
) -> Table:
    """``names`` are those of any columns that are wanted, which help to find the header."""
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal must be '.' or ','; got {decimal!r}")
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(separator or "", separator)
    if separator is not None and (len(separator) != 1 or separator in '"\r\n'):
        raise ValueError(f"--separator must be one character, 'tab' or 'space'; got {separator!r}")
    raw, notes = _bytes_of(source), list[str]()
    notation = Notation(
        decimal, tuple(map(str, [missing] if isinstance(missing, str) else missing))
    )
    known = [
        name
        for name in names
        if isinstance(name, str) and name and "/" not in name and not name.isdecimal()
    ]
    if raw.startswith(_OLD_WORKBOOK):
        raise ValueError("it is an xls or a locked workbook; save it as plain xlsx, or as CSV")
    if raw.startswith(b"PK\x03\x04"):
        table = to_table(workbook.rows_of(raw, sheet, notation), notation, known, header)
    else:
        content = text.decode(raw, encoding, notes)
        separator = separator or text.guess_separator(content, notation, known)
        notation = dataclasses.replace(notation, semicolons=separator == ";")
        rows = list(text.rows_of(content, separator))
        table = to_table(rows, notation, known, header, aligned=separator not in text.SPACES)
    table.notes[:0], table.fold_case = notes, not match_case
    return table


def read(
    source: str | os.PathLike[str] | IO[Any],
    *,
    group: str | None = None,
    value: str | None = None,
    block: str | None = None,
    columns: Sequence[str] | None = None,
    layout: str | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing: Sequence[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
    match_case: bool = False,
) -> Sample:
    """Read delimited text or an xlsx workbook, for any rule to take as its data.

    Each option is that of ``ranksel select`` with the same name, and is needed only where the file
    is ambiguous. The ValueError then names the line, the column and the option.

    >>> import io
    >>> sample = read(io.StringIO("Trial 7\\n\\nkind;yield\\nA;1,5\\nB;2,25\\na ;NA"))
    >>> sample.labels, sample.values
    (('A', 'B'), (array([1.5, nan]), array([2.25])))
    """
    table = read_table(
        source,
        [group, value, block, *(columns or ())],
        header=header,
        separator=separator,
        decimal=decimal,
        missing=missing,
        encoding=encoding,
        sheet=sheet,
        match_case=match_case,
    )
    return arrange(table, group, value, block, columns=columns, layout=layout)
