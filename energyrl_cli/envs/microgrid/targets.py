"""What an action does to an agent's load, and the load that each agent should have.

An action is a share of the agent's limit, from -1 to 1: of the change in its load, or of a battery's power.
"""

import math

import numpy as np

from energyrl_cli.envs.microgrid.params import (
    AGENT_STATE,
    BATTERY,
    CONSUMER,
    FREE_CONSUMER,
    GRID_STATE,
    PV,
    Microgrid,
    agent_index,
)
from energyrl_cli.jit import inline, routine
from energyrl_cli.physics.battery import exchange

# How far the batteries' target may pass the surplus or deficit, in tolerances.
BATTERY_EXCESS = 0.5


@inline
def moved_kw(params: Microgrid, state: np.ndarray, t: int, agent: int, share: float) -> float:
    """The load in step `t` of any agent but a battery, if it takes the action `share`."""
    kind = params.kinds[agent]
    load_kw = state[agent_index(agent, AGENT_STATE.load_kw)]
    is_capped = kind == PV or (kind == CONSUMER and not params.overshoot)
    highest_kw = params.profiles_kw[t, agent] if is_capped else params.rating_kw[kind]
    change_kw = min(max(share, -1.0), 1.0) * params.ramp_kw[kind]
    return max(min(load_kw + change_kw, highest_kw), 0.0)


@inline
def battery_flow(params: Microgrid, state: np.ndarray, agent: int, share: float) -> tuple[float, float]:
    """A battery's load in kW under the action `share`, positive when charging, and its new charge in kWh."""
    soc_kwh = state[agent_index(agent, AGENT_STATE.soc_kwh)]
    charge_kw, discharge_kw, soc_kwh = exchange(params.battery, soc_kwh, share * params.battery.power_kw)
    return charge_kw - discharge_kw, soc_kwh


@inline
def remainder_kw(params: Microgrid, kind: int, left_kw: float) -> float:
    """One agent's part of `left_kw`, which is what the batteries leave.

    Free consumers share it if it is positive, a surplus. Generators share it if it is negative.
    """
    needed_kw = left_kw if kind == FREE_CONSUMER else -left_kw
    return max(needed_kw, 0.0) / params.counts[kind]


@inline
def _reachable_kw(params: Microgrid, state: np.ndarray, t: int, agent: int) -> float:
    """The load nearest to its profile that a follower can reach in step `t`."""
    load_kw = state[agent_index(agent, AGENT_STATE.load_kw)]
    share = (params.profiles_kw[t, agent] - load_kw) / params.ramp_kw[params.kinds[agent]]
    return moved_kw(params, state, t, agent, share)


@inline
def _battery_share(params: Microgrid, surplus_kw: float) -> float:
    """The batteries' largest discrete action that hardly passes the surplus, or the deficit."""
    allowed_kw = abs(surplus_kw) + BATTERY_EXCESS * params.tolerance_kw
    share = 0.0
    for size in params.shares[BATTERY]:  # in rising order
        if 0 < size * params.battery.power_kw * params.counts[BATTERY] <= allowed_kw:
            share = math.copysign(size, surplus_kw)
    return share


@routine
def set_targets(params: Microgrid, state: np.ndarray, t: int, has_battery_steps: bool) -> None:
    """Write into `state` what each agent should do in step `t`, if all the others do so too.

    The followers follow their profiles, the batteries take what they can, and the others meet the rest.
    With `has_battery_steps`, the batteries keep to their discrete actions.
    """
    first_consumer = params.counts[PV]
    first_battery = first_consumer + params.counts[CONSUMER]
    first_generator = first_battery + params.counts[BATTERY]

    offered_kw = wanted_kw = 0.0
    for agent in range(first_battery):
        state[agent_index(agent, AGENT_STATE.target_kw)] = params.profiles_kw[t, agent]
        if agent < first_consumer:
            offered_kw += _reachable_kw(params, state, t, agent)
        else:
            wanted_kw += _reachable_kw(params, state, t, agent)
    state[GRID_STATE.offered_kw] = offered_kw
    state[GRID_STATE.wanted_kw] = wanted_kw

    left_kw = offered_kw - wanted_kw
    if has_battery_steps:
        share = _battery_share(params, left_kw)
    else:
        share = left_kw / max(params.battery.power_kw * params.counts[BATTERY], 1e-9)
    for agent in range(first_battery, first_generator):
        target_kw, _ = battery_flow(params, state, agent, share)
        state[agent_index(agent, AGENT_STATE.target_kw)] = target_kw
        left_kw -= target_kw

    for agent in range(first_generator, len(params.kinds)):
        state[agent_index(agent, AGENT_STATE.target_kw)] = remainder_kw(params, params.kinds[agent], left_kw)

    if left_kw > 0 and not params.counts[FREE_CONSUMER]:  # nothing can take the surplus, so the PV gives way
        for agent in range(first_consumer):
            kept_share = max(1 - left_kw / offered_kw, 0.0)
            state[agent_index(agent, AGENT_STATE.target_kw)] = (
                _reachable_kw(params, state, t, agent) * kept_share
            )
