"""The highest profit over some steps, as a mixed-integer program.

The battery is cut into layers that fill from the bottom. Each has its own price of wear, which makes Eq. 4
piecewise linear: exact for any cycle between the layers' edges.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from energyrl_cli.core.solver import Program, Term
from energyrl_cli.envs.hydrogen import step
from energyrl_cli.envs.hydrogen.step import CONTROLS, INPUT, Plant
from energyrl_cli.grid.battery_program import balance_energy, force_discharge
from energyrl_cli.grid.bill_program import Imports, PlannedMonth, add_monthly_charges
from energyrl_cli.physics.hydrogen import Stack

RELATIVE_GAP = 2e-3  # of the gain on idling


class Running(NamedTuple):
    """A stack's variables at each step."""

    power: np.ndarray
    is_on: np.ndarray


class Stacks(NamedTuple):
    """The variables of both stacks."""

    electrolyser: Running
    fuel_cell: Running


def _layers(program: Program, plant: Plant, soc_kwh: float, steps: int, count: int) -> list[np.ndarray]:
    """The energy in each layer of the battery, before each step and after the last, with its cost of wear."""
    battery = plant.battery
    wear = plant.wear
    each_step = np.ones(steps)
    layer_count = count if wear.depth_cost else 1
    edges_kwh = np.linspace(battery.min_kwh, battery.max_kwh, layer_count + 1)
    layer_kwh = edges_kwh[1] - edges_kwh[0]
    depth_costs = wear.depth_cost * (1 - edges_kwh * wear.soc_per_kwh).clip(0) ** wear.exponent
    wear_prices = -np.diff(depth_costs) / layer_kwh
    after_cost, before_cost, _ = wear.linear
    held_cost = (after_cost * np.r_[0, each_step] + before_cost * np.r_[each_step, 0]) * wear.soc_per_kwh
    layers = [program.variables(np.r_[1, each_step] * layer_kwh, held_cost) for _ in wear_prices]
    for layer, wear_price, floor_kwh in zip(layers, wear_prices, edges_kwh, strict=False):
        first_kwh = np.clip(soc_kwh - floor_kwh, 0, layer_kwh)
        program.constrain((layer[:1], 1), low=first_kwh, high=first_kwh)
        if wear_price:
            drawn = program.variables(each_step * layer_kwh, wear_price)
            program.constrain((drawn, 1), (layer[:-1], -1), (layer[1:], 1), low=0)
    for lower, upper in itertools.pairwise(layers):
        is_full = program.variables(each_step, binary=True)
        program.constrain((lower[1:], 1), (is_full, -layer_kwh), low=0)
        program.constrain((upper[1:], 1), (is_full, -layer_kwh), high=0)
    return layers


