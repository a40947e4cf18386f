"""Where a weather file is, and what time the sun has there."""

import dataclasses

import numpy as np
import pandas as pd

from energyrl_cli.phrases import capitalised
from energyrl_cli.series.reading.request import Request
from energyrl_cli.series.reading.weather import Weather
from energyrl_cli.series.series import Series
from energyrl_cli.series.settings import WEATHER_KINDS, WeatherSettings

MAX_SUN_SHIFT_HOURS = 1.5
MAX_CLOCK_LEAD_HOURS = 2.75  # on the longitude's own zone, as in a Spanish summer
SHIFT_SHOWS_AFTER_S = 14 * 86_400


def place(request: Request, weather: Weather, *sections: WeatherSettings) -> tuple[float, float]:
    """Return the latitude and longitude in degrees, each from the first section that has it, or the file."""
    latitude = next((given.latitude for given in sections if given.latitude is not None), weather.latitude)
    longitude = next(
        (given.longitude for given in sections if given.longitude is not None), weather.longitude
    )
    if latitude is None or longitude is None:
        raise request.error(
            f"it does not say where it is. Set {request.key('latitude')} and {request.key('longitude')}."
        )
    return latitude, longitude


def utc_index(utc_s: np.ndarray) -> pd.DatetimeIndex:
    """Turn Unix times into the index in UTC that pvlib takes."""
    return pd.DatetimeIndex(utc_s.astype("datetime64[s]"), tz="UTC").as_unit("ns")


def _hours_after_noon(ghi: Series, offset_s: int, longitude: float) -> float:
    """Return how long after solar noon the sunshine centres, which shows a wrong zone or longitude.

    A series that is too short to tell gives 0.
    """
    if ghi.length_s <= SHIFT_SHOWS_AFTER_S:
        return 0.0
    widths_s = np.diff(ghi.edges_s)
    solar_hour = (ghi.middles_s - offset_s) % 86_400 / 3600 + longitude / 15
    turns = np.exp(2j * np.pi * (solar_hour - 12) / 24)
    return float(np.angle(np.nansum(ghi.values * widths_s * turns)) * 12 / np.pi)


def clock_offset_s(request: Request, ghi: Series, longitude: float, by_sunshine: bool = False) -> int:
    """How far the series' times are ahead of UTC, which is 0 unless it has no zone."""
    offset_s = 0
    if ghi.is_floating:
        offset_s = round(longitude / 15) * 3600
        shift_hours = _hours_after_noon(ghi, offset_s, longitude)
        if by_sunshine and abs(shift_hours) <= MAX_CLOCK_LEAD_HOURS:
            offset_s += round(shift_hours * 2) * 1800
        request.note(f"For the sun's position, its clock is taken as UTC{offset_s / 3600:+g}.")
    shift_hours = _hours_after_noon(ghi, offset_s, longitude)
    if abs(shift_hours) > 0.45:
        text = (
            f"its sunshine centres {abs(shift_hours):.1f} h {'after' if shift_hours > 0 else 'before'} "
            f"solar noon. Check {request.key('timezone')}, {request.key('stamp')} and "
            f"{request.key('longitude')}."
        )
        if abs(shift_hours) > MAX_SUN_SHIFT_HOURS:
            raise request.error(text)
        request.note(capitalised(text))
    return offset_s


def sunshine_series(request: Request, weather: Weather, given: WeatherSettings) -> dict[str, Series]:
    """The irradiance and air temperature. What is known of `ghi` includes the place and the clock."""
    for kind, need in (
        ("ghi", "global horizontal irradiance (ghi)"),
        ("temp_air", "air temperature (temp_air)"),
    ):
        if kind not in weather.series:
            raise request.error(f"it has no {need}, which a solar plant needs.")
    latitude, longitude = place(request, weather, given)
    offset_s = clock_offset_s(request, weather.series["ghi"], longitude, by_sunshine=True)
    kinds: tuple[str, ...] = WEATHER_KINDS
    if not {"dni", "dhi"} <= set(weather.series):
        request.note("It lacks dni or dhi, so ghi is split into the two by Erbs's model.")
        kinds = ("ghi", "temp_air")
    found = {}
    for kind in kinds:
        series = weather.series[kind]
        scale = 1.0 if kind == "temp_air" else given.scale
        facts = {"scale": scale}
        if kind == "ghi":
            facts |= {"latitude": latitude, "longitude": longitude, "clock_offset_s": offset_s}
        scaled = dataclasses.replace(series, values=series.values * scale)
        found[kind] = scaled.described(kind, facts, request.notes if kind == "ghi" else [])
    return found
