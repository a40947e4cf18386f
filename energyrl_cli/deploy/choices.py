"""Choosing the band for one step: by the run's policy, or by self-consumption where that cannot decide."""

from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.agents.base import Agent
from energyrl_cli.agents.policy import PolicyKind, kind_of
from energyrl_cli.core import slots
from energyrl_cli.core.rollout import Replay, take_step
from energyrl_cli.core.settings import RewardSettings
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.deploy import steering
from energyrl_cli.deploy.messages import Measurement
from energyrl_cli.deploy.reasons import limited_reason, policy_reasons, store_worths
from energyrl_cli.deploy.window import Window
from energyrl_cli.envs.site.band import Band, band_at
from energyrl_cli.envs.site.control import asking_for
from energyrl_cli.envs.site.params import BATTERY_KW, SOC_KWH
from energyrl_cli.envs.site.reasons import trade_at


class Choice(NamedTuple):
    """A band, with what its `battery_kw` leads to."""

    band: Band
    actions: np.ndarray
    state_after: np.ndarray
    flows: dict[str, float]  # the step's row of a trace
    reason: str


class Moment(NamedTuple):
    """The present step of a window, with the plant's state before it."""

    window: Window
    task: Task
    state: np.ndarray

    def under(self, actions: np.ndarray) -> tuple[np.ndarray, dict[str, float]]:
        """The state after the step under these actions, and its row of a trace."""
        t = self.window.t
        return take_step(self.task, Replay(np.tile(actions, (t + 1, 1, 1))), self.state, t)


def by_policy(moment: Moment, agent: Agent, policy: Arrays, reward: RewardSettings) -> Choice:
    """What a policy does, by the same code as under `env.control`."""
    window, task, state = moment
    deciding = agent.deciding(window.system, task, policy, reward, np.array([window.t]))
    asking = asking_for(window.system, task, deciding)
    actions = task.action_array()
    band = band_at(asking, state, window.t, actions)
    flows = dict(zip(task.row_columns, asking.row.tolist(), strict=True))
    worths = {}
    if kind_of(policy) == PolicyKind.VALUE:
        trained = window.system.trained or window.system
        worths = store_worths(trained, policy, asking.measured.controller, state, window.t)
    trade = trade_at(task, window.t, state, flows)
    reason = " ".join(policy_reasons(window.system, policy, flows, trade, worths))
    return Choice(band, actions, asking.state, flows, reason)


def by_self_consumption(moment: Moment, obstacle: str) -> Choice:
    """Store any surplus and cover any deficit, and leave other devices unmanaged.

    A plant without a load sells its PV as it comes.
    """
    window, task, state = moment
    system = window.system
    battery = task.params.battery
    has_load = "load" in system.site.series
    actions = task.action_array()
    slots.act(system.rule_controller(system.baseline, {}, task), task.params, state, window.t, actions)
    net_kw = float(system.net_kw[window.t]) + moment.under(actions)[1]["loads_kw"]
    actions[0, BATTERY_KW] = -net_kw if has_load else 0.0
    after, flows = moment.under(actions)
    battery_kw = flows["charge_kw"] - flows["discharge_kw"]
    band = Band(battery_kw, battery_kw, system.settings.grid.most_import_kw, battery_kw, net_kw)
    if has_load:
        band = band._replace(min_kw=-battery.power_kw, max_kw=battery.charge_power_kw)
    return Choice(band, actions, after, flows, f"{obstacle}, so it falls back to self-consumption.")


def as_allowed(choice: Choice, moment: Moment, call: Measurement) -> Choice:
    """The choice with the call's reserve, and within what the battery can do just now."""
    battery = moment.task.params.battery
    band = choice.band
    if call.reserve_kwh is not None and call.reserve_kwh > battery.min_kwh:
        missing_kwh = min(call.reserve_kwh, battery.max_kwh) - moment.state[SOC_KWH]
        band = steering.with_reserve(band, battery, missing_kwh, moment.window.system.settings)
    band = steering.within_limits(band, battery, call)
    if abs(band.battery_kw - choice.band.battery_kw) < steering.NEGLIGIBLE_KW:
        return choice._replace(band=band)
    actions = choice.actions.copy()
    actions[0, BATTERY_KW] = band.battery_kw
    after, flows = moment.under(actions)
    return Choice(band, actions, after, flows, limited_reason(call, band.battery_kw, choice.band.battery_kw))


def device_answers(choice: Choice, moment: Moment) -> dict[str, Any]:
    """The fields that the devices besides the battery add to a decision."""
    window, task, _ = moment
    answers: dict[str, float] = {}
    for device in window.system.others:
        answers |= device.answer(
            device.params_in(task), window.t, choice.actions[0, device.at.control], choice.flows
        )
    return {name: float(value) for name, value in answers.items()}
