"""Why a controller acts as it does in one step, in a sentence."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from energyrl_cli.agents.policy import PolicyKind, kind_of
from energyrl_cli.agents.value.policy import axes_of
from energyrl_cli.agents.value.reasons import worth_along
from energyrl_cli.core.state_grid import Greedy
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.deploy.messages import Measurement
from energyrl_cli.deploy.window import Window
from energyrl_cli.grid.reasons import RESTING_KW, Trade
from energyrl_cli.grid.value_support import ValuedSystem

GROUNDS = {
    PolicyKind.RULE: "as the rule lays down for this time and price",
    PolicyKind.TABLE: "which the learned table values highest here",
    PolicyKind.PLAN: "as the first step of the cheapest plan for the forecast",
}
LEARNED_GROUND = "as the policy learned to do in such a state"


def store_worths(
    system: ValuedSystem, policy: Arrays, greedy: Greedy, state: np.ndarray, t: int
) -> dict[str, float]:
    """What a value policy takes a kWh to be worth in each store, by the name of the store's axis.

    `greedy` must just have acted from `state` at step `t`, which leaves the point that its action leads to.
    """
    axes = axes_of(policy)
    point = dict(zip(system.grid_coordinates, greedy.grid.best_point.tolist(), strict=True))
    before = {variable.name: value for variable, value in zip(system.state_variables(), state, strict=True)}
    values = greedy.values[greedy.row_of_step[t]]
    return {
        axis.name: worth_along(axes, values, point, axis.name, before[axis.name] - point[axis.name])
        for axis in axes
        if axis.name.endswith("_kwh")
    }


def _battery_deed(power_kw: float, trade: Trade) -> str:
    if power_kw > RESTING_KW:
        return "charges from the grid" if trade.import_kw > RESTING_KW else "stores the surplus"
    if power_kw >= -RESTING_KW:
        return "rests"
    if trade.holds_peak and trade.import_kw > RESTING_KW:
        return "discharges to hold the month's peak"
    return "discharges into the grid" if trade.import_kw < -RESTING_KW else "discharges to cover the load"


def plain_reason(policy: Arrays, flows: Mapping[str, float], trade: Trade) -> str:
    """What the stores do and at which price, for a policy that does not think in money."""
    deeds = f"The battery {_battery_deed(flows['charge_kw'] - flows['discharge_kw'], trade)}"
    for column, stack in (("electrolyser_kw", "electrolyser"), ("fuel_cell_kw", "fuel cell")):
        if flows.get(column, 0.0) > RESTING_KW:
            deeds += f" and the {stack} runs"
    return f"{deeds}, {GROUNDS.get(kind_of(policy), LEARNED_GROUND)}. A kWh costs {trade.price:.3g} now."


def policy_reason(
    window: Window, task: Task, policy: Arrays, controller: Any, state: np.ndarray, flows: Mapping[str, float]
) -> str:
    """Why the policy's controller, which has just acted from `state`, led to these flows."""
    system = window.system
    trade = system.trade_at(task, window.t, state, flows)
    if kind_of(policy) != PolicyKind.VALUE:
        return plain_reason(policy, flows, trade)
    worths = store_worths(system.trained or system, policy, controller, state, window.t)
    return " ".join(system.reasons_in_money(task, worths, flows, trade))


def limited_reason(call: Measurement, power_kw: float, wanted_kw: float) -> str:
    """Why the battery takes `power_kw`, where the policy wanted `wanted_kw`."""
    if power_kw < wanted_kw or power_kw == call.charge_limit_kw != 0:
        cause = f"The battery can take only {call.charge_limit_kw:.3g} kW just now"
    elif -power_kw == call.discharge_limit_kw or call.reserve_kwh is None:
        cause = f"The battery can give only {-power_kw + 0.0:.3g} kW just now"
    else:
        deed = "charges up to" if power_kw > RESTING_KW else "keeps"
        cause = f"The battery {deed} the reserve of {call.reserve_kwh:.3g} kWh"
    return f"{cause}. The policy alone would set {wanted_kw + 0.0:.3g} kW."
