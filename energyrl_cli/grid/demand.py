"""Demand charges as a step meets them: the month's peaks are part of the state, and a rise costs money.

The step prices each charge at one rate. Where the tariff has tiers or steps, that is the rate at the site's
usual peak. A mean of several days' peaks is taken as the month's highest.
"""

from typing import Any, NamedTuple

import numpy as np

from energyrl_cli.core.task import StateVariable
from energyrl_cli.grid.bill import Billing
from energyrl_cli.grid.rates import Rates
from energyrl_cli.jit import inline

# One peak at one step.
METERING = np.dtype(
    [
        ("rate", "f8"),  # of a kW more on the peak
        # 0 in the first step of a billing month, or of the year for a yearly peak, and else 1.
        ("kept", "f8"),
        ("weight", "f8"),  # the step's share of its window, or 0 outside the charge's hours
        ("elapsed", "f8"),  # the share of the window that has passed at the step's end
    ]
)
WINDOW_END = 1 - 1e-9


class Demand(NamedTuple):
    """The peaks that a system's state tracks. Charges that are never due in the same month share one."""

    metering: np.ndarray  # of METERING, shaped (steps, peaks)
    peaks: Any  # their numbers, as a tuple if there is just one, which numba then compiles without a loop
    first_peak: int  # the place in the state of the first peak, in kW
    # If windows span several steps: the place of the first peak's slack, else -1. The slack is how far the
    # window's mean would end below the peak if the rest of the window ran at the peak.
    first_slack: int
    # For a learner that tries a single step: take a window that is over the peak so far to end that way.
    settles_early: bool = False


def peak_of_each_charge(rates: Rates) -> list[int]:
    """For each of the tariff's demand charges, the number of the peak that tracks it."""
    taken: list[np.ndarray] = []  # for each peak, the months of the year in which it is in use
    numbers = []
    for charge, due_months in zip(rates.tariff.demand, rates.demand_months, strict=True):
        months = due_months | (charge.per == "year")
        number = next((number for number, used in enumerate(taken) if not (used & months).any()), len(taken))
        if number == len(taken):
            taken.append(np.full(12, False))
        taken[number] |= months
        numbers.append(number)
    return numbers


def make_demand(billing: Billing, first_peak: int, usual_peak_kw: float, least_peaks: int = 0) -> Demand:
    """The peaks of some billed steps, to stand in the state from `first_peak` on.

    With `least_peaks`, the month's highest import is tracked even if no charge is on it.
    """
    rates = billing.rates
    numbers = peak_of_each_charge(rates)
    count = max([least_peaks, *(number + 1 for number in numbers)])
    metering = np.zeros((len(rates.site) + 1, count), dtype=METERING)
    metering["kept"][billing.steps] = 1.0
    if not numbers:
        # With no charge, each step is a whole window of its own.
        metering["weight"] = 1.0
        metering["elapsed"] = 1.0
    is_yearly = np.full(count, False)
    is_yearly[numbers] = [charge.per == "year" for charge in rates.tariff.demand]
    for month in billing.months:
        steps = billing.steps[month.rows]
        metering["kept"][steps[0]] = is_yearly & billing.continues_year(month)
        for peak in month.peaks:
            column = metering[:, numbers[peak.charge]]
            rows_before = np.arange(len(peak.rows)) - np.searchsorted(peak.window, peak.window)
            column["rate"][steps] = peak.rate(usual_peak_kw)
            column["weight"][steps[peak.rows]] = peak.weight
            column["elapsed"][steps[peak.rows]] = (rows_before + 1) * peak.weight
    has_windows = any(rates.window_steps(charge) > 1 for charge in rates.tariff.demand)
    peaks = (0,) if count == 1 else np.arange(count)
    return Demand(metering, peaks, first_peak, first_peak + count if has_windows else -1)


