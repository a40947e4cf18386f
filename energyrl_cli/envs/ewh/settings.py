"""The island's config sections."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from energyrl_cli.core.settings import EnvSettings
from energyrl_cli.physics.battery import BatterySettings
from energyrl_cli.physics.heater import HeaterSettings
from energyrl_cli.schema import Count, HourlyShape, NonNegative, Positive, Section, Share


class DrawSettings(Section):
    """How much hot water the usual home draws and when, and how far homes differ."""

    kwh_per_day: Annotated[float, Field(gt=0, le=500)]
    draw_kwh: Annotated[float, Field(ge=0.05)]
    hourly_shape: HourlyShape
    spread: Annotated[float, Field(ge=0, le=1)]
    size_spread: Annotated[float, Field(ge=0, le=1)]
    habit_hours: Annotated[float, Field(ge=0, le=12)]


class Comfort(Section):
    """The tank temperatures that households accept, and what a cold draw costs."""

    low_c: float
    high_c: float
    preferred_c: float
    guard: bool
    slack_share: Share
    cold_price: NonNegative

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.low_c < self.preferred_c < self.high_c:
            raise ValueError("low_c, preferred_c and high_c must rise")
        return self


class LinkSettings(Section):
    """The losses, outages and delays (Eq. 6) of the link that carries the tariff."""

    loss_share: Share
    outage_share: Annotated[float, Field(ge=0, lt=1)]
    outage_hours: Positive
    delay_ms: NonNegative
    delay_spread_ms: Positive
    direct_share: Share
    queue_rate_per_ms: Positive
    time_scale: NonNegative
    deadline_s: Positive


class ForecastSettings(Section):
    """The size and the training of the LSTM behind a predicted tariff."""

    units: Annotated[int, Field(ge=1, le=4096)]
    learning_rate: Positive
    updates_per_day: Annotated[int, Field(ge=0)]
    batch: Count


class Scenario(Section):
    """The sizes of the island's generation, as in a row of the paper's Table 1."""

    wind_kw: NonNegative
    pv_mwh_per_year: NonNegative
    tidal_kw: NonNegative


class IslandSettings(EnvSettings):
    """The `env` section. `conf/env/ewh.yaml` has the defaults and explains the keys."""

    step_minutes: Literal[5, 10, 15, 20, 30, 60]
    scenario: Annotated[int, Field(ge=1)] | None
    scenarios: list[Scenario]
    tidal_kw: NonNegative | None
    heaters: Annotated[int, Field(ge=1, le=100_000)]
    tariff: Literal["measured", "predicted"]
    tariff_from: Literal["flows", "charge"]
    stored_price: Share
    day: Count | None
    seed: Annotated[int, Field(ge=0)]
    heater: HeaterSettings
    demand: DrawSettings
    comfort: Comfort
    battery: BatterySettings
    link: LinkSettings
    forecast: ForecastSettings
    # A run that was saved without these two had no limit.
    fleet_limit_kw: Positive | None = None
    fleet_limit_ratio: Positive | None = None

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if (self.scenario or 0) > len(self.scenarios):
            raise ValueError(
                f"env.scenario is from 1 to {len(self.scenarios)}, or null for the series as given"
            )
        if not self.heater.supply_c <= self.comfort.low_c < self.comfort.high_c <= self.heater.max_c:
            raise ValueError("comfort.low_c and .high_c must lie between heater.supply_c and heater.max_c")
        between_messages_s = 3600 if self.tariff == "measured" else 86_400
        if self.link.deadline_s > between_messages_s:
            raise ValueError("the next message replaces a late one, so link.deadline_s cannot be past it")
        if self.battery.wear_cost_per_kwh:
            raise ValueError("the objective is diesel, so battery.wear_cost_per_kwh must be 0")
        return self
