"""Net metering: within a month or a year, a kWh exported in a period cancels one imported in that period."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from energyrl_cli.grid.rates import Rates


@dataclass(frozen=True, eq=False)
class Account:
    """One of the tariff's periods in one span of netting."""

    period: int  # its place among the periods of imports
    rows: np.ndarray  # of the bill, that lie in it at least in part
    hours: np.ndarray  # of each of those rows that lie in it
    month: np.ndarray  # the number of each row's billing month

    def net_kwh(self, grid_kw: np.ndarray) -> float:
        """The import less the export, from that power in each of the bill's rows."""
        return float(self.hours @ grid_kw[self.rows])


class Settled(NamedTuple):
    """What is left in each of an account's rows once exports have cancelled imports. One of the two is 0."""

    import_kwh: np.ndarray
    export_kwh: np.ndarray


def accounts_of(
    rates: Rates, steps: np.ndarray, month_of_row: np.ndarray, span_of_row: np.ndarray
) -> list[Account]:
    """The accounts of some billed steps, given the number of each one's billing month and span."""
    accounts = []
    for period, shares in enumerate(rates.import_shares):
        hours = shares[steps] * rates.site.step_hours
        for span in np.unique(span_of_row[hours > 0]):
            rows = np.flatnonzero((hours > 0) & (span_of_row == span))
            accounts.append(Account(period, rows, hours[rows], month_of_row[rows]))
    return accounts


def _ratio(part: np.ndarray | float, whole: np.ndarray | float) -> np.ndarray:
    return np.divide(part, np.where(np.greater(whole, 0), whole, np.inf))


def settle(account: Account, import_kw: np.ndarray, export_kw: np.ndarray) -> Settled:
    """Cancel an account's exports against its imports. The powers have an entry for each of the bill's rows.

    A month's exports first cancel its own imports. What other months have to spare then cancels the same
    share of each month's rest, which matters only where tiers or prices differ between the months.
    """
    import_kwh = account.hours * import_kw[account.rows]
    export_kwh = account.hours * export_kw[account.rows]
    month_import_kwh = np.bincount(account.month, import_kwh)
    month_owed_kwh = np.maximum(month_import_kwh - np.bincount(account.month, export_kwh), 0)
    net_kwh = import_kwh.sum() - export_kwh.sum()
    month_billed_kwh = month_owed_kwh * _ratio(max(net_kwh, 0.0), month_owed_kwh.sum())
    return Settled(
        import_kwh * _ratio(month_billed_kwh, month_import_kwh)[account.month],
        export_kwh * _ratio(max(-net_kwh, 0.0), export_kwh.sum()),
    )


def net_importers(rates: Rates, steps: np.ndarray, grid_kw: np.ndarray) -> np.ndarray:
    """Whether a site with this import less export at those steps is left with imports, shaped (12, periods).

    Under yearly netting all months of the year are alike. A month without any of the steps goes by the
    others.
    """
    month = rates.calendar.month[steps]
    net_kwh = np.column_stack(
        [np.bincount(month, shares[steps] * grid_kw, 12) for shares in rates.import_shares]
    )
    overall_kwh = np.broadcast_to(net_kwh.sum(axis=0), net_kwh.shape)
    if rates.tariff.netting == "year":
        return overall_kwh >= 0
    return np.where(net_kwh != 0, net_kwh, overall_kwh) >= 0
