"""Reading a weather file: EPW and TMY3 through pvlib, and any other table by its column names."""

import dataclasses
import io
import re
from dataclasses import dataclass
from datetime import timedelta, timezone

import numpy as np

from energyrl_cli.series.reading import units as u
from energyrl_cli.series.reading.advice import asking_all_at_once
from energyrl_cli.series.reading.clock import stated_value
from energyrl_cli.series.reading.column_units import stated_unit
from energyrl_cli.series.reading.columns import is_numeric, named_column
from energyrl_cli.series.reading.containers import read_contents
from energyrl_cli.series.reading.gaps import mend_gaps
from energyrl_cli.series.reading.grid import as_utf8
from energyrl_cli.series.reading.intervals import usual_step_s
from energyrl_cli.series.reading.numbers import read_numbers, skip_or_refuse
from energyrl_cli.series.reading.opening import open_table
from energyrl_cli.series.reading.patterns import plain
from energyrl_cli.series.reading.request import Request, listed
from energyrl_cli.series.reading.rows import asked_rows, data_rows
from energyrl_cli.series.reading.stamps import Stamps
from energyrl_cli.series.reading.table import Table
from energyrl_cli.series.reading.timeline import Timeline
from energyrl_cli.series.series import TYPICAL_YEAR, Series


@dataclass(frozen=True)
class Quantity:
    """One thing that a weather file may hold: its unit, its possible range and its column's names."""

    unit: u.Unit
    possible: tuple[float, float]
    names: tuple[str, ...]  # patterns for a whole name without its unit, the surest first


SUN = u.Unit("W/m2", u.IRRADIANCE), (-50.0, 1600.0)
QUANTITIES = {
    "ghi": Quantity(
        *SUN,
        (
            r"ghi|g\(h\)|allsky sfc sw dwn",
            r"global (horizontal|irradiance|radiation).*|globalstrahlung|"
            r"shortwave radiation|solar (ir)?radia.*",
        ),
    ),
    "dni": Quantity(*SUN, (r"dni|gb\(n\)", r"direct normal.*|beam irradiance")),
    "dhi": Quantity(*SUN, (r"dhi|gd\(h\)|difh", r"diffuse (horizontal|irradiance|radiation).*")),
    "poa": Quantity(*SUN, (r"poa( global)?|g\(i\)|gti", r"plane of array.*|global tilted.*")),
    "temp_air": Quantity(
        u.Unit("°C", u.TEMPERATURE),
        (-70.0, 65.0),
        (
            r"temp air|t2m|temp|temperatur[ea]?( 2m)?",
            r"(ambient|air|dry.?bulb|outdoor) ?(temp.*)?|tamb|tdry|t air|t amb|ta",
        ),
    ),
    "wind_speed": Quantity(
        u.Unit("m/s", u.SPEED),
        (0.0, 75.0),
        (r"wind ?speed( 10m)?|ws(10m)?|wspd|vel", r"wind|wind ?speed.*|ws\d+m|windgeschwindigkeit"),
    ),
}

PLANE_PARTS = ("gb(i)", "gd(i)", "gr(i)")  # PVGIS's beam, diffuse and reflected light, which add up to poa
# Open-Meteo's names.
# Its radiation is the mean of the hour before the stamp, and its wind is in km/h by default.
OPEN_METEO_RADIATION = re.compile(
    r"(shortwave_radiation|direct_normal_irradiance|diffuse_radiation|global_tilted_irradiance)\b"
)
OPEN_METEO_TEMPERATURE = re.compile(r"temperature_2m\b")
HIGHEST_MEAN_WIND_M_S = 12.0


@dataclass(frozen=True)
class Weather:
    """The series of a weather file, and its place in degrees if it states one."""

    series: dict[str, Series]  # by the names of QUANTITIES
    latitude: float | None
    longitude: float | None


