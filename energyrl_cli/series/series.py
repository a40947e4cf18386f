"""One quantity over time, as read from a file."""

import dataclasses
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

TYPICAL_YEAR = 2001  # stands in for a typical year's: it has 365 days and starts on a Monday
# For each quantity: its unit, its column in a clean file, and its total's unit and factor if it has one.
KINDS: dict[str, tuple[str, str, str | None, float]] = {
    **{
        kind: ("kW", f"{kind}_kw", "kWh", 1.0)
        for kind in ("load", "pv", "wind", "grid_import", "grid_export")
    },
    "price": ("per kWh", "price", None, 1.0),
    "export_price": ("per kWh", "export_price", None, 1.0),
    "carbon": ("kg/kWh", "carbon_kg_per_kwh", None, 1.0),
    "draws": ("L/h", "draws_l_h", "L", 1.0),
    **{kind: ("W/m2", f"{kind}_w_m2", "kWh/m2", 1e-3) for kind in ("ghi", "dni", "dhi", "poa")},
    "temp_air": ("°C", "temp_air_c", None, 1.0),
    "wind_speed": ("m/s", "wind_speed_m_s", None, 1.0),
}


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity over time, as its mean in each of a run of intervals, which need not be even."""

    edges_s: np.ndarray  # Unix times; interval k runs from edge k to edge k + 1
    values: np.ndarray  # each interval's mean, NaN where unknown
    step_s: int  # the usual interval
    about: dict[str, Any] = field(default_factory=dict)
    zone: tzinfo | None = None
    # The file's own UTC offsets: the times from which each holds, and its seconds.
    offsets: tuple[np.ndarray, np.ndarray] | None = None
    is_typical: bool = False

    @property
    def is_floating(self) -> bool:
        """Its zone is unknown, so its times stand as written."""
        return self.zone is None and self.offsets is None

    @property
    def length_s(self) -> int:
        return int(self.edges_s[-1] - self.edges_s[0])

    @property
    def middles_s(self) -> np.ndarray:
        """The Unix time in the middle of each interval."""
        return (self.edges_s[:-1] + self.edges_s[1:]) // 2

    def offsets_at(self, utc_s: np.ndarray) -> np.ndarray:
        """Local time less UTC."""
        if self.zone is not None:
            return zone_offsets_s(utc_s, self.zone)
        if self.offsets is None:
            return np.zeros(len(utc_s), dtype=np.int64)
        return self.offsets[1][np.maximum(np.searchsorted(self.offsets[0], utc_s, side="right") - 1, 0)]

    def first_step_s(self, step_s: int) -> int:
        """Where even steps start: with its first interval if that is a whole one, else at a round time."""
        start_s = int(self.edges_s[0])
        is_even = start_s % 60 == 0 and np.median(np.diff(self.edges_s[:200]) % self.step_s) == 0
        if is_even and self.step_s >= step_s:
            return start_s
        local_s = start_s + int(self.offsets_at(self.edges_s[:1])[0])
        until_round_s = -local_s % step_s
        return start_s + until_round_s

    def means(self, starts_s: np.ndarray, step_s: int) -> np.ndarray:
        """The mean over each step, which conserves energy. NaN where a part of the step is unknown."""
        ends_s = starts_s + step_s
        first = np.clip(np.searchsorted(self.edges_s, starts_s, side="right") - 1, 0, len(self.values) - 1)
        # A step within one interval takes its value exactly, so that equal prices stay equal.
        means = self.values[first]
        if (mixed := ends_s > self.edges_s[first + 1]).any():
            unknown = np.isnan(self.values)
            widths_s = np.diff(self.edges_s)

            def integral(values: np.ndarray) -> np.ndarray:
                running = np.r_[0.0, np.cumsum(values * widths_s)]
                at_ends = np.interp(ends_s[mixed], self.edges_s, running)
                at_starts = np.interp(starts_s[mixed], self.edges_s, running)
                return at_ends - at_starts

            mean = (integral(np.where(unknown, 0.0, self.values)) / step_s).round(8)
            means[mixed] = np.where(integral(unknown) > 1e-3, np.nan, mean)
        return np.where((starts_s < self.edges_s[0]) | (ends_s > self.edges_s[-1]), np.nan, means)

    def described(self, kind: str, facts: dict[str, Any], notes: list[str]) -> "Series":
        """Return a copy whose `about` also has the `facts`, the `notes` and a summary of the values."""
        known = ~np.isnan(self.values)
        kept = slice(None) if known.all() else known
        values = self.values[kept]
        widths_s = np.diff(self.edges_s)[kept]
        unit, _, total_unit, factor = KINDS[kind]
        summary = {
            "step_minutes": self.step_s / 60,
            "typical_year": self.is_typical,
            "start": show_time(self.edges_s[0]),
            "end": show_time(self.edges_s[-1]),
            "in_utc": not self.is_floating,
            "hours": float(widths_s.sum() / 3600),
            "mean": float((values * widths_s).sum() / widths_s.sum()),
            "mean_unit": unit,
            "min": float(values.min()),
            "max": float(values.max()),
            "negative": int((values < 0).sum()),
        }
        about = self.about | facts | summary
        if total_unit:
            about |= {"total": about["mean"] * about["hours"] * factor, "total_unit": total_unit}
        return dataclasses.replace(self, about=about | {"notes": list(notes)})

    def period(self) -> str:
        """Say from when to when the series runs, for a message."""
        span = f"{show_time(self.edges_s[0])} to {show_time(self.edges_s[-1])}"
        return span if self.is_floating else f"{span} UTC"


def zone_offsets_s(utc_s: np.ndarray, zone: tzinfo) -> np.ndarray:
    """Return the zone's local time less UTC, in seconds, at each of these Unix times."""
    local = pd.DatetimeIndex(utc_s.astype("datetime64[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return local.to_numpy().astype("datetime64[s]").astype(np.int64) - utc_s


def standard_offset_s(zone: tzinfo) -> int:
    """The zone's offset outside summer time, in either hemisphere."""
    january_and_july_s = np.array(["2023-01-15", "2023-07-15"], dtype="datetime64[s]").astype(np.int64)
    return int(zone_offsets_s(january_and_july_s, zone).min())


def show_time(utc_s: int) -> str:
    """Write a Unix time to the minute, such as "2023-06-05 14:30"."""
    return str(np.datetime64(int(utc_s), "s").astype("datetime64[m]")).replace("T", " ")
