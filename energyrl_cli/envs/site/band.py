"""The band: a range of battery power that is decided before a step, and that the inverter then follows.

A policy gives one power for one load. To make a band of it, it is asked three times, while all that it knows
of the past stays the same: for the load that was last measured, for a large deficit and for a large surplus.
Scored runs and the live controller both decide here.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.core.rollout import runs_in_python
from energyrl_cli.envs.site import device_slots
from energyrl_cli.envs.site.params import BATTERY_KW, INPUT, ROW, SOC_KWH
from energyrl_cli.grid.demand import charged_headroom_kw
from energyrl_cli.jit import inline, kernel, numbered, routine, supplies
from energyrl_cli.physics.battery import Battery

# The ways in which an inverter can take a decision. `env.control=mean` is none of them.
CONTROLS = numbered("band", "modes", "held")
# The edges of a band are multiples of this share of the battery's rating.
RESOLUTION_SHARE = 0.02
ROUNDING = 1e-9

Mode = Literal["self_consumption", "no_discharge", "no_charge", "charge", "discharge", "idle"]


class Band(NamedTuple):
    """One decision. Power is positive to charge, and the net load is load less generation."""

    min_kw: float
    max_kw: float
    import_cap_kw: float  # infinite where there is none
    battery_kw: float  # what the policy does if the net load stays as measured
    net_kw: float  # as measured, with what any other device is about to take


class Case(NamedTuple):
    """One load that a policy is asked about."""

    controller: Any
    params: Any  # the system's, with that load


class Asking(NamedTuple):
    """A policy with the three loads that it is asked about."""

    measured: Case
    deficit: Case
    surplus: Case
    import_limit_kw: float
    state: np.ndarray  # working space from here on
    rewards: np.ndarray
    row: np.ndarray


@inline
def power_within(band: Band, net_kw: float) -> float:
    """What an inverter that follows the band asks of its battery at this net load."""
    return min(min(max(-net_kw, band.min_kw), band.max_kw), band.import_cap_kw - net_kw)


def mode_of(band: Band) -> Mode:
    """The band in a word."""
    if band.min_kw > 0:
        return "charge"
    if band.max_kw < 0:
        return "discharge"
    if band.min_kw < 0:
        return "self_consumption" if band.max_kw > 0 else "no_charge"
    return "no_discharge" if band.max_kw > 0 else "idle"


@inline
def _power_in_mode(band: Band, net_kw: float) -> float:
    """What an inverter does that is told only `mode_of` the band, and the level at which to stop.

    That level is where the band's inner edge leads within the step, so the edge is the step's mean power.
    """
    if band.min_kw > 0:
        return max(band.min_kw, -net_kw)
    if band.max_kw < 0:
        return min(band.max_kw, -net_kw)
    lowest_kw = -np.inf if band.min_kw < 0 else 0.0
    highest_kw = np.inf if band.max_kw > 0 else 0.0
    return min(max(-net_kw, lowest_kw), highest_kw)


@inline
def rounded_down(battery: Battery, power_kw: float) -> float:
    """The nearest edge for a band that is not above this power. The ratings themselves are edges too."""
    resolution_kw = RESOLUTION_SHARE * max(battery.power_kw, battery.charge_power_kw, ROUNDING)
    if power_kw >= battery.charge_power_kw:
        return battery.charge_power_kw
    return max(np.floor(power_kw / resolution_kw + ROUNDING) * resolution_kw, -battery.power_kw)


@inline
def rounded_up(battery: Battery, power_kw: float) -> float:
    """The nearest edge for a band that is not below this power."""
    resolution_kw = RESOLUTION_SHARE * max(battery.power_kw, battery.charge_power_kw, ROUNDING)
    if power_kw <= -battery.power_kw:
        return -battery.power_kw
    return min(np.ceil(power_kw / resolution_kw - ROUNDING) * resolution_kw, battery.charge_power_kw)


@routine
def _answer_kw(asking: Asking, case: Case, state: np.ndarray, t: int, actions: np.ndarray) -> float:
    """The battery's power if the policy met this case. The state and the row after it stay in `asking`."""
    for entry in range(len(state)):
        asking.state[entry] = state[entry]
    slots.act(case.controller, case.params, asking.state, t, actions)
    slots.step(case.params, asking.state, t, actions, asking.rewards, asking.row)
    return asking.row[ROW.charge_kw] - asking.row[ROW.discharge_kw]


@routine
def decide_band(asking: Asking, state: np.ndarray, t: int, actions: np.ndarray) -> Band:
    """The band for step `t`. `actions` is left with the policy's actions for the measured load."""
    params = asking.measured.params
    battery = params.battery

    # A battery that the policy would empty or fill stops by itself, so the band need not slow it down.
    min_kw = _answer_kw(asking, asking.deficit, state, t, actions)
    if asking.state[SOC_KWH] <= battery.min_kwh + ROUNDING and min_kw <= 0:
        min_kw = -battery.power_kw
    max_kw = _answer_kw(asking, asking.surplus, state, t, actions)
    if asking.state[SOC_KWH] >= battery.max_kwh - ROUNDING and max_kw >= 0:
        max_kw = battery.charge_power_kw

    battery_kw = _answer_kw(asking, asking.measured, state, t, actions)
    net_kw = asking.row[ROW.import_kw] - asking.row[ROW.export_kw] - asking.row[ROW.curtailed_kw] - battery_kw
    # The cap is the month's peak, unless the policy has just chosen to raise that.
    peak_cap_kw = max(charged_headroom_kw(params.demand, state, t), net_kw + battery_kw, 0.0)
    # Holding `battery_kw` also makes the band keep the cap by itself while the load stays as measured.
    return Band(
        rounded_down(battery, min(min_kw, battery_kw)),
        rounded_up(battery, max(max_kw, battery_kw)),
        min(peak_cap_kw, asking.import_limit_kw),
        battery_kw,
        net_kw,
    )


@kernel
def _compiled_band(asking: Asking, state: np.ndarray, t: int, actions: np.ndarray) -> Band:
    return decide_band(asking, state, t, actions)


def band_at(asking: Asking, state: np.ndarray, t: int, actions: np.ndarray) -> Band:
    """`decide_band` for a caller in Python."""
    if runs_in_python(asking.measured.controller):
        return decide_band(asking, state, t, actions)
    return _compiled_band(asking, state, t, actions)


class Inverter(NamedTuple):
    """A controller that decides on what was measured before each step, and then meets the true load."""

    asking: Asking
    control: int  # one of CONTROLS
    surprise_kw: np.ndarray  # at each step, the true net load less the measured one


@supplies(slots.act, Inverter)
def _follow(inverter: Inverter, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    asking = inverter.asking
    band = decide_band(asking, state, t, actions)
    net_kw = band.net_kw + inverter.surprise_kw[t]
    # The loads may take other powers than they would have with the measured flows.
    loads_kw = device_slots.taken_kw(params.loads, params, state, t, params.inputs[t, INPUT.net_kw], actions)
    net_kw += loads_kw - asking.row[ROW.loads_kw]
    if inverter.control == CONTROLS.band:
        actions[0, BATTERY_KW] = power_within(band, net_kw)
    elif inverter.control == CONTROLS.modes:
        actions[0, BATTERY_KW] = _power_in_mode(band, net_kw)
    else:
        actions[0, BATTERY_KW] = band.battery_kw
