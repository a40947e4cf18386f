"""The car as a device."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field, ValidationInfo, field_validator, model_validator

from energyrl_cli.core.solver import Program
from energyrl_cli.core.task import Arrays, Feature, StateVariable, Task
from energyrl_cli.envs.site.device import RESTING_KW, Block, Choice, Device, Draw, Panel, Stretch, Trade
from energyrl_cli.envs.site.devices.car import sessions, step
from energyrl_cli.envs.site.devices.car.program import add_car
from energyrl_cli.envs.site.devices.car.step import COLUMN, STEP, Charger
from energyrl_cli.envs.site.features import Recorded
from energyrl_cli.envs.site.params import INPUT
from energyrl_cli.grid.history import Input
from energyrl_cli.grid.tariffs.timetable import Weekdays, weekdays_in
from energyrl_cli.schema import NonNegative, Section, Time
from energyrl_cli.series.sessions import MOST_SESSION_KWH
from energyrl_cli.series.settings import DataSettings, Hour
from energyrl_cli.series.split import Part

PATTERN_KEYS = ("days", "arrive_hour", "leave_hour", "kwh")


class CarSettings(Section):
    """The `env.car` section. `conf/env/site.yaml` explains each key."""

    power_kw: NonNegative
    min_power_kw: NonNegative
    days: Weekdays
    arrive_hour: Hour
    leave_hour: Hour
    kwh: Annotated[float, Field(gt=0, le=MOST_SESSION_KWH)]

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if 0 < self.power_kw < self.min_power_kw:
            raise ValueError(f"min_power_kw ({self.min_power_kw:g}) must not be above power_kw")
        if (self.leave_hour - self.arrive_hour) % 24 == 0:
            raise ValueError("arrive_hour and leave_hour must differ")
        return self


class CarKeys(Section):
    car: CarSettings


class CarCall(BaseModel):
    """What a live call says of the car. Without these, no car is plugged in."""

    car_kwh: float | None = Field(
        None, ge=0, le=MOST_SESSION_KWH, description="The energy that the plugged-in car still needs."
    )
    car_leave: Time | None = Field(None, validate_default=True, description="When it leaves.")

    @field_validator("car_leave")
    @classmethod
    def _goes_with_the_energy(cls, leave: Any, info: ValidationInfo) -> Any:
        if leave is None and info.data.get("car_kwh"):
            raise ValueError("it is needed with car_kwh")
        if leave is not None and info.data.get("car_kwh") is None:
            raise ValueError("it needs car_kwh, which is 0 for a full car. Without a car, leave both out")
        return leave


class Car(Device):
    """A car whose session is known from its arrival on. It has no axis, so `value` follows its rule."""

    Keys = CarKeys
    Call = CarCall
    series = ("car",)
    noun = "the car"
    control = "car_kw"
    columns = COLUMN._fields
    features: ClassVar = {
        "car_kwh": Feature("what the plugged-in car still needs"),
        "car_hours": Feature("until it leaves"),
    }
    choices = {  # noqa: RUF012
        "": Choice("", (step.BY_RULE,)),
        "wait": Choice("let the car wait if it can", (step.WAIT,)),
        "car": Choice("charge the car at full power", (step.FULL_POWER,)),
    }
    panel = Panel("Car", "car_kw", "car_missing_kwh", "still needed, kWh")
    headline: ClassVar = {"car_shortfall_kwh": "the energy that the car left without"}

    def __init__(self, keys: CarKeys, system: Any) -> None:
        super().__init__(keys.car, system)

    @staticmethod
    def is_present(keys: CarKeys) -> bool:
        return keys.car.power_kw > 0

    @staticmethod
    def unused_keys(keys: CarKeys, data: DataSettings, is_present: bool) -> dict[str, str]:
        pattern = [f"env.car.{key}" for key in PATTERN_KEYS]
        if not is_present:
            return dict.fromkeys(
                ["data.car", "env.car.min_power_kw", *pattern],
                "the site has no charger. Set env.car.power_kw, such as 7.4",
            )
        if data.car.file:
            return dict.fromkeys(pattern, "the sessions come from data.car.file")
        return {"data.car": "there is no data.car.file"}

    @cached_property
    def _sessions(self) -> np.ndarray:
        site, keys = self.system.site, self.keys
        if "car" in site.events:
            return site.events["car"]
        return sessions.weekly_sessions(
            site, weekdays_in(keys.days), keys.arrive_hour, keys.leave_hour, keys.kwh
        )

    def _charger(self, spans: np.ndarray) -> Charger:
        steps = sessions.laid_out(self._sessions, self.system.site, spans)
        powers_kw = float(self.keys.power_kw), float(self.keys.min_power_kw)
        return Charger(self.at, *powers_kw, self.step_hours, steps, self.system.knows_step)

    def variables(self) -> list[StateVariable]:
        return [StateVariable("car_missing_kwh", 0.0, float(self._sessions[:, 2].max(initial=0.0)))]

    def action_bounds(self) -> tuple[float, float]:
        return 0.0, self.keys.power_kw

    def idle_kw(self) -> np.ndarray:
        count = len(self.system.site)
        taken_kw = np.nan_to_num(self.system.net_kw + self.system.site.series.get("through", 0.0))
        rooms_kw = np.maximum(self.system.settings.grid.most_import_kw - taken_kw, 0)
        return step.on_arrival(self._charger(np.array([[0, count]])), rooms_kw)[:, COLUMN.car_kw]

    def params(self, part: Part, recorded: Recorded, inputs: np.ndarray) -> Charger:
        car = self._charger(part.spans)
        ahead = sessions.expected(car, self.system, recorded, inputs)
        car.steps[:-1, STEP.peak_kw] = recorded.likely_peak_kw
        sessions.look_ahead(car, ahead)
        found = np.zeros((len(inputs), len(COLUMN)))
        paid_kw = np.where(ahead.is_charged, 0.0, np.inf)
        step.walk(
            car, inputs[:, INPUT.net_kw].copy(), inputs[:, INPUT.loads_limit_kw].copy(), paid_kw, True, found
        )
        car.steps[1:, STEP.usual_missing_kwh] = found[:, COLUMN.car_missing_kwh]
        return car

    def with_foresight(self, params: Charger, inputs: np.ndarray) -> Charger:
        steps = params.steps.copy()
        steps[:, STEP.sure_kwh] = params.power_kw * steps[:, STEP.hours_left]
        return params._replace(steps=steps)

    def paying_choices(self, is_for_outside: bool) -> list[str]:
        return list(self.choices) if is_for_outside else [""]

    def value_inputs(self, task: Task) -> dict[str, Input]:
        steps = self.params_in(task).steps
        inputs: dict[str, Input] = {
            "car_hours_left": (
                "until the car leaves, up to 24",
                lambda: steps[:-1, STEP.hours_left].clip(0, 24),
            )
        }
        # Under a demand charge the rule follows the month's peak, so the data alone does not tell the need.
        if not self.system.tariff.demand:
            meaning = "what the car still needs after this step, in kWh"
            inputs["car_needs"] = meaning, lambda: steps[1:, STEP.usual_missing_kwh]
        return inputs

    @property
    def needs_whole_period(self) -> bool:
        return True

    def rule(self, task: Task, numbers: Arrays | None) -> step.ChargerRule:
        return step.ChargerRule(step.FULL_POWER if numbers is None else step.BY_RULE)

    def add_to(self, program: Program, params: Charger, stretch: Stretch, ahead: Draw) -> Block:
        return add_car(program, params, stretch)

    def kpis(self, trace: pd.DataFrame) -> dict[str, float]:
        return super().kpis(trace) | {"car_shortfall_kwh": float(trace["car_shortfall_kwh"].sum())}

    def notes(self, own: Mapping[str, float], baseline: Mapping[str, float]) -> list[str]:
        keys = self.keys
        notes = [
            "The car's need and its time of leaving are taken as known from its arrival on. Under idle, msc "
            "and tou it charges on arrival."
        ]
        if "car" not in self.system.site.events:
            notes.append(
                f"The car's sessions are synthetic: {keys.kwh:g} kWh from {keys.arrive_hour:g} to "
                f"{keys.leave_hour:g} o'clock, arriving {keys.days}. Give real ones as data.car.file."
            )
        if own["car_shortfall_kwh"]:
            notes.append(
                f"The car left {own['car_shortfall_kwh']:,.4g} kWh short in all. The charger and the "
                f"connection leave it {baseline['car_shortfall_kwh']:,.4g} kWh short even on arrival."
            )
        return notes

    def told_levels(self, call: Any) -> dict[str, float]:
        return {"car_missing_kwh": 0.0}  # since each call's session begins with that call

    def told_events(self, call: Any, seconds: Callable[[str], int]) -> Arrays:
        # A full car still counts, since the agent was trained to see when it leaves.
        if call.car_leave is None:
            return {"car": np.zeros((0, 3))}
        now_s, leave_s = seconds("time"), seconds("car_leave")
        # A car that is overdue may leave at any moment.
        return {"car": np.array([[now_s, leave_s if leave_s > now_s else now_s + 1, call.car_kwh]])}

    def answer(self, params: Charger, t: int, action: float, flows: Mapping[str, float]) -> dict[str, float]:
        hours = float(step.plugged_hours(params.steps[t]))
        power_kw = flows["car_kw"] * self.step_hours / hours if hours else 0.0
        return {"car_kw": max(power_kw, params.min_power_kw) if power_kw > RESTING_KW else 0.0}

    def deed(self, flows: Mapping[str, float], trade: Trade) -> str:
        if flows["car_kw"] > RESTING_KW:
            return "the car charges"
        return "the car waits" if flows["car_missing_kwh"] > step.SLACK else "the charger is off"


DEVICE = Car
