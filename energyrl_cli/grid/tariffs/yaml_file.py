"""Tariff files in our own YAML format, which docs/tariffs.md describes."""

from datetime import date
from typing import Annotated, Any, Literal, Self

import numpy as np
import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from energyrl_cli.errors import UserError, suggest
from energyrl_cli.grid.tariffs import timetable
from energyrl_cli.grid.tariffs.model import DemandCharge, EnergyPrices, Period, Span, Tariff, Tier, Tiers
from energyrl_cli.schema import NonNegative, Positive

MAX_VALUES = 20_000  # YAML's aliases could otherwise make a small file endless
MAX_DEPTH = 10
MOST_LISTED_DATES = 3
SPANS: tuple[Span, ...] = ("month", "day", "year")
Place = tuple[str | int, ...]  # the keys and list positions that lead to a value


class _Part(BaseModel):
    """Values arrive as text, so that YAML cannot take NO for false or 16:30 for a number."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class _Timed(_Part):
    hours: Any = None
    days: Any = None
    months: Any = None

    @field_validator("hours", "days", "months")
    @classmethod
    def _readable(cls, given: Any, info: Any) -> Any:
        _flags(info.field_name, given)
        return given

    def when(self) -> np.ndarray:
        months = _flags("months", self.months)
        days = _flags("days", self.days)
        return months[:, None, None] & days[None, :, None] & _flags("hours", self.hours)

    def label(self) -> str:
        given = [part for part in (self.hours, self.days, self.months) if part is not None]
        return " ".join(part if isinstance(part, str) else ",".join(part) for part in given)


def _flags(key: str, given: Any) -> np.ndarray:
    if key == "hours":
        return timetable.parse_hours("0-24" if given is None else given)
    names = timetable.DAYS if key == "days" else timetable.MONTHS
    return timetable.parse_names(list(names) if given is None else given, names)


def _tiers(limits: list[float | None], prices: list[float]) -> Tiers:
    *inner, last = limits
    rising = [limit for limit in inner if limit is not None]
    if last is not None or inner != sorted(set(rising)):
        raise ValueError("every tier but the last needs a limit, and the limits must rise")
    return tuple(map(Tier, prices, [*rising, np.inf]))


class _EnergyTier(_Part):
    price: float
    up_to_kwh: Positive | None = None


class _Period(_Timed):
    price: float | None = None
    tiers: Annotated[list[_EnergyTier], Field(min_length=1)] | None = None
    dates: Any = ()

    @field_validator("dates")
    @classmethod
    def _days(cls, given: Any) -> tuple[date, ...]:
        return timetable.parse_dates(given)

    def label(self) -> str:
        days = (
            ", ".join(map(str, self.dates))
            if len(self.dates) <= MOST_LISTED_DATES
            else f"{len(self.dates)} dates"
        )
        return f"{super().label()} on {days}".strip() if self.dates else super().label()

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if (self.price is None) == (self.tiers is None):
            raise ValueError("give either price or tiers")
        self.prices()
        return self

    def prices(self) -> Tiers:
        tiers = self.tiers or [_EnergyTier(price=self.price or 0.0)]
        return _tiers([tier.up_to_kwh for tier in tiers], [tier.price for tier in tiers])


class _Direction(_Part):
    market_share: float | None = None
    tax_share: Annotated[float, Field(gt=-1, le=1)] = 0.0
    periods: list[_Period] = []
    max_price: Positive | None = None


class _PerKw(_Part):
    price_per_kw_month: NonNegative | None = None
    price_per_kw_day: NonNegative | None = None
    price_per_kw_year: NonNegative | None = None

    def given_prices(self) -> dict[Span, float]:
        """The prices that are given, by what they are for."""
        return {span: price for span in SPANS if (price := getattr(self, f"price_per_kw_{span}")) is not None}


class _DemandTier(_PerKw):
    up_to_kw: Positive | None = None


class _DemandStep(_Part):
    price_per_month: NonNegative
    up_to_kw: Positive | None = None


class _Demand(_Timed, _PerKw):
    name: Annotated[str, Field(min_length=1, max_length=60)] | None = None
    tiers: Annotated[list[_DemandTier], Field(min_length=1)] | None = None
    steps: Annotated[list[_DemandStep], Field(min_length=1)] | None = None
    window_minutes: Annotated[int, Field(ge=1)] | None = None
    highest_days: Annotated[int, Field(ge=1, le=31)] = 1

    @model_validator(mode="after")
    def _priced(self) -> Self:
        if len(self.given_prices()) + (self.tiers is not None) + (self.steps is not None) != 1:
            raise ValueError(
                "give either price_per_kw_month, price_per_kw_day, price_per_kw_year, tiers or steps"
            )
        if timetable.MINUTES_PER_DAY % (self.window_minutes or 1):
            raise ValueError("window_minutes must divide a day, as 15, 30 and 60 do")
        if self.prices()[1] == "year" and self.highest_days > 1:
            raise ValueError("highest_days is for a month's peak, and does not go with price_per_kw_year")
        return self

    def prices(self) -> tuple[Tiers, Span]:
        """The tiers or the steps, and what their prices are for."""
        if self.steps:
            prices = [step.price_per_month for step in self.steps]
            if prices != sorted(prices):
                raise ValueError("the prices of the steps must rise")
            return _tiers([step.up_to_kw for step in self.steps], prices), "month"
        given = [tier.given_prices() for tier in self.tiers] if self.tiers else [self.given_prices()]
        if any(len(one) != 1 or one.keys() != given[0].keys() for one in given):
            raise ValueError(
                "every tier needs one price, and all under the same key, such as price_per_kw_month"
            )
        [span] = given[0]
        limits: list[float | None] = [tier.up_to_kw for tier in self.tiers] if self.tiers else [None]
        return _tiers(limits, [one[span] for one in given]), span

    def charge(self) -> DemandCharge:
        tiers, per = self.prices()
        return DemandCharge(
            self.label(),
            self.when(),
            tiers,
            self.window_minutes,
            self.name,
            per,
            self.highest_days,
            bool(self.steps),
        )


class _File(_Part):
    name: str | None = None
    currency: Annotated[str, Field(min_length=1, max_length=12)] | None = None
    imports: _Direction = Field(_Direction(), alias="import")
    exports: _Direction | None = Field(None, alias="export")
    demand: list[_Demand] = []
    netting: Literal["month", "year", "none"] | None = None
    fixed_per_month: float = 0.0
    fixed_per_day: float = 0.0
    minimum_per_month: NonNegative = 0.0
    holidays: Any = None

    @field_validator("holidays")
    @classmethod
    def _dates_or_region(cls, given: Any) -> str | tuple[date, ...]:
        if isinstance(given, str) and not given[:1].isdecimal():
            timetable.holiday_dates(given, [])
            return given
        try:
            return tuple(map(date.fromisoformat, given if isinstance(given, list) else [given]))
        except (TypeError, ValueError):
            raise ValueError("give a country or region such as DE-BY, or dates such as 2026-12-25") from None


KNOWN_KEYS = {
    field.alias or name
    for part in (_File, _Direction, _Period, _EnergyTier, _Demand, _DemandTier, _DemandStep)
    for name, field in part.model_fields.items()
}


class _Document:
    """A YAML file's values as text, with the line of each."""

    def __init__(self, file: str, text: str) -> None:
        self.file = file
        self.lines: dict[Place, int] = {(): 1}
        try:
            root = yaml.compose(text, yaml.SafeLoader)
        except (yaml.YAMLError, RecursionError) as error:
            mark = getattr(error, "problem_mark", None)
            line = f", line {mark.line + 1}" if mark else ""
            problem = getattr(error, "problem", None) or "it holds something other than text"
            raise UserError(f"{file}{line}: this is not valid YAML: {problem}.") from None
        if not isinstance(root, yaml.MappingNode):
            raise self.error((), "a tariff holds keys such as currency, import and demand")
        self.values = self._read(root, ())

    def _read(self, node: yaml.Node, place: Place) -> Any:
        if len(self.lines) > MAX_VALUES or len(place) > MAX_DEPTH:
            raise self.error(place[:1], "it holds far more than a tariff can")
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        values: dict[str | int, Any] = {}
        entries: list[tuple[str | int, yaml.Node, yaml.Node]]
        if isinstance(node, yaml.SequenceNode):
            entries = [(position, item, item) for position, item in enumerate(node.value)]
        else:
            entries = [(str(key.value), key, item) for key, item in node.value]
        for key, start, item in entries:
            self.lines[(*place, key)] = start.start_mark.line + 1
            if key in values:
                raise self.error((*place, key), "it is given twice")
            values[key] = self._read(item, (*place, key))
        return list(values.values()) if isinstance(node, yaml.SequenceNode) else values

    def error(self, place: Place, problem: str) -> UserError:
        """Names the line and the field. Entries of a list are counted from 1."""
        line = next(self.lines[place[:end]] for end in range(len(place), -1, -1) if place[:end] in self.lines)
        field = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in place).lstrip(".")
        where = f"{self.file}, line {line}, {field}" if field else f"{self.file}, line {line}"
        return UserError(f"{where}: {problem}{'' if problem.endswith(('.', '?')) else '.'}")

    def checked(self) -> _File:
        try:
            return _File.model_validate(self.values)
        except ValidationError as invalid:
            # A misspelt key also leaves the right one missing, and the misspelling is what to mend.
            first = min(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
        place = tuple(first["loc"])
        if first["type"] == "extra_forbidden":
            hint = suggest(str(place[-1]), sorted(KNOWN_KEYS - {place[-1]}))
            raise self.error(
                place, f"there is no such key here. {'' if hint.startswith('Choose') else hint}".strip()
            )
        if first["type"] == "model_type":
            raise self.error(place, "it should hold keys with their values")
        problem = first["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if first["type"] == "float_parsing":
            problem = f"'{first['input']}' is not a number. Write it like 0.25"
        raise self.error(place, problem)


def _energy_prices(
    document: _Document, key: str, given: _Direction, has_series: bool, default_share: float
) -> EnergyPrices:
    """The prices under `key`, "import" or "export". Without a `market_share`, `default_share` counts."""
    if given.market_share and not has_series:
        raise document.error((key, "market_share"), "it needs a price series. Set data.price.file")
    open_times = timetable.always()
    periods = []
    for position, period in enumerate(given.periods):
        when = period.when() & open_times
        if not when.any():
            problem = (
                "the periods before it cover all of its times, and the first that fits counts. Move it up"
            )
            raise document.error((key, "periods", position), problem)
        if key == "export" and period.tiers:
            raise document.error((key, "periods", position, "tiers"), "only imports can have tiers")
        if given.max_price and period.tiers:
            raise document.error((key, "max_price"), "it does not go with tiers. Cap the tiers' own prices")
        periods.append(Period(period.label(), when, period.prices(), period.dates))
        if not period.dates:
            open_times &= ~when
    market_share = default_share if given.market_share is None else given.market_share
    if key == "import" and not market_share and open_times.any():
        moment = timetable.describe_moment(*np.argwhere(open_times)[0])
        problem = (
            f"no period has a price for {moment}. End with one for all other times, such as {{price: 0.2}}"
        )
        raise document.error((key, "periods"), problem)
    return EnergyPrices(tuple(periods), market_share, given.tax_share, max_price=given.max_price or np.inf)


def read_yaml_tariff(file: str, text: str, has_price_series: bool, has_export_series: bool) -> Tariff:
    """Read the `text` of a tariff file. A fault raises UserError with the line and the field."""
    document = _Document(file, text)
    given = document.checked()
    imports = _energy_prices(document, "import", given.imports, has_price_series, float(has_price_series))
    exports = None
    if given.exports is not None:
        has_series = has_price_series or has_export_series
        exports = _energy_prices(document, "export", given.exports, has_series, float(has_export_series))
    return Tariff(
        name=f"{given.name}, from {file}" if given.name else file,
        imports=imports,
        exports=exports,
        demand=tuple(charge.charge() for charge in given.demand),
        netting=None if given.netting == "none" else given.netting,
        fixed_per_month=given.fixed_per_month,
        fixed_per_day=given.fixed_per_day,
        minimum_per_month=given.minimum_per_month,
        holidays=given.holidays or (),
        currency=given.currency,
    )
