"""A plant before anything is bought: which sizes suit it, and what a purchase changes in its config."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from energyrl_cli.analysis.size_terms import AUTO, Terms
from energyrl_cli.core.system import System
from energyrl_cli.errors import UserError
from energyrl_cli.grid.billed_system import BilledSystem
from energyrl_cli.reports.sizes.returns import CAPACITY, POWER

Purchase = dict[str, float]  # an amount for each kind of equipment

WORDS = {"pv": "PV", "wind": "wind power"}
# Of the PV and of the wind turbine in these synthetic samples.
SAMPLE_RATINGS_KW = {"synthetic sample finland": 20.0, "synthetic sample ireland": 20.0}
# A year's highest output as a share of the rating. PV seldom gets full sun on cold panels.
PEAK_SHARE_OF_RATING = {"pv": 0.85, "wind": 1.0}
# Batteries to try, in days of the site's mean load.
# Under a demand charge smaller ones pay, so these are then halved.
BATTERY_DAYS = np.array([1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])
# Generation to try, in kW of rating for each kW of mean load. The last makes about a year's consumption.
RATINGS_PER_LOAD = {"pv": np.array([2.0, 4.0, 8.0]), "wind": np.array([1.0, 2.0, 4.0])}


def _round_figures(amounts: np.ndarray) -> list[float]:
    return [float(f"{amount:.2g}") for amount in amounts]


@dataclass(frozen=True)
class SizedPlant:
    """A system with its flat config, under the terms of a study."""

    system: System
    config: dict[str, Any]
    terms: Terms

    def _is_modelled(self, name: str) -> bool:
        """Whether this generation is worked out from weather, so that its rating is a key."""
        return self.config.get(f"data.{self.terms.scales[name]}.rated_kw") is not None

    def _can_grow(self, name: str) -> bool:
        """Whether more of this generation can be modelled, or scaled from a series that the site has."""
        # A meter's exports stand in for the generation, but they are no series that could be scaled.
        kind = self.terms.scales[name]
        site = self.system.site
        return self._is_modelled(name) or (kind in site.sources and np.nanmax(site.series[kind]) > 0)

    def _rating(self, name: str) -> tuple[float, str]:
        """The rating in kW of the generation that the site has, and a sentence on where that comes from."""
        kind = self.terms.scales[name]
        site = self.system.site
        has = f"The site's own {WORDS[kind]}"
        if given_kw := self.terms.rating.get(name):
            return given_kw, f"{has} is rated {given_kw:g} kW, and more of it gives the same per kW."
        if sample_kw := SAMPLE_RATINGS_KW.get(site.sources[kind]["source"]):
            rating_kw = sample_kw * self.config[f"data.{kind}.scale"]
            return rating_kw, f"{has} is rated {rating_kw:g} kW, and more of it gives the same per kW."
        highest_kw = float(np.nanmax(site.series[kind]))
        rating_kw = highest_kw / PEAK_SHARE_OF_RATING[kind]
        return rating_kw, (
            f"{has} is estimated at {rating_kw:,.4g} kW from its highest output of {highest_kw:,.4g} kW, and "
            f"more of it gives the same per kW. Give the true rating as rating.{name}."
        )

    def _suitable_amounts(self, name: str) -> list[float]:
        """Choose the amounts for `size.NAME=auto`, in proportion to the site's mean load."""
        system = self.system
        mean_load_kw = float(np.nanmean(np.abs(system.site.series.get("load", 0.0))))
        if not mean_load_kw or name not in (CAPACITY, *self.terms.scales):
            raise UserError(
                f"size.{name} cannot be chosen for this site. List amounts, as in size.{name}=5,10."
            )
        if name in self.terms.scales:
            return _round_figures(mean_load_kw * RATINGS_PER_LOAD[self.terms.scales[name]])
        has_demand_charge = isinstance(system, BilledSystem) and system.tariff.demand
        return _round_figures(24 * mean_load_kw * BATTERY_DAYS / (2 if has_demand_charge else 1))

    def _amounts(self, name: str, notes: list[str]) -> list[float]:
        """The amounts to try of one kind of equipment. What a reader should know is added to `notes`."""
        wanted: Any = self.terms.size[name]  # a list, AUTO or None
        if name in self.terms.scales:
            kind = self.terms.scales[name]
            if wanted is None and self.config.get(f"data.{kind}.rated_kw") == 0:
                wanted = AUTO
            if not self._can_grow(name):
                if wanted == AUTO or any(wanted or ()) or kind == "pv":
                    rating = "" if kind == "pv" else f" and data.{kind}.rated_kw=0"
                    notes.append(
                        f"New {WORDS[kind]} was not tried, since the site has no {kind} series to scale. "
                        f"To try it, give the site's weather as data.weather.file{rating}."
                    )
                return [0.0]
            if wanted is None:
                notes.append(f"More {WORDS[kind]} was not tried. To try it, add size.{name}=auto.")
                return [0.0]
            if (wanted == AUTO or any(wanted)) and not self._is_modelled(name):
                notes.append(self._rating(name)[1])
        amounts = self._suitable_amounts(name) if wanted == AUTO else wanted or []
        if name == POWER:
            return sorted(set(amounts))
        return sorted({0.0, *amounts})  # buying nothing is what every saving is counted from

    def purchases(self) -> tuple[list[Purchase], list[str]]:
        """Every combination of amounts to buy, starting with nothing, and notes for the reader."""
        if self.terms.owned.get(POWER) is not None and not self._owned(CAPACITY):
            raise UserError(f"owned.{POWER} would be ignored without the battery's owned.{CAPACITY}.")
        notes: list[str] = []
        grid = {name: amounts for name in self.terms.size if (amounts := self._amounts(name, notes))}
        purchases: list[Purchase] = []
        for point in itertools.product(*grid.values()):
            purchase = dict(zip(grid, point, strict=True))
            if POWER in purchase and not purchase[CAPACITY]:
                purchase[POWER] = 0.0
            if purchase not in purchases:
                purchases.append(purchase)
        if len(purchases) == 1:
            raise UserError(" ".join(["There is no size to try.", *notes]))
        if any(max(grid[name]) for name in (*self.terms.adds, *self.terms.scales)):
            but = "" if self._owned(CAPACITY) or CAPACITY not in grid else ", other than a battery,"
            notes.append(f"Whatever is bought{but} comes on top of what the site has.")
        return purchases, notes

    def _owned(self, name: str) -> float:
        """How much of a store the site has already. A battery has the usual power, unless that is given."""
        owned = self.terms.owned
        if name == POWER and owned.get(POWER) is None:
            return self.usual_kw_per_kwh * self._owned(CAPACITY)
        return owned.get(name) or 0.0

    def _changes(self, name: str, amount: float) -> dict[str, float]:
        """The keys of the config that buying this amount changes, with their new values."""
        config = self.config
        if name in self.terms.scales:
            section = f"data.{self.terms.scales[name]}"
            scale = config[f"{section}.scale"]
            if not self._can_grow(name):
                return {}
            if self._is_modelled(name):
                return {f"{section}.rated_kw": config[f"{section}.rated_kw"] + amount / (scale or 1.0)}
            return {f"{section}.scale": scale * (1 + amount / self._rating(name)[0])}
        if name in self.terms.adds:
            key = self.terms.adds[name]
            return {key: config[key] + amount}
        amount += self._owned(name)
        keys = [key for key in self.terms.sets[name] if config[key] is not None]
        main_key, *proportional_keys = keys
        if proportional_keys and not all(config[key] for key in keys):
            raise UserError(f"{' and '.join(keys)} give the proportions of every size, so neither may be 0.")
        changes = {main_key: amount}
        for key in proportional_keys:
            changes[key] = config[key] * amount / config[main_key]
        return changes

    def overrides(self, purchase: Purchase) -> list[str]:
        """The overrides that give the plant all the equipment of one purchase."""
        changes = {}
        if self.terms.owned.get(POWER) is not None and POWER not in purchase:
            purchase = purchase | {POWER: self.usual_kw_per_kwh * purchase[CAPACITY]}
        for name, amount in purchase.items():
            changes.update(self._changes(name, amount))
        return [f"{key}={value:.10g}" for key, value in changes.items()]

    @property
    def usual_kw_per_kwh(self) -> float:
        """The power that comes with each kWh of battery, unless the power is sized too."""
        power_kw = self.config.get("env.battery.power_kw", 0.0)
        capacity_kwh = self.config.get("env.battery.capacity_kwh") or 1.0
        return power_kw / capacity_kwh