def _standard_file(request: Request, text: str, is_epw: bool) -> Weather:
    """Read the text of an EPW or a TMY3 file through pvlib."""
    from pvlib import iotools

    name = "EPW" if is_epw else "TMY3"
    try:
        frame, about = (iotools.read_epw if is_epw else iotools.read_tmy3)(io.StringIO(text))
        # Both formats number a day's hours from 1 to 24.
        clock = frame.index if is_epw else frame.index - timedelta(hours=1)
        days = np.array(
            [
                f"{TYPICAL_YEAR}-{m:02}-{min(d, 28) if m == 2 else d:02}"
                for m, d in zip(clock.month, clock.day, strict=True)
            ],
            dtype="datetime64[s]",
        )
        offset_s = round(float(about["TZ"]) * 3600)
        # A typical year's months come from different years. EPW files give one made-up year as often as not.
        dates = clock.tz_localize(None).to_numpy().astype("datetime64[s]")
        is_typical = is_epw or bool((np.diff(dates).astype(int) != 3600).any())
        days = days if is_typical else dates.astype("datetime64[D]").astype("datetime64[s]")
        starts_s, first = np.unique(
            days.astype(np.int64) + clock.hour.to_numpy() * 3600 - offset_s, return_index=True
        )
        columns = {key: frame[key].to_numpy(dtype=float)[first] for key in QUANTITIES if key in frame}
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        raise request.error(f"it starts like {name} but cannot be read as that: {str(error)[:100]}") from None
    if len(starts_s) < max(len(frame) - 24, 2) or (np.diff(starts_s) != 3600).any():
        raise request.error(f"its rows are not one for each hour, as {name} needs.")
    zone = timezone(timedelta(seconds=offset_s))
    found = {}
    for key, values in columns.items():
        low, high = QUANTITIES[key].possible  # both formats mark a missing value with an impossible one
        values = np.where((values >= low) & (values <= high), values, np.nan)
        if not np.isnan(values).all():
            edges_s, values, gaps = mend_gaps(request, np.r_[starts_s, starts_s[-1] + 3600], values)
            facts = {
                "source": str(request.path),
                "column": key,
                "rows": len(first),
                "unit": f"{QUANTITIES[key].unit.name}, by {name}",
                "zone": f"{zone}, by the file",
                "stamp": "end",
                "may_be_typical": True,
                **gaps,
            }
            series = Series(edges_s, values, step_s=3600, zone=zone, is_typical=is_typical)
            found[key] = series.described(key, facts, request.notes)
    return Weather(found, about["latitude"], about["longitude"])


def _without_unit(name: str) -> str:
    name = re.sub(r"\s*(\[.*\]|(?<=\s)\(.*\)|\(\S{3,}\))$", "", name)
    return re.sub(r" (w m2|m s|c)$", "", plain(name.replace("_", " ")))


def _find_columns(table: Table, taken: list[int]) -> dict[str, int]:
    """Return the column of each quantity that the table has. Those in `taken` hold its times."""
    request = table.request
    found = {}
    names = dict(enumerate(map(_without_unit, table.names)))
    if request.settings.column:
        free = [named_column(table, request.settings.column)]
    else:
        free = [k for k in names if k not in taken and is_numeric(table, k)]
    for key, quantity in QUANTITIES.items():
        matches = (k for pattern in quantity.names for k in free if re.fullmatch(pattern, names[k]))
        if (column := next(matches, None)) is not None:
            found[key] = column
    if "poa" not in found and set(PLANE_PARTS) <= {names[k] for k in free}:
        found = {"poa": next(k for k in free if names[k] == PLANE_PARTS[0])} | found
    if not found and len(free) == 1 and (unit := u.find_unit(request.settings.unit or table.names[free[0]])):
        by_measure = {
            u.IRRADIANCE: "ghi",
            u.IRRADIATION: "ghi",
            u.SPEED: "wind_speed",
            u.TEMPERATURE: "temp_air",
        }
        found = {by_measure[unit.measures]: free[0]} if unit.measures in by_measure else {}
    if not found:
        raise request.error(
            f"none of {listed([table.names[k] for k in free])} is a known weather column. "
            f"Name the columns {', '.join(QUANTITIES)}, or set {request.key('column')} "
            f"and {request.key('unit')}."
        )
    return found


def _unit(table: Table, column: int, key: str, is_alone: bool) -> tuple[u.Unit, str]:
    """Return a column's unit and what it was taken from. `is_alone` says that no other column is read."""
    usual = QUANTITIES[key].unit
    given = table.request.settings.unit
    measures = (u.IRRADIANCE, u.IRRADIATION) if usual.measures == u.IRRADIANCE else (usual.measures,)
    unit = u.find_unit(given) if given else None
    if unit and unit.measures in measures:
        return unit, "the settings"
    if given and (unit is None or is_alone):
        raise table.request.error(
            f"'{given}' is no unit of {key}. Set {table.request.key('unit')} to one like {usual.name}."
        )
    stated = stated_unit(table, column, measures)
    if stated and stated[0].measures in measures:
        return stated
    is_open_meteo = any(
        OPEN_METEO_RADIATION.match(name) or OPEN_METEO_TEMPERATURE.match(name) for name in table.names
    )
    if key == "wind_speed" and is_open_meteo and (kmh := u.find_unit("km/h")):
        table.request.note(
            "Its wind is taken to be in km/h, as Open-Meteo gives it. If not, "
            f"set {table.request.key('unit')}=m/s."
        )
        return kmh, "assumption"
    if key == "wind_speed" and np.nanmean(read_numbers(table, column)) > HIGHEST_MEAN_WIND_M_S:
        fix = f"Set {table.request.key('unit')} to km/h, mph or m/s."
        raise table.request.doubt(f"its wind has no unit, and is very strong for m/s. {fix}", unit="km/h")
    return usual, "assumption"


