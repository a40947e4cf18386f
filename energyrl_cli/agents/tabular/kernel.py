"""The Q-learning loop, for any env.

This is Watkins's Q(lambda) in its forward view: an episode's steps are kept, then updated last to
first toward their lambda-returns. With lambda at 0 each step is updated at once, which is plain
one-step Q-learning. Rewards may be centred on a running mean (Naik et al. 2024).

With shaping, the table holds each value less the env's own `worth` of the state. That changes no
choice between actions, but what is left varies little within a bin, so binning costs less.
"""

from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.agents.tabular.table import QTable, greedy, row_of
from energyrl_cli.core import slots
from energyrl_cli.jit import inline, kernel, supplies

# One step of one agent, kept until its update. `value` is that of the row's best action.
# Indices are unsigned, which spares numba's check for negative ones.
KEPT = np.dtype(
    [("reward", "f8"), ("value", "f8"), ("worth", "f8"), ("row", "u4"), ("action", "u2"), ("is_greedy", "?")],
    align=True,
)


class Rates(NamedTuple):
    """The learner's constants. The discount and trace decay are per step, and other decays per episode."""

    discount: float
    trace_decay: float  # lambda
    centering: float  # the step size of the running mean reward
    shaping: float  # the weight of the state's worth
    learning_rate: float
    learning_rate_decay: float
    learning_rate_min: float
    slowing: float  # 1 over the visits after which an entry's learning rate has halved
    epsilon: float
    epsilon_decay: float
    epsilon_min: float
    learning_rate_gain: float
    learning_rate_power: float
    epsilon_power: float


class Memory(NamedTuple):
    """What learning changes besides the table's values."""

    visits: np.ndarray  # shaped like the table: how often each entry was updated
    mean_reward: np.ndarray  # each agent's running mean, on which its rewards are centred
    kept: np.ndarray  # of KEPT, shaped (agents, steps)
    # Working space for the env.
    state: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray


class Learning(NamedTuple):
    """What `run_episodes` takes after the system's parameters, in its order."""

    table: QTable
    memory: Memory
    rates: Rates
    episodes: np.ndarray  # rows of (start, end) to draw from


@inline
def scheduled(rates: Rates, episode: int) -> tuple[float, float]:
    """Return the learning rate and epsilon of an episode, which is counted from 0."""
    learning_rate = rates.learning_rate - episode * rates.learning_rate_decay
    epsilon = rates.epsilon - episode * rates.epsilon_decay
    if rates.learning_rate_power or rates.epsilon_power:
        learning_rate *= min(rates.learning_rate_gain / (episode + 1.0) ** rates.learning_rate_power, 1.0)
        epsilon /= (episode + 1.0) ** rates.epsilon_power
    return max(learning_rate, rates.learning_rate_min), max(epsilon, rates.epsilon_min)


@inline
def explore(table: QTable, params: Any, state: np.ndarray, t: int, agent: int, draw: float) -> int:
    """Return one of the allowed actions, picked uniformly by a `draw` from 0 to 1."""
    count = 0
    for action in range(len(table.actions)):
        count += slots.allowed(params, state, t, agent, table.choices[action])
    skip = int(min(draw * count, count - 1.0))  # a minimum of whole numbers would compile to a branch
    if count == len(table.actions):
        return skip
    for action in range(len(table.actions)):
        skip -= slots.allowed(params, state, t, agent, table.choices[action])
        if skip < 0:
            return action
    return 0


@inline
def update(
    table: QTable,
    memory: Memory,
    rates: Rates,
    learning_rate: float,
    agent: int,
    steps: np.ndarray,
    count: int,
    target: float,
) -> float:
    """Move the first `count` of an agent's kept `steps` toward their lambda-returns, last to first.

    `target` is the value of the state after the last step. Returns the reward that the steps earned.
    """
    q = table.q[agent]
    visits = memory.visits[agent]
    mean_reward = memory.mean_reward[agent]
    error_sum = 0.0
    earned = 0.0
    for back in range(count):
        kept = steps[np.uint64(count - 1 - back)]
        row = kept["row"]
        action = kept["action"]
        lambda_return = kept["reward"] - mean_reward - kept["worth"] + rates.discount * target
        error = lambda_return - q[row, action]
        step_size = learning_rate / (1.0 + rates.slowing * visits[row, action])
        q[row, action] += step_size * error
        visits[row, action] += 1
        error_sum += error
        earned += kept["reward"]
        # What follows an exploring action says nothing of the greedy policy, so the trace is cut there.
        trace = rates.trace_decay * kept["is_greedy"]
        target = kept["worth"] + (1.0 - trace) * kept["value"] + trace * lambda_return
    memory.mean_reward[agent] += rates.centering * error_sum
    return earned


