"""Why a controller acts as it does in one step, in a sentence."""

from collections.abc import Mapping

import numpy as np

from energyrl_cli.agents.policy import PolicyKind, kind_of
from energyrl_cli.agents.value.agent import NO_STORE
from energyrl_cli.agents.value.policy import axes_of
from energyrl_cli.agents.value.reasons import worth_along
from energyrl_cli.core.state_grid import Greedy
from energyrl_cli.core.task import Arrays
from energyrl_cli.deploy.messages import Measurement
from energyrl_cli.envs.site.device import RESTING_KW, Trade
from energyrl_cli.envs.site.reasons import reasons
from energyrl_cli.envs.site.system import SiteSystem

GROUNDS = {
    PolicyKind.RULE: "as the rule lays down for this time and price",
    PolicyKind.TABLE: "which the learned table values highest here",
    PolicyKind.VALUE: "as its rule lays down",  # of a device without an axis
    PolicyKind.PLAN: "as the first step of the cheapest plan for the forecast",
}
LEARNED_GROUND = "as the policy learned to do in such a state"


def store_worths(
    system: SiteSystem, policy: Arrays, greedy: Greedy, state: np.ndarray, t: int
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
        if axis.name.endswith("_kwh") and axis.high - axis.low > NO_STORE
    }


def policy_reasons(
    system: SiteSystem, policy: Arrays, flows: Mapping[str, float], trade: Trade, worths: Mapping[str, float]
) -> list[str]:
    """Why a policy led to these flows. `worths` are those of `store_worths`, if it thinks in money."""
    return reasons(system, flows, trade, worths, GROUNDS.get(kind_of(policy), LEARNED_GROUND))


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
