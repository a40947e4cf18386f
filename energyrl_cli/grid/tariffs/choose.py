"""Which tariff a run's `data` section means: a file, a flat price, a price series or three bands."""

import dataclasses
import functools
import json
from importlib import resources

import yaml

from energyrl_cli.errors import UserError
from energyrl_cli.grid.tariffs import timetable
from energyrl_cli.grid.tariffs.model import EnergyPrices, Period, Tariff, Tier
from energyrl_cli.grid.tariffs.urdb import read_urdb_tariff
from energyrl_cli.grid.tariffs.yaml_file import read_yaml_tariff
from energyrl_cli.series.settings import BAND_KEYS, PRICE_KINDS, DataSettings, TariffSettings
from energyrl_cli.series.site import Site

OWN_FORMAT_KEYS = {"import", "export", "demand"}
SAMPLE_CURRENCIES = {"pv_tariff": "USD"}  # the other samples' prices are in euros


def _bands(settings: TariffSettings) -> EnergyPrices:
    """The night, the peak and the rest of the day as periods, each with its price."""
    periods = []
    open_times = timetable.always()
    for band in ("night", "peak"):
        start = round(60 * getattr(settings, f"{band}_start_hour"))
        end = round(60 * getattr(settings, f"{band}_end_hour"))
        when = timetable.between(start, end) & open_times
        if when.any():
            label = f"{timetable.clock_text(start)}-{timetable.clock_text(end)}"
            price = getattr(settings, f"{band}_price")
            periods.append(Period(label, when, (Tier(price),)))
        open_times = open_times & ~when
    return EnergyPrices((*periods, Period("", open_times, (Tier(settings.day_price),))))


@functools.cache
def _sample_bands() -> list[dict[str, float]]:
    sites = (resources.files("energyrl_cli.conf") / "data").iterdir()
    return [yaml.safe_load(site.read_bytes()).get("tariff") for site in sites if site.name.endswith(".yaml")]


def has_sample_bands(settings: TariffSettings) -> bool:
    """Whether the three bands are still those of one of the built-in sites."""
    return settings.model_dump(include=set(BAND_KEYS)) in _sample_bands()


def uses_bands(data: DataSettings, site: Site) -> bool:
    """Whether the night, day and peak prices of `data.tariff` are in force."""
    assert data.tariff is not None
    return data.tariff.file is None and data.tariff.price is None and "price" not in site.series


@functools.lru_cache(8)  # a running controller asks at every step
def _from_file(file: str, text: str, has_price_series: bool, has_export_series: bool) -> Tariff:
    """The content decides the format, and the file's ending only how a fault is worded."""
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        if file.lower().endswith(".json"):
            raise UserError(f"{file}, line {error.lineno}: this is not valid JSON: {error.msg}.") from None
        return read_yaml_tariff(file, text, has_price_series, has_export_series)
    except (RecursionError, ValueError):
        raise UserError(f"{file}: this is not a tariff in JSON.") from None
    if isinstance(document, dict) and OWN_FORMAT_KEYS & set(document):
        return read_yaml_tariff(file, text.expandtabs(), has_price_series, has_export_series)
    return read_urdb_tariff(file, document, has_price_series, has_export_series)


def choose_tariff(data: DataSettings, site: Site) -> Tariff:
    """The tariff of a site under these settings. A file's text comes with the site."""
    settings = data.tariff
    assert settings is not None
    has_price_series = "price" in site.series
    has_export_series = "export_price" in site.series
    if settings.file is not None:
        assert site.tariff_text is not None
        tariff = _from_file(settings.file, site.tariff_text, has_price_series, has_export_series)
    elif settings.price is not None:
        if has_price_series:
            raise UserError(
                "data.tariff.price is one flat price, "
                f"and {site.sources['price']['source']} gives prices too. "
                "Leave one out. To add a fee to a price series, use data.tariff.file."
            )
        flat = Period("", timetable.always(), (Tier(settings.price),))
        tariff = Tariff("the flat data.tariff.price", EnergyPrices((flat,)))
    elif has_price_series:
        tariff = Tariff("the price series", EnergyPrices(market_share=1.0))
    else:
        name = "the sample's, and not your own" if has_sample_bands(settings) else "the bands in data.tariff"
        tariff = Tariff(name, _bands(settings))

    if has_export_series and tariff.exports is None:
        tariff = dataclasses.replace(tariff, exports=EnergyPrices(market_share=1.0))
    if data.currency and tariff.currency and data.currency != tariff.currency:
        raise UserError(
            f"data.currency={data.currency}, but the prices in {settings.file} are in {tariff.currency}. "
            "Currencies are not converted."
        )
    currency = tariff.currency or data.currency or tariff.likely_currency or series_currency(site)
    is_samples = site.sources.get("price", {}).get("source", "").startswith("synthetic") or (
        uses_bands(data, site) and has_sample_bands(settings)
    )
    if is_samples and settings.file is None and not currency:
        currency = SAMPLE_CURRENCIES.get(data.sample, "EUR")
    return _with_netting(dataclasses.replace(tariff, currency=currency), settings)


def _with_netting(tariff: Tariff, settings: TariffSettings) -> Tariff:
    """The tariff with the net metering that `data.tariff.netting` leaves it, and with notes on that."""
    wanted = settings.netting
    if wanted in ("month", "year"):
        tariff = dataclasses.replace(tariff, netting=wanted)
    if tariff.netting is None:
        return tariff

    def without_netting(reason: str, is_doubt: bool) -> Tariff:
        note = f"The tariff asks for net metering, but each step is billed on its own, as {reason}."
        left_out = (*tariff.left_out, "net metering") if is_doubt else tariff.left_out
        return dataclasses.replace(tariff, netting=None, notes=(note, *tariff.notes), left_out=left_out)

    if wanted == "none":
        return without_netting("data.tariff.netting=none says", is_doubt=False)
    is_guessed = tariff.is_from_database and wanted in (None, "auto")
    if is_guessed and wanted is None:
        return without_netting("in release 0.1. Set data.tariff.netting=auto to have it", is_doubt=True)
    if tariff.imports.market_share or not tariff.imports.periods:
        reason = "net metering needs periods with prices of their own, and a market has none"
        if is_guessed:
            return without_netting(reason, is_doubt=True)
        raise UserError(f"The tariff cannot be netted within a {tariff.netting}: {reason}.")
    if is_guessed:
        note = (
            "The record asks for net metering, and does not say how long the rollover lasts. "
            "A calendar year is assumed. data.tariff.netting=month or none changes that."
        )
        return dataclasses.replace(tariff, notes=(note, *tariff.notes))
    return tariff


def series_currency(site: Site) -> str | None:
    """The currency that the site's price files name, if they name one."""
    named = (site.sources.get(kind, {}).get("currency") for kind in PRICE_KINDS)
    return next(filter(None, named), None)
