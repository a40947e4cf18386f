"""What the microgrid's kernels work on: their parameters, and the layout of the state and of the trace."""

from typing import NamedTuple

import numpy as np

from energyrl_cli.jit import inline, numbered
from energyrl_cli.physics.battery import Battery

# The kinds of agent. PV and consumers are the followers: each has a profile to follow.
KINDS = ("pv", "consumer", "battery", "generator", "free_consumer")
PV, CONSUMER, BATTERY, GENERATOR, FREE_CONSUMER = range(5)

PAST = 4  # how many past steps an agent sees


def _history(series: str) -> list[str]:
    return [f"{series}_{back}" for back in range(1, PAST + 1)]


# The state has a block for the whole grid and then one for each agent, all of the same length.
# Each block ends with the past steps of two observed series, newest first.
GRID_STATE = numbered(
    "offered_kw",  # by the PV, in the step at hand
    "wanted_kw",  # by the consumers, in the step at hand
    "last_surplus_kw",  # the first less the second, in the step before
    *_history("production"),
    *_history("consumption"),
)
AGENT_STATE = numbered(
    "load_kw",  # in the last step. For a battery it is positive when charging
    "target_kw",  # for the step at hand
    "soc_kwh",  # only a battery's is used
    *_history("load"),
    *_history("profile"),
)
BLOCK_SIZE = len(AGENT_STATE)

# A row of the trace starts with these columns, and goes on with each agent's load.
ROW = numbered(
    "pv_kw",
    "consumer_kw",
    "battery_kw",
    "generator_kw",
    "free_consumer_kw",
    "soc_kwh",
    "imbalance_kw",
    "unserved_kw",
    "profile_error_kw",
    "reward_profile",
    "reward_balance",
    "reward_remainder",
    "reward_charging",
)
FIRST_AGENT_COLUMN = len(ROW)
REWARD_TERMS = tuple(name for name in ROW._fields if name.startswith("reward_"))


class TermWeights(NamedTuple):
    """The weights of a reward's terms."""

    # The paper's scheme.
    profile: float = 0.0
    balance: float = 0.0
    remainder: float = 0.0
    misuse: float = 0.0
    distance: float = 0.0
    charging: float = 0.0
    # What every agent pays for each kW of the whole grid's.
    generator: float = 0.0
    unserved: float = 0.0
    wasted: float = 0.0
    # These stand in for the terms on targets, where none is shown.
    useful: float = 0.0  # what a battery earns for each kW by which they lessen a surplus or a deficit
    imbalance: float = 0.0  # what a free consumer pays for the grid's


class Microgrid(NamedTuple):
    """The parameters of the task."""

    profiles_kw: np.ndarray  # a row for each step and one more, with a column for each follower
    kinds: np.ndarray  # of the agents, in rising order
    counts: tuple[int, ...]  # of agents, by kind
    ramp_kw: tuple[float, ...]  # the most that one agent's load can change in a step, by kind
    rating_kw: tuple[float, ...]  # one agent's highest load, by kind. It is infinite if the kind has none
    shares: np.ndarray  # of the ramp, or of a battery's power, by kind and choice
    battery: Battery
    unit_kw: float
    tolerance_kw: float  # the grid is balanced while production and consumption are closer than this
    corridor_kw: float  # a follower this close to its target is not penalised
    has_linear_penalties: bool
    overshoot: bool  # whether a consumer can take more than its profile
    shows_targets: bool  # whether agents observe what a central dispatcher would ask of them
    shares_charge: bool  # whether all agents observe the batteries' charge
    has_battery_steps: bool  # whether the dispatcher keeps the batteries to their discrete actions
    weights: TermWeights


@inline
def agent_index(agent: int, entry: int) -> np.uint64:
    """Where the state holds that entry of `AGENT_STATE` for one agent.

    It is unsigned, which spares the compiled code a check for negative indices.
    """
    return np.uint64(BLOCK_SIZE * (agent + 1) + entry)


def state_size(agents: int) -> int:
    """The length of the state of a grid with that many agents."""
    return BLOCK_SIZE * (agents + 1)


def loads_kw(state: np.ndarray) -> np.ndarray:
    """A view of the state that holds every agent's load."""
    return state[BLOCK_SIZE + AGENT_STATE.load_kw :: BLOCK_SIZE]
