"""Sentences for a run's notes, about where its bill or its controllers depart from the tariff."""

import numpy as np

from energyrl_cli.grid.bill import Billing
from energyrl_cli.grid.rates import Rates
from energyrl_cli.grid.tariffs.choose import has_sample_bands, series_currency, uses_bands
from energyrl_cli.grid.tariffs.model import Tariff
from energyrl_cli.phrases import capitalised
from energyrl_cli.series.money import units_per_euro
from energyrl_cli.series.sense import USUAL_PRICES
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site

CENTS_ADVICE = (
    "Write prices in whole units, such as 0.25, or name the currency in data.currency or the tariff."
)
MOST_PER_KW_MONTH = 150  # in money about as strong as the euro
PER_MONTH = {"day": 30, "month": 1, "year": 1 / 12}
WHOLE_YEAR_DAYS = 350


def prices_in_cents(rates: Rates) -> list[str]:
    """A clause for each kind of price that is far too high for its currency."""
    currency = rates.tariff.currency
    scale = units_per_euro(currency)
    money = f" {currency}" if currency else ""
    steps = np.flatnonzero(rates.site.complete)
    clauses = []
    for verb, price, by_step in zip(
        ("costs", "earns"), (rates.imports, rates.exports), rates.prices_at(steps), strict=True
    ):
        # A market has true spikes, so there only the usual price can tell.
        highest = max(float(price.by_clock.max()), float(np.median(by_step)))
        if highest > USUAL_PRICES[1] * scale:
            clauses.append(f"a kWh {verb} {highest:,.4g}{money}, which looks like a price in cents")
            break
    for charge in rates.tariff.demand:
        highest = max(tier.price for tier in charge.tiers)
        if not charge.is_stepped and highest * PER_MONTH[charge.per] > MOST_PER_KW_MONTH * scale:
            clauses.append(
                f"a kW costs {highest:,.4g}{money} a {charge.per}, which looks like a price in cents"
            )
    return clauses


def too_coarse_steps(rates: Rates) -> list[str]:
    """A clause if the data cannot show the peaks that are billed."""
    windows = [charge.window_minutes for charge in rates.tariff.demand if charge.window_minutes]
    if not windows or min(windows) >= rates.calendar.step_minutes:
        return []
    return [
        f"the tariff measures demand over {min(windows)} minutes and the steps last "
        f"{rates.calendar.step_minutes}, so the real peaks are higher than these"
    ]


def about_netting(billing: Billing) -> list[str]:
    """Where net metering covers less than it would on the real bill, and how controllers take it."""
    rates = billing.rates
    if not (span := rates.tariff.netting):
        return []
    notes = [
        "Rewards and mpc give a kWh the import price in the periods in which the training data, with idle "
        "stores, imports more than it exports, and the export price in the others. That is approximate if a "
        "controller tips a period's balance."
    ]
    years = rates.site.local_time.year[billing.steps]
    most_days = np.bincount(years - years.min()).max() * billing.step_hours / 24
    if span == "year" and most_days < WHOLE_YEAR_DAYS:
        notes.append(
            "Exports cancel imports within a calendar year, and no such year is scored whole. So the scored "
            "days of each year are netted among themselves, and a whole year may come out otherwise."
        )
    export_price_varies = any(np.ptp(billing.prices[1][account.rows]) > 1e-9 for account in billing.accounts)
    if rates.tiered or export_price_varies:
        notes.append(
            "Under net metering, the optimum approximates tiers and changing export prices: it takes each "
            "month's tier, and each period's mean export price, from the idle battery."
        )
    return notes


def about_prices(data: DataSettings, site: Site, tariff: Tariff) -> list[str]:
    """Prices that were given and are not used, or not converted."""
    assert data.tariff is not None
    notes = []
    if not uses_bands(data, site) and not has_sample_bands(data.tariff):
        notes.append(
            f"The night, day and peak prices in data.tariff are not used: the tariff is {tariff.name}."
        )
    if (own := series_currency(site)) not in (None, tariff.currency):
        notes.append(f"The price series is in {own}, and is taken as {tariff.currency} without conversion.")
    return notes


def about_demand(billing: Billing, bills_whole_months: bool) -> list[str]:
    """Why a demand charge may be lower than on the real bill."""
    rates = billing.rates
    if not rates.tariff.demand:
        return []
    notes = []
    if not bills_whole_months:
        notes.append(
            "Each scored block pays its share of the demand charge on its own peak, "
            "which is usually below the month's. For the true monthly bill, use data.split=folds."
        )
    elif billing.starts_block.sum() > 1:
        notes.append(
            "The bill carries a month's peak across a gap in the data, but controllers start anew there."
        )
    step_minutes = rates.calendar.step_minutes
    windows = [charge.window_minutes for charge in rates.tariff.demand if charge.window_minutes]
    notes += [f"{capitalised(clause)}." for clause in too_coarse_steps(rates)]
    if windows and max(windows) > step_minutes and (rates.calendar.minute % step_minutes).any():
        notes.append(
            "The steps do not start with the demand windows, so each counts for the one that it starts in."
        )
    return notes


def about_approximations(billing: Billing) -> list[str]:
    """Where rewards, `mpc` or the optimum work with less than the whole tariff.

    Every reported bill is exact.
    """
    rates = billing.rates
    tariff = rates.tariff
    notes = []
    if rates.tiered or any(len(charge.tiers) > 1 and not charge.is_stepped for charge in tariff.demand):
        notes.append(
            "The bill's tiers are exact. Rewards and mpc approximate them by the tier of a usual training "
            "month."
        )
    surcharges = {
        tuple((round(tier.price, 12), tier.up_to) for tier in period.surcharges) for period in rates.tiered
    }
    covers_all_times = np.allclose(sum(period.share for period in rates.tiered), 1)
    if not tariff.netting and (len(surcharges) > 1 or (rates.tiered and not covers_all_times)):
        notes.append(
            "Tiers add different amounts in different periods, so the optimum approximates them: "
            "it takes each period's share of a month's import from the idle battery."
        )
    if any(charge.is_stepped for charge in tariff.demand):
        notes.append(
            "The bill and the optimum keep the demand charge's steps. Rewards and mpc approximate them by a "
            "price per kW, which is the rise into a usual month's step, spread over the step before it."
        )
    if any(charge.highest_days > 1 for charge in tariff.demand):
        notes.append(
            "The bill and the optimum take the mean of the highest days. Rewards and mpc approximate it by "
            "the month's highest peak."
        )
    if any(charge.per == "year" for charge in tariff.demand):
        notes.append(
            "A yearly peak starts from 0 on 1 January, and part of a year pays its share of the price."
        )
    if (tariff.minimum_per_month or tariff.minimum_per_day) and tariff.ties_months:
        notes.append("Only the bill keeps the minimum charge. Every controller leaves it out.")
    elif tariff.minimum_per_month or tariff.minimum_per_day:
        notes.append("The bill and the optimum keep the minimum charge. Rewards and mpc leave it out.")
    if tariff.minimum_per_year:
        notes.append("Only the bill keeps the yearly minimum charge. Every controller leaves it out.")
    if any(rates.window_steps(charge) > 1 for charge in tariff.demand):
        notes.append(
            "mpc holds each step under the peak, where the bill and the optimum count a window's mean."
        )
    return notes
