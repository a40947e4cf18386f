"""The battery as a device. The site's own step calls its compiled half, and holds its columns."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from energyrl_cli.core.solver import Program
from energyrl_cli.core.state_grid import Axis
from energyrl_cli.core.task import Arrays, StateVariable, Task
from energyrl_cli.envs.site.device import RESTING_KW, Block, Choice, Device, Draw, Stretch, Trade
from energyrl_cli.envs.site.device_slots import Nothing
from energyrl_cli.envs.site.devices.battery import rules
from energyrl_cli.envs.site.devices.battery.program import add_battery
from energyrl_cli.envs.site.features import Recorded
from energyrl_cli.envs.site.params import Usage, Wear, Weights
from energyrl_cli.grid.connection import SiteBatterySettings
from energyrl_cli.grid.planned_worth import LEVELS, Store
from energyrl_cli.physics.battery import TINY, Battery
from energyrl_cli.series.split import Part

# The codes are the least and the most power, as shares of the ratings.
CHOICES = {
    "follow": Choice("store any surplus and cover any deficit", (-1.0, 1.0)),
    "store": Choice("store any surplus, but do not discharge", (0.0, 1.0)),
    "charge": Choice("charge at full power, from the grid if need be", (1.0, 1.0)),
    "idle": Choice("do nothing", (0.0, 0.0)),
    "discharge": Choice("discharge at full power", (-1.0, -1.0)),
}
# A plan on a forecast is redone in the next step, so wear in two layers is fine enough, and much quicker.
FORECAST_LAYERS = 2


class SiteBattery(Device):
    """A battery whose inverter follows the meter. One of no capacity does nothing."""

    control = "battery_kw"
    choices = CHOICES
    store = "soc_kwh"
    plan_layers = 1  # of charge, within each of which a program takes the wear by depth as linear

    keys: SiteBatterySettings

    def __init__(self, keys: SiteBatterySettings, system: Any) -> None:
        super().__init__(keys, system)
        self.model = keys.at_step(self.step_hours)
        self.usable_kwh = max(self.model.usable_kwh, TINY)
        self.power_kw = max(self.model.power_kw, TINY)
        self.fill_hours = self.usable_kwh / keys.charge_efficiency / max(self.model.charge_power_kw, TINY)
        self.usage = Usage(
            wear=Wear(float(keys.wear_cost_per_kwh), soc_per_kwh=1 / max(keys.capacity_kwh, TINY)),
            charges_from_grid=keys.charge_from_grid,
            discharges_to_grid=system.settings.discharge_to_grid,
            soc_zero_kwh=self.model.min_kwh,
            soc_per_kwh=1 / self.usable_kwh,
            share_per_kw=1 / self.power_kw,
        )

    def variables(self) -> list[StateVariable]:
        return [StateVariable("soc_kwh", self.model.min_kwh, self.model.max_kwh)]

    def start_state(self) -> list[float]:
        return [self.model.min_kwh]

    def action_bounds(self) -> tuple[float, float]:
        return -self.model.power_kw, self.model.charge_power_kw

    def params(self, part: Part, recorded: Recorded, inputs: np.ndarray) -> Usage:
        return self.usage

    def paying_choices(self, is_for_outside: bool) -> list[str]:
        if not self.system.has_battery:
            return list(self.choices)
        exports = self.system.export_price
        choices = ["follow", "store", "charge"]
        if exports.series or exports.by_clock.max() > 0 or self.keys.wear_cost_per_kwh:
            choices.append("idle")  # storing a surplus has a cost
        if self.usage.discharges_to_grid:
            choices.append("discharge")
        return choices

    def axes(self, count: int, kwh_worth: float, weights: Weights) -> list[Axis]:
        low_kwh = self.model.min_kwh
        return [Axis("soc_kwh", low_kwh, low_kwh + max(self.model.usable_kwh, 1e-6), count, kwh_worth)]

    @property
    def fineness(self) -> int:
        """How many powers to try between rest and a limit, about a tenth of the charge apart."""
        step_share = self.model.power_kw * self.model.drawn_kwh_per_kw / self.usable_kwh
        return int(np.clip(round(10 * step_share), 1, 6))

    @property
    def needs_planning(self) -> bool:
        return any(self.usage.wear.linear)

    def for_scenarios(self) -> Store:
        """The battery and its connection, as `planned_worth` takes them."""
        grid = self.system.settings.grid
        wear = self.usage.wear
        depths = 1 - np.linspace(self.model.min_kwh, self.model.max_kwh, LEVELS) * wear.soc_per_kwh
        return Store(
            battery=Battery(*map(float, self.model)),
            step_hours=self.step_hours,
            import_limit_kw=grid.most_import_kw,
            export_limit_kw=grid.most_export_kw,
            curtails_when_negative=grid.curtail_when_negative,
            charges_from_grid=self.usage.charges_from_grid,
            discharges_to_grid=self.usage.discharges_to_grid,
            wear_cost_per_kwh=wear.cost_per_kwh,
            depth_costs=(wear.depth_cost * depths.clip(0) ** wear.exponent).astype(np.float32),
        )

    def calendar(self, task: Task) -> rules.Calendar:
        return rules.calendar_of(self.system.site, task, self.fill_hours)

    def rule(self, task: Task, numbers: Arrays | None) -> Any:
        if numbers is None:
            return Nothing()
        return self.calendar(task).schedule(numbers["levels"], numbers.get("peak_line_kw", np.inf))

    def add_to(self, program: Program, params: Usage, stretch: Stretch, ahead: Draw) -> Block:
        layers = min(self.plan_layers, FORECAST_LAYERS) if stretch.is_forecast else self.plan_layers
        return add_battery(program, stretch, ahead, layers)

    def notes(self, own: Mapping[str, float], baseline: Mapping[str, float]) -> list[str]:
        if not (given_kwh := self.keys.start_kwh(self.model) - self.model.min_kwh):
            return []
        return [
            f"Scoring starts with {given_kwh:.3g} kWh in the battery. That is free energy for every "
            "controller but the baseline, as none has to end with it."
        ]

    def deed(self, flows: Mapping[str, float], trade: Trade) -> str:
        is_importing = trade.import_kw > RESTING_KW
        if flows["charge_kw"] > RESTING_KW:
            if not is_importing:
                return "the battery stores the surplus"
            return f"the battery charges from the grid{', up to the peak so far' if trade.holds_peak else ''}"
        if flows["discharge_kw"] > RESTING_KW:
            if trade.import_kw < -RESTING_KW:
                return "the battery discharges into the grid"
            purpose = "hold the month's peak" if is_importing and trade.holds_peak else "cover the load"
            return f"the battery discharges to {purpose}"
        soc = (flows["soc_kwh"] - self.model.min_kwh) / self.usable_kwh
        if soc < 1e-6:
            return "the battery stays empty"
        return "the battery stays full" if soc > 1 - 1e-6 else "the battery rests"
