"""The solar plant's config sections."""

import itertools
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from energyrl_cli.core.settings import EnvSettings, RewardSettings
from energyrl_cli.core.weights import WeightedReward
from energyrl_cli.physics.collector import FieldSettings
from energyrl_cli.schema import Efficiency, HourlyShape, NonNegative, Positive, Section, Share
from energyrl_cli.series.settings import Hour

Celsius = Annotated[float, Field(ge=0, le=100)]
Volume = Annotated[float, Field(ge=0.05)]
Period = Annotated[list[Hour], Field(min_length=2, max_length=2)]


class Tanks(Section):
    """The three tanks in series, each named after what heats it."""

    solar_m3: Volume
    chiller_m3: Volume
    heat_pump_m3: Volume
    layers: Annotated[int, Field(ge=2, le=50)]
    loss_w_m2_k: NonNegative
    room_c: float
    max_c: Celsius

    @property
    def volumes_m3(self) -> tuple[float, float, float]:
        return self.solar_m3, self.chiller_m3, self.heat_pump_m3


class Chiller(Section):
    """The building's chiller, and the loop that recovers heat from its condenser."""

    cooling_kw: NonNegative
    cop: Positive
    base_share: Share
    base_below_c: float
    full_above_c: float
    condenser_c: Celsius
    flow_l_h: Positive
    exchanger_effectiveness: Efficiency

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.base_below_c >= self.full_above_c:
            raise ValueError("base_below_c must be under full_above_c")
        return self


class HeatPump(Section):
    """The heat pumps, which hold the last tank at a set point."""

    heat_kw: NonNegative
    setpoint_c: Celsius
    deadband_k: NonNegative
    # Here and below, a default stands in for a key that a saved run may lack.
    max_setpoint_c: Celsius = 60.0
    carnot_share: Efficiency = 0.42
    approach_k: NonNegative = 5.0


class Pumps(Section):
    """The power of each pump loop, and the leads in kelvin at which differential thermostats switch them."""

    pump_kw: NonNegative = 0.4
    solar_on_k: NonNegative = 6.0
    solar_off_k: NonNegative = 2.0
    recovery_on_k: NonNegative = 3.0
    recovery_off_k: NonNegative = 1.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.solar_off_k > self.solar_on_k or self.recovery_off_k > self.recovery_on_k:
            raise ValueError("a pump cannot switch off at a greater lead than it switches on")
        return self


class Hygiene(Section):
    """How hot all of the last tank must get against legionella, and how often."""

    temperature_c: Celsius = 60.0
    every_days: Annotated[int, Field(ge=1)] | None = 7
    hour: Hour = 3.0
    least_storage_c: Celsius | None = None  # a run that was saved without the key had none
    growth_below_c: Celsius = 48.0


class Comfort(Section):
    """What keeps the water warm under a low set point."""

    sensor_depth: Share = 0.6
    shortfall_weight: NonNegative = 20.0


class HotWaterSettings(Section):
    """How much hot water is drawn, when, and how warm it must be."""

    litres_per_day: NonNegative
    hourly_shape: HourlyShape
    supply_c: Celsius
    lowest_c: Celsius
    weekday_shares: Annotated[list[NonNegative], Field(min_length=7, max_length=7)] = [1.0] * 7

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.lowest_c > self.supply_c:
            raise ValueError("lowest_c cannot be above supply_c")
        return self


class Mains(Section):
    """The climate that the mains temperature follows from. What is None comes from the weather."""

    mean_air_c: Annotated[float, Field(ge=-30, le=40)] | None
    air_range_k: Annotated[float, Field(ge=0, le=70)] | None


class SolarSettings(EnvSettings):
    """The `env` section. `conf/env/solar.yaml` has the defaults and explains the keys."""

    step_minutes: Annotated[int, Field(ge=1, le=30)]
    month: Annotated[int, Field(ge=1, le=12)] | None
    day: Annotated[int, Field(ge=1, le=31)] | None
    decision_hours: Annotated[list[Hour], Field(min_length=1, max_length=48)]
    pump_hours: Period
    solar_rests: Annotated[int, Field(ge=0)] | None
    score_hours: Annotated[list[Period], Field(min_length=1)] | None
    warm_up_days: Annotated[int, Field(ge=1, le=30)]
    field: FieldSettings
    tanks: Tanks
    chiller: Chiller
    heat_pump: HeatPump
    demand: HotWaterSettings
    mains: Mains
    pumps: Pumps = Pumps()
    hygiene: Hygiene = Hygiene()
    comfort: Comfort = Comfort()
    day_ahead_hour: Hour = 13.0

    @field_validator("decision_hours", mode="before")
    @classmethod
    def _hourly(cls, value: object) -> object:
        return list(range(7, 21)) if value == "hourly" else value

    @model_validator(mode="after")
    def _fits_a_day(self) -> Self:
        step_hours = self.step_minutes / 60 - 1e-9
        pump_start, pump_end = self.pump_hours
        gaps = [later - earlier for earlier, later in itertools.pairwise([*self.decision_hours, pump_end])]
        if self.decision_hours[0] < pump_start or min(gaps) < step_hours:
            raise ValueError("decision_hours must rise, at least a step apart, within pump_hours")
        periods = self.score_hours or []
        is_too_short = any(end - start < step_hours for start, end in periods)
        overlaps = any(end > next_start for (_, end), (next_start, _) in itertools.pairwise(periods))
        if is_too_short or overlaps:
            raise ValueError("score_hours must be periods in order, as in [[10,12],[14,16]]")
        if self.day is not None and self.month is None:
            raise ValueError("env.day is a day of a month, so set env.month too")
        return self

    @property
    def rests(self) -> int:
        """At how many of a day's decisions the solar pump may rest. By default it is a third of them."""
        return len(self.decision_hours) // 3 if self.solar_rests is None else self.solar_rests


class OperatorSettings(SolarSettings):
    """The same section under `reward=cost`.

    The data is read by the hour, and the plant keeps its own step.
    """

    for_reward: ClassVar[str] = "cost"
    carbon_price_per_tonne: ClassVar[float] = 0.0

    @property
    def data_step_minutes(self) -> int:
        return 60

    @model_validator(mode="after")
    def _usable(self) -> Self:
        highest_c = self.heat_pump.max_setpoint_c
        hygiene_c = self.hygiene.temperature_c if self.hygiene.every_days else 0.0
        if max(self.heat_pump.setpoint_c, self.demand.supply_c, hygiene_c) > highest_c:
            raise ValueError(
                "heat_pump.max_setpoint_c is below the set point, the supply or hygiene.temperature_c"
            )
        if 60 % self.step_minutes:
            raise ValueError("under reward=cost, step_minutes must divide an hour")
        return self


class SolarCostReward(RewardSettings):
    """The bill. The score's keys stand in the section, and must be left as they are."""

    case: Literal[1] = 1
    alpha: None = None
    beta: None = None
    gamma: None = None


class SolarReward(WeightedReward):
    """The weighted score. `case` picks one of the paper's four global KPIs, Eqs. 13 to 16."""

    case: Literal[1, 2, 3, 4] = 1


class SolarPaperReward(SolarReward):
    """The same score over the paper's three periods, with its penalty on KPI 4 scaled."""

    penalty_scale: NonNegative


REWARDS: dict[str, type[RewardSettings]] = {
    "weighted": SolarReward,
    "paper": SolarPaperReward,
    "cost": SolarCostReward,
}