@kernel
def run_episodes(
    params: Any,
    table: QTable,
    memory: Memory,
    rates: Rates,
    episodes: np.ndarray,
    first: int,
    last: int,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """Train for the episodes numbered `first` up to `last`, each a random row (start, end) of `episodes`.

    Returns the steps taken and the reward earned.
    """
    state = memory.state
    steps = 0
    earned = 0.0
    for episode in range(first, last):
        learning_rate, epsilon = scheduled(rates, episode)
        pick = int(rng.random() * len(episodes))
        start = episodes[pick, 0]
        end = episodes[pick, 1]
        ended = False
        slots.scatter(params, state, start, rng)
        while start < end and not ended:
            count = 0
            for k in range(min(end - start, memory.kept.shape[1])):
                t = start + k
                slots.observe(params, state, t, table.observed)
                for agent in table.agents:
                    draw = rng.random()  # first, so that the call overlaps the step before
                    row = row_of(table, t, agent)
                    best, value = greedy(table, params, state, t, agent, row)
                    # A draw below epsilon, divided by it, is uniform again and so picks the action too.
                    action = (
                        explore(table, params, state, t, agent, draw / epsilon) if draw < epsilon else best
                    )
                    slots.decode(params, state, t, agent, table.choices[np.uint64(action)], memory.actions)
                    kept = memory.kept[agent, k]
                    kept["row"] = row
                    kept["action"] = action
                    kept["value"] = value
                    kept["is_greedy"] = action == best
                    kept["worth"] = rates.shaping * slots.worth(params, state, t, agent)
                ended = slots.step(params, state, t, memory.actions, memory.rewards, None)
                for agent in table.agents:
                    memory.kept[agent, k]["reward"] = memory.rewards[agent]
                count += 1
                if ended:
                    break
            start = start + count
            steps = steps + count
            slots.observe(params, state, start, table.observed)
            for agent in table.agents:
                # Time running out is no ending: the state reached still has its value.
                _, value = greedy(table, params, state, start, agent, row_of(table, start, agent))
                value += rates.shaping * slots.worth(params, state, start, agent)
                earned += update(
                    table,
                    memory,
                    rates,
                    learning_rate,
                    agent,
                    memory.kept[agent],
                    count,
                    0.0 if ended else value,
                )
    return steps, earned


class Deployed(NamedTuple):
    """A table that acts greedily and goes on learning from each step."""

    table: QTable
    memory: Memory
    rates: Rates


@supplies(slots.act, Deployed)
def _act(deployed: Deployed, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    table = deployed.table
    slots.observe(params, state, t, table.observed)
    for agent in table.agents:
        kept = deployed.memory.kept[agent, 0]
        row = row_of(table, t, agent)
        action, value = greedy(table, params, state, t, agent, row)
        kept["value"] = value
        kept["row"] = row
        kept["action"] = action
        kept["worth"] = deployed.rates.shaping * slots.worth(params, state, t, agent)
        slots.decode(params, state, t, agent, table.choices[action], actions)


@supplies(slots.learn, Deployed)
def _learn(
    deployed: Deployed, params: Any, state: np.ndarray, t: int, rewards: np.ndarray, ended: bool
) -> None:
    table, memory, rates = deployed
    slots.observe(params, state, t, table.observed)
    for agent in table.agents:
        _, value = greedy(table, params, state, t, agent, row_of(table, t, agent))
        value += rates.shaping * slots.worth(params, state, t, agent)
        memory.kept[agent, 0]["reward"] = rewards[agent]
        update(
            table, memory, rates, rates.learning_rate, agent, memory.kept[agent], 1, 0.0 if ended else value
        )
