"""The `data` section of the config."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
    model_validator,
)

from energyrl_cli.errors import suggest
from energyrl_cli.schema import Efficiency, NonNegative, Positive, Section, Share
from energyrl_cli.series.file_names import list_as_text, paths_of, with_absolute_names
from energyrl_cli.series.measured import MEASURED, PublicFile, public_file

SAMPLE = "sample:"  # as a file name's start, it asks for a built-in sample
WEATHER_KINDS = ("ghi", "dni", "dhi", "temp_air")
PRICE_KINDS = ("price", "export_price")
PER_KWH_KINDS = (*PRICE_KINDS, "carbon")  # these hold for a time, and are neither sampled nor counted up
DIRECTIONS = ("grid_import", "grid_export")  # of a meter
# These came after release 0.1. Every site with a tariff has them, whether its config names them or not.
BILL_KEYS = ("currency", "export_price", "carbon", "pv_forecast", *DIRECTIONS)
# These describe a file and not one of its columns, so series that share `data.file` share them too.
LAYOUT_KEYS = (
    *("encoding", "sheet", "header_row", "time_column", "time_format"),
    *("start", "step_minutes", "repeated", "skip_bad"),
)
BAND_KEYS = (
    *("night_price", "day_price", "peak_price"),
    *("night_start_hour", "night_end_hour", "peak_start_hour", "peak_end_hour"),
)


def section_of(kind: str) -> str:
    """The key under `data` that gives this series."""
    return "weather" if kind in WEATHER_KINDS else kind


def parse_zone(name: str) -> tzinfo:
    """An IANA name such as Europe/Zurich, or a fixed offset such as UTC+2 or -04:00."""
    if match := re.fullmatch(r"(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name.strip(), re.IGNORECASE):
        minutes = int(match[2]) * 60 + int(match[3] or 0)
        return timezone(timedelta(minutes=minutes if match[1] == "+" else -minutes))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, available_timezones())
        hint = hint if hint.startswith("Did") else "Write it like Europe/Zurich or UTC+2"
        raise ValueError(f"no such time zone. {hint}") from None


def _known_zone(name: str) -> str:
    parse_zone(name)
    return name


def _known_encoding(name: str) -> str:
    try:
        b"x".decode(name, "replace")
    except LookupError:
        raise ValueError("no such encoding. Write it like utf-8, utf-16 or cp1250") from None
    return name


def _iso_time(text: str) -> str:
    try:
        is_usable = 1900 <= datetime.fromisoformat(text).year <= 2200
    except ValueError:
        is_usable = False
    if not is_usable:
        raise ValueError("write it like 2023-01-01 or 2023-01-01T00:00")
    return text


def _usable_time_format(pattern: str) -> str:
    try:
        is_usable = datetime.strptime(datetime(2001, 2, 3, tzinfo=UTC).strftime(pattern), pattern).day == 3
    except (ValueError, re.error):
        is_usable = False
    if not is_usable:
        raise ValueError("write it as a pattern of strptime with at least the date, like '%d.%m.%Y %H:%M'")
    return pattern


Zone = Annotated[str, AfterValidator(_known_zone)]
Encoding = Annotated[str, AfterValidator(_known_encoding)]
IsoTime = Annotated[str, AfterValidator(_iso_time)]
OneOrMore = Annotated[str, BeforeValidator(list_as_text)]
Stamp = Literal["start", "middle", "end"]
DateOrder = Literal["day_first", "month_first", "year_first"]
Decimal = Literal["point", "comma"]
Hour = Annotated[float, Field(ge=0, le=24)]


class SeriesSettings(Section):
    """How to read one series. Whatever is None is worked out from the file."""

    file: OneOrMore | None = None
    column: OneOrMore | None = None
    unit: str | None = None
    timezone: Zone | None = None
    stamp: Stamp | None = None
    scale: float = 1.0
    where: OneOrMore | None = None
    cumulative: bool | None = None
    start: IsoTime | None = None
    step_minutes: Annotated[int, Field(ge=1, le=180)] | None = None
    header_row: Annotated[int, Field(ge=0)] | None = None
    time_column: OneOrMore | None = None
    time_format: Annotated[str, AfterValidator(_usable_time_format)] | None = None
    repeated: Literal["mean", "sum", "first", "last"] | None = None
    skip_bad: bool = False
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    encoding: Encoding | None = None
    sheet: str | None = None
    ignore_offsets: bool = False


class WeatherSettings(SeriesSettings):
    """The keys of `data.weather`. A latitude or longitude, in degrees, overrides the file's own."""

    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None


