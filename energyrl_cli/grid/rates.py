"""A tariff laid onto a site's steps: what a kWh costs and earns at each, and where demand is measured."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from energyrl_cli.errors import UserError
from energyrl_cli.grid.tariffs.model import DemandCharge, EnergyPrices, Tariff, Tier, Tiers
from energyrl_cli.grid.tariffs.timetable import SHAPE, Calendar
from energyrl_cli.series.site import Site

# Plans look past the end of the data, so the tariff's clock runs on for this long.
EXTRA_HOURS = 48


@dataclass(frozen=True, eq=False)
class Price:
    """A price per kWh at each step: a part that the clock decides, plus a factor times a series."""

    by_clock: np.ndarray
    series: str | None = None
    factor: np.ndarray | float = 0.0
    highest: np.ndarray | float = np.inf

    def at(self, steps: np.ndarray | slice, values: Mapping[str, np.ndarray]) -> np.ndarray:
        """The price at those steps. `values` has each series at the same steps, measured or forecast."""

        def there(term: np.ndarray | float) -> np.ndarray | float:
            return term[steps] if isinstance(term, np.ndarray) else term

        from_series = 0.0 if self.series is None else there(self.factor) * values[self.series]
        return np.minimum(self.by_clock[steps] + from_series, there(self.highest))

    def times(self, share: float, plus: np.ndarray | float = 0.0) -> "Price":
        """The price that is `share` times this one, and `plus` on top."""
        if not share:
            return Price(plus + 0.0 * self.by_clock)
        return Price(
            plus + share * self.by_clock, self.series, share * self.factor, plus + share * self.highest
        )


@dataclass(frozen=True, eq=False)
class TieredPeriod:
    """A period whose price changes with the month's import."""

    share: np.ndarray  # of each step that lies in the period
    surcharges: Tiers  # each tier's price less the first tier's, with tax


def _period_shares(prices: EnergyPrices, calendar: Calendar) -> Iterator[np.ndarray]:
    """For each period, the share of each step in which it is the first that fits."""
    periods = prices.periods
    dated = [number for number, period in enumerate(periods) if period.dates]
    if not dated:
        yield from (calendar.minutes_within(period.when) / calendar.step_minutes for period in periods)
        return
    # Days are of one kind if the same dated periods hold on them.
    days = np.union1d(calendar.date, calendar.date + 1)
    holds = np.column_stack([np.isin(days, np.array(periods[one].dates, "datetime64[D]")) for one in dated])
    kinds, kind_of_day = np.unique(holds, axis=0, return_inverse=True)
    taken = np.zeros((len(kinds), *SHAPE), dtype=bool)
    for number, period in enumerate(periods):
        minutes = np.zeros(len(calendar.date))
        for kind in np.flatnonzero(kinds[:, dated.index(number)]) if period.dates else range(len(kinds)):
            minutes += calendar.minutes_within(period.when & ~taken[kind], days[kind_of_day == kind])
            taken[kind] |= period.when
        yield minutes / calendar.step_minutes


def _price(prices: EnergyPrices, calendar: Calendar, series: str) -> Price:
    """At the first tier. A step that a boundary cuts gets the mean over its length."""
    by_clock = np.array(prices.monthly_adjustments)[calendar.month]
    with_tax = 1 + prices.tax_share
    # Without a series each period is capped by itself, which is exact in a step that a boundary cuts too.
    highest = np.inf if prices.market_share else prices.max_price / with_tax
    for period, share in zip(prices.periods, _period_shares(prices, calendar), strict=True):
        by_clock += share * min(period.tiers[0].price, highest)
    followed = series if prices.market_share else None
    return Price(by_clock * with_tax, followed, prices.market_share * with_tax, prices.max_price)


class Rates:
    """A tariff on one site. Its arrays have an entry for each step, and go on for EXTRA_HOURS."""

    def __init__(self, tariff: Tariff, site: Site) -> None:
        self.tariff = tariff
        self.site = site
        local_s = site.local_s
        beyond_s = local_s[-1] + site.step_s * np.arange(1, EXTRA_HOURS * 3600 // site.step_s + 1)
        self.calendar = Calendar(np.r_[local_s, beyond_s], site.step_s, tariff.holidays)
        self.imports = _price(tariff.imports, self.calendar, "price")
        export_series = "export_price" if "export_price" in site.series else "price"
        self.exports = _price(tariff.exports or EnergyPrices(), self.calendar, export_series)
        self.tiered = [
            TieredPeriod(self.import_shares[number], self.surcharges(number))
            for number, period in enumerate(tariff.imports.periods)
            if len(period.tiers) > 1
        ]
        # For each demand charge, how many minutes of each step lie within its hours.
        self.demand_minutes = [self.calendar.minutes_within(charge.when) for charge in tariff.demand]
        self.demand_months: list[Any] = [np.any(charge.when, axis=(1, 2)) for charge in tariff.demand]
        for charge in tariff.demand:
            self._check_window(charge)

    @cached_property
    def import_shares(self) -> list[np.ndarray]:
        """For each period of imports, the share of each step that lies in it."""
        return list(_period_shares(self.tariff.imports, self.calendar))

    def surcharges(self, period: int) -> Tiers:
        """What each tier of that period of imports costs above its first, with tax."""
        with_tax = 1 + self.tariff.imports.tax_share
        tiers = self.tariff.imports.periods[period].tiers
        return tuple(
            Tier((tier.price - tiers[0].price) * with_tax, tier.up_to, tier.is_daily) for tier in tiers
        )

    def _check_window(self, charge: DemandCharge) -> None:
        step_minutes = self.calendar.step_minutes
        window_minutes = charge.window_minutes or step_minutes
        if window_minutes > step_minutes and window_minutes % step_minutes:
            raise UserError(
                f"The tariff measures demand over {window_minutes} minutes, which is no whole number of "
                f"{step_minutes}-minute steps. Set env.step_minutes to a divisor of {window_minutes}."
            )

    def window_steps(self, charge: DemandCharge) -> int:
        """How many steps make one of the charge's windows."""
        return max((charge.window_minutes or 0) // self.calendar.step_minutes, 1)

    def prices_at(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The true import price, at the first tier, and the export price at some of the site's steps."""
        values = {name: series[steps] for name, series in self.site.series.items()}
        return self.imports.at(steps, values), self.exports.at(steps, values)
