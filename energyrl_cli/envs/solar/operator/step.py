"""One hour of the plant at a set point, with the pumps under their differential thermostats."""

from typing import NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.envs.solar import plant
from energyrl_cli.envs.solar.electricity import Drives, cop
from energyrl_cli.envs.solar.plant import INPUT, TANK, Plant, advance_to, stored_kwh, tank_layers
from energyrl_cli.envs.solar.runs import differential_pumps
from energyrl_cli.grid.demand import Demand, meter_demand
from energyrl_cli.jit import inline, numbered, routine, supplies
from energyrl_cli.physics.tank import WATER_KJ_L_K

# Each choice, with its meaning and how far its set point is above the supply temperature.
_CHOICES = {
    "minus_3": ("a set point 3 K below the supply temperature", -3.0),
    "coast": ("heat only when the water would otherwise run cold", -np.inf),
    "supply": ("a set point at the supply temperature", 0.0),
    "plus_5": ("5 K above it", 5.0),
    "highest": ("the highest set point", np.inf),
}
CHOICES = {name: meaning for name, (meaning, _) in _CHOICES.items()}
CHOICE_ABOVE_K = np.array([above_k for _, above_k in _CHOICES.values()])
# The second is 1 if the pumps follow the clock, which only `nominal` asks for.
CONTROLS = numbered("setpoint_c", "timed_pumps")
OBSERVED = numbered("heat_pump_tank", "solar_tank", "chiller_tank", "collector_lead", "hygiene_days")
# The plant's own state follows these entries, and then what `grid.demand` tracks.
STATE = numbered("solar_pump", "chiller_pump", "is_guarding", "is_disinfecting", "hours_since_hygiene")
PLANT_STATE = len(STATE)
HOUR = numbered("price", "is_pump_time", "is_hygiene_hour", "reference")  # the columns of `Operated.hours`
# The plant's columns are means over the hour, but for the temperatures in the tanks, which are at its end.
ROW = numbered(
    *plant.ROW_COLUMNS,
    "setpoint_c",
    "solar_pump",
    "chiller_pump",
    "heat_pump_electric_kw",
    "electricity_kw",
    "shortfall_kw",
    "hours_since_hygiene",
)
TOLERANCE_K = 1e-6


class Operated(NamedTuple):
    """The parameters of the task, whose steps are hours."""

    plant: Plant  # at its own, shorter step
    drives: Drives
    inputs: np.ndarray  # the plant's, for each hour
    hours: np.ndarray  # a row for each hour and one more
    demand: Demand
    plant_steps: int  # in an hour
    lowest_c: float  # the range of the set point
    highest_c: float
    guard_layer: int  # of the heat pumps' tank. While it is colder than the supply, they run whatever is set
    least_storage_c: float  # a lower set point is raised to it
    hygiene_c: float
    hygiene_hours: float  # the longest time between two disinfections
    shortfall_price: float  # of a kWh that the water lacks to the supply temperature
    heat_price: float  # roughly what a kWh in the heat pumps' tank is worth
    visited: np.ndarray  # for each hour, a state from which training episodes start


@inline
def _plant_entries(params: Operated) -> slice:
    return slice(PLANT_STATE, params.demand.first_peak)


@inline
def within_range_c(params: Operated, setpoint_c: float) -> float:
    """The nearest set point that a controller may ask for."""
    return min(max(setpoint_c, params.lowest_c), params.highest_c)


@inline
def _setpoint_in_force(params: Operated, state: np.ndarray, tank_c: np.ndarray, asked_c: float) -> float:
    """The hygiene rule and the guard on comfort overrule a lower set point."""
    supply_c = params.plant.supply_c
    if tank_c[params.guard_layer] < supply_c:
        state[STATE.is_guarding] = 1.0
    elif tank_c[-1] >= supply_c:
        state[STATE.is_guarding] = 0.0
    if state[STATE.is_disinfecting]:
        return max(asked_c, params.hygiene_c)
    if state[STATE.is_guarding]:
        return max(asked_c, supply_c + params.plant.deadband_k)
    return asked_c