class PvSettings(WeatherSettings):
    """With `rated_kw`, the output is modelled from weather."""

    rated_kw: NonNegative | None = None
    tilt_deg: Annotated[float, Field(ge=0, le=90)] = 30.0
    # From north. By default the panels face the equator.
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = None
    loss_share: Share = 0.14
    inverter_efficiency: Efficiency = 0.96
    power_change_per_k: Annotated[float, Field(ge=-0.01, le=0)] = -0.0037
    albedo: Share = 0.2


class WindSettings(SeriesSettings):
    """With `rated_kw`, the output is modelled from wind speed."""

    rated_kw: NonNegative | None = None
    hub_height_m: Positive = 30.0
    measured_height_m: Positive | None = None  # by default as the column's name says, else 10
    shear_exponent: Share = 0.143
    cut_in_m_s: NonNegative = 3.0
    rated_m_s: Positive = 11.0
    cut_out_m_s: Positive = 25.0

    @model_validator(mode="after")
    def _ordered(self) -> "WindSettings":
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("cut_in_m_s, rated_m_s and cut_out_m_s must rise")
        return self


class ForecastSettings(SeriesSettings):
    """The keys of `data.pv_forecast`: a series of past forecasts, or the error of a synthetic one."""

    issued_hour: Hour = 18.0
    synthetic_error: Annotated[float, Field(ge=0, le=10)] | None = None
    seed: Annotated[int, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _of_one_kind(self) -> "ForecastSettings":
        if self.synthetic_error is not None and (self.file or self.column):
            raise ValueError("give either a file or synthetic_error")
        return self


class SessionSettings(Section):
    """The keys of `data.car`: how to read a charger's sessions. What is None is worked out."""

    file: OneOrMore | None = None
    arrive_column: str | None = None
    leave_column: str | None = None
    column: str | None = None
    unit: Literal["kWh", "Wh"] | None = None
    where: OneOrMore | None = None
    shift_weeks: int = 0
    timezone: Zone | None = None
    date_order: DateOrder | None = None
    decimal: Decimal | None = None
    encoding: Encoding | None = None
    sheet: str | None = None


class TariffSettings(Section):
    """A tariff file, or one flat price, or else three bands of prices per kWh by the local time."""

    file: str | None = None
    price: float | None = None
    # None is for runs from before this key, which did not take net metering from the rate database's records.
    netting: Literal["auto", "none", "month", "year"] | None = None
    night_price: float
    day_price: float
    peak_price: float
    night_start_hour: Hour
    night_end_hour: Hour
    peak_start_hour: Hour
    peak_end_hour: Hour

    def is_within(self, band: str, hour: np.ndarray) -> np.ndarray:
        """Say which hours lie in the band "night" or "peak", either of which may run past midnight."""
        start = getattr(self, f"{band}_start_hour")
        end = getattr(self, f"{band}_end_hour")
        return (hour >= start) & (hour < end) if start <= end else (hour >= start) | (hour < end)

    def prices(self, hour: np.ndarray) -> np.ndarray:
        """The bands' price at each of these local hours."""
        within = [self.is_within(band, hour) for band in ("night", "peak")]
        return np.select(within, [self.night_price, self.peak_price], self.day_price)

    @model_validator(mode="after")
    def _apart(self) -> "TariffSettings":
        if self.file is not None and self.price is not None:
            raise ValueError("give either data.tariff.file or data.tariff.price")
        hours = np.arange(24 * 60) / 60
        if (self.is_within("night", hours) & self.is_within("peak", hours)).any():
            raise ValueError("the night and the peak overlap; check their start and end hours")
        return self


class DataSettings(Section):
    """The config section `data`: where the series come from, and how they are read, aligned and split."""

    sample: str
    sample_series: list[str]
    file: OneOrMore | None
    timezone: Zone | None
    stamp: Stamp | None
    date_order: DateOrder | None
    decimal: Decimal | None
    align: Literal["exact", "calendar"]
    max_gap_hours: NonNegative
    split: Literal["auto", "weeks", "validation", "folds", "none"]
    score_from: IsoTime | None = None
    score_until: IsoTime | None = None
    # A site's config holds only the sections that its system reads.
    tariff: TariffSettings | None = None
    load: SeriesSettings = SeriesSettings()
    pv: PvSettings = PvSettings()
    wind: WindSettings = WindSettings()
    price: SeriesSettings = SeriesSettings()
    weather: WeatherSettings = WeatherSettings()
    draws: SeriesSettings = SeriesSettings()
    car: SessionSettings = SessionSettings()
    currency: Annotated[str, Field(min_length=1, max_length=12)] | None = None
    export_price: SeriesSettings = SeriesSettings()
    carbon: SeriesSettings = SeriesSettings()
    pv_forecast: ForecastSettings = ForecastSettings()
    grid_import: SeriesSettings = SeriesSettings()
    grid_export: SeriesSettings = SeriesSettings()

    @field_validator("tariff", mode="before")
    @classmethod
    def _is_a_group(cls, given: Any) -> Any:
        if isinstance(given, int | float):
            raise ValueError(f"it is a group of keys. For one flat price, write data.tariff.price={given}")
        if isinstance(given, str):
            raise ValueError(f"it is a group of keys. For a file, write data.tariff.file={given}")
        return given

    @model_validator(mode="after")
    def _dates_suit_the_split(self) -> "DataSettings":
        if self.score_until and not self.score_from:
            raise ValueError("data.score_until needs data.score_from")
        if self.score_from and self.split in ("folds", "none"):
            raise ValueError(
                f"data.split={self.split} scores all of the data, so it does not go with score_from"
            )
        return self

    @model_serializer(mode="wrap")
    def _given_sections(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        kept = self.model_fields_set | {"score_from", "score_until"} | set(BILL_KEYS if self.tariff else ())
        return {key: value for key, value in dump(self).items() if key in kept}

    def _named_files(self) -> dict[str, str | None]:
        own_files = {key: own.file for key, own in self if hasattr(own, "file")}
        return {"": self.file} | own_files

    def public_files(self) -> list[PublicFile]:
        """The files of measured sites that it names, each once."""
        return list(dict.fromkeys(filter(None, map(public_file, self._named_files().values()))))

    def files(self) -> dict[str, str]:
        """The user's own files, by the series that names them, or by "" for the shared table."""
        named = self._named_files()
        return {key: file for key, file in named.items() if file and not file.startswith((SAMPLE, MEASURED))}

    def paths(self) -> list[Path]:
        """Every file that `files` stands for, with lists and patterns worked out."""
        return [path for setting in self.files().values() for path in paths_of(setting)]

    def with_absolute_paths(self) -> "DataSettings":
        changes: dict[str, Any] = {}
        for key, file in self.files().items():
            change = {"file": with_absolute_names(file)}
            changes |= {key: getattr(self, key).model_copy(update=change)} if key else change
        return self.model_copy(update=changes)

    def same_series(self, other: "DataSettings") -> bool:
        return self.reading_key()[0] == other.reading_key()[0]

    def reading_key(self) -> tuple[str, tuple[tuple[int, int], ...]]:
        """Equal for two configs that read the same series from unchanged files."""
        stats = [path.stat() for path in self.paths() if path.is_file()]
        versions = tuple((stat.st_mtime_ns, stat.st_size) for stat in stats)
        return self.model_dump_json(
            exclude={"split", "score_from", "score_until", "tariff", "currency"}
        ), versions
