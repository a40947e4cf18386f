"""Tabular Q-learning."""

import copy
import dataclasses
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from energyrl_cli.agents.base import Agent, Fit, Training
from energyrl_cli.agents.policy import PolicyKind, labelled
from energyrl_cli.agents.tabular.fleet import FleetTrainer
from energyrl_cli.agents.tabular.kernel import KEPT, Deployed, Learning, Memory, Rates
from energyrl_cli.agents.tabular.settings import QLearnSettings
from energyrl_cli.agents.tabular.table import (
    QTable,
    apply_guards,
    bin_edges,
    fill_unseen,
    make_table,
    readable,
)
from energyrl_cli.agents.tabular.trainer import LaneTrainer, SingleTrainer, Trainer
from energyrl_cli.core.protocols import HasStateGrid
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.envs.site.control import control_of
from energyrl_cli.errors import UserError, check_names

MAX_TABLE_ENTRIES = 20_000_000
MAX_FLEET_ENTRIES = 500_000_000
DEFAULT_BINS = 5
TIE_NOISE = 1e-12


class QLearn(Agent):
    """Q-learning on binned features, with a table for each agent. `kernel` has the algorithm."""

    summary = "tabular Q-learning, compiled"
    Settings = QLearnSettings
    seeded = True

    settings: QLearnSettings

    def check(self, system: System, reward: RewardSettings) -> None:
        settings = self.settings
        settings.check(system)
        check_names("agent.bins", list(settings.bins), system.features)
        if settings.online_learning_rate and (control := control_of(system)) != "mean":
            raise UserError(
                f"agent.online_learning_rate would be ignored: under env.control={control}, as on a real "
                "battery, the table does not go on learning."
            )
        task = system.task(system.split.train)
        state_count = 1
        for bins in self._bins(system, reward).values():
            state_count *= bins if isinstance(bins, int) else len(bins) + 1
        action_count = len(settings.actions or system.useful_choices())
        entries = task.agents * state_count * action_count
        limit = min(MAX_TABLE_ENTRIES * task.agents, MAX_FLEET_ENTRIES)
        if entries > limit:
            raise UserError(
                f"The Q-table would have {entries:,} entries, and the limit is {limit:,}. "
                "Use fewer features in agent.state or fewer agent.bins."
            )

    def _bins(self, system: System, reward: RewardSettings) -> dict[str, int | list[float]]:
        """Return, for each feature of the state, its number of bins or the edges between them."""
        state = self.settings.state or system.default_state(reward)
        from_settings = {name: bins for name, bins in self.settings.bins.items() if bins is not None}
        given = system.default_bins() | from_settings
        return {name: given.get(name, DEFAULT_BINS) for name in state}

    def unused_keys(self, system: System, reward: RewardSettings) -> list[str]:
        used = self._bins(system, reward)
        return [f"agent.bins.{name}" for name in self.settings.bins if name not in used]

    def blank_policy(self, system: System, reward: RewardSettings, task: Task) -> Arrays:
        """Make an untrained policy, whose `q` and `visits` are shaped (agents, states, actions)."""
        bins = self._bins(system, reward)
        edges = {name: bin_edges(name, system.features[name], bins[name], task) for name in bins}
        actions = self.settings.actions or system.useful_choices()
        state_count = math.prod(len(inner) + 1 for inner in edges.values())
        shape = (task.agents, state_count, len(actions))
        return {
            "state": np.array(list(bins)),
            "actions": np.array(actions),
            "q": np.full(shape, self.settings.initial_value),
            "visits": np.zeros(shape, dtype=np.int64),
            "mean_reward": np.zeros(task.agents),
        } | {f"edges_{name}": inner for name, inner in edges.items()}

    def _rates(self, step_hours: float) -> Rates:
        """Gather the settings for the kernel, with the discount and trace decay per step, not per hour."""
        settings = self.settings
        return Rates(
            discount=settings.discount**step_hours,
            trace_decay=settings.trace_decay**step_hours,
            centering=settings.centering,
            shaping=settings.shaping,
            learning_rate=settings.learning_rate,
            learning_rate_decay=settings.learning_rate_decay,
            learning_rate_min=min(settings.learning_rate_min, settings.learning_rate),
            slowing=1 / settings.learning_rate_visits if settings.learning_rate_visits else 0.0,
            epsilon=settings.epsilon,
            epsilon_decay=settings.epsilon_decay,
            epsilon_min=min(settings.epsilon_min, settings.epsilon),
            learning_rate_gain=settings.learning_rate_gain,
            learning_rate_power=settings.learning_rate_power,
            epsilon_power=settings.epsilon_power,
        )

    def learning(self, system: System, task: Task, policy: Arrays) -> Learning:
        """Set a policy up to learn on a task. Learning changes the policy's own arrays."""
        episodes = self.settings.episodes_of(task)
        # A trace reaches back over a whole episode. Without one, each step is updated at once.
        kept_steps = int(np.diff(episodes).max()) if self.settings.trace_decay else 1
        memory = Memory(
            visits=policy["visits"],
            mean_reward=policy["mean_reward"],
            kept=np.zeros((task.agents, kept_steps), dtype=KEPT),
            state=task.start_states[0].copy(),
            actions=task.action_array(),
            rewards=np.zeros(task.agents),
        )
        return Learning(make_table(policy, system, task), memory, self._rates(task.step_hours), episodes)

    def fit(self, system: System, training: Training) -> Fit:
        task = system.task(system.split.train, training.reward)
        policy = self.blank_policy(system, training.reward, task)
        is_current = LaneTrainer.can_go_on_from(training.checkpoint)
        if is_current:
            task = system.lean_task(task, policy["state"].tolist())
        learning = self.learning(system, task, policy)
        rng = np.random.default_rng(training.seed)
        if self.settings.random_ties:
            policy["q"] += TIE_NOISE * rng.random(policy["q"].shape)

        grouping = getattr(system, "training_groups", task.crews)
        if grouping is not None:
            trainer: Trainer = FleetTrainer(task, learning, training, rng, grouping)
        elif isinstance(system, HasStateGrid) and is_current:
            # Such a system's step is quick, and never ends an episode.
            trainer = LaneTrainer(task, learning, training, rng)
        else:
            trainer = SingleTrainer(task, learning, training, rng)
        fit = trainer.train(self.settings.episodes)

        if self.settings.fill_unseen:
            fill_unseen(policy)
        apply_guards(policy, system.guards())
        return dataclasses.replace(fit, policy=labelled(PolicyKind.TABLE, policy))

    def controller(self, system: System, policy: Arrays, reward: RewardSettings) -> QTable | Deployed:
        task = system.task(system.split.score)
        rate = self.settings.online_learning_rate
        if not rate:
            return make_table(policy, system, task)
        table, memory, rates, _ = self.learning(system, task, copy.deepcopy(policy))
        return Deployed(table, memory, rates._replace(learning_rate=rate, slowing=0.0))

    def deciding(
        self, system: System, task: Task, policy: Arrays, reward: RewardSettings, steps: np.ndarray
    ) -> Callable[[Task], QTable]:
        return partial(make_table, policy, system)

    def tables(self, policy: Arrays) -> dict[str, pd.DataFrame]:
        return {"q_table": readable(policy)}
