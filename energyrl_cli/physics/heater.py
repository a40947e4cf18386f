"""An electric water heater as one well-mixed volume (Xu et al. 2021, Eqs. 1 to 5)."""

import math
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from energyrl_cli.jit import inline
from energyrl_cli.physics.tank import WATER_KJ_L_K
from energyrl_cli.schema import Positive, Section


class Heater(NamedTuple):
    """A heater's constants at one step length."""

    kwh_per_k: float  # the tank's heat capacity
    step_kwh: float  # used in a step with the element on throughout
    kept_share: float  # of the lead over the room, after a step at rest
    lift_k: float  # what the element adds to the temperature, if it is on throughout a step
    duty_per_k: float  # the inverse of that, to keep division out of the loop
    room_c: float
    inlet_c: float
    supply_c: float  # what the mixing valve delivers
    max_c: float  # the cut-out


class HeaterSettings(Section):
    """The config section of a heater of the usual size."""

    volume_l: Positive
    power_kw: Positive
    loss_w_k: Positive
    room_c: float
    inlet_c: float
    supply_c: float
    max_c: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not max(self.inlet_c, self.room_c) < self.supply_c < self.max_c <= 100:
            raise ValueError("supply_c must be above inlet_c and room_c, and below max_c, which is up to 100")
        return self

    def at_step(self, step_hours: float) -> Heater:
        """Work out the constants for steps of that length."""
        kwh_per_k = self.volume_l * WATER_KJ_L_K / 3600
        loss_kw_k = self.loss_w_k / 1000
        lost_share = -math.expm1(-loss_kw_k / kwh_per_k * step_hours)
        lift_k = self.power_kw / loss_kw_k * lost_share
        return Heater(
            kwh_per_k=kwh_per_k,
            step_kwh=self.power_kw * step_hours,
            kept_share=1 - lost_share,
            lift_k=lift_k,
            duty_per_k=1 / lift_k,
            room_c=self.room_c,
            inlet_c=self.inlet_c,
            supply_c=self.supply_c,
            max_c=self.max_c,
        )


@inline
def after_draw(heater: Heater, tank_c: float, wanted_k: float) -> float:
    """The tank's temperature after a draw that asks for `wanted_k` of heat, in kelvin of the tank.

    A mixing valve takes just that heat. Once the tank is below the supply temperature the valve is fully
    open, and Eq. 3 holds.
    """
    mixed_k = min(max(tank_c - heater.supply_c, 0.0), wanted_k)
    tank_c -= mixed_k
    if mixed_k < wanted_k:
        replaced_share = (wanted_k - mixed_k) / (heater.supply_c - heater.inlet_c)
        tank_c = heater.inlet_c + (tank_c - heater.inlet_c) * math.exp(-replaced_share)
    return tank_c


@inline
def at_rest_c(heater: Heater, tank_c: float) -> float:
    """The tank's temperature after a step with no draw and the element off."""
    return heater.room_c + (tank_c - heater.room_c) * heater.kept_share


@inline
def possible_duty(heater: Heater, rested_c: float, duty: float) -> float:
    """The share of a step for which the element runs, when asked for `duty`, before the cut-out stops it.

    Without it the tank would end at `rested_c`, and it ends `lift_k` times that share warmer.
    """
    duty_to_cut_out = (heater.max_c - rested_c) * heater.duty_per_k
    return max(min(duty, 1.0, duty_to_cut_out), 0.0)


@inline
def duty_to_reach(heater: Heater, tank_c: float, setpoint_c: float) -> float:
    """The duty that would end a step without draws at the set point. It may lie outside 0 to 1."""
    return (setpoint_c - at_rest_c(heater, tank_c)) * heater.duty_per_k


def worst_week_cold_share(cold_kw: np.ndarray, demand_kw: np.ndarray, step_hours: float) -> float:
    """The highest share of cold draws in any week from the first step on. A short rest joins the last."""
    steps_per_week = round(168 / step_hours)
    starts = np.arange(0, max(len(cold_kw) - steps_per_week // 2, 1), steps_per_week)
    cold, demand = (np.add.reduceat(power_kw, starts) for power_kw in (cold_kw, demand_kw))
    return float((cold / np.maximum(demand, 1e-12)).max())
