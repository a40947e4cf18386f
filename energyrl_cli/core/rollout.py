"""Running a controller through a task. Every evaluation, of any agent, goes through here."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.core.errors import TypingError

from energyrl_cli.core import slots
from energyrl_cli.core.task import Task
from energyrl_cli.jit import bound, kernel, supplies
from energyrl_cli.threads import in_threads


class Replay(NamedTuple):
    """A controller that plays back planned actions."""

    actions: np.ndarray  # (steps of the data, agents, action size)


@supplies(slots.act, Replay)
def _replay(controller: Replay, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    for agent in range(actions.shape[0]):
        for k in range(actions.shape[1]):
            actions[agent, k] = controller.actions[t, agent, k]


class Script(NamedTuple):
    """A controller that plays back one row of actions after another, whichever step of the data it is at.

    Unlike `Replay`, it suits blocks that overlap. It starts over after the last row, so it can be run again.
    """

    actions: np.ndarray  # (scored steps, agents, action size)
    taken: np.ndarray  # one number: how many rows have been played


@supplies(slots.act, Script)
def _play_script(script: Script, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    slots.act(Replay(script.actions), params, state, script.taken[0], actions)
    script.taken[0] = (script.taken[0] + 1) % len(script.actions)


@kernel
def _run(
    params: Any,
    controller: Any,
    spans: np.ndarray,
    states: np.ndarray,
    actions: np.ndarray,
    rewards: np.ndarray,
    rows: np.ndarray,
) -> float:
    """Run each span from its row of `states`, and return the reward summed over all steps and agents.

    `rows` receives the trace, a row a step. If it has only one row, every step overwrites that. `actions` and
    `rewards` are working space.
    """
    total = 0.0
    row = 0
    advance = 1 if len(rows) > 1 else 0
    for span in range(len(spans)):
        state = states[span]
        for t in range(spans[span, 0], spans[span, 1]):
            slots.act(controller, params, state, t, actions)
            ended = slots.step(params, state, t, actions, rewards, rows[row])
            # When a span merely runs out, there may be no next step to learn from.
            if ended or t + 1 < spans[span, 1]:
                slots.learn(controller, params, state, t + 1, rewards, ended)
            row += advance
            for agent in range(len(rewards)):
                total += rewards[agent]
    return total


def runs_in_python(controller: Any) -> bool:
    """Whether a controller holds something that no kernel can take, such as a function or a model."""
    if isinstance(controller, tuple):
        return any(map(runs_in_python, controller))
    return not isinstance(
        controller, np.ndarray | np.generic | np.random.Generator | int | float | str | None
    )


@kernel
def _one_step(
    params: Any, state: np.ndarray, now: np.ndarray, actions: np.ndarray, rewards: np.ndarray, row: np.ndarray
) -> None:
    slots.step(params, state, now[0], actions, rewards, row)


def _run_in_python(
    params: Any,
    controller: Any,
    spans: np.ndarray,
    states: np.ndarray,
    actions: np.ndarray,
    rewards: np.ndarray,
    rows: np.ndarray,
) -> float:
    """As `_run`, for a controller that acts in Python. The step is still compiled."""
    state = states[0].copy()
    now = np.zeros(1, dtype=np.int64)
    row = rows[0].copy()
    step = bound(_one_step, params, state, now, actions, rewards, row)
    row_numbers = itertools.count() if len(rows) > 1 else itertools.repeat(0)
    total = 0.0
    for span_state, (start, end) in zip(states, spans.tolist(), strict=True):
        state[:] = span_state
        for t in range(start, end):
            now[0] = t
            slots.act(controller, params, state, t, actions)
            row[:] = 0.0
            step()
            rows[next(row_numbers)] = row
            total += rewards.sum()
        span_state[:] = state
    return total


def _run_any(params: Any, controller: Any, *arguments: np.ndarray) -> float:
    """`_run`, compiled if the controller allows it."""
    if not runs_in_python(controller):
        try:
            return _run(params, controller, *arguments)
        except TypingError:
            # A user's controller may call Python that numba cannot compile. Ours must not.
            if type(controller).__module__.startswith("energyrl_cli."):
                raise
    return _run_in_python(params, controller, *arguments)


def _rollout(task: Task, controller: Any, rows: np.ndarray) -> float:
    states = task.start_states.copy()
    rewards = np.zeros(task.agents)
    return _run_any(task.params, controller, task.part.spans, states, task.action_array(), rewards, rows)


def total_reward(task: Task, controller: Any) -> float:
    """Run the controller through all blocks, and return the reward summed over steps and agents."""
    return _rollout(task, controller, np.zeros((1, len(task.row_columns))))


def trace_rows(task: Task, controller: Any) -> np.ndarray:
    """Run the controller through all blocks, and return the trace, shaped (steps, `row_columns`)."""
    step_count = int(np.diff(task.part.spans).sum())
    rows = np.zeros((step_count, len(task.row_columns)))
    _rollout(task, controller, rows)
    return rows


def run_from(
    task: Task, controller: Any, state: np.ndarray, start: int, end: int, rows: np.ndarray | None = None
) -> float:
    """Advance `state` in place from step `start` up to `end`, and return the summed reward.

    If `rows` is given, it receives a row of the trace for each step.
    """
    rows = np.zeros((1, len(task.row_columns))) if rows is None else rows
    spans = np.array([[start, end]])
    return _run_any(
        task.params, controller, spans, state[None], task.action_array(), np.zeros(task.agents), rows
    )


def take_step(task: Task, controller: Any, state: np.ndarray, t: int) -> tuple[np.ndarray, dict[str, float]]:
    """Run step `t` from a copy of `state`. Returns the state after it, and its row of the trace by name."""
    after = state.copy()
    row = np.zeros((1, len(task.row_columns)))
    run_from(task, controller, after, t, t + 1, row)
    return after, dict(zip(task.row_columns, row[0].tolist(), strict=True))


@kernel
def _record_states(
    params: Any,
    controller: Any,
    state: np.ndarray,
    start: int,
    actions: np.ndarray,
    rewards: np.ndarray,
    states: np.ndarray,
) -> None:
    for row in range(len(states)):
        for entry in range(len(state)):
            states[row, entry] = state[entry]
        slots.act(controller, params, state, start + row, actions)
        slots.step(params, state, start + row, actions, rewards, None)


def record_states(task: Task, controller: Any, state: np.ndarray, start: int, states: np.ndarray) -> None:
    """Advance `state` from step `start`, and fill each row of `states` with the state before a step."""
    _record_states(task.params, controller, state, start, task.action_array(), np.zeros(task.agents), states)


@kernel
def _step_each(
    params: Any,
    states: np.ndarray,
    steps: np.ndarray,
    actions: np.ndarray,
    rewards: np.ndarray,
    rows: np.ndarray,
) -> None:
    for k in range(len(steps)):
        slots.step(params, states[k], steps[k], actions[k], rewards, rows[k])


def rows_after(task: Task, states: np.ndarray, steps: np.ndarray, actions: np.ndarray) -> np.ndarray:
    """Take one step from each of many states, and return the rows.

    The arrays have an entry for each state.
    """
    rows = np.zeros((len(steps), len(task.row_columns)))
    _step_each(
        task.params, states.copy(), steps, actions.astype(float, order="C"), np.zeros(task.agents), rows
    )
    return rows


def for_each_block(task: Task, work: Callable[[np.ndarray, int, int], Any]) -> list[Any]:
    """Call `work` on all cores, with a copy of each block's first state, its first step and its end.

    Returns the results in the blocks' order.
    """
    blocks = zip(task.start_states.copy(), *task.part.spans.T, strict=True)
    return in_threads(lambda block: work(*block), blocks)


class _Recorder(NamedTuple):
    """A controller that lets another one act, and records what that saw and asked for."""

    controller: Any
    observed: np.ndarray  # (steps, agents, observed features)
    actions: np.ndarray  # (steps, agents, action size)
    taken: np.ndarray  # one number: how many steps have been recorded


@supplies(slots.act, _Recorder)
def _record(recorder: _Recorder, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    row = recorder.taken[0]
    slots.observe(params, state, t, recorder.observed[row])
    slots.act(recorder.controller, params, state, t, actions)
    for agent in range(actions.shape[0]):
        for k in range(actions.shape[1]):
            recorder.actions[row, agent, k] = actions[agent, k]
    recorder.taken[0] += 1


def features_and_actions(task: Task, controller: Any, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Run the controller, and return the named features that it met and the actions that it asked for.

    Both are in their own units and shaped (steps, agents, size).
    """
    steps = task.part.steps
    observed = np.zeros((len(steps), *task.observation_array().shape))
    actions = np.zeros((len(steps), *task.action_array().shape))
    total_reward(task, _Recorder(controller, observed, actions, taken=np.zeros(1, dtype=np.int64)))

    features = np.zeros((len(steps), task.agents, len(names)))
    for k, name in enumerate(names):
        if name in task.observed:
            features[..., k] = observed[..., task.observed.index(name)]
        else:
            features[..., k] = task.recorded(name)[steps, None]
    return features, actions
