"""Model predictive control: at every step, the optimum's own model is solved on a forecast."""

import itertools
import threading
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from energyrl_cli.agents.base import AgentSettings, Fit, Training
from energyrl_cli.agents.planning.base import Planning
from energyrl_cli.core import slots
from energyrl_cli.core.protocols import PlansOnForecast, PlansQuickly
from energyrl_cli.core.rollout import Replay, Script, for_each_block, run_from
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.errors import UserError
from energyrl_cli.grid.band import Inverter
from energyrl_cli.grid.control import control_of, copy_for_thread, scored_task
from energyrl_cli.grid.forecast import Forecaster
from energyrl_cli.jit import Stopwatch, supplies
from energyrl_cli.schema import Count, NonNegative, Positive


class MpcSettings(AgentSettings):
    """The keys of `agent=mpc`: how far it looks ahead, and how much of the past its forecasts use."""

    horizon_hours: Annotated[float, Field(ge=1, le=24)]
    history_days: Annotated[Count, Field(le=60)]
    memory_hours: Positive
    # These defaults are how a run behaves that was saved without the keys.
    solver: Literal["highs", "compiled"] = "highs"
    peak_margin: NonNegative = 0.0


class Planner(NamedTuple):
    """A controller that plans in Python, from the plant's state and the step. No kernel can run it."""

    decide: Callable[[np.ndarray, int], np.ndarray]
    runs_in_python: bool = True


@supplies(slots.act, Planner)
def _act(planner: Planner, params: Any, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    actions[:] = planner.decide(state, t)


class Mpc(Planning):
    """Plans over the horizon at every step, and carries out only the plan's first action."""

    summary = "solves the optimum's model at every step, on forecasts made from the past"
    Settings = MpcSettings

    settings: MpcSettings

    def check(self, system: System, reward: RewardSettings) -> None:
        if self.settings.solver == "compiled" and not isinstance(system, PlansQuickly):
            raise UserError(f"env={system.settings.name} has no compiled planner. Use agent.solver=highs.")
        if self.settings.solver == "highs" and self.settings.peak_margin:
            raise UserError("Only agent.solver=compiled keeps a margin. With highs, set agent.peak_margin=0.")

    def history_days(self) -> int:
        return self.settings.history_days + 1

    def deciding(
        self, system: System, task: Task, policy: Arrays, reward: RewardSettings, steps: np.ndarray
    ) -> Callable[[Task], Planner]:
        forecaster = Forecaster(
            system.site,
            system.split.score.visible,
            system.settings.day_ahead_hour,
            self.settings.horizon_hours,
            self.settings.history_days,
            self.settings.memory_hours,
        )

        def decide(state: np.ndarray, t: int, **supposing: Any) -> np.ndarray:
            if self.settings.solver == "highs":
                assert isinstance(system, PlansOnForecast)
                return system.first_action(state, t, forecaster(t), **supposing)
            assert isinstance(system, PlansQuickly)
            margin_kw = self.settings.peak_margin * forecaster.net_load_error_kw(t)
            return system.quick_first_action(state, t, forecaster(t), margin_kw, **supposing)

        return lambda variant: Planner(
            decide if variant is task else partial(decide, supposed=variant.params)
        )

    def plan(self, system: System, training: Training) -> tuple[Fit, Script]:
        control = control_of(system)
        task = scored_task(system, None, control)
        if control == "mean":
            shared: Any = self.deciding(system, task, {}, training.reward, task.part.steps)(task)
        else:
            shared = self.inverter(system, {}, training.reward, control)
        total_steps = len(task.part.steps)
        steps_taken = itertools.count(1)
        stop = threading.Event()

        def run_block(state: np.ndarray, start: int, end: int) -> np.ndarray:
            """Control one block, and return its actions, shaped (steps, agents, action size)."""
            plan = Replay(np.zeros((end, *task.action_array().shape)))
            planner = copy_for_thread(shared) if isinstance(shared, Inverter) else shared
            try:
                for t in range(start, end):
                    if stop.is_set():
                        break
                    slots.act(planner, task.params, state, t, plan.actions[t])
                    run_from(task, plan, state, t, t + 1)
                    training.progress(next(steps_taken) / total_steps, {})
            except BaseException:
                stop.set()  # or Ctrl-C would wait for the other threads' blocks
                raise
            return plan.actions[start:]

        watch = Stopwatch()
        with watch.running():
            plans = for_each_block(task, run_block)
        script = Script(np.concatenate(plans), taken=np.zeros(1, dtype=np.int64))
        return Fit({}, total_steps, watch.seconds), script
