"""A pool's pump, which must run for some hours of each day. It is the example of docs/architecture.md."""

from typing import NamedTuple

import numpy as np

from energyrl_cli.core.task import StateVariable
from energyrl_cli.envs.site import device_slots
from energyrl_cli.envs.site.device import Block, Choice, Device, Draw, Panel
from energyrl_cli.envs.site.device_slots import Places
from energyrl_cli.jit import inline, supplies
from energyrl_cli.schema import Positive, Section


class PumpSettings(Section):
    power_kw: Positive
    hours_per_day: Positive


class PumpKeys(Section):
    pump: PumpSettings


class Motor(NamedTuple):
    """The compiled half. Its state is the energy that it has taken since midnight."""

    at: Places
    power_kw: float
    daily_kwh: float
    due_kwh: np.ndarray  # what it must have taken by each step's end, to be done by midnight


@inline
def power_kw(motor, site, state, t, request_kw):
    done_kwh = state[motor.at.state]
    least_kw = max((motor.due_kwh[t] - done_kwh) / site.step_hours, 0.0)
    return min(max(request_kw, least_kw), motor.power_kw, (motor.daily_kwh - done_kwh) / site.step_hours)


@supplies(device_slots.taken_kw, Motor)
def taken_kw(motor, site, state, t, net_kw, actions):
    return power_kw(motor, site, state, t, actions[0, motor.at.control])


@supplies(device_slots.run, Motor)
def run(motor, site, state, t, net_kw, actions, row):
    pump_kw = power_kw(motor, site, state, t, actions[0, motor.at.control])
    done_kwh = state[motor.at.state] + pump_kw * site.step_hours
    state[motor.at.state] = 0.0 if motor.due_kwh[t] >= motor.daily_kwh else done_kwh
    if row is not None:
        row[motor.at.row] = pump_kw
        row[motor.at.row + 1] = done_kwh
    return pump_kw, 0.0, 0.0


@supplies(device_slots.propose, Motor)
def propose(motor, site, state, t, net_kw, number, actions):
    actions[0, motor.at.control] = -net_kw
    return True


class PumpRule(NamedTuple):
    waits_for_sun: bool


@supplies(device_slots.follow_rule, PumpRule)
def follow_rule(rule, motor, site, state, t, net_kw, actions):
    actions[0, motor.at.control] = -net_kw if rule.waits_for_sun else motor.power_kw


class Pump(Device):
    """The Python half."""

    Keys = PumpKeys
    noun = "the pool's pump"
    control = "pump_kw"
    columns = ("pump_kw", "pumped_kwh")
    choices = {"": Choice("", (0.0,))}  # noqa: RUF012
    panel = Panel("Pool pump", "pump_kw", "pumped_kwh", "today, kWh")

    def variables(self):
        return [StateVariable("pumped_kwh", 0.0, self.keys.pump.power_kw * self.keys.pump.hours_per_day)]

    def action_bounds(self):
        return 0.0, self.keys.pump.power_kw

    def params(self, part, recorded, inputs):
        pump = self.keys.pump
        hours_left = 24 - self.system.site.local_hour - self.step_hours
        due_kwh = pump.power_kw * (pump.hours_per_day - hours_left).clip(0)
        return Motor(self.at, pump.power_kw, pump.power_kw * pump.hours_per_day, due_kwh)

    def rule(self, task, numbers):
        return PumpRule(waits_for_sun=numbers is not None)

    def add_to(self, program, params, stretch, ahead):
        count = len(stretch.inputs)
        due_kwh = params.due_kwh.take(stretch.first_step + np.arange(count), mode="wrap")
        most_kw = np.full(count, params.power_kw)
        power = program.variables(most_kw)
        done = program.variables(np.full(count + 1, params.daily_kwh))
        first_kwh = stretch.state[self.at.state]
        program.constrain((done, 1), low=np.r_[first_kwh, due_kwh])
        program.constrain((done[:1], 1), high=first_kwh)
        is_same_day = np.r_[True, due_kwh[:-1] < params.daily_kwh]
        program.constrain(
            (done[1:], 1), (done[:-1], -1.0 * is_same_day), (power, -self.step_hours), low=0, high=0
        )
        return Block(Draw([(power, 1)], 0 * most_kw, most_kw), lambda values: values[power], most_kw < 0)

    def deed(self, flows, trade):
        return "the pump runs" if flows["pump_kw"] else "the pump rests"
