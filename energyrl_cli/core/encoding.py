"""How named features become a network's inputs, and its outputs become actions.

A layout is the part of a saved policy that describes this. Its arrays are:

    state        the names of the features
    periods      each feature's period if it is cyclic, and otherwise 0
    mean, scale  each input's normaliser. A cyclic feature makes two inputs
    actions      the names of the discrete actions, or none if the actions are continuous
    ranges       each control's value at an output of -1, 0 and 1, shaped (controls, 3)
    rest_band    outputs this close to 0 count as 0
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.jit import inline, numbered

INPUT_LIMIT = 10.0  # standard deviations, so that a price spike cannot swamp a network
RANGE = numbered("low", "rest", "high")  # the columns of `ranges`


class Encoding(NamedTuple):
    """A layout bound to one task's data, in the form that kernels read."""

    recorded: np.ndarray  # (steps + 1, inputs): the normalised inputs that the data alone decides
    # The next four have an entry for each input that depends on the state.
    sources: np.ndarray  # its place among the observed features
    targets: np.ndarray  # its place among the inputs
    mean: np.ndarray
    gain: np.ndarray  # 1 over its scale
    observed: np.ndarray  # (agents, observed features): working space
    choices: np.ndarray  # the system's choice for each output. Empty if the actions are continuous
    ranges: np.ndarray  # for each control: its value at an output of -1, 0 and 1
    rest_band: float  # outputs this close to 0 count as 0


def unnormalised_layout(system: System, task: Task, names: Sequence[str], actions: Sequence[str]) -> Arrays:
    """Make the layout for the named features and discrete actions, with a normaliser that changes nothing."""
    periods = np.zeros(len(names))
    for k, name in enumerate(names):
        feature = system.features[name]
        if feature.is_cyclic and feature.bounds:
            periods[k] = feature.bounds[1]
    input_count = len(names) + np.count_nonzero(periods)
    low, high = task.action_bounds[0].T
    # Where a control can go both ways, an output of 0 means rest. Elsewhere it means the middle.
    rest = np.where(low < 0, 0.0, (low + high) / 2)
    return {
        "state": np.array(names),
        "periods": periods,
        "mean": np.zeros(input_count),
        "scale": np.ones(input_count),
        "actions": np.array(actions, dtype=str),
        "rest_band": np.array(0.0),
        "ranges": np.column_stack([low, rest, high]),
    }


def expanded(layout: Arrays, features: np.ndarray) -> np.ndarray:
    """Turn features, shaped (..., features), into raw inputs, shaped (..., inputs).

    A cyclic feature becomes its sine, and its cosine is put after all the features.
    """
    is_cyclic = layout["periods"] > 0
    angles = features[..., is_cyclic] * (2 * np.pi / layout["periods"][is_cyclic])
    inputs = np.concatenate([features, np.cos(angles)], axis=-1)
    inputs[..., np.flatnonzero(is_cyclic)] = np.sin(angles)
    return inputs


def normalised(layout: Arrays, features: np.ndarray) -> np.ndarray:
    """Turn features in their own units, shaped (..., features), into inputs, shaped (..., inputs)."""
    standardised = (expanded(layout, features) - layout["mean"]) / layout["scale"]
    return standardised.clip(-INPUT_LIMIT, INPUT_LIMIT)


def features_of(layout: Arrays, inputs: np.ndarray) -> np.ndarray:
    """Turn inputs back into features in their own units. This reverses `normalised`, but for its clipping."""
    raw_inputs = inputs * layout["scale"] + layout["mean"]
    periods = layout["periods"]
    is_cyclic = periods > 0
    features = raw_inputs[..., : len(periods)].copy()
    sines = features[..., is_cyclic]
    cosines = raw_inputs[..., len(periods) :]
    turns = np.arctan2(sines, cosines) / (2 * np.pi)
    # Without the rounding, an angle just under 0 would wrap to the end of the period.
    features[..., is_cyclic] = (turns.round(6) % 1) * periods[is_cyclic]
    return features


