"""The microgrid's compiled step, with its agents' rewards and observations (Haemmerle et al. 2022)."""

import math
from typing import NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.envs.microgrid.params import (
    AGENT_STATE,
    BATTERY,
    CONSUMER,
    FIRST_AGENT_COLUMN,
    FREE_CONSUMER,
    GENERATOR,
    GRID_STATE,
    PAST,
    PV,
    ROW,
    Microgrid,
    agent_index,
)
from energyrl_cli.envs.microgrid.targets import battery_flow, moved_kw, remainder_kw, set_targets
from energyrl_cli.jit import inline, numbered, routine, supplies

CHOICES = {
    **{f"down_{size}": f"lower the load, or discharge, by step {size}" for size in range(5, 0, -1)},
    "hold": "keep the load; a battery rests",
    **{f"up_{size}": f"raise the load, or charge, by step {size}" for size in range(1, 6)},
}
CHOICE = numbered(*CHOICES)
SERIES = {
    "load": "its own load, in units",
    "profile": "asinh((its profile or remainder - its load) / its first step); a battery's charge, 0 to 1",
    "production": "asinh((total production - total consumption) / the tolerance)",
    "consumption": "total consumption, in units",
}
# Each series for the step at hand, which ends in 0, and then for the past steps. These are the paper's
# inputs.
PAPER_FEATURES = tuple(f"{name}_{back}" for name in SERIES for back in range(PAST + 1))
FURTHER_FEATURES = {
    "surplus_0": "what the PV offers less what the consumers want, in units",
    "surplus_1": "the same, 1 back",
    "imbalance_1": "production less consumption in the last step, in units",
    "charge_0": "under observe=shared, the batteries' charge from 0 to 1. Otherwise it is 0",
    # These show finely the range in which the generators' choice is made.
    "deficit_0": "minus surplus_0, or 0 if there is a surplus",
    "deficit_1": "the same, 1 back",
    "low_charge_0": "the charge that the agent knows of, if any, from 0 to 1 over the lowest quarter",
}
OBSERVED = numbered(*PAPER_FEATURES, *FURTHER_FEATURES)


class Totals(NamedTuple):
    """Sums over the agents in one step."""

    pv_kw: float
    consumer_kw: float
    charge_kw: float
    discharge_kw: float
    generator_kw: float
    free_consumer_kw: float
    pv_profile_kw: float  # what the PV could have given
    shed_kw: float  # how far consumers stayed below their profiles
    profile_error_kw: float  # how far followers were from their targets
    soc_kwh: float


# What agents observe


@inline
def _agent_series(params: Microgrid, state: np.ndarray, t: int, agent: int) -> tuple[float, float]:
    """An agent's present values of the series `load` and `profile`.

    Gaps are compressed, so that a network can tell small ones apart and still sees large ones.
    """
    kind = params.kinds[agent]
    load_kw = state[agent_index(agent, AGENT_STATE.load_kw)]
    if kind == BATTERY:
        soc_share = state[agent_index(agent, AGENT_STATE.soc_kwh)] / max(params.battery.max_kwh, 1e-9)
        return load_kw / params.unit_kw, soc_share
    if params.shows_targets:
        gap_kw = state[agent_index(agent, AGENT_STATE.target_kw)] - load_kw
    elif kind in (PV, CONSUMER):
        gap_kw = params.profiles_kw[t, agent] - load_kw
    else:
        gap_kw = 0.0  # it has no profile of its own
    first_step_kw = params.ramp_kw[kind] * params.shares[kind, CHOICE.up_1]
    return load_kw / params.unit_kw, math.asinh(gap_kw / first_step_kw)


@inline
def _grid_series(params: Microgrid, made_kw: float, used_kw: float) -> tuple[float, float]:
    """The values of the series `production` and `consumption` for these totals."""
    return math.asinh((made_kw - used_kw) / params.tolerance_kw), used_kw / params.unit_kw


