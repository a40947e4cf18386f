"""What a site has besides its devices: the load, the generation, the connection and the bill."""

import dataclasses
from collections.abc import Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from energyrl_cli.core.task import Arrays
from energyrl_cli.envs.site.settings import SiteSettings
from energyrl_cli.errors import UserError
from energyrl_cli.grid.billed_system import BILL_SERIES, BilledSystem, from_training
from energyrl_cli.grid.forecast import NET_LOAD_PARTS
from energyrl_cli.grid.history import EarlierDays
from energyrl_cli.grid.market import published_until
from energyrl_cli.grid.rates import Price
from energyrl_cli.grid.tariffs import timetable
from energyrl_cli.grid.tariffs.choose import uses_bands
from energyrl_cli.grid.tariffs.model import DemandCharge, Tariff, Tier
from energyrl_cli.series.settings import BAND_KEYS, DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Split


class Meter(BilledSystem):
    """The part of a `SiteSystem` that needs no device."""

    series: ClassVar[tuple[str, ...]] = ("load", "pv", "wind", *BILL_SERIES)
    data_keys: ClassVar[tuple[str, ...]] = ("load", "pv", "wind", "price", "tariff")
    objective = "cost"
    objective_with_carbon = "cost_with_carbon"

    settings: SiteSettings
    earlier_days = EarlierDays()
    sell_share = 1.0  # of `trading_price`, that a sale earns
    knows_step = True  # if not, its series are what a controller has measured before each step

    def __init__(self, settings: Any, data: DataSettings, site: Site, split: Split) -> None:
        super().__init__(settings, data, site, split)
        if not (settings.export_price or settings.export_price_share):
            return
        if self.tariff.exports is not None:
            key = "export_price" if settings.export_price else "export_price_share"
            raise UserError(
                f"env.{key} would be ignored: an exported kWh earns {self.export_terms}. Leave it out."
            )
        self.rates.exports = self.rates.imports.times(settings.export_price_share, plus=settings.export_price)
        self.export_terms = f"{settings.export_price:g}"
        if settings.export_price_share:
            self.export_terms += f" plus {settings.export_price_share:g} times the import price"

    def with_own_charges(self, tariff: Tariff) -> Tariff:
        if not (price := self.settings.peak_charge_per_kw_month):
            return tariff
        charge = DemandCharge("", timetable.always(), (Tier(price),))
        return dataclasses.replace(tariff, demand=(charge, *tariff.demand))

    def constants(self) -> dict[str, Any]:
        line_kw, highest_kw = self.peak_range_kw
        constants = super().constants() | {"peak_line_kw": line_kw, "highest_import_kw": highest_kw}
        if uses_bands(self.data, self.site):
            assert self.data.tariff is not None
            constants["bands"] = self.data.tariff.model_dump(include=set(BAND_KEYS))
        return constants

    def net_kw_of(self, series: Mapping[str, np.ndarray]) -> np.ndarray:
        return series["load"] - series["pv"] - series["wind"]

    @property
    def trading_price(self) -> Price:
        """The price that features and rules go by."""
        return self.import_price

    @from_training
    def peak_range_kw(self) -> tuple[float, float]:
        """The line above which an import counts as a peak, and the highest import, in training."""
        idle_kw = self.idle_import_kw(self.split.train)
        return float(np.quantile(idle_kw, self.settings.peak_quantile)), float(idle_kw.max())

    def unmanaged_use_kw(self) -> np.ndarray:
        """What the site consumes at each scored step, if nothing is timed."""
        return self.site.series["load"][self.split.score.steps]

    @cached_property
    def grid_only(self) -> Arrays:
        """The import and the bill of the scored part with no generation and no battery."""
        import_kw = np.maximum(self.unmanaged_use_kw(), 0)
        bill = self.billing(self.split.score).bill(import_kw, np.zeros(len(import_kw)))
        return {"import_kw": import_kw, "cost": bill.total, **bill._asdict()}

    @property
    def forecast_until(self) -> np.ndarray:
        """For each step, the first whose PV forecast is not issued yet. A live one holds only issued ones."""
        if self.site.runs_on:
            return np.full(len(self.site), len(self.site))
        return published_until(self.site, self.data.pv_forecast.issued_hour)

    # The site as a real controller meets it

    def continued_on(self, site: Site, split: Split) -> Self:
        later = super().continued_on(site, split)
        later.knows_step = False
        return later

    @cached_property
    def unguarded(self) -> Self:
        """The same site with an inverter that ignores its meter, and so may feed the grid or draw on it."""
        plant = type(self)(self.settings.unguarded(), self.data, self.site, self.split)
        plant.trained = self.trained or self
        return plant

    @cached_property
    def as_measured(self) -> Self:
        """The same site as a controller knows it when a step begins: each flow is that of the step before.

        Prices, emissions and the clock are the present ones. Where nothing was measured before, a flow is 0.
        """
        series = {name: values for name, values in self.site.series.items() if name != "through"}
        for name in set(NET_LOAD_PARTS) & set(series):
            measured_kw = np.where(self.split.score.visible, series[name], 0.0)
            series[name] = np.where(np.isnan(series[name]), np.nan, np.r_[0.0, measured_kw[:-1]])
        return self.continued_on(dataclasses.replace(self.site, series=series), self.split)
