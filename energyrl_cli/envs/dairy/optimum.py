"""The lowest possible bill, with perfect foresight."""

import numpy as np

from energyrl_cli.envs.dairy.step import EXPORT_PRICE, NET_KW, PEAK_RATE, PRICE, SAME_PERIOD, Dairy
from energyrl_cli.envs.program import Program


def optimal_power_kw(p: Dairy, start: int, end: int) -> np.ndarray:
    """The battery's power, positive to charge, at each step of one block that starts empty."""
    battery, inputs, count = p.battery, p.inputs[start:end], end - start
    price, export_price = inputs[:, PRICE] * p.step_hours, inputs[:, EXPORT_PRICE] * p.step_hours
    surplus_kw = np.clip(-inputs[:, NET_KW], 0, battery.power_kw)
    deficit_kw = np.clip(inputs[:, NET_KW], 0, battery.power_kw)
    buy_kw, sell_kw = battery.power_kw - surplus_kw, (battery.power_kw - deficit_kw) * p.discharge_to_grid
    wear = p.wear_cost_per_kwh * p.step_hours

    # Four flows, each with one price. The objective is the bill less the idle battery's.
    program = Program()
    stored = program.variables(surplus_kw, cost=export_price)
    bought = program.variables(buy_kw, cost=price)
    used = program.variables(deficit_kw, cost=wear - price)
    sold = program.variables(sell_kw, cost=wear - export_price)
    held = program.variables(np.r_[0.0, np.full(count, battery.max_kwh - battery.min_kwh)])
    gain, loss = battery.stored_kwh_per_kw, battery.drawn_kwh_per_kw
    change = (stored, gain), (bought, gain), (used, -loss), (sold, -loss)
    program.constrain((held[:-1], battery.kept_share), *change, (held[1:], -1), low=0, high=0)

    if inputs[:, PEAK_RATE].any():
        first = inputs[:, SAME_PERIOD] == 0
        peak = program.variables(np.full(first.sum(), np.inf), cost=inputs[first, PEAK_RATE])
        idle_kw = np.maximum(inputs[:, NET_KW], 0)
        program.constrain((peak[np.cumsum(first) - 1], 1), (bought, -1), (used, 1), low=idle_kw)

    def only_if(switch: np.ndarray, on: bool, flow: np.ndarray, limit_kw: np.ndarray) -> None:
        program.constrain((flow, 1), (switch, -limit_kw if on else limit_kw), high=0 if on else limit_kw)

    # Where wasting energy pays, a linear program would charge and discharge at once.
    at = np.flatnonzero((price < 0) | (export_price < 0) | (export_price > price))
    charging = program.variables(np.ones(len(at)), binary=True)
    only_if(charging, True, stored[at], surplus_kw[at])
    only_if(charging, True, bought[at], buy_kw[at])
    only_if(charging, False, used[at], deficit_kw[at])
    only_if(charging, False, sold[at], sell_kw[at])

    # Where exports are worth more than imports, it would do both at once. The meter nets them:
    # the grid is reached only once the site's own surplus or deficit is used up.
    for own, own_kw, grid, grid_kw in (
        (stored, surplus_kw, bought, buy_kw),
        (used, deficit_kw, sold, sell_kw),
    ):
        at = np.flatnonzero((export_price > price) & (own_kw > 0) & (grid_kw > 0))
        beyond = program.variables(np.ones(len(at)), binary=True)
        only_if(beyond, True, grid[at], grid_kw[at])
        program.constrain((own[at], 1), (beyond, -own_kw[at]), low=0)

    # One flow with the same change of charge is never dearer than two opposite ones that tie.
    held_kwh = program.solve()[held]
    change_kwh = held_kwh[1:] - battery.kept_share * held_kwh[:-1]
    return np.where(change_kwh > 0, change_kwh / gain, change_kwh / loss)
