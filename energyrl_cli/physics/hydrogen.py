"""An electrolyser and a fuel cell, with what it costs to run them (Xiong et al. 2024, Eqs. 6, 8 and 9)."""

from typing import NamedTuple

from energyrl_cli.jit import inline
from energyrl_cli.schema import Efficiency, NonNegative, Positive, Section

SLACK_KW = 1e-7  # a solver's tolerance, so that a plan at the least power is not switched off


class Stack(NamedTuple):
    """An electrolyser or a fuel cell at one step length. Gas is counted by its net calorific value."""

    power_kw: float
    min_kw: float
    gas_kwh_per_kw: float
    running_cost: float
    start_cost: float
    ramp_cost_per_kw: float


class StackSettings(Section):
    """The config section of an electrolyser or a fuel cell. Its power is electric."""

    power_kw: NonNegative
    min_share: Efficiency
    efficiency: Efficiency
    capital_per_kw: NonNegative
    life_hours: Positive
    upkeep_per_kw_hour: NonNegative
    start_cost_per_kw: NonNegative
    ramp_cost_per_kw: NonNegative

    def at_step(self, step_hours: float, makes_gas: bool) -> Stack:
        """The stack as the kernels take it, for steps of that length."""
        per_kw_hour = self.capital_per_kw / self.life_hours + self.upkeep_per_kw_hour
        return Stack(
            power_kw=self.power_kw,
            min_kw=self.power_kw * self.min_share,
            gas_kwh_per_kw=step_hours * (self.efficiency if makes_gas else 1 / self.efficiency),
            running_cost=per_kw_hour * self.power_kw * step_hours,
            start_cost=self.start_cost_per_kw * self.power_kw,
            ramp_cost_per_kw=self.ramp_cost_per_kw,
        )


@inline
def run_stack(stack: Stack, request_kw: float, gas_kwh: float, before_kw: float) -> tuple[float, float]:
    """Return the power at which the stack runs for a step, and what that costs.

    `gas_kwh` is the room in the vessel, or the stock. Too low a power means off.
    """
    power_kw = min(request_kw, stack.power_kw, gas_kwh / stack.gas_kwh_per_kw)
    if power_kw < max(stack.min_kw - SLACK_KW, SLACK_KW):
        return 0.0, 0.0
    started = stack.start_cost * (before_kw == 0)
    return power_kw, stack.running_cost + started + stack.ramp_cost_per_kw * abs(power_kw - before_kw)
