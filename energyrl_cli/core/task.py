"""A task is a system on one part of its data under one reward. It holds all that a kernel needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from energyrl_cli.series.split import Part

Arrays = dict[str, np.ndarray]
# Some agents of a fleet, and the parameters under which they train apart from the others.
TrainingGroup = tuple[slice, Any]


@dataclass(frozen=True)
class Feature:
    """A named observation."""

    meaning: str
    bounds: tuple[float, float] | None = None  # without them, bins are quantiles of the training data
    is_cyclic: bool = False  # a network then sees its sine and cosine


HOUR = Feature("local time of day", (0, 24), is_cyclic=True)
WEEKEND = Feature("1 on Saturday and Sunday", (0, 1))


@dataclass(frozen=True)
class StateVariable:
    """One entry of a system's state array, with the bounds that no step takes it out of."""

    name: str
    low: float = -np.inf
    high: float = np.inf


def block_ends(part: Part) -> np.ndarray:
    """For each of a part's steps, the end of the block that it is in, which is its last step + 1."""
    return np.repeat(part.spans[:, 1], np.diff(part.spans).ravel())


@dataclass(frozen=True, eq=False)
class Task:
    """A system on one part of its data under one reward."""

    params: Any  # a NamedTuple whose class supplies the functions in `slots`
    part: Part
    start_states: np.ndarray  # a row for each span, the same for every agent
    step_hours: float
    local_hour: np.ndarray
    action_bounds: np.ndarray  # shaped (agents, action size, low and high)
    observed: tuple[str, ...]  # the features that `observe` fills in
    recorded: Callable[[str], np.ndarray]  # any other feature, which the data alone decides, at every step
    row_columns: tuple[str, ...]  # what `step` writes into a row of the trace
    # Rows of (start, end), if the system has episodes of its own. Each ends truly, and `end` can be observed.
    episodes: np.ndarray | None = None
    # Cuts many like agents into groups that train apart. A system may also have it as `training_groups`.
    crews: "Callable[[Task, np.ndarray], list[TrainingGroup]] | None" = None
    kinds: np.ndarray | None = None  # a number for each agent, equal for those that may share a network
    reward_terms: tuple[str, ...] = ()  # columns of the rows that get a learning curve each

    @property
    def agents(self) -> int:
        """How many agents act in each step."""
        return self.action_bounds.shape[0]

    def with_params(self, **fields: Any) -> "Task":
        """A copy of the task in which these fields of `params` are replaced."""
        return replace(self, params=self.params._replace(**fields))

    def possible_episodes(self, hours: float, start_hour: int | None = None) -> np.ndarray:
        """Every training episode of at most that length, as rows of (start, end).

        With `start_hour`, only those that start at that local hour. A learner reads the state at `end`, so
        that step is within the episode's block too.
        """
        if self.episodes is not None:
            return self.episodes
        starts = self.part.steps
        last_of_block = block_ends(self.part) - 1
        length = min(max(round(hours / self.step_hours), 1), len(starts))
        usable = starts < last_of_block
        if start_hour is not None:
            usable &= (self.local_hour[starts] - start_hour) % 24 < self.step_hours - 1e-9
        return np.column_stack([starts, np.minimum(starts + length, last_of_block)])[usable]

    def action_array(self) -> np.ndarray:
        """Room for one step's actions, shaped (agents, action size)."""
        return np.zeros(self.action_bounds.shape[:2])

    def observation_array(self) -> np.ndarray:
        """Room for one step's state-dependent features, shaped (agents, features)."""
        return np.zeros((self.agents, len(self.observed)))

    def named_columns(self, rows: np.ndarray) -> Arrays:
        """The columns of some rows that `step` wrote, by name."""
        return dict(zip(self.row_columns, rows.T, strict=True))
