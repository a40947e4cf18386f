"""Values on a grid of states, and choosing an action by them.

Load, sun and prices do not depend on what a store does. So one recorded step says what would have happened
from every state and under every action, and the system's own step can be tried at each point of a grid. This
is approximate dynamic programming on the state after the decision (Powell 2011).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.core.task import Task
from energyrl_cli.jit import inline, kernel, supplies

TIE = 1e-9  # of two actions this close in value, the one that is tried first stands


@dataclass(frozen=True)
class Axis:
    """One direction of a grid. Values are linear between its levels, and level beyond its ends."""

    name: str  # one of the system's `grid_coordinates`
    low: float
    high: float
    count: int  # of levels
    worth: float  # roughly what one more unit adds to the future reward
    worth_feature: str = ""  # a feature that multiplies `worth` at each step
    is_bounded: bool = False  # one more unit is then worth between 0 and `worth`
    is_squared: bool = False  # the levels then crowd at the low end

    @property
    def levels(self) -> np.ndarray:
        shares = np.linspace(0, 1, self.count)
        return self.low + (self.high - self.low) * (shares**2 if self.is_squared else shares)


class CompiledAxis(NamedTuple):
    """An `Axis` as kernels take it."""

    place: int  # in a point's coordinates
    low: float
    share_per_unit: float
    level_count: int
    stride: int  # between two of its levels, in a row of values
    is_squared: bool


class StateGrid(NamedTuple):
    """A grid as kernels take it, with working space for one thread. The first axis changes slowest."""

    axes: tuple[CompiledAxis, ...]
    points: np.ndarray  # a row of coordinates for each point. Those without an axis are 0
    fineness: int  # how many powers are tried between rest and each limit
    start: np.ndarray  # working space from here on
    state: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    point: np.ndarray
    best_point: np.ndarray
    fractions: np.ndarray


def make_grid(axes: Sequence[Axis], coordinates: Sequence[str], task: Task, fineness: int) -> StateGrid:
    """Make the grid that the axes span.

    `coordinates` names the entries of a point, as `slots.place` and `slots.locate` use them.
    """
    counts = [axis.count for axis in axes]
    points = np.zeros((math.prod(counts), len(coordinates)))
    compiled = []
    levels_at_points = np.meshgrid(*(axis.levels for axis in axes), indexing="ij")
    for number, axis in enumerate(axes):
        place = list(coordinates).index(axis.name)
        points[:, place] = levels_at_points[number].ravel()
        compiled.append(
            CompiledAxis(
                place=place,
                low=float(axis.low),
                share_per_unit=1 / (axis.high - axis.low),
                level_count=axis.count,
                stride=math.prod(counts[number + 1 :]),
                is_squared=axis.is_squared,
            )
        )
    return StateGrid(
        axes=tuple(compiled),
        points=points,
        fineness=fineness,
        start=np.zeros(task.start_states.shape[1]),
        state=np.zeros(task.start_states.shape[1]),
        actions=task.action_array(),
        rewards=np.zeros(task.agents),
        point=np.zeros(len(coordinates)),
        best_point=np.zeros(len(coordinates)),
        fractions=np.zeros(len(axes)),
    )


@inline
def interpolate(grid: StateGrid, values: np.ndarray, point: np.ndarray) -> float:
    """The value at a point, from a row with a value for each point of the grid."""
    first_corner = 0
    for number in range(len(grid.axes)):
        axis = grid.axes[number]
        share = min(max((point[np.uint64(axis.place)] - axis.low) * axis.share_per_unit, 0.0), 1.0)
        position = (math.sqrt(share) if axis.is_squared else share) * (axis.level_count - 1)
        level = min(int(position), axis.level_count - 2)
        first_corner += level * axis.stride
        if axis.is_squared:
            grid.fractions[number] = (position * position - level * level) / (2 * level + 1)
        else:
            grid.fractions[number] = position - level
    value = 0.0
    for corner in range(1 << len(grid.axes)):
        weight = 1.0
        index = first_corner
        for number in range(len(grid.axes)):
            is_upper = (corner >> number) & 1
            weight *= grid.fractions[number] if is_upper else 1 - grid.fractions[number]
            index += is_upper * grid.axes[number].stride
        value += weight * values[np.uint64(index)]
    return value


@inline
def try_actions(
    params: Any, grid: StateGrid, state: np.ndarray, t: int, values: np.ndarray
) -> tuple[int, float]:
    """Try the system's candidate actions from `state`, and take the best reward plus value of what follows.

    Returns that candidate's number and its reward. Where it leads is left in `grid.best_point`.
    """
    best = 0
    best_reward = 0.0
    best_total = -np.inf
    for number in range(slots.candidate_count(params, grid.fineness)):
        if not slots.candidate(params, state, t, number, grid.fineness, grid.actions):
            continue
        for entry in range(len(state)):
            grid.state[entry] = state[entry]
        slots.step(params, grid.state, t, grid.actions, grid.rewards, None)
        slots.locate(params, grid.state, t, grid.point)
        total = grid.rewards[0] + interpolate(grid, values, grid.point)
        if total > best_total + TIE:
            best = number
            best_reward = grid.rewards[0]
            best_total = total
            for entry in range(len(grid.point)):
                grid.best_point[entry] = grid.point[entry]
    return best, best_reward


@kernel
def _sweep(
    params: Any,
    grid: StateGrid,
    steps: np.ndarray,
    estimates: np.ndarray,
    trace_decay: float,
    returns: np.ndarray,
    mixed: np.ndarray,
) -> None:
    has_estimates = len(estimates) > 0
    for row in range(len(steps) - 1, 0, -1):
        t = steps[row]
        choosing_by = estimates[row] if has_estimates else returns[row]
        for index in range(len(mixed)):
            mixed[index] = trace_decay * returns[row, index] + (1 - trace_decay) * choosing_by[index]
        first_value = 0.0
        for index in range(len(mixed)):
            slots.place(params, grid.points[index], t, grid.start)
            _, reward = try_actions(params, grid, grid.start, t, choosing_by)
            value = reward + interpolate(grid, mixed, grid.best_point)
            if index == 0:
                first_value = value
            returns[row - 1, index] = value - first_value


def sweep(
    params: Any,
    grid: StateGrid,
    steps: np.ndarray,
    estimates: np.ndarray | None = None,
    trace_decay: float = 1.0,
) -> np.ndarray:
    """Go through `steps` backward, and add up from each point of the grid what really followed.

    Returns a row for each step, with the value of each point after that step, less the first point's.

    Actions are chosen by `estimates`, which has such rows too. Each step keeps the share `trace_decay` of
    what followed and takes the rest from the estimates, which also stand in after the last step. Without
    estimates, actions are chosen with hindsight and nothing is worth anything after the last step.
    """
    returns = np.zeros((len(steps), len(grid.points)), dtype=np.float32)
    if estimates is None:
        estimates = returns[:0]
    else:
        returns[-1] = estimates[-1]
    _sweep(params, grid, steps, estimates, trace_decay, returns, np.zeros(len(grid.points)))
    return returns


class Greedy(NamedTuple):
    """A controller that takes the action with the best reward plus value of the state that it leads to."""

    model: Any  # the system's parameters under the reward that the values are for
    grid: StateGrid
    values: np.ndarray  # rows of values, each for the states after a step
    row_of_step: np.ndarray


@supplies(slots.act, Greedy)
def _act(greedy: Greedy, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    best, _ = try_actions(greedy.model, greedy.grid, state, t, greedy.values[greedy.row_of_step[t]])
    slots.candidate(greedy.model, state, t, best, greedy.grid.fineness, actions)
