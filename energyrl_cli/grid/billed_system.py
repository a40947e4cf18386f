"""What the systems that pay an electricity bill share: their tariff, their prices and their bill's KPIs."""

import re
from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property, wraps
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
import pandas as pd

from energyrl_cli.core.protocols import HasTariff
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays
from energyrl_cli.errors import UserError
from energyrl_cli.grid import caveats
from energyrl_cli.grid.bill import Bill, Billing, Month
from energyrl_cli.grid.connection import ConnectedSettings
from energyrl_cli.grid.constants import tariff_constants
from energyrl_cli.grid.netting import net_importers
from energyrl_cli.grid.rates import Price, Rates
from energyrl_cli.grid.tariffs.choose import choose_tariff, has_sample_bands, uses_bands
from energyrl_cli.grid.tariffs.model import Tariff, Tiers, marginal_price
from energyrl_cli.grid.tariffs.wording import describe_prices, describe_tariff, tariff_rows
from energyrl_cli.series.settings import BAND_KEYS, PRICE_KINDS, DataSettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part, Split

# The series that a site may have besides its load and generation.
BILL_SERIES = ("price", "export_price", "carbon", "grid_import", "grid_export")
DAYS_PER_MONTH = 365 / 12
KG_PER_TONNE = 1000

T = TypeVar("T")


def from_training(compute: Callable[[Any], T]) -> "cached_property[T]":
    """Mark a cached property that comes from the training data, and that a policy rests on.

    A system that continues a trained one takes that one's value, and does not work out its own.
    """

    @wraps(compute)
    def find(system: "BilledSystem") -> T:
        return compute(system) if system.trained is None else getattr(system.trained, compute.__name__)

    return cached_property(find)


