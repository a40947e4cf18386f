"""A site's clock, tariff and connection as plain values, for a policy that is used outside energyrl."""

from typing import Any

import numpy as np

from energyrl_cli.grid.tariffs.model import EnergyPrices, Tariff, Tiers
from energyrl_cli.series.split import spans_of


def _times(when: np.ndarray) -> list[dict[str, Any]]:
    """A timetable as a list of months, days and ranges of minutes. It holds where any entry does."""
    months_by_pattern: dict[tuple[bytes, tuple[int, ...]], list[int]] = {}
    for month, week in enumerate(when, start=1):
        for pattern in np.unique(week, axis=0):
            if pattern.any():
                days = np.flatnonzero((week == pattern).all(axis=1))
                months_by_pattern.setdefault((pattern.tobytes(), tuple(days.tolist())), []).append(month)
    return [
        {"months": months, "days": list(days), "minutes": spans_of(np.frombuffer(pattern, bool)).tolist()}
        for (pattern, days), months in months_by_pattern.items()
    ]


def _tiers(tiers: Tiers) -> list[dict[str, Any]]:
    return [
        {"price": tier.price, "up_to": None if np.isinf(tier.up_to) else tier.up_to, "daily": tier.is_daily}
        for tier in tiers
    ]


def _prices(prices: EnergyPrices) -> dict[str, Any]:
    return {
        "market_share": prices.market_share,
        "tax_share": prices.tax_share,
        "monthly_adjustments": list(prices.monthly_adjustments),
        "max_price": None if np.isinf(prices.max_price) else prices.max_price,
        "periods": [
            {
                "tiers": _tiers(one.tiers),
                "when": _times(one.when),
                "dates": [day.isoformat() for day in one.dates],
            }
            for one in prices.periods
        ],
    }


def tariff_constants(tariff: Tariff) -> dict[str, Any]:
    """The parts of a tariff that a controller's features depend on, whichever format it came in."""
    holidays = tariff.holidays
    return {
        "currency": tariff.currency,
        "holidays": holidays if isinstance(holidays, str) else [day.isoformat() for day in holidays],
        "import": _prices(tariff.imports),
        "export": _prices(tariff.exports) if tariff.exports else None,
        "netting": tariff.netting,
        "demand": [
            {
                "tiers": _tiers(one.tiers),
                "window_minutes": one.window_minutes,
                "when": _times(one.when),
                "per": one.per,
                "highest_days": one.highest_days,
                "stepped": one.is_stepped,
            }
            for one in tariff.demand
        ],
    }
