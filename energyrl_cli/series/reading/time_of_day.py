"""The time of day, where it stands apart from the date: as a clock's reading or as numbers."""

import dataclasses

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from energyrl_cli.series.reading import patterns as p
from energyrl_cli.series.reading.columns import is_numeric
from energyrl_cli.series.reading.stamps import Stamps, distinct, lenient_numbers, with_times
from energyrl_cli.series.reading.table import Table

PERIODS_A_DAY = (24, 48, 96, 144, 288)
IS_CLOCK = r"\d\d?(:\d\d.*|\s*[-\u2013]\s*\d\d?|\s*[AaPp][Mm])|(1899|1900|1970)-\d\d-\d\d \d.*"
HEAD_ROWS = 2000


def _is_by_the_clock(stamps: Stamps, number: np.ndarray, periods: int) -> bool:
    """Whether a clock change repeats or skips a number, instead of changing the day's last one."""
    days = pd.Series(number).groupby(stamps.day_s).agg(["count", "nunique", "max"])
    is_skipping = (days["count"] == periods * 23 // 24) & (days["max"] == periods)
    return days["max"].max() <= periods and bool((is_skipping | (days["count"] > days["nunique"]))[1:].any())


def _with_numbered_times(table: Table, stamps: Stamps, column: int, minutes: int | None) -> Stamps:
    """The time of day as an hour, a period's number, HHMM or Excel's fraction of a day."""
    number = lenient_numbers(table, column)
    on_dated_rows = number[np.isfinite(stamps.day_s)]
    lowest = np.fmin.reduce(on_dated_rows, initial=np.inf)
    highest = np.fmax.reduce(on_dated_rows, initial=0)
    if minutes is not None:
        time_s = number * 3600 + lenient_numbers(table, minutes) * 60
    elif highest <= 1:
        time_s = number * 86_400
    elif highest > 1500:
        time_s = number // 100 * 3600 + number % 100 * 60
    elif highest > 1000:  # minutes since midnight
        time_s = number * 60
    else:
        periods = next((count for count in PERIODS_A_DAY if highest <= count * 25 / 24), 1440)
        step_minutes = table.request.settings.step_minutes
        periods = 1440 // step_minutes if step_minutes else periods
        step_s = 86_400 / periods
        if lowest >= 1 and (highest >= periods or step_minutes) and not np.nansum(number % 1):
            return dataclasses.replace(
                stamps,
                time_s=(number - 1) * step_s,
                side="start",
                counts_from_midnight=not _is_by_the_clock(stamps, number, periods),
            )
        time_s = number * step_s
    return dataclasses.replace(stamps, time_s=np.where(time_s <= 90_000, time_s, np.nan))


def part_columns(table: Table) -> dict[str, int]:
    """Return the columns that hold a year, month, day, hour or minute as a number, by that word."""
    found: dict[str, int] = {}
    for column, name in enumerate(table.names):
        words = p.words(name)
        for part, vocabulary in p.PART_WORDS.items():
            is_named = p.mentions(name, vocabulary) and (
                len(words) == 1 or (part == "hour" and len(words) <= 3 and "kwh" not in words)
            )
            if is_named and table.share_like(column, r"\d+([.,]\d+)?") > 0.8:
                found.setdefault(part, column)
    return found


def prefer_start(table: Table, columns: list[int]) -> int:
    """Of several, a column that varies, and the interval's start before its end."""

    def rank(column: int) -> tuple[bool, bool]:
        # The start date of a single day does not vary, while its end date does at midnight.
        is_level = len(set(table.samples[column])) == 1 and not p.mentions(table.names[column], p.START_WORDS)
        return is_level, p.mentions(table.names[column], p.END_WORDS)

    return min(columns, key=rank)


def _counts_through_the_day(table: Table, stamps: Stamps, column: int) -> bool:
    """Whether a column's numbers go through the same even steps on each day, whatever its name."""
    if table.share_like(column, r"\d{1,4}([.,]\d+)?") < 0.8:
        return False
    head = slice(HEAD_ROWS)
    rows = pd.DataFrame({"day": stamps.day_s[head], "number": lenient_numbers(table.keep(head), column)})
    rows = rows.dropna().drop_duplicates()
    numbers = np.unique(rows["number"])
    most_in_a_day = rows["day"].value_counts().max()
    if len(numbers) < 12 or len(numbers) > 1.1 * most_in_a_day or numbers[0] > numbers[-1] / 12:
        return False
    # Written as HHMM or HH.MM, the steps within an hour and those across one differ.
    moves = rows["number"].diff()[rows["day"].diff() == 0].round(4)
    return bool(moves.value_counts(normalize=True).head(2).sum() > 0.9) and abs(np.sign(moves).mean()) > 0.9


def _within_the_hour(table: Table, stamps: Stamps, others: list[int], named: list[int]) -> Stamps:
    """Where rows share an hour, add the column that holds their minutes, or that numbers its parts."""
    if (stamps.time_s[np.isfinite(stamps.time_s)] % 3600).any():
        return stamps
    for column in others:
        if column in stamps.columns or len(set(table.samples[column])) > 60 or not is_numeric(table, column):
            continue
        number = lenient_numbers(table, column)
        seen = np.unique(number[~np.isnan(number)])
        if len(seen) not in (2, 4, 6, 12, 60):
            continue
        step_minutes = 60 // len(seen)
        # 1 and 2 may as well be two meters, so that needs a name.
        may_count = len(seen) > 2 or column in named or p.mentions(table.names[column], "interval quarter")
        if (seen == np.arange(0, 60, step_minutes)).all():
            minutes = number
        elif may_count and (seen == np.arange(1, len(seen) + 1)).all():
            minutes = (number - 1) * step_minutes
        else:
            continue
        if column not in named:
            table.request.note(f"Column '{table.names[column]}' is taken as the time within each hour.")
        return dataclasses.replace(
            stamps, columns=[*stamps.columns, column], time_s=stamps.time_s + 60 * minutes
        )
    return stamps


def _by_order_of_rows(stamps: Stamps, step_minutes: int) -> Stamps:
    number = pd.Series(stamps.day_s).groupby(stamps.day_s, dropna=False).cumcount().to_numpy()
    return dataclasses.replace(
        stamps, time_s=60.0 * step_minutes * number, side="start", counts_from_midnight=True
    )


def with_time_of_day(table: Table, stamps: Stamps, given: list[int]) -> Stamps:
    """Give dates that came without a time the one from other columns, if any holds one.

    `given` are the columns that the settings name for the time, the date's among them.
    """
    chosen = [k for k in given if k not in stamps.columns]
    # Those to the right come first, since the ones to the left may be another table's.
    others = chosen or sorted(
        set(range(len(table.names))) - set(stamps.columns), key=lambda k: (k < stamps.columns[0], k)
    )
    named = chosen or [k for k in others if p.mentions(table.names[k], p.TIME_WORDS + " klo")]
    clocks = [k for k in others if table.share_like(k, IS_CLOCK) > 0.5]
    clocks = clocks or [
        k
        for k in others
        if table.share_like(k, r"\d\d?\.(00|15|30|45)(\.00)?") > 0.8
        and (k in named or _counts_through_the_day(table, stamps, k))
    ]
    if clocks:
        column = prefer_start(table, clocks)
        cells = pc.replace_substring_regex(table.text(column), r"^\d{4}-\d\d-\d\d ", "")
        stamps = with_times(stamps, distinct(pc.if_else(pc.equal(cells, ""), "?", cells)))
        return dataclasses.replace(stamps, columns=[*stamps.columns, column])

    parts = {} if chosen else part_columns(table)
    numbered = [parts["hour"]] if "hour" in parts else [k for k in named if is_numeric(table, k)]
    if not numbered:
        numbered = [k for k in others if _counts_through_the_day(table, stamps, k)]
        if numbered:
            table.request.note(f"Column '{table.names[numbered[0]]}' is taken as the time of day.")
    if not numbered:
        step_minutes = table.request.settings.step_minutes
        return _by_order_of_rows(stamps, step_minutes) if step_minutes else stamps
    stamps = _with_numbered_times(table, stamps, numbered[0], parts.get("minute"))
    columns = [*stamps.columns, numbered[0], *([parts["minute"]] if "minute" in parts else [])]
    stamps = dataclasses.replace(stamps, columns=columns)
    return stamps if "minute" in parts else _within_the_hour(table, stamps, others, chosen)
