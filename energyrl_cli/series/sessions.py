"""Reading a charger's sessions: when a car was plugged in, when it left, and the energy that it took."""

import dataclasses
import re

import numpy as np

from energyrl_cli.phrases import counted
from energyrl_cli.series.measured import path_for
from energyrl_cli.series.reading.clock import zone_in
from energyrl_cli.series.reading.columns import named_column, rows_where
from energyrl_cli.series.reading.numbers import read_numbers
from energyrl_cli.series.reading.opening import open_table
from energyrl_cli.series.reading.request import SESSIONS, Request, listed
from energyrl_cli.series.reading.stamps import Stamps
from energyrl_cli.series.reading.table import Table
from energyrl_cli.series.reading.time_columns import read_stamps
from energyrl_cli.series.reading.units import ENERGY, Unit, find_unit
from energyrl_cli.series.series import show_time, zone_offsets_s
from energyrl_cli.series.settings import DataSettings, SeriesSettings, SessionSettings, parse_zone
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import DAY_S, WEEK_S

# How the columns of times are named. Plugging in and out comes first, since charging may start later.
TIME_NAMES = {
    "arrive": (r"arriv|plug\w*.?in|(?<!dis)connect|ankunft", r"start|begin|\bfrom\b", "created"),
    "leave": (
        r"leave|depart|plug\w*.?out|unplug|disconnect|abfahrt",
        r"(?<![a-z])end|stop|finish|until|\bto\b",
    ),
}
ENERGY_NAME = r"kwh|wh\b|energ|charged|consum"
OTHER_FIGURE = r"meter|price|cost|start|stop|(?<![a-z])end|solar|/|\bper\b|%"
OTHER_MEASURE = r"time|duration|range|\b(min|minutes|h|hours|km|mi|miles|kw|a)\b"
MOST_SESSION_KWH = 300  # no car's battery holds more
MOST_OVERLAPPING_SHARE = 0.1
MOST_JOINED = 3  # sessions that overlap in a row. More are the sign of a mistyped date
LONG_STAY_DAYS = 14
COVERED_SHARE = 0.8


def _columns_named(table: Table, pattern: str) -> list[int]:
    return [column for column, name in enumerate(table.names) if re.search(pattern, name.casefold())]


def _with_only(table: Table, columns: list[int]) -> Table:
    """The table with only these columns, so that a date cannot be joined to another event's time of day."""
    grid = dataclasses.replace(table.grid, columns=[table.grid.columns[column] for column in columns])
    return Table(table.request, grid, [table.names[column] for column in columns], table.rows, table.preamble)


def _stamps(table: Table, which: str, keys: SessionSettings) -> tuple[Stamps, str]:
    """The times at which cars "arrive" or "leave", as written, and the names of their columns."""
    key = f"{which}_column"
    if given := getattr(keys, key):
        names = [given] if given in table.names else given.split(",")
        tried = [[named_column(table, name.strip(), key) for name in names]]
    else:
        tried = [_columns_named(table, pattern) for pattern in TIME_NAMES[which]]
    for columns in filter(None, tried):
        stamps = read_stamps(_with_only(table, columns))
        if stamps and np.nan_to_num(stamps.time_s).any():
            return stamps, " ".join(table.names[columns[k]] for k in stamps.columns)
    raise table.request.error(
        f"it has no column with the date and the time at which cars {which}, such as 2026-03-02 18:10. "
        f"Set {table.request.key(key)} to one of {listed(table.names)}, or to a date's and a time's with a "
        "comma between them."
    )


def _times_s(stamps: Stamps, name: str, keys: SessionSettings, site: Site, request: Request) -> np.ndarray:
    """The Unix times of the stamps in the column `name`, with NaN in a row that has none."""
    wall_s = stamps.wall_s + keys.shift_weeks * WEEK_S
    offset_s = stamps.offset_s
    if offset_s is not None and keys.timezone:
        raise request.error(f"its times have an offset, so leave {request.key('timezone')} out.")
    zone_name = keys.timezone or zone_in(name)
    has_local_offsets = offset_s is not None and np.nan_to_num(offset_s).any()
    site_has_zone = any(about.get("in_utc") for about in site.sources.values())
    # A driver who is moved to another season, or to a site without a zone, keeps the local hours.
    if has_local_offsets and (keys.shift_weeks or not site_has_zone):
        return site.utc_of(wall_s)
    if offset_s is None and zone_name is None:
        return site.utc_of(wall_s)
    if not site_has_zone:
        raise request.error(
            "its times have a zone and the site's have none. Set data.timezone, such as Europe/Dublin."
        )
    if offset_s is not None:
        return wall_s - offset_s
    zone = parse_zone(str(zone_name))
    known_s = np.nan_to_num(wall_s).astype(np.int64)
    return wall_s - zone_offsets_s(known_s - zone_offsets_s(known_s, zone), zone)


def _energy_column(table: Table, keys: SessionSettings) -> int:
    if keys.column:
        return named_column(table, keys.column)
    others = _columns_named(table, OTHER_FIGURE) + [
        column for column in _columns_named(table, OTHER_MEASURE) if not _energy_unit(table, column)
    ]
    columns = [column for column in _columns_named(table, ENERGY_NAME) if column not in others]
    if len(columns) != 1:
        raise table.request.error(
            f"it is not clear which column has a session's energy. Set {table.request.key('column')} to one "
            f"of {listed(table.names)}."
        )
    return columns[0]


def _energy_unit(table: Table, column: int) -> Unit | None:
    unit = find_unit(table.names[column])
    return unit if unit and unit.measures == ENERGY else None


