"""What the Gymnasium and PettingZoo envs share: a system set up for outside algorithms, and its episodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces

from energyrl_cli.core.batch import Batch, with_normaliser
from energyrl_cli.core.encoding import INPUT_LIMIT, unnormalised_layout
from energyrl_cli.core.python_policy import fill_chosen
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays
from energyrl_cli.errors import UserError, check_names
from energyrl_cli.series.split import split_for

FOLDS_REFUSAL = (
    "data.split=folds needs a policy for each fold, and one from outside would be scored on the steps that "
    "it trained on. Use the default split or data.score_from, or write an api.GymAgent."
)


def _layout_for(
    system: System,
    reward: RewardSettings,
    features: Sequence[str] | None,
    continuous: bool | None,
    episode_hours: float,
) -> Arrays:
    """What an outside algorithm sees and chooses from, normalised on the training part."""
    task = system.task(system.split.train, reward)
    actions = [] if (system.is_continuous if continuous is None else continuous) else system.default_choices()
    layout = unnormalised_layout(system, task, features or system.default_observations(reward), actions)
    return with_normaliser(system, task, layout, task.possible_episodes(episode_hours))


class EnvSetup:
    """A system set up for outside algorithms. Its inputs are normalised on the training part."""

    def __init__(
        self,
        system: System,
        reward: RewardSettings,
        part: str = "train",
        features: Sequence[str] | None = None,
        continuous: bool | None = None,
        episode_hours: float = 48,
        layout: Arrays | None = None,
    ) -> None:
        """Prepare the part named "train" or "score".

        Training episodes are random stretches of `episode_hours` that begin in random states. Scored episodes
        are the blocks of the scored part. Where `features` or `continuous` is None, the system decides.
        A `layout` from another setup replaces those two and the normaliser.
        """
        if part not in ("train", "score"):
            raise UserError(f"part={part}: it should be train or score.")
        if part == "score" and system.split.name == "folds":
            raise UserError(FOLDS_REFUSAL)
        check_names("features", list(features or []), system.features)
        self.system = system
        self.reward = reward
        self.steps_played = 0
        if layout is None:
            layout = _layout_for(system, reward, features, continuous, episode_hours)
        self.layout = layout
        self._arguments = (reward, part, features, continuous, episode_hours, layout)
        self.task = system.task(getattr(system.split, part), reward)
        self.episodes = (
            self.task.part.spans if part == "score" else self.task.possible_episodes(episode_hours)
        )
        self.starts = self.task.start_states if part == "score" else None
        actions = layout["actions"].tolist()
        self.observation_space = spaces.Box(-INPUT_LIMIT, INPUT_LIMIT, self.layout["mean"].shape, np.float32)
        self.action_space: spaces.Space
        if actions:
            self.action_space = spaces.Discrete(len(actions))
        else:
            self.action_space = spaces.Box(-1, 1, (len(system.controls),), np.float32)

    def __reduce__(self) -> tuple[Any, ...]:
        """A system holds functions and caches that cannot be pickled, so it is built anew from its site."""
        system = self.system
        return _rebuilt_setup, (type(system), system.settings, system.data, system.site, self._arguments)

    def batch(self, count: int, rng: np.random.Generator, block: int | None = None) -> Batch:
        """Make `count` copies of the env, which play random episodes or only the scored `block`."""
        if block is None:
            return Batch(self.system, self.task, self.layout, count, self.episodes, rng, self.starts)
        if self.starts is None or not 0 <= block < len(self.starts):
            raise UserError(f"block={block}: it is one of the blocks of part='score', counted from 0.")
        return Batch(
            self.system, self.task, self.layout, count, self.episodes[[block]], rng, self.starts[[block]]
        )

    def play(self, batch: Batch, actions: Any) -> None:
        """Step the batch with an action for each copy and agent. Raises ValueError if one is not valid."""
        fill_chosen(batch.copies.chosen, actions, len(self.layout["actions"]))
        self.steps_played += len(batch.copies.now)
        batch.step()


def _rebuilt_setup(
    kind: type[System], settings: Any, data: Any, site: Any, arguments: tuple[Any, ...]
) -> EnvSetup:
    return EnvSetup(kind(settings, data, site, split_for(site, data)), *arguments)


def check_render_mode(render_mode: str | None) -> None:
    if render_mode is not None:
        raise UserError(f"render_mode={render_mode}: these envs draw nothing. A run's page has the plots.")


class HasSetup:
    """An env that is built on an `EnvSetup`."""

    setup: EnvSetup

    @property
    def stage(self) -> EnvSetup:
        """The name under which `setup` was first released."""
        return self.setup
