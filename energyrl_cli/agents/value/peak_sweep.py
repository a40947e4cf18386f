"""A faster `state_grid.sweep` for a grid of one store and the month's peak, with the same result.

At most steps no action can raise the peak, unless that is still low.
All the higher levels of the peak then share their actions, rewards and next charges, which are tried once.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.core.state_grid import TIE, Axis, StateGrid, interpolate
from energyrl_cli.jit import inline, kernel

SAME_PEAK_KW = 1e-9  # a mean of several peaks is not exact


class _Work(NamedTuple):
    """Working space for one thread."""

    rewards: np.ndarray  # of each action that was tried
    points: np.ndarray  # where each leads
    mixed: np.ndarray  # for each point of the grid: what followed it, blended with its estimate
    best_totals: np.ndarray  # for each level of the peak
    values: np.ndarray  # for each point of the grid


def is_store_and_peak(axes: Sequence[Axis]) -> bool:
    """Whether `peak_sweep` suits a grid with these axes."""
    return len(axes) == 2 and not axes[0].is_squared and axes[1].name == "peak_kw"


@inline
def _try_actions(params: Any, grid: StateGrid, work: _Work, index: int, t: int) -> tuple[int, bool]:
    """Try each action from one point. Returns how many there are, and whether all leave the peak as it is."""
    slots.place(params, grid.points[index], t, grid.start)
    peak = grid.axes[1].place
    count = 0
    keeps_peak = True
    for number in range(slots.candidate_count(params, grid.fineness)):
        if not slots.candidate(params, grid.start, t, number, grid.fineness, grid.actions):
            continue
        for entry in range(len(grid.start)):
            grid.state[entry] = grid.start[entry]
        slots.step(params, grid.state, t, grid.actions, grid.rewards, None)
        slots.locate(params, grid.state, t, work.points[count])
        work.rewards[count] = grid.rewards[0]
        keeps_peak &= abs(work.points[count, peak] - grid.points[index, peak]) < SAME_PEAK_KW
        count += 1
    return count, keeps_peak


@inline
def _value_one(grid: StateGrid, work: _Work, count: int, choosing_by: np.ndarray) -> float:
    """The value of the point from which `count` actions were tried."""
    best = 0
    best_total = -np.inf
    for action in range(count):
        total = work.rewards[action] + interpolate(grid, choosing_by, work.points[action])
        if total > best_total + TIE:
            best = action
            best_total = total
    return work.rewards[best] + interpolate(grid, work.mixed, work.points[best])


@inline
def _value_upward(grid: StateGrid, work: _Work, count: int, choosing_by: np.ndarray, index: int) -> None:
    """Fill in the value of a point whose actions keep the peak, and of those with a higher peak."""
    store = grid.axes[0]
    first_level = index % store.stride
    levels = store.stride - first_level
    best_totals = work.best_totals
    values = work.values[index:]
    for level in range(levels):
        best_totals[level] = -np.inf
    for action in range(count):
        reward = work.rewards[action]
        share = min(max((work.points[action, store.place] - store.low) * store.share_per_unit, 0.0), 1.0)
        position = share * (store.level_count - 1)
        below = min(int(position), store.level_count - 2)
        upper = position - below
        start = below * store.stride + first_level
        estimate_below, estimate_above = choosing_by[start:], choosing_by[start + store.stride :]
        mixed_below, mixed_above = work.mixed[start:], work.mixed[start + store.stride :]
        for level in range(levels):
            total = reward + ((1 - upper) * estimate_below[level] + upper * estimate_above[level])
            value = reward + ((1 - upper) * mixed_below[level] + upper * mixed_above[level])
            is_better = total > best_totals[level] + TIE
            best_totals[level] = total if is_better else best_totals[level]
            values[level] = value if is_better else values[level]


@kernel
def _sweep(
    params: Any,
    grid: StateGrid,
    work: _Work,
    steps: np.ndarray,
    estimates: np.ndarray,
    trace_decay: float,
    returns: np.ndarray,
) -> None:
    has_estimates = len(estimates) > 0
    peak_levels = grid.axes[1].level_count
    for row in range(len(steps) - 1, 0, -1):
        choosing_by = estimates[row] if has_estimates else returns[row]
        for index in range(len(work.mixed)):
            work.mixed[index] = trace_decay * returns[row, index] + (1 - trace_decay) * choosing_by[index]
        for first in range(0, len(work.mixed), peak_levels):
            for index in range(first, first + peak_levels):
                count, keeps_peak = _try_actions(params, grid, work, index, steps[row])
                # The lowest peak is also kept when a new month clears the higher ones.
                if keeps_peak and index > first:
                    _value_upward(grid, work, count, choosing_by, index)
                    break
                work.values[index] = _value_one(grid, work, count, choosing_by)
        for index in range(len(work.values)):
            returns[row - 1, index] = work.values[index] - work.values[0]


def peak_sweep(
    params: Any,
    grid: StateGrid,
    steps: np.ndarray,
    estimates: np.ndarray | None = None,
    trace_decay: float = 1.0,
) -> np.ndarray:
    """Take and return what `state_grid.sweep` does."""
    point_count, coordinate_count = grid.points.shape
    returns = np.zeros((len(steps), point_count), dtype=np.float32)
    if estimates is None:
        estimates = returns[:0]
    else:
        returns[-1] = estimates[-1]
    action_count = slots.candidate_count(params, grid.fineness)
    work = _Work(
        rewards=np.zeros(action_count),
        points=np.zeros((action_count, coordinate_count)),
        mixed=np.zeros(point_count),
        best_totals=np.zeros(grid.axes[1].level_count),
        values=np.zeros(point_count),
    )
    _sweep(params, grid, work, steps, estimates, trace_decay, returns)
    return returns
