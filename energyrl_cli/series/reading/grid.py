"""A grid of text cells with nothing interpreted yet, and how a text file is split into one."""

import codecs
import contextlib
import csv
import itertools
import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from energyrl_cli.series.reading.patterns import looks_like_number
from energyrl_cli.series.reading.request import Request

MAX_NESTED_BYTES = 100_000_000
MAX_ELEMENTS = 4_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
HEAD_BYTES = 100_000

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1257", "cp1251", "cp1253", "cp1254"),
    *("cp850", "mac_roman", "cp932", "gbk"),
)
SEPARATORS = "\t;|,"  # a comma comes last, as it may be the decimal mark
# A line with one number on it, in which a comma is the decimal mark unless it follows a Unix time.
LONE_NUMBER = re.compile(r'\s*"?-?(?!\d{10,},)[\d.]+(,\d+)?"?\s*')


@dataclass
class Grid:
    """A file's cells as columns of text, with any titles, headers and footers still among the rows."""

    columns: list[pa.Array]
    separator: str | None = None  # None where the file keeps numbers as numbers
    usual_width: int | None = None  # of a text file, whose rows may differ
    widths: dict[int, int] = field(default_factory=dict)  # of the rows that are longer or shorter than most
    skipped_rows: int = 0  # of the file, above this part of it

    def __len__(self) -> int:
        return len(self.columns[0])


def check_size(request: Request, rows: int, columns: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise request.error(f"it has over {limit:,} {what}, which is the limit. Cut it to what you need.")


def _encoding(request: Request, content: bytes) -> str:
    for mark, name in MARKS.items():
        if content.startswith(mark):
            return name
    head = content[:2000]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if not content.isascii():
            content[:HEAD_BYTES].rpartition(b"\n")[0].decode()  # fails sooner
            content.decode()
        return "utf-8"
    except UnicodeDecodeError:
        pass
    # Code pages differ only in names, so the right one is the one that spells what the user asked for.
    wanted = [text.casefold() for text in (request.settings.column, request.settings.where) if text]
    readings = ((name, content[:HEAD_BYTES].decode(name, "replace").casefold()) for name in CODE_PAGES)
    name = next((name for name, text in readings if all(word in text for word in wanted)), CODE_PAGES[0])
    request.note(
        f"It is not UTF-8, and was read as {name}. If names look wrong, set {request.key('encoding')}."
    )
    return name


def as_utf8(request: Request, content: bytes) -> bytes:
    """The text without byte-order marks, its lines ending in LF or CR LF."""
    encoding = request.settings.encoding or _encoding(request, content)
    if encoding.startswith("cp125") and content[HEAD_BYTES:].isascii():
        content = content[:HEAD_BYTES].decode(encoding, "replace").encode() + memoryview(content)[HEAD_BYTES:]
    elif encoding != "utf-8" or request.settings.encoding:
        content = content.decode(encoding, "replace").encode()
    content = content.rstrip(b"\0\x1a")
    if b"\0" in content:
        raise request.error(
            "it is not text. Give a CSV, Excel, Parquet, JSON, XML or weather file, or a zip of one."
        )
    if re.search(rb"\r[^\n]", content[:HEAD_BYTES]):
        content = re.sub(rb"\r+\n|\r", b"\n", content)
    return content.replace(codecs.BOM_UTF8, b"") if codecs.BOM_UTF8[:1] in content else content


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator), [])
    except csv.Error:
        return line.split(separator)