class BilledSystem(System, HasTariff):
    """A system behind one meter."""

    scores_in_folds = True
    step_depends_on_state_alone = True
    money_words = ("cost", "saving", "profit", "income")
    objective_with_carbon: ClassVar[str]  # it replaces `objective` when emissions have a price

    settings: ConnectedSettings
    trained: Self | None = None  # the system that this one continues, on a real plant

    def __init__(self, settings: ConnectedSettings, data: DataSettings, site: Site, split: Split) -> None:
        super().__init__(settings, data, site, split)
        self.tariff = self.with_own_charges(choose_tariff(data, site))
        self.rates = Rates(self.tariff, site)
        self.import_terms = describe_prices(self.tariff.imports)
        self.export_terms = describe_prices(self.tariff.exports) if self.tariff.exports else "nothing"
        self._billings: dict[Part, Billing] = {}
        if settings.carbon_price_per_tonne:
            if "carbon" not in site.series:
                raise UserError(
                    "env.carbon_price_per_tonne needs the grid's emissions. Set data.carbon.file."
                )
            self.objective = self.objective_with_carbon  # type: ignore[misc]

    def with_own_charges(self, tariff: Tariff) -> Tariff:
        """The tariff with any charges that the system's own settings add."""
        return tariff

    @abstractmethod
    def net_kw_of(self, series: Mapping[str, np.ndarray]) -> np.ndarray:
        """Load less generation, from the site's series or from a forecast of them."""

    @cached_property
    def net_kw(self) -> np.ndarray:
        return self.net_kw_of(self.site.series)

    @property
    def idle_net_kw(self) -> np.ndarray:
        """The net load with what the plant takes under its baseline."""
        return self.net_kw

    def series_seen_by(self, part: Part) -> Arrays:
        """The site's series, with NaN where the part may not look."""
        return {name: np.where(part.visible, values, np.nan) for name, values in self.site.series.items()}

    # Use on a real plant

    def settings_in_use(self) -> Any:
        return self.settings.model_copy(update={"control": "mean"})

    def continued_on(self, site: Site, split: Split) -> Self:
        """The same plant and tariff on other steps, with what this one's training data has settled."""
        later = type(self)(self.settings_in_use(), self.data, site, split)
        later.trained = self.trained or self
        return later

    @property
    def zone_name(self) -> str | None:
        """The zone of the site's clock, if the settings or the main series name one."""
        if self.data.timezone:
            return self.data.timezone
        main = next(iter(self.site.sources.values()), {})
        named = re.match(r"[A-Za-z]+/[\w/+-]+", main.get("zone", ""))
        return named[0] if named and self.site.offset_s.any() else None

    def constants(self) -> dict[str, Any]:
        return self.settings.model_dump(exclude={"name"}) | {
            "step_minutes": self.site.step_s // 60,
            "timezone": self.zone_name,
            "utc_offset_minutes": int(self.site.offset_s.min()) // 60,
            "day_ahead_hour": self.known_from_hour,
            "tariff": tariff_constants(self.tariff),
            "usual_peak_kw": self.usual_peak_kw,
            "usual_month_kwh": self.usual_month_kwh,
            "is_net_importer": self.is_net_importer.tolist() if self.tariff.netting else None,
        }

    # The bill

    @property
    def bills_whole_months(self) -> bool:
        """Whether a month is billed as one. Otherwise each block is billed apart, as a part of a month."""
        return self.split.name in ("none", "folds", "dates")

    def billing(self, part: Part) -> Billing:
        if part not in self._billings:
            self._billings[part] = Billing(self.rates, part.spans, self.bills_whole_months)
        return self._billings[part]

    def idle_import_kw(self, part: Part) -> np.ndarray:
        """The import at each of the part's steps with every store at rest."""
        through_kw = self.site.series["through"][part.steps] if "through" in self.site.series else 0.0
        return np.maximum(self.idle_net_kw[part.steps], 0) + through_kw

    def bill_columns(self, bill: Bill, import_kw: np.ndarray) -> Arrays:
        """The columns of a trace that follow from its imports and its bill."""
        columns = dict(bill._asdict())
        columns["over_limit_kw"] = np.maximum(import_kw - self.settings.grid.most_import_kw, 0).round(9)
        if "carbon" in self.site.series:
            carbon = self.site.series["carbon"][self.split.score.steps]
            columns["carbon_kg"] = carbon * import_kw * self.site.step_hours
        return columns

    def bill_kpis(self, trace: pd.DataFrame) -> dict[str, float]:
        """The totals of the columns from `bill_columns`, with the curtailed energy and the carbon cost."""
        kpis = {name: float(trace[name].to_numpy().sum()) for name in Bill._fields}
        for flow in ("curtailed", "over_limit"):
            kpis[f"{flow}_kwh"] = float(trace[f"{flow}_kw"].to_numpy().sum()) * self.site.step_hours
        if "carbon_kg" in trace:
            kpis["carbon_kg"] = float(trace["carbon_kg"].to_numpy().sum())
        if self.settings.carbon_price_per_tonne:
            kpis["carbon_cost"] = kpis["carbon_kg"] * self.settings.carbon_price_per_tonne / KG_PER_TONNE
        return kpis

    # Prices as controllers see them

    @from_training
    def usual_peak_kw(self) -> float:
        """The mean of the training months' highest imports. Rewards take demand tiers at this peak."""
        import_kw = self.idle_import_kw(self.split.train)
        months = self.billing(self.split.train).months
        return float(np.mean([import_kw[month.rows].max() for month in months]))

    @from_training
    def usual_month_kwh(self) -> float:
        """The mean billed import of a month in training, with every store at rest."""
        part = self.split.train
        if not self.tariff.netting:
            return float(self.idle_import_kw(part).mean() * 24 * DAYS_PER_MONTH)
        billed_kwh = self.billing(part).billed_kwh(self.idle_import_kw(part), self.idle_export_kw(part))
        return float(billed_kwh.mean() / self.site.step_hours * 24 * DAYS_PER_MONTH)

    def idle_export_kw(self, part: Part) -> np.ndarray:
        """The export at each of the part's steps with every store at rest."""
        export_kw = self.idle_import_kw(part) - self.idle_net_kw[part.steps]
        return export_kw.clip(0, self.settings.grid.most_export_kw)

    @from_training
    def is_net_importer(self) -> np.ndarray:
        """Under net metering: whether training leaves imports in each month of the year and each period."""
        part = self.split.train
        return net_importers(self.rates, part.steps, self.idle_import_kw(part) - self.idle_export_kw(part))

    def _usual_surcharge(self, surcharges: Tiers) -> float:
        """What tiers add in a usual training month. The month at hand's total is not known until it ends."""
        return marginal_price(
            Month(slice(0), 1.0, DAYS_PER_MONTH, ()).limits(surcharges), self.usual_month_kwh
        )

    @cached_property
    def import_price(self) -> Price:
        """What one more imported kWh costs.

        Under net metering that is the export price, in a period that the training data leaves with exports.
        """
        rates = self.rates
        price = rates.imports
        if rates.tiered:
            surcharge = sum(
                period.share * self._usual_surcharge(period.surcharges) for period in rates.tiered
            )
            price = price.times(1.0, plus=surcharge)
        if not self.tariff.netting:
            return price
        is_importer = self.is_net_importer[rates.calendar.month].T
        exporting_share = sum(
            share * ~own for share, own in zip(rates.import_shares, is_importer, strict=True)
        )
        exports = rates.exports
        importing_part = (1 - exporting_share) * np.minimum(price.by_clock, price.highest)
        highest = importing_part + exporting_share * np.where(exporting_share > 0, exports.highest, 0.0)
        by_clock = importing_part + exporting_share * exports.by_clock
        return Price(by_clock, exports.series, exporting_share * exports.factor, highest)

    @property
    def export_price(self) -> Price:
        """What one more exported kWh earns. Under net metering, that is what an imported one costs."""
        return self.import_price if self.tariff.netting else self.rates.exports

    def carbon_price(self, series: Mapping[str, np.ndarray]) -> np.ndarray | float:
        """What the emissions of an imported kWh add to the objective."""
        per_kg = self.settings.carbon_price_per_tonne / KG_PER_TONNE
        return per_kg * series["carbon"] if per_kg else 0.0

    @property
    def is_market(self) -> bool:
        """Whether the price of imports or of exports follows a series."""
        return bool(self.rates.imports.series or self.rates.exports.series)

    @property
    def import_prices_differ_by_day(self) -> bool:
        """Whether the hour alone may not tell the import price, as on a market or under a tariff file."""
        return bool(self.rates.imports.series or self.site.tariff_text is not None or self.tariff.netting)

    @property
    def known_from_hour(self) -> float:
        """The local hour from which tomorrow's prices are known. A tariff's are known at any time."""
        return self.settings.day_ahead_hour if self.is_market else 0.0

    # What the user is told

    @property
    def currency(self) -> str | None:
        return self.tariff.currency

    def tariff_sentence(self) -> str:
        assert self.data.tariff is not None
        text = describe_tariff(self.tariff, self.import_terms, self.export_terms)
        if uses_bands(self.data, self.site) and has_sample_bands(self.data.tariff):
            text += (
                " Give your own with data.tariff.file=FILE, data.tariff.price=PRICE or data.price.file=FILE."
            )
        return text

    def tariff_rows(self) -> list[list[str]]:
        """The tariff as a table for a client: what is charged, when, and at which price."""
        return tariff_rows(self.tariff, self.import_terms, self.export_terms)

    def doubts(self) -> list[str]:
        """Clauses on what could reverse a verdict, such as "the bill leaves out a demand ratchet"."""
        left_out = [f"the bill leaves out {rule}" for rule in self.tariff.left_out]
        return [*caveats.prices_in_cents(self.rates), *left_out, *caveats.too_coarse_steps(self.rates)]

    def unused_keys(self) -> dict[str, str]:
        unused = super().unused_keys()
        if not uses_bands(self.data, self.site):
            reason = f"the tariff is {self.tariff.name}. To combine prices, write them in a data.tariff.file"
            unused |= {f"data.tariff.{key}": reason for key in BAND_KEYS}
        if not self.is_market:
            unused["env.day_ahead_hour"] = "the tariff follows no price series"
        followed = (self.rates.imports.series, self.rates.exports.series)
        for kind in PRICE_KINDS:
            if kind in self.site.series and kind not in followed:
                unused[f"data.{kind}"] = "market_share is 0 in the tariff"
        return unused

    def tariff_notes(self) -> list[str]:
        billing = self.billing(self.split.score)
        return [
            *(f"Warning: {clause}. {caveats.CENTS_ADVICE}" for clause in caveats.prices_in_cents(self.rates)),
            *self.tariff.notes,
            *caveats.about_netting(billing),
            *caveats.about_prices(self.data, self.site, self.tariff),
            *caveats.about_demand(billing, self.bills_whole_months),
            *caveats.about_approximations(billing),
        ]

    def notes(self, reward: Any, own: Mapping[str, float], baseline: Mapping[str, float]) -> list[str]:
        notes = self.tariff_notes()
        if own["over_limit_kwh"] > 0:
            notes.append(
                f"{own['over_limit_kwh']:,.4g} kWh were imported above env.grid.import_limit_kw, where the "
                "battery could not cover the load. They are billed like any others."
            )
        if self.settings.carbon_price_per_tonne:
            notes.append(
                f"optimum_share is measured on {self.objective}. The bill itself has no carbon price."
            )
        return notes
