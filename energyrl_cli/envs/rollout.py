"""Running a controller through a task. Every evaluation, of any agent, goes through here."""

from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.envs import slots
from energyrl_cli.envs.contract import Task
from energyrl_cli.jit import kernel, supplies


class Replay(NamedTuple):
    """A controller that plays back planned actions."""

    actions: np.ndarray


@supplies(slots.act, Replay)
def _replay(controller: Replay, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    for agent in range(actions.shape[0]):
        for k in range(actions.shape[1]):
            actions[agent, k] = controller.actions[t, agent, k]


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
    total, row = 0.0, 0
    advance = 1 if len(rows) > 1 else 0
    for span in range(len(spans)):
        state = states[span]
        for t in range(spans[span, 0], spans[span, 1]):
            slots.act(controller, params, state, t, actions)
            ended = slots.step(params, state, t, actions, rewards, rows[row])
            if ended or t + 1 < spans[span, 1]:
                slots.learn(controller, params, state, t + 1, rewards, ended)
            row += advance
            for agent in range(len(rewards)):
                total += rewards[agent]
    return total


def _rollout(task: Task, controller: Any, rows: np.ndarray) -> float:
    states, rewards = task.start_states.copy(), np.zeros(task.agents)
    return _run(task.params, controller, task.part.spans, states, task.action_array(), rewards, rows)


def total_reward(task: Task, controller: Any) -> float:
    return _rollout(task, controller, np.zeros((1, len(task.row_columns))))


def trace_rows(task: Task, controller: Any) -> np.ndarray:
    rows = np.zeros((int(np.diff(task.part.spans).sum()), len(task.row_columns)))
    _rollout(task, controller, rows)
    return rows


def run_from(
    task: Task, controller: Any, state: np.ndarray, start: int, end: int, rows: np.ndarray | None = None
) -> float:
    """Advance `state` itself over some steps, and return the reward."""
    rows, spans = np.zeros((1, len(task.row_columns))) if rows is None else rows, np.array([[start, end]])
    return _run(task.params, controller, spans, state[None], task.action_array(), np.zeros(task.agents), rows)
