"""Which of a table's rows are data with a usable time."""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from energyrl_cli.phrases import counted
from energyrl_cli.series.reading.columns import is_numeric, rows_where
from energyrl_cli.series.reading.intervals import usual_step_s
from energyrl_cli.series.reading.patterns import looks_like_date, looks_like_number, mentions
from energyrl_cli.series.reading.request import Doubt, Remedy, Request, Unusable
from energyrl_cli.series.reading.stamps import Stamps
from energyrl_cli.series.reading.table import Table, overlong_rows
from energyrl_cli.series.reading.time_columns import read_stamps
from energyrl_cli.series.reading.time_format import format_remedies
from energyrl_cli.series.reading.time_of_day import PERIODS_A_DAY
from energyrl_cli.series.settings import PER_KWH_KINDS, parse_zone
from energyrl_cli.series.split import spans_of

TOTALS = "total totals subtotal sum summe gesamt yhteensa summa totalt totale totaal average mean min max"
YEAR_STEPS_MINUTES = {
    hours * 60 // minutes: minutes for hours in (8760, 8784) for minutes in (60, 30, 15, 10, 5, 1)
}
LONGEST_STEP_S = 3 * 3600
FEWEST_TIMES_A_DAY = 86_400 // LONGEST_STEP_S
TOO_COARSE = (
    "its values are hours or days apart, and daily data cannot be used, since a battery's work depends on "
    "the time of day. Ask for a download by the hour or the quarter hour."
)


def _has_times_of_day(cells: list[str]) -> bool:
    clocks = {found[0] for cell in cells if looks_like_date(cell) and (found := re.search(r"\d:\d\d", cell))}
    return len(clocks) >= FEWEST_TIMES_A_DAY


