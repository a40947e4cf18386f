"""A site's series on one even clock."""

import hashlib
import io
import json
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from energyrl_cli.mappings import prefixed, under

PV_FORECAST = "pv_forecast"  # the one series that a step can do without


@dataclass(frozen=True, eq=False)
class Site:
    """All the series of one place, on the same even steps. Its length is the number of steps."""

    label: str
    start_s: int  # Unix time at which the first step starts
    step_s: int
    offset_s: np.ndarray  # local time less UTC, at each step
    series: dict[str, np.ndarray]  # each step's mean, in kW or per kWh; NaN in long gaps
    sources: dict[str, dict[str, Any]]  # for each series, where it came from and how it was read
    notes: tuple[str, ...] = ()
    tariff_file: str | None = None
    tariff_text: str | None = None  # as that file was when the site was read
    events: dict[str, np.ndarray] = field(default_factory=dict)  # tables with times of their own, by name

    # Whether the steps are a piece of a site that goes on before and after them, and so pays for whole years.
    runs_on: ClassVar[bool] = False

    def __len__(self) -> int:
        return len(self.offset_s)

    @property
    def step_hours(self) -> float:
        return self.step_s / 3600

    @cached_property
    def utc_s(self) -> np.ndarray:
        return self.start_s + self.step_s * np.arange(len(self), dtype=np.int64)

    @property
    def local_s(self) -> np.ndarray:
        """Wall-clock time at each step's start, in seconds since 1970."""
        return self.utc_s + self.offset_s

    @cached_property
    def local_time(self) -> pd.DatetimeIndex:
        """Wall-clock time at each step's start, without a zone."""
        return pd.DatetimeIndex(self.local_s.astype("datetime64[s]"))

    @cached_property
    def local_hour(self) -> np.ndarray:
        return self.local_s % 86_400 / 3600

    @cached_property
    def local_day(self) -> np.ndarray:
        return self.local_s // 86_400

    def utc_of(self, local_s: np.ndarray) -> np.ndarray:
        """The Unix times at which the site's clock shows these times."""
        steps = np.searchsorted(np.maximum.accumulate(self.local_s), local_s, side="right") - 1
        return local_s - self.offset_s.take(steps, mode="clip")

    @cached_property
    def is_weekend(self) -> np.ndarray:
        return self.local_time.day_of_week >= 5

    @cached_property
    def complete(self) -> np.ndarray:
        """Steps at which every series has a value, leaving aside a forecast."""
        needed = [values for name, values in self.series.items() if name != PV_FORECAST]
        return np.asarray(np.isfinite(needed).all(axis=0))

    @cached_property
    def hashes(self) -> dict[str, str]:
        clock = f"{self.start_s},{self.step_s}".encode()
        arrays = self.series | self.events
        return {name: hashlib.sha256(clock + values.tobytes()).hexdigest() for name, values in arrays.items()}

    @cached_property
    def packed(self) -> bytes:
        """The site as an .npz file of plain arrays."""
        about = {key: getattr(self, key) for key in ("label", "start_s", "step_s", "sources", "notes")}
        if self.tariff_file is not None:
            about |= {"tariff_file": self.tariff_file, "tariff_text": self.tariff_text}
        arrays: dict[str, Any] = {"about": np.array(json.dumps(about)), "offset_s": self.offset_s}
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer, allow_pickle=False, **arrays, **self.series, **prefixed("events", self.events)
        )
        return buffer.getvalue()

    @classmethod
    def unpack(cls, path: Path) -> "Site":
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored)
        about = json.loads(str(arrays.pop("about")))
        about["notes"] = tuple(about["notes"])
        series = {name: values for name, values in arrays.items() if not name.startswith("events.")}
        return cls(offset_s=series.pop("offset_s"), series=series, events=under("events", arrays), **about)
