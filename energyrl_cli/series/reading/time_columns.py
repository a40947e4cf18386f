"""Which columns tell the time."""

import dataclasses
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from energyrl_cli.series.reading import patterns as p
from energyrl_cli.series.reading.columns import is_numeric, named_column, names_in
from energyrl_cli.series.reading.dates import read_dates
from energyrl_cli.series.reading.request import listed
from energyrl_cli.series.reading.stamps import (
    Distinct,
    Stamps,
    distinct,
    lenient_numbers,
    midnights,
    with_times,
)
from energyrl_cli.series.reading.table import Table, share
from energyrl_cli.series.reading.time_format import stamps_by_format
from energyrl_cli.series.reading.time_of_day import part_columns, prefer_start, with_time_of_day

EXCEL_DAYS_BEFORE_1970 = 25_569
PART_ORDERS = {
    "year_first": ("year", "month", "day"),
    "day_first": ("day", "month", "year"),
    "month_first": ("month", "day", "year"),
}


def _given_columns(table: Table) -> list[int]:
    """The columns that the setting `time_column` names."""
    setting = table.request.settings.time_column
    names = names_in(table, setting) if setting else []
    return [named_column(table, name, "time_column") for name in names]


def _cut(table: Table, column: int) -> tuple[Distinct, Distinct]:
    """Each cell's date, and the rest of it."""
    cells = table.text(column)
    example = next(re.match(p.STAMP, cell) for cell in table.samples[column] if p.looks_like_date(cell))
    assert example is not None
    if again := re.search(r"(\s*[-\u2013/]\s*|\s+to\s+)(?=\d{1,4}[-./]\d\d?[-./]\d)", example["after"]):
        # Keep a sign of the range, and drop its end, which would make every row distinct.
        range_end = rf"(\d.*:\d\d.*?){re.escape(again[1])}\d{{1,4}}[-./]\d\d?[-./]\d.*"
        cells = pc.replace_substring_regex(cells, range_end, r"\1 - 0")
    if example.start("date") == 0 and re.fullmatch(r"[-./0-9]+", example["date"]):
        # Cutting at a fixed place is ten times as fast as the pattern.
        # It is right if every date comes out whole.
        size = example.end("date")
        raw = cells.view(pa.binary())
        dates, which = distinct(pc.binary_slice(raw, 0, size))
        rest = distinct(pc.binary_slice(raw, size, 1000))
        shape = re.compile(re.sub(r"\d", r"\\d", re.escape(example["date"])))
        is_whole = all(shape.fullmatch(text) or not re.search(r"\d", text) for text in dates)
        if is_whole and (example["date"].isdigit() or not any(text[:1].isdigit() for text in rest[0])):
            return (dates, which), rest
    before, date, after = pc.extract_regex(cells, p.STAMP).flatten()
    around_date = pc.binary_join_element_wise(before.fill_null(""), after.fill_null(""), "")
    return distinct(date.fill_null("")), distinct(around_date)


def _from_plain_iso(table: Table, column: int) -> Stamps | None:
    """The commonest way of all, which Arrow reads several times as fast."""
    try:
        wall_s = pc.cast(table.text(column), pa.timestamp("s")).cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    day = wall_s // 86_400
    days = day[np.flatnonzero(np.diff(day, prepend=day[0] - 1))].astype("datetime64[D]")
    months = np.unique(days.astype("datetime64[M]").astype(int))
    time_s = (wall_s - day * 86_400).astype(float)
    # Dates alone, a typical year and a slip of the pen all need the general way.
    is_plain = time_s.any() and months[-1] - months[0] < len(months) + 11
    return Stamps([column], day * 86_400.0, time_s) if is_plain else None


