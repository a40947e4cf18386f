"""Q-learning for a fleet, on all cores.

Training goes in rounds. In each, the whole system runs once under the fleet's greedy policy. Then the agents
learn apart, in fixed groups with random numbers of their own, against the rest of the system as it just ran.
"""

from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.agents.qlearn_kernel import Memory, Rates, run_episodes
from energyrl_cli.agents.table import Table, agent_numbers, greedy, row_of
from energyrl_cli.envs import slots
from energyrl_cli.envs.contract import Task
from energyrl_cli.envs.rollout import run_from
from energyrl_cli.jit import supplies
from energyrl_cli.threads import in_threads


class _Decided(NamedTuple):
    """A table with its best actions worked out, since a large fleet's values overflow the CPU's cache."""

    table: Table
    best: np.ndarray  # shaped (states, agents)


@supplies(slots.act, _Decided)
def _act(decided: _Decided, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    table = decided.table
    slots.observe(params, state, t, table.observed)
    for agent in range(len(actions)):
        row = row_of(table, t, agent)
        action = int(decided.best[row, agent])
        if not slots.allowed(params, state, t, agent, table.choices[action]):
            action, _ = greedy(table, params, state, t, agent, row)
        slots.decode(params, state, t, agent, table.choices[action], actions)


def greedy_run(task: Task, table: Table) -> tuple[np.ndarray, float]:
    """The rows and the reward."""
    best = table.q.argmax(axis=2).T.astype(np.uint16, order="C")

    def run(span: int) -> tuple[np.ndarray, float]:
        start, end = task.part.spans[span]
        rows = np.zeros((end - start, len(task.row_columns)))
        own = _Decided(table._replace(observed=task.observation_array()), best)
        return rows, run_from(task, own, task.start_states[span].copy(), start, end, rows)

    blocks, rewards = zip(*in_threads(run, range(len(task.part.spans))), strict=True)
    return np.vstack(blocks), sum(rewards)


def run_round(
    task: Task,
    rows: np.ndarray,
    learner: tuple[Table, Memory, Rates, np.ndarray],
    first: int,
    last: int,
    seed: int,
) -> tuple[float, float]:
    """Like `run_episodes`, against the run that `rows` are of."""
    table, memory, rates, episodes = learner
    assert task.crews is not None

    def train(crew: tuple[slice, Any]) -> tuple[int, float]:
        own, params = crew
        # Each group gets working space of its own, so that no two threads write to one cache line.
        part = table._replace(
            q=table.q[own], agents=agent_numbers(own.stop - own.start), observed=table.observed[own].copy()
        )
        scratch = (
            array.copy()
            for array in (memory.kept[own], memory.state, memory.actions[own], memory.rewards[own])
        )
        kept = Memory(memory.visits[own], memory.mean_reward[own], *scratch)
        return run_episodes(
            params, part, kept, rates, episodes, first, last, np.random.default_rng([seed, first, own.start])
        )

    steps, earned = zip(*in_threads(train, task.crews(task, rows)), strict=True)
    return float(np.mean(steps)), sum(earned)
