"""Model predictive control: at every step, the optimum's own model is solved on a forecast."""

import itertools
import threading
from typing import Annotated

import numpy as np
from pydantic import Field

from energyrl_cli.agents.base import AgentSettings, Fit, Planning, Training
from energyrl_cli.envs.contract import Arrays, System
from energyrl_cli.envs.market import published_until
from energyrl_cli.envs.rollout import Replay, Script, run_from
from energyrl_cli.jit import Stopwatch
from energyrl_cli.schema import Count, Positive


class MpcSettings(AgentSettings):
    horizon_hours: Annotated[float, Field(ge=1, le=24)]
    history_days: Annotated[Count, Field(le=60)]
    memory_hours: Positive


class Forecaster:
    """Each series is its usual day, and departs from it as it does now, less and less.

    Prices are as published.
    """

    def __init__(self, settings: MpcSettings, system: System) -> None:
        site, visible = system.site, system.split.score.visible
        self.day = round(24 / site.step_hours)
        self.ahead = np.arange(max(round(settings.horizon_hours / site.step_hours), 1))
        self.fading = np.exp(-self.ahead * site.step_hours / settings.memory_hours)
        self.lags = self.day * np.arange(1, settings.history_days + 1)[:, None]
        # Padded, so that a look before the start finds nothing.
        self.series = {
            name: np.r_[np.where(visible, values, np.nan), np.nan] for name, values in site.series.items()
        }
        self.known_until = published_until(site, system.settings.day_ahead_hour)
        self.weekday = site.local_time.day_of_week.to_numpy() + site.local_hour / 24

    def __call__(self, t: int) -> Arrays:
        return {name: (self._price if name == "price" else self._flow)(name, t) for name in self.series}

    def _past(self, name: str, t: int) -> np.ndarray:
        return self.series[name][np.maximum(t + self.ahead - self.lags, -1)]

    def _flow(self, name: str, t: int) -> np.ndarray:
        past, now = self._past(name, t), self.series[name][t]
        weights = 1.0 * ~np.isnan(past)
        if name == "load":  # weekends are learned from weekends, if there are any
            weekday = self.weekday[t] + self.ahead / self.day + 1e-9
            weights *= np.where((weekday % 7 >= 5) == ((weekday - self.lags / self.day) % 7 >= 5), 1, 1e-6)
        total = weights.sum(axis=0)
        usual = np.where(
            total > 0, (np.nan_to_num(past) * weights).sum(axis=0) / np.maximum(total, 1e-12), now
        )
        if name == "pv":  # a cloud takes a share, and takes nothing at night
            found = usual * (1 + (np.clip((now + 1e-9) / (usual[0] + 1e-9), 0, 2) - 1) * self.fading)
        else:
            found = usual + (now - usual[0]) * self.fading
        return np.r_[now, np.maximum(found[1:], min(now, 0))]

    def _price(self, name: str, t: int) -> np.ndarray:
        steps, prices = t + self.ahead, self.series[name]
        found = prices[np.where(steps < self.known_until[t], steps, -1)]
        for stand_in in (self._past(name, t)[0], prices[t]):
            found = np.where(np.isnan(found), stand_in, found)
        return found


class Mpc(Planning):
    summary = "solves the optimum's model at every step, on forecasts made from the past"
    Settings = MpcSettings

    def plan(self, system: System, training: Training) -> tuple[Fit, Script]:
        task, forecaster = system.task(system.split.score), Forecaster(self.settings, system)
        taken, total = itertools.count(1), len(task.part.steps)
        stop = threading.Event()

        def run_block(state: np.ndarray, start: int, end: int) -> np.ndarray:
            plan = Replay(np.zeros((end, *task.action_array().shape)))
            try:
                for t in itertools.takewhile(lambda _: not stop.is_set(), range(start, end)):
                    plan.actions[t] = system.first_action(state, t, forecaster(t))
                    run_from(task, plan, state, t, t + 1)
                    training.progress(next(taken) / total, {})
            except BaseException:
                stop.set()  # or Ctrl-C would wait for the other threads' blocks
                raise
            return plan.actions[start:]

        watch = Stopwatch()
        with watch.running():
            plans = system.each_block(run_block)
        return Fit({}, total, watch.seconds), Script(np.concatenate(plans), np.zeros(1, dtype=np.int64))
