"""What every agent offers to the pipeline."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.envs.site.band import Inverter
from energyrl_cli.envs.site.control import asking_for, inverter_for
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.errors import UserError, check_names
from energyrl_cli.schema import Positive, Section


def _whole_float_as_int(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


# A count that may be written as a float, since people write a million as 1e6.
Whole = Annotated[int, Field(ge=1), BeforeValidator(_whole_float_as_int)]


class AgentSettings(Section):
    """The config section `agent`. An agent with keys of its own adds them in a subclass."""

    name: str


class LearnerSettings(AgentSettings):
    """What tables and networks share: what they see, what they choose from, and their episodes."""

    state: Annotated[list[str], Field(min_length=1)] | None
    actions: Annotated[list[str], Field(min_length=1)] | None
    episode_hours: Positive
    episode_start_hour: Annotated[int, Field(ge=0, le=23)] | None

    def episodes_of(self, task: Task) -> np.ndarray:
        """Return every training episode that these settings allow, as rows of (start, end) in steps."""
        return task.possible_episodes(self.episode_hours, self.episode_start_hour)

    def check(self, system: System) -> None:
        """Raise UserError if the system lacks a named feature or action, or the data for an episode."""
        check_names("agent.state", self.state or [], system.features)
        check_names("agent.actions", self.actions or [], system.choices)
        if not len(self.episodes_of(system.task(system.split.train))):
            raise UserError("The training data is too short for one episode. Check agent.episode_start_hour.")


@dataclass(frozen=True)
class Training:
    """What a learner is given besides the system."""

    reward: RewardSettings
    seed: int
    # Called with the share done and, for a checkpoint, everything needed to go on from here.
    progress: Callable[[float, Arrays], None] = lambda done, checkpoint: None
    checkpoint: Arrays | None = None
    teacher: Arrays | None = None  # the policy of the run that `agent.teacher` names


@dataclass(frozen=True)
class Fit:
    """What training gives: the policy as named arrays, the work that it took, and the learning curve."""

    policy: Arrays = field(default_factory=dict)
    steps: int = 0
    seconds: float = 0.0  # without compiling
    curve: pd.DataFrame | None = None  # a `step` column, then one for each line


def check_weights_are_finite(policy: Arrays) -> None:
    """Raise UserError if the training of a network diverged, which shows in its last layer."""
    if not np.isfinite(policy["weight_2"]).all():
        raise UserError("The network's weights grew without limit. Lower agent.learning_rate.")


class Agent(ABC):
    """A way to control a system.

    A run calls `check`, then `fit` for a policy of plain arrays that can be saved, then `controller` to score
    that policy.
    """

    summary: ClassVar[str] = ""  # one line for the list of agents
    Settings: ClassVar[type[AgentSettings]] = AgentSettings
    seeded: ClassVar[bool] = False  # whether the seed changes the result
    uses_pv_forecast: ClassVar[bool] = False

    def __init__(self, settings: Any) -> None:
        self.settings = settings

    def check(self, system: System, reward: RewardSettings) -> None:  # noqa: B027
        """Raise UserError if the settings do not suit the system."""

    @abstractmethod
    def fit(self, system: System, training: Training) -> Fit:
        """Learn from the system's training part alone."""

    @abstractmethod
    def controller(self, system: System, policy: Arrays, reward: RewardSettings) -> Any | None:
        """Return the policy as a NamedTuple that supplies `slots.act`, or None for the optimum's plan."""

    def deciding(
        self, system: System, task: Task, policy: Arrays, reward: RewardSettings, steps: np.ndarray
    ) -> Callable[[Task], Any]:
        """Return the policy in the form that gives a band, for a live battery or under `env.control`.

        That is a function from `task`, or a variant of it with another load, to a controller for the `steps`.
        """
        controller = self.controller(system, policy, reward)
        return lambda variant: controller

    def inverter(self, system: System, policy: Arrays, reward: RewardSettings, control: str) -> Inverter:
        """Return the policy as a controller that decides before each scored step, under that control."""
        assert isinstance(system, SiteSystem)
        measured = system.as_measured
        task = measured.task(measured.split.score, reward)
        deciding = self.deciding(measured, task, policy, reward, np.unique(task.part.steps))
        return inverter_for(system, asking_for(measured, task, deciding), control)

    def history_days(self) -> int:
        """Return how many days back a live controller must keep whole, beyond what the features need."""
        return 0

    def tables(self, policy: Arrays) -> dict[str, pd.DataFrame]:
        """Return the policy as tables for people to read, by name."""
        return {}

    def unused_keys(self, system: System, reward: RewardSettings) -> list[str]:
        """Return the config keys under `agent` that change nothing here. MLflow is not told of them."""
        return []

    def notes(self, typed_keys: Collection[str]) -> list[str]:
        """Return sentences for the run's notes about how the keys that the user typed were understood."""
        return []

    def policy_notes(self, policy: Arrays) -> list[str]:
        """Return sentences for the run's notes about what the policy has learned."""
        return []

    def own_kpis(self, system: System, policy: Arrays, reward: RewardSettings) -> dict[str, float]:
        """Return the figures on the scored part that only this kind of agent has."""
        return {}
