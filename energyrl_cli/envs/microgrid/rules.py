"""Dispatch in merit order, by one controller that sees everything, and agents that copy their targets."""

from typing import NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.envs.microgrid.params import (
    AGENT_STATE,
    BATTERY,
    CONSUMER,
    FREE_CONSUMER,
    GENERATOR,
    GRID_STATE,
    PV,
    Microgrid,
    agent_index,
)
from energyrl_cli.envs.microgrid.targets import battery_flow, moved_kw, set_targets
from energyrl_cli.jit import inline, supplies

RULES = {
    "idle": "a dispatcher that leaves the battery idle",
    "rule": "the battery first, then the generator or free consumer. It knows only what env.observe shows",
    "copier": "each agent moves to the target that it is shown, with no learning",
    "copier_steps": "the same with the nearest of the eleven discrete actions",
}


class Dispatch(NamedTuple):
    """The controller behind `idle`, and behind `rule` where targets are shown."""

    uses_battery: bool
    taper_steps: float = 1.0  # the battery plans to use no more than this part of what it has left in a step


@inline
def tapered_kw(params: Microgrid, soc_kwh: float, wanted_kw: float, taper_steps: float) -> float:
    """The power of one battery that slows down before it is empty or full, so that others can ramp up."""
    battery = params.battery
    most_kw = min((battery.max_kwh - soc_kwh) * battery.charge_kw_per_kwh / taper_steps, battery.power_kw)
    least_kw = -min(
        (soc_kwh - battery.min_kwh) * battery.discharge_kw_per_kwh / taper_steps, battery.power_kw
    )
    return min(max(wanted_kw, least_kw), most_kw)


@inline
def _share_toward(params: Microgrid, state: np.ndarray, agent: int, aim_kw: float) -> float:
    """The action that would give an agent the load `aim_kw`, were it not for its limits."""
    kind = params.kinds[agent]
    if kind == BATTERY:
        return aim_kw / max(params.battery.power_kw, 1e-9)
    return (aim_kw - state[agent_index(agent, AGENT_STATE.load_kw)]) / params.ramp_kw[kind]


@inline
def _next_load_kw(params: Microgrid, state: np.ndarray, t: int, agent: int, share: float) -> float:
    """The load that the action `share` gives an agent of any kind."""
    if params.kinds[agent] == BATTERY:
        load_kw, _ = battery_flow(params, state, agent, share)
        return load_kw
    return moved_kw(params, state, t, agent, share)


@inline
def _aim(
    params: Microgrid, state: np.ndarray, t: int, actions: np.ndarray, kind: int, total_kw: float
) -> float:
    """Move the agents of a kind toward equal shares of a total, and return the total that they reach."""
    reached_kw = 0.0
    for agent in range(len(params.kinds)):
        if params.kinds[agent] == kind:
            share = _share_toward(params, state, agent, total_kw / params.counts[kind])
            actions[agent, 0] = share
            reached_kw += _next_load_kw(params, state, t, agent, share)
    return reached_kw


@inline
def _follow_profiles(
    params: Microgrid, state: np.ndarray, t: int, actions: np.ndarray, pv_share: float
) -> None:
    """Move the consumers toward their profiles, and the PV toward that share of the most it can reach."""
    for agent in range(params.counts[PV] + params.counts[CONSUMER]):
        aim_kw = params.profiles_kw[t, agent]
        if params.kinds[agent] == PV:
            aim_kw = pv_share * moved_kw(params, state, t, agent, 1.0)
        actions[agent, 0] = _share_toward(params, state, agent, aim_kw)


@supplies(slots.act, Dispatch)
def _dispatch(rule: Dispatch, params: Microgrid, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    offered_kw = state[GRID_STATE.offered_kw]
    surplus_kw = offered_kw - state[GRID_STATE.wanted_kw]
    # What cannot be ramped down in time is there anyway.
    least_made_kw = _aim(params, state, t, actions, GENERATOR, 0.0)
    least_used_kw = _aim(params, state, t, actions, FREE_CONSUMER, 0.0)
    # The batteries take the difference, but never discharge just to feed the free consumer.
    spare_kw = surplus_kw + least_made_kw
    battery_kw = max(spare_kw - least_used_kw, min(spare_kw, 0.0)) * rule.uses_battery

    batteries = params.counts[BATTERY]
    tapers = rule.taper_steps > 1 and batteries > 0
    if tapers:  # they are all alike
        soc_kwh = state[agent_index(params.counts[PV] + params.counts[CONSUMER], AGENT_STATE.soc_kwh)]
        battery_kw = batteries * tapered_kw(params, soc_kwh, battery_kw / batteries, rule.taper_steps)

    battery_kw = _aim(params, state, t, actions, BATTERY, battery_kw)
    left_kw = surplus_kw - battery_kw
    left_kw += _aim(params, state, t, actions, GENERATOR, max(-left_kw, 0.0))
    left_kw -= _aim(params, state, t, actions, FREE_CONSUMER, max(left_kw, 0.0))
    if tapers:  # what they have kept back is for what the others cannot reach in time
        # A free consumer that cannot ramp down in time goes short instead.
        aim_kw = battery_kw + (left_kw if left_kw > 0 else min(left_kw + least_used_kw, 0.0))
        left_kw += battery_kw - _aim(params, state, t, actions, BATTERY, aim_kw)
    pv_share = 1.0
    if not params.counts[FREE_CONSUMER]:  # nothing can take a surplus, so the PV gives way
        pv_share = max(1 - max(left_kw, 0.0) / max(offered_kw, 1e-9), 0.0)
    _follow_profiles(params, state, t, actions, pv_share)


class Copier(NamedTuple):
    """Agents that do what `targets.set_targets` asks of them."""

    takes_steps: bool  # whether they keep to the discrete actions


@supplies(slots.act, Copier)
def _copy_targets(copier: Copier, params: Microgrid, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    if copier.takes_steps:
        # The others must be told of the step that the battery will really take.
        set_targets(params, state, t, True)
    for agent in range(len(params.kinds)):
        if params.shows_targets:
            aim_kw = state[agent_index(agent, AGENT_STATE.target_kw)]
        elif params.kinds[agent] in (PV, CONSUMER):
            aim_kw = params.profiles_kw[t, agent]
        else:
            actions[agent, 0] = 0.0  # it is shown nothing to copy
            continue
        if copier.takes_steps:
            actions[agent, 0] = _nearest_step(params, state, t, agent, aim_kw)
        else:
            actions[agent, 0] = _share_toward(params, state, agent, aim_kw)


@inline
def _nearest_step(params: Microgrid, state: np.ndarray, t: int, agent: int, aim_kw: float) -> float:
    """The discrete action that takes an agent's load nearest to `aim_kw`."""
    best_share = 0.0
    least_miss_kw = np.inf
    for share in params.shares[params.kinds[agent]]:
        miss_kw = abs(_next_load_kw(params, state, t, agent, share) - aim_kw)
        if miss_kw < least_miss_kw:
            least_miss_kw = miss_kw
            best_share = share
    return best_share
