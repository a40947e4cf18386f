"""The first step of a site's best plan on a forecast, for `agent=mpc`."""

from typing import Any

import numpy as np

from energyrl_cli.core.task import Arrays
from energyrl_cli.envs.site.device import Stretch
from energyrl_cli.envs.site.devices.battery.quick_plan import Outlook, peak_terms, quick_plan
from energyrl_cli.envs.site.params import BATTERY_KW, INPUT, SOC_KWH, SiteParams
from energyrl_cli.envs.site.program import Horizon
from energyrl_cli.envs.site.tasks import step_inputs
from energyrl_cli.grid.bill_program import month_ahead

IMPATIENCE = 1e-3  # the share by which a cautious plan lowers the prices of its last step
SPARE_BONUS = 0.2  # of the lowest price, for a load that takes a spare kWh. It outweighs a standing loss


def first_action(
    system: Any,
    state: np.ndarray,
    t: int,
    forecast: Arrays,
    supposed: SiteParams | None = None,
    margin_kw: np.ndarray | None = None,
) -> np.ndarray:
    """Plan a `SiteSystem` from `state`, on forecast series that begin at step `t`.

    The load of `supposed` stands in for the first step's. With a margin below the peaks for each step, the
    battery's compiled planner makes the plan. Without, HiGHS does.
    """
    site = system.task(system.split.score).params
    steps = len(forecast["pv"])
    inputs = step_inputs(system, slice(t, t + steps), forecast)
    if supposed is not None:
        inputs[0] = supposed.inputs[t]
    month = month_ahead(system.rates, site.demand, state, t, steps, counts_first_step=supposed is None)
    if system.plans_cautiously:
        # A forecast may fail, so of equal plans take the one that saves first and pays last.
        inputs[:, [INPUT.price, INPUT.export_price]] *= 1 - IMPATIENCE * np.linspace(0, 1, steps)[:, None]

    # A surplus that earns nothing is used now, whatever the forecast promises for later.
    sold_kw = inputs[0, INPUT.export_limit_kw] if inputs[0, INPUT.export_price] > 0 else 0.0
    spare_kw = -inputs[0, INPUT.net_kw] - sold_kw
    uses_spare = system.plans_cautiously and spare_kw > 0 and inputs[:, INPUT.price].min() >= 0
    if margin_kw is None:
        horizon = Horizon(system.turns, [Stretch(site, t, inputs, state, is_forecast=True)])
        horizon.add_months([month])
        if uses_spare:
            horizon.favour_loads_now(SPARE_BONUS * inputs[:, INPUT.price].min())
        plan = horizon.solve()
        action = plan.actions[0]
        spare_kw -= plan.loads_kw[0]
    else:
        battery = site.battery
        held_kwh = float(min(max(state[SOC_KWH], battery.min_kwh), battery.max_kwh) - battery.min_kwh)
        peaks = peak_terms(month, steps)
        _, power_kw = quick_plan(
            Outlook(battery, site.usage, inputs, site.step_hours, held_kwh, margin_kw, *peaks)
        )
        action = np.array([[power_kw]])

    if uses_spare and spare_kw > 0:
        action[0, BATTERY_KW] = max(action[0, BATTERY_KW], spare_kw)
    return action
