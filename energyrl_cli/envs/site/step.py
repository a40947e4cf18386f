"""A site's compiled step. The loads take their power first, then the battery, and then any other stores."""

from typing import Any

import numpy as np

from energyrl_cli.core import slots
from energyrl_cli.envs.site import device_slots
from energyrl_cli.envs.site.devices.battery import step as battery
from energyrl_cli.envs.site.params import BATTERY_KW, INPUT, OBSERVED, ROW, SOC_KWH, SiteParams, Weights
from energyrl_cli.grid.demand import headroom_kw, meter_demand, set_peaks
from energyrl_cli.jit import inline, supplies

FAR_UNDER_PEAK = -2.0  # `over_peak` outside the hours of every demand charge


@inline
def weigh(weights: Weights, bill: Any, export_kw: Any, excess_kw: Any) -> Any:
    """What the bill, the export and the import above the peak line take off a reward, or off many."""
    return (
        weights.bill * bill
        + weights.export_per_kw * export_kw
        + weights.excess_per_kw2 * excess_kw * excess_kw
    )


@inline
def own_delivery_kw(site: SiteParams, t: int) -> float:
    """The export less the import at step `t`, if no device takes or gives anything."""
    return min(-site.inputs[t, INPUT.net_kw], site.inputs[t, INPUT.export_limit_kw])


@supplies(slots.step, SiteParams)
def step(
    site: SiteParams, state: np.ndarray, t: int, actions: np.ndarray, rewards: np.ndarray, row: Any
) -> bool:
    now = site.inputs[t]
    weights = site.weights

    loads_kw, loads_cost, loads_kwh = device_slots.run(
        site.loads, site, state, t, now[INPUT.net_kw], actions, row
    )
    net_kw = now[INPUT.net_kw] + loads_kw
    before_kwh = state[SOC_KWH]
    request_kw = actions[0, BATTERY_KW]
    charge_kw, discharge_kw, soc_kwh = battery.exchanged(site, before_kwh, t, net_kw, request_kw)
    state[SOC_KWH] = soc_kwh
    left_kw = net_kw + charge_kw - discharge_kw
    stores_kw, stores_cost, stores_kwh = device_slots.run(site.stores, site, state, t, left_kw, actions, row)
    grid_kw = left_kw + stores_kw

    import_kw = max(grid_kw, 0.0)
    export_kw = max(-grid_kw, 0.0)
    curtailed_kw = export_income = peak_cost = carbon_cost = wear_cost = swing_kw = other_terms = 0.0
    running_cost = loads_cost + stores_cost
    if len(site.meters_everything):
        delivered_kw = min(export_kw, now[INPUT.export_limit_kw])
        curtailed_kw = export_kw - delivered_kw
        if site.delivery_place >= 0:
            swing_kw = abs(delivered_kw - import_kw - state[site.delivery_place])
            state[site.delivery_place] = delivered_kw - import_kw
        import_kw += now[INPUT.through_kw]
        export_kw = delivered_kw + now[INPUT.through_kw]
        export_income = now[INPUT.export_price] * export_kw * site.step_hours
        peak_cost = meter_demand(site.demand, state, t, import_kw)
        carbon_cost = now[INPUT.carbon_price] * import_kw * site.step_hours
        wear_cost = battery.wear_cost(site, before_kwh, soc_kwh, discharge_kw)
        other_terms = weights.upkeep * (wear_cost + running_cost)
        other_terms += weights.import_per_kw * import_kw + weights.swing_per_kw * swing_kw
    import_cost = now[INPUT.price] * import_kw * site.step_hours
    bill = import_cost - export_income + peak_cost + carbon_cost

    excess_kw = max(import_kw - site.peak_line_kw, 0.0)
    reward = now[INPUT.reference] - weigh(weights, bill, export_kw, excess_kw) - other_terms
    if weights.penalty != 0.0:
        reward += weights.penalty * battery.paper_penalty(
            site.battery, before_kwh, request_kw, now[INPUT.band]
        )
    rewards[0] = reward

    if row is not None:
        row[ROW.charge_kw] = charge_kw
        row[ROW.discharge_kw] = discharge_kw
        row[ROW.soc_kwh] = soc_kwh
        row[ROW.import_kw] = import_kw
        row[ROW.export_kw] = export_kw
        row[ROW.import_cost] = import_cost
        row[ROW.export_income] = export_income
        row[ROW.wear_cost] = wear_cost
        row[ROW.peak_cost] = peak_cost
        row[ROW.cost] = bill + wear_cost + running_cost
        row[ROW.curtailed_kw] = curtailed_kw
        row[ROW.loads_kw] = loads_kw
        row[ROW.running_cost] = running_cost
        row[ROW.swing_kw] = swing_kw
        row[ROW.stored_change_kwh] = loads_kwh + stores_kwh + (soc_kwh - before_kwh)
    return False


@supplies(slots.observe, SiteParams)
def observe(site: SiteParams, state: np.ndarray, t: int, observed: np.ndarray) -> None:
    usage = site.usage
    observed[0, OBSERVED.soc] = (state[SOC_KWH] - usage.soc_zero_kwh) * usage.soc_per_kwh
    if len(site.meters_everything):
        over_kw = site.inputs[t, INPUT.net_kw] - headroom_kw(site.demand, state, t)
        observed[0, OBSERVED.over_peak] = (
            over_kw * usage.share_per_kw if over_kw > -np.inf else FAR_UNDER_PEAK
        )
    device_slots.observe(site.loads, state, t, observed)
    device_slots.observe(site.stores, state, t, observed)


@supplies(slots.decode, SiteParams)
def decode(site: SiteParams, state: np.ndarray, t: int, agent: int, choice: int, actions: np.ndarray) -> None:
    codes = site.choices[choice]
    net_kw = site.inputs[t, INPUT.net_kw]
    device_slots.decode(site.loads, site, state, t, net_kw, codes, actions)
    net_kw += device_slots.taken_kw(site.loads, site, state, t, net_kw, actions)
    actions[0, BATTERY_KW] = battery.chosen_kw(site.battery, net_kw, codes)
    device_slots.decode(site.stores, site, state, t, net_kw, codes, actions)


@supplies(slots.worth, SiteParams)
def worth(site: SiteParams, state: np.ndarray, t: int, agent: int) -> float:
    in_battery = (
        site.weights.bill * site.inputs[t, INPUT.trading_price] * (state[SOC_KWH] - site.battery.min_kwh)
    )
    in_others = device_slots.worth(site.loads, site, state, t) + device_slots.worth(
        site.stores, site, state, t
    )
    return in_battery + site.weights.bill * in_others


@supplies(slots.scatter, SiteParams)
def scatter(site: SiteParams, state: np.ndarray, t: int, rng: np.random.Generator) -> None:
    share = rng.random()
    share += site.usage.least_start_share * (1 - share)
    state[SOC_KWH] = site.battery.min_kwh + share * (site.battery.max_kwh - site.battery.min_kwh)
    device_slots.scatter(site.loads, state, t, rng)
    device_slots.scatter(site.stores, state, t, rng)
    if site.delivery_place >= 0:
        state[site.delivery_place] = own_delivery_kw(site, t)
    if len(site.meters_everything) and len(site.demand.peaks):
        peak_kw = site.inputs[t, INPUT.idle_peak_kw] + rng.random() * site.start_peak_reach_kw
        set_peaks(site.demand, state, max(peak_kw, 0.0))
