"""The water heater as a device."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, Field

from energyrl_cli.core.solver import Program
from energyrl_cli.core.state_grid import Axis
from energyrl_cli.core.task import Arrays, Feature, StateVariable, Task
from energyrl_cli.envs.site.device import RESTING_KW, Block, Choice, Device, Draw, Panel, Stretch, Trade
from energyrl_cli.envs.site.devices.battery.rules import PHASES, calendar_of, fit_levels
from energyrl_cli.envs.site.devices.heater import draws, step
from energyrl_cli.envs.site.devices.heater.program import add_heater
from energyrl_cli.envs.site.devices.heater.settings import USUAL_SIZE, HeaterKeys, TankSettings
from energyrl_cli.envs.site.devices.heater.step import MOVES, STEP, Tank
from energyrl_cli.envs.site.features import Recorded
from energyrl_cli.envs.site.params import INPUT, Weights
from energyrl_cli.grid.tariffs.timetable import weekdays_in
from energyrl_cli.physics.heater import worst_week_cold_share
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.split import Part

HYGIENE_HOURS = 2  # for which a disinfection's temperature is the least one
USE_KEYS = ("kwh_per_day", "hourly_shape", "draw_kwh", "seed")
# The rule's fitting starts from each of these: only diverting a surplus, and heating fully at night as well.
DIVERTING = np.tile([0.0, 1.0], (len(PHASES), 1))
NIGHTLY = np.array([(name == "night_end", 1.0) for name in PHASES], dtype=float)


class HeaterCall(BaseModel):
    """What a live call says of the water heater."""

    tank_c: float = Field(ge=0, le=100, description="The tank's mean temperature.")


class WaterHeater(Device):
    """One well-mixed tank, whose set point is chosen at each step."""

    Keys = HeaterKeys
    Call = HeaterCall
    series = ("draws",)
    noun = "the water heater"
    control = "heater_c"
    columns = step.COLUMN._fields
    features: ClassVar = {"tank": Feature("the water's temperature, from 0 at low_c to 1 at max_c", (0, 1))}
    coordinates = ("heat_kwh",)
    choices = {  # noqa: RUF012
        "": Choice("", (float(MOVES.coast),)),
        "divert": Choice("heat water with any surplus", (float(MOVES.divert),)),
        "heat": Choice("heat water at full power", (float(MOVES.heat),)),
    }
    panel = Panel("Water heater", "heater_kw", "tank_c", "tank, °C")
    headline: ClassVar = {"cold_draw_share": "the share of the hot water that was drawn colder than supply_c"}
    store = "heat_kwh"
    stored_kwh = "A kWh of hot water"

    keys: TankSettings

    def __init__(self, keys: HeaterKeys, system: Any) -> None:
        super().__init__(keys.heater.sized(), system)
        self._heater = self.keys.at_step(self.step_hours)
        self._usable_kwh = (self.keys.max_c - self.keys.low_c) * self._heater.kwh_per_k

    @staticmethod
    def is_present(keys: HeaterKeys) -> bool:
        return keys.heater.exists

    @staticmethod
    def unused_keys(keys: HeaterKeys, data: DataSettings, is_present: bool) -> dict[str, str]:
        if not is_present:
            others = [f"env.heater.{name}" for name, _ in keys.heater if name not in USUAL_SIZE]
            reason = "the site has no water heater. Set env.heater.volume_l, such as 200"
            return dict.fromkeys(["data.draws", *others], reason)
        has_draws = data.draws.file or data.draws.column
        unused = {f"env.heater.{key}": "the draws come from data.draws" for key in USE_KEYS if has_draws}
        if keys.heater.hygiene_c is None:
            timing = ["env.heater.hygiene_days", "env.heater.hygiene_hour"]
            unused |= dict.fromkeys(timing, "env.heater.hygiene_c is null")
        return unused

    @cached_property
    def habits(self) -> draws.Habits:
        if (trained := self.as_trained) is not self:
            return trained.habits
        return draws.habits(self.keys, self._heater, self.system.site, self.system.split.train.steps)

    def _is_disinfecting(self, local_time: pd.DatetimeIndex) -> np.ndarray:
        keys = self.keys
        is_hour = (local_time.hour >= keys.hygiene_hour) & (
            local_time.hour < keys.hygiene_hour + HYGIENE_HOURS
        )
        return is_hour & weekdays_in(keys.hygiene_days)[local_time.day_of_week] & (keys.hygiene_c is not None)

    def _usual_steps(self, local_time: pd.DatetimeIndex) -> np.ndarray:
        """`Tank.steps` for steps that start at these times, with the usual draws."""
        keys = self.keys
        steps = np.zeros((len(local_time), len(STEP)))
        steps[:, STEP.draw_k] = (
            self.habits.usual_kw[local_time.hour] * self.step_hours / self._heater.kwh_per_k
        )
        hygiene_c = self._is_disinfecting(local_time) * (keys.hygiene_c or 0.0)
        steps[:, STEP.least_c] = np.maximum(keys.low_c, hygiene_c)
        next_hour = (local_time + pd.Timedelta(hours=self.step_hours)).hour
        steps[:, STEP.reserve_c] = np.maximum(self.habits.reserve_c[next_hour], steps[:, STEP.least_c])
        return steps

    def variables(self) -> list[StateVariable]:
        coldest_kwh = (min(self.keys.inlet_c, self.keys.room_c) - self.keys.low_c) * self._heater.kwh_per_k
        return [
            StateVariable("heat_kwh", coldest_kwh, self._usable_kwh),
            StateVariable("heater_is_on", 0.0, 1.0),
        ]

    def action_bounds(self) -> tuple[float, float]:
        return self.keys.low_c, self.keys.max_c

    @property
    def most_kw(self) -> float:
        return self._heater.step_kwh / self.step_hours

    def idle_kw(self) -> np.ndarray:
        keys = self.keys
        loss_kw = keys.loss_w_k / 1000 * ((keys.low_c + keys.high_c) / 2 - keys.room_c)
        return np.minimum(self.habits.usual_kw + loss_kw, self.most_kw)[
            self.system.site.local_hour.astype(int)
        ]

    def params(self, part: Part, recorded: Recorded, inputs: np.ndarray) -> Tank:
        site = self.system.site
        steps = self._usual_steps(site.local_time)
        if self.system.knows_step:
            steps[:, STEP.draw_k] = part.visible * draws.drawn_kwh(self.keys, site) / self._heater.kwh_per_k
        steps[:, STEP.peak_kw] = recorded.likely_peak_kw
        return Tank(
            self.at,
            self._heater,
            self.most_kw,
            float(self.keys.low_c),
            float(self.keys.high_c),
            self._fineness,
            steps,
        )

    @property
    def _fineness(self) -> int:
        """The powers that are tried lie about a tenth of the store apart, or a third beside a battery."""
        parts = 3 if self.system.battery.model.usable_kwh else 10
        return int(np.clip(round(parts * self._heater.step_kwh / self._usable_kwh) - 1, 0, parts - 1))

    def state_bins(self) -> dict[str, list[float]]:
        return {"tank": [0.2, 0.4, 0.6, 0.8, 0.95]}

    def axes(self, count: int, kwh_worth: float, weights: Weights) -> list[Axis]:
        system = self.system
        inputs = system.task(system.split.train).params.inputs[system.split.train.steps]
        prices = inputs[:, [INPUT.price, INPUT.export_price]] + inputs[:, [INPUT.carbon_price]]
        if weights != Weights() or system.tariff.demand or prices.min() < 0 or not prices.any():
            return [Axis("heat_kwh", 0.0, self._usable_kwh, count, kwh_worth)]
        # Heat is then worth between nothing and the dearest kWh. A learner that does not know that is misled
        # by chance into leaving a free surplus unused.
        return [Axis("heat_kwh", 0.0, self._usable_kwh, count, float(prices.max()), is_bounded=True)]

    @property
    def needs_whole_period(self) -> bool:
        return True

    def _phases(self, task: Task) -> np.ndarray:
        return calendar_of(self.system.site, task, fill_hours=self._usable_kwh / self.most_kw).phase

    def fit_rule(self, task: Task, saving: Callable[[Any], float]) -> Arrays:
        phase = self._phases(task)
        return {
            "levels": fit_levels(lambda levels: saving(step.TankRule(phase, levels)), [DIVERTING, NIGHTLY])
        }

    def rule(self, task: Task, numbers: Arrays | None) -> step.TankRule:
        return step.TankRule(self._phases(task), np.zeros((0, 2)) if numbers is None else numbers["levels"])

    def add_to(self, program: Program, params: Tank, stretch: Stretch, ahead: Draw) -> Block:
        t, count = stretch.first_step, len(stretch.inputs)
        steps = params.steps[t : t + count]
        if stretch.is_forecast:
            site = self.system.site
            steps = self._usual_steps(
                pd.date_range(site.local_time[t], periods=count, freq=f"{site.step_s}s")
            )
            steps[0] = params.steps[t]
        return add_heater(program, params, steps, stretch)

    def kpis(self, trace: pd.DataFrame) -> dict[str, float]:
        kpis = super().kpis(trace)
        local_time = pd.DatetimeIndex(trace["local_time"])
        is_due = self._is_disinfecting(local_time)
        disinfections = trace["tank_c"][is_due].groupby(local_time.date[is_due]).agg(["max", "size"])
        is_whole = disinfections["size"] * self.step_hours > HYGIENE_HOURS - self.step_hours
        cold_kw, wanted_kw = trace["cold_draw_kw"].to_numpy(), trace["hot_water_kw"].to_numpy()
        return kpis | {
            "cold_draw_share": kpis["cold_draw_kwh"] / max(kpis["hot_water_kwh"], 1e-12),
            "worst_week_cold_draw_share": worst_week_cold_share(cold_kw, wanted_kw, self.step_hours),
            "hygiene_misses": float(
                (is_whole & (disinfections["max"] < (self.keys.hygiene_c or 0) - 1e-3)).sum()
            ),
        }

    def notes(self, own: Mapping[str, float], baseline: Mapping[str, float]) -> list[str]:
        keys = self.keys
        notes = [
            f"The water heater has {keys.volume_l:g} L and {keys.power_kw:g} kW. Under idle, msc and tou its "
            f"thermostat keeps it from {keys.low_c:g} to {keys.high_c:g} °C."
        ]
        if "draws" not in self.system.site.series:
            notes.append(
                f"The hot water is synthetic: {keys.kwh_per_day:g} kWh a day. "
                "Give real draws as data.draws.file."
            )
        if own["cold_draw_share"] > baseline["cold_draw_share"] + 1e-4:
            notes.append(
                f"Comfort is worse than under the thermostat: {own['cold_draw_share']:.2%} of the hot water "
                f"was drawn cold, against {baseline['cold_draw_share']:.2%}."
            )
        if own["hygiene_misses"]:
            notes.append(
                f"The tank did not reach {keys.hygiene_c:g} °C in {own['hygiene_misses']:g} disinfections."
            )
        if self.system.split.name in ("weeks", "validation"):
            notes.append(
                "Each scored week starts at low_c, and the thermostat is not credited for ending warmer. "
                "That overstates the saving, which data.split=folds does not."
            )
        return notes

    def told_levels(self, call: Any) -> dict[str, float]:
        return {"heat_kwh": (call.tank_c - self.keys.low_c) * self._heater.kwh_per_k}

    def answer(self, params: Tank, t: int, action: float, flows: Mapping[str, float]) -> dict[str, float]:
        return {"heater_c": max(action, params.steps[t, STEP.least_c]), "heater_kw": flows["heater_kw"]}

    def deed(self, flows: Mapping[str, float], trade: Trade) -> str:
        if flows["heater_kw"] > RESTING_KW:
            return f"the water is heated to {flows['tank_c']:.0f} °C"
        return "the water heater rests"


DEVICE = WaterHeater
