"""Many copies of an env, stepped in one compiled call."""

import math
from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.core.encoding import (
    Encoding,
    expanded,
    fill_inputs,
    make_encoding,
    recorded_features,
    set_actions,
)
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.jit import bound, kernel, routine

# The scales of inputs and rewards are measured under random play, for this many agents and steps.
PROBE_STREAMS = 256
PROBE_STEPS = 64
# Dividing by this keeps raw values clear of the limit on inputs. As a power of 2, it loses no precision.
PROBE_SCALE = 2.0**40


class Copies(NamedTuple):
    """The arrays of all copies of an env, which kernels change in place.

    Checkpoints hold them under these names.
    """

    states: np.ndarray  # (copies, state size)
    now: np.ndarray  # (copies,): the step of the data that comes next
    end: np.ndarray  # (copies,): the step at which the episode's time runs out
    inputs: np.ndarray  # (copies, agents, inputs): the normalised observations
    masks: np.ndarray  # (copies, agents, actions): True where a discrete action is allowed
    worth: np.ndarray  # (copies, agents): the state's potential, for reward shaping
    # (copies, agents, controls or 1), to fill in before a step: outputs from -1 to 1, or an action's number.
    chosen: np.ndarray
    rewards: np.ndarray  # (copies, agents), of the last step
    ended: np.ndarray  # (copies,): the episode truly ended, which Gymnasium calls terminated
    is_over: np.ndarray  # (copies,): it ended, or its time ran out


@routine
def _observe(params: Any, encoding: Encoding, copies: Copies, n: int) -> None:
    """Bring the inputs, worth and masks of copy `n` up to date with its state."""
    state = copies.states[n]
    t = copies.now[n]
    fill_inputs(encoding, params, state, t, copies.inputs[n])
    for agent in range(copies.masks.shape[1]):
        # After a true ending nothing has worth, and all actions count as allowed so that no mask is empty.
        copies.worth[n, agent] = 0.0 if copies.ended[n] else slots.worth(params, state, t, agent)
        for k in range(len(encoding.choices)):
            choice = encoding.choices[k]
            copies.masks[n, agent, k] = copies.ended[n] or slots.allowed(params, state, t, agent, choice)


@kernel
def _step(params: Any, encoding: Encoding, copies: Copies, actions: np.ndarray) -> None:
    """Advance every copy by one step under `copies.chosen`. `actions` is working space."""
    for n in range(len(copies.now)):
        state = copies.states[n]
        t = copies.now[n]
        set_actions(encoding, params, state, t, copies.chosen[n], actions)
        copies.ended[n] = slots.step(params, state, t, actions, copies.rewards[n], None)
        copies.now[n] = t + 1
        copies.is_over[n] = copies.ended[n] or t + 1 >= copies.end[n]
        _observe(params, encoding, copies, n)


