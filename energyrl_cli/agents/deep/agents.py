"""PPO, MAPPO and DQN as the pipeline sees them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from energyrl_cli.agents.base import Agent, Fit, Training
from energyrl_cli.agents.deep.network import Network, make_network
from energyrl_cli.agents.deep.settings import DqnSettings, MappoSettings, PpoSettings
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.errors import UserError


class Deep(Agent):
    """An agent whose policy is a network. It imports torch only to train, or to check a device."""

    seeded = True
    settings: Any

    def check(self, system: System, reward: RewardSettings) -> None:
        settings = self.settings
        settings.check(system)
        if getattr(settings, "continuous", None) and settings.actions:
            raise UserError("agent.actions are discrete, so they do not go with agent.continuous=true.")
        if settings.device != "cpu":
            from energyrl_cli.agents.deep.learner import device_of

            device_of(settings.device)

    def controller(self, system: System, policy: Arrays, reward: RewardSettings) -> Network:
        return make_network(policy, system, system.task(system.split.score))

    def deciding(
        self, system: System, task: Task, policy: Arrays, reward: RewardSettings, steps: np.ndarray
    ) -> Callable[[Task], Any]:
        return partial(make_network, policy, system)


class Ppo(Deep):
    """`agent=ppo`, which `PpoLearner` trains."""

    summary = "proximal policy optimisation, with continuous or discrete actions"
    Settings = PpoSettings

    def fit(self, system: System, training: Training) -> Fit:
        from energyrl_cli.agents.deep.ppo import PpoLearner

        return PpoLearner(self.settings, system, training).run()


class Dqn(Deep):
    """`agent=dqn`, which `DqnLearner` trains."""

    summary = "double deep Q-learning with replay"
    Settings = DqnSettings

    def fit(self, system: System, training: Training) -> Fit:
        from energyrl_cli.agents.deep.dqn import DqnLearner

        return DqnLearner(self.settings, system, training).run()


class Mappo(Deep):
    """`agent=mappo`, which `MappoLearner` trains."""

    summary = "multi-agent PPO: actors that see only their own inputs, and a central critic"
    Settings = MappoSettings

    def fit(self, system: System, training: Training) -> Fit:
        from energyrl_cli.agents.deep.mappo import MappoLearner

        return MappoLearner(self.settings, system, training).run()
