"""The water heater's config section. `conf/env/site.yaml` explains each key."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from energyrl_cli.grid.tariffs.timetable import Weekdays
from energyrl_cli.physics.heater import HeaterSettings
from energyrl_cli.schema import HourlyShape, NonNegative, Section

USUAL_SIZE = {"volume_l": 200.0, "power_kw": 3.0}


class TankSettings(HeaterSettings):
    """The island's heater, with its own thermostat, disinfection and use."""

    volume_l: NonNegative | None  # type: ignore[assignment]
    power_kw: NonNegative | None  # type: ignore[assignment]
    low_c: float
    high_c: float
    hygiene_c: float | None
    hygiene_days: Weekdays
    hygiene_hour: Annotated[int, Field(ge=0, le=22)]
    kwh_per_day: Annotated[float, Field(gt=0, le=5000)]
    hourly_shape: HourlyShape
    draw_kwh: Annotated[float, Field(ge=0.05)]
    seed: Annotated[int, Field(ge=0)]

    @model_validator(mode="after")
    def _within_its_range(self) -> Self:
        if not self.supply_c <= self.low_c < self.high_c <= self.max_c:
            raise ValueError("low_c and high_c must rise, and lie between supply_c and max_c")
        if (self.hygiene_c or 0.0) > self.max_c:
            raise ValueError("hygiene_c must not be above max_c. For no disinfection, set it to null")
        return self

    @property
    def exists(self) -> bool:
        sizes = (self.volume_l, self.power_kw)
        return any(sizes) and 0 not in sizes

    def sized(self) -> Self:
        """The same, with the usual volume or power where only the other is given."""
        return self.model_copy(
            update={name: usual for name, usual in USUAL_SIZE.items() if getattr(self, name) is None}
        )


class HeaterKeys(Section):
    heater: TankSettings
