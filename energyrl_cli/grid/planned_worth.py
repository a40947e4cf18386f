"""What a stored kWh is worth, by planning the battery through scenarios of the hours ahead.

Each scenario is planned backward over levels of charge, and the worths are averaged. So a plan keeps energy
for a cloudy day as far as the chance of one makes that pay. Demand charges and other stores are left out.
"""

import hashlib
import math
import pickle
import threading
from typing import NamedTuple

import numpy as np
from cachetools import LRUCache, cached

from energyrl_cli.grid.scenarios import (
    SERIES,
    Known,
    Past,
    empty_past,
    fill_scenario,
    forecast_trust,
    remember,
)
from energyrl_cli.jit import inline, kernel
from energyrl_cli.physics.battery import Battery
from energyrl_cli.series.site import Site
from energyrl_cli.threads import in_threads, thread_count

LEVELS = 21
# The names of the worths between two levels, as inputs of a network.
PLANNED_WORTHS = tuple(f"planned_worth_{part}" for part in range(1, LEVELS))
# A forecast may fail, so of equal plans the one that saves first is taken.
IMPATIENCE_PER_HOUR = 1e-4
STEPS_FOR_A_THREAD = 500
UNREACHED = np.float32(-1e30)


class Store(NamedTuple):
    """A battery with its connection, as a plan sees them."""

    battery: Battery
    step_hours: float
    import_limit_kw: float
    export_limit_kw: float
    curtails_when_negative: bool
    charges_from_grid: bool
    discharges_to_grid: bool
    wear_cost_per_kwh: float
    depth_costs: np.ndarray  # at each level: the wear of a discharge from full to there


class Reach(NamedTuple):
    """How far a plan looks."""

    horizon_hours: float
    history_days: int  # there is a scenario for each
    memory_hours: float  # in which the present's difference from a scenario's day fades to 1/e
    price_days: int  # a market's level drifts, so its scenarios come from fewer days


class Planned(NamedTuple):
    """For each step that was asked for: what the plans say of the time after it."""

    values: np.ndarray  # of each level of charge, less an empty battery's
    net_kw: np.ndarray  # the scenarios' mean net load, in each of the windows


class _Work(NamedTuple):
    """Working space for one thread. The last four have an entry for each level."""

    path: np.ndarray
    values: np.ndarray
    by_charging: np.ndarray  # the best value if the step does not discharge
    unworn: np.ndarray  # `values` less `depth_costs`
    by_discharging: np.ndarray  # the best of `unworn` if it does


@inline
def _cost(store: Store, now: np.ndarray, export_limit_kw: float, power_kw: float) -> float:
    grid_kw = now[SERIES.load_kw] - now[SERIES.generation_kw] + power_kw
    if grid_kw > 0:
        per_hour = (now[SERIES.price] + now[SERIES.carbon_price]) * grid_kw
    else:
        per_hour = -now[SERIES.export_price] * min(-grid_kw, export_limit_kw)
    return (per_hour + store.wear_cost_per_kwh * max(-power_kw, 0.0)) * store.step_hours


@inline
def _try_move(work: _Work, levels: float, cost: float) -> None:
    """Let every level move by this many levels, which may be a fraction, where that is better."""
    whole = int(abs(levels))
    fraction = np.float32(abs(levels) - whole)
    paid = np.float32(cost)
    count = LEVELS - whole - (fraction > 0)
    if levels > 0:
        best, near, far = work.by_charging, work.values[whole:], work.values[LEVELS - count :]
    else:
        best, near, far = (
            work.by_discharging[LEVELS - count :],
            work.unworn[LEVELS - count - whole :],
            work.unworn,
        )
    for level in range(count):
        total = near[level] + fraction * (far[level] - near[level]) - paid
        best[level] = total if total > best[level] else best[level]


@inline
def _step_back(store: Store, now: np.ndarray, work: _Work) -> None:
    """Turn the values after a step of a scenario into those before it."""
    battery = store.battery
    level_kwh = (battery.max_kwh - battery.min_kwh) / (LEVELS - 1)
    net_kw = now[SERIES.load_kw] - now[SERIES.generation_kw]
    is_curtailed = store.curtails_when_negative and now[SERIES.export_price] < 0
    export_limit_kw = 0.0 if is_curtailed else store.export_limit_kw
    most_kw = (store.import_limit_kw if store.charges_from_grid else 0.0) - net_kw
    least_kw = -net_kw - (export_limit_kw if store.discharges_to_grid else 0.0)
    highest_kw = min(max(most_kw, 0.0), battery.charge_power_kw)
    lowest_kw = max(min(least_kw, 0.0), -battery.power_kw)
    idle_cost = _cost(store, now, export_limit_kw, 0.0)

    for level in range(LEVELS):
        work.by_charging[level] = work.values[level]
        work.unworn[level] = work.values[level] - store.depth_costs[level]
        work.by_discharging[level] = UNREACHED
    # The best move ends on a level, or at a power at which the step's cost bends.
    charge_kw_per_level = level_kwh * battery.charge_kw_per_kwh
    discharge_kw_per_level = level_kwh * battery.discharge_kw_per_kwh
    most_down = min(int(-lowest_kw / discharge_kw_per_level), LEVELS - 1)
    most_up = min(int(highest_kw / charge_kw_per_level), LEVELS - 1)
    for levels in range(-most_down, most_up + 1):
        if levels:
            power_kw = levels * (charge_kw_per_level if levels > 0 else discharge_kw_per_level)
            _try_move(work, float(levels), _cost(store, now, export_limit_kw, power_kw) - idle_cost)
    for bend_kw in (lowest_kw, highest_kw, -net_kw, -net_kw - export_limit_kw):
        moved = bend_kw / (charge_kw_per_level if bend_kw > 0 else discharge_kw_per_level)
        if lowest_kw <= bend_kw <= highest_kw and 0 < abs(moved) < LEVELS - 1:
            _try_move(work, moved, _cost(store, now, export_limit_kw, bend_kw) - idle_cost)

    kept = np.float32(battery.kept_share * (1 - IMPATIENCE_PER_HOUR * store.step_hours))
    if_empty = work.by_charging[0]
    for level in range(LEVELS):
        best = max(work.by_charging[level], work.by_discharging[level] + store.depth_costs[level])
        work.values[level] = (best - if_empty) * kept