def _energy_kwh(table: Table, column: int, keys: SessionSettings, has_times: np.ndarray) -> np.ndarray:
    """Each row's energy. It is NaN in a row without times, which may be a total."""
    request = table.request
    unit = find_unit(keys.unit) if keys.unit else _energy_unit(table, column)
    if unit is None:
        request.note(f"'{table.names[column]}' names no unit, and is taken as kWh.")
    kwh = np.where(has_times, read_numbers(table, column) * (unit.factor if unit else 1), np.nan)
    if (is_false := (kwh < 0) | (kwh > MOST_SESSION_KWH)).any():
        row = int(is_false.argmax())
        advice = f" If it is in Wh, set {request.key('unit')}=Wh." if kwh[row] > 0 else ""
        raise request.error(f"line {table.line(row)}: no car takes {kwh[row]:,.6g} kWh in a session.{advice}")
    return kwh


def _without_overlaps(sessions: np.ndarray, request: Request) -> np.ndarray:
    """The sessions in order. One that is listed twice counts once, and a few that overlap are joined."""
    distinct = np.unique(sessions, axis=0)
    if repeated := len(sessions) - len(distinct):
        request.note(f"{counted(repeated, 'repeated row')} left out.")
    arrive_s, leave_s, kwh = distinct.T
    firsts = np.flatnonzero(np.r_[True, arrive_s[1:] >= np.maximum.accumulate(leave_s)[:-1]])
    overlapping = len(distinct) - len(firsts)
    if overlapping > max(MOST_OVERLAPPING_SHARE * len(distinct), 1):
        raise request.error(
            f"{counted(overlapping, 'session')} begin before another has ended, as with several cars or "
            f"chargers. Pick the rows of one with {request.key('where')}, as in 'Charger=garage'."
        )
    joined_counts = np.diff(firsts, append=len(distinct))
    if joined_counts.max() > MOST_JOINED:
        arrival = show_time(int(arrive_s[firsts[joined_counts.argmax()]]))
        raise request.error(
            f"the session from {arrival} overlaps {joined_counts.max() - 1} others. Check when it ends."
        )
    if overlapping:
        request.note(f"{counted(overlapping, 'session')} began before another had ended, and joined it.")
    return np.column_stack(
        [arrive_s[firsts], np.maximum.reduceat(leave_s, firsts), np.add.reduceat(kwh, firsts)]
    )


def _within_site(sessions: np.ndarray, site: Site, request: Request) -> np.ndarray:
    start_s, end_s = site.start_s, site.start_s + len(site) * site.step_s
    own_period = f"{show_time(int(sessions[0, 0]))} to {show_time(int(sessions[-1, 1]))}"
    inside = sessions[(sessions[:, 1] > start_s) & (sessions[:, 0] < end_s)]
    if not len(inside):
        weeks = round((start_s - sessions[0, 0]) / WEEK_S)
        raise request.error(
            f"its sessions, {own_period}, lie outside the site's data, which starts at {show_time(start_s)}. "
            f"To move them there, add {weeks} to {request.key('shift_weeks')}."
        )
    stays_days = (inside[:, 1] - inside[:, 0]) / DAY_S
    if stays_days.max() > LONG_STAY_DAYS:
        arrival = show_time(int(inside[stays_days.argmax(), 0]))
        request.note(f"The session from {arrival} lasts {stays_days.max():,.0f} days. Check when it ends.")
    if inside[-1, 1] - inside[0, 0] < COVERED_SHARE * (end_s - start_s):
        request.note(f"The sessions run only from {own_period}. At other times there is no car.")
    return inside


def with_sessions(site: Site, data: DataSettings) -> Site:
    """The site with the sessions of `data.car.file` as its event "car": rows of arrival, leaving and kWh."""
    keys = data.car
    if not keys.file:
        return site
    given = {name: value for name, value in keys if name in SeriesSettings.model_fields}
    given |= {name: given[name] or getattr(data, name) for name in ("date_order", "decimal")}
    request = Request(SESSIONS, SeriesSettings(**given), path_for(keys.file), prefix="data.car.")
    table = rows_where(open_table(request))
    stamps, names = zip(*(_stamps(table, which, keys) for which in TIME_NAMES), strict=True)
    times_s = [_times_s(own, name, keys, site, request) for own, name in zip(stamps, names, strict=True)]
    column = _energy_column(table, keys)
    kwh = _energy_kwh(table, column, keys, has_times=np.isfinite(times_s[0] + times_s[1]))
    sessions = np.column_stack([*times_s, kwh])
    # When the clocks go back, a short session can seem to end up to an hour before it began.
    if (is_backward := sessions[:, 1] < sessions[:, 0] - 3600).any():
        raise request.error(
            f"line {table.line(int(is_backward.argmax()))}: the car leaves before it arrives."
        )
    is_usable = (sessions[:, 1] > sessions[:, 0]) & np.isfinite(sessions[:, 2])
    if not is_usable.any():
        raise request.error("no row has an arrival, a later leaving and an energy.")
    if not is_usable.all():
        rows = counted((~is_usable).sum(), "row")
        request.note(f"{rows} without an arrival, a later leaving and an energy left out.")
    sessions = _within_site(_without_overlaps(sessions[is_usable], request), site, request)
    source = f"{keys.file}; columns {', '.join([*names, table.names[column]])}; "
    source += f"{counted(len(sessions), 'session')}, {sessions[:, 2].sum():,.1f} kWh"
    return dataclasses.replace(
        site,
        events={"car": sessions},
        sources=site.sources | {"car": {"source": source}},
        notes=(*site.notes, *(f"The car's file: {note}" for note in request.notes)),
    )
