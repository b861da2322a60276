"""Delimited text: its encoding, its separator and its rows."""

import codecs
import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterator, Sequence

from ranksel._tables.header import MOST_CELLS, SAMPLED_ROWS, Row, find_header, has_numbers, row_of
from ranksel._tables.numbers import Notation

_MARKS = [
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CODE_PAGES = [
    *(f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 850)),
    *("mac_roman", "gb18030", "big5", "koi8_r"),
]
_WESTERN_SIGNS = "\xa0€£¥°±²³·×½®™…\u2013\u2014\u2018\u2019\u201c\u201d"  # noqa: RUF001
_GAPS = "  "
"""Stands for runs of two spaces or more, between columns whose labels hold single ones."""
SPACES = (_GAPS, " ")
_SEPARATORS = ("\t", ";", "|", ",", *SPACES)
_WORDS = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')


def _guess_encoding(raw: bytes, notes: list[str]) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    if 4 * head.count(0) > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    lenient = raw.decode(errors="replace")
    faults = lenient.count("\ufffd")
    if not faults or len(lenient) - len(lenient.encode("ascii", "ignore")) > 4 * faults:
        return "utf-8"  # a stray byte among good UTF-8 is damage, and not another encoding
    words = re.findall(rb"[^\t\n\r,;]+", raw[: 2**22])
    words = list(dict.fromkeys(word for word in words if not word.isascii()))[:500]
    encoding = _code_page(b" ".join(words) + b" ")
    notes.append(
        f"The file is not UTF-8, and was read as {encoding}; if a label looks wrong, give "
        "--encoding."
    )
    return encoding


def _code_page(sample: bytes) -> str:
    """A few labels say little, so the commonest code page wins unless it reads as nonsense."""
    western = sample.decode("cp1252", "replace")
    letters = [c for c in western if c.isalpha()]
    signs = any(not (c.isascii() or c.isalpha() or c in _WESTERN_SIGNS) for c in western)
    shouts = any(
        a.islower() and b.isupper() and not b.isascii() for a, b in itertools.pairwise(western)
    )
    if (
        not signs
        and not shouts
        and (len(letters) < 4 or 2 * sum(map(str.isascii, letters)) >= len(letters))
    ):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES, threshold=0.5).best()
    return best.encoding if best else "cp1252"


def decode(raw: bytes, encoding: str | None, notes: list[str]) -> str:
    encoding = encoding or _guess_encoding(raw, notes)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise ValueError(f"--encoding: {encoding!r} is not the name of an encoding") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "replace").count("\n") + 1
        raise ValueError(f"line {line} is not {encoding} text; give --encoding") from None
    text = text.removeprefix("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise ValueError("it is neither text nor an xlsx workbook; save it as CSV or xlsx")
    return text


def _spaced_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    for line, content in enumerate(io.StringIO(text, newline=None), 1):
        if content.startswith("# "):
            continue
        if separator == _GAPS:
            yield line, [cell.strip('"') for cell in re.split(r"\s{2,}|\t", content.strip())]
        else:
            yield (
                line,
                [word or quoted.replace('""', '"') for quoted, word in _WORDS.findall(content)],
            )


def _delimited_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    # A last line of our own shows whether every quote was closed.
    lines = itertools.chain(io.StringIO(text, newline=""), ["\0"])
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=separator != "\t"), 1
    unclosed = "line {} opens a quote that is never closed, or has a very long cell"
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\0"):
                if cells != ["\0"]:
                    raise ValueError(unclosed.format(line))
                return
            yield line, [cell.strip() for cell in cells]
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(unclosed.format(line)) from None


def rows_of(text: str, separator: str) -> Iterator[Row]:
    count = 0
    for line, cells in (_spaced_rows if separator in SPACES else _delimited_rows)(text, separator):
        if (row := row_of(line, cells)) and not (line == 1 and text.startswith(("sep=", '"sep='))):
            if (count := count + len(row.cells)) > 2 * MOST_CELLS:
                raise ValueError(f"it has more than {MOST_CELLS:,} cells, which is the limit")
            yield row


def guess_separator(text: str, notation: Notation, names: Sequence[str]) -> str:
    """The first separator that gives a header, and nearly as many rows of numbers as any."""
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', text):
        return declared[1]
    merits = {}
    for separator in _SEPARATORS:
        rows: list[Row] = []
        with contextlib.suppress(ValueError):  # the rows before a fault still speak for it
            rows.extend(itertools.islice(rows_of(text[: 2**21], separator), SAMPLED_ROWS))
        header = find_header(rows, notation, names)
        head = None if header is None else rows[header]
        body = [
            row
            for row in rows[(header or 0) :]
            if len(row.cells) > 1 and has_numbers(row, notation)
        ]
        if separator == _GAPS:
            widths = {len(row.cells) for row in body}
            body = (
                body
                if head and len(widths) == 1 and widths.pop() - len(head.cells) in (0, 1)
                else []
            )
        merits[separator] = len(body) * (1 if head else 0.5)
    if not any(merits.values()):
        return next((x for x in _SEPARATORS if x in text[:4096]), ",")
    return next(x for x, merit in merits.items() if merit >= 0.6 * max(merits.values()))
