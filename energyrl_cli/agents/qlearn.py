"""Tabular Q-learning."""

import copy
import json
import math
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from energyrl_cli.agents.base import Agent, Fit, LearnerSettings, Training, Whole
from energyrl_cli.agents.qlearn_fleet import greedy_run, run_round
from energyrl_cli.agents.qlearn_kernel import KEPT, Deployed, Memory, Rates, run_episodes
from energyrl_cli.agents.table import Table, apply_guards, bin_edges, fill_unseen, make_table, readable
from energyrl_cli.envs.contract import Arrays, RewardSettings, System, Task
from energyrl_cli.envs.rollout import total_reward
from energyrl_cli.errors import UserError, check_names
from energyrl_cli.jit import Stopwatch
from energyrl_cli.schema import Efficiency, NonNegative, Positive, Share

MAX_TABLE_ENTRIES = 20_000_000
MAX_FLEET_ENTRIES = 500_000_000
FLEET_ROUNDS = 12
DEFAULT_BINS = 5
TIE_NOISE = 1e-12
CURVE_POINTS = 40
CURVE_COLUMNS = ["step", "episode", "exploring_reward_per_day", "greedy_reward_per_day"]
# Compiled code cannot be interrupted, so it hands back control this often.
STEPS_PER_CALL = 10_000_000


class QLearnSettings(LearnerSettings):
    bins: dict[str, Annotated[int, Field(ge=1, le=10_000)] | list[float] | None]
    episodes: Whole
    discount: Share
    trace_decay: Share
    centering: Annotated[float, Field(ge=0, le=0.001)]
    shaping: Share
    initial_value: float
    learning_rate: Efficiency
    learning_rate_decay: NonNegative
    learning_rate_min: Share
    learning_rate_visits: Positive | None
    epsilon: Share
    epsilon_decay: NonNegative
    epsilon_min: Share
    random_ties: bool = False
    fill_unseen: bool = False
    learning_rate_gain: Annotated[float, Field(ge=1)] = 1.0
    learning_rate_power: Share = 0.0
    epsilon_power: NonNegative = 0.0
    online_learning_rate: Share = 0.0

    @field_validator("bins")
    @classmethod
    def _rising(cls, bins: dict[str, Any]) -> dict[str, Any]:
        for name, edges in bins.items():
            if isinstance(edges, list) and edges != sorted(set(edges)):
                raise ValueError(f"the edges of {name} must rise")
        return bins


