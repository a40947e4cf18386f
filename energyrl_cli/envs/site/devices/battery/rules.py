"""The battery's simple rules. Each is a schedule: two charge levels for each phase of the day.

Below the first level the battery charges, from the grid if need be. Above the second it covers the
site's deficit. A surplus is always stored. Under a demand charge, the fitted rule also shaves peaks: it
keeps the import at or below the higher of the month's peak so far and a line that is fitted for that month of
the year.
"""

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.envs.site import device_slots
from energyrl_cli.envs.site.params import BATTERY_KW, INPUT, SOC_KWH, SiteParams, Usage
from energyrl_cli.grid.bands import NIGHT, PEAK
from energyrl_cli.grid.demand import headroom_kw
from energyrl_cli.jit import supplies
from energyrl_cli.physics.battery import after_standing
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part

PHASES = ("night", "night_end", "morning", "midday", "before_peak", "peak", "evening")
TOP_UP_HOURS_BEFORE_PEAK = 2.0
MIDDAY_HOURS_BEFORE_PEAK = 5.0
MONTHS = 12

# The levels that fitting tries, and how far one move may go: first coarse and anywhere, then fine and nearby.
LEVEL_SEARCHES = ((np.linspace(0, 1, 6), 1.0), (np.linspace(0, 1, 21), 0.16))
MSC_LEVELS = np.zeros((len(PHASES), 2))
TOU_LEVELS = np.array([(name.startswith("night"), name != "peak") for name in PHASES], dtype=float)


class Schedule(NamedTuple):
    phase: np.ndarray  # at each step, as is the month
    month: np.ndarray
    levels: np.ndarray  # a row a phase: charge up to, and discharge down to, as shares of the usable range
    peak_line_kw: np.ndarray  # for each month of the year


@supplies(device_slots.follow_rule, Schedule)
def _follow_schedule(
    rule: Schedule,
    usage: Usage,
    site: SiteParams,
    state: np.ndarray,
    t: int,
    net_kw: float,
    actions: np.ndarray,
) -> None:
    battery = site.battery
    levels = rule.levels[rule.phase[t]]
    usable_kwh = battery.max_kwh - battery.min_kwh
    held_kwh = after_standing(battery, state[SOC_KWH]) - battery.min_kwh
    missing_kwh = levels[0] * usable_kwh - held_kwh
    if missing_kwh > 0:
        least_kw = missing_kwh * battery.charge_kw_per_kwh
    else:
        least_kw = min(max(levels[0], levels[1]) * usable_kwh - held_kwh, 0.0) * battery.discharge_kw_per_kwh
    highest_import_kw = max(rule.peak_line_kw[rule.month[t]], headroom_kw(site.demand, state, t))
    shaving_kw = max(highest_import_kw - site.inputs[t, INPUT.through_kw], 0.0) - net_kw
    actions[0, BATTERY_KW] = min(max(-net_kw, least_kw), shaving_kw)


def phases(band: np.ndarray, local_day: np.ndarray, step_hours: float, fill_hours: float) -> np.ndarray:
    """Each step's index into PHASES. Only the same day's bands count, as those are published."""
    steps = np.arange(len(band))

    def hours_until(chosen: np.ndarray) -> np.ndarray:
        following = np.minimum.accumulate(np.where(chosen, steps, len(band) - 1)[::-1])[::-1]
        today = chosen[following] & (local_day[following] == local_day)
        return np.where(today, (following - steps) * step_hours, np.inf)

    to_peak = hours_until(band == PEAK)
    conditions = {
        "night_end": (band == NIGHT) & (hours_until(band != NIGHT) <= np.ceil(fill_hours)),
        "night": band == NIGHT,
        "peak": band == PEAK,
        "evening": np.isinf(to_peak),
        "before_peak": to_peak <= TOP_UP_HOURS_BEFORE_PEAK,
        "midday": to_peak <= MIDDAY_HOURS_BEFORE_PEAK,
    }
    return np.select(list(conditions.values()), list(map(PHASES.index, conditions)), PHASES.index("morning"))


def fit_levels(
    saving: Callable[[np.ndarray], float], starts: Sequence[np.ndarray] = (MSC_LEVELS, TOU_LEVELS)
) -> np.ndarray:
    """Improve one level at a time, from each of the `starts`, so it never does worse than those."""
    results = []
    for start in starts:
        levels = start
        best = saving(start)
        for grid, reach in LEVEL_SEARCHES:
            before = -np.inf
            while best > before:
                before = best
                for place, value in itertools.product(np.ndindex(levels.shape), grid):
                    if not 0 < abs(value - levels[place]) <= reach:
                        continue
                    trial = levels.copy()
                    trial[place] = value
                    if (saved := saving(trial)) > best + 1e-9 * abs(best):
                        levels = trial
                        best = saved
        results.append((best, levels))
    return max(results, key=lambda result: result[0])[1]


