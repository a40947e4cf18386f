"""Warnings about series that were read without fault, and still look wrong."""

import numpy as np

from energyrl_cli.series.money import units_per_euro
from energyrl_cli.series.series import Series
from energyrl_cli.series.settings import PRICE_KINDS

NIGHT_HOURS = (23, 3)
MOST_NIGHT_SHARE = 0.03
NOON_HOURS = (10.5, 15.0)  # within which solar noon falls on nearly every clock
USUAL_PRICES = (0.004, 2.5)  # of a kWh, in money about as strong as the euro
USUAL_CARBON_KG = (0.002, 1.6)
LEAST_DAILY_USE_PER_KWH = 0.3  # of the battery's capacity
MOST_LOAD_PER_KW = 200  # of its power


def _about_sunshine(kind: str, values: np.ndarray, local_hour: np.ndarray, prefix: str) -> list[str]:
    values = np.nan_to_num(values).clip(0)
    if not values.any():
        return []
    fix = (
        f"Check {prefix}column, {prefix}timezone and data.timezone."
        if prefix
        else "Check column and timezone."
    )
    mean_turn = (values * np.exp(2j * np.pi * local_hour / 24)).sum()
    middle_hour = np.angle(mean_turn) / (2 * np.pi) * 24 % 24
    night_share = values[(local_hour >= NIGHT_HOURS[0]) | (local_hour < NIGHT_HOURS[1])].sum() / values.sum()
    if night_share > MOST_NIGHT_SHARE:
        return [f"Warning: {night_share:.0%} of the {kind} comes in the middle of the night. {fix}"]
    if not NOON_HOURS[0] <= middle_hour <= NOON_HOURS[1]:
        return [f"Warning: the {kind} peaks at about {middle_hour:.0f}:00, far from noon. {fix}"]
    return []


def _about_size(
    kind: str, values: np.ndarray, usual: tuple[float, float], unit: str, prefix: str
) -> list[str]:
    sizes = np.abs(values[np.nan_to_num(values) != 0])
    if not len(sizes) or usual[0] <= (middle := float(np.median(sizes))) <= usual[1]:
        return []
    way = "high" if middle > usual[1] else "low"
    return [
        f"Warning: the {kind} is usually {middle:.3g} {unit}, which looks 100 or 1,000 times too {way}. "
        f"Check {prefix}unit."
    ]


def warnings_about(kind: str, series: Series, prefix: str, offset_s: np.ndarray | None = None) -> list[str]:
    """Return a warning if sunshine comes at the wrong time of day, or a price or carbon has an odd size.

    `prefix` starts the series' keys. `offset_s` is the site's clock less UTC, by default the series' own.
    """
    if kind in ("pv", "ghi") and series.length_s >= 86_400:
        middles_s = series.middles_s
        offset_s = series.offsets_at(middles_s[:1]) if offset_s is None or series.is_floating else offset_s
        return _about_sunshine(kind, series.values, (middles_s + offset_s.mean()) / 3600 % 24, prefix)
    if kind in PRICE_KINDS:
        scale = units_per_euro(series.about.get("currency"))
        return _about_size(
            kind, series.values, (USUAL_PRICES[0] * scale, USUAL_PRICES[1] * scale), "a kWh", prefix
        )
    if kind == "carbon":
        return _about_size(kind, series.values, USUAL_CARBON_KG, "kg a kWh", prefix)
    return []


def warnings_about_load(mean_kw: float, capacity_kwh: float, power_kw: float) -> list[str]:
    """A warning if a site's mean load is out of all proportion to its battery."""
    fix = "Check data.load.unit, or set env.battery.capacity_kwh and env.battery.power_kw."
    if mean_kw * 24 < LEAST_DAILY_USE_PER_KWH * capacity_kwh:
        return [
            f"Warning: the site uses {mean_kw * 24:.3g} kWh a day, "
            f"far too little for a battery of {capacity_kwh:g} kWh. {fix}"
        ]
    if 0 < MOST_LOAD_PER_KW * power_kw < mean_kw:
        return [
            f"Warning: the mean load is {mean_kw:,.0f} kW, far too much for a battery of {power_kw:g} kW. "
            f"{fix}"
        ]
    return []
