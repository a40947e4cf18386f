"""The weeks around the present step as a system, so that a controller uses training's own code."""

from dataclasses import dataclass, fields
from datetime import datetime
from functools import cached_property

import numpy as np

from energyrl_cli.core.task import Arrays
from energyrl_cli.deploy.clock import SiteClock
from energyrl_cli.deploy.memory import FLOWS, PUBLISHED, Memory
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.envs.site.value_inputs import LONGEST_MONTH_DAYS
from energyrl_cli.grid.history import EarlierDays
from energyrl_cli.grid.market import published_until
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, Split

# Smoothed inputs have forgotten what lies further back. Only the usual day has not, and it gets all the rest.
DAYS_BACK = 18
DAYS_AHEAD = 3  # tomorrow's prices end within two days


class _RunningSite(Site):
    """The bill runs on through steps that are missing or still to come."""

    runs_on = True

    @cached_property
    def complete(self) -> np.ndarray:
        return np.full(len(self), True)


@dataclass(frozen=True)
class Window:
    """A system on some steps around the present one."""

    system: SiteSystem
    first: int  # the run's number for its first step
    t: int  # its own number for the present step

    @property
    def step(self) -> int:
        """The run's number for the present step."""
        return self.first + self.t


def _extent(
    system: SiteSystem, clock: SiteClock, step: int, called_at: datetime, days_back: int
) -> tuple[int, int]:
    """The window's first step and its end."""
    site = system.site
    day = 86_400 // site.step_s + 1
    first = step - max(days_back, DAYS_BACK) * day
    end = step + DAYS_AHEAD * day
    if system.tariff.demand:  # the charge is on a whole month
        local_s = int(clock.start_s(step) + clock.offsets_s(np.array([step]), called_at)[0])
        month = np.datetime64(local_s, "s").astype("datetime64[M]")
        start_s, end_s = np.array([month, month + 1]).astype("datetime64[s]").astype(int)
        first = min(first, step + (start_s - local_s) // site.step_s - day)
        end = max(end, step + (end_s - local_s) // site.step_s + day)
    if any(charge.per == "year" for charge in system.tariff.demand):
        end = max(end, step + (LONGEST_MONTH_DAYS + 1) * day)  # or the peak would seem to end with the window
    # A replay of the run's own period is billed as the run was, with a part month at each end.
    if 0 <= step < len(site):
        return max(int(first), 0), min(int(end), len(site))
    return int(first), int(end)


def window_at(
    system: SiteSystem,
    clock: SiteClock,
    memory: Memory,
    step: int,
    now: dict[str, float],
    called_at: datetime,
    days_back: int,
    events: Arrays,
) -> Window:
    """Lay what is remembered, the measurements `now` and the call's `events` onto the steps around `step`."""
    first, end = _extent(system, clock, step, called_at, days_back)
    series = memory.read(PUBLISHED, first, end)
    unknown = np.full(end - step - 1, np.nan)
    for name, past in memory.read(FLOWS, first, step).items():
        series[name] = np.r_[past, now[name], unknown]

    plain = clock.site_on(
        first, end, called_at, {name: series[name] for name in system.site.series if name in series}
    )
    site = _RunningSite(
        **{field.name: getattr(plain, field.name) for field in fields(plain)} | {"events": events}
    )
    whole = Part(np.array([[0, len(site)]]), site.complete)
    later = system.continued_on(site, Split("none", whole, whole))
    earlier = memory.read(("load", "pv", "wind", "weekend"), step + 1 - memory.size, first)
    later.earlier_days = EarlierDays(
        earlier["load"], earlier["pv"] + earlier["wind"], earlier["weekend"] == 1
    )
    return Window(later, first, step - first)


def missing_price(window: Window, notes: list[str]) -> str | None:
    """Say so if the present step lacks a market price. If only later ones do, add a note."""
    system = window.system
    known_until = published_until(system.site, system.known_from_hour)[window.t]
    for name in dict.fromkeys(filter(None, (system.rates.imports.series, system.rates.exports.series))):
        is_missing = np.isnan(system.site.series[name][window.t : known_until])
        if is_missing[0]:
            return f"No {name} has been given for this step"
        if is_missing.any():
            hours = is_missing.sum() * system.site.step_hours
            notes.append(f"The {name} is missing for {hours:g} h that should be published by now.")
    return None
