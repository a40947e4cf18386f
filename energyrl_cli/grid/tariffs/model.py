"""A tariff, whichever format it came in. It knows no site: `grid.rates` lays it onto a site's steps."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

STEP_TOLERANCE = 1e-4  # a battery that holds a peak at a step's limit misses it by rounding
Span = Literal["day", "month", "year"]


@dataclass(frozen=True)
class Tier:
    """The price of each kWh, or each kW of demand, from the tier before up to a limit."""

    price: float
    up_to: float = np.inf
    is_daily: bool = False  # the limit is then for each day of the month, and not for the whole month


Tiers = tuple[Tier, ...]  # with rising limits, of which the last is infinite


@dataclass(frozen=True, eq=False)
class Period:
    """Some times of the week and the year, with their price per kWh."""

    label: str
    when: np.ndarray  # a timetable. Within one direction, only a dated period overlaps later ones
    tiers: Tiers
    dates: tuple[date, ...] = ()  # if it has any, it holds only on those days


@dataclass(frozen=True, eq=False)
class EnergyPrices:
    """A kWh costs, or earns, (`market_share` times a price series + its period's price) times (1 + tax)."""

    periods: tuple[Period, ...] = ()
    market_share: float = 0.0
    tax_share: float = 0.0
    monthly_adjustments: tuple[float, ...] = (0.0,) * 12  # added to every period's price
    max_price: float = np.inf  # with the tax


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """A charge on the highest mean import over a window, at some times of a calendar month or year."""

    label: str
    when: np.ndarray  # a timetable
    tiers: Tiers  # prices per kW. With `is_stepped`, each is the whole charge for a peak in its range
    window_minutes: int | None = None  # by default the step
    name: str | None = None  # as the tariff file gives it
    # What the prices are for. A price by the day is paid for each day of the month, on the month's peak.
    per: Span = "month"
    highest_days: int = 1  # the peak is the mean of this many of the highest daily peaks
    is_stepped: bool = False


@dataclass(frozen=True, eq=False)
class Tariff:
    """All the terms of a bill."""

    name: str  # completes "The tariff is ..."
    imports: EnergyPrices
    exports: EnergyPrices | None = None  # None if the tariff does not speak of exports
    demand: tuple[DemandCharge, ...] = ()
    fixed_per_month: float = 0.0
    fixed_per_day: float = 0.0
    minimum_per_month: float = 0.0
    minimum_per_day: float = 0.0
    minimum_per_year: float = 0.0
    holidays: str | tuple[date, ...] = ()  # a country or region, or dates. They count as Sundays
    currency: str | None = None
    notes: tuple[str, ...] = ()  # what the file asks for and the bill leaves out
    netting: Literal["month", "year"] | None = None  # the calendar span within which exports cancel imports
    left_out: tuple[str, ...] = ()  # of what the notes name, the rules that could reverse a verdict
    likely_currency: str | None = None  # for a file that names only a country
    is_from_database: bool = False

    @property
    def ties_months(self) -> bool:
        """Whether one month's flows change what another month costs."""
        return self.netting == "year" or any(charge.per == "year" for charge in self.demand)

    @property
    def demand_names(self) -> list[str]:
        """A name of its own for each demand charge: the one that it was given, or else its times."""
        names: list[str] = []
        for charge in self.demand:
            wanted = charge.name or charge.label.removeprefix("in ") or "all hours"
            names.append(f"{wanted} ({len(names) + 1})" if wanted in names else wanted)
        return names


def tiered_cost(tiers: Tiers, amount: np.ndarray | float) -> np.ndarray:
    """What an amount costs, when each part of it pays the price of the tier that it falls in."""
    cost = np.zeros(np.shape(amount))
    floor = 0.0
    for tier in tiers:
        cost += tier.price * np.clip(np.subtract(amount, floor), 0, tier.up_to - floor)
        floor = tier.up_to
    return cost


def marginal_price(tiers: Tiers, amount: float) -> float:
    """The price of one more unit on top of an amount."""
    return next(tier.price for tier in tiers if amount < tier.up_to)


def stepped_cost(steps: Tiers, amount: np.ndarray | float) -> np.ndarray:
    """The price of the step that an amount falls in. An amount at a step's limit still falls in that step."""
    limits = [step.up_to + STEP_TOLERANCE for step in steps]
    return np.array([step.price for step in steps])[np.searchsorted(limits, amount)]


def stepped_slope(steps: Tiers, amount: float) -> float:
    """A price per unit in place of steps: the rise into the amount's step, over the width before it."""
    if len(steps) == 1:
        return 0.0
    place = max(int(np.searchsorted([step.up_to for step in steps], amount)), 1)
    floor = steps[place - 2].up_to if place > 1 else 0.0
    return (steps[place].price - steps[place - 1].price) / (steps[place - 1].up_to - floor)
