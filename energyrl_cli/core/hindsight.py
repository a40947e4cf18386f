"""The best run under any reward, by a sweep over a fine grid of states with the whole future known."""

import numpy as np

from energyrl_cli.core.protocols import HasStateGrid
from energyrl_cli.core.rollout import for_each_block, run_from
from energyrl_cli.core.state_grid import Greedy, make_grid, sweep
from energyrl_cli.core.task import Task

# Levels of the first axis. With further axes, there are fewer so that the grid stays small.
LEVELS = 101
LEVELS_WITH_MORE_AXES = 41
# How many powers are tried between rest and each limit: in the sweep, and in the run that follows it.
SWEEP_FINENESS = 2
ACTING_FINENESS = 32


def hindsight_rows(system: HasStateGrid, task: Task, levels: int | None = None) -> np.ndarray:
    """The rows of the run of a task that earns most, within the grid's resolution."""
    axes = system.state_axes(task, levels or LEVELS)
    if len(axes) > 1 and not levels:
        axes = system.state_axes(task, LEVELS_WITH_MORE_AXES)
    model = system.one_step_model(task)

    def run_block(state: np.ndarray, start: int, end: int) -> np.ndarray:
        grid = make_grid(axes, system.grid_coordinates, task, SWEEP_FINENESS)
        values = sweep(model, grid, np.arange(start, end))
        controller = Greedy(model, grid._replace(fineness=ACTING_FINENESS), values, np.arange(end) - start)
        rows = np.zeros((end - start, len(task.row_columns)))
        run_from(task, controller, state, start, end, rows)
        return rows

    return np.vstack(for_each_block(task, run_block))
