"""A policy that acts by its distance from a few situations, measured on the physical features themselves.

A state's distance from a situation is a weighted sum of how far each feature is from the situation's value.
Only the weights are learned, and none can be negative, so the nearer state is always the more alike. Within a
distance of 1 a situation pushes its control, and harder the nearer the state is.
"""

from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.agents.deep.network import Network, for_kernel
from energyrl_cli.core import slots
from energyrl_cli.core.encoding import fill_inputs, normalised, set_controls
from energyrl_cli.core.task import Arrays
from energyrl_cli.jit import supplies

WEIGHTS = "feature_weights"  # the array that marks a policy of this form, shaped (situations, inputs)


def input_gaps(policy: Arrays, features: np.ndarray) -> np.ndarray:
    """How far each input is from each situation's: from (..., features) to (..., situations, inputs)."""
    return np.abs(normalised(policy, features)[..., None, :] - normalised(policy, policy["prototype_states"]))


def distances(policy: Arrays, features: np.ndarray) -> np.ndarray:
    """From features in their own units, shaped (..., features), to distances, (..., situations)."""
    return (input_gaps(policy, features) * policy[WEIGHTS]).sum(axis=-1)


def pushes(policy: Arrays, features: np.ndarray) -> np.ndarray:
    """The share of full power that each situation asks for, from 0 to 1."""
    return (policy["steepness"] * (1 - distances(policy, features))).clip(0, 1)


class Situations(NamedTuple):
    """The controller of such a policy."""

    teacher: Network  # only its encoding and its working space are used
    centres: np.ndarray  # (situations, inputs), normalised
    weights: np.ndarray
    steepness: np.ndarray
    votes: np.ndarray  # (situations, controls)


def make_situations(policy: Arrays, teacher: Network) -> Situations:
    """Build the controller from a policy's arrays, in the layout that the kernel reads."""
    return Situations(
        teacher=teacher,
        centres=for_kernel(normalised(policy, policy["prototype_states"])),
        weights=for_kernel(policy[WEIGHTS]),
        steepness=for_kernel(policy["steepness"]),
        votes=for_kernel(policy["votes"]),
    )


@supplies(slots.act, Situations)
def _act(student: Situations, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    teacher = student.teacher
    fill_inputs(teacher.encoding, params, state, t, teacher.inputs)
    outputs = teacher.layers[2]
    for control in range(len(outputs)):
        outputs[control] = 0.0
    for situation in range(len(student.votes)):
        distance = 0.0
        for k in range(teacher.inputs.shape[1]):
            distance += student.weights[situation, k] * abs(
                teacher.inputs[0, k] - student.centres[situation, k]
            )
        push = min(max(student.steepness[situation] * (1 - distance), 0.0), 1.0)
        for control in range(len(outputs)):
            outputs[control] += student.votes[situation, control] * push
    set_controls(teacher.encoding, outputs, 0.0, actions[0])
