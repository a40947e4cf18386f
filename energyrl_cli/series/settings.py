"""The `data` section of the config."""

import re
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field

from energyrl_cli.errors import suggest
from energyrl_cli.schema import Section

SAMPLE = "sample:"  # as a file name's start, it asks for a built-in sample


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


Zone = Annotated[str, AfterValidator(_known_zone)]
Stamp = Literal["start", "end"]
Hour = Annotated[float, Field(ge=0, le=24)]


class SeriesSettings(Section):
    file: str | None = None
    column: str | None = None
    unit: str | None = None
    timezone: Zone | None = None
    stamp: Stamp | None = None
    scale: float = 1.0


class Tariff(Section):
    """Prices per kWh by the local time at which a step starts."""

    night_price: float
    day_price: float
    peak_price: float
    night_start_hour: Hour
    night_end_hour: Hour
    peak_start_hour: Hour
    peak_end_hour: Hour


class DataSettings(Section):
    sample: str
    sample_series: list[str]
    file: str | None
    timezone: Zone | None
    stamp: Stamp | None
    split: Literal["weeks", "validation", "none"]
    tariff: Tariff
    load: SeriesSettings
    pv: SeriesSettings
    wind: SeriesSettings
    price: SeriesSettings

    def series(self, name: str) -> SeriesSettings:
        """One series' settings, with the defaults for all series filled in."""
        own: SeriesSettings = getattr(self, name)
        shared = {key: getattr(own, key) or getattr(self, key) for key in ("file", "timezone", "stamp")}
        return own.model_copy(update=shared)

    def files(self) -> dict[str, str]:
        """The user's own files, by the series that names them, or by "" for the shared table."""
        named = {"": self.file} | {key: own.file for key, own in self if isinstance(own, SeriesSettings)}
        return {key: file for key, file in named.items() if file and not file.startswith(SAMPLE)}

    def with_absolute_paths(self) -> "DataSettings":
        changes: dict[str, Any] = {}
        for key, file in self.files().items():
            change = {"file": str(Path(file).expanduser().absolute())}
            changes |= {key: getattr(self, key).model_copy(update=change)} if key else change
        return self.model_copy(update=changes)

    def same_series(self, other: "DataSettings") -> bool:
        return self.reading_key()[0] == other.reading_key()[0]

    def reading_key(self) -> tuple[str, tuple[tuple[int, int], ...]]:
        """Equal for two configs that read the same series from unchanged files."""
        stats = [Path(file).stat() for file in self.files().values() if Path(file).is_file()]
        return self.model_dump_json(exclude={"split", "tariff"}), tuple(
            (s.st_mtime_ns, s.st_size) for s in stats
        )
