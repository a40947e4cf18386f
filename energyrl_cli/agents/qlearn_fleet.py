"""Q-learning for a fleet, on all cores.

Training goes in rounds. In each, the whole system runs once under the fleet's greedy policy. Then the agents
learn apart, in fixed groups with random numbers of their own, against the rest of the system as it just ran.
"""

from typing import Any

import numpy as np

from energyrl_cli.agents.qlearn_kernel import Memory, Rates, run_episodes
from energyrl_cli.agents.table import Table, agent_numbers
from energyrl_cli.envs.contract import Task
from energyrl_cli.envs.rollout import run_from
from energyrl_cli.threads import in_threads


def greedy_run(task: Task, table: Table) -> tuple[np.ndarray, float]:
    """The rows and the reward."""

    def run(span: int) -> tuple[np.ndarray, float]:
        start, end = task.part.spans[span]
        rows, own = (
            np.zeros((end - start, len(task.row_columns))),
            table._replace(observed=task.observation_array()),
        )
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
