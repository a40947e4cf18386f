"""The first step of the best plan on a forecast, by dynamic programming on slopes.

The cost still to come is a convex, piecewise linear function of the battery's charge. Going back one step
merges that step's prices into the function's sorted slopes. That solves the same linear program as
`program.Horizon`, in microseconds. A later step at which wasting energy would pay is planned as if it could.
"""

from typing import NamedTuple

import numpy as np

from energyrl_cli.envs.site.devices.battery.step import allowed_kw
from energyrl_cli.envs.site.params import INPUT, Usage
from energyrl_cli.grid.bill_program import PlannedMonth
from energyrl_cli.jit import inline, kernel
from energyrl_cli.physics.battery import Battery

BENDS = 5  # of a step's cost, without those that the peaks add
GOLDEN = (5**0.5 - 1) / 2
SEARCH_STEPS = 22  # they narrow a peak's range 40,000 times


class Outlook(NamedTuple):
    """What one plan is made for."""

    battery: Battery
    usage: Usage
    inputs: np.ndarray  # the step's, with a row for each step ahead
    step_hours: float
    held_kwh: float  # above the battery's minimum
    margin_kw: np.ndarray  # at each step, how far the import should stay below a peak
    peak_rates: np.ndarray  # for each peak and step: what a kW above the peak costs, or 0
    paid_kw: np.ndarray  # each peak so far


class Future(NamedTuple):
    """Working space. The first two hold the cost to come, as pieces from an empty battery upward."""

    slopes: np.ndarray  # cost per kWh, rising
    widths_kwh: np.ndarray
    powers_kw: np.ndarray  # at which one step's cost bends


@inline
def _step_cost(outlook: Outlook, peaks_kw: np.ndarray, row: int, power_kw: float) -> float:
    """An import above a peak pays the peak's whole rate, so raising the peak is never dearer than that."""
    now = outlook.inputs[row]
    grid_kw = now[INPUT.net_kw] + power_kw
    if grid_kw > 0:
        cost = (now[INPUT.price] + now[INPUT.carbon_price]) * grid_kw
    else:
        cost = -now[INPUT.export_price] * min(-grid_kw, now[INPUT.export_limit_kw])
    cost = (cost + outlook.usage.wear.cost_per_kwh * max(-power_kw, 0.0)) * outlook.step_hours
    feared_kw = grid_kw + now[INPUT.through_kw] + outlook.margin_kw[row]
    for peak in range(len(peaks_kw)):
        cost += outlook.peak_rates[peak, row] * max(feared_kw - peaks_kw[peak], 0.0)
    return cost


@inline
def _change_kwh(battery: Battery, power_kw: float) -> float:
    return power_kw * (battery.stored_kwh_per_kw if power_kw > 0 else battery.drawn_kwh_per_kw)


@inline
def _power_kw(battery: Battery, change_kwh: float) -> float:
    return change_kwh * (battery.charge_kw_per_kwh if change_kwh > 0 else battery.discharge_kw_per_kwh)


@inline
def _find_bends(outlook: Outlook, peaks_kw: np.ndarray, row: int, powers_kw: np.ndarray) -> None:
    """Fill `powers_kw` with the powers at which the step's cost bends, rising from limit to limit."""
    now = outlook.inputs[row]
    least_kw, most_kw = allowed_kw(outlook.usage, now, now[INPUT.net_kw])
    lowest_kw = max(least_kw, -outlook.battery.power_kw)
    highest_kw = max(min(most_kw, outlook.battery.charge_power_kw), 0.0)
    powers_kw[0] = lowest_kw
    powers_kw[1] = 0.0
    powers_kw[2] = -now[INPUT.net_kw] - now[INPUT.export_limit_kw]
    powers_kw[3] = -now[INPUT.net_kw]
    powers_kw[4] = highest_kw
    for peak in range(len(peaks_kw)):
        held_to_kw = peaks_kw[peak] - outlook.margin_kw[row]
        powers_kw[BENDS + peak] = held_to_kw - now[INPUT.net_kw] - now[INPUT.through_kw]
    for count in range(len(powers_kw)):  # an insertion sort
        power_kw = min(max(powers_kw[count], lowest_kw), highest_kw)
        place = count
        while place and powers_kw[place - 1] > power_kw:
            powers_kw[place] = powers_kw[place - 1]
            place -= 1
        powers_kw[place] = power_kw


@inline
def _insert_piece(future: Future, count: int, slope: float, width_kwh: float) -> None:
    while count and future.slopes[count - 1] > slope:
        future.slopes[count] = future.slopes[count - 1]
        future.widths_kwh[count] = future.widths_kwh[count - 1]
        count -= 1
    future.slopes[count] = slope
    future.widths_kwh[count] = width_kwh


@inline
def _keep_range(future: Future, count: int, first_kwh: float, battery: Battery) -> tuple[int, float]:
    """Keep the pieces that the charge spans from `first_kwh` on, as they are before the standing loss.

    Returns how many are left, and the cost along those before them.
    """
    kept = 0
    skipped_cost = 0.0
    room_kwh = (battery.max_kwh - battery.min_kwh) * battery.kept_share
    for piece in range(count):
        skipped_kwh = min(future.widths_kwh[piece], first_kwh)
        skipped_cost += skipped_kwh * future.slopes[piece]
        first_kwh -= skipped_kwh
        width_kwh = min(future.widths_kwh[piece] - skipped_kwh, room_kwh)
        if width_kwh > 0:
            room_kwh -= width_kwh
            future.slopes[kept] = future.slopes[piece] * battery.kept_share
            future.widths_kwh[kept] = width_kwh / battery.kept_share
            kept += 1
    return kept, skipped_cost


