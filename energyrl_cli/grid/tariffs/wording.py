"""A tariff's prices in words, for a run's notes."""

from dataclasses import replace

import numpy as np

from energyrl_cli.grid.tariffs.model import DemandCharge, EnergyPrices, Tariff, Tiers

MOST_LISTED_PERIODS = 12
PEAKS = {"day": "the month's peak", "month": "the month's peak", "year": "the year's peak"}


def _tiers(tiers: Tiers, unit: str) -> str:
    texts = []
    for tier in tiers:
        text = f"{tier.price:.6g}"
        if np.isfinite(tier.up_to):
            text += f" up to {tier.up_to:,g} {unit}{' a day' if tier.is_daily else ''}"
        texts.append(text)
    return " then ".join(texts)


def _amounts(**by_length: float) -> str:
    """The amounts that are not 0, such as "5 a month and 0.2 a day"."""
    return " and ".join(f"{amount:,.6g} a {length}" for length, amount in by_length.items() if amount)


def _range(prices: EnergyPrices) -> str:
    every_price = [tier.price for period in prices.periods for tier in period.tiers]
    return f"{min(every_price):.6g} to {max(every_price):.6g}"


def describe_prices(prices: EnergyPrices) -> str:
    """What a kWh costs or earns, such as "0.3 (17:00-19:00), otherwise 0.2, plus 8.1% tax"."""
    periods = []
    for period in prices.periods:
        price = _tiers(period.tiers, "kWh")
        if period.label:
            periods.append(f"{price} ({period.label})")
        else:
            periods.append(f"otherwise {price}" if periods else price)
    if len(periods) > MOST_LISTED_PERIODS:
        periods = [f"{_range(prices)} (in {len(periods)} periods)"]
    terms = []
    if prices.market_share:
        share = "" if prices.market_share == 1 else f"{prices.market_share:g} times "
        terms.append(f"{share}the price series")
    if periods:
        terms.append(", ".join(periods))
    if any(adjustments := prices.monthly_adjustments):
        terms.append(f"a monthly adjustment of {min(adjustments):g} to {max(adjustments):g}")
    if terms and prices.tax_share:
        terms.append(f"{100 * prices.tax_share:g}% tax")
    cap = f", and at most {prices.max_price:g}" if np.isfinite(prices.max_price) else ""
    return ", plus ".join(terms) + cap or "nothing"


def _demand_terms(charge: DemandCharge) -> tuple[str, str]:
    """What a charge is paid on, and its price, such as "the month's peak" and "0.35 per kW and day"."""
    peak = (
        f"the mean of the month's {charge.highest_days} highest daily peaks"
        if charge.highest_days > 1
        else PEAKS[charge.per]
    )
    unit = "a month" if charge.is_stepped else f"per kW and {charge.per}"
    return peak, f"{_tiers(charge.tiers, 'kW')} {unit}"


def _demand_times(charge: DemandCharge) -> str:
    window = f"{charge.window_minutes}-minute means" if charge.window_minutes else ""
    return ", ".join(filter(None, [charge.label, window]))


def _standing_charges(tariff: Tariff) -> tuple[str, str]:
    """The fixed charge and the minimum, each of which may be empty."""
    fixed = _amounts(month=tariff.fixed_per_month, day=tariff.fixed_per_day)
    least = _amounts(day=tariff.minimum_per_day, month=tariff.minimum_per_month, year=tariff.minimum_per_year)
    return fixed, least


def _energy_rows(part: str, prices: EnergyPrices | None, terms: str) -> list[list[str]]:
    """A row for each period, or one for all if the system's own `terms` differ or there are too many."""
    if (
        prices is None
        or terms != describe_prices(prices)
        or not 0 < len(prices.periods) <= MOST_LISTED_PERIODS
    ):
        return [[part, "at all times", f"{terms} per kWh" if terms[-1].isdigit() else terms]]
    others = "at other times" if len(prices.periods) > 1 else "at all times"
    rows = []
    for period in prices.periods:
        own = describe_prices(replace(prices, periods=(replace(period, label=""),)))
        first, comma, rest = own.partition(", ")
        rows.append([part, period.label or others, f"{first} per kWh{comma}{rest}"])
    return rows


def tariff_rows(tariff: Tariff, import_terms: str, export_terms: str) -> list[list[str]]:
    """The tariff as rows of what is charged, when, and at which price."""
    rows = _energy_rows("Energy bought", tariff.imports, import_terms)
    if tariff.netting:
        rows.append(
            ["Net metering", f"each calendar {tariff.netting}", "exports cancel imports of the same period"]
        )
    rows += _energy_rows(
        "Exports left over" if tariff.netting else "Energy sold", tariff.exports, export_terms
    )
    for charge in tariff.demand:
        peak, price = _demand_terms(charge)
        rows.append([f"Demand, on {peak}", _demand_times(charge) or "at all times", price])
    for part, amounts in zip(("Fixed charge", "Minimum bill"), _standing_charges(tariff), strict=True):
        if amounts:
            rows.append([part, "", amounts])
    return rows


def describe_tariff(tariff: Tariff, import_terms: str, export_terms: str) -> str:
    """The whole tariff. The terms say what an imported kWh costs, and what an exported one earns."""
    sentences = [f"The tariff is {tariff.name}."]
    if tariff.currency:
        sentences.append(f"Money is in {tariff.currency}.")
    sentences.append(f"An imported kWh costs {import_terms}.")
    if tariff.netting:
        sentences.append(
            f"Within a calendar {tariff.netting}, an exported kWh cancels one imported in the same period. "
            f"One that is left over earns {export_terms}."
        )
    else:
        sentences.append(f"An exported kWh earns {export_terms}.")
    for charge in tariff.demand:
        peak, price = _demand_terms(charge)
        times = _demand_times(charge)
        sentences.append(f"{peak.capitalize()} costs {price}{f' ({times})' if times else ''}.")
    fixed, minimum = _standing_charges(tariff)
    if fixed:
        sentences.append(f"The fixed charge is {fixed}.")
    if minimum:
        sentences.append(f"The bill is at least {minimum}.")
    if tariff.holidays:
        which = tariff.holidays if isinstance(tariff.holidays, str) else "the file"
        sentences.append(f"The holidays of {which} count as Sundays.")
    return " ".join(sentences)