def _check_step(table: Table, stamps: Stamps) -> None:
    """Raise UserError if the times are too far apart. That makes every other question needless."""
    request = table.request
    head_s = stamps.wall_s[:3000]
    head_s = head_s[np.isfinite(head_s)]
    if len(head_s) < 2 or len(np.unique(head_s % 86_400)) >= FEWEST_TIMES_A_DAY:
        return
    # A table of days may stand beside the one that is wanted.
    later = table.samples[max(stamps.columns) + 1 :]
    if any(map(_has_times_of_day, later)):
        return
    days = len(np.unique(head_s))
    step_s = usual_step_s(head_s)
    if len(head_s) >= 20 * days and not (head_s % 86_400).any():
        rows_a_day = int(np.median(np.unique(head_s, return_counts=True)[1]))
        text = (
            f"{request.path}: it has {rows_a_day} rows for each date, and no time of day was found. Set "
            f"{request.key('time_column')} to the list of the date's and the time's columns."
        )
        counting = request.remedy(
            "If each day's rows simply follow each other", step_minutes=max(1440 // rows_a_day, 1)
        )
        raise Doubt(text, topic="times", remedies=[counting])
    if step_s <= longest_step_s(request):
        return
    text = f"{request.path}: {TOO_COARSE}"
    numeric_count = sum(is_numeric(table, k) for k in range(len(table.names)))
    if count := max((count for count in PERIODS_A_DAY if count <= numeric_count), default=0):
        by_columns = request.remedy(
            f"If {count} of its columns are a day's intervals", step_minutes=1440 // count
        )
        raise Doubt(text, topic="times", remedies=[by_columns])
    raise Unusable(text)


def longest_step_s(request: Request) -> int:
    return 86_400 if request.kind in PER_KWH_KINDS else LONGEST_STEP_S


def _time_remedies(table: Table, bad_share: float) -> Iterator[Remedy]:
    if bad_share < 0.1:
        yield table.request.remedy("To pass over such rows", skip_bad=True)
    yield from format_remedies(table)


def _is_remark(cells: list[str], column: int) -> bool:
    """Whether a row is a comment or a total, or has no number in `column`."""
    return (
        cells[0].startswith("#")
        or any(mentions(cell, TOTALS) for cell in cells)
        or not looks_like_number(cells[column])
    )


def _check_untimed_rows(table: Table, stamps: Stamps, column: int) -> None:
    """Raise a Doubt at a row of data that has no readable time, and note how many other rows have none."""
    is_untimed = np.isnan(stamps.wall_s)
    untimed = np.flatnonzero(is_untimed)
    if not len(untimed):
        return
    timed_lines = np.r_[table.rows[~is_untimed], len(table.grid)]
    # A title is followed by its table's header before any row of data is, and a footer by the end.
    next_timed = timed_lines[np.searchsorted(timed_lines, table.rows[untimed])]
    headers_before = np.searchsorted(table.headers, [table.rows[untimed], next_timed])
    is_title = headers_before[0] < headers_before[1]
    is_footer = (next_timed == len(table.grid)) & (len(timed_lines) > 1)
    is_aside = is_title | is_footer
    is_filled = ~(table.is_blank(stamps.columns[-1]) & table.is_blank(column))[untimed]
    if not table.request.settings.skip_bad:
        for index, may_be_aside in zip(untimed[is_filled].tolist(), is_aside[is_filled], strict=True):
            cells = table.row(index)
            stamp = " ".join(cells[k] for k in stamps.columns).strip()
            if may_be_aside and not stamp[:1].isdigit():
                continue
            if _is_remark(cells, column) and not re.match(r"\d+[-./]\d", stamp):
                continue
            problem = f"'{stamp[:40]}' is not a time that can be read." if stamp else "the time is missing."
            if is_untimed.mean() >= 0.1:
                problem += f" {_how_to_give_times(table.request)}"
            remedies = _time_remedies(table, 0.0 if len(untimed) < 3 else is_untimed.mean())
            raise Doubt(
                f"{table.where(index, stamps.columns[0])}: {problem}", topic="times", remedies=remedies
            )
    if passed := is_filled.sum():
        table.request.note(
            f"{counted(passed, 'row')} without a time passed over, such as totals or a footer."
        )


def _how_to_give_times(request: Request) -> str:
    return (
        f"{request.key('time_column')} names the time's column or columns, "
        f"and {request.key('time_format')} their pattern, as for strptime."
    )


def _timed_rows(table: Table, stamps: Stamps, column: int) -> tuple[Table, Stamps]:
    """Return the table and its stamps without blank rows, repeated headers, totals and the footer.

    Any other row without a time is an error. `column` is the one that holds the values.
    """
    _check_untimed_rows(table, stamps, column)
    is_kept = np.isfinite(stamps.wall_s)
    if (is_overlong := overlong_rows(table) & is_kept).any():
        problem = f"the row has more than the usual {len(table.names)} fields."
        if not table.request.settings.skip_bad:
            raise table.bad_cell(int(is_overlong.argmax()), column, problem)
        table.request.note(f"{counted(is_overlong.sum(), 'row')} with too many fields passed over.")
        is_kept &= ~is_overlong
    spans = spans_of(is_kept)
    keep = slice(*spans[0]) if len(spans) == 1 else is_kept  # a slice copies nothing
    table = table.keep(keep)
    stamps = stamps.keep(keep)
    if len(table) < 2:
        raise table.request.error("it needs at least two rows with a time.")
    if stamps.offset_s is not None and (lacks := np.isnan(stamps.offset_s)).any():
        # Some files mark only the hours of a clock change, which their order tells apart anyway.
        is_sunday = (stamps.wall_s[~lacks] // 86_400 + 4) % 7 == 0
        if not (table.request.settings.ignore_offsets or is_sunday.all()):
            fix = f"To go by the clock times alone, set {table.request.key('ignore_offsets')}=true."
            raise table.error_at(
                int(lacks.argmax()),
                stamps.columns[0],
                f"this time has no UTC offset, and others have one. {fix}",
            )
        stamps = dataclasses.replace(stamps, offset_s=None)
    return table, stamps


def _counted_rows(table: Table, column: int) -> tuple[Table, Stamps]:
    """For a table with no times: even steps from the `start` setting."""
    request = table.request
    settings = request.settings
    if settings.start is None:
        text = (
            f"{request.path}: no column of times was found. {_how_to_give_times(request)} "
            f"For bare values, set {request.key('start')}, such as 2023-01-01."
        )
        raise Doubt(text, {"start": "2023-01-01"}, "times", format_remedies(table))
    filled = ~table.is_blank(column)
    # An empty line is a missing value, unless the others make a whole year or it follows the last.
    is_inside = np.arange(len(table)) <= np.flatnonzero(filled).max(initial=0)
    table = table.keep(filled if filled.sum() in YEAR_STEPS_MINUTES else is_inside)
    minutes = settings.step_minutes or YEAR_STEPS_MINUTES.get(len(table))
    if minutes is None:
        raise request.doubt(
            f"its {len(table):,} values make no whole year, so set {request.key('step_minutes')}.",
            step_minutes=60,
        )
    start = pd.Timestamp(settings.start)
    zone = settings.timezone or request.site_zone
    if start.tz is None and zone:
        start = start.tz_localize(parse_zone(zone), ambiguous=True, nonexistent="shift_forward")
    offset = start.utcoffset()
    wall_s = start.tz_localize(None).timestamp() + 60.0 * minutes * np.arange(len(table))
    offset_s = None if offset is None else np.full(len(table), offset.total_seconds())
    return table, Stamps([], wall_s, np.zeros(len(table)), offset_s, side="start")


def asked_rows(request: Request, table: Table) -> tuple[Table, Stamps | None]:
    """The rows that the request asks for of a table that others may share, and their stamps if it has any."""
    table = dataclasses.replace(table, request=request)
    request.previews.append(table.preview)
    table = rows_where(table)
    if stamps := read_stamps(table):
        _check_step(table, stamps)
    return table, stamps


def data_rows(table: Table, stamps: Stamps | None, column: int) -> tuple[Table, Stamps]:
    """Only the rows of data, each with a time. `column` is the one that holds the values."""
    return _timed_rows(table, stamps, column) if stamps else _counted_rows(table, column)
