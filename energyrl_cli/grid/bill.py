"""The bill for what a site imported and exported. Every reported sum of money comes from `Billing.bill`.

A trace has a row for each scored step. Its rows are cut into billing months: calendar months, or in a run of
separate weeks the pieces of a month within each week. Part of a month pays its share of the demand, fixed
and minimum charges, and gets its share of each tier. Part of a year likewise pays its share of a yearly peak.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from energyrl_cli.grid.netting import Account, accounts_of, settle
from energyrl_cli.grid.rates import Rates
from energyrl_cli.grid.tariffs.model import (
    Tier,
    Tiers,
    marginal_price,
    stepped_cost,
    stepped_slope,
    tiered_cost,
)


class Bill(NamedTuple):
    """Each part of the bill, with an entry for each row of the trace."""

    import_cost: np.ndarray
    export_income: np.ndarray
    peak_cost: np.ndarray  # it is booked in the step in which a month's peak rises
    fixed_cost: np.ndarray  # spread evenly, with whatever brings a bill up to its minimum

    @property
    def total(self) -> np.ndarray:
        return self.import_cost - self.export_income + self.peak_cost + self.fixed_cost


@dataclass(frozen=True, eq=False)
class Peak:
    """One demand charge in one billing month."""

    charge: int  # its place in the tariff's list
    rows: np.ndarray  # those that count, from the month's first row
    window: np.ndarray  # for each of those, the number of its window, from 0
    tiers: Tiers  # the prices are those of this share of a month, or of a year
    paid_kw: float = 0.0  # for a plan that starts within the month: the peak so far
    is_stepped: bool = False
    highest_days: int = 1
    day: np.ndarray | None = None  # with several highest days: the number of each row's day
    year: int | None = None  # for a peak that carries on through that calendar year

    @cached_property
    def weight(self) -> np.ndarray:
        """Each row's share of its window."""
        return 1 / np.bincount(self.window)[self.window]

    def means_kw(self, import_kw: np.ndarray) -> np.ndarray:
        """The mean import in each window, from the import in each of the month's rows."""
        return np.bincount(self.window, self.weight * import_kw[self.rows])

    @cached_property
    def day_of_window(self) -> np.ndarray:
        """The number of each window's day, from 0."""
        assert self.day is not None
        return np.unique(self.day[np.diff(self.window, prepend=-1) != 0], return_inverse=True)[1]

    @property
    def counted_days(self) -> int:
        """How many daily peaks make the mean, which in a short piece of a month may be all that it has."""
        return 1 if self.highest_days == 1 else min(self.highest_days, self.day_of_window[-1] + 1)

    def so_far_kw(self, import_kw: np.ndarray) -> np.ndarray:
        """The billed peak after each window, from the import in each of the month's rows."""
        means_kw = self.means_kw(import_kw)
        if self.counted_days == 1:
            return np.maximum.accumulate(means_kw)
        day_peaks_kw = np.zeros((len(means_kw), self.day_of_window[-1] + 1))
        day_peaks_kw[np.arange(len(means_kw)), self.day_of_window] = means_kw
        return np.sort(np.maximum.accumulate(day_peaks_kw), axis=1)[:, -self.counted_days :].mean(axis=1)

    def cost(self, peak_kw: np.ndarray) -> np.ndarray:
        return stepped_cost(self.tiers, peak_kw) if self.is_stepped else tiered_cost(self.tiers, peak_kw)

    def rate(self, peak_kw: float) -> float:
        """What a kW more costs at about this peak."""
        return stepped_slope(self.tiers, peak_kw) if self.is_stepped else marginal_price(self.tiers, peak_kw)


