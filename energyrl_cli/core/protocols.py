"""What only some systems offer.

A system offers a protocol by having its method, and code that needs one asks with `isinstance`. The built-in
systems also list their protocols as base classes, for the reader and the type checker.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.state_grid import Axis
from energyrl_cli.core.task import Arrays, Task, TrainingGroup

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Given the reward of a day's plan, the plan's length and the number of days, finds a good plan within 0 to 1.
Search = Callable[[Callable[[np.ndarray], float], int, int], np.ndarray]
# Given the name of a run folder's table, returns it, or None if the run has no such table.
Tables = Callable[[str], pd.DataFrame | None]


@dataclass(frozen=True)
class ScoredRun:
    """A run on the scored data, from which a system makes its own tables."""

    traces: Mapping[str, pd.DataFrame]  # of "agent", "optimal" and each rule
    controller: Any | None
    policy: Arrays
    reward: RewardSettings


@dataclass(frozen=True)
class StudySection:
    """What a system adds to the page of a sweep."""

    tables: dict[str, tuple[str, pd.DataFrame]] = field(default_factory=dict)  # by file name, with a title
    figures: "dict[str, Figure]" = field(default_factory=dict)


class SystemProtocol(ABC):  # noqa: B024
    """The base of the protocols. A class offers one if it defines all of that protocol's methods."""

    @classmethod
    def __subclasshook__(cls, other: type) -> bool:
        if SystemProtocol not in cls.__bases__:
            return NotImplemented
        # Every system inherits stand-ins under these names from `ReleasedMethods`, and those do not count.
        defining = [base for base in other.__mro__ if not vars(base).get("holds_stand_ins")]
        return all(any(name in vars(base) for base in defining) for name in cls.__abstractmethods__)


class PlansOnForecast(SystemProtocol):
    """A system that `agent=mpc` can control."""

    @abstractmethod
    def first_action(self, state: np.ndarray, t: int, forecast: Arrays) -> np.ndarray:
        """Plan from `state` on forecast series that begin at step `t`, and return the plan's first action.

        A system that gives a band also takes `supposed`: parameters whose load stands in for the first
        step's.
        """


class PlansQuickly(SystemProtocol):
    """A system with a compiled planner of its own, for `agent=mpc agent.solver=compiled`."""

    @abstractmethod
    def quick_first_action(
        self, state: np.ndarray, t: int, forecast: Arrays, margin_kw: np.ndarray
    ) -> np.ndarray:
        """As `first_action`, with a plan whose imports stay `margin_kw` below the month's peak."""


class HasScoreOptimum(SystemProtocol):
    """A system whose optimum aims at money, and which can also find the best run under a weighted reward."""

    @abstractmethod
    def best_scoring_rows(self, reward: RewardSettings) -> np.ndarray:
        """The rows of the run that scores highest on the scored part, with the whole future known."""


class PlansBySearch(SystemProtocol):
    """A system whose days a global optimiser, such as `agent=ga`, can plan."""

    @abstractmethod
    def planned_controller(self, reward: RewardSettings, members: int, search: Search) -> Any:
        """A controller for the scored part, from plans that `search` tries on that many of the agents."""


