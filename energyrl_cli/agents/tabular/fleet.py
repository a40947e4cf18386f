"""Q-learning for a fleet, on all cores.

Training goes in rounds. In each, the whole system runs once under the fleet's greedy policy. Then the agents
learn apart, in fixed groups with random numbers of their own, against the rest of the system as it just ran.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.agents.base import Training
from energyrl_cli.agents.tabular.kernel import Learning, Memory, run_episodes
from energyrl_cli.agents.tabular.table import QTable, agent_numbers, greedy, row_of
from energyrl_cli.agents.tabular.trainer import Trainer
from energyrl_cli.core import slots
from energyrl_cli.core.rollout import for_each_block, run_from
from energyrl_cli.core.task import Task, TrainingGroup
from energyrl_cli.jit import supplies
from energyrl_cli.threads import in_threads


class _GreedyTable(NamedTuple):
    """A table with its best actions worked out, since a large fleet's values overflow the CPU's cache."""

    table: QTable
    best: np.ndarray  # shaped (states, agents)


@supplies(slots.act, _GreedyTable)
def _act(greedy_table: _GreedyTable, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    table = greedy_table.table
    slots.observe(params, state, t, table.observed)
    for agent in range(len(actions)):
        row = row_of(table, t, agent)
        action = int(greedy_table.best[row, agent])
        if not slots.allowed(params, state, t, agent, table.choices[action]):
            action, _ = greedy(table, params, state, t, agent, row)
        slots.decode(params, state, t, agent, table.choices[action], actions)


def greedy_run(task: Task, table: QTable) -> tuple[np.ndarray, float]:
    """Run every block under each agent's best actions. Returns the rows of the trace and the reward."""
    best = table.q.argmax(axis=2).T.astype(np.uint16, order="C")

    def run_block(state: np.ndarray, start: int, end: int) -> tuple[np.ndarray, float]:
        rows = np.zeros((end - start, len(task.row_columns)))
        # Blocks run in threads, so each needs its own working space.
        controller = _GreedyTable(table._replace(observed=task.observation_array()), best)
        reward = run_from(task, controller, state, start, end, rows)
        return rows, reward

    blocks, rewards = zip(*for_each_block(task, run_block), strict=True)
    return np.vstack(blocks), sum(rewards)


class FleetTrainer(Trainer):
    """Trains the groups of a fleet apart, each against the fleet's latest greedy run."""

    # Each round needs a run of the whole system, so there are fewer than for one agent.
    longest_round_divisor = 12
    shortest_round_divisor = 100

    def __init__(
        self,
        task: Task,
        learning: Learning,
        training: Training,
        rng: np.random.Generator,
        grouping: Callable[[Task, np.ndarray], list[TrainingGroup]],
    ) -> None:
        super().__init__(task, learning, training, rng)
        self.grouping = grouping
        self._rows: np.ndarray | None = None  # of the latest greedy run
        self._reward = 0.0

    def _train_group(self, first: int, last: int, group: TrainingGroup) -> tuple[int, float]:
        """Train one group's share of the table in place. Returns the steps and the reward earned."""
        members, params = group
        table, memory, rates, episodes = self.learning
        # Each group gets working space of its own, so that no two threads write to one cache line.
        group_table = table._replace(
            q=table.q[members],
            agents=agent_numbers(members.stop - members.start),
            observed=table.observed[members].copy(),
        )
        group_memory = Memory(
            visits=memory.visits[members],
            mean_reward=memory.mean_reward[members],
            kept=memory.kept[members].copy(),
            state=memory.state.copy(),
            actions=memory.actions[members].copy(),
            rewards=memory.rewards[members].copy(),
        )
        rng = np.random.default_rng([self.training.seed, first, members.start])
        return run_episodes(params, group_table, group_memory, rates, episodes, first, last, rng)

    def run_round(self, first: int, last: int) -> tuple[float, float]:
        if self._rows is None:
            self._rows, _ = greedy_run(self.task, self.learning.table)
        groups = self.grouping(self.task, self._rows)
        steps, earned = zip(*in_threads(partial(self._train_group, first, last), groups), strict=True)
        self._rows, self._reward = greedy_run(self.task, self.learning.table)
        return float(np.mean(steps)), sum(earned)

    def greedy_reward(self) -> float:
        return self._reward
