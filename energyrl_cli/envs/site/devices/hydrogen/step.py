"""The hydrogen store's compiled half. One signed action runs both stacks, so they are never on together."""

from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.envs.site import device_slots
from energyrl_cli.envs.site.device_slots import Places
from energyrl_cli.envs.site.params import INPUT, SiteParams
from energyrl_cli.jit import numbered, supplies
from energyrl_cli.physics.hydrogen import Stack, run_stack

STATE = numbered("hydrogen_kwh", "electrolyser_kw", "fuel_cell_kw")
COLUMN = numbered("electrolyser_kw", "fuel_cell_kw", "hydrogen_kwh", "hydrogen_cost")
# `stack` is 1 with the electrolyser at full power and -1 with the fuel cell.
POINT = numbered("hydrogen_kwh", "stack")
MOVES = numbered("off", "make", "use", "make_from_surplus")
MOVE_COUNT = len(MOVES)


class Gas(NamedTuple):
    """The two stacks and the vessel at one step length."""

    at: Places
    electrolyser: Stack
    fuel_cell: Stack
    vessel_kwh: float
    kept_share: float
    price: np.ndarray  # at each step, roughly what a kWh of gas will earn
    starts_low: bool  # whether training episodes mostly start with the vessel near empty


@supplies(device_slots.run, Gas)
def run(
    gas: Gas, site: SiteParams, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray, row: Any
) -> tuple[float, float, float]:
    now = site.inputs[t]
    own = state[gas.at.state :]
    request_kw = actions[0, gas.at.control]
    make_kw = min(request_kw, now[INPUT.import_limit_kw] - net_kw)
    use_kw = min(-request_kw, net_kw + (now[INPUT.export_limit_kw] if site.usage.discharges_to_grid else 0.0))
    gas_kwh = own[STATE.hydrogen_kwh] * gas.kept_share
    room_kwh = gas.vessel_kwh - gas_kwh
    made_kw, made_cost = run_stack(gas.electrolyser, make_kw, room_kwh, own[STATE.electrolyser_kw])
    used_kw, used_cost = run_stack(gas.fuel_cell, use_kw, gas_kwh, own[STATE.fuel_cell_kw])
    gas_kwh += made_kw * gas.electrolyser.gas_kwh_per_kw - used_kw * gas.fuel_cell.gas_kwh_per_kw
    gas_kwh = min(max(gas_kwh, 0.0), gas.vessel_kwh)
    if row is not None:
        row[gas.at.row + COLUMN.electrolyser_kw] = made_kw
        row[gas.at.row + COLUMN.fuel_cell_kw] = used_kw
        row[gas.at.row + COLUMN.hydrogen_kwh] = gas_kwh
        row[gas.at.row + COLUMN.hydrogen_cost] = made_cost + used_cost
    stored_kwh = gas_kwh - own[STATE.hydrogen_kwh]
    own[STATE.hydrogen_kwh] = gas_kwh
    own[STATE.electrolyser_kw] = made_kw
    own[STATE.fuel_cell_kw] = used_kw
    return made_kw - used_kw, made_cost + used_cost, stored_kwh


@supplies(device_slots.taken_kw, Gas)
def taken_kw(
    gas: Gas, site: SiteParams, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray
) -> float:
    return actions[0, gas.at.control]


@supplies(device_slots.decode, Gas)
def decode(
    gas: Gas,
    site: SiteParams,
    state: np.ndarray,
    t: int,
    net_kw: float,
    codes: np.ndarray,
    actions: np.ndarray,
) -> None:
    share = codes[gas.at.code]
    actions[0, gas.at.control] = share * (gas.electrolyser.power_kw if share > 0 else gas.fuel_cell.power_kw)


@supplies(device_slots.observe, Gas)
def observe(gas: Gas, state: np.ndarray, t: int, observed: np.ndarray) -> None:
    own = state[gas.at.state :]
    observed[0, gas.at.observed] = own[STATE.hydrogen_kwh]
    observed[0, gas.at.observed + 1] = own[STATE.electrolyser_kw] - own[STATE.fuel_cell_kw]


@supplies(device_slots.worth, Gas)
def worth(gas: Gas, site: SiteParams, state: np.ndarray, t: int) -> float:
    # Gas is worth making only for a peak, and a learner that is not told so gives the electrolyser up.
    return gas.price[t] * state[gas.at.state + STATE.hydrogen_kwh]


@supplies(device_slots.scatter, Gas)
def scatter(gas: Gas, state: np.ndarray, t: int, rng: np.random.Generator) -> None:
    own = state[gas.at.state :]
    share = rng.random()
    own[STATE.hydrogen_kwh] = (max(2 * share - 1, 0.0) ** 4 if gas.starts_low else share) * gas.vessel_kwh
    own[STATE.electrolyser_kw] = own[STATE.fuel_cell_kw] = 0.0


@supplies(device_slots.candidate_count, Gas)
def candidate_count(gas: Gas) -> int:
    return MOVE_COUNT if gas.vessel_kwh > 0 else 1


@supplies(device_slots.propose, Gas)
def propose(
    gas: Gas, site: SiteParams, state: np.ndarray, t: int, net_kw: float, number: int, actions: np.ndarray
) -> bool:
    if number == MOVES.make_from_surplus:
        actions[0, gas.at.control] = -net_kw
        return gas.electrolyser.min_kw < -net_kw < gas.electrolyser.power_kw
    if number == MOVES.use:
        actions[0, gas.at.control] = -gas.fuel_cell.power_kw
        return state[gas.at.state + STATE.hydrogen_kwh] > 0
    actions[0, gas.at.control] = gas.electrolyser.power_kw if number == MOVES.make else 0.0
    return True


@supplies(device_slots.place, Gas)
def place(gas: Gas, point: np.ndarray, t: int, state: np.ndarray) -> None:
    own = state[gas.at.state :]
    stack = point[gas.at.point + POINT.stack]
    own[STATE.hydrogen_kwh] = point[gas.at.point + POINT.hydrogen_kwh]
    own[STATE.electrolyser_kw] = max(stack, 0.0) * gas.electrolyser.power_kw
    own[STATE.fuel_cell_kw] = max(-stack, 0.0) * gas.fuel_cell.power_kw


@supplies(device_slots.locate, Gas)
def locate(gas: Gas, state: np.ndarray, point: np.ndarray) -> None:
    own = state[gas.at.state :]
    point[gas.at.point + POINT.hydrogen_kwh] = own[STATE.hydrogen_kwh]
    # Being on at all saves the next start, which matters far more than the power does.
    point[gas.at.point + POINT.stack] = (own[STATE.electrolyser_kw] > 0) - (own[STATE.fuel_cell_kw] > 0)


class GasRule(NamedTuple):
    """Makes gas from the surplus that the battery leaves, and covers a deficit from some price on."""

    use_from_price: float


@supplies(device_slots.follow_rule, GasRule)
def _follow_rule(
    rule: GasRule, gas: Gas, site: SiteParams, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray
) -> None:
    is_due = net_kw < 0 or site.inputs[t, INPUT.price] >= rule.use_from_price
    actions[0, gas.at.control] = -net_kw if is_due else 0.0