class HasStateGrid(SystemProtocol):
    """A system whose stores can be laid on a grid, for `agent=value` and for sweeps with hindsight.

    Its parameters supply the slots `candidate_count`, `candidate`, `place` and `locate`.
    """

    grid_coordinates: ClassVar[tuple[str, ...]]  # the entries of a point, for `place` and `locate`

    @abstractmethod
    def state_axes(self, task: Task, levels: int) -> list[Axis]:
        """The axes that matter under the task's reward. The first is a store, with about that many levels."""

    @abstractmethod
    def action_fineness(self) -> int:
        """How many powers a sweep should try between rest and each limit."""

    def acting_fineness(self) -> int:
        """The same for acting, which tries each state once, and so can afford four times as many."""
        return 4 * (self.action_fineness() + 1) - 1

    @abstractmethod
    def one_step_model(self, task: Task) -> Any:
        """The parameters under which a single step's reward shows all that an action costs."""

    @abstractmethod
    def value_input_meanings(self, task: Task) -> dict[str, str]:
        """The inputs that suit a value function here, with their meanings. None depends on the state."""

    @abstractmethod
    def value_inputs(
        self, task: Task, names: Sequence[str], steps: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """Those inputs, with a row for each of the `steps`, by default for all of the data's."""

    @abstractmethod
    def value_input_noise(self, names: Sequence[str]) -> np.ndarray:
        """How much noise each of those inputs should get in training, where 1 is the usual amount."""

    @abstractmethod
    def practice_task(self, task: Task, rng: np.random.Generator) -> tuple[Task, list[str]]:
        """A variant of a training task for one round, and the names of the inputs that differ in it."""


class DeliversControls(SystemProtocol):
    """A system that tells how much of an action its stores carried out, for `agent=prototype`."""

    @abstractmethod
    def delivered_controls(self, flows: Mapping[str, np.ndarray]) -> np.ndarray:
        """From the columns of some steps' rows to the controls as delivered, shaped (steps, controls)."""


class HasLeanStep(SystemProtocol):
    """A system whose step can leave out what a training does not use."""

    @abstractmethod
    def lean_task(self, task: Task, features: Sequence[str]) -> Task:
        """A task with the same rewards and the same `features`, which need not write rows."""


class Fleet(SystemProtocol):
    """A system with many like agents, which can train in groups on several cores."""

    @abstractmethod
    def training_groups(self, task: Task, rows: np.ndarray) -> list[TrainingGroup]:
        """Cut the agents into groups that can train apart.

        `rows` are those of a run of the whole task. In each group's parameters, the rest of the system acts
        as it did in that run.
        """


class HasGuards(SystemProtocol):
    """A system that overrules its agents in some states."""

    @abstractmethod
    def guards(self) -> dict[str, tuple[float, str]]:
        """For each guarded feature, the value below which the system chooses, and the choice it makes."""


class HasExportConstants(SystemProtocol):
    """A system whose exported policies need more than their own arrays."""

    @abstractmethod
    def constants(self) -> dict[str, Any]:
        """What a controller elsewhere needs to work out the features and apply the actions."""


class ObjectiveFollowsReward(SystemProtocol):
    """A system whose objective, and so its rules and its optimum, depend on the reward's settings."""

    @abstractmethod
    def goal(self, reward: RewardSettings) -> Hashable:
        """The part of the reward that matters. Runs with equal goals share their rules and their optimum."""


class HasTariff(SystemProtocol):
    """A system that pays an electricity bill."""

    @abstractmethod
    def tariff_sentence(self) -> str:
        """Which tariff is in force, with its prices."""

    @property
    @abstractmethod
    def currency(self) -> str | None:
        """Of every sum of money, if it is known."""


class HasRunTables(SystemProtocol):
    """A system that writes further tables into a run folder."""

    @abstractmethod
    def tables(self, result: ScoredRun) -> dict[str, pd.DataFrame]:
        """The tables, by file name without its ending."""


class HasFigures(SystemProtocol):
    """A system that draws plots of a run."""

    @classmethod
    @abstractmethod
    def figures(cls, table: Tables, agent: str) -> "dict[str, Figure]":
        """The plots by file name, drawn from the run folder's tables alone. `agent` is for their labels."""


class HasStudySection(SystemProtocol):
    """A system that adds its own tables and plots to the page of a sweep."""

    @staticmethod
    @abstractmethod
    def study_part(jobs: pd.DataFrame, keys: list[str]) -> StudySection:
        """The section, from a row for each finished job with its KPIs and the swept `keys`."""


def guards_of(system: object) -> dict[str, tuple[float, str]]:
    """A system's guards, or none if it has no such protocol."""
    return system.guards() if isinstance(system, HasGuards) else {}


def guard_sentences(system: object) -> list[str]:
    """A sentence for each of a system's guards."""
    return [
        f"While {name} is below {limit:g}, the action must be {choice}."
        for name, (limit, choice) in guards_of(system).items()
    ]
