"""A bound on the island's diesel: the fleet as one store of heat, run with perfect foresight.

The heaters share one time constant and one heating rate, so their mean temperature follows one heater's
equation exactly. What is relaxed is comfort: only that mean has to stay above the lower limit.
"""

from typing import NamedTuple

import numpy as np

from energyrl_cli.core.solver import Program
from energyrl_cli.envs.ewh import random_draws
from energyrl_cli.envs.ewh.island import run_island
from energyrl_cli.envs.ewh.params import ROW, Island, tanks_c
from energyrl_cli.envs.ewh.step import draw_k
from energyrl_cli.grid.battery_program import add_battery
from energyrl_cli.jit import kernel

# Far above what a kWh could save, so the store goes below its limit only where no heating can prevent it.
SHORTFALL_COST = 1e3
# Of plans with the same diesel, this picks the one that heats least.
HEATING_COST = 1e-5


class _Store(NamedTuple):
    """The whole fleet as one tank, over one block."""

    kwh_per_k: float
    rating_kw: float
    first_c: float
    draws_k: np.ndarray  # the heat that is drawn in each step


@kernel
def _add_draws(params: Island, start: int, summed_k: np.ndarray) -> None:
    """Add every home's scored draws, weighted by its heater's size, to `summed_k` from step `start` on."""
    for offset in range(len(summed_k)):
        t = start + offset
        moment = random_draws.moment(t, 0, random_draws.DRAW)
        for agent in range(len(params.homes)):
            summed_k[offset] += draw_k(params, t, moment, agent) * params.homes[agent]["size"]


@kernel
def _replay(params: Island, state: np.ndarray, start: int, heater_kw: np.ndarray, rows: np.ndarray) -> None:
    """Run the island alone under the heaters' planned load, and write its columns of `rows`."""
    for offset in range(len(heater_kw)):
        run_island(params, state, start + offset, heater_kw[offset], rows[offset])


def _pool(params: Island, state: np.ndarray, start: int, end: int) -> _Store:
    sizes = params.homes["size"]
    summed_k = np.zeros(end - start)
    _add_draws(params, start, summed_k)
    return _Store(
        kwh_per_k=params.heater.kwh_per_k * sizes.sum(),
        rating_kw=params.heater.step_kwh * params.steps_per_hour * sizes.sum(),
        first_c=np.average(tanks_c(state), weights=sizes),
        draws_k=summed_k / sizes.sum(),
    )


def _plan(
    params: Island, store: _Store, net_kw: np.ndarray, heat_worth: float
) -> tuple[np.ndarray, np.ndarray]:
    """Plan the heating that burns least diesel, less `heat_worth` for each kWh that is left in the store.

    Returns its kW in each step, and the store's temperature in °C before each step and after the last.
    """
    heater = params.heater
    low_c = params.comfort.low_c
    kept = heater.kept_share
    steps = len(net_kw)

    program = Program()
    heat_kw = program.variables(np.full(steps, min(store.rating_kw, params.fleet_limit_kw)), HEATING_COST)
    diesel_kw = program.variables(np.full(steps, np.inf), 1.0)
    charge_kw, discharge_kw = add_battery(program, params.battery, steps)
    # The store's temperature is `low_c` plus the first of these, less the second.
    left_worth = np.r_[np.zeros(steps), heat_worth * store.kwh_per_k * params.steps_per_hour]
    above_k = program.variables(np.full(steps + 1, heater.max_c - low_c), -left_worth)
    below_k = program.variables(np.full(steps + 1, np.inf), SHORTFALL_COST * store.kwh_per_k)

    # The supply covers the load. Any more than that is curtailed.
    program.constrain((diesel_kw, 1), (discharge_kw, 1), (charge_kw, -1), (heat_kw, -1), low=net_kw)
    first_k = store.first_c - low_c
    program.constrain((above_k[:1], 1), (below_k[:1], -1), low=first_k, high=first_k)
    # The heater's equation leads from each temperature to the next.
    fall_k = kept * store.draws_k + (1 - kept) * (low_c - heater.room_c)
    program.constrain(
        (above_k[:-1], kept),
        (below_k[:-1], -kept),
        (above_k[1:], -1),
        (below_k[1:], 1),
        (heat_kw, heater.lift_k / store.rating_kw),
        low=fall_k,
        high=fall_k,
    )
    values, _ = program.solve()
    return values[heat_kw], low_c + values[above_k] - values[below_k]


def bound_rows(params: Island, heat_worth: float, state: np.ndarray, start: int, end: int) -> np.ndarray:
    """The rows of one block's best plan, whose heating is replayed through the island's own dispatch."""
    store = _pool(params, state, start, end)
    heat_kw, mean_c = _plan(params, store, params.inputs["net_kw"][start:end], heat_worth)
    rows = np.zeros((end - start, len(ROW)))
    _replay(params, state.copy(), start, heat_kw, rows)

    # The store meets every draw, always knows the level, and stands in for the first heater.
    demand_kw = store.draws_k * store.kwh_per_k * params.steps_per_hour
    rows[:, ROW.tariff] = rows[:, ROW.level]
    rows[:, ROW.granted_share] = 1.0
    rows[:, ROW.demand_kw] = demand_kw
    rows[:, ROW.delivered_kw] = demand_kw
    rows[:, ROW.stored_change_kwh] = np.diff(mean_c) * store.kwh_per_k
    rows[:, ROW.mean_c] = mean_c[1:]
    rows[:, ROW.first_heater_c] = mean_c[1:]
    rows[:, ROW.first_heater_duty] = heat_kw / store.rating_kw
    rows[:, ROW.first_heater_tariff] = rows[:, ROW.level]
    return rows
