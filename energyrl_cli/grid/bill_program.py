"""The monthly parts of a bill, in a linear program: demand charges, tiers, netting and the minimum charge.

A system's own program prices each step's energy. What is added here ties a month's steps together.
"""

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from energyrl_cli.core.solver import Program, Term
from energyrl_cli.grid.bill import Billing, Month, Peak
from energyrl_cli.grid.demand import Demand, peak_of_each_charge
from energyrl_cli.grid.netting_program import PlannedAccount, add_account, plan_accounts
from energyrl_cli.grid.rates import Rates
from energyrl_cli.grid.tariffs.model import Tier, Tiers, marginal_price, tiered_cost


@dataclass(frozen=True, eq=False)
class Imports:
    """Each row's import in a program is `base_kw` plus the terms, and lies between the two bounds."""

    terms: Sequence[Term]
    base_kw: np.ndarray
    lowest_kw: np.ndarray
    highest_kw: np.ndarray
    # For net metering: the import less the export exceeds the idle one by `net_change_kw` plus these terms,
    # and never by more than `most_change_kw` either way.
    net_changes: Sequence[Term]
    net_change_kw: np.ndarray
    most_change_kw: float


@dataclass(frozen=True, eq=False)
class PlannedMonth:
    """What one billing month adds to a program."""

    rows: slice
    peaks: tuple[Peak, ...]
    surcharges: Tiers = ()  # on the month's whole import. None is negative, as the rows' prices hold the rest
    least_bill: float | None = None  # without the fixed charge
    accounts: tuple[PlannedAccount, ...] = ()

    @property
    def ties_steps(self) -> bool:
        """Whether one step's import changes what another's costs, so that they need one program."""
        return bool(self.peaks or self.accounts or len(self.surcharges) > 1 or self.least_bill is not None)

    def within(self, rows: slice) -> "PlannedMonth | None":
        """The same month in a program of those rows.

        Of a month that they cut, only peaks and accounts are left.
        """
        first = max(rows.start, self.rows.start)
        end = min(rows.stop, self.rows.stop)
        if first >= end:
            return None
        program_rows = slice(first - rows.start, end - rows.start)
        if slice(first, end) == self.rows:
            return dataclasses.replace(self, rows=program_rows)
        peaks = []
        for peak in self.peaks:
            own_rows = peak.rows + self.rows.start - first
            if (is_inside := (own_rows >= 0) & (own_rows < end - first)).any():
                window = peak.window[is_inside]
                day = None if peak.day is None else peak.day[is_inside]
                peaks.append(
                    dataclasses.replace(peak, rows=own_rows[is_inside], window=window - window[0], day=day)
                )
        accounts = tuple(one.within(first - self.rows.start, end - self.rows.start) for one in self.accounts)
        return PlannedMonth(program_rows, tuple(peaks), accounts=accounts)


class PlannedBill(NamedTuple):
    """A bill as programs take it, with each row's prices that go with its months."""

    months: list[PlannedMonth]
    import_price: np.ndarray
    export_price: np.ndarray

    def after(self, month_count: int, import_kw: np.ndarray, net_change_kw: np.ndarray) -> list[PlannedMonth]:
        """The months from that number on, once those before have had these flows in the bill's rows.

        A yearly peak that has been reached is then paid for, and a yearly account has moved.
        """
        paid_kw: dict[tuple[int, int | None], float] = defaultdict(float)
        moved_kwh: dict[int, float] = defaultdict(float)
        for month in self.months[:month_count]:
            for peak in (one for one in month.peaks if one.year is not None):
                key = peak.charge, peak.year
                paid_kw[key] = max(paid_kw[key], peak.means_kw(import_kw[month.rows]).max())
            for account in month.accounts:
                moved_kwh[account.number] += account.hours @ net_change_kw[month.rows][account.rows]

        def carried_on(month: PlannedMonth) -> PlannedMonth:
            peaks = (dataclasses.replace(one, paid_kw=paid_kw[one.charge, one.year]) for one in month.peaks)
            accounts = (dataclasses.replace(one, moved_kwh=moved_kwh[one.number]) for one in month.accounts)
            return dataclasses.replace(month, peaks=tuple(peaks), accounts=tuple(accounts))

        return [carried_on(month) for month in self.months[month_count:]]


