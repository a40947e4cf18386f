"""The days that a part of the data holds, and how `nominal` leaves the tanks at the start of each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from energyrl_cli.envs.solar.plant import PUMP, ROW_COLUMNS, Plant, cold_start, simulate
from energyrl_cli.envs.solar.settings import SolarSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, spans_of

SLACK_HOURS = 1e-6  # so that rounding does not move a step across a boundary


@dataclass(frozen=True, eq=False)
class Days:
    """The days of one part of the data. Both arrays have a row for each."""

    edges: np.ndarray  # the data's steps at the day's start, at each of its decisions and at its end
    start_states: np.ndarray  # of the plant

    @property
    def spans(self) -> np.ndarray:
        """Rows of each day's first step and its end."""
        return self.edges[:, [0, -1]]


def within(local_hour: np.ndarray, period: list[float] | tuple[float, ...]) -> np.ndarray:
    """Whether each hour is in the period, which includes its first hour and excludes its last."""
    first, last = period
    return (local_hour > first - SLACK_HOURS) & (local_hour < last - SLACK_HOURS)


def nominal_pumps(settings: SolarSettings, site: Site) -> np.ndarray:
    """Whether each pump runs under `nominal`, shaped (steps, pumps). Both do throughout the pump hours."""
    is_pump_time = within(site.local_hour, settings.pump_hours)
    return np.repeat(is_pump_time[:, None], len(PUMP), axis=1)


def _chosen_days(site: Site, month: int | None, day_of_month: int | None) -> np.ndarray:
    """The site's local days, counted from 1970, that have this month and this day of it. None allows any."""
    days = np.unique(site.local_day)
    dates = pd.to_datetime(days, unit="D")
    is_chosen = np.full(len(days), True)
    if month is not None:
        is_chosen &= dates.month == month
    if day_of_month is not None:
        is_chosen &= dates.day == day_of_month
    return days[is_chosen]


def _span_around(spans: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """For each step, the last span that starts at or before it, or else the first span."""
    return spans[np.maximum(np.searchsorted(spans[:, 0], steps, side="right") - 1, 0)]


def day_edges(settings: SolarSettings, site: Site, part: Part, month: int | None) -> np.ndarray:
    """The `Days.edges` of a part's days, in that month if one is given.

    A day belongs to the part that holds all of its pump hours. Its night is cut where the part's view ends.
    """
    # A clock that is put back at midnight repeats an hour, which stays with the day before.
    clock_hours = np.maximum.accumulate(site.utc_s + site.offset_s) / 3600
    first_hour, last_hour = settings.pump_hours
    midnights = _chosen_days(site, month, settings.day) * 24
    starts_in_data = clock_hours[0] < midnights + first_hour + SLACK_HOURS
    ends_in_data = clock_hours[-1] + site.step_hours > midnights + last_hour - SLACK_HOURS
    midnights = midnights[starts_in_data & ends_in_data]

    def steps_at(hours: list[float]) -> np.ndarray:
        """The data's step at each of these local hours, shaped (days, hours)."""
        return np.searchsorted(clock_hours, midnights[:, None] + np.array(hours) - SLACK_HOURS)

    pump_start, pump_end = steps_at(settings.pump_hours).T
    block_start, block_end = _span_around(part.spans, pump_start).T
    is_in_part = (block_start <= pump_start) & (pump_end <= block_end)

    view_start, view_end = _span_around(spans_of(part.visible), pump_start).T
    day_start, day_end = steps_at([0, 24]).T
    edges = np.column_stack(
        [np.maximum(day_start, view_start), steps_at(settings.decision_hours), np.minimum(day_end, view_end)]
    )
    return edges[is_in_part]


def make_days(
    settings: SolarSettings, site: Site, part: Part, edges: np.ndarray, plant: Plant, inputs: np.ndarray
) -> Days:
    """Run `nominal` through all that the part may see, and keep the plant's state at each day's start."""
    pumps = nominal_pumps(settings, site)
    no_rows = np.zeros((0, len(ROW_COLUMNS)))
    day_starts = edges[:, 0]
    steps_per_day = round(24 / site.step_hours)
    states = []

    def run(state: np.ndarray, start: int, end: int) -> None:
        simulate(plant, inputs, pumps, np.array([[start, end]]), state[None], no_rows)

    for start, end in spans_of(part.visible):
        state = cold_start(plant, inputs[start])
        # Nothing is known of the time before, so the first day stands in for it.
        for _ in range(settings.warm_up_days):
            run(state, start, min(start + steps_per_day, end))
        reached = start
        for day_start in day_starts[(day_starts >= start) & (day_starts < end)]:
            run(state, reached, day_start)
            states.append(state.copy())
            reached = day_start
    return Days(edges, np.array(states))
