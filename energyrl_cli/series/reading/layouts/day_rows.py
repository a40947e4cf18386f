"""Tables with a row for each day and a column for each interval, or the other way round."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from energyrl_cli.series.reading.grid import Grid, check_size, from_rows
from energyrl_cli.series.reading.patterns import looks_like_date, looks_like_number
from energyrl_cli.series.reading.request import Request, listed
from energyrl_cli.series.reading.table import PADDING, rows_of, share
from energyrl_cli.series.reading.units import find_unit

HEAD_ROWS = 50
LEAST_INTERVALS = 23
MOST_INTERVALS = 300
_TIME = r"\d\d?[:.]\d\d(?::\d\d)?(?: ?[AaPp][Mm])?|\d\d? ?[AaPp][Mm]"
CLOCK = re.compile(
    rf"(?:\d{{4}}-\d\d-\d\d )?\D*?((?:{_TIME})(?:\s*(?:-|\u2013|to)\s*(?:{_TIME}))?|\d\d?-\d\d?)\D*"
)
NUMBERED = re.compile(r"\D{0,20}?(\d{1,4}(?:[.,]\d+)?)\D{0,20}")


class _Intervals(NamedTuple):
    """The columns of a header that stand for a day's intervals."""

    columns: list[int]
    name: str  # of the column that they become
    labels: list[str]


def _counts_up(numbers: list[float]) -> bool:
    """Whether the numbers rise in ones from 0 or from 1."""
    return any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))


def _intervals_in(row: list[str]) -> _Intervals | None:
    """Return the intervals that a row names as times of day or as numbered periods, if it does."""
    clocks = {
        k: match[1]
        for k, cell in enumerate(row)
        if (match := CLOCK.fullmatch(cell)) and not looks_like_number(cell)
    }
    if len(set(clocks.values())) >= LEAST_INTERVALS:
        return _Intervals(list(clocks), "time", list(clocks.values()))
    numbers = {
        k: float(match[1].replace(",", "."))
        for k, cell in enumerate(row)
        if (match := NUMBERED.fullmatch(cell))
    }
    counted = list(numbers.values())
    if len(counted) <= LEAST_INTERVALS:
        return None
    if _counts_up(counted):
        return _Intervals(list(numbers), "period", [f"{number:.0f}" for number in counted])
    labels = _as_clock_times(np.array(counted))
    return _Intervals(list(numbers), "time", labels) if labels else None


def _as_clock_times(numbers: np.ndarray) -> list[str]:
    """Numbers that go evenly through a day as decimal hours, HH.MM, HHMM or minutes. Empty if they do not."""
    hhmm = np.rint(numbers * 100)
    for minutes in (
        numbers * 60,
        hhmm // 100 * 60 + hhmm % 100,
        numbers // 100 * 60 + numbers % 100,
        numbers,
    ):
        step = 1440 / len(numbers)
        first = step * np.rint(minutes[0] / step)
        even = first + step * np.arange(len(numbers))
        # The day's last interval may end at 0.
        if first <= step and np.allclose(minutes % 1440, even % 1440, atol=0.4):
            return [f"{minute // 60:02.0f}:{minute % 60:02.0f}" for minute in even]
    return []


def _intervals_by_place(rows: list[list[str]], step_minutes: int) -> tuple[int, _Intervals] | None:
    """The first row with a date and a day's worth of numbers, and their columns, whatever their names."""
    count = 1440 // step_minutes
    for at, row in enumerate(rows):
        columns = [k for k, cell in enumerate(row) if looks_like_number(cell) and not looks_like_date(cell)]
        if len(columns) < count or not any(map(looks_like_date, row)):
            continue
        # A meter's number or the day's total may come first. Either is far larger than the rest.
        sizes = [float(re.sub(r"\D", "", re.split(r"[.,]", row[k])[0]) or 0) + 1 for k in columns]
        while len(columns) > count and sizes[0] > max(sizes[1 : count + 1]):
            del columns[0], sizes[0]
        return at, _Intervals(columns[:count], "period", [str(number) for number in range(1, count + 1)])
    return None


def _has_a_date_in_each_row(grid: Grid, header_row: int, others: list[int]) -> bool:
    """A table with times of day in its rows has numbered columns for another reason."""
    body = [row for row in rows_of(grid, header_row + 1, header_row + 30) if any(row)]
    columns = [[row[k] for row in body] for k in others]
    has_times = any(
        share(cells, lambda cell: re.search(r"(?!00?:00)\b\d\d?:\d\d(?<!:00:00)", cell)) > 0.3
        for cells in columns
    )
    return not has_times and any(share(cells, looks_like_date) > 0.5 for cells in columns)


