"""The monthly parts of a bill, in a linear program: demand charges, tiers and the minimum charge.

A system's own program prices each step's energy. What is added here ties a month's steps together.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from energyrl_cli.core.solver import Program, Term
from energyrl_cli.grid.bill import Billing, Month, Peak
from energyrl_cli.grid.demand import Demand, peak_of_each_charge
from energyrl_cli.grid.rates import Rates
from energyrl_cli.grid.tariffs.model import Tier, Tiers, marginal_price, tiered_cost


@dataclass(frozen=True, eq=False)
class Imports:
    """Each row's import in a program is `base_kw` plus the terms, and lies between the two bounds."""

    terms: Sequence[Term]
    base_kw: np.ndarray
    lowest_kw: np.ndarray
    highest_kw: np.ndarray


@dataclass(frozen=True, eq=False)
class PlannedMonth:
    """What one billing month adds to a program."""

    rows: slice
    peaks: tuple[Peak, ...]
    surcharges: Tiers = ()  # on the month's whole import. None is negative, as the rows' prices hold the rest
    least_bill: float | None = None  # without the fixed charge

    @property
    def ties_steps(self) -> bool:
        """Whether one step's import changes what another's costs, so that they need one program."""
        return bool(self.peaks or len(self.surcharges) > 1 or self.least_bill is not None)

    def counted_from(self, first_row: int) -> "PlannedMonth":
        """The same month in a program that starts at that row."""
        return dataclasses.replace(self, rows=slice(self.rows.start - first_row, self.rows.stop - first_row))

    def within(self, rows: slice) -> "PlannedMonth | None":
        """The same month in a program of those rows. Of a month that they cut, only the peaks are left."""
        first = max(rows.start, self.rows.start)
        end = min(rows.stop, self.rows.stop)
        if first >= end:
            return None
        if slice(first, end) == self.rows:
            return self.counted_from(rows.start)
        peaks = []
        for peak in self.peaks:
            own_rows = peak.rows + self.rows.start - first
            if (is_inside := (own_rows >= 0) & (own_rows < end - first)).any():
                window = peak.window[is_inside]
                peaks.append(dataclasses.replace(peak, rows=own_rows[is_inside], window=window - window[0]))
        return PlannedMonth(slice(first, end), tuple(peaks)).counted_from(rows.start)


def plan_months(
    billing: Billing, idle_import_kw: np.ndarray, with_minimum: bool
) -> tuple[list[PlannedMonth], np.ndarray]:
    """The months of a bill for a program, and the import price of each row that goes with them.

    Tiers are exact if they add the same in every period. Otherwise the periods are taken to keep the shares
    of the month's import that they have with the battery idle.
    """
    import_price = billing.prices[0].copy()
    months = []
    for month in billing.months:
        surcharges: Tiers = ()
        if billing.rates.tiered:
            row_surcharge, surcharges = _common_tiers(billing, month, idle_import_kw[month.rows])
            import_price[month.rows] += row_surcharge
        minimum = billing.minimum_charge(month) if with_minimum else None
        least_bill = None if minimum is None else minimum - billing.fixed_charge(month)
        months.append(PlannedMonth(month.rows, month.peaks, surcharges, least_bill))
    return months, import_price


def _common_tiers(billing: Billing, month: Month, idle_kw: np.ndarray) -> tuple[np.ndarray, Tiers]:
    """Split the periods' tiers into a surcharge for each row, and one set of tiers on the whole import."""
    weights = idle_kw + 1e-9
    weights /= weights.sum()
    periods = [
        (float(period.share[billing.steps[month.rows]] @ weights), month.limits(period.surcharges))
        for period in billing.rates.tiered
    ]
    limits = sorted({tier.up_to for _, tiers in periods for tier in tiers})
    prices = [
        sum(share * marginal_price(tiers, floor) for share, tiers in periods) for floor in [0, *limits[:-1]]
    ]
    idle_surcharge = billing.tier_surcharge(month, idle_kw.sum() * billing.step_hours)
    row_surcharge = idle_surcharge - idle_surcharge @ weights + min(prices)
    common = (Tier(price - min(prices), limit) for price, limit in zip(prices, limits, strict=True))
    return row_surcharge, tuple(common)