def shares(layout: Arrays, outputs: np.ndarray) -> np.ndarray:
    """Turn outputs into shares of each control's range: -1 is its lowest value, 0 rest and 1 its highest."""
    rest_band = layout["rest_band"]
    magnitude = (np.abs(outputs) - rest_band) / (1 - rest_band)
    return np.sign(outputs) * magnitude.clip(0, 1)


def controls(layout: Arrays, outputs: np.ndarray) -> np.ndarray:
    """Turn outputs, shaped (..., controls), into the controls' values in their own units."""
    low, rest, high = layout["ranges"].T
    share = shares(layout, outputs)
    return rest + share * np.where(share > 0, high - rest, rest - low)


def recorded_features(layout: Arrays, task: Task) -> np.ndarray:
    """Return the features at every step, shaped (steps, features). Those that depend on the state are 0."""
    features = np.zeros((len(task.local_hour), len(layout["state"])))
    for k, name in enumerate(layout["state"]):
        if name not in task.observed:
            features[:, k] = task.recorded(str(name))
    return features


def make_encoding(layout: Arrays, system: System, task: Task) -> Encoding:
    """Bind a layout, or a policy that holds one, to a task's data."""
    names = list(map(str, layout["state"]))
    features = recorded_features(layout, task)
    # The state after the last step is observed too, so the last row is repeated.
    features = np.vstack([features, features[-1]])
    targets = np.array([k for k, name in enumerate(names) if name in task.observed], dtype=np.int64)
    return Encoding(
        recorded=normalised(layout, features).astype(np.float32),
        sources=np.array([task.observed.index(names[k]) for k in targets], dtype=np.int64),
        targets=targets,
        mean=layout["mean"][targets],
        gain=1 / layout["scale"][targets],
        observed=task.observation_array(),
        choices=np.array([list(system.choices).index(name) for name in layout["actions"]], dtype=np.uint64),
        ranges=layout["ranges"],
        rest_band=float(layout["rest_band"]),
    )


@inline
def fill_inputs(encoding: Encoding, params: Any, state: np.ndarray, t: int, inputs: np.ndarray) -> None:
    """Write the normalised inputs at step `t` into `inputs`, which is shaped (agents, inputs)."""
    slots.observe(params, state, t, encoding.observed)
    for agent in range(len(inputs)):
        for k in range(inputs.shape[1]):
            inputs[agent, k] = encoding.recorded[t, k]
        for k in range(len(encoding.sources)):
            value = (encoding.observed[agent, encoding.sources[k]] - encoding.mean[k]) * encoding.gain[k]
            inputs[agent, encoding.targets[k]] = min(max(value, -INPUT_LIMIT), INPUT_LIMIT)


@inline
def set_controls(encoding: Encoding, outputs: np.ndarray, rest_band: float, action: np.ndarray) -> None:
    """Write one agent's controls into `action`, in their own units. It is `controls` for kernels."""
    for k in range(len(action)):
        beyond_band = max(abs(outputs[k]) - rest_band, 0.0)
        share = min(beyond_band / (1 - rest_band), 1.0)
        rest = encoding.ranges[k, RANGE.rest]
        limit = encoding.ranges[k, RANGE.high if outputs[k] > 0 else RANGE.low]
        action[k] = rest + share * (limit - rest)


@inline
def set_actions(
    encoding: Encoding, params: Any, state: np.ndarray, t: int, chosen: np.ndarray, actions: np.ndarray
) -> None:
    """Write every agent's action, from its row of `chosen`: an action's number, or outputs from -1 to 1."""
    for agent in range(len(actions)):
        if len(encoding.choices):
            slots.decode(params, state, t, agent, encoding.choices[int(chosen[agent, 0])], actions)
        else:
            set_controls(encoding, chosen[agent], encoding.rest_band, actions[agent])