def _monthly_lines(saving: Callable[..., float], highest_kw: float) -> np.ndarray:
    """The best peak line for each month. One that training has not seen keeps the best common line."""
    tried_kw = [np.inf, *np.linspace(0, highest_kw, 41)]
    lines_kw = max((np.full(MONTHS, line_kw) for line_kw in tried_kw), key=saving)
    for month in range(MONTHS):
        changed = [np.where(np.arange(MONTHS) == month, line_kw, lines_kw) for line_kw in tried_kw]
        lines_kw = max([lines_kw, *changed], key=partial(saving, month=month))  # a tie goes to the first
    return lines_kw


def fit_shaving(
    saving: Callable[..., float], levels: np.ndarray, highest_kw: float
) -> tuple[np.ndarray, np.ndarray]:
    """The best levels and monthly peak lines, fitted in turn. `levels` are the best without a line."""
    results = []
    for fitted in (levels, np.ones_like(levels)):  # the second keeps the whole battery in reserve
        for _ in range(2):
            lines_kw = _monthly_lines(partial(saving, fitted), highest_kw)
            fitted = fit_levels(partial(saving, line_kw=lines_kw), [fitted])
        results.append((fitted, lines_kw))
    return max(results, key=lambda result: saving(*result))


class Calendar(NamedTuple):
    """What a schedule goes by, at each step."""

    phase: np.ndarray  # an index into PHASES
    month: np.ndarray  # from 0 for January

    def schedule(self, levels: np.ndarray, line_kw: np.ndarray | float = np.inf) -> Schedule:
        """The controller with these levels, and with one peak line or one for each month of the year."""
        return Schedule(self.phase, self.month, levels, np.full(MONTHS, line_kw, dtype=float))


def calendar_of(site: Site, task: Task, fill_hours: float) -> Calendar:
    """The calendar of a store that takes that long to fill."""
    phase = phases(task.params.inputs[:-1, INPUT.band], site.local_day, site.step_hours, fill_hours)
    return Calendar(phase, month=site.local_time.month.to_numpy() - 1)


class Fitting:
    """Fits the schedules on a training task. `saving` says what a schedule saves on some of its blocks."""

    def __init__(self, task: Task, calendar: Calendar, saving: Callable[[Task, Schedule], float]) -> None:
        self._saving_on = saving
        self._task = task
        self._calendar = calendar
        self._met_phases = np.unique(calendar.phase[task.part.steps])
        self._savings: dict[tuple[bytes, bytes, int | None], float] = {}

    @cached_property
    def _tasks_by_month(self) -> list[Task]:
        """For each month of the year, the task with only the blocks that reach into it."""
        task = self._task
        tasks = []
        for month in range(MONTHS):
            is_met = np.array([month in self._calendar.month[start:end] for start, end in task.part.spans])
            part = Part(task.part.spans[is_met], task.part.visible)
            tasks.append(dataclasses.replace(task, part=part, start_states=task.start_states[is_met]))
        return tasks

    def _saving(
        self, levels: np.ndarray, line_kw: np.ndarray | float = np.inf, month: int | None = None
    ) -> float:
        """What a schedule saves. With `month`, only the blocks count that this month's line can change."""
        # Many trials act alike, since a second level below the first counts as the first.
        acting_levels = np.maximum.accumulate(levels[self._met_phases], axis=1)
        key = (acting_levels.tobytes(), np.full(MONTHS, line_kw).tobytes(), month)
        if key not in self._savings:
            task = self._task if month is None else self._tasks_by_month[month]
            self._savings[key] = self._saving_on(task, self._calendar.schedule(levels, line_kw))
        return self._savings[key]

    @cached_property
    def levels(self) -> np.ndarray:
        """The best levels without peak shaving."""
        return fit_levels(self._saving)

    def numbers(self, shaves_up_to_kw: float | None) -> Arrays:
        """The best schedule's numbers. With `shaves_up_to_kw`, it gets peak lines below that."""
        if shaves_up_to_kw is None:
            return {"levels": self.levels}
        levels, lines_kw = fit_shaving(self._saving, self.levels, shaves_up_to_kw)
        return {"levels": levels, "peak_line_kw": lines_kw}
