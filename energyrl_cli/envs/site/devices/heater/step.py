"""The water heater's compiled half. Its action is the thermostat's set point.

A step's hot water is drawn at its start, and the element then heats toward the set point.
"""

from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.envs.site import device_slots
from energyrl_cli.envs.site.device_slots import Places
from energyrl_cli.envs.site.params import INPUT, SiteParams, room_kw
from energyrl_cli.grid.demand import charged_headroom_kw
from energyrl_cli.jit import inline, numbered, supplies
from energyrl_cli.physics.heater import Heater, after_draw, at_rest_c, possible_duty

# The columns of `Tank.steps`.
STEP = numbered(
    "draw_k",  # the heat that the taps ask for, in kelvin of the tank
    "least_c",  # the element runs below it whatever the set point. It is higher during a disinfection
    "reserve_c",  # the lowest set point of our own controllers, which leaves room for the next draws
    "peak_kw",  # the import that the month is likely to be charged for anyway
)
STATE = numbered("heat_kwh", "heater_is_on")  # the heat is counted from `low_c`
COLUMN = numbered("heater_kw", "tank_c", "heat_kwh", "hot_water_kw", "cold_draw_kw")
# What `value` tries. The first three are also the codes of the discrete choices. Evenly spaced powers follow.
MOVES = numbered("coast", "divert", "heat", "hold_peak")
FIRST_BETWEEN = len(MOVES)


class Tank(NamedTuple):
    """A water heater with its draws."""

    at: Places
    heater: Heater
    power_kw: float
    low_c: float
    high_c: float  # at which the plain thermostat switches off
    fineness: int  # how many powers are tried between off and full
    steps: np.ndarray


@inline
def _tank_c(tank: Tank, state: np.ndarray) -> float:
    return tank.low_c + state[tank.at.state + STATE.heat_kwh] / tank.heater.kwh_per_k


@inline
def _unheated_c(tank: Tank, state: np.ndarray, t: int) -> float:
    """Where step `t` would leave the tank with the element off."""
    return at_rest_c(tank.heater, after_draw(tank.heater, _tank_c(tank, state), tank.steps[t, STEP.draw_k]))


@inline
def _duty(tank: Tank, site: SiteParams, t: int, net_kw: float, unheated_c: float, setpoint_c: float) -> float:
    """The share of the step for which the element runs."""
    wanted = (max(setpoint_c, tank.steps[t, STEP.least_c]) - unheated_c) * tank.heater.duty_per_k
    return possible_duty(tank.heater, unheated_c, min(wanted, room_kw(site, t, net_kw) / tank.power_kw))


@supplies(device_slots.run, Tank)
def run(
    tank: Tank, site: SiteParams, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray, row: Any
) -> tuple[float, float, float]:
    heater = tank.heater
    before_c = _tank_c(tank, state)
    setpoint_c = actions[0, tank.at.control]
    unheated_c = _unheated_c(tank, state, t)
    duty = _duty(tank, site, t, net_kw, unheated_c, setpoint_c)
    after_c = unheated_c + duty * heater.lift_k
    state[tank.at.state + STATE.heat_kwh] = (after_c - tank.low_c) * heater.kwh_per_k
    state[tank.at.state + STATE.heater_is_on] = after_c < setpoint_c - 1e-6
    if row is not None:
        draw_k = tank.steps[t, STEP.draw_k]
        kw_per_k = heater.kwh_per_k / site.step_hours
        row[tank.at.row + COLUMN.heater_kw] = duty * tank.power_kw
        row[tank.at.row + COLUMN.tank_c] = after_c
        row[tank.at.row + COLUMN.heat_kwh] = state[tank.at.state + STATE.heat_kwh]
        row[tank.at.row + COLUMN.hot_water_kw] = draw_k * kw_per_k
        row[tank.at.row + COLUMN.cold_draw_kw] = (
            max(draw_k - max(before_c - heater.supply_c, 0.0), 0.0) * kw_per_k
        )
    return duty * tank.power_kw, 0.0, (after_c - before_c) * heater.kwh_per_k


@supplies(device_slots.taken_kw, Tank)
def taken_kw(
    tank: Tank, site: SiteParams, state: np.ndarray, t: int, net_kw: float, actions: np.ndarray
) -> float:
    unheated_c = _unheated_c(tank, state, t)
    return _duty(tank, site, t, net_kw, unheated_c, actions[0, tank.at.control]) * tank.power_kw


@inline
def _reached_c(tank: Tank, state: np.ndarray, t: int, power_kw: float) -> float:
    """The set point at which the element takes this power, but at least the reserve."""
    if power_kw >= tank.power_kw:
        return tank.heater.max_c
    reached_c = (
        _unheated_c(tank, state, t) + tank.heater.lift_k * power_kw / tank.power_kw if power_kw > 0 else 0.0
    )
    return min(max(reached_c, tank.steps[t, STEP.reserve_c]), tank.heater.max_c)


