"""The single-agent systems as Gymnasium envs."""

from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from energyrl_cli.adapters.episodes import Episodes
from energyrl_cli.adapters.setup import EnvSetup, HasSetup
from energyrl_cli.errors import UserError


def _require_one_agent(setup: EnvSetup) -> EnvSetup:
    if setup.task.agents > 1:
        raise UserError(f"A Gymnasium env has one agent, and this has {setup.task.agents}. Use parallel_env.")
    return setup


class Env(HasSetup, gymnasium.Env):
    """One copy of a system with one agent. Its observations are normalised."""

    def __init__(self, setup: EnvSetup) -> None:
        self.setup = _require_one_agent(setup)
        self._episodes = Episodes(setup, 1)
        self.observation_space = setup.observation_space
        self.action_space = setup.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        copies = self._episodes.begin(self.np_random, options).copies
        return copies.inputs[0, 0].copy(), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        batch, info = self._episodes.play_one(action)
        copies = batch.copies
        observation = copies.inputs[0, 0].copy()
        reward = float(copies.rewards[0, 0])
        terminated = bool(copies.ended[0])
        truncated = bool(copies.is_over[0]) and not terminated
        return observation, reward, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """Return True for each discrete action that is allowed now."""
        return self._episodes.batch.copies.masks[0, 0].copy()


class Envs(HasSetup, VectorEnv):
    """Many copies of an `Env`, stepped in one compiled call. By default one that ends starts anew at once."""

    metadata: ClassVar = {"autoreset_mode": AutoresetMode.SAME_STEP}  # type: ignore[misc]

    def __init__(
        self, setup: EnvSetup, num_envs: int, autoreset_mode: str | AutoresetMode = AutoresetMode.SAME_STEP
    ) -> None:
        self._mode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self._mode, "render_modes": []}  # type: ignore[misc]
        self.setup = _require_one_agent(setup)
        self.num_envs = num_envs
        self._episodes = Episodes(setup, num_envs)
        self.single_observation_space = setup.observation_space
        self.single_action_space = setup.action_space
        self.observation_space = batch_space(setup.observation_space, num_envs)
        self.action_space = batch_space(setup.action_space, num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        copies = self._episodes.begin(self.np_random, options).copies
        return copies.inputs[:, 0].copy(), {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if self._mode == AutoresetMode.NEXT_STEP:
            batch = self._episodes.play_or_restart(actions)
        else:
            batch = self._episodes.play(actions)
        copies = batch.copies
        is_over = copies.is_over.copy()
        terminated = copies.ended.copy()
        truncated = is_over & ~terminated
        info = {}
        if is_over.any() and self._mode == AutoresetMode.SAME_STEP:
            info = {
                "final_obs": copies.inputs[:, 0].copy(),
                "_final_obs": is_over,
                "final_info": {},
                "_final_info": is_over,
            }
            batch.restart()
        return copies.inputs[:, 0].copy(), copies.rewards[:, 0].copy(), terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """Return a row for each copy, with True for each discrete action that is allowed now."""
        return self._episodes.batch.copies.masks[:, 0].copy()
