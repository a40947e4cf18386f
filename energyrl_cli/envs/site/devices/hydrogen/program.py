"""The hydrogen store's block of a site's program, which has binary variables at every step."""

from typing import NamedTuple

import numpy as np

from energyrl_cli.core.solver import Program
from energyrl_cli.envs.site.device import Block, Draw, Stretch
from energyrl_cli.envs.site.devices.hydrogen.step import STATE, Gas
from energyrl_cli.envs.site.params import INPUT
from energyrl_cli.physics.hydrogen import Stack


class Running(NamedTuple):
    """A stack's variables at each step."""

    power: np.ndarray
    is_on: np.ndarray


def _stack(program: Program, stack: Stack, before_kw: float, steps: int) -> Running:
    """Add a stack that ran at `before_kw` in the step before, with its costs to run, start and ramp."""
    each_step = np.ones(steps)
    power = program.variables(np.r_[before_kw, each_step * stack.power_kw])
    is_on = program.variables(
        np.r_[before_kw > 0, each_step], np.r_[0, each_step * stack.running_cost], binary=True
    )
    program.constrain((power[:1], 1), low=before_kw)
    program.constrain((power, 1), (is_on, -stack.power_kw), high=0)
    program.constrain((power[1:], 1), (is_on[1:], -stack.min_kw), low=0)
    starts = program.variables(each_step, stack.start_cost)
    program.constrain((starts, 1), (is_on[1:], -1), (is_on[:-1], 1), low=0)
    # Switching off costs nothing, so a fall in power counts as a ramp only while the stack stays on.
    ramp = program.variables(each_step * stack.power_kw, stack.ramp_cost_per_kw)
    program.constrain((ramp, 1), (power[1:], -1), (power[:-1], 1), low=0)
    program.constrain(
        (ramp, 1), (power[1:], 1), (power[:-1], -1), (is_on[1:], -stack.power_kw), low=-stack.power_kw
    )
    return Running(power[1:], is_on[1:])


def _run_within(
    program: Program, running: Running, net: Draw, sign: int, highest_kw: np.ndarray, limit_kw: np.ndarray
) -> None:
    """While a stack is on, keep `sign` times the net load within a limit. It can reach `highest_kw`."""
    at = np.flatnonzero(highest_kw > limit_kw)
    beyond_kw = highest_kw[at] - limit_kw[at]
    program.constrain(
        *net.terms_at(at, sign), (running.is_on[at], beyond_kw), high=(highest_kw - sign * net.base_kw)[at]
    )


def add_gas(program: Program, gas: Gas, stretch: Stretch, ahead: Draw) -> Block:
    """Add the electrolyser and the fuel cell, with the vessel between them."""
    inputs = stretch.inputs
    steps = len(inputs)
    nothing = np.zeros(steps)
    if not (gas.vessel_kwh and gas.electrolyser.power_kw + gas.fuel_cell.power_kw):
        return Block(Draw([], nothing, nothing), lambda values: nothing, nothing > 0)

    own = stretch.state[gas.at.state :]
    making = _stack(program, gas.electrolyser, own[STATE.electrolyser_kw], steps)
    using = _stack(program, gas.fuel_cell, own[STATE.fuel_cell_kw], steps)
    program.constrain((making.is_on, 1), (using.is_on, 1), high=1)
    held = program.variables(np.full(steps + 1, gas.vessel_kwh))
    program.constrain((held[:1], 1), low=own[STATE.hydrogen_kwh], high=own[STATE.hydrogen_kwh])
    program.constrain(
        (held[:-1], gas.kept_share),
        (making.power, gas.electrolyser.gas_kwh_per_kw),
        (using.power, -gas.fuel_cell.gas_kwh_per_kw),
        (held[1:], -1),
        low=0,
        high=0,
    )
    terms = [(making.power, 1), (using.power, -1)]
    draw = Draw(terms, nothing - gas.fuel_cell.power_kw, nothing + gas.electrolyser.power_kw)
    net = ahead.plus(draw)
    sold_kw = inputs[:, INPUT.export_limit_kw] if stretch.site.usage.discharges_to_grid else nothing
    _run_within(program, making, net, 1, net.most_kw, inputs[:, INPUT.import_limit_kw])
    _run_within(program, using, net, -1, -net.least_kw, sold_kw)
    return Block(draw, lambda values: values[making.power] - values[using.power], nothing == 0)
