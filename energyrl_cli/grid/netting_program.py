"""Net metering in a linear program.

While an account keeps its side, a kWh in it has one price in both directions: the period's if imports are
left, and the export price otherwise. A program takes the side that the account has with every store at rest,
and pays the difference between the two prices on whatever passes 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from energyrl_cli.core.solver import Program, Term
from energyrl_cli.grid.bill import Billing
from energyrl_cli.grid.netting import Account
from energyrl_cli.grid.tariffs.model import marginal_price


@dataclass(frozen=True, eq=False)
class PlannedAccount:
    """The part of an account that lies in one billing month."""

    number: int  # among the bill's accounts
    rows: np.ndarray  # from the month's first row
    hours: np.ndarray
    idle_kwh: float  # the whole account's import less export, with every store at rest
    premium: float  # the price of imports less that of exports
    moved_kwh: float = 0.0  # what plans for earlier months have added to `idle_kwh`

    def within(self, first: int, end: int) -> "PlannedAccount":
        """The same in a month that is cut to its rows from `first` up to `end`."""
        is_inside = (self.rows >= first) & (self.rows < end)
        return replace(self, rows=self.rows[is_inside] - first, hours=self.hours[is_inside])


def _import_prices(billing: Billing, account: Account, month_kwh: np.ndarray) -> np.ndarray:
    """The price of one more billed kWh in each of the account's rows, if each month bills `month_kwh`."""
    surcharges = billing.rates.surcharges(account.period)
    by_month = [
        marginal_price(month.limits(surcharges), kwh)
        for month, kwh in zip(billing.months, month_kwh, strict=True)
    ]
    return billing.period_prices(account) + np.array(by_month)[account.month]


def plan_accounts(
    billing: Billing, idle_import_kw: np.ndarray, idle_export_kw: np.ndarray
) -> tuple[list[list[PlannedAccount]], np.ndarray]:
    """The accounts of each billing month, and each row's price of a kWh in either direction."""
    billed_kwh = billing.billed_kwh(idle_import_kw, idle_export_kw)
    month_kwh = np.array([billed_kwh[month.rows].sum() for month in billing.months])
    price = np.zeros(len(billing.steps))
    by_month: list[list[PlannedAccount]] = [[] for _ in billing.months]
    for number, account in enumerate(billing.accounts):
        import_prices = _import_prices(billing, account, month_kwh)
        exported_kwh = account.hours * (idle_export_kw[account.rows] + 1e-12)
        export_price = float(np.average(billing.prices[1][account.rows], weights=exported_kwh))
        idle_kwh = account.net_kwh(idle_import_kw - idle_export_kw)
        own_prices = import_prices if idle_kwh >= 0 else export_price
        price[account.rows] += own_prices * account.hours / billing.step_hours

        premium = float(np.average(import_prices, weights=account.hours)) - export_price
        for month in np.unique(account.month):
            is_own = account.month == month
            rows = account.rows[is_own] - billing.months[month].rows.start
            by_month[month].append(PlannedAccount(number, rows, account.hours[is_own], idle_kwh, premium))
    return by_month, price


def add_account(
    program: Program,
    parts: Sequence[tuple[slice, PlannedAccount]],
    changes: Sequence[Term],
    change_kw: np.ndarray,
    most_change_kw: float,
) -> list[Term]:
    """Charge for what takes an account past 0, and return that cost as terms.

    `parts` are the account's, each with its month's rows. In each row, the import less the export exceeds the
    idle one by `change_kw` plus the `changes`, and never by more than `most_change_kw` either way.
    """
    account = parts[0][1]
    rows = np.concatenate([month_rows.start + part.rows for month_rows, part in parts])
    hours = np.concatenate([part.hours for _, part in parts])
    # Counted in the direction that leads across 0.
    sign = -1.0 if account.idle_kwh >= 0 else 1.0
    start_kwh = sign * (account.idle_kwh + account.moved_kwh + hours @ change_kw[rows])
    reach_kwh = 2 * most_change_kw * hours.sum()
    if not account.premium or start_kwh + reach_kwh <= 0:
        return []

    beyond = program.variables(np.array([start_kwh + reach_kwh]), account.premium)
    moves = [(variables[rows], sign * factor * hours) for variables, factor in changes]
    if account.premium > 0:
        program.constrain_sum(
            (beyond, 1), *((variables, -factor) for variables, factor in moves), low=start_kwh
        )
    else:
        # Passing 0 then earns money, which a linear program would take without passing it.
        has_passed = program.variables(np.ones(1), binary=True)
        most_kwh = abs(start_kwh) + reach_kwh
        program.constrain((beyond, 1), (has_passed, -most_kwh), high=0)
        program.constrain_sum((beyond, -1), *moves, (has_passed, -most_kwh), low=-start_kwh - most_kwh)
    return [(beyond, account.premium)]
