"""Fixed and fitted set points, and a plan that knows the weather and the prices ahead."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.envs.solar.operator.step import CHOICE_ABOVE_K, CONTROLS, Operated, run_hour, within_range_c
from energyrl_cli.grid.bands import NIGHT, PEAK
from energyrl_cli.jit import supplies
from energyrl_cli.threads import in_threads

RULES = {
    "nominal": "a fixed set point, with both pumps on throughout the pump hours",
    "differential": "a fixed set point, with each pump under a differential thermostat",
    "band": "the constant set point with the lowest bill on the training weeks",
    "rule": "a set point for each period of the tariff, fitted on the training weeks",
}
PERIODS = ("night", "day", "peak", "evening")
FIT_PASSES = 2
LOOK_AHEAD_HOURS = 24


def periods(band: np.ndarray, local_day: np.ndarray) -> np.ndarray:
    """Each hour's index into PERIODS. The evening is what follows the same day's last peak hour."""
    hours = np.arange(len(band))
    last_peak = np.maximum.accumulate(np.where(band == PEAK, hours, 0))
    is_evening = (band[last_peak] == PEAK) & (local_day[last_peak] == local_day)
    chosen = {"night": band == NIGHT, "peak": band == PEAK, "evening": is_evening}
    return np.select(list(chosen.values()), list(map(PERIODS.index, chosen)), PERIODS.index("day"))


def fit_constant(saving: Callable[[np.ndarray], float], tried_c: np.ndarray) -> np.ndarray:
    """The set points by period, all alike, that save most."""
    trials = [np.full(len(PERIODS), setpoint_c) for setpoint_c in tried_c]
    return trials[int(np.argmax(in_threads(saving, trials)))]


def fit_periods(
    saving: Callable[[np.ndarray], float], start_c: np.ndarray, tried_c: np.ndarray
) -> np.ndarray:
    """Improve the set point of one period after another."""
    best_c = start_c
    for _ in range(FIT_PASSES):
        before_c = best_c
        for period in range(len(PERIODS)):
            is_period = np.arange(len(PERIODS)) == period
            trials = [best_c, *(np.where(is_period, setpoint_c, best_c) for setpoint_c in tried_c)]
            best_c = trials[int(np.argmax(in_threads(saving, trials)))]
        if (best_c == before_c).all():
            break
    return best_c


class Foresight(NamedTuple):
    """Tries each choice for the next hour, with a schedule after it, on the true weather and prices.

    That is a rollout (Bertsekas 2013). It improves on the schedule, but it is no bound.
    """

    schedule_c: np.ndarray  # for each hour
    block_end: np.ndarray  # for each hour, the end of the block that it is in
    state: np.ndarray  # working space


@supplies(slots.act, Foresight)
def _look_ahead(plan: Foresight, params: Operated, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    end = min(t + LOOK_AHEAD_HOURS, plan.block_end[t])
    lowest_cost = np.inf
    actions[0, CONTROLS.timed_pumps] = 0.0
    # The schedule's own set point comes first, so that it stands unless another is better.
    for choice in range(-1, len(CHOICE_ABOVE_K)):
        setpoint_c = plan.schedule_c[t] if choice < 0 else params.plant.supply_c + CHOICE_ABOVE_K[choice]
        setpoint_c = within_range_c(params, setpoint_c)
        if choice >= 0 and setpoint_c == plan.schedule_c[t]:
            continue
        for entry in range(len(state)):
            plan.state[entry] = state[entry]
        cost = 0.0
        for hour in range(t, end):
            cost += run_hour(
                params, plan.state, hour, setpoint_c if hour == t else plan.schedule_c[hour], False, None
            )
        cost -= slots.worth(params, plan.state, end, 0)
        if cost < lowest_cost - 1e-9:
            lowest_cost = cost
            actions[0, CONTROLS.setpoint_c] = setpoint_c
