"""The heaters as a task: setting them up, warming them, and grouping them for training."""

import numpy as np

from energyrl_cli.core.rollout import run_from
from energyrl_cli.core.task import Task, TrainingGroup
from energyrl_cli.envs.ewh import kpis, link, random_draws, rules, step
from energyrl_cli.envs.ewh.households import whole_hours
from energyrl_cli.envs.ewh.island import ALL_DAY, DIESEL
from energyrl_cli.envs.ewh.params import (
    GIVEN,
    INPUT,
    ISLAND_STATE,
    ROW,
    ComfortBand,
    Island,
    state_size,
    tanks_c,
)
from energyrl_cli.envs.ewh.settings import IslandSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part

WARM_UP_DAYS = 3
# Heaters that train in one call. It must not depend on the number of threads, or the results would.
GROUP_SIZE = 15
# A run with x times the share of cold draws that it should have makes them x to this power as dear,
COMFORT_POWER = 20
# but within these limits.
MIN_COLD_FACTOR = 0.1
MAX_COLD_FACTOR = 30
# From round to round the worst week swings to about an eighth above its aim, so the aim is that much lower.
AIMED_SHARES = np.array([1.0, 0.88])


def hours_and_days(site: Site) -> tuple[np.ndarray, np.ndarray]:
    """Each step's whole local hour, and its local day from 0."""
    hour = whole_hours(site.local_hour)
    day = site.local_day - site.local_day.min()
    return hour, day


def _clock_inputs(settings: IslandSettings, site: Site) -> np.ndarray:
    """The `Island.inputs`, with the clock and the times of the messages but with no net load."""
    hour, day = hours_and_days(site)
    inputs = np.zeros(len(site) + 1, dtype=INPUT)
    inputs["hour"][:-1] = hour
    inputs["day"][:-1] = day
    is_out = link.outages(settings.link, len(site), site.step_hours, np.random.default_rng(settings.seed))
    # A predicted tariff is sent as each day begins, and a measured one as each hour does.
    period = day if settings.tariff == "predicted" else site.utc_s // 3600
    inputs["sends"][1:-1] = (np.diff(period) != 0) & ~is_out[1:]
    return inputs


def _warm_up(task: Task) -> None:
    """Fill in the task's start states with tanks that the thermostats have run for some days."""
    params = task.params
    comfort = params.comfort
    thermostats = rules.thermostats(comfort)
    steps_per_day = round(24 / task.step_hours)
    # The homes' keys are random, and so spread the tanks over the comfort band.
    first_c = np.interp(params.homes["key"], [0, random_draws.MASK + 1], [comfort.low_c, comfort.high_c])
    for state, (start, end) in zip(task.start_states, task.part.spans, strict=True):
        step.begin_block(params, state, start)
        tanks_c(state)[:] = first_c
        # The block's first day, with other draws, stands in for the days before it.
        for repeat in range(WARM_UP_DAYS):
            state[ISLAND_STATE.salt] = 1 + repeat + WARM_UP_DAYS * start
            run_from(task, thermostats, state, start, min(start + steps_per_day, end))


def warm_fleet(
    settings: IslandSettings, site: Site, part: Part, homes: np.ndarray, rates: np.ndarray
) -> Task:
    """A task with these homes' heaters, warmed up, on an island that has no load or generation yet."""
    comfort = settings.comfort
    params = Island(
        inputs=_clock_inputs(settings, site),
        rates=rates,
        homes=homes,
        heater=settings.heater.at_step(site.step_hours),
        battery=settings.battery.at_step(site.step_hours),
        link=link.make_link(settings.link, site.step_s),
        prices=kpis.prices(settings, None),
        comfort=ComfortBand(comfort.low_c, comfort.preferred_c, comfort.high_c),
        guard_c=comfort.low_c if comfort.guard else -np.inf,
        steps_per_hour=1 / site.step_hours,
        fleet_scale=1.0,
        fleet_limit_kw=np.inf,
        level_from_charge=settings.tariff_from == "charge",
        forecast_kw=np.zeros((0, 24)),
        given=np.zeros((0, len(GIVEN))),
        draws_vary=settings.day is None,
    )
    task = Task(
        params=params,
        part=part,
        start_states=np.zeros((len(part.spans), state_size(len(homes)))),
        step_hours=site.step_hours,
        local_hour=site.local_hour,
        action_bounds=np.tile([0.0, 1.0], (len(homes), 1, 1)),
        observed=step.OBSERVED._fields,
        recorded=lambda name: site.local_hour if name == "hour" else site.is_weekend.astype(float),
        row_columns=ROW._fields,
    )
    _warm_up(task)
    return task


def _island_as_in(task: Task, rows: np.ndarray) -> np.ndarray:
    """The `Island.given` that replays a run's rows. Outside the task's part, the island is on diesel."""
    given = np.empty((len(task.params.inputs), len(GIVEN)))
    given[:, GIVEN.level] = DIESEL
    given[:, GIVEN.message] = DIESEL * ALL_DAY
    given[:, GIVEN.granted_share] = 1.0
    given[task.part.steps, GIVEN.granted_share] = rows[:, ROW.granted_share]
    given[task.part.steps, GIVEN.level] = rows[:, ROW.level]
    given[task.part.steps, GIVEN.message] = rows[:, ROW.message]
    return given


def training_groups(task: Task, rows: np.ndarray, shares_to_hold: np.ndarray | None) -> list[TrainingGroup]:
    """Cut the agents into groups that can train apart, beside the others as they acted in `rows`.

    Cold draws get dearer while either of the run's `kpis.cold_shares` is above `shares_to_hold`, and
    otherwise cheaper.
    """
    params = task.params._replace(given=_island_as_in(task, rows))
    if shares_to_hold is not None:
        excess = (
            kpis.cold_shares(rows, task.step_hours) / np.maximum(AIMED_SHARES * shares_to_hold, 1e-9)
        ).max()
        factor = float(np.clip(min(excess, 10) ** COMFORT_POWER, MIN_COLD_FACTOR, MAX_COLD_FACTOR))
        params = params._replace(prices=params.prices._replace(cold=params.prices.cold * factor))
    groups = []
    for first in range(0, task.agents, GROUP_SIZE):
        members = slice(first, min(first + GROUP_SIZE, task.agents))
        groups.append((members, params._replace(homes=params.homes[members])))
    return groups
