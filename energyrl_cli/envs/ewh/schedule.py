"""Planning a day at a time: a set point for each hour, shared by the fleet."""

import dataclasses

import numpy as np

from energyrl_cli.core.optional import Search
from energyrl_cli.core.rollout import run_from
from energyrl_cli.core.task import Task
from energyrl_cli.envs.ewh.params import ROW, state_size, tanks_c
from energyrl_cli.envs.ewh.rules import Bands, Setpoints


def _sample_task(task: Task, heaters: int) -> Task:
    """The task with only its first few heaters, whose load is scaled up to stand for the whole fleet's."""
    all_homes = task.params.homes
    homes = all_homes[:heaters]
    fleet_scale = float(all_homes["size"].sum() / homes["size"].sum())
    return dataclasses.replace(
        task,
        params=task.params._replace(homes=homes, fleet_scale=fleet_scale),
        start_states=task.start_states[:, : state_size(heaters)],
        action_bounds=task.action_bounds[:heaters],
    )


def _day_spans(day: np.ndarray, start: int, end: int) -> list[tuple[int, int]]:
    """Cut the steps from `start` to `end` wherever `day`, which has an entry for every step, changes."""
    day_starts = start + np.flatnonzero(np.diff(day[start:end], prepend=-1))
    return list(zip(day_starts, [*day_starts[1:], end], strict=True))


def planned_setpoints_c(task: Task, members: int, search: Search, thermostats: Bands) -> np.ndarray:
    """Plan each day in turn, and return the set point at every step of the data.

    A day's plan is scored on the first `members` heaters, knowing their draws and the island's day.
    """
    sample = _sample_task(task, min(members, task.agents))
    params = sample.params
    low_c = params.comfort.low_c
    range_k = params.heater.max_c - low_c
    hour = params.inputs["hour"]
    day = params.inputs["day"]
    day_count = sum(len(np.unique(day[start:end])) for start, end in task.part.spans)
    kwh_per_k = params.heater.kwh_per_k * params.homes["size"]
    levels = np.arange(len(params.prices.by_level))
    price_by_level = np.array(params.prices.by_level) + params.prices.tariff * levels
    plan = Setpoints(np.zeros(len(task.local_hour)))

    def mean_price(state: np.ndarray, start: int, end: int) -> float:
        """Of a kWh over the day, with the island as the thermostats would leave it."""
        rows = np.zeros((end - start, len(ROW)))
        run_from(sample, thermostats, state.copy(), start, end, rows)
        return float(price_by_level[rows[:, ROW.level].astype(int)].mean())

    def plan_day(state: np.ndarray, start: int, end: int) -> None:
        """Write the day's best set points into the plan, and take `state` through them."""
        heat_price = mean_price(state, start, end)
        before_c = tanks_c(state).copy()

        def run_day(own_state: np.ndarray, hourly_shares: np.ndarray) -> float:
            plan.setpoint_c[start:end] = low_c + hourly_shares[hour[start:end]] * range_k
            reward = run_from(sample, plan, own_state, start, end)
            # Without the worth of the stored heat, a plan would gain by leaving the tanks empty at midnight.
            return reward + heat_price * (tanks_c(own_state) - before_c) @ kwh_per_k

        best_shares = search(lambda hourly_shares: run_day(state.copy(), hourly_shares), 24, day_count)
        run_day(state, best_shares)

    for state, block in zip(sample.start_states.copy(), task.part.spans, strict=True):
        for start, end in _day_spans(day, *block):
            plan_day(state, start, end)
    return plan.setpoint_c
