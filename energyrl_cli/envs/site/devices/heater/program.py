"""The water heater's block of a site's linear program."""

import numpy as np

from energyrl_cli.core.solver import Program
from energyrl_cli.envs.site.device import Block, Draw, Stretch
from energyrl_cli.envs.site.devices.heater.step import STATE, STEP, Tank
from energyrl_cli.envs.site.params import INPUT
from energyrl_cli.jit import kernel, numbered
from energyrl_cli.physics.heater import Heater, after_draw, at_rest_c

COLDEST = numbered("end_c", "slope", "offset_c")
# Where another device can crowd the heater out, a missing kelvin costs as much as this many dear kWh.
MISSING_KELVIN_KWH = 1e4


@kernel
def _coldest_run(
    heater: Heater,
    tank_c: float,
    draws_k: np.ndarray,
    least_c: np.ndarray,
    lifts_k: np.ndarray,
    found: np.ndarray,
) -> None:
    """Fill in where each step ends if the element only ever keeps the least temperature.

    The slope and the offset give the step's end without heating as a line in its start. That is exact unless
    the draw can be cold, and then it is exact for the coldest and for the hottest start.
    """
    for t in range(len(found)):
        coldest_c = at_rest_c(heater, after_draw(heater, tank_c, draws_k[t]))
        hottest_c = at_rest_c(heater, after_draw(heater, heater.max_c, draws_k[t]))
        slope = (hottest_c - coldest_c) / (heater.max_c - tank_c) if heater.max_c - tank_c > 1e-6 else 1.0
        found[t, COLDEST.slope] = slope
        found[t, COLDEST.offset_c] = coldest_c - slope * tank_c
        tank_c = found[t, COLDEST.end_c] = min(max(coldest_c, least_c[t]), coldest_c + lifts_k[t])


def add_heater(program: Program, tank: Tank, steps: np.ndarray, stretch: Stretch) -> Block:
    """Add the element's mean power and the tank's temperature. `steps` are the stretch's, as far as known."""
    heater = tank.heater
    inputs = stretch.inputs
    first_c = tank.low_c + stretch.state[tank.at.state + STATE.heat_kwh] / heater.kwh_per_k
    least_c = steps[:, STEP.reserve_c if stretch.is_forecast else STEP.least_c].copy()
    most_kw = np.minimum(inputs[:, INPUT.loads_limit_kw], tank.power_kw)
    lift_k_per_kw = heater.lift_k / tank.power_kw
    coldest = np.zeros((len(inputs), len(COLDEST)))
    _coldest_run(heater, first_c, steps[:, STEP.draw_k].copy(), least_c, most_kw * lift_k_per_kw, coldest)

    power = program.variables(most_kw)
    temperature = program.variables(np.r_[first_c, np.full(len(inputs), heater.max_c)])
    program.constrain((temperature[:1], 1), low=first_c)
    offset_c = coldest[:, COLDEST.offset_c]
    change = [(temperature[1:], 1), (temperature[:-1], -coldest[:, COLDEST.slope]), (power, -lift_k_per_kw)]
    program.constrain(*change, low=offset_c, high=offset_c)

    kept = [(temperature[1:], 1)]
    if np.isfinite(inputs[:, INPUT.loads_limit_kw]).any():
        dear_price = max(np.abs(inputs[:, INPUT.price]).max(), 1e-3)
        kept.append(
            (program.variables(np.full(len(inputs), heater.max_c), MISSING_KELVIN_KWH * dear_price), 1)
        )
    program.constrain(*kept, low=np.minimum(least_c, coldest[:, COLDEST.end_c]) - 1e-9)
    # A step may end below the least temperature only with the element on throughout.
    dip_k = least_c - coldest[:, COLDEST.end_c]
    has_binaries = (dip_k > 1e-6) & (most_kw > 0) & (not stretch.is_forecast)
    at = np.flatnonzero(has_binaries)
    dips = program.variables(np.ones(len(at)), binary=True)
    program.constrain(
        *((variables[at], 1) for variables, _ in kept), (dips, dip_k[at] + 1e-9), low=least_c[at]
    )
    program.constrain((power[at], 1), (dips, -most_kw[at]), low=0)

    def setpoint_c(values: np.ndarray) -> np.ndarray:
        heated_c = np.where(values[power] > 1e-9, values[temperature[1:]], tank.low_c)
        return np.maximum(heated_c, least_c)

    return Block(Draw([(power, 1)], 0 * most_kw, most_kw), setpoint_c, has_binaries)