@kernel
def _plan(
    store: Store,
    known: Known,
    past: Past,
    plan_steps: np.ndarray,
    fading: np.ndarray,
    work: _Work,
    values: np.ndarray,
    net_kw: np.ndarray,
) -> None:
    """Plan at each of the rising `plan_steps`.

    Each plan adds a row to `values`, for the steps that it serves, and one to `net_kw`, for those ahead.
    """
    scenario_count = past.values.shape[2]
    remembered = 0
    for plan, t in enumerate(plan_steps):
        for step in range(remembered, t):
            if not np.isnan(known.series[step, SERIES.load_kw]):
                remember(past, known, step)
        remembered = t
        trust = forecast_trust(past)
        for number in range(scenario_count):
            fill_scenario(past, known, t, number, trust, fading, work.path)
            work.values[:] = 0.0
            for row in range(len(work.path) - 1, -1, -1):
                now = work.path[row]
                _step_back(store, now, work)
                net_kw[plan, row] += (now[SERIES.load_kw] - now[SERIES.generation_kw]) / scenario_count
                if row < values.shape[1]:
                    for level in range(LEVELS):
                        values[plan, row, level] += work.values[level] / scenario_count


def _latest_plans(site: Site, known: Known, steps: np.ndarray) -> np.ndarray:
    """For each step, the one at which its plan was made: the first that was seen within its hour."""
    is_seen = ~np.isnan(known.series[:, SERIES.load_kw])
    hour = site.local_s // 3600
    starts_plan = np.r_[True, (hour[1:] != hour[:-1]) | ~is_seen[:-1]]
    made_at = np.maximum.accumulate(np.where(starts_plan, np.arange(len(site)), 0))[steps]
    # An hour that a clock change repeats would outlast its plan.
    return np.where(steps - made_at < math.ceil(1 / site.step_hours), made_at, steps)


def _fingerprint(site: Site, *arguments: object) -> bytes:
    return hashlib.blake2b(pickle.dumps((site.start_s, site.offset_s, arguments))).digest()


# Every fold is scored on the same plans, and so is every job of a sweep.
@cached(LRUCache(8), key=_fingerprint, lock=threading.Lock())
def planned(
    site: Site,
    store: Store,
    known: Known,
    reach: Reach,
    steps: np.ndarray,
    windows_hours: tuple[tuple[int, int], ...] = (),
) -> Planned:
    """Plan once an hour, for those of the site's steps. One that may not be seen gets rows of zeros."""
    values = np.zeros((len(steps), LEVELS), dtype=np.float32)
    net_kw = np.zeros((len(steps), len(windows_hours)), dtype=np.float32)
    is_seen = ~np.isnan(known.series[steps, SERIES.load_kw])
    if not is_seen.any() or store.battery.usable_kwh <= 0:
        return Planned(values, net_kw)
    made_at = _latest_plans(site, known, steps[is_seen])
    plan_steps, plan_of_step = np.unique(made_at, return_inverse=True)
    served = math.ceil(1 / site.step_hours)
    ahead = max(round(reach.horizon_hours / site.step_hours), served)
    fading = np.exp(-np.arange(1, ahead + 1) * site.step_hours / reach.memory_hours)
    plan_values = np.zeros((len(plan_steps), served, LEVELS), dtype=np.float32)
    plan_net_kw = np.zeros((len(plan_steps), ahead), dtype=np.float32)

    def plan_some(plans: np.ndarray) -> None:
        own = slice(plans[0], plans[-1] + 1)
        past = empty_past(round(24 / site.step_hours), reach.history_days, reach.price_days)
        work = _Work(np.zeros((ahead, len(SERIES))), *np.zeros((4, LEVELS), dtype=np.float32))
        _plan(store, known, past, plan_steps[own], fading, work, plan_values[own], plan_net_kw[own])

    pieces = min(thread_count(), math.ceil(len(plan_steps) / STEPS_FOR_A_THREAD))
    in_threads(plan_some, np.array_split(np.arange(len(plan_steps)), pieces))
    values[is_seen] = plan_values[plan_of_step, steps[is_seen] - made_at]
    for column, (first_hour, last_hour) in enumerate(windows_hours):
        first, end = round(first_hour / site.step_hours), round(last_hour / site.step_hours)
        net_kw[is_seen, column] = plan_net_kw[:, first : max(end, first + 1)].mean(axis=1)[plan_of_step]
    return Planned(values, net_kw)