def _from_text(table: Table, column: int) -> Stamps:
    """Read the stamps from a column of written dates, with or without a time of day."""
    is_iso = all(re.fullmatch(r"\d{4}-\d\d-\d\d[ T][\d:]+", cell) for cell in table.samples[column])
    if is_iso and (plain := _from_plain_iso(table, column)):
        return plain
    (texts, which), rest = _cut(table, column)
    dates = [date or (np.nan, np.nan, np.nan) for date in read_dates(table.request, texts)]
    day_s, is_typical = midnights(table, np.array(dates, dtype=float))
    is_pvgis = any(re.fullmatch(r"\d{8}:\d{4}", cell) for cell in table.samples[column][:3])
    dated = Stamps([column], day_s[which], np.zeros(len(table)), is_pvgis=is_pvgis, is_typical=is_typical)
    stamps = with_times(dated, rest)
    if ((stamps.time_s > 0) & np.isfinite(stamps.day_s)).any():
        return stamps
    stamps = with_time_of_day(table, stamps, _given_columns(table))
    # A date that is given only on its day's first row holds for the rows below.
    is_blank = table.is_blank(column) & (len(stamps.columns) > 1)
    dated_row = np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(table))))
    return dataclasses.replace(stamps, day_s=stamps.day_s[dated_row])


def _dates_from_parts(table: Table, parts: dict[str, int]) -> Stamps:
    """Read the dates from a column each for the month, the day and perhaps the year."""
    year = lenient_numbers(table, parts["year"]) if "year" in parts else np.zeros(len(table))
    year = np.where((year > 0) & (year < 100), year + np.where(year >= 70, 1900, 2000), year)
    month = lenient_numbers(table, parts["month"])
    day = lenient_numbers(table, parts["day"])
    day_s, is_typical = midnights(table, np.column_stack([year, month, day]))
    columns = [parts[name] for name in ("year", "month", "day") if name in parts]
    return Stamps(columns, day_s, np.zeros(len(table)), is_typical=is_typical)


def _parts_by_content(table: Table, columns: list[int]) -> dict[str, int]:
    """Find three columns in a row that hold a date whatever their names, since it moves a day at a time."""
    request = table.request
    quiet = table.quiet()
    given_order = request.settings.date_order
    for three in zip(columns, columns[1:], columns[2:], strict=False):
        if not all(table.share_like(k, r"\d{1,4}") > 0.8 for k in three):
            continue
        fitting = {}
        for order, names in PART_ORDERS.items():
            parts = dict(zip(names, three, strict=True))
            is_year = table.share_like(parts["year"], r"(19|20)\d\d") > 0.8
            if not is_year and not (order == given_order and request.settings.time_column):
                continue
            day_s = _dates_from_parts(quiet, parts).day_s
            moves_s = np.abs(np.diff(day_s[np.isfinite(day_s)]))
            is_steady = (moves_s > 86_400).sum() < max((moves_s == 86_400).sum(), 1)
            if np.isfinite(day_s).mean() > 0.9 and is_steady:
                fitting[order] = parts
        if len(fitting) > 1 and given_order not in fitting:
            fix = f"Set {request.key('date_order')} to {' or '.join(fitting)}."
            raise request.doubt(f"its date may be in more than one order. {fix}", date_order="day_first")
        if fitting:
            parts = fitting.get(given_order or "") or next(iter(fitting.values()))
            request.note(
                f"Columns {listed([table.names[k] for k in three])} are taken as the {', '.join(parts)}."
            )
            return parts
    return {}


def _by_format(table: Table, pattern: str, given: list[int]) -> Stamps:
    """The pattern may cover only the first of the given columns. The others then hold the time of day."""
    request = table.request
    leading = [given[:count] for count in range(len(given), 0, -1)]
    stamps = stamps_by_format(table, leading or [[k] for k in range(len(table.names))], pattern)
    if stamps is None:
        raise request.error(
            f"no column fits {request.key('time_format')}='{pattern}'. If the time takes several columns, "
            f"list them as {request.key('time_column')}=[A,B], and put a space between their patterns."
        )
    return stamps if np.nansum(stamps.time_s) else with_time_of_day(table, stamps, given)


def _from_count(table: Table, column: int) -> Stamps | None:
    """Excel's days since 1900, or Unix time in seconds or a smaller unit."""
    number = lenient_numbers(table, column)
    middle = np.median(number[np.isfinite(number)]) if np.isfinite(number).any() else 0
    zeros = np.zeros(len(table))
    if 29_000 < middle < 73_000:
        stamps = Stamps([column], (number - EXCEL_DAYS_BEFORE_1970) * 86_400, zeros)
        return stamps if np.nansum(number % 1) else with_time_of_day(table, stamps, _given_columns(table))
    per_second = next((scale for scale in (1, 1e3, 1e6, 1e9) if 3e8 < middle / scale < 4e9), None)
    return None if per_second is None else Stamps([column], number / per_second, zeros, zeros)


