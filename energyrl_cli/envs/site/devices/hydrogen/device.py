"""The hydrogen store as a device."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from energyrl_cli.core.solver import Program
from energyrl_cli.core.state_grid import Axis
from energyrl_cli.core.task import Arrays, Feature, StateVariable, Task
from energyrl_cli.envs.site.device import RESTING_KW, Block, Choice, Device, Draw, Panel, Stretch, Trade
from energyrl_cli.envs.site.device_slots import Nothing
from energyrl_cli.envs.site.devices.hydrogen import step
from energyrl_cli.envs.site.devices.hydrogen.program import add_gas
from energyrl_cli.envs.site.features import Recorded
from energyrl_cli.envs.site.params import INPUT, Weights
from energyrl_cli.physics.battery import TINY
from energyrl_cli.physics.hydrogen import StackSettings
from energyrl_cli.schema import NonNegative, Section
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.split import Part


class Vessel(Section):
    """The store of hydrogen."""

    capacity_kwh: NonNegative
    leak_per_hour: Annotated[float, Field(ge=0, lt=1)]


class HydrogenKeys(Section):
    """`conf/bases/hydrogen.yaml` explains each key."""

    electrolyser: StackSettings
    fuel_cell: StackSettings
    vessel: Vessel


class Hydrogen(Device):
    """A positive action runs the electrolyser, and a negative one the fuel cell."""

    Keys = HydrogenKeys
    follows_battery = True
    control = "hydrogen_kw"
    columns = step.COLUMN._fields
    features: ClassVar = {
        "hydrogen_kwh": Feature("usable gas in the vessel", (0, 100)),
        "stack_kw": Feature("the electrolyser's power in the last step, or minus the fuel cell's", (-2, 2)),
    }
    coordinates = step.POINT._fields
    choices = {  # noqa: RUF012
        "": Choice("", (0.0,)),
        "make": Choice("run the electrolyser", (1.0,)),
        "use": Choice("run the fuel cell", (-1.0,)),
    }
    panel = Panel("Hydrogen", "electrolyser_kw", "hydrogen_kwh", "gas, kWh", given_power="fuel_cell_kw")
    headline: ClassVar = {"fuel_cell_kwh": "the energy that the fuel cell delivered"}
    store = "hydrogen_kwh"
    stored_kwh = "A kWh of hydrogen"
    relative_gap = 2e-3
    starts_low = True

    keys: HydrogenKeys

    def __init__(self, keys: HydrogenKeys, system: Any) -> None:
        super().__init__(keys, system)
        self.electrolyser = keys.electrolyser.at_step(self.step_hours, makes_gas=True)
        self.fuel_cell = keys.fuel_cell.at_step(self.step_hours, makes_gas=False)
        self.vessel_kwh = float(keys.vessel.capacity_kwh)
        self._running_cost_per_kwh = sum(
            stack.running_cost / max(stack.power_kw * stack.gas_kwh_per_kw, TINY)
            for stack in (self.electrolyser, self.fuel_cell)
        )

    @staticmethod
    def is_present(keys: HydrogenKeys) -> bool:
        return keys.vessel.capacity_kwh > 0

    @staticmethod
    def unused_keys(keys: HydrogenKeys, data: DataSettings, is_present: bool) -> dict[str, str]:
        idle_keys = () if is_present else ("env.electrolyser", "env.fuel_cell", "env.vessel.leak_per_hour")
        return dict.fromkeys(idle_keys, "the site has no hydrogen. Set env.vessel.capacity_kwh")

    def variables(self) -> list[StateVariable]:
        highest = (self.vessel_kwh, self.electrolyser.power_kw, self.fuel_cell.power_kw)
        return [
            StateVariable(name, 0.0, high) for name, high in zip(step.STATE._fields, highest, strict=True)
        ]

    def action_bounds(self) -> tuple[float, float]:
        return -self.fuel_cell.power_kw, self.electrolyser.power_kw

    def params(self, part: Part, recorded: Recorded, inputs: np.ndarray) -> step.Gas:
        best_price = recorded("price") + recorded("rise_ahead")
        income = best_price * self.system.sell_share * self.keys.fuel_cell.efficiency
        return step.Gas(
            at=self.at,
            electrolyser=self.electrolyser,
            fuel_cell=self.fuel_cell,
            vessel_kwh=self.vessel_kwh,
            kept_share=(1 - self.keys.vessel.leak_per_hour) ** self.step_hours,
            price=np.r_[(income - self._running_cost_per_kwh).clip(0), 0.0],
            starts_low=self.starts_low,
        )

    def paying_choices(self, is_for_outside: bool) -> list[str]:
        return list(self.choices) if any(self.action_bounds()) else [""]

    def state_bins(self) -> dict[str, list[float]]:
        return {"hydrogen_kwh": [0.5, 5.0, 15.0]}

    def axes(self, count: int, kwh_worth: float, weights: Weights) -> list[Axis]:
        if not self.vessel_kwh:
            return []
        axes = [Axis("hydrogen_kwh", 0.0, self.vessel_kwh, count, kwh_worth / 2, is_squared=True)]
        if start_cost := weights.upkeep * max(self.electrolyser.start_cost, self.fuel_cell.start_cost):
            axes.append(Axis("stack", -1.0, 1.0, 3, start_cost))
        return axes

    @cached_property
    def can_pay(self) -> bool:
        """Whether gas could pay, if it were made at training's lowest price and used at its highest."""
        if (trained := self.as_trained) is not self:
            return trained.can_pay
        system = self.system
        if not (self.vessel_kwh and self.electrolyser.power_kw and self.fuel_cell.power_kw):
            return False
        inputs = system.task(system.split.train).params.inputs[system.split.train.steps]
        is_curtailed = -inputs[:, INPUT.net_kw] > inputs[:, INPUT.export_limit_kw]
        prices = inputs[:, [INPUT.price, INPUT.export_price]]
        lowest = min(prices.min(), 0.0) if is_curtailed.any() else prices.min()
        income = prices.max() * self.keys.fuel_cell.efficiency
        return bool(income > lowest / self.keys.electrolyser.efficiency + self._running_cost_per_kwh)

    @property
    def needs_planning(self) -> bool:
        return self.can_pay

    @property
    def needs_whole_period(self) -> bool:
        return self.can_pay

    def fit_rule(self, task: Task, saving: Callable[[Any], float]) -> Arrays:
        prices = task.params.inputs[task.part.steps, INPUT.price]
        tried = [np.inf, *np.unique(np.quantile(prices, np.linspace(0, 1, 21), method="nearest"))]
        rules = [{"use_from_price": np.array(price)} for price in tried]
        return max(rules, key=lambda numbers: saving(self.rule(task, numbers)))

    def rule(self, task: Task, numbers: Arrays | None) -> Any:
        if numbers is None or np.isinf(numbers["use_from_price"]):
            return Nothing()
        return step.GasRule(float(numbers["use_from_price"]))

    def add_to(self, program: Program, params: step.Gas, stretch: Stretch, ahead: Draw) -> Block:
        return add_gas(program, params, stretch, ahead)

    def kpis(self, trace: pd.DataFrame) -> dict[str, float]:
        return super().kpis(trace) | {"hydrogen_cost": float(trace["hydrogen_cost"].sum())}

    def told_levels(self, call: Any) -> Mapping[str, float | None]:
        return {"hydrogen_kwh": call.hydrogen_kwh}

    def answer(self, params: Any, t: int, action: float, flows: Mapping[str, float]) -> dict[str, float]:
        return {"hydrogen_kw": flows["electrolyser_kw"] - flows["fuel_cell_kw"]}

    def deed(self, flows: Mapping[str, float], trade: Trade) -> str:
        if flows["electrolyser_kw"] > RESTING_KW:
            return "the electrolyser runs"
        return "the fuel cell runs" if flows["fuel_cell_kw"] > RESTING_KW else "both stacks rest"


DEVICE = Hydrogen
