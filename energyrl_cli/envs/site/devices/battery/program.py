"""The battery's block of a site's linear program.

It needs binary variables only where a linear program would gain by doing what no battery can.
"""

import itertools

import numpy as np

from energyrl_cli.core.solver import Program
from energyrl_cli.envs.site.device import Block, Draw, Stretch
from energyrl_cli.envs.site.params import INPUT, SOC_KWH, SiteParams
from energyrl_cli.grid.battery_program import balance_energy

ROUNDING_KW = 1e-9


def _layers(program: Program, site: SiteParams, soc_kwh: float, steps: int, count: int) -> list[np.ndarray]:
    """The energy in each layer of the battery, before each step and after the last, with its cost of wear.

    Layers fill from the bottom. Each has its own price of wear, which makes the wear by depth piecewise
    linear: exact for any cycle between the layers' edges.
    """
    battery = site.battery
    wear = site.usage.wear
    each_step = np.ones(steps)
    edges_kwh = np.linspace(battery.min_kwh, battery.max_kwh, (count if wear.depth_cost else 1) + 1)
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


def _cover_overload(
    program: Program,
    usable_kwh: float,
    layers: list[np.ndarray],
    discharge: np.ndarray,
    forced_kw: np.ndarray,
) -> None:
    """Where `forced_kw` is above 0, make the battery give that much, or else end the step empty."""
    at = np.flatnonzero(forced_kw > 0)
    has_enough = program.variables(np.ones(len(at)), binary=True)
    program.constrain((discharge[at], 1), (has_enough, -forced_kw[at]), low=0)
    program.constrain(*((layer[1:][at], 1) for layer in layers), (has_enough, -usable_kwh), high=0)


def _keep_within(
    program: Program,
    flow: np.ndarray,
    most_kw: np.ndarray,
    ahead: Draw,
    sign: int,
    spare_kw: np.ndarray,
    matters: np.ndarray,
) -> np.ndarray:
    """Where the loads can change it, keep `flow` at 0 or below `spare_kw` plus `sign` times the net load.

    That takes a binary variable if the bound can fall below 0, and is left out unless it `matters` there.
    Returns the steps that got one.
    """
    lowest_kw = spare_kw + np.minimum(sign * ahead.least_kw, sign * ahead.most_kw)
    bound_kw = spare_kw + sign * ahead.base_kw
    can_bind = (ahead.least_kw < ahead.most_kw) & (lowest_kw < most_kw) & (most_kw > 0)
    at = np.flatnonzero(can_bind & (lowest_kw >= -ROUNDING_KW))
    program.constrain((flow[at], 1), *ahead.terms_at(at, -sign), high=bound_kw[at])
    is_switched = can_bind & (lowest_kw < -ROUNDING_KW) & matters
    at = np.flatnonzero(is_switched)
    flows = program.variables(np.ones(len(at)), binary=True)
    program.constrain((flow[at], 1), (flows, -most_kw[at]), high=0)
    program.constrain(
        (flow[at], 1), *ahead.terms_at(at, -sign), (flows, -lowest_kw[at]), high=bound_kw[at] - lowest_kw[at]
    )
    return is_switched


def add_battery(program: Program, stretch: Stretch, ahead: Draw, layer_count: int) -> Block:
    """Add the charging and the discharging power, and the energy that follows from them."""
    site, inputs = stretch.site, stretch.inputs
    battery, usage = site.battery, site.usage
    nothing = np.zeros(len(inputs))
    if not (battery.usable_kwh and (battery.power_kw or battery.charge_power_kw)):
        return Block(Draw([], nothing, nothing), lambda values: nothing, nothing > 0)

    bought_kw = inputs[:, INPUT.import_limit_kw] if usage.charges_from_grid else nothing
    sold_kw = inputs[:, INPUT.export_limit_kw] if usage.discharges_to_grid else nothing
    most_charge_kw = np.clip(bought_kw - ahead.least_kw, 0, battery.charge_power_kw)
    most_discharge_kw = np.clip(sold_kw + ahead.most_kw, 0, battery.power_kw)
    charge = program.variables(most_charge_kw)
    discharge = program.variables(most_discharge_kw, usage.wear.cost_per_kwh * site.step_hours)
    layers = _layers(program, site, stretch.state[SOC_KWH], len(inputs), layer_count)
    balance_energy(program, battery, layers, charge, discharge)

    # Charging and discharging at once wastes energy. That pays at a negative price, or to smooth a swing.
    export_price = inputs[:, INPUT.export_price]
    wasting_pays = inputs[:, INPUT.price] + inputs[:, INPUT.carbon_price] < 0
    wasting_pays |= (export_price < 0) & (ahead.least_kw < most_discharge_kw)
    wasting_pays |= site.weights.swing_per_kw > 0
    is_one_way = wasting_pays & (most_charge_kw > 0) & (most_discharge_kw > 0)
    program.one_of(
        charge[is_one_way], most_charge_kw[is_one_way], discharge[is_one_way], most_discharge_kw[is_one_way]
    )
    forced_kw = np.clip(ahead.least_kw - inputs[:, INPUT.import_limit_kw], 0, battery.power_kw)
    _cover_overload(program, battery.usable_kwh, layers, discharge, forced_kw)
    has_binaries = is_one_way | (forced_kw > 0) | (len(layers) > 1)
    has_binaries |= _keep_within(program, charge, most_charge_kw, ahead, -1, bought_kw, matters=nothing == 0)
    # Feeding a load while the generation goes to the grid gains only by the export, or by making room.
    gains = (export_price > 0) | wasting_pays.any()
    has_binaries |= _keep_within(program, discharge, most_discharge_kw, ahead, 1, sold_kw, matters=gains)

    def power_kw(values: np.ndarray) -> np.ndarray:
        """Where wasting does not pay, the one flow with the same change of charge costs no more than two."""
        held_kwh = np.sum([values[layer] for layer in layers], axis=0)
        change_kwh = held_kwh[1:] - battery.kept_share * held_kwh[:-1]
        return change_kwh * np.where(change_kwh > 0, battery.charge_kw_per_kwh, battery.discharge_kw_per_kwh)

    draw = Draw([(charge, 1), (discharge, -1)], -most_discharge_kw, most_charge_kw)
    return Block(draw, power_kw, has_binaries, held=layers[0])
