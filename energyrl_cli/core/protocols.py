"""What only some systems offer, and no default could stand in for.

A system offers a protocol by having its methods, and code that needs one asks with `isinstance`.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from energyrl_cli.core.state_grid import Axis
from energyrl_cli.core.task import Task


class SystemProtocol(ABC):  # noqa: B024
    """The base of the protocols. A class offers one if it defines all of that protocol's methods."""

    @classmethod
    def __subclasshook__(cls, other: type) -> bool:
        if SystemProtocol not in cls.__bases__:
            return NotImplemented
        return all(hasattr(other, name) for name in cls.__abstractmethods__)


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


class HasTariff(SystemProtocol):
    """A system that pays an electricity bill."""

    @abstractmethod
    def tariff_sentence(self) -> str:
        """Which tariff is in force, with its prices."""

    @property
    @abstractmethod
    def currency(self) -> str | None:
        """Of every sum of money, if it is known."""
