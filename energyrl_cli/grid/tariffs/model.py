"""A tariff, whichever format it came in. It knows no site: `grid.rates` lays it onto a site's steps."""

from dataclasses import dataclass
from datetime import date

import numpy as np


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
    when: np.ndarray  # a timetable. No two periods of one direction overlap
    tiers: Tiers


@dataclass(frozen=True, eq=False)
class EnergyPrices:
    """A kWh costs, or earns, (`market_share` times a price series + its period's price) times (1 + tax)."""

    periods: tuple[Period, ...] = ()
    market_share: float = 0.0
    tax_share: float = 0.0
    monthly_adjustments: tuple[float, ...] = (0.0,) * 12  # added to every period's price


@dataclass(frozen=True, eq=False)
class DemandCharge:
    """A price per kW on each calendar month's highest mean import over a window, at some times."""

    label: str
    when: np.ndarray  # a timetable
    tiers: Tiers
    window_minutes: int | None = None  # by default the step
    name: str | None = None  # as the tariff file gives it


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