def _layout(content: bytes) -> tuple[str, int]:
    """The separator and the usual number of fields, from lines all through the file."""
    middle = len(content) // 2
    middle_line_bytes = content.find(b"\n", middle) - content.rfind(b"\n", 0, middle)
    size = max(4000, 30 * middle_line_bytes)
    pieces = [content]
    if len(content) >= 4 * size:
        pieces = [content[at : at + size] for at in range(0, len(content), len(content) // 4)]
    lines = [
        line
        for piece in pieces
        for line in piece.decode(errors="replace").splitlines()
        if re.search(r"\d", line)
    ]
    lines = lines[len(lines) // 3 :]
    lines = lines[:: len(lines) // 200 + 1]
    if sum(bool(LONE_NUMBER.fullmatch(line)) for line in lines) > 0.8 * len(lines):
        return ";", 1
    fitting = []
    for separator in SEPARATORS:
        widths = Counter(
            width for line in lines if (width := re.sub(r'"[^"]*"', "", line).count(separator) + 1) > 1
        )
        if widths.total() > len(lines) / 2:
            fitting.append((separator, widths.most_common(1)[0][0]))

    def gives_numbers(separator: str) -> bool:
        """One that stands only inside a cell, as in BZN|IT-North, sets no number apart."""
        cells = (cell.strip(' "') for line in lines[:20] for cell in line.split(separator))
        return any(map(looks_like_number, cells))

    return next((found for found in fitting if gives_numbers(found[0])), fitting[0] if fitting else (";", 1))


def _parse(content: bytes, separator: str, width: int, on_odd_row: Any) -> pa.Table:
    names = list(map(str, range(width)))
    return pyarrow.csv.read_csv(
        pa.BufferReader(content if content.endswith(b"\n") else content + b"\n"),
        # Only a single thread knows the numbers of odd rows.
        pyarrow.csv.ReadOptions(column_names=names, use_threads=on_odd_row is None),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=b'"' in content,
            ignore_empty_lines=False,
            invalid_row_handler=on_odd_row,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )


def from_text(request: Request, content: bytes) -> Grid:
    """Split UTF-8 text into cells, at the separator that it appears to use."""
    separator, width = _layout(content)
    check_size(request, int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n"))), width)
    odd: dict[int, list[str]] = {}

    def set_aside(row: Any) -> str:
        odd[row.number - 1] = _split(row.text, separator)
        return "skip"

    ends = [*content[:2000].splitlines()[:1], *content[-2000:].splitlines()[-1:]]
    table = None
    if all(line.count(separator.encode()) == width - 1 for line in ends):
        with contextlib.suppress(pa.ArrowInvalid):
            table = _parse(content, separator, width, None)
    try:
        table = _parse(content, separator, width, set_aside) if table is None else table
    except pa.ArrowInvalid as error:
        raise request.error(f"it cannot be split into cells ({str(error)[:80]}).") from None
    for number, cells in odd.items():
        if any(cell.count("\n") > 3 for cell in cells):
            raise request.error(f"line {number + 1} opens a quotation mark that it does not close.")
    # The odd rows go back into their places, padded with empty cells.
    longest = min(max([width, *map(len, odd.values())]), width + 100)
    places = [0, *(row - before for before, row in enumerate(odd)), len(table)]
    empty_columns = [pa.chunked_array([pa.repeat("", len(table))]) for _ in range(longest - width)]
    columns = []
    for k, usual in enumerate([*table.columns, *empty_columns]):
        own = pa.array([cells[k] if k < len(cells) else "" for cells in odd.values()], pa.string())
        parts = (
            [*usual[start:end].chunks, own[n : n + 1]]
            for n, (start, end) in enumerate(itertools.pairwise(places))
        )
        columns.append(pa.concat_arrays(list(itertools.chain.from_iterable(parts))))
    return Grid(columns, separator, width, {row: len(cells) for row, cells in odd.items()})


def from_rows(request: Request, rows: list[list[str]], separator: str | None = None) -> Grid:
    """A grid from rows of cells, which may differ in length."""
    width = max(map(len, rows), default=0)
    check_size(request, len(rows), width)
    columns = [[row[k] if k < len(row) else "" for row in rows] for k in range(max(width, 1))]
    return Grid([pa.array(cells, pa.string()) for cells in columns], separator)


def check_nesting(request: Request, text: bytes, elements: int) -> None:
    """Refuse JSON or XML that would take too much memory, since each of its `elements` becomes an object."""
    if len(text) > MAX_NESTED_BYTES or elements > MAX_ELEMENTS:
        raise request.error(
            f"JSON and XML may have {MAX_NESTED_BYTES // 10**6} MB and {MAX_ELEMENTS:,} elements, "
            "which is the limit. Cut it to what you need."
        )