def _tiered_variable(
    program: Program, tiers: Tiers, lowest: float, highest: float
) -> tuple[np.ndarray, list[Term], float]:
    """Add a variable that pays by tiers, and that will end between the two bounds.

    Returns it, and its cost as some terms and a constant.
    """
    edges = [lowest, *(tier.up_to for tier in tiers if lowest < tier.up_to < highest), highest]
    prices = np.array([marginal_price(tiers, edge) for edge in edges[:-1]])
    cost_at_lowest = float(tiered_cost(tiers, lowest))
    if len(prices) == 1:
        amount = program.variables(np.array([np.inf]), prices)
        return amount, [(amount, prices)], cost_at_lowest - prices[0] * lowest

    widths = np.diff(edges)
    amount = program.variables(np.array([np.inf]))
    slices = program.variables(widths, prices)
    program.constrain_sum((slices, 1), (amount, -1), low=-lowest)
    if (np.diff(prices) < 0).any():
        # A cheaper tier may be used only once the one before it is full.
        is_full = program.variables(np.ones(len(slices) - 1), binary=True)
        program.constrain((slices[:-1], 1), (is_full, -widths[:-1]), low=0)
        program.constrain((slices[1:], 1), (is_full, -widths[1:]), high=0)
    return amount, [(slices, prices)], cost_at_lowest


def _add_peak(program: Program, peak: Peak, rows: slice, imports: Imports) -> tuple[list[Term], float]:
    """Add a peak that no window's mean import may pass. Returns its cost as some terms and a constant."""
    lowest_kw = max(peak.means_kw(imports.lowest_kw[rows]).max(), peak.paid_kw)
    highest_kw = max(peak.means_kw(imports.highest_kw[rows]).max(), peak.paid_kw)
    peak_kw, terms, constant = _tiered_variable(program, peak.tiers, lowest_kw, highest_kw)
    program.constrain((peak_kw, 1), low=peak.paid_kw)
    windows = np.arange(peak.window[-1] + 1)
    entries = [(windows, peak_kw.repeat(len(windows)), 1.0)]
    for variables, factor in imports.terms:
        entries.append((peak.window, variables[rows][peak.rows], -factor * peak.weight))
    program.constrain_groups(len(windows), entries, low=peak.means_kw(imports.base_kw[rows]))
    return terms, constant


def _add_tiers(
    program: Program, month: PlannedMonth, imports: Imports, step_hours: float
) -> tuple[list[Term], float]:
    """Add the surcharges on the month's whole import. Returns their cost as some terms and a constant."""
    lowest_kwh = imports.lowest_kw[month.rows].sum() * step_hours
    highest_kwh = imports.highest_kw[month.rows].sum() * step_hours
    month_kwh, terms, constant = _tiered_variable(program, month.surcharges, lowest_kwh, highest_kwh)
    flows = [(variables[month.rows], -factor * step_hours) for variables, factor in imports.terms]
    program.constrain_sum((month_kwh, 1), *flows, low=imports.base_kw[month.rows].sum() * step_hours)
    return terms, constant


def add_monthly_charges(
    program: Program,
    months: Sequence[PlannedMonth],
    imports: Imports,
    energy_bill: tuple[Sequence[Term], np.ndarray],
    step_hours: float,
) -> None:
    """Add the months' charges to the program's objective.

    `energy_bill` is each row's cost of imports less its export income, as terms and a constant. The program
    holds that already, and it is needed here only to see whether a month is under its minimum.
    """
    for month in months:
        charges = [_add_peak(program, peak, month.rows, imports) for peak in month.peaks]
        if len(month.surcharges) > 1:
            charges.append(_add_tiers(program, month, imports, step_hours))
        if month.least_bill is None:
            continue
        energy_terms, energy_constant = energy_bill
        terms = [(variables[month.rows], factor[month.rows]) for variables, factor in energy_terms]
        terms += itertools.chain.from_iterable(own for own, _ in charges)
        constant = energy_constant[month.rows].sum() + sum(constant for _, constant in charges)
        top_up = program.variables(np.array([np.inf]), 1.0)
        program.constrain_sum((top_up, 1), *terms, low=month.least_bill - constant)


def month_ahead(
    rates: Rates, demand: Demand, state: np.ndarray, t: int, steps: int, counts_first_step: bool = True
) -> PlannedMonth:
    """The steps of a plan from `t` as the rest of the present month, with the peaks that `state` holds.

    Each step counts as a window of its own, and each charge has the one rate that the step uses.
    """
    peaks = []
    for charge, number in enumerate(peak_of_each_charge(rates)):
        now = demand.metering[t, number]
        rows = np.flatnonzero(rates.demand_minutes[charge][t : t + steps])
        if not counts_first_step:
            rows = rows[rows > 0]
        is_due = rates.demand_months[charge][rates.calendar.month[t]]
        if is_due and now["rate"] and len(rows):
            paid_kw = state[demand.first_peak + number] * now["kept"]
            peaks.append(Peak(charge, rows, np.arange(len(rows)), (Tier(now["rate"]),), paid_kw))
    return PlannedMonth(slice(0, steps), tuple(peaks))