@inline
def _remember_agent(params: Microgrid, state: np.ndarray, t: int, agent: int) -> None:
    """Make an agent's present values the newest of its past ones."""
    load, profile = _agent_series(params, state, t, agent)
    for age in range(PAST - 1, 0, -1):
        for newest in (AGENT_STATE.load_1, AGENT_STATE.profile_1):
            state[agent_index(agent, newest + age)] = state[agent_index(agent, newest + age - 1)]
    state[agent_index(agent, AGENT_STATE.load_1)] = load
    state[agent_index(agent, AGENT_STATE.profile_1)] = profile


@inline
def _remember_grid(params: Microgrid, state: np.ndarray, made_kw: float, used_kw: float) -> None:
    """Make these totals the newest of the grid's past ones."""
    production, consumption = _grid_series(params, made_kw, used_kw)
    for age in range(PAST - 1, 0, -1):
        for newest in (GRID_STATE.production_1, GRID_STATE.consumption_1):
            state[newest + age] = state[newest + age - 1]
    state[GRID_STATE.production_1] = production
    state[GRID_STATE.consumption_1] = consumption


@inline
def _stored_kwh(params: Microgrid, state: np.ndarray) -> float:
    total_kwh = 0.0
    for agent in range(len(params.kinds)):
        total_kwh += state[agent_index(agent, AGENT_STATE.soc_kwh)] * (params.kinds[agent] == BATTERY)
    return total_kwh


@supplies(slots.observe, Microgrid)
def observe(params: Microgrid, state: np.ndarray, t: int, observed: np.ndarray) -> None:
    """For the step at hand, the totals are what the PV offers and what the consumers want."""
    production, consumption = _grid_series(params, state[GRID_STATE.offered_kw], state[GRID_STATE.wanted_kw])
    surplus_kw = state[GRID_STATE.offered_kw] - state[GRID_STATE.wanted_kw]
    imbalance_kw = math.sinh(state[GRID_STATE.production_1]) * params.tolerance_kw
    capacity_kwh = max(params.battery.max_kwh * params.counts[BATTERY], 1e-9)
    charge = _stored_kwh(params, state) / capacity_kwh if params.shares_charge else 0.0
    for agent in range(len(params.kinds)):
        load, profile = _agent_series(params, state, t, agent)
        features = observed[agent]
        features[OBSERVED.surplus_0] = surplus_kw / params.unit_kw
        features[OBSERVED.surplus_1] = state[GRID_STATE.last_surplus_kw] / params.unit_kw
        features[OBSERVED.imbalance_1] = imbalance_kw / params.unit_kw
        features[OBSERVED.charge_0] = charge
        features[OBSERVED.deficit_0] = max(-features[OBSERVED.surplus_0], 0.0)
        features[OBSERVED.deficit_1] = max(-features[OBSERVED.surplus_1], 0.0)
        features[OBSERVED.low_charge_0] = min(
            4 * (profile if params.kinds[agent] == BATTERY else charge), 1.0
        )
        features[OBSERVED.load_0] = load
        features[OBSERVED.profile_0] = profile
        features[OBSERVED.production_0] = production
        features[OBSERVED.consumption_0] = consumption
        for age in range(PAST):
            features[OBSERVED.load_1 + age] = state[agent_index(agent, AGENT_STATE.load_1 + age)]
            features[OBSERVED.profile_1 + age] = state[agent_index(agent, AGENT_STATE.profile_1 + age)]
            features[OBSERVED.production_1 + age] = state[GRID_STATE.production_1 + age]
            features[OBSERVED.consumption_1 + age] = state[GRID_STATE.consumption_1 + age]


# One step