@inline
def _cost_to_come(future: Future, count: int, held_kwh: float) -> float:
    """Less that of an empty battery."""
    cost = 0.0
    for piece in range(count):
        width_kwh = min(future.widths_kwh[piece], max(held_kwh, 0.0))
        cost += width_kwh * future.slopes[piece]
        held_kwh -= width_kwh
    return cost


@kernel
def _plan(outlook: Outlook, peaks_kw: np.ndarray, future: Future) -> tuple[float, float]:
    """The lowest cost with the peaks at these levels, and the first power of the plan that has it."""
    battery = outlook.battery
    usable_kwh = battery.max_kwh - battery.min_kwh
    powers_kw = future.powers_kw
    cost_if_empty = 0.0
    for peak in range(len(peaks_kw)):
        rate = 0.0
        for row in range(len(outlook.inputs)):
            rate = max(rate, outlook.peak_rates[peak, row])
        cost_if_empty += rate * (peaks_kw[peak] - outlook.paid_kw[peak])

    count = 1
    future.slopes[0] = 0.0
    future.widths_kwh[0] = usable_kwh
    for row in range(len(outlook.inputs) - 1, 0, -1):
        _find_bends(outlook, peaks_kw, row, powers_kw)
        cost = _step_cost(outlook, peaks_kw, row, powers_kw[0])
        for bend in range(1, len(powers_kw)):
            width_kwh = _change_kwh(battery, powers_kw[bend]) - _change_kwh(battery, powers_kw[bend - 1])
            if width_kwh > 1e-9:
                next_cost = _step_cost(outlook, peaks_kw, row, powers_kw[bend])
                # A kWh that is in the battery already saves what it would cost to put it there.
                _insert_piece(future, count, (cost - next_cost) / width_kwh, width_kwh)
                count += 1
                cost = next_cost
        count, skipped_cost = _keep_range(future, count, _change_kwh(battery, powers_kw[-1]), battery)
        cost_if_empty += cost + skipped_cost

    # The best first step ends at a bend of its own cost, or at one of the cost to come.
    _find_bends(outlook, peaks_kw, 0, powers_kw)
    held_kwh = outlook.held_kwh * battery.kept_share
    lowest_kw = max(powers_kw[0], _power_kw(battery, -held_kwh))
    highest_kw = min(powers_kw[-1], _power_kw(battery, usable_kwh - held_kwh))
    best_kw = 0.0
    best_cost = _step_cost(outlook, peaks_kw, 0, 0.0) + _cost_to_come(future, count, held_kwh)
    level_kwh = 0.0
    for candidate in range(len(powers_kw) + count):
        if candidate < len(powers_kw):
            power_kw = powers_kw[candidate]
        else:
            level_kwh += future.widths_kwh[candidate - len(powers_kw)]
            power_kw = _power_kw(battery, level_kwh - held_kwh)
        power_kw = min(max(power_kw, lowest_kw), highest_kw)
        cost = _step_cost(outlook, peaks_kw, 0, power_kw)
        cost += _cost_to_come(future, count, held_kwh + _change_kwh(battery, power_kw))
        if cost < best_cost - 1e-12:
            best_cost = cost
            best_kw = power_kw
    return cost_if_empty + best_cost, best_kw


@kernel
def _plan_with_best_peaks(outlook: Outlook, peaks_kw: np.ndarray, future: Future) -> tuple[float, float]:
    """Choose one peak after another by golden-section search, as the cost is convex in each."""
    for peak in range(len(peaks_kw)):
        low_kw = outlook.paid_kw[peak]
        high_kw = peaks_kw[peak]
        # On most days, a rise of the month's peak does not pay.
        peaks_kw[peak] = low_kw + 1e-5 * (high_kw - low_kw)
        cost_if_raised, _ = _plan(outlook, peaks_kw, future)
        peaks_kw[peak] = low_kw
        if _plan(outlook, peaks_kw, future)[0] <= cost_if_raised:
            continue
        # `high_kw` may come to lie below `low_kw`. The best so far is always nearer to `high_kw`.
        peaks_kw[peak] = best_kw = low_kw + GOLDEN * (high_kw - low_kw)
        best_cost, _ = _plan(outlook, peaks_kw, future)
        for _ in range(SEARCH_STEPS):
            peaks_kw[peak] = tried_kw = low_kw + GOLDEN * (best_kw - low_kw)
            cost, _ = _plan(outlook, peaks_kw, future)
            if cost < best_cost:
                high_kw = best_kw
                best_kw = tried_kw
                best_cost = cost
            else:
                low_kw = high_kw
                high_kw = tried_kw
        peaks_kw[peak] = best_kw
    return _plan(outlook, peaks_kw, future)


def peak_terms(month: PlannedMonth, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """A month's peaks as an `Outlook` holds them: the rates at each step, and the peaks so far."""
    rates = np.zeros((len(month.peaks), steps))
    for own_rates, peak in zip(rates, month.peaks, strict=True):
        own_rates[peak.rows] = peak.tiers[0].price
    return rates, np.array([peak.paid_kw for peak in month.peaks], dtype=float)


def quick_plan(outlook: Outlook) -> tuple[float, float]:
    """The best plan's cost, and its first power in kW, which is positive to charge."""
    bends = BENDS + len(outlook.paid_kw)
    pieces = bends * len(outlook.inputs) + 1
    inputs = outlook.inputs
    highest_kw = (inputs[:, INPUT.net_kw] + inputs[:, INPUT.through_kw] + outlook.margin_kw).max()
    peaks_kw = np.maximum(outlook.paid_kw, highest_kw + outlook.battery.charge_power_kw)
    return _plan_with_best_peaks(
        outlook, peaks_kw, Future(np.empty(pieces), np.empty(pieces), np.empty(bends))
    )