def _are_unix_times(table: Table, column: int) -> bool:
    """For a column with no name: whether it holds times of this century's first decades, at a steady step."""
    cells = table.text(column)[:50].to_pylist()
    if not (
        table.names[column].startswith("#")
        and all(re.fullmatch(r"[12]\d{9}(\d{3})*(\.\d+)?", cell) for cell in cells)
    ):
        return False
    steps = np.abs(np.diff(list(map(float, cells))))
    return len(steps) > 0 and np.isclose(steps, np.median(steps), rtol=0.1).mean() > 0.6


def _find(table: Table, columns: list[int]) -> Stamps | None:
    request = table.request
    given = _given_columns(table)
    if request.settings.time_format:
        return _by_format(table, request.settings.time_format, given)
    columns = given or columns
    if dated := [k for k in columns if share(table.samples[k], p.looks_like_date) > 0.6]:
        return _from_text(table, prefer_start(table, dated))
    parts = part_columns(table)
    if not {"month", "day"} <= set(parts):
        parts = _parts_by_content(table, columns)
    if parts:
        return with_time_of_day(table, _dates_from_parts(table, parts), given if len(given) > 1 else [])
    counts = (
        _from_count(table, k)
        for k in columns
        if request.settings.time_column
        or p.mentions(table.names[k], f"{p.TIME_WORDS} {p.START_WORDS}")
        or _are_unix_times(table, k)
    )
    return next(filter(None, counts), None)


def _with_closing_midnights(stamps: Stamps) -> Stamps:
    """Where 00:00 keeps the date of the late evening beside it, it means 24:00."""
    at = np.flatnonzero(stamps.time_s == 0)
    for beside in (np.maximum(at - 1, 0), np.minimum(at + 1, len(stamps.time_s) - 1)):
        is_closing = (stamps.day_s[beside] == stamps.day_s[at]) & (stamps.time_s[beside] >= 23 * 3600)
        if is_closing.sum() > len(at) / 2:
            return dataclasses.replace(stamps, time_s=np.where(stamps.time_s == 0, 86_400, stamps.time_s))
    return stamps


def times_beside(table: Table, stamps: Stamps, column: int) -> Stamps | None:
    """Where tables stand side by side, the times of `column`'s own, if `stamps` are another's."""
    first = stamps.columns[0]
    name = re.sub(r"[\W\d_]", "", table.names[first])
    again = [k for k in range(first + 1, column) if name and re.sub(r"[\W\d_]", "", table.names[k]) == name]
    if (
        (table.request.settings.time_column and not table.request.is_shared_file)
        or not again
        or not any(is_numeric(table, k) for k in range(first, again[-1]))
    ):
        return None
    table.request.note(f"Tables stand side by side, and the times are those of column {again[-1] + 1}.")
    table = dataclasses.replace(table, request=table.request.with_settings(time_column=None))
    return read_stamps(table, list(range(again[-1], column)))


def read_stamps(table: Table, columns: list[int] | None = None) -> Stamps | None:
    """Look for times in these columns, by default all. None if there are none."""
    stamps = _find(table, columns or list(range(len(table.names))))
    given = _given_columns(table)
    if stamps and len(given) > 1 and (unused := [table.names[k] for k in given if k not in stamps.columns]):
        raise table.request.error(
            f"{table.request.key('time_column')} lists {listed(unused)}, which adds nothing to the time "
            f"that can be told. Leave it out, or set {table.request.key('time_format')}."
        )
    stamps = stamps and _with_closing_midnights(stamps)
    if stamps is None or stamps.side:
        return stamps
    name = table.names[stamps.columns[-1]]
    if p.mentions(name, p.START_WORDS):
        return dataclasses.replace(stamps, side="start")
    return dataclasses.replace(stamps, side="end") if p.mentions(name, p.END_WORDS) else stamps