def _labels_its_row(column: pa.Array) -> bool:
    """Whether a column holds dates or kinds of row, and not numbers such as a day's total."""
    cells = [cell for cell in column[:30].to_pylist() if cell]
    return bool(cells) and share(cells, looks_like_date) + 1 - share(cells, looks_like_number) > 0.5


def _melted(
    request: Request, grid: Grid, head: list[list[str]], header_row: int, intervals: _Intervals
) -> Grid:
    """Turn a grid with a row for each day into one with a row for each interval that has a value."""
    header = head[header_row]
    body = [pc.utf8_trim(column[header_row + 1 :], PADDING) for column in grid.columns]
    kept = [k for k in range(len(header)) if k not in intervals.columns and _labels_its_row(body[k])]
    left_out = [
        k
        for k in range(len(header))
        if k not in (*intervals.columns, *kept) and any(body[k][:30].to_pylist())
    ]
    if among := [k for k in left_out if intervals.columns[0] < k < intervals.columns[-1]]:
        raise request.doubt(
            f"it has a row for each day, but the times of {listed([header[k] for k in among], 5)} "
            f"cannot be told. If all its columns are equal intervals, set {request.key('step_minutes')}."
        )
    if left_out:
        request.note(f"Columns {listed([header[k] for k in left_out])} are no intervals, and were left out.")
    day_count = len(body[0])
    count = len(intervals.columns)
    check_size(request, day_count * count, len(kept) + 2)
    day, interval = np.divmod(np.arange(day_count * count), count)
    values = pa.concat_arrays([body[k] for k in intervals.columns]).take(interval * day_count + day)
    # Only the days of a clock change fill the last columns, or leave others empty.
    is_filled = pc.not_equal(values, "")
    columns = [*(body[k].take(day) for k in kept), pa.array(intervals.labels).take(interval), values]
    unit = find_unit(header[intervals.columns[0]])
    names = [*(header[k] for k in kept), intervals.name, f"value [{unit.name}]" if unit else "value"]
    titles = [([cell for cell in row if cell] + [""] * len(names))[: len(names)] for row in head[:header_row]]
    request.note(f"It has a row for each day, with {count} intervals in it.")
    return Grid(
        [
            pa.concat_arrays([pa.array([*(row[k] for row in titles), names[k]]), column.filter(is_filled)])
            for k, column in enumerate(columns)
        ],
        grid.separator,
    )


def _transposed(request: Request, grid: Grid, head: list[list[str]]) -> Grid | None:
    """The grid with a row for each day, if it has a column for each."""
    for number, row in enumerate(head[:-1]):
        dates = [cell for cell in row[1:] if cell]
        if (
            len(set(dates)) > 1
            and share(dates, looks_like_date) > 0.8
            and CLOCK.fullmatch(head[number + 1][0])
        ):
            body = rows_of(grid, number, len(grid))
            body[0][0] = "date"
            return from_rows(request, [*head[:number], *map(list, zip(*body, strict=True))], grid.separator)
    return None


def with_a_row_for_each_interval(request: Request, grid: Grid) -> Grid:
    """The grid itself if it has such rows already."""
    is_short = LEAST_INTERVALS < len(grid) < MOST_INTERVALS + HEAD_ROWS
    if len(grid.columns) <= LEAST_INTERVALS and not is_short:
        return grid
    head = rows_of(grid, 0, HEAD_ROWS)
    if is_short and (turned := _transposed(request, grid, head)):
        grid = turned
        head = rows_of(grid, 0, HEAD_ROWS)
    step_minutes = request.settings.step_minutes
    found = [(number, intervals) for number, row in enumerate(head) if (intervals := _intervals_in(row))]
    if step_minutes and (placed := _intervals_by_place(head, step_minutes)):
        first_row, intervals = placed
        if first_row == 0:  # it has no header
            grid = Grid(
                [pa.concat_arrays([pa.array([""]), column]) for column in grid.columns], grid.separator
            )
            head = [[""] * len(head[0]), *head]
        named = [one for one in found if len(one[1].columns) >= len(intervals.columns)]
        found = [*named, (max(first_row - 1, 0), intervals)]
    for number, intervals in found:
        others = [k for k in range(len(grid.columns)) if k not in intervals.columns]
        if _has_a_date_in_each_row(grid, number, others):
            return _melted(request, grid, head, number, intervals)
    return grid
