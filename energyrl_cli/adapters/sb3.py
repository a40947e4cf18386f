"""`agent=sb3`: the algorithms of Stable-Baselines3 (Raffin et al. 2021), as a `GymAgent` like any user's."""

import importlib.util
import inspect
from typing import Any, Literal

from energyrl_cli.adapters.gym_agent import GymAgent, GymSettings, Policy
from energyrl_cli.agents.base import Whole
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays
from energyrl_cli.errors import UserError, suggest

# Whether an algorithm's actions are continuous. PPO takes either kind.
IS_CONTINUOUS = {"SAC": True, "TD3": True, "DQN": False}
SET_HERE = ("policy", "env", "seed", "device")


class Sb3Settings(GymSettings):
    """`conf/agent/sb3.yaml` explains each key."""

    algorithm: Literal["SAC", "TD3", "PPO", "DQN"]
    steps: Whole
    options: dict[str, Any]


class Sb3(GymAgent):
    """Its saved policy is the network's weights as plain arrays."""

    summary = "SAC, TD3, PPO or DQN from Stable-Baselines3"
    Settings = Sb3Settings

    settings: Sb3Settings

    def _algorithm(self) -> Any:
        if importlib.util.find_spec("stable_baselines3") is None:
            raise UserError("agent=sb3 is an extra. Install it: pip install '.[sb3]'")
        return getattr(importlib.import_module("stable_baselines3"), self.settings.algorithm)

    def env_options(self) -> dict[str, Any]:
        continuous = IS_CONTINUOUS.get(self.settings.algorithm, self.settings.continuous)
        return super().env_options() | {"continuous": continuous}

    def check(self, system: System, reward: RewardSettings) -> None:
        super().check(system, reward)
        settings = self.settings
        if (agents := system.task(system.split.train).agents) > 1:
            raise UserError(f"agent=sb3 trains one agent, and this system has {agents}.")
        if settings.continuous not in (None, self.env_options()["continuous"]):
            raise UserError(
                f"agent.continuous would be ignored: {settings.algorithm} has one kind of action."
            )
        known = [name for name in inspect.signature(self._algorithm()).parameters if name not in SET_HERE]
        for name in settings.options:
            if name not in known:
                raise UserError(
                    f"agent.options: {settings.algorithm} takes no {name}. {suggest(name, known)}"
                )

    def _model(self, env: Any, seed: int | None) -> Any:
        import torch

        torch.set_num_threads(1)  # so that a seed gives the same numbers on any machine
        return self._algorithm()("MlpPolicy", env, seed=seed, device="cpu", **self.settings.options)

    def learn(self, env: Any, seed: int) -> Arrays:
        model = self._model(env, seed)

        def report(*_: Any) -> bool:
            self.progress(min(model.num_timesteps / self.settings.steps, 1.0))
            return True

        model.learn(self.settings.steps, callback=report)
        return {name: weights.numpy() for name, weights in model.policy.state_dict().items()}

    def policy(self, env: Any, learned: Arrays) -> Policy:
        import torch

        network = self._model(env, seed=None).policy
        network.load_state_dict({name: torch.from_numpy(weights) for name, weights in learned.items()})
        return lambda observation: network.predict(observation, deterministic=True)[0]
