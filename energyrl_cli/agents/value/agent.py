"""`agent=value` as the pipeline sees it."""

import contextlib
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from energyrl_cli.agents.base import Agent, Fit, Training, check_weights_are_finite
from energyrl_cli.agents.value.learner import ValueLearner
from energyrl_cli.agents.value.policy import axes_of, values_for
from energyrl_cli.agents.value.settings import ValueSettings
from energyrl_cli.core.protocols import HasStateGrid
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.state_grid import Axis, Greedy, make_grid
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.envs.site.value_inputs import REACH
from energyrl_cli.errors import UserError
from energyrl_cli.grid.scenarios import SETTLING_DAYS
from energyrl_cli.series.site import PV_FORECAST

NO_STORE = 1e-5  # an axis that is shorter stands in for a store that the site lacks


def one_blas_thread() -> Any:
    """Return a context in which BLAS uses one thread.

    The matrices are too small to gain from more, and their sums could depend on the number of cores.
    """
    return threadpool_limits(1, user_api="blas")


def _worth_by_hour(policy: Arrays, inputs: np.ndarray, local_hour: np.ndarray) -> np.ndarray:
    """Return the median worth of one more unit along the first axis, shaped (24 hours, levels - 1).

    Each other axis is held at one level: the top for a peak, and otherwise the level nearest to 0.
    """
    axes = axes_of(policy)
    first, *others = axes
    values = values_for(policy, inputs).reshape(len(inputs), *(axis.count for axis in axes))
    levels = [-1 if axis.is_bounded else int(np.abs(axis.levels).argmin()) for axis in others]
    for level in reversed(levels):
        values = values[..., level]
    slopes = np.diff(values, axis=1) / np.diff(first.levels)
    return pd.DataFrame(slopes).groupby(local_hour.astype(int)).median().reindex(range(24)).to_numpy()


def greedy_on(
    system: HasStateGrid, task: Task, axes: list[Axis], values: np.ndarray, steps: np.ndarray
) -> Greedy:
    """The controller for some of the task's steps, from a row for each with the values on those axes."""
    row_of_step = np.zeros(len(task.local_hour), dtype=np.int64)
    row_of_step[steps] = np.arange(len(steps))
    grid = make_grid(axes, system.grid_coordinates, task, system.acting_fineness())
    return Greedy(system.one_step_model(task), grid, values, row_of_step)


def greedy_at(system: HasStateGrid, task: Task, policy: Arrays, steps: np.ndarray) -> Greedy:
    """The policy as a controller for some of the task's steps."""
    inputs = system.value_inputs(task, policy["state"].tolist(), steps)
    # In single precision, the result would depend on how many steps are worked out at once.
    return greedy_on(system, task, axes_of(policy), values_for(policy, inputs, precision=np.float64), steps)


class Value(Agent):
    """Learns the value of each point on a grid of states, and takes the action that leads to the best."""

    summary = "learns what stored energy is worth at every state at once, and acts by that worth"
    Settings = ValueSettings
    seeded = True
    uses_pv_forecast = True

    settings: ValueSettings

    def check(self, system: System, reward: RewardSettings) -> None:
        if not (isinstance(system, HasStateGrid) and system.step_depends_on_state_alone):
            raise UserError(
                f"agent=value needs a grid of states, which env={system.settings.name} does not give."
            )
        if PV_FORECAST in system.site.series and not self.settings.starts_from_plan:
            raise UserError(
                "data.pv_forecast reaches agent=value through its plans. Set agent.starts_from_plan=true."
            )

    def history_days(self) -> int:
        return REACH.history_days + SETTLING_DAYS if self.settings.starts_from_plan else 0

    def fit(self, system: System, training: Training) -> Fit:
        settings = self.settings
        assert isinstance(system, HasStateGrid)
        store, *_ = system.state_axes(system.task(system.split.train), settings.levels)
        if store.high - store.low < NO_STORE:  # as in a study of sizes
            settings = settings.model_copy(update={"levels": 2, "rounds": 1, "updates": 1})
        with one_blas_thread():
            learner = ValueLearner(settings, system, training)
            fit = learner.run()
            check_weights_are_finite(fit.policy)
            # Some thousands of steps give the medians well enough. An odd stride meets every hour.
            steps = learner.task.part.steps
            if len(steps) > 20_000:
                steps = steps[::7]
            worth = _worth_by_hour(fit.policy, learner.inputs[steps], learner.task.local_hour[steps])
        return dataclasses.replace(fit, policy=fit.policy | {"worth_by_hour": worth})

    def controller(self, system: System, policy: Arrays, reward: RewardSettings) -> Greedy:
        assert isinstance(system, HasStateGrid)
        task = system.task(system.split.score, reward)
        with one_blas_thread():
            return greedy_at(system, task, policy, np.unique(task.part.steps))

    def deciding(
        self, system: System, task: Task, policy: Arrays, reward: RewardSettings, steps: np.ndarray
    ) -> Callable[[Task], Greedy]:
        assert isinstance(system, HasStateGrid)
        # Setting the threads takes longer than the one row of a live call.
        with one_blas_thread() if len(steps) > 1 else contextlib.nullcontext():
            greedy = greedy_at(system, task, policy, steps)
        return lambda variant: greedy._replace(model=system.one_step_model(variant))

    def tables(self, policy: Arrays) -> dict[str, pd.DataFrame]:
        store = axes_of(policy)[0]
        hours, levels = np.indices(policy["worth_by_hour"].shape).reshape(2, -1)
        columns = {
            "hour": hours,
            f"{store.name}_from": store.levels[levels],
            f"{store.name}_to": store.levels[levels + 1],
            "worth_per_kwh": policy["worth_by_hour"].ravel(),
        }
        return {"worth": pd.DataFrame(columns).dropna()}