def _battery(
    program: Program, plant: Plant, inputs: np.ndarray, soc_kwh: float, layer_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The charging and the discharging power."""
    battery = plant.battery
    most_charge_kw = np.clip(inputs[:, INPUT.most_kw], 0, battery.charge_power_kw)
    most_discharge_kw = np.minimum(-inputs[:, INPUT.least_kw], battery.power_kw)
    charge = program.variables(most_charge_kw)
    discharge = program.variables(most_discharge_kw, plant.wear.cost_per_kwh * plant.step_hours)
    if not (battery.power_kw or battery.charge_power_kw) or battery.max_kwh == battery.min_kwh:
        program.constrain((charge, 1), (discharge, 1), high=0)
        return charge, discharge
    layers = _layers(program, plant, soc_kwh, len(inputs), layer_count)
    balance_energy(program, battery, layers, [charge], [discharge])
    is_curtailed = inputs[:, INPUT.pv_kw] > inputs[:, INPUT.export_limit_kw]
    wasting_pays = (inputs[:, [INPUT.buy_price, INPUT.sell_price]].min(axis=1) <= 0) | is_curtailed
    wasting_pays |= plant.weights.swing_per_kw > 0  # it would smooth the delivery
    program.one_of(charge[wasting_pays], battery.charge_power_kw, discharge[wasting_pays], battery.power_kw)
    forced_kw = np.clip(-inputs[:, INPUT.most_kw], 0, battery.power_kw)
    force_discharge(program, battery, layers, discharge, forced_kw)
    return charge, discharge


def _stack(program: Program, stack: Stack, before_kw: float, steps: int) -> Running:
    """Add a stack that ran at `before_kw` in the step before, with its costs to run, start and ramp."""
    each_step = np.ones(steps)
    power = program.variables(np.r_[before_kw, each_step * stack.power_kw])
    is_on = program.variables(
        np.r_[before_kw > 0, each_step], np.r_[0, each_step * stack.running_cost], binary=True
    )
    program.constrain((power[:1], 1), low=before_kw)
    program.constrain((power, 1), (is_on, -stack.power_kw), high=0)
    program.constrain((power[1:], 1), (is_on[1:], -stack.min_kw), low=0)
    starts = program.variables(each_step, stack.start_cost)
    program.constrain((starts, 1), (is_on[1:], -1), (is_on[:-1], 1), low=0)
    # Switching off costs nothing, so a fall in power counts as a ramp only while the stack stays on.
    ramp = program.variables(each_step * stack.power_kw, stack.ramp_cost_per_kw)
    program.constrain((ramp, 1), (power[1:], -1), (power[:-1], 1), low=0)
    program.constrain(
        (ramp, 1), (power[1:], 1), (power[:-1], -1), (is_on[1:], -stack.power_kw), low=-stack.power_kw
    )
    return Running(power[1:], is_on[1:])


def _gas(program: Program, plant: Plant, state: np.ndarray, steps: int) -> Stacks:
    """The electrolyser and the fuel cell, with the vessel between them."""
    making = _stack(program, plant.electrolyser, state[step.ELECTROLYSER_KW], steps)
    using = _stack(program, plant.fuel_cell, state[step.FUEL_CELL_KW], steps)
    program.constrain((making.is_on, 1), (using.is_on, 1), high=1)
    gas = program.variables(np.full(steps + 1, plant.vessel_kwh))
    program.constrain((gas[:1], 1), low=state[step.GAS_KWH], high=state[step.GAS_KWH])
    program.constrain(
        (gas[:-1], plant.kept_gas_share),
        (making.power, plant.electrolyser.gas_kwh_per_kw),
        (using.power, -plant.fuel_cell.gas_kwh_per_kw),
        (gas[1:], -1),
        low=0,
        high=0,
    )
    return Stacks(making, using)


def _trade(
    program: Program,
    plant: Plant,
    inputs: np.ndarray,
    taken: list[Term],
    stacks: Stacks | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The power sold and bought, and the most that can be bought. `taken` is what the stores take in."""
    pv_kw = inputs[:, INPUT.pv_kw]
    sell_price = inputs[:, INPUT.sell_price]
    buy_price = inputs[:, INPUT.buy_price] + inputs[:, INPUT.carbon_price]
    export_limit_kw = inputs[:, INPUT.export_limit_kw]
    most_surplus_kw = np.maximum(pv_kw + plant.battery.power_kw + plant.fuel_cell.power_kw, 0)
    most_sold_kw = np.minimum(most_surplus_kw, export_limit_kw)
    most_bought_kw = np.maximum(step.most_taken_kw(plant) - pv_kw, 0)
    sold = program.variables(most_sold_kw, -sell_price * plant.step_hours)
    bought = program.variables(most_bought_kw, buy_price * plant.step_hours)
    balance = [(sold, 1), (bought, -1), *taken]

    most_curtailed_kw = np.maximum(pv_kw - export_limit_kw, 0)
    if len(at := np.flatnonzero(most_curtailed_kw)):
        curtailed = program.variables(most_curtailed_kw)
        balance.append((curtailed, 1))
        # PV is curtailed only while the export is at its limit, nothing is bought, and no fuel cell runs.
        is_curtailing = program.variables(np.ones(len(at)), binary=True)
        program.constrain((curtailed[at], 1), (is_curtailing, -most_curtailed_kw[at]), high=0)
        program.constrain((sold[at], 1), (is_curtailing, -export_limit_kw[at]), low=0)
        program.constrain((bought[at], 1), (is_curtailing, most_bought_kw[at]), high=most_bought_kw[at])
        if stacks:
            program.constrain((stacks.fuel_cell.is_on[at], 1), (is_curtailing, 1), high=1)
    program.constrain(*balance, low=pv_kw, high=pv_kw)

    both_pay = sell_price > buy_price
    program.one_of(sold[both_pay], most_sold_kw[both_pay], bought[both_pay], most_bought_kw[both_pay])
    beyond_kw = most_bought_kw - inputs[:, INPUT.import_limit_kw]
    if stacks and len(at := np.flatnonzero(beyond_kw > 0)):
        # The electrolyser runs only within the import limit.
        program.constrain(
            (bought[at], 1), (stacks.electrolyser.is_on[at], beyond_kw[at]), high=most_bought_kw[at]
        )
    return sold, bought, most_bought_kw


def _weigh(
    program: Program, weights: step.Weights, sold: np.ndarray, bought: np.ndarray, before_kw: float
) -> None:
    """Turn the program's objective from profit into the weighted reward. `before_kw` was sold last."""
    program.scale_costs(weights.income)
    unbounded = np.full(len(sold), np.inf)
    program.constrain((program.variables(unbounded, weights.bought_per_kw), 1), (bought, -1), low=0)
    swing = program.variables(unbounded, weights.swing_per_kw)
    for sign in (1, -1):
        program.constrain((swing[:1], 1), (sold[:1], sign), (bought[:1], -sign), low=sign * before_kw)
        change = [(sold[1:], sign), (bought[1:], -sign), (sold[:-1], -sign), (bought[:-1], sign)]
        program.constrain((swing[1:], 1), *change, low=0)


def best_actions(
    plant: Plant, inputs: np.ndarray, months: Sequence[PlannedMonth], state: np.ndarray, layers: int
) -> tuple[np.ndarray, float]:
    """The best actions from `state` on steps with these inputs, shaped (steps, 1, controls).

    Also returns how much higher the profit could still be.
    """
    program = Program(RELATIVE_GAP)
    steps = len(inputs)
    charge, discharge = _battery(program, plant, inputs, state[step.SOC_KWH], layers)
    taken: list[Term] = [(charge, 1), (discharge, -1)]
    stacks = None
    if plant.vessel_kwh > 0 and plant.electrolyser.power_kw + plant.fuel_cell.power_kw > 0:
        stacks = _gas(program, plant, state, steps)
        taken += [(stacks.electrolyser.power, 1), (stacks.fuel_cell.power, -1)]
    sold, bought, most_bought_kw = _trade(program, plant, inputs, taken, stacks)

    sale = inputs[:, INPUT.sell_price] * plant.step_hours
    purchase = inputs[:, INPUT.buy_price] * plant.step_hours
    nothing = np.zeros(steps)
    idle_sold_kw = np.minimum(inputs[:, INPUT.pv_kw], inputs[:, INPUT.export_limit_kw])
    most_given_kw = plant.battery.power_kw + plant.fuel_cell.power_kw
    imports = Imports(
        terms=[(bought, 1)],
        base_kw=nothing,
        lowest_kw=nothing,
        highest_kw=most_bought_kw,
        net_changes=[(bought, 1), (sold, -1)],
        net_change_kw=idle_sold_kw,
        most_change_kw=step.most_taken_kw(plant) + most_given_kw + np.abs(idle_sold_kw).max(),
    )
    bill_terms = [(sold, -sale), (bought, purchase)]
    add_monthly_charges(program, months, imports, (bill_terms, nothing), plant.step_hours)
    if plant.weights != step.Weights():
        _weigh(program, plant.weights, sold, bought, state[step.SOLD_KW])
    idle_swing = plant.weights.swing_per_kw * np.abs(np.diff(idle_sold_kw)).sum()
    program.count_from(idle_swing - plant.weights.income * (sale * idle_sold_kw).sum())

    values, gap = program.solve()
    actions = np.zeros((steps, 1, len(CONTROLS)))
    actions[:, 0, CONTROLS.battery_kw] = values[charge] - values[discharge]
    if stacks:
        actions[:, 0, CONTROLS.hydrogen_kw] = (
            values[stacks.electrolyser.power] - values[stacks.fuel_cell.power]
        )
    return actions, gap
