"""Thermostats: fixed, moved by the tariff, or on a schedule."""

import itertools
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.envs.ewh.island import DIESEL, SPARE, heard_tariff
from energyrl_cli.envs.ewh.params import HEATER_STATE, ComfortBand, Island, heater_index
from energyrl_cli.envs.ewh.settings import Comfort
from energyrl_cli.jit import numbered, supplies
from energyrl_cli.physics.heater import duty_to_reach
from energyrl_cli.threads import in_threads

RULES = {
    "thermostat": "switches on and off at the limits of comfort, by default 55 °C and 70 °C",
    "band": "the constant thermostat band that burns least diesel at the thermostat's comfort",
    "rule": "a set point for each level of the tariff, fitted on the training weeks at that comfort",
}
BAND = numbered(
    "on_below_c",
    "off_at_c",
    "duty",  # the most that the element runs, unless the tank is so cool that it would heat even on diesel
)
# What fitting tries: the widths of `band`, and for `rule` the arguments of `_bands_by_tariff`.
BAND_WIDTHS_K = (0.0, 2.0, 5.0, 10.0)
CHEAP_DUTIES = (1 / 6, 1 / 3, 0.99)
STORED_FILLS = (0.0, 0.5)
HALVINGS = 6

# Gives the bands for a floor in °C. A higher floor means fewer cold draws.
Family = Callable[[float], np.ndarray]
# Runs some bands, and returns a measure of their diesel and their shares of cold draws: overall,
# and in the worst week.
Outcome = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Bands(NamedTuple):
    """A thermostat whose band depends on the level of the tariff that it has heard."""

    bands: np.ndarray  # a row for each level from SPARE to DIESEL, with the columns of BAND


class Setpoints(NamedTuple):
    """A controller that heats every tank toward a planned temperature."""

    setpoint_c: np.ndarray  # at each step


@supplies(slots.act, Bands)
def _switch(rule: Bands, params: Island, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    for agent in range(len(params.homes)):
        band = rule.bands[heard_tariff(state, agent, params.inputs[t]["hour"]) - SPARE]
        tank_c = state[heater_index(agent, HEATER_STATE.tank_c)]
        # An element that ran for the whole of the last step has not reached the top of its band yet.
        is_heating = state[heater_index(agent, HEATER_STATE.duty)] >= 1.0
        is_on = (tank_c < band[BAND.on_below_c]) | is_heating
        is_too_cool = tank_c < rule.bands[DIESEL - SPARE, BAND.on_below_c]
        max_duty = 1.0 if is_too_cool else band[BAND.duty]
        actions[agent, 0] = is_on * min(duty_to_reach(params.heater, tank_c, band[BAND.off_at_c]), max_duty)


@supplies(slots.act, Setpoints)
def _follow(plan: Setpoints, params: Island, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    for agent in range(len(params.homes)):
        tank_c = state[heater_index(agent, HEATER_STATE.tank_c)]
        actions[agent, 0] = duty_to_reach(params.heater, tank_c, plan.setpoint_c[t])


def _constant(low_c: float, high_c: float) -> np.ndarray:
    """The bands of a thermostat that heats at full power from `low_c` to `high_c`, whatever the tariff."""
    return np.tile([low_c, high_c, 1.0], (3, 1))


def thermostats(comfort: Comfort | ComfortBand) -> Bands:
    """The plain thermostats, which switch at the limits of comfort."""
    return Bands(_constant(comfort.low_c, comfort.high_c))


def _constant_bands(floor_c: float, width_k: float, max_c: float) -> np.ndarray:
    return _constant(floor_c, min(floor_c + width_k, max_c))


def _bands_by_tariff(floor_c: float, duty: float, fill: float, max_c: float) -> np.ndarray:
    """Heat to the floor on diesel, to the cut-out on spare power, and `fill` of the way up on the battery.

    `duty` slows the heating at the two cheap levels, so that the fleet does not use up their power at once.
    """
    middle_c = floor_c + fill * (max_c - floor_c)
    return np.array([[max_c, max_c, duty], [middle_c, middle_c, duty], [floor_c, floor_c, 1.0]])


def _families(name: str, max_c: float) -> list[Family]:
    if name == "band":
        return [partial(_constant_bands, width_k=width_k, max_c=max_c) for width_k in BAND_WIDTHS_K]
    return [
        partial(_bands_by_tariff, duty=duty, fill=fill, max_c=max_c)
        for duty, fill in itertools.product(CHEAP_DUTIES, STORED_FILLS)
    ]


class _Candidate(NamedTuple):
    diesel: float
    bands: np.ndarray


def fit_bands(name: str, params: Island, slack_share: float, outcome: Outcome) -> np.ndarray:
    """Find the bands of the rule `name` that burn least diesel. They are the thermostat's if none is better.

    Their shares of cold draws may pass the thermostat's by `slack_share`.
    """
    comfort = params.comfort
    thermostat = thermostats(comfort).bands
    thermostat_diesel, thermostat_cold_share = outcome(thermostat)

    def best_of(family: Family) -> _Candidate:
        """Search by halving for the lowest floor that keeps the comfort."""
        best = _Candidate(thermostat_diesel, thermostat)
        cool_c = comfort.low_c
        warm_c = (comfort.low_c + comfort.high_c) / 2 + 3
        for _ in range(HALVINGS):
            floor_c = (cool_c + warm_c) / 2
            bands = family(floor_c)
            diesel, cold_share = outcome(bands)
            if (cold_share > thermostat_cold_share + slack_share).any():
                cool_c = floor_c
            else:
                warm_c = floor_c
                if diesel < best.diesel:
                    best = _Candidate(diesel, bands)
        return best

    candidates = in_threads(best_of, _families(name, params.heater.max_c))
    return min(candidates, key=attrgetter("diesel")).bands
