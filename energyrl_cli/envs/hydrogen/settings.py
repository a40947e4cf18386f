"""The PV, battery and hydrogen plant's config sections."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from energyrl_cli.envs.site.devices.hydrogen.device import HydrogenKeys
from energyrl_cli.grid.connection import ConnectedSettings
from energyrl_cli.schema import Count, Efficiency, NonNegative, Positive, Section, Share


class WearSettings(Section):
    """What using the battery costs: by the depth of a discharge (Eq. 4), or linearly (Eq. 5)."""

    model: Literal["depth", "linear"]
    capital_per_kwh: NonNegative
    full_cycles: Positive
    exponent: Annotated[float, Field(ge=1, le=4)]
    linear_weights: Annotated[list[float], Field(min_length=4, max_length=4)]
    plan_layers: Annotated[int, Field(ge=1, le=20)]


class Trials(Section):
    """Scoring on `count` trials, each of that many random `days`. A count of 0 turns it off."""

    count: Annotated[int, Field(ge=0)]
    days: Count
    seed: Annotated[int, Field(ge=0)]


class PlantSettings(ConnectedSettings, HydrogenKeys):
    """The `env` section. `conf/env/hydrogen.yaml` has the defaults and explains the keys."""

    # What the plant is, in the terms of `SiteSettings`.
    discharge_to_grid: ClassVar[bool] = True
    export_price: ClassVar[float] = 0.0
    export_price_share: ClassVar[float] = 0.0
    peak_charge_per_kw_month: ClassVar[float] = 0.0
    peak_quantile: ClassVar[float] = 0.0

    step_minutes: Annotated[int, Field(ge=5, le=60)] | None
    case: Literal[1, 2, 3, 4]
    sell_share: Efficiency
    buy_share: Annotated[float, Field(gt=0)]
    random_start_soc: Share | None
    trials: Trials
    wear: WearSettings

    @model_validator(mode="after")
    def _starts_one_way(self) -> Self:
        if self.random_start_soc is not None and self.battery.start_soc is not None:
            raise ValueError("give either env.random_start_soc or env.battery.start_soc")
        return self