@dataclass(frozen=True, eq=False)
class Month:
    """One billing month."""

    rows: slice
    share: float  # of the calendar month
    days: float
    peaks: tuple[Peak, ...]

    @property
    def row_count(self) -> int:
        return self.rows.stop - self.rows.start

    def limits(self, tiers: Tiers) -> Tiers:
        """Energy tiers with their limits in kWh for this month."""
        return tuple(
            Tier(tier.price, tier.up_to * (self.days if tier.is_daily else self.share)) for tier in tiers
        )

    def mean_price(self, tiers: Tiers, month_kwh: float) -> float:
        """The mean price of a kWh under energy tiers, if the month bills that many."""
        return float(tiered_cost(self.limits(tiers), month_kwh)) / max(month_kwh, 1e-12)


def _days_in(span: np.datetime64) -> int:
    """The length of a calendar month or year."""
    return int(((span + 1).astype("datetime64[D]") - span.astype("datetime64[D]")).astype(int))


class Billing:
    """How the rows of some blocks of steps are billed."""

    def __init__(self, rates: Rates, spans: np.ndarray, joins_blocks: bool, shift_steps: int = 0) -> None:
        """`spans` are rows of (first step, last step + 1).

        With `joins_blocks`, a month is billed as one even where a gap breaks it, and its share counts all the
        site's steps in it. A learner can practise on months that end `shift_steps` earlier than they do.
        """
        site = rates.site
        self.rates = rates
        self.step_hours = site.step_hours
        self.steps = np.concatenate([np.arange(start, end) for start, end in spans])
        self.starts_block = np.full(len(self.steps), False)
        self.starts_block[np.r_[0, np.diff(spans).ravel().cumsum()[:-1]]] = True

        local_s = site.local_s + shift_steps * site.step_s
        self._month_of_step = np.maximum.accumulate(local_s).astype("datetime64[s]").astype("datetime64[M]")
        self._joins_blocks = joins_blocks
        month_of_row = self._month_of_step[self.steps]
        starts_month = np.r_[True, month_of_row[1:] != month_of_row[:-1]]
        if not joins_blocks:
            starts_month |= self.starts_block
        edges = np.r_[np.flatnonzero(starts_month), len(self.steps)].tolist()
        self._year_of_row = month_of_row.astype("datetime64[Y]").astype(int)
        month_rows = [slice(first, end) for first, end in itertools.pairwise(edges)]
        bare_months = [self._bare_month(rows) for rows in month_rows]
        self.months = [self._with_peaks(month, bare_months) for month in bare_months]

    def _bare_month(self, rows: slice) -> Month:
        """The billing month of these rows, which all lie in one calendar month, without its peaks."""
        this_month = self._month_of_step[self.steps[rows.start]]
        month_days = _days_in(this_month)
        step_count = rows.stop - rows.start
        if self._joins_blocks:
            first, end = np.searchsorted(self._month_of_step, [this_month, this_month + 1])
            step_count = self.rates.site.complete[first:end].sum()
        hours = step_count * self.step_hours
        # A whole month may be an hour short or long at a clock change.
        share = 1.0 if hours >= 24 * month_days - 1 else hours / (24.0 * month_days)
        return Month(rows, share, share * month_days, ())

    def _with_peaks(self, month: Month, all_months: list[Month]) -> Month:
        year = self._year_of_row[month.rows.start]
        year_days = month.days
        if self._joins_blocks:
            year_days = sum(one.days for one in all_months if self._year_of_row[one.rows.start] == year)
        year_share = 1.0 if self.rates.site.runs_on else year_days / _days_in(np.datetime64(int(year), "Y"))
        shares = {"day": month.days, "month": month.share, "year": year_share}
        charges = enumerate(self.rates.tariff.demand)
        peaks = (self._peak(number, month.rows, shares[charge.per]) for number, charge in charges)
        return replace(month, peaks=tuple(peak for peak in peaks if len(peak.rows)))

    def _peak(self, number: int, rows: slice, share: float) -> Peak:
        """The demand charge of that number, in the rows of a month that pays `share` times its price."""
        rates = self.rates
        charge = rates.tariff.demand[number]
        steps = self.steps[rows]
        step_minutes = rates.calendar.step_minutes
        minutes = rates.demand_minutes[number][steps]
        if rates.window_steps(charge) == 1:
            # The import is level within a step, so a step counts if one whole window of it does.
            window = np.arange(len(steps))
            counts = minutes >= min(charge.window_minutes or 1, step_minutes)
        else:
            starts_window = rates.calendar.minute[steps] % charge.window_minutes < step_minutes
            starts_window |= self.starts_block[rows]
            starts_window[0] = True
            window = starts_window.cumsum() - 1
            # A window counts only if all of its steps lie wholly within the charge's hours.
            steps_outside = np.bincount(window, minutes < step_minutes)
            counts = steps_outside[window] == 0
        tiers = tuple(Tier(tier.price * share, tier.up_to) for tier in charge.tiers)
        _, window_from_0 = np.unique(window[counts], return_inverse=True)
        return Peak(
            charge=number,
            rows=np.flatnonzero(counts),
            window=window_from_0,
            tiers=tiers,
            is_stepped=charge.is_stepped,
            highest_days=charge.highest_days,
            day=rates.site.local_day[steps[counts]] if charge.highest_days > 1 else None,
            year=int(self._year_of_row[rows.start]) if charge.per == "year" and self._joins_blocks else None,
        )

    def continues_year(self, month: Month) -> bool:
        """Whether a yearly peak carries on into this month from the one before."""
        first = month.rows.start
        return self._joins_blocks and first > 0 and self._year_of_row[first - 1] == self._year_of_row[first]

    @cached_property
    def accounts(self) -> list[Account]:
        """Each period in each span of net metering. Separate weeks of one year are netted together."""
        if (netting := self.rates.tariff.netting) is None:
            return []
        lengths = [month.row_count for month in self.months]
        month_of_row = np.repeat(np.arange(len(self.months)), lengths)
        # Stamps at the end of each interval leave a step of the year before, which is no year of its own.
        first_whole = min(round(1 / self.step_hours), len(self.steps) - 1)
        year_of_row = np.maximum(self._year_of_row, self._year_of_row[first_whole])
        span_of_row = year_of_row if netting == "year" else month_of_row
        return accounts_of(self.rates, self.steps, month_of_row, span_of_row)

    def period_prices(self, account: Account) -> np.ndarray:
        """The price of the account's period in each of its rows, at the first tier."""
        imports = self.rates.tariff.imports
        months = self.rates.calendar.month[self.steps[account.rows]]
        adjustments = np.array(imports.monthly_adjustments)[months]
        price = imports.periods[account.period].tiers[0].price + adjustments
        return np.minimum(price * (1 + imports.tax_share), imports.max_price)

    def billed_kwh(self, import_kw: np.ndarray, export_kw: np.ndarray) -> np.ndarray:
        """The energy that each row pays for, which under net metering is what no export has cancelled."""
        if not self.accounts:
            return import_kw * self.step_hours
        billed_kwh = np.zeros(len(import_kw))
        for account in self.accounts:
            billed_kwh[account.rows] += settle(account, import_kw, export_kw).import_kwh
        return billed_kwh

    @cached_property
    def prices(self) -> tuple[np.ndarray, np.ndarray]:
        """The import price, at the first tier, and the export price in each row."""
        return self.rates.prices_at(self.steps)

    def fixed_charge(self, month: Month) -> float:
        tariff = self.rates.tariff
        return tariff.fixed_per_month * month.share + tariff.fixed_per_day * month.days

    def minimum_charge(self, month: Month) -> float | None:
        """The least that the month's bill may be, if the tariff has such a limit."""
        tariff = self.rates.tariff
        return max(tariff.minimum_per_month * month.share, tariff.minimum_per_day * month.days) or None

    def tier_surcharge(self, month: Month, month_kwh: float) -> np.ndarray:
        """What tiers add to the price of a kWh in each of the month's rows.

        Tiers count the month's whole import, and each period pays for its share of every tier.
        """
        surcharge = np.zeros(month.row_count)
        for period in self.rates.tiered:
            surcharge += period.share[self.steps[month.rows]] * month.mean_price(period.surcharges, month_kwh)
        return surcharge

    def _energy(self, import_kw: np.ndarray, export_kw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's cost of imports and income from exports."""
        import_price, export_price = self.prices
        billed_kwh = self.billed_kwh(import_kw, export_kw)
        month_kwh = [billed_kwh[month.rows].sum() for month in self.months]
        if not self.accounts:
            import_cost = import_price * import_kw * self.step_hours
            for month, kwh in zip(self.months, month_kwh, strict=True):
                import_cost[month.rows] += self.tier_surcharge(month, kwh) * billed_kwh[month.rows]
            return import_cost, export_price * export_kw * self.step_hours

        import_cost = np.zeros(len(import_kw))
        export_income = np.zeros(len(import_kw))
        for account in self.accounts:
            surcharges = self.rates.surcharges(account.period)
            by_month = [
                month.mean_price(surcharges, kwh) for month, kwh in zip(self.months, month_kwh, strict=True)
            ]
            left = settle(account, import_kw, export_kw)
            prices = self.period_prices(account) + np.array(by_month)[account.month]
            import_cost[account.rows] += prices * left.import_kwh
            export_income[account.rows] += export_price[account.rows] * left.export_kwh
        return import_cost, export_income

    def _peak_cost(self, import_kw: np.ndarray) -> np.ndarray:
        """Each row's demand charges. A rise of a peak is booked in the last row of its window."""
        peak_cost = np.zeros(len(import_kw))
        owed_this_year: dict[tuple[int, int | None], float] = {}
        for month in self.months:
            for peak in month.peaks:
                owed_before = owed_this_year.get((peak.charge, peak.year), 0.0)
                owed = np.maximum(peak.cost(peak.so_far_kw(import_kw[month.rows])), owed_before)
                last_rows = peak.rows[np.diff(peak.window, append=-1) != 0]
                peak_cost[month.rows][last_rows] += np.diff(owed, prepend=owed_before)
                if peak.year is not None:
                    owed_this_year[peak.charge, peak.year] = owed[-1]
        return peak_cost

    def bill(self, import_kw: np.ndarray, export_kw: np.ndarray, with_minimum: bool = True) -> Bill:
        """The bill for these mean powers, which have an entry for each row."""
        bill = Bill(*self._energy(import_kw, export_kw), self._peak_cost(import_kw), np.zeros(len(import_kw)))
        for month in self.months:
            bill.fixed_cost[month.rows] = self.fixed_charge(month) / month.row_count
        if with_minimum:
            self._raise_to_minimums(bill)
        return bill

    def is_under_minimum(self, import_kw: np.ndarray, export_kw: np.ndarray) -> bool:
        """Whether any month's bill for these powers has to be raised to its minimum."""
        minimums = [(month, minimum) for month in self.months if (minimum := self.minimum_charge(month))]
        if not minimums:
            return False
        owed = self.bill(import_kw, export_kw, with_minimum=False).total
        return any(owed[month.rows].sum() < minimum for month, minimum in minimums)

    def _raise_to_minimums(self, bill: Bill) -> None:
        """Add to the bill's `fixed_cost` whatever each month, and then each year, lacks to its minimum."""

        def raise_to(minimum: float, rows: slice | np.ndarray) -> None:
            owed = Bill(*(part[rows] for part in bill)).total
            bill.fixed_cost[rows] += max(minimum - owed.sum(), 0.0) / len(owed)

        for month in self.months:
            if (minimum := self.minimum_charge(month)) is not None:
                raise_to(minimum, month.rows)
        if per_year := self.rates.tariff.minimum_per_year:
            years = self._year_of_row
            for year in np.unique(years):
                months = sum(month.share for month in self.months if years[month.rows.start] == year)
                raise_to(per_year * months / 12, years == year)
