"""The microgrid's profiles and equipment, sized from its settings and from the site's training data."""

from functools import cached_property

import numpy as np
import pandas as pd

from energyrl_cli.envs.microgrid.params import (
    BATTERY,
    CONSUMER,
    FREE_CONSUMER,
    GENERATOR,
    KINDS,
    PV,
    Microgrid,
    TermWeights,
)
from energyrl_cli.envs.microgrid.settings import GridSettings
from energyrl_cli.errors import UserError
from energyrl_cli.physics.battery import BatterySettings
from energyrl_cli.series.site import Site
from energyrl_cli.series.split import Part

LAGS = 4  # agents of a kind follow the site's profile 0, 1, 2 and 3 steps late, in turn
RATING_MARGIN = 1.25  # over the training weeks' peak


class Sizing:
    """The sizes of one microgrid on one site. They are the same on every part of the data."""

    def __init__(self, settings: GridSettings, site: Site, train: Part) -> None:
        self._settings = settings
        self._site = site
        self._train = train
        self.counts: tuple[int, ...] = tuple(getattr(settings.agents, name) for name in KINDS)
        self._series_kw = {
            PV: self._rescaled_kw(site.series["pv"], settings.peaks.pv),
            CONSUMER: self._rescaled_kw(site.series["load"], settings.peaks.load),
        }
        self.unit_kw = settings.unit_kw or float(self._series_kw[CONSUMER][train.steps].mean())
        if not self.unit_kw:
            raise UserError("The load is 0 throughout training, so there is no demand to serve.")
        self.tolerance_kw = settings.tolerance * self.unit_kw

    def _rescaled_kw(self, series_kw: np.ndarray, peak_kw: float | None) -> np.ndarray:
        """A series without negative values, and with that peak over the training data if one is given."""
        series_kw = series_kw.clip(0)
        trained_peak_kw = series_kw[self._train.steps].max()
        if peak_kw and trained_peak_kw > 0:
            series_kw *= peak_kw / trained_peak_kw
        return series_kw

    def _share(self, kind: int) -> float:
        """The share of the site's size that one agent of a kind has."""
        return 1 / max(self.counts[kind], 1) if self._settings.split_profiles else 1.0

    def _profiles_kw(self, part: Part) -> np.ndarray:
        """The `Microgrid.profiles_kw` of a part. They are 0 where it may not look."""
        columns = []
        for kind, series_kw in self._series_kw.items():
            visible_kw = pd.Series(np.where(part.visible, series_kw, np.nan)) * self._share(kind)
            for number in range(self.counts[kind]):
                # Where the lag reaches back beyond what is visible, the present value stands in.
                columns.append(visible_kw.shift(number % LAGS).fillna(visible_kw).fillna(0))
        profiles_kw = np.column_stack(columns)
        # The last step sets targets for one more.
        return np.pad(profiles_kw, ((0, 1), (0, 0)), mode="edge")

    @cached_property
    def battery(self) -> BatterySettings:
        """The settings of one battery."""
        given = self._settings.battery
        capacity_kwh = given.capacity_kwh
        if capacity_kwh is None:
            capacity_kwh = given.capacity_unit_hours * self.unit_kw
        power_kw = given.power_kw
        if power_kw is None:
            power_kw = given.power_units * self.unit_kw
        return BatterySettings(
            capacity_kwh=self._share(BATTERY) * capacity_kwh,
            power_kw=self._share(BATTERY) * power_kw,
            charge_efficiency=given.charge_efficiency,
            discharge_efficiency=given.discharge_efficiency,
            min_soc=given.min_soc,
            max_soc=1.0,
            self_discharge_per_hour=0.0,
            wear_cost_per_kwh=0.0,
        )

    def _ratings_kw(self) -> tuple[float, ...]:
        """The `rating_kw`. By default generators cover the peak load, and free consumers the peak PV."""
        trained_kw = self._profiles_kw(self._train)[self._train.steps]
        generators_kw = self._settings.generator_kw
        if generators_kw is None:
            generators_kw = RATING_MARGIN * trained_kw[:, self.counts[PV] :].sum(axis=1).max()
        free_consumers_kw = self._settings.free_consumer_kw
        if free_consumers_kw is None:
            free_consumers_kw = RATING_MARGIN * trained_kw[:, : self.counts[PV]].sum(axis=1).max()
        ratings_kw = [np.inf] * len(KINDS)
        ratings_kw[GENERATOR] = float(generators_kw / max(self.counts[GENERATOR], 1))
        ratings_kw[FREE_CONSUMER] = float(free_consumers_kw / max(self.counts[FREE_CONSUMER], 1))
        return tuple(ratings_kw)

    def _ramp_kw(self, kind: int) -> float:
        # A battery has no ramp, and its entry is never used.
        units = 1.0 if kind == BATTERY else getattr(self._settings.ramps, KINDS[kind])
        return units * self.unit_kw * self._share(kind)

    def _choice_shares(self, kind: int) -> np.ndarray:
        """The action of each choice, from the largest step down to the largest step up."""
        steps_up = np.array(self._settings.battery_steps if kind == BATTERY else self._settings.steps)
        return np.r_[-steps_up[::-1], 0, steps_up]

    def params(self, part: Part) -> Microgrid:
        """The parameters of the task on one part of the data, with all weights at 0."""
        every_kind = range(len(KINDS))
        return Microgrid(
            profiles_kw=self._profiles_kw(part),
            kinds=np.repeat(every_kind, self.counts),
            counts=self.counts,
            ramp_kw=tuple(self._ramp_kw(kind) for kind in every_kind),
            rating_kw=self._ratings_kw(),
            shares=np.array([self._choice_shares(kind) for kind in every_kind]),
            battery=self.battery.at_step(self._site.step_hours),
            unit_kw=self.unit_kw,
            tolerance_kw=self.tolerance_kw,
            corridor_kw=self._settings.scheme.corridor * self.unit_kw,
            has_linear_penalties=self._settings.scheme.penalties == "linear",
            overshoot=self._settings.overshoot,
            shows_targets=self._settings.observe == "targets",
            shares_charge=self._settings.observe == "shared",
            has_battery_steps=self._settings.battery_target == "steps",
            weights=TermWeights(),
        )