def demand_variables(demand: Demand, highest_import_kw: float) -> list[StateVariable]:
    """The entries that the peaks take in the state."""
    names = ["peak" if number == 0 else f"peak_{number + 1}" for number in demand.peaks]
    variables = [StateVariable(f"{name}_kw", 0.0, highest_import_kw) for name in names]
    if demand.first_slack >= 0:
        variables += [
            StateVariable(f"{name}_slack_kw", -highest_import_kw, highest_import_kw) for name in names
        ]
    return variables


def state_size(demand: Demand) -> int:
    """The length of a state that ends with the peaks' entries."""
    return max(demand.first_peak, demand.first_slack) + len(demand.peaks)


@inline
def meter_demand(demand: Demand, state: np.ndarray, t: int, import_kw: float) -> float:
    """Bring the peaks in `state` up to date with step `t`, and return what their rise costs."""
    cost = 0.0
    for number in demand.peaks:
        now = demand.metering[t, number]
        peak_kw = state[demand.first_peak + number] * now["kept"]
        mean_kw = import_kw * now["weight"]
        if demand.first_slack >= 0:
            slack_kw = state[demand.first_slack + number] + now["weight"] * (peak_kw - import_kw)
            is_closed = now["elapsed"] > WINDOW_END
            is_settled = is_closed or (demand.settles_early and now["elapsed"] > 0)
            mean_kw = peak_kw - slack_kw / now["elapsed"] if is_settled else 0.0
            state[demand.first_slack + number] = 0.0 if is_closed else slack_kw
        cost += now["rate"] * max(mean_kw - peak_kw, 0.0)
        state[demand.first_peak + number] = max(peak_kw, mean_kw)
    return cost


def pass_unmetered(demand: Demand, state: np.ndarray, t: int) -> None:
    """Take the peaks in `state` through a step whose import is not known. Its window starts anew."""
    state[demand.first_peak : demand.first_peak + len(demand.peaks)] *= demand.metering["kept"][t]
    if demand.first_slack >= 0:
        state[demand.first_slack :] = 0.0


@inline
def headroom_kw(demand: Demand, state: np.ndarray, t: int) -> float:
    """The highest import from step `t` to its window's end that raises no peak.

    Infinite if none counts now.
    """
    lowest_kw = np.inf
    for number in demand.peaks:
        now = demand.metering[t, number]
        if now["weight"] > 0:
            allowed_kw = state[demand.first_peak + number] * now["kept"]
            if demand.first_slack >= 0:
                allowed_kw += state[demand.first_slack + number] / (1 - now["elapsed"] + now["weight"])
            lowest_kw = min(lowest_kw, allowed_kw)
    return lowest_kw


@inline
def charged_headroom_kw(demand: Demand, state: np.ndarray, t: int) -> float:
    """As `headroom_kw`, but infinite if the peak is only tracked and costs nothing."""
    rate = 0.0
    for number in demand.peaks:
        rate += demand.metering[t, number]["rate"]
    return headroom_kw(demand, state, t) if rate > 0 else np.inf


def uncounted(demand: Demand) -> Demand:
    """The same peaks, if no step's import could raise them."""
    metering = demand.metering.copy()
    metering["weight"] = 0.0
    metering["elapsed"] = 0.0
    return demand._replace(metering=metering)


@inline
def set_peaks(demand: Demand, state: np.ndarray, peak_kw: float) -> None:
    """Put every peak at this level, with nothing carried in its window."""
    for number in demand.peaks:
        state[demand.first_peak + number] = peak_kw
        if demand.first_slack >= 0:
            state[demand.first_slack + number] = 0.0


@inline
def mean_peak_kw(demand: Demand, state: np.ndarray, t: int) -> float:
    """The peaks as one figure, each by its rate.

    A rise of it costs what the same rise of all the peaks does.
    """
    if len(demand.peaks) == 1:
        return state[demand.first_peak]
    cost = 0.0
    rates = 0.0
    for number in demand.peaks:
        cost += demand.metering[t, number]["rate"] * state[demand.first_peak + number]
        rates += demand.metering[t, number]["rate"]
    return cost / rates if rates else 0.0
