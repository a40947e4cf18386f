"""The methods of a `System` that most systems leave as they are."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from energyrl_cli.core.rollout import for_each_block
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.task import Arrays, Task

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


class OptionalMethods:
    """Each does nothing, or is needed only by an agent that a system has to list."""

    def first_action(self, state: np.ndarray, t: int, forecast: Arrays) -> np.ndarray:
        """For `agent=mpc`: plan from `state` on series that begin at step `t`, and give the first action."""
        raise NotImplementedError

    def planned_controller(self, reward: RewardSettings, members: int, search: Search) -> Any:
        """For `agent=ga` and its like: a controller from plans that `search` tries on that many agents."""
        raise NotImplementedError

    def lean_task(self, task: Task, features: Sequence[str]) -> Task:
        """A quicker task with the same rewards and the same `features`, which need not write rows."""
        return task

    def guards(self) -> dict[str, tuple[float, str]]:
        """For each guarded feature, the value below which the system chooses, and the choice it makes."""
        return {}

    def constants(self) -> dict[str, Any]:
        """What an exported policy needs to work out the features and apply the actions."""
        return {}

    def goal(self, reward: RewardSettings) -> Hashable:
        """What of the reward the objective follows. Runs with equal goals share their rules and optimum."""
        return None

    def best_scoring_rows(self, reward: RewardSettings) -> np.ndarray | None:
        """The rows of the best run under a weighted reward, if the optimum aims at something else."""
        return None

    def tables(self, result: ScoredRun) -> dict[str, pd.DataFrame]:
        """Further tables for a run folder, by file name without its ending."""
        return {}

    @classmethod
    def figures(cls, table: Tables, agent: str) -> "dict[str, Figure]":
        """A run's plots by file name, drawn from its folder's tables alone. `agent` is for their labels."""
        return {}

    @staticmethod
    def study_part(jobs: pd.DataFrame, keys: list[str]) -> StudySection:
        """A part of a sweep's page, from a row for each finished job with its KPIs and swept `keys`."""
        return StudySection()

    # Only users' own systems call the next two.

    def prices_ahead(self: Any, t: int, forecast: Arrays) -> np.ndarray:
        """The forecast's prices, or if it has none the tariff's."""
        if "price" in forecast:
            return forecast["price"]
        hours_ahead = self.site.step_hours * np.arange(len(forecast["pv"]))
        return self.data.tariff.prices((self.site.local_hour[t] + hours_ahead) % 24)

    def each_block(self: Any, solve: Callable[[np.ndarray, int, int], Any]) -> list[Any]:
        """`for_each_block` on the scored part."""
        return for_each_block(self.task(self.split.score), solve)


def guard_sentences(system: OptionalMethods) -> list[str]:
    """A sentence for each of a system's guards."""
    guards = system.guards().items()
    return [
        f"While {name} is below {limit:g}, the action must be {choice}." for name, (limit, choice) in guards
    ]
