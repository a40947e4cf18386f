"""A policy in plain Python as a controller. It sees and chooses just as it would in the Gymnasium env."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.core.encoding import Encoding, fill_inputs, make_encoding, set_actions
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.jit import bound, kernel, supplies

# From every agent's observation, shaped (agents, inputs), to an action for each agent.
JointPolicy = Callable[[np.ndarray], Any]


def fill_chosen(chosen: np.ndarray, actions: Any, action_count: int) -> None:
    """Put outside actions into `chosen`. With an `action_count` of 0 they are continuous.

    Compiled code checks no bounds, so this raises ValueError if one is not valid.
    """
    expected = (
        f"a whole number from 0 to {action_count - 1}"
        if action_count
        else f"{chosen.shape[-1]} numbers from -1 to 1"
    )
    try:
        chosen[:] = np.reshape(actions, chosen.shape)
    except (TypeError, ValueError):
        is_valid = False
    else:
        is_in_range = chosen.min() >= 0 and chosen.max() < action_count and not (chosen % 1).any()
        is_valid = is_in_range if action_count else bool(np.isfinite(chosen).all())
    if not is_valid:
        raise ValueError(f"{actions} is not in the action space. An agent's action is {expected}.")


@kernel
def _observe(params: Any, encoding: Encoding, state: np.ndarray, now: np.ndarray, inputs: np.ndarray) -> None:
    fill_inputs(encoding, params, state, now[0], inputs)


@kernel
def _decode(
    params: Any,
    encoding: Encoding,
    state: np.ndarray,
    now: np.ndarray,
    chosen: np.ndarray,
    actions: np.ndarray,
) -> None:
    set_actions(encoding, params, state, now[0], chosen, actions)


class PythonPolicy(NamedTuple):
    """A controller that calls Python at every step."""

    decide: Callable[[np.ndarray, int], np.ndarray]  # from the state and the step to every agent's action


@supplies(slots.act, PythonPolicy)
def _act(policy: PythonPolicy, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    actions[:] = policy.decide(state, t)


def python_policy(policy: JointPolicy, layout: Arrays, system: System, task: Task) -> PythonPolicy:
    """Bind a policy to a task's data. `layout` says what it sees and chooses from."""
    encoding = make_encoding(layout, system, task)
    action_count = len(layout["actions"])
    own_state = task.start_states[0].copy()
    now = np.zeros(1, dtype=np.int64)
    inputs = np.zeros((task.agents, len(layout["mean"])), dtype=np.float32)
    chosen = np.zeros((task.agents, 1 if action_count else len(layout["ranges"])), dtype=np.float32)
    actions = task.action_array()
    observe = bound(_observe, task.params, encoding, own_state, now, inputs)
    decode = bound(_decode, task.params, encoding, own_state, now, chosen, actions)

    def decide(state: np.ndarray, t: int) -> np.ndarray:
        own_state[:] = state
        now[0] = t
        observe()
        fill_chosen(chosen, policy(inputs.copy()), action_count)
        decode()
        return actions

    return PythonPolicy(decide)
