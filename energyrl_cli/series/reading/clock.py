"""From what a file's clock read to UTC, through daylight saving."""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from energyrl_cli.phrases import counted
from energyrl_cli.series.reading.intervals import usual_step_s
from energyrl_cli.series.reading.patterns import OFFSET_HOURS, mentions
from energyrl_cli.series.reading.request import Request
from energyrl_cli.series.reading.stamps import Stamps
from energyrl_cli.series.reading.table import Table
from energyrl_cli.series.series import standard_offset_s, zone_offsets_s
from energyrl_cli.series.settings import parse_zone

# Europe changes its clocks at one instant, so the hour that a file skips or repeats gives its zone away.
EUROPE = {
    "Europe/London": "wet west bst",
    "Europe/Berlin": "cet cest mez mesz",
    "Europe/Helsinki": "eet eest",
}


@dataclass(frozen=True, eq=False)
class Clock:
    """A file's stamps as Unix times, and how their zone was decided. `described` says that to users."""

    utc_s: np.ndarray  # NaN where the zone has no such time
    side: str  # which end of its interval a stamp marks: start, middle or end
    zone: tzinfo | None  # None if the stamps have offsets, or if nothing says
    offset_s: np.ndarray | None
    described: str


def stated_value(table: Table, names: str) -> str | None:
    """A fact from above the header, given after its name or in the row below it."""
    for row, below in zip(table.preamble, [*table.preamble[1:], []], strict=False):
        for k, cell in enumerate(row):
            if match := re.fullmatch(rf"#?\s*(?:{names})\b[^:=]*(?:[:=]\s*(.*))?", cell, re.IGNORECASE):
                to_the_right = row[k + 1 : k + 2]
                underneath = below[k : k + 1]
                candidates = (text for text in (match[1], *to_the_right, *underneath) if text)
                return next((text for text in candidates if re.search(r"\d|/|^[A-Z]{3,4}$", text)), None)
    return None


def zone_in(text: str) -> str | None:
    """The time zone that a column's name or a title states, if any."""
    if match := re.search(r"(?:UTC|GMT)\s*([+-]\d\d?(?::?\d\d)?)|\b[A-Z][a-z]+/[A-Z][A-Za-z_]+", text):
        name = f"UTC{match[1]}" if match[1] else match[0]
        try:
            parse_zone(name)
            return name
        except ValueError:
            pass
    found = next((zone for zone, names in EUROPE.items() if mentions(text, names)), None)
    return found or ("UTC" if mentions(text, "utc gmt") else None)


def _stated_zone(table: Table, stamps: Stamps) -> str | None:
    """Return the name of the zone that the file's headers or titles give, or None."""
    if found := zone_in(" ".join(table.names[k] for k in stamps.columns)):
        return found
    if stamps.is_pvgis:
        return "UTC"
    titles = " ".join(cell for row in table.preamble for cell in row)
    for subject in (*(rf"(?<!\w){re.escape(table.names[k])}" for k in stamps.columns[-1:]), ""):
        said = {zone_in(text) for text in re.findall(rf"{subject} (?:are )?in (\S+)", titles)} - {None}
        if len(said) == 1:
            return said.pop()
    stated = stated_value(table, "time ?zone|zeitzone|utc offset") or ""
    if re.fullmatch(r"[-+]?\d\d?(\.\d+)?", stated):
        hours, minutes = divmod(round(abs(float(stated)) * 60), 60)
        stated = f"UTC{'-' if stated[0] == '-' else '+'}{hours}:{minutes:02}"
    return zone_in(stated)


