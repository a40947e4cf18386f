"""What a running controller is told, and what it answers."""

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import (
    AliasChoices,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    create_model,
)

from energyrl_cli.envs.site.band import Mode
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.errors import UserError
from energyrl_cli.schema import Time

MAX_PRICES = 2_000
LARGEST = 1e9  # no meter or market gives more, and sums of such values stay finite


Amount = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Level = Annotated[float, Field(ge=0, le=LARGEST)]


class FieldError(UserError):
    """A mistake in one field of a call. The controller has changed nothing."""

    def __init__(self, field: str, reason: str) -> None:
        super().__init__(f"{field}: {reason}.")
        self.field = field

    @classmethod
    def first_of(cls, error: ValidationError) -> "FieldError":
        """The first of the mistakes that pydantic found."""
        mistake = error.errors()[0]
        if mistake["type"] == "missing":
            reason = "it is missing"
        elif mistake["type"] == "extra_forbidden":
            reason = "there is no such field"
        else:
            reason = mistake["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        return cls(".".join(map(str, mistake["loc"])) or "body", reason)


class _Message(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Entry(_Message):
    """One interval of a list, under the keys that the common sources of prices and forecasts use."""

    model_config = ConfigDict(extra="ignore")  # those sources add keys of their own

    time: Time = Field(
        validation_alias=AliasChoices("time", "start", "start_time", "startsAt", "valid_from", "period_start")
    )
    end: Time | None = Field(
        None,
        validation_alias=AliasChoices("end", "end_time", "valid_to"),
        description="By default the next entry's time.",
    )


class ForecastPower(Entry):
    """The PV's expected mean output from one time on."""

    pv_kw: Amount | None = Field(validation_alias=AliasChoices("pv_kw", "pv_estimate"))


class PublishedPrice(Entry):
    """The market's prices from one time on."""

    price: Amount | None = Field(
        validation_alias=AliasChoices("price", "value", "value_inc_vat", "price_per_kwh", "per_kwh", "total"),
        description="In the call's price_unit. Null means that it is not published yet.",
    )
    export_price: Amount | None = Field(None, description="If the run had a series for exports.")


class Measurement(_Message):
    """What is known of the site at one moment."""

    time: Time = Field(description="The time of the readings. Without an offset it is on the site's clock.")
    soc_kwh: Level = Field(description="The energy in the battery.")
    load_kw: Amount | None = Field(
        None, description="The consumption, without a car or a heater that is timed."
    )
    pv_kw: Amount = Field(description="The PV's output.")
    wind_kw: Amount = Field(0.0, description="The wind turbine's output.")
    prices: list[PublishedPrice] | None = Field(
        None, max_length=MAX_PRICES, description="Market prices as they are published. They are remembered."
    )
    pv_forecast: list[ForecastPower] | None = Field(
        None, max_length=MAX_PRICES, description="The PV's expected output. It is remembered."
    )
    hydrogen_kwh: Level | None = Field(None, description="The usable gas. By default it is counted along.")
    carbon: Level | None = Field(None, description="kg per imported kWh, if the run had such a series.")
    month_peak_kw: Level | None = Field(
        None, description="The month's billed peak so far, for a demand charge that holds at all hours."
    )
    month_peaks_kw: dict[str, Level] | None = Field(
        None, description="The billed peak so far of each demand charge, by its name."
    )
    import_total_kwh: Level | None = Field(None, description="The meter's counter of imported energy.")
    export_total_kwh: Level | None = Field(None, description="The meter's counter of exported energy.")
    pv_total_kwh: Level | None = Field(None, description="A counter of the PV's output.")
    reserve_kwh: Level | None = Field(None, description="Keep at least this much, and charge up to it.")
    charge_limit_kw: Level | None = Field(None, description="The most that the battery can take just now.")
    discharge_limit_kw: Level | None = Field(None, description="The most that it can give just now.")
    price_unit: Literal["per_kwh", "cents_per_kwh", "per_mwh"] | None = Field(
        None, description="Of the prices in this call. By default per_kwh."
    )
    prices_include_tax: bool | None = Field(None, description="If so, the tariff's tax is taken out of them.")
    prices_include_fees: bool | None = Field(None, description="If so, the tariff's fees are taken out.")


def measurement_of(system: SiteSystem) -> type[Measurement]:
    """The model of a call to this site, which has the fields of its devices too."""
    bases: Any = (Measurement, *(device.Call for device in system.others if device.Call))
    without_battery: dict[str, Any] = (
        {} if system.settings.battery.capacity_kwh else {"soc_kwh": (Level, 0.0)}
    )
    return create_model("Measurement", __base__=bases, __doc__=Measurement.__doc__, **without_battery)


class Decision(_Message):
    """What to do until the next call. It is within the equipment's and the connection's limits.

    With `net` as load less generation, the battery's power should be
    `min(clip(-net, min_kw, max_kw), import_cap_kw - net)`. A car or a water heater counts as load there,
    and adds fields of its own.
    """

    model_config = ConfigDict(extra="allow")

    battery_kw: float = Field(description="For the load as it was sent. Positive charges. It is in the band.")
    hydrogen_kw: float = Field(0.0, description="Positive runs the electrolyser, and negative the fuel cell.")
    reason: str
    fallback: bool = Field(description="Whether self-consumption stood in for the policy.")
    notes: list[str] = Field(description="What was missing, doubtful or not used.")
    time: datetime = Field(description="The step's start.")
    valid_until: datetime = Field(description="The step's end.")
    # A program that makes decisions of its own, as in its tests, may leave these out.
    min_kw: float = Field(0.0, description="The band's lower edge.")
    max_kw: float = Field(0.0, description="The band's upper edge.")
    import_cap_kw: float | None = Field(None, description="The battery should keep the import below this.")
    export_cap_kw: float | None = Field(None, description="Generation should be curtailed above this export.")
    mode: Mode = Field("idle", description="The band in a word.")
    target_soc_kwh: float | None = Field(None, description="Where the mode charge or discharge should end.")
    month_peaks_kw: dict[str, float] = Field({}, description="Each demand charge's peak before this step.")