def plan_months(
    billing: Billing, idle_import_kw: np.ndarray, idle_export_kw: np.ndarray, with_minimum: bool
) -> PlannedBill:
    """The months of a bill for a program, given each row's flows with every store at rest.

    Tiers are exact if they add the same in every period. Otherwise the periods are taken to keep the shares
    of the month's import that they have with the battery idle. Under net metering, each month keeps its tier.
    """
    import_price = billing.prices[0].copy()
    export_price = billing.prices[1]
    accounts: list[list[PlannedAccount]] = [[] for _ in billing.months]
    if billing.accounts:
        accounts, import_price = plan_accounts(billing, idle_import_kw, idle_export_kw)
        export_price = import_price
    months = []
    for month, own_accounts in zip(billing.months, accounts, strict=True):
        surcharges: Tiers = ()
        if billing.rates.tiered and not billing.accounts:
            row_surcharge, surcharges = _common_tiers(billing, month, idle_import_kw[month.rows])
            import_price[month.rows] += row_surcharge
        # A month's minimum can be minded only if that month's bill stands by itself.
        minds_minimum = with_minimum and not billing.rates.tariff.ties_months
        minimum = billing.minimum_charge(month) if minds_minimum else None
        least_bill = None if minimum is None else minimum - billing.fixed_charge(month)
        months.append(PlannedMonth(month.rows, month.peaks, surcharges, least_bill, tuple(own_accounts)))
    return PlannedBill(months, import_price, export_price)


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


def _stepped_variable(program: Program, steps: Tiers, highest: float) -> tuple[np.ndarray, list[Term], float]:
    """As `_tiered_variable`, for an amount that pays the whole price of the step that it falls in."""
    amount = program.variables(np.array([np.inf]))
    terms: list[Term] = []
    for lower, upper in itertools.pairwise(steps):
        if lower.up_to < highest:
            has_passed = program.variables(np.ones(1), upper.price - lower.price, binary=True)
            program.constrain((amount, 1), (has_passed, lower.up_to - highest - 1), high=lower.up_to)
            terms.append((has_passed, upper.price - lower.price))
    return amount, terms, steps[0].price


def _add_peak(
    program: Program, parts: Sequence[tuple[slice, Peak]], imports: Imports
) -> tuple[list[Term], float]:
    """Add a peak that no window's mean import may pass. Returns its cost as some terms and a constant.

    `parts` are the peak in each month that it spans, with that month's rows.
    """
    first = parts[0][1]

    def peak_of(import_kw: np.ndarray) -> float:
        return max(first.paid_kw, *(peak.so_far_kw(import_kw[rows])[-1] for rows, peak in parts))

    if first.is_stepped:
        peak_kw, terms, constant = _stepped_variable(program, first.tiers, peak_of(imports.highest_kw))
    else:
        bounds_kw = peak_of(imports.lowest_kw), peak_of(imports.highest_kw)
        peak_kw, terms, constant = _tiered_variable(program, first.tiers, *bounds_kw)
    program.constrain((peak_kw, 1), low=first.paid_kw)

    for rows, peak in parts:
        windows = np.arange(peak.window[-1] + 1)
        entries = [(windows, peak_kw.repeat(len(windows)), 1.0)]
        if peak.counted_days > 1:
            # The mean of the highest days is a line, plus each day's excess over that line divided by their
            # number, at the line that makes this least.
            line = program.variables(np.array([np.inf]))
            excess = program.variables(np.full(peak.day_of_window[-1] + 1, np.inf))
            program.constrain_sum((peak_kw, 1), (line, -1), (excess, -1 / peak.counted_days), low=0)
            entries = [(windows, line.repeat(len(windows)), 1.0), (windows, excess[peak.day_of_window], 1.0)]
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
    # A yearly peak or account is added once, for all of its months.
    peak_parts: dict[tuple[int, int | None], list[tuple[slice, Peak]]] = defaultdict(list)
    account_parts: dict[int, list[tuple[slice, PlannedAccount]]] = defaultdict(list)
    for month in months:
        for peak in (one for one in month.peaks if one.year is not None):
            peak_parts[peak.charge, peak.year].append((month.rows, peak))
        for account in month.accounts:
            account_parts[account.number].append((month.rows, account))
    for parts in peak_parts.values():
        _add_peak(program, parts, imports)
    net_change = imports.net_changes, imports.net_change_kw, imports.most_change_kw
    account_costs = {number: add_account(program, own, *net_change) for number, own in account_parts.items()}

    for month in months:
        charges = [
            _add_peak(program, [(month.rows, peak)], imports) for peak in month.peaks if peak.year is None
        ]
        charges += [(account_costs[account.number], 0.0) for account in month.accounts]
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
