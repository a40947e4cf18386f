"""The battery's part of a site's compiled step."""

import numpy as np

from energyrl_cli.envs.site.params import BATTERY_KW, INPUT, SiteParams, Usage
from energyrl_cli.grid.demand import charged_headroom_kw
from energyrl_cli.jit import inline, numbered
from energyrl_cli.physics.battery import Battery, exchange

# The penalties of Ali et al. (2024) by the action, then by whether the battery is empty, in between or full,
# and then for the night, the day and the peak. A table needs no branches.
PENALTIES = np.array(
    [
        [[-10.0, -10.0, -10.0], [-5.0, 0.0, 5.0], [-5.0, 0.0, 5.0]],  # discharge
        [[0.0, 0.0, 0.0], [0.0, 0.0, -10.0], [0.0, 0.0, -10.0]],  # idle
        [[5.0, 0.0, -10.0], [5.0, 0.0, -10.0], [-10.0, -10.0, -15.0]],  # charge
    ]
)
# The powers at which the reward bends. Evenly spaced ones follow them.
BENDS = numbered(
    "follow", "rest", "charge", "discharge", "hold_peak", "hold_line", "hold_export_limit", "hold_delivery"
)
FIRST_BETWEEN = len(BENDS)


@inline
def allowed_kw(usage: Usage, now: np.ndarray, net_kw: float) -> tuple[float, float]:
    """The least and the most power that the connection allows, at a step with these inputs.

    The most is negative where the battery must cover a load above the import limit.
    """
    most_kw = now[INPUT.import_limit_kw] - net_kw
    if not usage.charges_from_grid:
        most_kw = min(most_kw, max(-net_kw, 0.0))
    sold_kw = now[INPUT.export_limit_kw] if usage.discharges_to_grid else 0.0
    return min(-net_kw - sold_kw, 0.0), most_kw


@inline
def exchanged(
    site: SiteParams, soc_kwh: float, t: int, net_kw: float, request_kw: float
) -> tuple[float, float, float]:
    """The charging power, the discharging power and the new charge, as near to the request as is allowed."""
    least_kw, most_kw = allowed_kw(site.usage, site.inputs[t], net_kw)
    return exchange(site.battery, soc_kwh, min(max(request_kw, least_kw), most_kw))


@inline
def wear_cost(site: SiteParams, before_kwh: float, after_kwh: float, discharge_kw: float) -> float:
    """What a step from one charge to another wears."""
    wear = site.usage.wear
    before = before_kwh * wear.soc_per_kwh
    after = after_kwh * wear.soc_per_kwh
    cost = wear.cost_per_kwh * discharge_kw * site.step_hours
    cost += wear.linear[0] * after + wear.linear[1] * before + wear.linear[2]
    if wear.depth_cost and discharge_kw > 0:
        cost += wear.depth_cost * (
            max(1 - after, 0.0) ** wear.exponent - max(1 - before, 0.0) ** wear.exponent
        )
    return cost


@inline
def paper_penalty(battery: Battery, soc_kwh: float, request_kw: float, band: float) -> float:
    """Eqs. 7 to 9 of Ali et al. (2024), which judge the action asked for, whatever the battery could do."""
    action = 1 + int(request_kw > 0) - int(request_kw < 0)
    level = 1 + int(soc_kwh >= battery.max_kwh - 1e-9) - int(soc_kwh <= battery.min_kwh + 1e-9)
    has_no_room = battery.max_kwh - battery.min_kwh <= 2e-9
    level = (2 if action == 2 else 0) if has_no_room else level
    return PENALTIES[np.uint64(action), np.uint64(level), np.uint64(int(band))]


@inline
def _rated_kw(battery: Battery, share: float) -> float:
    return share * (battery.charge_power_kw if share > 0 else battery.power_kw)


@inline
def chosen_kw(battery: Battery, net_kw: float, codes: np.ndarray) -> float:
    """A discrete choice is the surplus, held between two shares of the ratings. So it needs no branches."""
    return min(max(-net_kw, _rated_kw(battery, codes[0])), _rated_kw(battery, codes[1]))


@inline
def move_count(battery: Battery, fineness: int) -> int:
    """How many powers `propose` numbers."""
    return FIRST_BETWEEN + 2 * fineness if battery.max_kwh > 0 else 1


@inline
def propose(
    site: SiteParams,
    state: np.ndarray,
    t: int,
    net_kw: float,
    stores_kw: float,
    number: int,
    fineness: int,
    actions: np.ndarray,
) -> bool:
    """Write one of the powers that are worth trying, where the stores after the battery take `stores_kw`."""
    now = site.inputs[t]
    battery = site.battery
    least_kw, most_kw = allowed_kw(site.usage, now, net_kw)
    lowest_kw = max(least_kw, -battery.power_kw)
    highest_kw = min(most_kw, battery.charge_power_kw)
    surplus_kw = -net_kw - stores_kw
    # The paper's reward judges what is asked for, so there a request that cannot be met is still an action.
    judges_requests = site.weights.penalty != 0.0
    if number == BENDS.follow:
        actions[0, BATTERY_KW] = surplus_kw
        return True
    if number == BENDS.rest:
        actions[0, BATTERY_KW] = 0.0
        return True
    if number == BENDS.charge:
        actions[0, BATTERY_KW] = battery.charge_power_kw
        return highest_kw > 0 or judges_requests
    if number == BENDS.discharge:
        actions[0, BATTERY_KW] = -battery.power_kw
        return lowest_kw < 0 or judges_requests

    if number == BENDS.hold_peak:
        power_kw = charged_headroom_kw(site.demand, state, t) + surplus_kw - now[INPUT.through_kw]
    elif number == BENDS.hold_line:
        power_kw = site.peak_line_kw + surplus_kw if site.weights.excess_per_kw2 else np.inf
    elif number == BENDS.hold_export_limit:
        power_kw = surplus_kw - now[INPUT.export_limit_kw]
    elif number == BENDS.hold_delivery:
        power_kw = surplus_kw - state[site.delivery_place] if site.weights.swing_per_kw else np.inf
    else:
        between = number - FIRST_BETWEEN
        if site.usage.tries_ratings:
            reach_kw = battery.charge_power_kw if between % 2 else -battery.power_kw
        else:
            reach_kw = highest_kw if between % 2 else lowest_kw
        power_kw = (between // 2 + 1) / (fineness + 1) * reach_kw
    actions[0, BATTERY_KW] = power_kw
    return lowest_kw < power_kw < highest_kw
