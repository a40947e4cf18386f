"""One quantity over time, as read from a file."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Series:
    edges_s: np.ndarray  # Unix times; interval k runs from edge k to edge k + 1
    values: np.ndarray  # each interval's mean, NaN where unknown
    step_s: int  # the usual interval
    offset_s: np.ndarray | None  # local time less UTC in each interval, where the file says
    about: dict[str, Any]

    def on_steps(self, start_s: int, step_s: int, count: int) -> np.ndarray:
        """The mean over each of `count` even steps, which conserves energy. NaN where a part is unknown."""
        edges_s = start_s + step_s * np.arange(count + 1)
        first = np.clip(
            np.searchsorted(self.edges_s, edges_s[:-1], side="right") - 1, 0, len(self.values) - 1
        )
        unknown, widths_s = np.isnan(self.values), np.diff(self.edges_s)

        def integral(values: np.ndarray) -> np.ndarray:
            return np.diff(np.interp(edges_s, self.edges_s, np.r_[0.0, np.cumsum(values * widths_s)]))

        means = integral(np.where(unknown, 0.0, self.values)) / step_s
        # A step within one interval takes its value exactly, so that equal prices stay equal.
        means = np.where(edges_s[1:] <= self.edges_s[first + 1], self.values[first], means.round(10))
        outside = (edges_s[:-1] < self.edges_s[0]) | (edges_s[1:] > self.edges_s[-1])
        return np.where((integral(unknown) > 1e-3) | outside, np.nan, means)


def zone_offsets_s(utc_s: np.ndarray, zone: tzinfo) -> np.ndarray:
    local = pd.DatetimeIndex(utc_s.astype("datetime64[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return local.to_numpy().astype("datetime64[s]").astype(np.int64) - utc_s


def show_time(utc_s: int) -> str:
    return str(np.datetime64(int(utc_s), "s").astype("datetime64[m]")).replace("T", " ")


def show_period(start_s: int, end_s: int) -> str:
    return f"{show_time(start_s)} to {show_time(end_s)} UTC"
