"""Finding the header and the body in a grid that may have titles above and notes below."""

import dataclasses
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from energyrl_cli.errors import UserError
from energyrl_cli.series.reading.grid import Grid
from energyrl_cli.series.reading.patterns import TIME_WORDS, looks_like_date, looks_like_number, mentions
from energyrl_cli.series.reading.request import Doubt, Request, listed
from energyrl_cli.series.reading.units import is_bare_unit

MAX_PREAMBLE_ROWS = 500
MOST_HEADER_ROWS = 6
MOST_TITLE_ROWS = 30
SAMPLE_ROWS = 80
# Besides spaces: what spreadsheets put around a cell to keep it as text.
PADDING = " \t\r\n\u00a0\u202f\u200b\u200e\"'="


def cells_of(columns: list[pa.Array], rows: np.ndarray) -> list[list[str]]:
    taken = (pc.utf8_trim(column.take(rows), PADDING).to_pylist() for column in columns)
    return [list(row) for row in zip(*taken, strict=True)]


def rows_of(grid: Grid, first: int, end: int) -> list[list[str]]:
    """The cells of a grid's rows from `first` up to `end`, as far as it has them."""
    return cells_of(grid.columns, np.arange(max(first, 0), min(end, len(grid))))


def _spread(first: int, end: int) -> np.ndarray:
    """Rows from all over, unevenly, so that they do not fall on one time of day."""
    if end - first <= SAMPLE_ROWS:
        return np.arange(first, end)
    return np.unique(np.random.default_rng(0).integers(first, end, SAMPLE_ROWS))