class QLearn(Agent):
    summary = "tabular Q-learning, compiled"
    Settings = QLearnSettings
    seeded = True

    settings: QLearnSettings

    def check(self, system: System, reward: RewardSettings) -> None:
        settings = self.settings
        settings.check(system)
        check_names("agent.bins", list(settings.bins), system.features)
        task = system.task(system.split.train)
        counts = [
            bins if isinstance(bins, int) else len(bins) + 1 for bins in self._bins(system, reward).values()
        ]
        entries = task.agents * math.prod(counts) * len(settings.actions or system.default_choices())
        if entries > (limit := min(MAX_TABLE_ENTRIES * task.agents, MAX_FLEET_ENTRIES)):
            raise UserError(
                f"The Q-table would have {entries:,} entries, and the limit is {limit:,}. "
                "Use fewer features in agent.state or fewer agent.bins."
            )

    def _bins(self, system: System, reward: RewardSettings) -> dict[str, int | list[float]]:
        state = self.settings.state or system.default_state(reward)
        given = system.default_bins() | {
            name: bins for name, bins in self.settings.bins.items() if bins is not None
        }
        return {name: given.get(name, DEFAULT_BINS) for name in state}

    def blank_policy(self, system: System, reward: RewardSettings, task: Task) -> Arrays:
        bins = self._bins(system, reward)
        edges = {name: bin_edges(name, system.features[name], bins[name], task) for name in bins}
        actions = self.settings.actions or system.default_choices()
        shape = (task.agents, math.prod(len(inner) + 1 for inner in edges.values()), len(actions))
        return {
            "state": np.array(list(bins)),
            "actions": np.array(actions),
            "q": np.full(shape, self.settings.initial_value),
            "visits": np.zeros(shape, dtype=np.int64),
            "mean_reward": np.zeros(task.agents),
        } | {f"edges_{name}": inner for name, inner in edges.items()}

    def _rates(self, step_hours: float) -> Rates:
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

    def kernel_arguments(
        self, system: System, task: Task, policy: Arrays
    ) -> tuple[Any, Table, Memory, Rates, np.ndarray]:
        episodes = self.settings.episodes_of(task)
        kept = int(np.diff(episodes).max()) if self.settings.trace_decay else 1
        memory = Memory(
            visits=policy["visits"],
            mean_reward=policy["mean_reward"],
            kept=np.zeros((task.agents, kept), dtype=KEPT),
            state=task.start_states[0].copy(),
            actions=task.action_array(),
            rewards=np.zeros(task.agents),
        )
        return task.params, make_table(policy, system, task), memory, self._rates(task.step_hours), episodes

    def fit(self, system: System, training: Training) -> Fit:
        task = system.task(system.split.train, training.reward)
        policy = self.blank_policy(system, training.reward, task)
        arguments = self.kernel_arguments(system, task, policy)
        _, table, memory, _, episodes = arguments
        rng = np.random.default_rng(training.seed)
        if self.settings.random_ties:
            table.q[:] += TIE_NOISE * rng.random(table.q.shape)
        learned = {"q": table.q, "visits": memory.visits, "mean_reward": memory.mean_reward}
        curve: list[list[float]] = []
        done, steps, seconds = 0, 0, 0.0
        if training.checkpoint is not None:
            for name, array in learned.items():
                array[:] = training.checkpoint[name]
            done, steps, seconds, curve, rng.bit_generator.state = json.loads(
                str(training.checkpoint["counters"])
            )

        watch = Stopwatch(seconds)
        total, steps_per_day = self.settings.episodes, 24 / task.step_hours
        training_days = len(task.part.steps) / steps_per_day
        longest = STEPS_PER_CALL // int(np.diff(episodes).max())
        chunk = max(min(-(-total // (FLEET_ROUNDS if task.crews else CURVE_POINTS)), longest), 1)
        # Calls start short and double, since most of the learning comes early.
        shortest = max(total // (100 if task.crews else 2000), 1)
        rows = greedy_run(task, table)[0] if task.crews else np.zeros(0)
        while done < total:
            until = min(done + min(chunk, max(done, shortest)), total)
            with watch.running():
                if task.crews:
                    taken, earned = run_round(task, rows, arguments[1:], done, until, training.seed)
                    rows, greedy = greedy_run(task, table)
                else:
                    taken, earned = run_episodes(*arguments, done, until, rng)
            greedy = greedy if task.crews else total_reward(task, table)
            done, steps = until, steps + round(taken * task.agents)
            curve.append([steps, done, earned / taken * steps_per_day, greedy / training_days])
            counters = json.dumps([done, steps, watch.seconds, curve, rng.bit_generator.state])
            training.progress(done / total, learned | {"counters": np.array(counters)})
        if self.settings.fill_unseen:
            fill_unseen(policy)
        apply_guards(policy, system.guards())
        return Fit(policy, steps, watch.seconds, pd.DataFrame(curve, columns=CURVE_COLUMNS))

    def controller(self, system: System, policy: Arrays, reward: RewardSettings) -> Table | Deployed:
        task, rate = system.task(system.split.score), self.settings.online_learning_rate
        if not rate:
            return make_table(policy, system, task)
        _, table, memory, rates, _ = self.kernel_arguments(system, task, copy.deepcopy(policy))
        return Deployed(table, memory, rates._replace(learning_rate=rate, slowing=0.0))

    def tables(self, policy: Arrays) -> dict[str, pd.DataFrame]:
        return {"q_table": readable(policy)}
