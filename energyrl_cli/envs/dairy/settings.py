"""The dairy system's config section."""

from typing import Annotated, Self

from pydantic import Field

from energyrl_cli.grid.connection import ConnectedSettings
from energyrl_cli.schema import NonNegative, Share


class DairySettings(ConnectedSettings):
    """`conf/env/dairy.yaml` explains each key."""

    step_minutes: Annotated[int, Field(ge=5, le=60)] | None
    discharge_to_grid: bool
    export_price: float
    export_price_share: Share
    peak_charge_per_kw_month: NonNegative
    peak_quantile: Annotated[float, Field(ge=0, lt=1)]

    def unguarded(self) -> Self:
        return super().unguarded().model_copy(update={"discharge_to_grid": True})