@kernel
def _restart(
    params: Any,
    encoding: Encoding,
    copies: Copies,
    episodes: np.ndarray,
    starts: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Begin a random one of `episodes` in each copy that is over. Empty `starts` mean random states."""
    for n in range(len(copies.now)):
        if copies.is_over[n]:
            episode = int(rng.random() * len(episodes))
            copies.now[n] = episodes[episode, 0]
            copies.end[n] = episodes[episode, 1]
            copies.ended[n] = False
            copies.is_over[n] = False
            if len(starts):
                for k in range(starts.shape[1]):
                    copies.states[n, k] = starts[episode, k]
            else:
                slots.scatter(params, copies.states[n], copies.now[n], rng)
            _observe(params, encoding, copies, n)


class Batch:
    """Copies of one task that step together. Their arrays are in `copies`.

    Call `restart()` first, and after each step: it begins a random episode in every copy that is over. To
    take a step, fill in `copies.chosen` and call `step()`.
    """

    def __init__(
        self,
        system: System,
        task: Task,
        layout: Arrays,
        count: int,
        episodes: np.ndarray,
        rng: np.random.Generator,
        starts: np.ndarray | None = None,
    ) -> None:
        """Make `count` copies that see and act as `layout` describes.

        `episodes` has rows of (start, end) to draw from, and `starts` the first state of each. Without
        `starts`, episodes begin in random states.
        """
        self.task = task
        self.encoding = make_encoding(layout, system, task)
        shape = (count, task.agents)
        action_count = len(layout["actions"])  # 0 if the actions are continuous
        chosen_size = 1 if action_count else len(layout["ranges"])
        self.copies = Copies(
            states=np.tile(task.start_states[0], (count, 1)),
            now=np.zeros(count, dtype=np.int64),
            end=np.zeros(count, dtype=np.int64),
            inputs=np.zeros((*shape, len(layout["mean"])), dtype=np.float32),
            masks=np.ones((*shape, action_count), dtype=bool),
            worth=np.zeros(shape),
            chosen=np.zeros((*shape, chosen_size), dtype=np.float32),
            rewards=np.zeros(shape),
            ended=np.zeros(count, dtype=bool),
            is_over=np.ones(count, dtype=bool),
        )
        starts = np.zeros((0, 0)) if starts is None else starts
        self.step = bound(_step, task.params, self.encoding, self.copies, task.action_array())
        self.restart = bound(
            _restart, task.params, self.encoding, self.copies, np.ascontiguousarray(episodes), starts, rng
        )

    def shaped_step(self, discount: float, shaping: float) -> np.ndarray:
        """Take a step and return the shaped rewards, as an array of (copies, agents).

        Shaping adds a share of the change in the state's worth, which changes no best action.
        """
        worth_before = self.copies.worth.copy()
        self.step()
        return self.copies.rewards + shaping * (discount * self.copies.worth - worth_before)

    def choose_randomly(self, rng: np.random.Generator) -> None:
        """Fill in `copies.chosen` with allowed actions, or controls, drawn uniformly."""
        copies = self.copies
        if copies.masks.size:
            # The mask adds 1 to a draw below 1, so the highest score is always an allowed action's.
            scores = rng.random(copies.masks.shape) + copies.masks
            copies.chosen[..., 0] = scores.argmax(axis=-1)
        else:
            copies.chosen[:] = rng.uniform(-1, 1, copies.chosen.shape)


def _probe_inputs(
    system: System, task: Task, layout: Arrays, episodes: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Play randomly to sample the inputs that depend on the state.

    Returns their places among all inputs, and their raw values as an array of (copies, agents, places) for
    each step.
    """
    rng = np.random.default_rng(0)
    unclipped_layout = layout | {"scale": np.full(len(layout["mean"]), PROBE_SCALE)}
    batch = Batch(system, task, unclipped_layout, math.ceil(PROBE_STREAMS / task.agents), episodes, rng)
    places = batch.encoding.targets
    samples = []
    for _ in range(PROBE_STEPS):
        batch.restart()
        samples.append(batch.copies.inputs[..., places].astype(float) * PROBE_SCALE)
        batch.choose_randomly(rng)
        batch.step()
    return places, samples


def with_normaliser(system: System, task: Task, layout: Arrays, episodes: np.ndarray) -> Arrays:
    """Return an unnormalised layout with each input's mean and standard deviation filled in.

    Inputs that the data alone decides are measured over the task's steps, and the others under random play.
    """
    recorded_inputs = expanded(layout, recorded_features(layout, task)[task.part.steps])
    mean = recorded_inputs.mean(axis=0)
    std = recorded_inputs.std(axis=0)

    places, samples = _probe_inputs(system, task, layout, episodes)
    mean[places] = np.mean(samples, axis=(0, 1, 2))
    std[places] = np.std(samples, axis=(0, 1, 2))

    # An input that never varies is scaled by its size, since its deviation is only rounding error.
    size = 1 + np.abs(mean)
    scale = np.where(std > 1e-9 * size, std, size)
    return layout | {"mean": mean, "scale": scale}
