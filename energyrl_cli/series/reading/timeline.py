"""A table's rows in order of time, and one series from a column of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from energyrl_cli.phrases import counted
from energyrl_cli.series.reading.clock import Clock, read_clock
from energyrl_cli.series.reading.columns import MEASURES, text_columns
from energyrl_cli.series.reading.gaps import mend_gaps
from energyrl_cli.series.reading.intervals import to_intervals, usual_step_s
from energyrl_cli.series.reading.meter import meter_intervals
from energyrl_cli.series.reading.registers import are_parts_of_one
from energyrl_cli.series.reading.repeats import conflict, may_be_clock_change
from energyrl_cli.series.reading.request import listed
from energyrl_cli.series.reading.rows import TOO_COARSE, longest_step_s
from energyrl_cli.series.reading.stamps import Stamps
from energyrl_cli.series.reading.table import Table
from energyrl_cli.series.reading.units import AMOUNTS, Unit
from energyrl_cli.series.series import Series, show_time
from energyrl_cli.series.settings import PER_KWH_KINDS

MAX_YEARS = 60


@dataclass(frozen=True, eq=False)
class Timeline:
    """A table's rows, put in order of time."""

    table: Table
    stamps: Stamps
    clock: Clock
    order: np.ndarray
    times_s: np.ndarray

    @classmethod
    def of(cls, table: Table, stamps: Stamps, has_value: np.ndarray) -> "Timeline":
        """Read the clock, and sort the rows by it. Rows at times that the zone skips are left out."""
        wall_s = stamps.wall_s
        is_newest_first = (wall_s[1:] < wall_s[:-1]).sum() > (wall_s[1:] > wall_s[:-1]).sum()
        way = slice(None, None, -1 if is_newest_first else 1)
        order = np.arange(len(table))[way]
        clock = read_clock(table, stamps.keep(way), has_value[way])
        by_time: np.ndarray | slice = slice(None)
        if not (clock.utc_s[1:] >= clock.utc_s[:-1]).all():
            by_time = np.argsort(clock.utc_s, kind="stable")[: (~np.isnan(clock.utc_s)).sum()]
        if len(order[by_time]) < 2:
            raise table.request.error("it needs at least two rows with a time.")
        times_s = clock.utc_s[by_time].astype(np.int64)
        if times_s[-1] - times_s[0] > MAX_YEARS * 366 * 86_400:
            raise table.request.error(
                f"it runs from {show_time(times_s[0])} to {show_time(times_s[-1])}, "
                f"and the limit is {MAX_YEARS} years."
            )
        offset_s = None if clock.offset_s is None else clock.offset_s[by_time]
        return cls(table, stamps, replace(clock, utc_s=times_s, offset_s=offset_s), order[by_time], times_s)

    def _parts_of_a_time(self, is_amount: bool) -> tuple[np.ndarray, bool]:
        """A number for each row in order, which differs between rows of one time that are no repeats.

        Those are registers, or stamps under a second apart. Also returns whether their values add up.
        """
        table = self.table
        if MEASURES.get(table.request.kind) == MEASURES["load"]:
            for column in text_columns(table):
                cells = table.text(column).dictionary_encode()
                if len(cells.dictionary) <= 8 and are_parts_of_one(names := cells.dictionary.to_pylist()):
                    table.request.note(f"The rows of {listed(names)} were added up.")
                    return cells.indices.to_numpy()[self.order], True
        wall_s = self.stamps.wall_s[self.order]
        return (wall_s % 1 * 1e6).round(), is_amount

    def _merged(self, values: np.ndarray, is_first: np.ndarray, how: str) -> tuple[np.ndarray, np.ndarray]:
        """As `distinct`, with the mean, the sum, the first or the last of each time's values."""
        in_file_order = np.argsort(self.order)
        by_time = pd.Series(values[in_file_order]).groupby(self.times_s[in_file_order])
        self.table.request.note(
            f"{counted((~is_first).sum(), 'row')} had the time of another, and the {how} was taken. "
            f"{self.table.request.key('repeated')} sets that."
        )
        return np.flatnonzero(is_first), by_time.agg(how).where(by_time.count() > 0).to_numpy(copy=True)

    def distinct(
        self, column: int, values: np.ndarray, is_amount: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """One value for each time, as places in `times_s` and values."""
        values = values[self.order]
        is_first = np.diff(self.times_s, prepend=self.times_s[0] - 1) > 0
        if is_first.all():
            return np.arange(len(values)), values
        request = self.table.request
        if how := request.settings.repeated:
            return self._merged(values, is_first, how)
        part, are_added = self._parts_of_a_time(is_amount)
        rows = pd.DataFrame({"time": self.times_s, "part": part, "value": values})
        highest = rows.groupby(["time", "part"])["value"].transform("max").to_numpy()
        if (differs := values < highest).any():
            one = int(differs.argmax())
            other = np.flatnonzero((self.times_s == self.times_s[one]) & (values == highest[one]))[0]
            pair = sorted(self.order[[one, other]])
            # A logger of power now and then takes two samples in one second, and both are true.
            is_sampled = not is_amount and request.kind not in PER_KWH_KINDS
            is_rare = (~is_first).mean() < 0.02 and pair[1] - pair[0] == 1
            if is_sampled and is_rare and not may_be_clock_change(self.stamps, self.order[differs]):
                return self._merged(values, is_first, "mean")
            raise conflict(self.table, self.stamps, column, *pair)
        parts = rows.assign(value=highest).drop_duplicates(["time", "part"])
        if repeated := len(rows) - len(parts):
            request.note(f"{counted(repeated, 'repeated row')} dropped.")
        by_time = parts.groupby("time")["value"]
        # Readings of a meter within one second do not add up, and their mean is as good as any of them.
        if are_added and not parts["value"].dropna().is_monotonic_increasing:
            return np.flatnonzero(is_first), by_time.sum(min_count=1).to_numpy(copy=True)
        return np.flatnonzero(is_first), by_time.mean().to_numpy(copy=True)

    def _without_filler(self, places: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Drop the blank rows of a column with a longer step than the table's, such as hours in quarters."""
        if np.isnan(values).mean() < 0.4 or len(known := np.flatnonzero(~np.isnan(values))) < 3:
            return places, values
        distances = np.diff(known)
        usual = int(np.median(distances))
        if usual < 2 or (distances % usual == 0).mean() < 0.9:
            return places, values
        self.table.request.note(
            f"Only one row in {usual} has a value, so each is taken for {usual} rows' time."
        )
        return places[known], values[known]

    def series(
        self, column: int, places: np.ndarray, values: np.ndarray, unit: Unit, is_total: bool = False
    ) -> Series:
        """Build the series from what `distinct` returned, as rates in our own unit with short gaps filled."""
        request = self.table.request
        clock = self.clock
        places, values = self._without_filler(places, values)
        times_s = self.times_s[places]
        step_s = usual_step_s(times_s)
        if len(times_s) < 2 or step_s > longest_step_s(request):
            raise request.error(TOO_COARSE)
        is_sampled = request.kind == "weather" or self.stamps.is_pvgis
        if (
            is_sampled
            and not request.settings.stamp
            and clock.offset_s is None
            and (phase_s := int(self.stamps.wall_s[0]) % step_s) % 900
        ):
            request.note(f"Stamps lie {phase_s // 60} minutes into each step, and stand for that whole step.")
            times_s = times_s - phase_s
        if is_total:
            edges_s, values = meter_intervals(request, times_s, values, step_s)
        else:
            edges_s, values, step_s = to_intervals(times_s, values, clock.side, request.max_gap_hours * 3600)
        rates = values * unit.factor + unit.shift
        if unit.measures in AMOUNTS:
            rates = rates * 3600 / np.diff(edges_s)
        edges_s, rates, gaps = mend_gaps(request, edges_s, rates)
        about: dict[str, Any] = {
            "column": self.table.names[column],
            "rows": len(places),
            "zone": clock.described,
            "stamp": "reading" if is_total else clock.side,
            **gaps,
        }
        offsets = None if clock.offset_s is None else (self.times_s, clock.offset_s)
        return Series(edges_s, rates, step_s, about, clock.zone, offsets, self.stamps.is_typical)