def _localise(wall_s: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Turn wall-clock times in a zone into Unix times.

    A repeated time is summer time when first met and winter time after. A skipped one is NaN.
    """
    day = wall_s // 86_400
    first = day.min()
    day -= first
    around_s = zone_offsets_s((first + np.arange(-1, day.max() + 3)) * 86_400, zone)
    before_s = around_s[:-3]
    after_s = around_s[3:]
    utc_s = (-before_s.astype(float))[day]
    utc_s += wall_s

    # Only on days near a clock change is each time tried with the offsets before and after it.
    near = np.flatnonzero((before_s != after_s)[day])
    before_s = before_s[day[near]]
    after_s = after_s[day[near]]
    early = wall_s[near] - before_s
    late = wall_s[near] - after_s
    is_early = zone_offsets_s(early, zone) == before_s
    is_late = zone_offsets_s(late, zone) == after_s
    is_again = pd.Index(wall_s[near]).duplicated()
    utc_s[near] = np.where(is_early & ~(is_late & is_again), early, np.where(is_late, late, np.nan))
    return utc_s


@dataclass(frozen=True, eq=False)
class _WallClock:
    """What a file's clock read. A way to turn that into Unix times is judged by the faults that it leaves."""

    times_s: np.ndarray
    step_s: int
    has_value: np.ndarray

    def faults(self, utc_s: np.ndarray) -> int:
        """Count what is wrong with one reading of the clock: values at skipped times, repeats and gaps."""
        utc_s = utc_s[self.has_value]
        is_skipped = np.isnan(utc_s)
        distances_s = np.diff(np.sort(utc_s[~is_skipped], kind="stable"))
        return int(is_skipped.sum() + (distances_s != self.step_s).sum())

    def is_skipped(self, utc_s: np.ndarray) -> np.ndarray:
        """Which rows have a value at a time that does not exist under this reading."""
        return np.isnan(utc_s) & self.has_value

    def in_zone(self, zone: tzinfo, side: str) -> np.ndarray:
        """Turn the stamps into Unix times.

        An end stamp may be the clock's reading at the end, or its reading at the start plus a step. The one
        with fewer faults is taken.
        """
        if side != "end":
            return _localise(self.times_s, zone)
        readings = (_localise(self.times_s - shift, zone) + shift for shift in (0, self.step_s))
        return min(readings, key=self.faults)


def _with_change_on_the_old_clock(wall: _WallClock, utc_s: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Mend files in which the first interval after clocks go back starts by the old clock: 02:00 to 01:15."""
    moves_s = np.diff(wall.times_s)
    at = 1 + np.flatnonzero((moves_s[:-1] == wall.step_s) & (moves_s[1:] == wall.step_s - 3600))
    if not len(at):
        return utc_s
    mended_s = wall.times_s.copy()
    mended_s[at] -= 3600
    return min(utc_s, _localise(mended_s, zone), key=wall.faults)


def _snap(wall_s: np.ndarray) -> tuple[np.ndarray, int, bool]:
    """Move stamps that are all close to an even grid onto it.

    Returns the stamps, their usual step, and whether all were just short of the grid, as 00:59:59 is.
    """
    step_s = usual_step_s(wall_s)
    grid_s = min(step_s, 900)
    on_grid_s = wall_s / grid_s
    np.rint(on_grid_s, out=on_grid_s)
    on_grid_s *= grid_s
    if (on_grid_s == wall_s).all():
        return wall_s.astype(np.int64), step_s, False
    off_s = wall_s - on_grid_s
    is_short = step_s >= 300 and bool(
        np.isin(off_s.round(), (-1, -60)).all() or ((off_s < 0) & (off_s >= -1)).all()
    )
    if is_short or np.abs(off_s).max() <= min(0.02 * step_s, 30):
        wall_s = wall_s - off_s
    return wall_s.round().astype(np.int64), step_s, is_short


def _side(request: Request, stamps: Stamps, wall_s: np.ndarray, step_s: int, is_short: bool) -> str:
    """Decide which end of its interval a stamp marks: start, middle or end."""
    if stamps.side == "start" and request.settings.stamp not in (None, "start"):
        request.note("The file says where each interval starts, so the stamp setting is not used.")
        return "start"
    if side := request.settings.stamp or stamps.side:
        return side
    first = wall_s.min() % 86_400
    last = wall_s.max() % 86_400
    is_utc = stamps.offset_s is not None and not stamps.offset_s.any()
    has_only_late_midnights = (stamps.time_s == 86_400).any() and not (stamps.time_s == 0).any()
    reasons = {
        "they are just short of a whole step": is_short and first != 0,
        "days end with 24:00": has_only_late_midnights and first != 0,
        "they run from a step after midnight to midnight": (first, last) == (step_s, 0) and not is_utc,
    }
    if reason := next((text for text, holds in reasons.items() if holds), None):
        request.note(
            f"Stamps are taken to end their intervals, as {reason}. If not, set {request.key('stamp')}=start."
        )
        return "end"
    return "start"


def _guess_zone(wall: _WallClock, side: str) -> str | None:
    """Return the one European zone whose clock changes explain faults in the stamps, or None."""
    as_it_stands = wall.faults(wall.times_s.astype(float))
    if not as_it_stands:
        return None
    readings = {name: wall.in_zone(parse_zone(name), side) for name in EUROPE}
    better = [
        name
        for name, utc_s in readings.items()
        if not wall.is_skipped(utc_s).any() and wall.faults(utc_s) < as_it_stands
    ]
    return better[0] if len(better) == 1 else None


def _check_label(table: Table, stamps: Stamps, wall_s: np.ndarray, utc_s: np.ndarray) -> None:
    """A header's EST may mean that offset all year, or the local clock. It matters where the two differ."""
    request = table.request
    labels = (word for k in stamps.columns for word in re.findall(r"\b[A-Z]{1,2}[SD]T\b", table.names[k]))
    for label in labels:
        hours = OFFSET_HOURS.get(label.lower())
        if hours is not None and (np.abs(wall_s - utc_s - hours * 3600) > 0).any():
            raise request.error(
                f"its times are labelled {label}, which {request.site_zone} does not keep all the time. "
                f"Set {request.key('timezone')} to UTC{hours:+d} if the clock never changes, "
                "or else to its zone."
            )


def _with_skipped_hour(request: Request, name: str, wall: _WallClock, utc_s: np.ndarray) -> np.ndarray:
    """Move values in an hour that the zone `name` skips to the next hour, or drop them if it has its own."""
    zone = parse_zone(name)
    is_skipped = wall.is_skipped(utc_s)
    moved_s = _localise(wall.times_s[is_skipped] + 3600, zone)
    if not np.isin(moved_s, utc_s[wall.has_value]).any():
        request.note(f"The file calls the hour after the clocks go forward by the time that {name} skips.")
        utc_s = utc_s.copy()
        utc_s[is_skipped] = moved_s
        return utc_s
    fixed = timezone(timedelta(seconds=standard_offset_s(zone))).tzname(None)
    request.note(
        f"{counted(is_skipped.sum(), 'value')} dropped, in an hour that {name} skips. "
        f"If the file's clock never changes, set {request.key('timezone')}={fixed}."
    )
    return utc_s


def _fits_only_as_ends(wall: _WallClock, zone: tzinfo) -> bool:
    """Whether the zone's clock changes show that the stamps end their intervals."""
    as_starts = wall.in_zone(zone, "start")
    if not (skipped := wall.is_skipped(as_starts).sum()):
        return False
    return bool(wall.faults(wall.in_zone(zone, "end")) < wall.faults(as_starts) - skipped)


def _choose_zone(table: Table, stamps: Stamps, wall: _WallClock, side: str) -> tuple[str | None, str]:
    """Return the name of the stamps' zone, or None if nothing tells it, and what it was taken from."""
    request = table.request
    if request.settings.timezone:
        return request.settings.timezone, "the settings"
    if not request.settings.ignore_offsets and (stated := _stated_zone(table, stamps)):
        return stated, "the file"
    if request.site_zone:
        return request.site_zone, "the settings"
    return _guess_zone(wall, side), "its clock changes"


def read_clock(table: Table, stamps: Stamps, has_value: np.ndarray) -> Clock:
    """Work out the stamps' zone, and turn them into Unix times.

    The stamps must come oldest first, since order tells the two passes of a repeated hour apart.
    """
    request = table.request
    settings = request.settings
    wall_s, step_s, is_short = _snap(stamps.wall_s)
    side = _side(request, stamps, wall_s, step_s, is_short)
    if stamps.offset_s is not None and not settings.ignore_offsets:
        offset_s = stamps.offset_s.astype(np.int64)
        given_zone = parse_zone(settings.timezone) if settings.timezone else None
        described = "the file's own offsets" if offset_s.any() else "UTC, by the file"
        return Clock((wall_s - offset_s).astype(float), side, given_zone, offset_s, described)

    wall = _WallClock(wall_s, step_s, has_value)
    name, source = _choose_zone(table, stamps, wall, side)
    is_side_open = side == "start" and not (settings.stamp or stamps.side)
    if not name and is_side_open:
        name = _guess_zone(wall, "end")
    if not name:
        return Clock(wall_s.astype(float), side, None, None, "not given: times are used as written")
    zone = parse_zone(name)
    described = f"{name}, by {source}"

    if stamps.is_typical and zone.utcoffset(None) is None:
        zone = timezone(timedelta(seconds=standard_offset_s(zone)))
        described = f"{described}, in standard time"
    if stamps.counts_from_midnight:
        days, which = np.unique(stamps.day_s.astype(np.int64), return_inverse=True)
        return Clock(_localise(days, zone)[which] + stamps.time_s, side, zone, None, described)
    utc_s = wall.in_zone(zone, side)
    if side == "start" and not is_side_open:
        utc_s = _with_change_on_the_old_clock(wall, utc_s, zone)
    if source == "the settings" and not settings.timezone:
        _check_label(table, stamps, wall_s, utc_s)
    if wall.is_skipped(utc_s).any():
        if is_side_open and _fits_only_as_ends(wall, zone):
            request.note(
                f"Stamps are taken to end their intervals, as only then do its clock changes fit {name}. "
                f"If not, set {request.key('stamp')}=start and another {request.key('timezone')}."
            )
            return Clock(wall.in_zone(zone, "end"), "end", zone, None, described)
        utc_s = _with_skipped_hour(request, name, wall, utc_s)
    return Clock(utc_s, side, zone, None, described)