@inline
def _move_agents(params: Microgrid, state: np.ndarray, t: int, actions: np.ndarray) -> Totals:
    """Give every agent the load that its action leads to, and add the loads up."""
    pv_kw = consumer_kw = charge_kw = discharge_kw = generator_kw = free_consumer_kw = 0.0
    pv_profile_kw = shed_kw = profile_error_kw = total_soc_kwh = 0.0
    for agent in range(len(params.kinds)):
        kind = params.kinds[agent]
        share = actions[agent, 0]
        if kind == BATTERY:
            load_kw, soc_kwh = battery_flow(params, state, agent, share)
            state[agent_index(agent, AGENT_STATE.soc_kwh)] = soc_kwh
            total_soc_kwh += soc_kwh
        else:
            load_kw = moved_kw(params, state, t, agent, share)
        state[agent_index(agent, AGENT_STATE.load_kw)] = load_kw

        if kind == PV:
            pv_kw += load_kw
            pv_profile_kw += params.profiles_kw[t, agent]
        elif kind == CONSUMER:
            consumer_kw += load_kw
            shed_kw += max(params.profiles_kw[t, agent] - load_kw, 0.0)
        elif kind == BATTERY:
            charge_kw += max(load_kw, 0.0)
            discharge_kw += max(-load_kw, 0.0)
        elif kind == GENERATOR:
            generator_kw += load_kw
        else:
            free_consumer_kw += load_kw
        if kind in (PV, CONSUMER):
            profile_error_kw += abs(load_kw - state[agent_index(agent, AGENT_STATE.target_kw)])
    return Totals(
        pv_kw=pv_kw,
        consumer_kw=consumer_kw,
        charge_kw=charge_kw,
        discharge_kw=discharge_kw,
        generator_kw=generator_kw,
        free_consumer_kw=free_consumer_kw,
        pv_profile_kw=pv_profile_kw,
        shed_kw=shed_kw,
        profile_error_kw=profile_error_kw,
        soc_kwh=total_soc_kwh,
    )


@inline
def _penalised(params: Microgrid, tolerances: float) -> float:
    return tolerances if params.has_linear_penalties else math.asinh(tolerances)


@inline
def _agent_reward(params: Microgrid, state: np.ndarray, agent: int, totals: Totals) -> tuple[int, float]:
    """An agent's own part of the paper's scheme. Returns its column in `ROW`, and the reward."""
    kind = params.kinds[agent]
    weights = params.weights
    load_kw = state[agent_index(agent, AGENT_STATE.load_kw)]
    # An agent's kW count in tolerances, as if all of its kind did the same.
    tolerances_per_kw = params.counts[kind] / params.tolerance_kw
    miss_kw = abs(load_kw - state[agent_index(agent, AGENT_STATE.target_kw)])
    miss = _penalised(params, miss_kw * tolerances_per_kw)
    if kind in (PV, CONSUMER):
        is_outside_corridor = miss_kw >= params.corridor_kw
        return ROW.reward_profile, -weights.profile * miss * is_outside_corridor
    if kind == BATTERY:
        return ROW.reward_charging, weights.charging * (1 - miss)

    reward = -weights.distance * miss
    surplus_kw = totals.pv_kw - totals.consumer_kw
    # A generator should rest while there is a surplus, and a free consumer while there is none.
    should_rest = (surplus_kw > 0) == (kind == GENERATOR)
    if should_rest:
        return ROW.reward_remainder, reward - weights.misuse * _penalised(params, load_kw * tolerances_per_kw)
    left_kw = surplus_kw - totals.charge_kw + totals.discharge_kw
    meets_remainder = abs(load_kw - remainder_kw(params, kind, left_kw)) * tolerances_per_kw <= 1
    return ROW.reward_remainder, reward + weights.remainder * (1.0 if meets_remainder else -1.0)


@inline
def _write_totals(totals: Totals, row: np.ndarray) -> None:
    row[ROW.pv_kw] = totals.pv_kw
    row[ROW.consumer_kw] = totals.consumer_kw
    row[ROW.battery_kw] = totals.charge_kw - totals.discharge_kw
    row[ROW.generator_kw] = totals.generator_kw
    row[ROW.free_consumer_kw] = totals.free_consumer_kw
    row[ROW.soc_kwh] = totals.soc_kwh
    row[ROW.profile_error_kw] = totals.profile_error_kw


