"""The Q-learning loop, for any env.

This is Watkins's Q(lambda) in its forward view: an episode's steps are kept, then updated last to
first toward their lambda-returns. With lambda at 0 each step is updated at once, which is plain
one-step Q-learning. Rewards may be centred on a running mean (Naik et al. 2024).
"""

from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.agents.table import Table, greedy, row_of
from energyrl_cli.envs import slots
from energyrl_cli.jit import inline, kernel

# What is kept of each step, for each agent.
ROW, ACTION = range(2)
REWARD, VALUE, TRACE = range(3)


class Rates(NamedTuple):
    """All for one step, or one episode."""

    discount: float
    trace_decay: float
    centering: float
    learning_rate: float
    learning_rate_decay: float
    learning_rate_min: float
    slowing: float  # 1 over the visits after which an entry's learning rate has halved
    epsilon: float
    epsilon_decay: float
    epsilon_min: float


class Memory(NamedTuple):
    visits: np.ndarray  # shaped like the table
    mean_reward: np.ndarray
    picks: np.ndarray  # for each agent and kept step: ROW and ACTION
    values: np.ndarray  # and REWARD, VALUE and TRACE
    state: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    row: np.ndarray


@inline
def _explore(table: Table, params: Any, state: np.ndarray, t: int, agent: int, draw: float) -> int:
    """One of the open actions, picked evenly by a `draw` from 0 to 1."""
    count = 0
    for action in range(len(table.choices)):
        count += slots.allowed(params, state, t, agent, table.choices[action])
    skip = min(int(draw * count), count - 1)
    if count == len(table.choices):
        return skip
    for action in range(len(table.choices)):
        skip -= slots.allowed(params, state, t, agent, table.choices[action])
        if skip < 0:
            return action
    return 0


@inline
def _update(
    table: Table, memory: Memory, rates: Rates, learning_rate: float, agent: int, kept: int, target: float
) -> None:
    """Move the kept steps toward their returns. `target` is the value of the state after the last."""
    q, visits, picks, values = table.q[agent], memory.visits[agent], memory.picks[agent], memory.values[agent]
    mean_reward, errors = memory.mean_reward[agent], 0.0
    for k in range(kept - 1, -1, -1):
        row, action = picks[k, ROW], picks[k, ACTION]
        gain = values[k, REWARD] - mean_reward + rates.discount * target
        error = gain - q[row, action]
        q[row, action] += learning_rate / (1.0 + rates.slowing * visits[row, action]) * error
        visits[row, action] += 1
        errors += error
        # What follows an exploring action says nothing of the greedy policy, so the trace is cut there.
        trace = values[k, TRACE]
        target = (1.0 - trace) * values[k, VALUE] + trace * gain
    memory.mean_reward[agent] += rates.centering * errors


@kernel
def run_episodes(
    params: Any,
    table: Table,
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
    state, agents, room = memory.state, len(memory.rewards), memory.picks.shape[1]
    steps, earned = 0, 0.0
    for episode in range(first, last):
        learning_rate = max(
            rates.learning_rate - episode * rates.learning_rate_decay, rates.learning_rate_min
        )
        epsilon = max(rates.epsilon - episode * rates.epsilon_decay, rates.epsilon_min)
        pick = int(rng.random() * len(episodes))
        t, end = episodes[pick, 0], episodes[pick, 1]
        slots.scatter(params, state, t, rng)
        slots.observe(params, state, t, table.observed)
        ended = False
        while t < end and not ended:
            kept = 0
            while kept < room and t < end and not ended:
                for agent in range(agents):
                    row = row_of(table, t, agent)
                    best, value = greedy(table, params, state, t, agent, row)
                    draw = rng.random()
                    action = (
                        _explore(table, params, state, t, agent, draw / epsilon) if draw < epsilon else best
                    )
                    slots.decode(params, state, t, agent, table.choices[action], memory.actions)
                    memory.picks[agent, kept, ROW], memory.picks[agent, kept, ACTION] = row, action
                    memory.values[agent, kept, VALUE] = value
                    memory.values[agent, kept, TRACE] = rates.trace_decay * (action == best)
                ended = slots.step(params, state, t, memory.actions, memory.rewards, memory.row)
                for agent in range(agents):
                    memory.values[agent, kept, REWARD] = memory.rewards[agent]
                    earned += memory.rewards[agent]
                t += 1
                kept += 1
                slots.observe(params, state, t, table.observed)
            steps += kept
            for agent in range(agents):
                # Time running out is no ending: the state reached still has its value.
                _, value = greedy(table, params, state, t, agent, row_of(table, t, agent))
                _update(table, memory, rates, learning_rate, agent, kept, 0.0 if ended else value)
    return steps, earned