@inline
def _move_kw(tank: Tank, site: SiteParams, state: np.ndarray, t: int, net_kw: float, move: int) -> float:
    if move == MOVES.coast:
        return 0.0
    if move == MOVES.divert:
        return -net_kw
    if move == MOVES.hold_peak:
        return charged_headroom_kw(site.demand, state, t) - net_kw - site.inputs[t, INPUT.through_kw]
    return (
        tank.power_kw
        if move == MOVES.heat
        else tank.power_kw * (move - MOVES.hold_peak) / (tank.fineness + 1)
    )


@supplies(device_slots.decode, Tank)
def decode(
    tank: Tank,
    site: SiteParams,
    state: np.ndarray,
    t: int,
    net_kw: float,
    codes: np.ndarray,
    actions: np.ndarray,
) -> None:
    power_kw = _move_kw(tank, site, state, t, net_kw, int(codes[tank.at.code]))
    actions[0, tank.at.control] = _reached_c(tank, state, t, power_kw)


@supplies(device_slots.candidate_count, Tank)
def candidate_count(tank: Tank) -> int:
    return FIRST_BETWEEN + tank.fineness


@supplies(device_slots.propose, Tank)
def propose(
    tank: Tank, site: SiteParams, state: np.ndarray, t: int, net_kw: float, number: int, actions: np.ndarray
) -> bool:
    power_kw = _move_kw(tank, site, state, t, net_kw, number)
    setpoint_c = _reached_c(tank, state, t, power_kw)
    actions[0, tank.at.control] = setpoint_c
    return (
        number in (MOVES.coast, MOVES.heat) or tank.steps[t, STEP.reserve_c] < setpoint_c < tank.heater.max_c
    )


@supplies(device_slots.observe, Tank)
def observe(tank: Tank, state: np.ndarray, t: int, observed: np.ndarray) -> None:
    observed[0, tank.at.observed] = (_tank_c(tank, state) - tank.low_c) / (tank.heater.max_c - tank.low_c)


@supplies(device_slots.worth, Tank)
def worth(tank: Tank, site: SiteParams, state: np.ndarray, t: int) -> float:
    return site.inputs[t, INPUT.price] * state[tank.at.state + STATE.heat_kwh]


@supplies(device_slots.scatter, Tank)
def scatter(tank: Tank, state: np.ndarray, t: int, rng: np.random.Generator) -> None:
    state[tank.at.state + STATE.heat_kwh] = (
        rng.random() * (tank.heater.max_c - tank.low_c) * tank.heater.kwh_per_k
    )
    state[tank.at.state + STATE.heater_is_on] = 0.0


@supplies(device_slots.place, Tank)
def place(tank: Tank, point: np.ndarray, t: int, state: np.ndarray) -> None:
    state[tank.at.state + STATE.heat_kwh] = point[tank.at.point]


@supplies(device_slots.locate, Tank)
def locate(tank: Tank, state: np.ndarray, point: np.ndarray) -> None:
    point[tank.at.point] = state[tank.at.state + STATE.heat_kwh]


class TankRule(NamedTuple):
    """Two temperatures for each phase of the day, or without any the plain thermostat."""

    phase: np.ndarray
    # A row a phase: heat up to here from the grid, and up to here from a surplus. 0 is `low_c` and 1 `max_c`.
    levels: np.ndarray


@supplies(device_slots.follow_rule, TankRule)
def _follow_rule(
    rule: TankRule,
    tank: Tank,
    site: SiteParams,
    state: np.ndarray,
    t: int,
    net_kw: float,
    actions: np.ndarray,
) -> None:
    if not len(rule.levels):
        is_on = state[tank.at.state + STATE.heater_is_on] > 0 or _unheated_c(tank, state, t) < tank.low_c
        actions[0, tank.at.control] = tank.high_c if is_on else tank.low_c
        return
    levels = rule.levels[rule.phase[t]]
    span_k = tank.heater.max_c - tank.low_c
    under_peak_kw = max(charged_headroom_kw(site.demand, state, t), tank.steps[t, STEP.peak_kw]) - net_kw
    from_grid_c = min(tank.low_c + levels[0] * span_k, _reached_c(tank, state, t, under_peak_kw))
    from_surplus_c = min(tank.low_c + levels[1] * span_k, _reached_c(tank, state, t, -net_kw))
    actions[0, tank.at.control] = max(from_grid_c, from_surplus_c, tank.steps[t, STEP.reserve_c])
