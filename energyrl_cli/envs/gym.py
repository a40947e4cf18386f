"""The single-agent systems as Gymnasium envs."""

from collections.abc import Sequence
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from energyrl_cli.envs.batch import Batch, with_normaliser
from energyrl_cli.envs.contract import RewardSettings, System
from energyrl_cli.envs.lens import INPUT_LIMIT, plain_view
from energyrl_cli.errors import UserError, check_names


class Stage:
    """A system set up for outside algorithms. Its inputs are normalised on the training part."""

    def __init__(
        self,
        system: System,
        reward: RewardSettings,
        part: str = "train",
        features: Sequence[str] | None = None,
        continuous: bool | None = None,
        episode_hours: float = 48,
    ) -> None:
        if part not in ("train", "score"):
            raise UserError(f"part={part}: it should be train or score.")
        check_names("features", list(features or []), system.features)
        self.system, self.task = system, system.task(system.split.train, reward)
        self.episodes, self.starts = self.task.possible_episodes(episode_hours), None
        actions = (
            [] if (system.is_continuous if continuous is None else continuous) else system.default_choices()
        )
        view = plain_view(system, self.task, features or system.default_inputs(reward), actions)
        self.view = with_normaliser(system, self.task, view, self.episodes)
        if part == "score":
            self.task = system.task(system.split.score, reward)
            self.episodes, self.starts = self.task.part.spans, self.task.start_states
        self.observation_space = spaces.Box(-INPUT_LIMIT, INPUT_LIMIT, self.view["mean"].shape, np.float32)
        self.action_space = (
            spaces.Discrete(len(actions))
            if actions
            else spaces.Box(-1, 1, (len(system.controls),), np.float32)
        )

    def batch(self, count: int, rng: np.random.Generator, block: int | None = None) -> Batch:
        if block is None:
            return Batch(self.system, self.task, self.view, count, self.episodes, rng, self.starts)
        if self.starts is None or not 0 <= block < len(self.starts):
            raise UserError(f"block={block}: it is one of the blocks of part='score', counted from 0.")
        return Batch(
            self.system, self.task, self.view, count, self.episodes[[block]], rng, self.starts[[block]]
        )

    def play(self, batch: Batch, actions: Any) -> None:
        """Compiled code checks no bounds, so that is done here."""
        chosen, count = batch.copies.chosen, len(self.view["actions"])
        chosen[:] = np.reshape(actions, chosen.shape)
        if not (0 <= chosen.min() <= chosen.max() < count if count else np.isfinite(chosen).all()):
            raise ValueError(f"{actions} is not in {self.action_space}.")
        batch.step()


class Episodes:
    """One batch, kept for as long as its generator and its block stay the same."""

    def __init__(self, stage: Stage, count: int) -> None:
        self.stage, self.count, self._key = stage, count, None

    def begin(self, rng: np.random.Generator, options: dict[str, Any] | None) -> Batch:
        key: Any = (rng, (options or {}).get("block"))
        if key != self._key:
            self._key, self._batch = key, self.stage.batch(self.count, *key)
        self._batch.copies.is_over[:] = True
        self._batch.restart()
        return self._batch

    @property
    def batch(self) -> Batch:
        if self._key is None:
            raise gymnasium.error.ResetNeeded("Call reset first.")
        return self._batch

    def play(self, actions: Any) -> Batch:
        if self.batch.copies.is_over.any():
            raise gymnasium.error.ResetNeeded("The episode is over. Call reset.")
        self.stage.play(self.batch, actions)
        return self.batch


def _single(stage: Stage) -> Stage:
    if stage.task.agents > 1:
        raise UserError(f"A Gymnasium env has one agent, and this has {stage.task.agents}. Use parallel_env.")
    return stage


class Env(gymnasium.Env):
    def __init__(self, stage: Stage) -> None:
        self.stage, self._episodes = _single(stage), Episodes(stage, 1)
        self.observation_space, self.action_space = stage.observation_space, stage.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        return self._episodes.begin(self.np_random, options).copies.inputs[0, 0].copy(), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        copies = self._episodes.play(action).copies
        ended = bool(copies.ended[0])
        return (
            copies.inputs[0, 0].copy(),
            float(copies.rewards[0, 0]),
            ended,
            bool(copies.is_over[0]) and not ended,
            {},
        )

    def action_masks(self) -> np.ndarray:
        return self._episodes.batch.copies.masks[0, 0].copy()


class Envs(VectorEnv):
    """All copies step in one compiled call. One that ends starts anew in the same step."""

    metadata: ClassVar = {"autoreset_mode": AutoresetMode.SAME_STEP}  # type: ignore[misc]

    def __init__(self, stage: Stage, num_envs: int) -> None:
        self.stage, self.num_envs, self._episodes = _single(stage), num_envs, Episodes(stage, num_envs)
        self.single_observation_space, self.single_action_space = stage.observation_space, stage.action_space
        self.observation_space = batch_space(stage.observation_space, num_envs)
        self.action_space = batch_space(stage.action_space, num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        return self._episodes.begin(self.np_random, options).copies.inputs[:, 0].copy(), {}

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        batch, info = self._episodes.play(actions), {}
        copies = batch.copies
        ended, is_over = copies.ended.copy(), copies.is_over.copy()
        if is_over.any():
            info = {
                "final_obs": copies.inputs[:, 0].copy(),
                "_final_obs": is_over,
                "final_info": {},
                "_final_info": is_over,
            }
            batch.restart()
        return copies.inputs[:, 0].copy(), copies.rewards[:, 0].copy(), ended, is_over & ~ended, info
