"""The grid connection: its limits, and the range of battery power that they leave at each step."""

from typing import Literal, NamedTuple, Self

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


class Limits(NamedTuple):
    """Each has an entry for each step, in kW. Battery power is positive to charge."""

    import_kw: np.ndarray
    export_kw: np.ndarray  # generation beyond it is curtailed
    least_battery_kw: np.ndarray
    most_battery_kw: np.ndarray  # negative where the battery must cover a load above the import limit


def connection_limits(
    settings: ConnectedSettings,
    net_kw: np.ndarray,
    export_price: np.ndarray,
    through_kw: np.ndarray | float = 0.0,
    discharge_to_grid: bool = True,
) -> Limits:
    """The limits at steps with this load less generation. The battery's own rating comes on top of them.

    `through_kw` is both imported and exported within a step, whatever the battery does, and so uses up that
    much of both limits.
    """
    grid = settings.grid

    def left_of(limit_kw: float | None) -> np.ndarray:
        return np.maximum(np.full(len(net_kw), np.inf if limit_kw is None else limit_kw) - through_kw, 0)

    import_kw = left_of(grid.import_limit_kw)
    export_kw = left_of(grid.export_limit_kw)
    if grid.curtail_when_negative:
        export_kw[export_price < 0] = 0.0
    most_kw = import_kw - net_kw
    if not settings.battery.charge_from_grid:
        most_kw = np.minimum(most_kw, np.maximum(-net_kw, 0))
    least_kw = np.minimum(-net_kw - (export_kw if discharge_to_grid else 0.0), 0)
    return Limits(import_kw, export_kw, least_kw, most_kw)


def limits_at_net_load(
    settings: ConnectedSettings, net_kw: float, export_limit_kw: np.ndarray, discharge_to_grid: bool = True
) -> Limits:
    """The limits for a made-up net load, at steps with these true export limits.

    They keep what is forbidden, such as any export at all, but not the size of the connection. A made-up load
    could pass that where no real one does.
    """
    unlimited = settings.model_copy(update={"grid": GridSettings(curtail_when_negative=True)})
    export_price = np.where(export_limit_kw > 0, 0.0, -1.0)
    net_at_each_step_kw = np.full(len(export_limit_kw), net_kw)
    return connection_limits(unlimited, net_at_each_step_kw, export_price, 0.0, discharge_to_grid)
