"""Model predictive control: planning the hours ahead again and again, on what is known by then."""

import itertools
import threading
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from energyrl_cli.agents.base import AgentSettings, Fit, Training
from energyrl_cli.agents.planning.base import Planning
from energyrl_cli.agents.value.agent import greedy_on
from energyrl_cli.core import slots
from energyrl_cli.core.python_policy import PythonPolicy
from energyrl_cli.core.rollout import Replay, Script, for_each_block, run_from
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.state_grid import Greedy
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.envs.site.band import Inverter
from energyrl_cli.envs.site.control import control_of, copy_for_thread, scored_task
from energyrl_cli.envs.site.params import Weights
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.envs.site.value_inputs import plans_of
from energyrl_cli.errors import UserError
from energyrl_cli.grid.forecast import Forecaster
from energyrl_cli.grid.planned_worth import LEVELS, Reach
from energyrl_cli.grid.scenarios import SETTLING_DAYS
from energyrl_cli.jit import Stopwatch
from energyrl_cli.schema import Count, NonNegative, Positive

# The defaults by solver. Scenarios gain from more days, while their mean only lags.
SCENARIOS_HISTORY_DAYS = 18
SCENARIOS_MEMORY_HOURS = 1.5
MEAN_DAY_HISTORY_DAYS = 7
MEAN_DAY_MEMORY_HOURS = 3.0


class MpcSettings(AgentSettings):
    """The keys of `agent=mpc`: how far it looks ahead, and how much of the past its forecasts use."""

    horizon_hours: Annotated[float, Field(ge=1, le=168)]
    history_days: Annotated[Count, Field(le=60)] | None
    memory_hours: Positive | None
    # These defaults are how a run behaves that was saved without the keys.
    solver: Literal["auto", "scenarios", "compiled", "highs"] = "highs"
    peak_margin: NonNegative = 0.0
    price_days: Annotated[Count, Field(le=14)] = 1


def _has_compiled_planner(system: System) -> bool:
    return isinstance(system, SiteSystem) and not system.others


class Mpc(Planning):
    """Plans over the horizon again and again, and carries out only each plan's start."""

    summary = "plans the hours ahead again and again, on forecasts made from the past"
    Settings = MpcSettings
    uses_pv_forecast = True

    settings: MpcSettings

    def _solver(self, system: System) -> str:
        """The best solver for this system, unless the settings name one."""
        if self.settings.solver != "auto":
            return self.settings.solver
        if isinstance(system, SiteSystem) and system.plans_whole_bill:
            return "scenarios"
        return "compiled" if _has_compiled_planner(system) else "highs"

    def _reach(self, system: System) -> Reach:
        """How far it looks ahead and back, with the solver's own defaults where the settings have none."""
        settings = self.settings
        if self._solver(system) == "scenarios":
            history_days, memory_hours = SCENARIOS_HISTORY_DAYS, SCENARIOS_MEMORY_HOURS
        else:
            history_days, memory_hours = MEAN_DAY_HISTORY_DAYS, MEAN_DAY_MEMORY_HOURS
        return Reach(
            horizon_hours=settings.horizon_hours,
            history_days=settings.history_days or history_days,
            memory_hours=settings.memory_hours or memory_hours,
            price_days=settings.price_days,
        )

    def check(self, system: System, reward: RewardSettings) -> None:
        solver = self.settings.solver
        if solver == "compiled" and not _has_compiled_planner(system):
            raise UserError("The compiled planner is for a site with only a battery. Use agent.solver=highs.")
        if solver == "highs" and self.settings.peak_margin:
            raise UserError("Only agent.solver=compiled keeps a margin. With highs, set agent.peak_margin=0.")
        if solver == "scenarios" and not (isinstance(system, SiteSystem) and system.plans_whole_bill):
            raise UserError(
                "agent.solver=scenarios plans only a battery, and no demand charge. Use agent.solver=auto."
            )

    def unused_keys(self, system: System, reward: RewardSettings) -> list[str]:
        return [] if self._solver(system) == "compiled" else ["agent.peak_margin"]

    def history_days(self) -> int:
        flow_days = self.settings.history_days or SCENARIOS_HISTORY_DAYS
        return max(flow_days, self.settings.price_days) + SETTLING_DAYS

    def _by_scenarios(self, system: SiteSystem, task: Task, steps: np.ndarray) -> Callable[[Task], Greedy]:
        values = plans_of(system, task.part, self._reach(system), steps).values
        greedy = greedy_on(system, task, system.battery.axes(LEVELS, 1.0, Weights()), values, steps)
        # The values are money, whatever the run's reward.
        return lambda variant: greedy._replace(
            model=system.one_step_model(variant.with_params(weights=Weights()))
        )

    def deciding(
        self, system: System, task: Task, policy: Arrays, reward: RewardSettings, steps: np.ndarray
    ) -> Callable[[Task], PythonPolicy | Greedy]:
        settings = self.settings
        solver = self._solver(system)
        if solver == "scenarios":
            assert isinstance(system, SiteSystem)
            return self._by_scenarios(system, task, steps)
        reach = self._reach(system)
        forecaster = Forecaster(
            system.site,
            system.split.score.visible,
            system.settings.day_ahead_hour,
            reach.horizon_hours,
            reach.history_days,
            reach.memory_hours,
            reach.price_days,
            system.forecast_until if isinstance(system, SiteSystem) else None,
        )

        def decide(state: np.ndarray, t: int, **options: Any) -> np.ndarray:
            if solver == "compiled":
                options["margin_kw"] = settings.peak_margin * forecaster.net_load_error_kw(t)
            return system.first_action(state, t, forecaster(t), **options)

        return lambda variant: PythonPolicy(
            decide if variant is task else partial(decide, supposed=variant.params)
        )

    def plan(self, system: System, training: Training) -> tuple[Fit, Any]:
        control = control_of(system)
        task = scored_task(system, None, control)
        total_steps = len(task.part.steps)
        watch = Stopwatch()
        with watch.running():
            if control == "mean":
                controller_for = self.deciding(system, task, {}, training.reward, np.unique(task.part.steps))
                shared: Any = controller_for(task)
            else:
                shared = self.inverter(system, {}, training.reward, control)
        if self._solver(system) == "scenarios":  # its plans do not depend on the state, and are all made
            return Fit({}, total_steps, watch.seconds), shared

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

        with watch.running():
            plans = for_each_block(task, run_block)
        script = Script(np.concatenate(plans), taken=np.zeros(1, dtype=np.int64))
        return Fit({}, total_steps, watch.seconds), script
