"""A site's simple rules, each of which is one rule for every device."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.core.rollout import Replay, total_reward
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.envs.site import device_slots
from energyrl_cli.envs.site.device import Device
from energyrl_cli.envs.site.devices.battery import rules as schedules
from energyrl_cli.envs.site.devices.battery.step import exchanged
from energyrl_cli.envs.site.params import BATTERY_KW, INPUT, SOC_KWH, SiteParams
from energyrl_cli.jit import supplies
from energyrl_cli.mappings import prefixed, under

RULES = {
    "idle": "never uses the battery, and times no other device",
    "msc": "maximises self-consumption: stores any surplus and covers any deficit",
    "tou": "time of use: charges at night and from surplus, discharges at the peak",
    "rule": "a daily schedule of charge levels with peak shaving, fitted on the training weeks. "
    "It also times any other device",
}
FIXED_LEVELS = {"msc": schedules.MSC_LEVELS, "tou": schedules.TOU_LEVELS}


class Rules(NamedTuple):
    """A controller with a rule in the place of each device of `SiteParams`."""

    loads: Any
    battery: Any
    stores: Any


@supplies(slots.act, Rules)
def _follow_rules(rules: Rules, site: SiteParams, state: np.ndarray, t: int, actions: np.ndarray) -> None:
    actions[:] = 0.0
    net_kw = site.inputs[t, INPUT.net_kw]
    device_slots.follow_rule(rules.loads, site.loads, site, state, t, net_kw, actions)
    net_kw += device_slots.taken_kw(site.loads, site, state, t, net_kw, actions)
    device_slots.follow_rule(rules.battery, site.usage, site, state, t, net_kw, actions)
    charge_kw, discharge_kw, _ = exchanged(site, state[SOC_KWH], t, net_kw, actions[0, BATTERY_KW])
    device_slots.follow_rule(
        rules.stores, site.stores, site, state, t, net_kw + charge_kw - discharge_kw, actions
    )


def _together(system: Any, by_device: Mapping[Device, Any]) -> Rules:
    loads, stores = (
        device_slots.chained([by_device[device] for device in group])
        for group in (system.loads, system.stores)
    )
    return Rules(loads, by_device[system.battery], stores)


def rule_controller(system: Any, name: str, policy: Arrays, task: Task) -> Rules | Replay:
    """One of RULES on a task of a `SiteSystem`. Only `rule` manages the devices besides the battery."""
    if name == "idle" and not system.others:
        return Replay(np.zeros((len(task.params.inputs), 1, 1)))  # whose kernel the optimum needs anyway
    by_device = {
        device: device.rule(task, under(device.control, policy) if name == "rule" else None)
        for device in system.others
    }
    return _together(
        system, by_device | {system.battery: system.battery.rule(task, None if name == "idle" else policy)}
    )


def fixed_policy(name: str) -> Arrays:
    """The numbers of a rule that is not fitted."""
    return {} if name == "idle" else {"phases": np.array(schedules.PHASES), "levels": FIXED_LEVELS[name]}


class RuleFitting:
    """Fits `rule` on a `SiteSystem`'s training part: one device after the other, in their turns."""

    def __init__(self, system: Any) -> None:
        self._system = system
        self._task = task = system.task(system.split.train)
        self._rules = {device: device.rule(task, None) for device in system.others}
        self._rules[system.battery] = system.battery.rule(task, fixed_policy("msc"))
        self._numbers = {"phases": np.array(schedules.PHASES)}
        for device in system.loads:
            self._fit(device)
        self._battery = schedules.Fitting(
            task, system.battery.calendar(task), partial(self._saving, system.battery)
        )

    def _saving(self, device: Device, task: Task, rule: Any) -> float:
        return total_reward(task, _together(self._system, self._rules | {device: rule}))

    def _fit(self, device: Device) -> None:
        numbers = device.fit_rule(self._task, partial(self._saving, device, self._task))
        self._rules[device] = device.rule(self._task, numbers)
        self._numbers |= prefixed(device.control, numbers)

    @property
    def without_shaving(self) -> Arrays:
        """The policy as far as it is quick to fit."""
        return self._numbers | self._battery.numbers(shaves_up_to_kw=None)

    @cached_property
    def policy(self) -> Arrays:
        system = self._system
        _, highest_kw = system.peak_range_kw
        self._numbers |= self._battery.numbers(highest_kw if system.tariff.demand else None)
        self._rules[system.battery] = system.battery.rule(self._task, self._numbers)
        for device in system.stores:
            self._fit(device)
        return self._numbers
