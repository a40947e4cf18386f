"""The running episodes of an env, and the KPIs with which a scored one ends."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from energyrl_cli.adapters.setup import EnvSetup
from energyrl_cli.core.batch import Batch
from energyrl_cli.core.python_policy import python_policy
from energyrl_cli.core.rollout import trace_rows
from energyrl_cli.series.split import Part


def _last_info(
    setup: EnvSetup, end: int, start_state: np.ndarray, chosen: Sequence[np.ndarray]
) -> dict[str, Any]:
    """The KPIs of the episode that took these actions from `start_state` up to step `end`.

    They stand by their names, and once more together under "kpis". The episode is played again for its trace,
    so that stepping need not keep one.
    """
    whole = setup.system
    episode = Part(np.array([[end - len(chosen), end]]), whole.split.score.visible)
    task = dataclasses.replace(setup.task, part=episode, start_states=start_state[None])
    system = whole.scoring_only(episode)
    actions = iter(chosen)
    replay = python_policy(lambda inputs: next(actions), setup.layout, whole, task)
    baseline = whole.rule_controller(whole.baseline, whole.fit_rule(whole.baseline, setup.reward), task)
    kpis, baseline_kpis = (
        system.measure(system.trace(trace_rows(task, controller)), setup.reward)
        for controller in (replay, baseline)
    )
    kpis |= system.against_baseline(setup.reward, kpis, baseline_kpis)
    return {**kpis, "kpis": kpis}


class Episodes:
    """The running episodes of `count` copies of an env. They must be begun before they are played."""

    def __init__(self, setup: EnvSetup, count: int) -> None:
        self.setup = setup
        self.count = count
        self._key: tuple[np.random.Generator, int | None] | None = None  # what the batch was made for
        # Of a single copy's scored episode: its first state, and then the actions of each step.
        self._played: list[np.ndarray] = []

    def begin(self, rng: np.random.Generator, options: dict[str, Any] | None) -> Batch:
        """Begin new episodes. `options` are those of `reset`, and may hold a `block` and a `reset_mask`."""
        block = (options or {}).get("block")
        mask = (options or {}).get("reset_mask")
        if mask is not None and (np.shape(mask) != (self.count,) or np.asarray(mask).dtype != bool):
            raise ValueError(f"reset_mask must be {self.count} booleans.")
        earlier = None if mask is None else self._saved_copies()
        # A batch is slow to make, so it is kept for as long as its generator and its block stay the same.
        if (rng, block) != self._key:
            self._batch = self.setup.batch(self.count, rng, block)
            self._key = (rng, block)
        self._batch.copies.is_over[:] = True if mask is None else mask
        self._batch.restart()
        if earlier is not None:
            self._restore(earlier, ~np.asarray(mask))
        self._played = [self._batch.copies.states[0].copy()]
        return self._batch

    def _saved_copies(self) -> list[np.ndarray]:
        return [array.copy() for array in self.batch.copies]

    def _restore(self, saved: list[np.ndarray], chosen: np.ndarray | slice) -> None:
        for array, values in zip(self.batch.copies, saved, strict=True):
            array[chosen] = values[chosen]

    def __getstate__(self) -> dict[str, Any]:
        """A batch holds compiled functions, so only its arrays are kept."""
        state = {name: value for name, value in vars(self).items() if name != "_batch"}
        state["saved_copies"] = None if self._key is None else self._saved_copies()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        saved = state.pop("saved_copies")
        vars(self).update(state)
        if self._key is not None:
            self._batch = self.setup.batch(self.count, *self._key)
            self._restore(saved, slice(None))

    def play_or_restart(self, actions: Any) -> Batch:
        """Take one step, but begin a new episode instead in the copies whose last one is over."""
        batch = self.batch
        was_over = batch.copies.is_over.copy()
        if not was_over.any():
            return self.play(actions)
        batch.restart()
        batch.copies.rewards[:] = 0.0
        restarted = self._saved_copies()
        self.play(actions)
        self._restore(restarted, was_over)
        return batch

    @property
    def batch(self) -> Batch:
        if self._key is None:
            raise gymnasium.error.ResetNeeded("Call reset first.")
        return self._batch

    def play(self, actions: Any) -> Batch:
        """Take one step in every copy, and return the batch that holds the outcome."""
        if self.batch.copies.is_over.any():
            raise gymnasium.error.ResetNeeded("The episode is over. Call reset.")
        self.setup.play(self.batch, actions)
        return self.batch

    def play_one(self, actions: Any) -> tuple[Batch, dict[str, Any]]:
        """As `play`, for a single copy. Also returns `info`, which at a scored episode's end has its KPIs."""
        batch = self.play(actions)
        if self.setup.starts is None:
            return batch, {}
        self._played.append(batch.copies.chosen[0].copy())
        if not batch.copies.is_over[0]:
            return batch, {}
        return batch, _last_info(self.setup, int(batch.copies.now[0]), self._played[0], self._played[1:])
