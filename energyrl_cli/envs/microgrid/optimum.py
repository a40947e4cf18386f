"""The best that the ramp limits allow, with perfect foresight and loads that can take any value."""

import numpy as np

from energyrl_cli.core.solver import Program, Term
from energyrl_cli.envs.microgrid.params import (
    BATTERY,
    CONSUMER,
    FREE_CONSUMER,
    GENERATOR,
    PV,
    Microgrid,
    loads_kw,
)
from energyrl_cli.grid.battery_program import add_battery

# These only choose among plans with the same objective: stay balanced, follow profiles, do not cycle.
IMBALANCE_COST = 2e-4
PROFILE_COST = 1e-4
THROUGHPUT_COST = 1e-4


def _add_ramped_load(
    program: Program,
    first_kw: float,
    highest_kw: np.ndarray,
    up_kw: float,
    down_kw: np.ndarray | float,
    cost: float = 0.0,
) -> np.ndarray:
    """Add a load that starts from `first_kw` and keeps to its ramps, and return its variable in each step."""
    load = program.variables(np.r_[first_kw, highest_kw], cost)
    program.constrain((load[:1], 1), low=first_kw)
    program.constrain((load[1:], 1), (load[:-1], -1), low=-down_kw, high=up_kw)
    return load[1:]


def _add_follower(
    program: Program,
    params: Microgrid,
    agent: int,
    first_kw: float,
    profile_kw: np.ndarray,
    below_cost: float,
    above_cost: float,
) -> np.ndarray:
    """Add a follower that pays for each kW below or above its profile, and return its load's variables."""
    kind = params.kinds[agent]
    ramp_kw = params.ramp_kw[kind]
    unbounded = np.full(len(profile_kw), np.inf)
    if kind == CONSUMER and params.overshoot:
        load = _add_ramped_load(program, first_kw, unbounded, ramp_kw, ramp_kw)
    else:
        # The profile caps the load, and a falling cap takes the load down at any speed.
        fall_kw = np.r_[first_kw, profile_kw[:-1]] - profile_kw
        load = _add_ramped_load(program, first_kw, profile_kw, ramp_kw, np.maximum(ramp_kw, fall_kw))
    below = program.variables(unbounded, below_cost)
    above = program.variables(unbounded, above_cost)
    program.constrain((load, 1), (below, 1), (above, -1), low=profile_kw, high=profile_kw)
    return load


def _add_alike(
    program: Program, params: Microgrid, kind: int, first_kw: np.ndarray, steps: int, cost: float
) -> np.ndarray:
    """Add the generators or the free consumers, and return the variables of one agent's load.

    Agents of these kinds are alike and start alike, so one plan serves all of a kind. `first_kw` has every
    agent's load at the start, and `cost` is that of a kW.
    """
    count = params.counts[kind]
    start_kw = first_kw[params.kinds == kind][0] if count else 0.0
    ramp_kw = params.ramp_kw[kind]
    rating_kw = np.full(steps, params.rating_kw[kind])
    return _add_ramped_load(program, start_kw, rating_kw, ramp_kw, ramp_kw, cost * count)


def least_profile_error_kw(params: Microgrid, state: np.ndarray, start: int, end: int) -> float:
    """The least distance from their profiles that the ramps allow, summed over the steps and the followers.

    Without a free consumer the PV is meant to give way, and so it does not count.
    """
    program = Program()
    first_kw = loads_kw(state)
    profiles_kw = params.profiles_kw[start:end].T
    first_counted = 0 if params.counts[FREE_CONSUMER] else params.counts[PV]
    agents = range(first_counted, len(profiles_kw))
    loads = [
        _add_follower(program, params, agent, first_kw[agent], profiles_kw[agent], 1.0, 1.0)
        for agent in agents
    ]
    values, _ = program.solve()
    return float(np.abs(values[np.array(loads)] - profiles_kw[agents]).sum())


def _best_loads_kw(
    params: Microgrid, first_kw: np.ndarray, start: int, end: int, unserved_weight: float
) -> list[np.ndarray]:
    """Solve the program, and return each agent's load in each step."""
    program = Program()
    steps = end - start
    counts = params.counts
    followers = []
    supply: list[Term] = []  # less the consumers' load and the charging
    for agent, profile_kw in enumerate(params.profiles_kw[start:end].T):
        is_pv = params.kinds[agent] == PV
        # What a consumer does not take is unserved.
        below_cost = PROFILE_COST if is_pv else 3 * PROFILE_COST + unserved_weight
        load = _add_follower(program, params, agent, first_kw[agent], profile_kw, below_cost, PROFILE_COST)
        followers.append(load)
        supply.append((load, 1 if is_pv else -1))
    generator = _add_alike(program, params, GENERATOR, first_kw, steps, cost=1.0)
    free_consumer = _add_alike(program, params, FREE_CONSUMER, first_kw, steps, cost=0.0)
    charge, discharge = add_battery(program, params.battery, steps, THROUGHPUT_COST * counts[BATTERY])
    supply += [(generator, counts[GENERATOR]), (discharge, counts[BATTERY]), (charge, -counts[BATTERY])]

    # Whatever the supply lacks is unserved too.
    unbounded = np.full(steps, np.inf)
    shortage = program.variables(unbounded, unserved_weight)
    program.constrain(*supply, (shortage, 1), low=0)
    # The imbalance is what remains after the free consumer.
    over = program.variables(unbounded, IMBALANCE_COST)
    under = program.variables(unbounded, IMBALANCE_COST)
    program.constrain(*supply, (free_consumer, -counts[FREE_CONSUMER]), (over, -1), (under, 1), low=0, high=0)

    values, _ = program.solve()
    by_kind_kw = {
        BATTERY: values[charge] - values[discharge],
        GENERATOR: values[generator],
        FREE_CONSUMER: values[free_consumer],
    }
    other_kinds = params.kinds[len(followers) :]
    return [values[load] for load in followers] + [by_kind_kw[kind] for kind in other_kinds]


def best_actions(
    params: Microgrid, state: np.ndarray, start: int, end: int, unserved_weight: float
) -> np.ndarray:
    """The actions with the least generator plus weighted unserved energy, shaped (steps, agents, 1)."""
    first_kw = loads_kw(state)
    actions = np.zeros((end - start, len(params.kinds), 1))
    for agent, load_kw in enumerate(_best_loads_kw(params, first_kw, start, end, unserved_weight)):
        kind = params.kinds[agent]
        if kind == BATTERY:
            actions[:, agent, 0] = load_kw / max(params.battery.power_kw, 1e-9)
        else:
            actions[:, agent, 0] = np.diff(load_kw, prepend=first_kw[agent]) / params.ramp_kw[kind]
    return actions