def _numbers(table: Table, column: int) -> np.ndarray:
    names = list(map(_without_unit, table.names))
    if names[column] != PLANE_PARTS[0]:
        return read_numbers(table, column)
    table.request.note("Gb(i), Gd(i) and Gr(i) were added up to the irradiance on the plane.")
    parts = np.array([read_numbers(table, names.index(part)) for part in PLANE_PARTS])
    return parts.sum(axis=0)


def _with_known_side(table: Table, stamps: Stamps) -> Stamps:
    """The stamps, with the side that a weather service's layout implies."""
    if stamps.side or table.request.settings.stamp:
        return stamps
    if any(OPEN_METEO_RADIATION.match(name) for name in table.names):
        table.request.note("Open-Meteo's radiation is the mean of the step before its stamp.")
        return dataclasses.replace(stamps, side="end")
    # NSRDB and SAM give the date in parts, and an hour's mean at its minute 30.
    if len(stamps.columns) > 3 and (stamps.time_s % 3600 == 1800).all():
        return dataclasses.replace(stamps, side="middle")
    return stamps


def _degrees(table: Table, names: str) -> float | None:
    """Return the latitude or longitude that the titles give under one of these names, or None."""
    degrees = r"([-+]?\d+(?:[.,]\d+)?)\s*°?\s*([NSEW]\b)?"
    titles = " ".join(row[0] for row in table.preamble)
    match = re.fullmatch(degrees, stated_value(table, names) or "")
    match = match or re.search(rf"\b(?i:{names})\s+{degrees}", titles)
    if match is None:
        return None
    size = float(match[1].replace(",", "."))
    return -size if match[2] in ("S", "W") else size


def read_weather(request: Request) -> Weather:
    """Read every known quantity from an EPW file, a TMY3 file or a table with named columns."""
    return asking_all_at_once(_read_weather, request)


def _read_weather(request: Request) -> Weather:
    contents = read_contents(request)
    # An EPW file is usually zipped with others about the same year.
    content = next((one.data for one in contents if one.name.lower().endswith(".epw")), contents[0].data)
    is_epw = content.lstrip(b"\xef\xbb\xbf").startswith(b"LOCATION,")
    if is_epw or re.match(rb"[^\n]*\nDate \(MM/DD/YYYY\),Time \(HH:MM\)", content):
        if sum(one.data[:9] == content[:9] or b"\nDate (MM" in one.data[:500] for one in contents) > 1:
            raise request.error("give one EPW or TMY3 file, and not several.")
        return _standard_file(request, as_utf8(request, content).decode(), is_epw)

    table, stamps = asked_rows(request, open_table(request, contents))
    columns = _find_columns(table, stamps.columns if stamps else [])
    first = next(iter(columns.values()))
    table, stamps = data_rows(table, stamps, first)
    stamps = _with_known_side(table, stamps)
    numbers = {key: _numbers(table, column) for key, column in columns.items()}
    timeline = Timeline.of(table, stamps, ~np.isnan(next(iter(numbers.values()))))
    found = {}
    for key, column in columns.items():
        unit, place = _unit(table, column, key, len(columns) == 1)
        is_amount = unit.measures in u.AMOUNTS
        values = numbers[key]
        low, high = QUANTITIES[key].possible
        rates = (values * unit.factor + unit.shift) * (
            3600 / usual_step_s(timeline.times_s) if is_amount else 1
        )
        if (is_impossible := (rates < low) | (rates > high)).any():
            problem = f"{values[is_impossible][0]:g} {unit.name} is not a possible {key}."
            problem += f" Check {request.key('unit')}."
            skip_or_refuse(table, column, is_impossible, problem)
            values = np.where(is_impossible, np.nan, values)
        series = timeline.series(column, *timeline.distinct(column, values), unit)
        found[key] = series.described(
            key, {"source": str(request.path), "unit": f"{unit.name}, by {place}"}, request.notes
        )
    return Weather(found, _degrees(table, "latitude?|lat"), _degrees(table, "longitude?|lon|long"))