@dataclass(frozen=True, eq=False)
class Table:
    """The body of a grid with a name for each column. `preamble` has the rows above the header."""

    request: Request
    grid: Grid
    names: list[str]
    rows: np.ndarray  # the body's rows in the grid
    preamble: list[list[str]]
    joined: tuple["Table", ...] = ()  # the tables of several files, whose bodies the grid holds
    headers: tuple[int, ...] = ()  # if tables are stacked, the grid's row of each one's header
    header_line: int | None = None  # counted from 1
    _texts: dict[int, pa.Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def text(self, column: int) -> pa.Array:
        """Return a column's cells in the body, without padding."""
        if column not in self._texts:
            cells = self.grid.columns[column]
            is_unbroken = len(self) and self.rows[-1] - self.rows[0] + 1 == len(self)
            cells = cells.slice(self.rows[0], len(self)) if is_unbroken else cells.take(self.rows)
            self._texts[column] = pc.utf8_trim(cells, PADDING)
        return self._texts[column]

    def is_blank(self, column: int) -> np.ndarray:
        """Say in which rows a column's cell is empty."""
        return pc.equal(self.text(column), "").to_numpy(zero_copy_only=False)

    def row(self, index: int) -> list[str]:
        return cells_of(self.grid.columns[: len(self.names)], self.rows[[index]])[0]

    @cached_property
    def samples(self) -> list[list[str]]:
        """For each column, some of its cells that are not empty."""
        rows = cells_of(self.grid.columns[: len(self.names)], self.rows[_spread(0, len(self))])
        return [[row[k] for row in rows if row[k] and row[k] != name] for k, name in enumerate(self.names)]

    def share_like(self, column: int, pattern: str) -> float:
        """The share of a column's samples that match a pattern as a whole."""
        return share(self.samples[column], lambda cell: re.fullmatch(pattern, cell))

    @cached_property
    def last_rows(self) -> list[list[str]]:
        """The last rows of the whole grid, where a legend may stand."""
        return rows_of(self.grid, len(self.grid) - 20, len(self.grid))

    def quiet(self, **changes: Any) -> "Table":
        """Return a copy for a trial reading under these settings, whose notes the user never sees."""
        return dataclasses.replace(self, request=self.request.with_settings(**changes).quiet())

    def keep(self, chosen: np.ndarray | slice) -> "Table":
        texts = {
            column: cells[chosen] if isinstance(chosen, slice) else cells.filter(chosen)
            for column, cells in self._texts.items()
        }
        return dataclasses.replace(self, rows=self.rows[chosen], _texts=texts)

    def line(self, index: int) -> int:
        """Return a row's line in the file, counted from 1 and allowing for line breaks inside cells."""
        row = int(self.rows[index])
        line = row + 1 + self.grid.skipped_rows
        if self.grid.separator is None:
            return line
        inside_cells = (
            pc.sum(pc.count_substring(column[:row], "\n")).as_py() or 0 for column in self.grid.columns
        )
        return line + sum(inside_cells)

    def source(self, index: int) -> tuple["Table", int]:
        """The table of the file that a row came from, and the row's place in that."""
        row = int(self.rows[index])
        for table in self.joined:
            if row < len(table):
                return table, row
            row -= len(table)
        return self, index

    def where(self, index: int, column: int) -> str:
        table, index = self.source(index)
        return f"{table.request.path}, line {table.line(index)}, column '{self.names[column]}'"

    def error_at(self, index: int, column: int, text: str) -> UserError:
        return UserError(f"{self.where(index, column)}: {text}")

    def doubt_at(self, index: int, column: int, text: str, **answer: Any) -> Doubt:
        return Doubt(f"{self.where(index, column)}: {text}", answer)

    def bad_cell(self, index: int, column: int, text: str) -> Doubt:
        """The doubt about a cell that cannot be true, which `skip_bad` settles."""
        skip = self.request.remedy("To take such values as missing", skip_bad=True)
        return Doubt(f"{self.where(index, column)}: {text}", topic=f"cells of {column}", remedies=[skip])

    def preview(self) -> str:
        """The titles' last lines, the header and the first rows, for a message."""
        table = self.joined[0] if self.joined else self
        first = int(table.rows[0]) if len(table) else len(table.grid)
        header = f"Line {table.header_line} is" if table.header_line else "No line is"
        fix = f"If that is wrong, set {self.request.key('header_row')} to the header's line."
        return f"{shown_rows(table.grid, max(first - 4, 0), first + 3)}\n{header} taken as the header. {fix}"


def shown_rows(grid: Grid, first: int = 0, end: int = 8) -> str:
    """Some rows of a grid as they were split into cells, with their lines, for a message."""
    lines = ["Its first rows are read as:"]
    for line, row in enumerate(rows_of(grid, first, end), first + 1):
        text = "".join(filter(str.isprintable, " | ".join(row).rstrip(" |")))
        if text:
            lines.append(f"  {line + grid.skipped_rows:>3}  {text[:150]}{'...' * (len(text) > 150)}")
    return "\n".join(lines)


def share(cells: list[str], test: Callable[[str], object]) -> float:
    """Return the share of the cells that pass the test, or 0 if there are none."""
    return sum(bool(test(cell)) for cell in cells) / max(len(cells), 1)


@dataclass(frozen=True)
class _Contents:
    """Which columns hold dates and which hold numbers. That tells rows of data from headers."""

    dates: list[int]
    numbers: list[int]

    @classmethod
    def of(cls, grid: Grid) -> "_Contents":
        """Judge by a sample from the last two thirds of the grid, which is clear of any titles."""
        sample = [row for row in cells_of(grid.columns, _spread(len(grid) // 3, len(grid))) if any(row)]
        dates = []
        numbers = []
        for k in range(len(grid.columns)):
            cells = [row[k] for row in sample]
            if share(cells, looks_like_date) >= 0.3:
                dates.append(k)
            elif share(cells, looks_like_number) >= 0.3:
                numbers.append(k)
        return cls(dates, numbers)

    @property
    def key(self) -> int:
        """The column that most likely says when a row is."""
        return (self.dates or self.numbers)[0]

    @property
    def values(self) -> list[int]:
        """The columns that a header should name."""
        return self.numbers or self.dates

    def is_data(self, row: list[str]) -> bool:
        if self.dates:
            return looks_like_date(row[self.key])
        cells = [row[k] for k in self.numbers]
        return looks_like_number(row[self.key]) and share(cells, looks_like_number) >= 0.6

    def is_header(self, row: list[str]) -> bool:
        if self.is_data(row):
            return False
        cells = [row[k] for k in self.values]
        names = [cell for cell in cells if cell and not looks_like_number(cell)]
        return len(names) >= len(cells) / 2 or (mentions(row[self.key], TIME_WORDS) and any(cells))


def _first_data_row(rows: list[list[str]], contents: _Contents) -> int | None:
    """Return the place of the first row of data among rows that are not blank, or None."""
    for at, row in enumerate(rows):
        if not contents.is_data(row):
            continue
        # A title may hold a date, but then a header follows it before a run of data does.
        later = rows[at + 1 : at + MOST_TITLE_ROWS]
        dated_so_far = itertools.accumulate(map(contents.is_data, later))
        precedes_header = any(
            contents.is_header(one) for one, dated in zip(later, dated_so_far, strict=True) if dated < 3
        )
        follows_header = at > 0 and contents.is_header(rows[at - 1])
        is_filled = sum(map(bool, row)) >= len(contents.dates) + len(contents.numbers)
        is_title = precedes_header and not follows_header
        if precedes_header and follows_header and not is_filled:
            is_title = any(sum(map(bool, one)) > sum(map(bool, rows[at - 1])) for one in later)
        if not is_title:
            return at
    return None


def _header_rows(rows: list[list[str]], first_data: int, contents: _Contents) -> list[int]:
    """Return the places of the header's rows: none, the names, or the names and the units below them."""
    candidates = [at for at in range(max(first_data - 3, 0), first_data) if contents.is_header(rows[at])]
    if not candidates:
        return []
    last = candidates[-1]
    cells = [rows[last][k] for k in contents.values if rows[last][k]]
    if last - 1 in candidates and share(cells, is_bare_unit) >= 0.5:
        return [last - 1, last]
    return [last]


def _header_and_body(
    request: Request, rows: list[list[str]], lines: list[int], contents: _Contents
) -> tuple[list[int], int]:
    """The places among `rows` of the header's rows and of the first row of data. `lines` are theirs."""
    given = request.settings.header_row
    if given is None:
        if (first_data := _first_data_row(rows, contents)) is None:
            raise request.error(f"no row of data starts in its first {MAX_PREAMBLE_ROWS} lines.")
        return _header_rows(rows, first_data, contents), first_data
    if given == 0:
        return [], 0
    if given not in lines[:-1]:
        raise request.error(f"{request.key('header_row')}={given} names no line with rows below it.")
    at = lines.index(given)
    has_units = share([rows[at + 1][k] for k in contents.values], is_bare_unit) >= 0.5 and at + 2 < len(rows)
    return ([at, at + 1], at + 2) if has_units else ([at], at + 1)


def _column_names(header: list[list[str]], column_count: int) -> list[str]:
    """Join the header's rows into a name for each column, such as "Load [kW]". A name may be empty."""
    if not header:
        return [""] * column_count
    names = header[0]
    if len(header) > 1:
        names = [
            f"{name} [{unit.strip('[]()')}]" if unit else name
            for name, unit in zip(names, header[1], strict=True)
        ]
    return [re.sub(r"\s+", " ", name).removeprefix("# ") for name in names]


def _with_upper_rows(names: list[str], above: list[list[str]], contents: _Contents) -> list[str]:
    """If the names do not tell the columns apart, put before them the rows `above` the header that do."""
    values = contents.values
    for row in reversed(above[-MOST_HEADER_ROWS:]):
        are_distinct = len({names[k] for k in values}) == len(values)
        has_words = any(row[k] and not looks_like_number(row[k]) for k in values)
        if are_distinct or not has_words:
            break
        # A cell that is merged over several columns is written only in the first.
        cells = [next((cell for cell in reversed(row[values[0] : k + 1]) if cell), "") for k in values]
        if len(set(cells)) > 1:
            for k, cell in zip(values, cells, strict=True):
                names[k] = f"{cell} {names[k]}".strip()
    return names


def _stacked_headers(grid: Grid, header_line: int, key: int) -> list[int]:
    """The rows of the first header, and of any later one that starts with the same name."""
    column = grid.columns[key]
    if not column[header_line].as_py().strip():
        return [header_line]
    later = pc.indices_nonzero(pc.equal(column[header_line:], column[header_line]))
    return (header_line + later.to_numpy().astype(int)).tolist()


def _block(request: Request, grid: Grid, headers: list[int], key: int, wanted: str | None) -> Grid | None:
    """Of stacked tables, the one that is `wanted` by its number. None if they are all read as one."""
    rows = cells_of(grid.columns, np.array(headers[:1000]))
    if wanted is None and all(row == rows[0] for row in rows):
        return None
    if not (wanted and wanted.isdecimal() and 1 <= int(wanted) <= len(headers)):
        kinds = listed([", ".join(filter(None, row))[:60] for row in rows], 5)
        fix = f"Set {request.key('sheet')} to the number of one, from 1 to {len(headers)}."
        raise request.doubt(f"it holds tables below each other: {kinds}. {fix}", sheet="1")
    # A table's titles follow the last row of the one before.
    ends = [0]
    for header in [*headers[1:], len(grid)]:
        before = grid.columns[key][max(header - MAX_PREAMBLE_ROWS, 0) : header].to_pylist()[::-1]
        dated = (back for back, cell in enumerate(before) if looks_like_date(cell.strip(PADDING)))
        title_rows = next(dated, 0)
        ends.append(header - title_rows)
    first, end = ends[int(wanted) - 1 : int(wanted) + 1]
    widths = {row - first: width for row, width in grid.widths.items()}
    return Grid(
        [column[first:end] for column in grid.columns], grid.separator, grid.usual_width, widths, first
    )


def find_table(request: Request, grid: Grid, block: str | None = None) -> Table:
    """Find the header and the body in a grid. A column without a name is called "#1", "#2" and so on.

    If tables are stacked, `block` may give the number of one.
    """
    contents = _Contents.of(grid)
    if not contents.dates and not contents.numbers:
        raise request.error("it holds no rows of times and numbers, split by commas, semicolons or tabs.")
    head = rows_of(grid, 0, MAX_PREAMBLE_ROWS)
    lines = [line for line, row in enumerate(head) if any(row)]  # where in the grid each of `rows` is
    rows = [head[line] for line in lines]
    header, first_data = _header_and_body(
        request, rows, [line + grid.skipped_rows + 1 for line in lines], contents
    )
    top = header[0] if header else first_data
    body_line = lines[header[-1]] + 1 if header else lines[first_data]
    headers = _stacked_headers(grid, lines[top], contents.key) if header else []
    if len(headers) > 1 and (own := _block(request, grid, headers, contents.key, block)):
        # `header_row` names the first table's header.
        return find_table(request if own.skipped_rows == 0 else request.with_settings(header_row=None), own)
    if block and block != "1":
        raise request.error(
            f"it holds one table, so {request.key('sheet')}={block} names nothing. Leave it out."
        )
    usual_width = grid.usual_width or len(grid.columns)
    header_width = grid.widths.get(lines[top], usual_width)
    has_unnamed_numbers = header_width < usual_width and header_width <= max(contents.numbers, default=0)
    if grid.separator == "," and header and has_unnamed_numbers:
        raise request.error(
            f"line {lines[first_data] + 1} has more fields than the header. "
            "If commas are also its decimal mark, save it with semicolons between the fields."
        )
    names = _column_names([rows[at] for at in header], len(grid.columns))
    names = _with_upper_rows(names, rows[:top] if header else [], contents)
    width = max([usual_width, *(k + 1 for k, name in enumerate(names) if name)])
    names = [name or f"#{k + 1}" for k, name in enumerate(names[:width])]
    return Table(
        request,
        grid,
        names,
        np.arange(body_line, len(grid)),
        preamble=rows[:top],
        headers=tuple(headers),
        header_line=lines[top] + grid.skipped_rows + 1 if header else None,
    )


def overlong_rows(table: Table) -> np.ndarray:
    """Say which rows have numbers beyond the last column. They have a separator inside a value."""
    is_overlong = np.full(len(table), False)
    for extra in range(len(table.names), len(table.grid.columns)):
        is_overlong |= pc.match_substring_regex(table.text(extra), r"^\d").to_numpy(zero_copy_only=False)
    return is_overlong
