"""The grid connection: its limits, and the settings that every system behind one shares."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from energyrl_cli.core.settings import EnvSettings
from energyrl_cli.physics.battery import Battery, BatterySettings
from energyrl_cli.schema import NonNegative, Section, Share
from energyrl_cli.series.settings import Hour


class GridSettings(Section):
    """The `env.grid` section. A limit of None is no limit."""

    import_limit_kw: NonNegative | None = None
    export_limit_kw: NonNegative | None = None
    curtail_when_negative: bool = False

    @property
    def most_import_kw(self) -> float:
        """The import limit, which is infinite if there is none."""
        return np.inf if self.import_limit_kw is None else float(self.import_limit_kw)

    @property
    def most_export_kw(self) -> float:
        """The export limit, likewise."""
        return np.inf if self.export_limit_kw is None else float(self.export_limit_kw)


class SiteBatterySettings(BatterySettings):
    """A battery behind a meter. `power_kw` is for discharging, and by default for charging too."""

    charge_power_kw: NonNegative | None = None
    charge_from_grid: bool = True
    start_soc: Share | None = None

    @model_validator(mode="after")
    def _starts_within_its_limits(self) -> Self:
        if self.start_soc is not None and not self.min_soc <= self.start_soc <= self.max_soc:
            raise ValueError(f"start_soc ({self.start_soc}) must lie from min_soc to max_soc")
        return self

    def start_kwh(self, battery: Battery) -> float:
        """The charge at which scoring starts, in this battery as a plant has it."""
        if self.start_soc is None:
            return battery.min_kwh
        return min(self.start_soc * self.capacity_kwh, battery.max_kwh)

    def at_step(self, step_hours: float) -> Battery:
        battery = super().at_step(step_hours)
        if self.charge_power_kw is None:
            return battery
        return battery._replace(charge_power_kw=self.charge_power_kw)


class ConnectedSettings(EnvSettings):
    """What the `env` sections of the systems with a bill share."""

    battery: SiteBatterySettings
    grid: GridSettings = GridSettings()
    carbon_price_per_tonne: NonNegative = 0.0
    day_ahead_hour: Hour
    control: Literal["mean", "band", "modes", "held"] = "mean"

    def unguarded(self) -> Self:
        """The same settings, if the battery may charge from the grid and discharge into it."""
        return self.model_copy(update={"battery": self.battery.model_copy(update={"charge_from_grid": True})})