@supplies(slots.step, Microgrid)
def step(
    params: Microgrid,
    state: np.ndarray,
    t: int,
    actions: np.ndarray,
    rewards: np.ndarray,
    row: np.ndarray | None,
) -> bool:
    """All agents move at once. Each earns a reward that all share, and one for its own part."""
    totals = _move_agents(params, state, t, actions)
    made_kw = totals.pv_kw + totals.discharge_kw + totals.generator_kw
    needed_kw = totals.consumer_kw + totals.charge_kw
    used_kw = needed_kw + totals.free_consumer_kw
    # A shortage falls first on the free consumer, who needs nothing. The rest is missing for the demand.
    unserved_kw = totals.shed_kw + max(needed_kw - made_kw, 0.0)
    wasted_kw = max(totals.pv_profile_kw - min(totals.pv_kw, needed_kw), 0.0)
    surplus_kw = totals.pv_kw - totals.consumer_kw
    useful_kw = abs(surplus_kw) - abs(surplus_kw - totals.charge_kw + totals.discharge_kw)
    is_balanced = abs(made_kw - used_kw) < params.tolerance_kw

    weights = params.weights
    balance_reward = weights.balance * is_balanced
    shared_reward = (
        balance_reward
        - weights.generator * totals.generator_kw
        - weights.unserved * unserved_kw
        - weights.wasted * wasted_kw
    )
    if row is not None:
        _write_totals(totals, row)
        row[ROW.imbalance_kw] = made_kw - used_kw
        row[ROW.unserved_kw] = unserved_kw
        row[ROW.reward_balance] = balance_reward * len(params.kinds)
        # The agents add to these below.
        row[ROW.reward_profile] = 0.0
        row[ROW.reward_remainder] = 0.0
        row[ROW.reward_charging] = 0.0
    for agent in range(len(params.kinds)):
        column, agent_reward = _agent_reward(params, state, agent, totals)
        if params.kinds[agent] == FREE_CONSUMER:
            agent_reward -= weights.imbalance * math.asinh(abs(made_kw - used_kw) / params.tolerance_kw)
        if params.kinds[agent] == BATTERY:
            agent_reward += weights.useful * useful_kw
        rewards[agent] = shared_reward + agent_reward
        _remember_agent(params, state, t, agent)
        if row is not None:
            row[column] += agent_reward
            row[FIRST_AGENT_COLUMN + agent] = state[agent_index(agent, AGENT_STATE.load_kw)]
    _remember_grid(params, state, made_kw, used_kw)
    state[GRID_STATE.last_surplus_kw] = state[GRID_STATE.offered_kw] - state[GRID_STATE.wanted_kw]
    set_targets(params, state, t + 1, params.has_battery_steps)
    return False


@supplies(slots.decode, Microgrid)
def decode(
    params: Microgrid, state: np.ndarray, t: int, agent: int, choice: int, actions: np.ndarray
) -> None:
    actions[agent, 0] = params.shares[params.kinds[agent], choice]


# Where episodes start


@routine
def settle(params: Microgrid, state: np.ndarray, t: int, soc_share: float) -> None:
    """Overwrite `state` with one in which every agent has long been on its target for step `t`.

    The batteries hold `soc_share` of their usable charge.
    """
    battery = params.battery
    soc_kwh = battery.min_kwh + soc_share * (battery.max_kwh - battery.min_kwh)
    for agent in range(len(params.kinds)):
        is_follower = params.kinds[agent] in (PV, CONSUMER)
        state[agent_index(agent, AGENT_STATE.load_kw)] = params.profiles_kw[t, agent] if is_follower else 0.0
        state[agent_index(agent, AGENT_STATE.soc_kwh)] = soc_kwh
    set_targets(params, state, t, params.has_battery_steps)

    for agent in range(len(params.kinds)):
        target_kw = state[agent_index(agent, AGENT_STATE.target_kw)]
        state[agent_index(agent, AGENT_STATE.load_kw)] = min(target_kw, params.rating_kw[params.kinds[agent]])
        for _ in range(PAST):
            _remember_agent(params, state, t, agent)
    wanted_kw = state[GRID_STATE.wanted_kw]
    state[GRID_STATE.last_surplus_kw] = state[GRID_STATE.offered_kw] - wanted_kw
    for _ in range(PAST):
        _remember_grid(params, state, wanted_kw, wanted_kw)
    # What the agents can reach, and so their targets, may have changed with their loads.
    set_targets(params, state, t, params.has_battery_steps)


@supplies(slots.scatter, Microgrid)
def scatter(params: Microgrid, state: np.ndarray, t: int, rng: np.random.Generator) -> None:
    """Only the batteries' charge is random. A sixth of all starts have them empty, and a sixth full."""
    soc_share = min(max(1.5 * rng.random() - 0.25, 0.0), 1.0)
    settle(params, state, t, soc_share)