@routine
def run_hour(
    params: Operated, state: np.ndarray, t: int, asked_c: float, is_timed: bool, row: np.ndarray | None
) -> float:
    """Take `state` through hour `t`, and return what it cost, with the price of any cold water."""
    now = params.inputs[t]
    hour = params.hours[t]
    plant_state = state[_plant_entries(params)]
    tank_c = plant_state[tank_layers(params.plant, TANK.heat_pump_tank)]
    share = 1 / params.plant_steps
    asked_c = max(within_range_c(params, asked_c), params.least_storage_c)
    # A disinfection starts at its hour of the last day that the rule allows.
    if hour[HOUR.is_hygiene_hour] and state[STATE.hours_since_hygiene] + 24 >= params.hygiene_hours:
        state[STATE.is_disinfecting] = 1.0
    before_kwh = stored_kwh(params.plant, plant_state) if row is not None else 0.0

    solar_kw = chiller_kw = heat_pump_kw = delivered_kw = loss_kw = outlet_c = 0.0
    solar_share = chiller_share = electric_kw = 0.0
    for _ in range(params.plant_steps):
        solar_on, chiller_on = differential_pumps(
            params.plant,
            params.drives,
            plant_state,
            state[STATE.solar_pump] > 0,
            state[STATE.chiller_pump] > 0,
        )
        if is_timed:
            solar_on = chiller_on = hour[HOUR.is_pump_time] > 0
        state[STATE.solar_pump] = solar_on
        state[STATE.chiller_pump] = chiller_on
        setpoint_c = _setpoint_in_force(params, state, tank_c, asked_c)
        if state[STATE.is_disinfecting]:
            plant_state[plant.STATE.is_heating] = 1.0  # even within the dead band
        flows = advance_to(params.plant, plant_state, now, solar_on, chiller_on, setpoint_c)
        state[STATE.hours_since_hygiene] += share
        # The tank has cooled for one step since the heat pumps stopped.
        cooled_k = (params.hygiene_c - params.plant.room_c) * (
            1 - params.plant.kept_share[TANK.heat_pump_tank]
        )
        if tank_c[-1] >= params.hygiene_c - cooled_k - TOLERANCE_K:
            state[STATE.hours_since_hygiene] = state[STATE.is_disinfecting] = 0.0

        electric_kw += share * flows.heat_pump_kw / cop(params.drives, now[INPUT.air_c], tank_c[-1])
        solar_share += share * solar_on
        chiller_share += share * chiller_on
        solar_kw += share * flows.solar_kw
        chiller_kw += share * flows.chiller_kw
        heat_pump_kw += share * flows.heat_pump_kw
        delivered_kw += share * flows.delivered_kw
        loss_kw += share * flows.loss_kw
        outlet_c += share * flows.outlet_c

    electricity_kw = electric_kw + params.drives.pump_kw * (solar_share + chiller_share)
    shortfall_kw = (
        now[INPUT.draw_l_h] / 3600 * WATER_KJ_L_K * max(params.plant.supply_c - outlet_c - TOLERANCE_K, 0.0)
    )
    if row is not None:
        means = plant.Flows(solar_kw, chiller_kw, heat_pump_kw, delivered_kw, loss_kw, outlet_c)
        plant.write_row(
            params.plant, plant_state, means, stored_kwh(params.plant, plant_state) - before_kwh, row
        )
        row[ROW.setpoint_c] = asked_c
        row[ROW.solar_pump] = solar_share
        row[ROW.chiller_pump] = chiller_share
        row[ROW.heat_pump_electric_kw] = electric_kw
        row[ROW.electricity_kw] = electricity_kw
        row[ROW.shortfall_kw] = shortfall_kw
        row[ROW.hours_since_hygiene] = state[STATE.hours_since_hygiene]
    peak_cost = meter_demand(params.demand, state, t, electricity_kw)
    return hour[HOUR.price] * electricity_kw + peak_cost + params.shortfall_price * shortfall_kw


@supplies(slots.step, Operated)
def step(
    params: Operated,
    state: np.ndarray,
    t: int,
    actions: np.ndarray,
    rewards: np.ndarray,
    row: np.ndarray | None,
) -> bool:
    cost = run_hour(
        params, state, t, actions[0, CONTROLS.setpoint_c], actions[0, CONTROLS.timed_pumps] > 0, row
    )
    rewards[0] = params.hours[t, HOUR.reference] - cost
    return False


@inline
def mean_tank_c(params: Operated, state: np.ndarray, tank: int) -> float:
    total_c = 0.0
    for layer_c in state[_plant_entries(params)][tank_layers(params.plant, tank)]:
        total_c += layer_c
    return total_c / params.plant.layers


@supplies(slots.observe, Operated)
def observe(params: Operated, state: np.ndarray, t: int, observed: np.ndarray) -> None:
    plant_state = state[_plant_entries(params)]
    solar_c = plant_state[tank_layers(params.plant, TANK.solar_tank)]
    observed[0, OBSERVED.heat_pump_tank] = mean_tank_c(params, state, TANK.heat_pump_tank)
    observed[0, OBSERVED.solar_tank] = solar_c[0]
    observed[0, OBSERVED.chiller_tank] = mean_tank_c(params, state, TANK.chiller_tank)
    observed[0, OBSERVED.collector_lead] = plant_state[plant.STATE.collector_c] - solar_c[-1]
    observed[0, OBSERVED.hygiene_days] = state[STATE.hours_since_hygiene] / 24


@supplies(slots.decode, Operated)
def decode(params: Operated, state: np.ndarray, t: int, agent: int, choice: int, actions: np.ndarray) -> None:
    actions[0, CONTROLS.setpoint_c] = within_range_c(params, params.plant.supply_c + CHOICE_ABOVE_K[choice])
    actions[0, CONTROLS.timed_pumps] = 0.0


@supplies(slots.worth, Operated)
def worth(params: Operated, state: np.ndarray, t: int, agent: int) -> float:
    tank_kwh_k = params.plant.layer_l[TANK.heat_pump_tank] * params.plant.layers * WATER_KJ_L_K / 3600
    above_k = mean_tank_c(params, state, TANK.heat_pump_tank) - params.plant.supply_c
    return params.heat_price * tank_kwh_k * above_k


@supplies(slots.scatter, Operated)
def scatter(params: Operated, state: np.ndarray, t: int, rng: np.random.Generator) -> None:
    """The tanks are as a run with random set points left them, and the last disinfection is at random."""
    for entry in range(len(state)):
        state[entry] = params.visited[t, entry]
    state[STATE.hours_since_hygiene] = rng.random() * min(params.hygiene_hours - 24, 24.0 * 30)
