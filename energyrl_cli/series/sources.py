"""Which series comes from where: the user's files, their weather, or a built-in sample."""

import dataclasses
from importlib import resources
from pathlib import Path

from energyrl_cli.errors import UserError, suggest
from energyrl_cli.series import directions
from energyrl_cli.series.generation import pv_from_weather, wind_from_weather
from energyrl_cli.series.measured import path_for
from energyrl_cli.series.reading.flows import flows_in
from energyrl_cli.series.reading.opening import open_table
from energyrl_cli.series.reading.read import read_series
from energyrl_cli.series.reading.request import Request
from energyrl_cli.series.reading.table import Table
from energyrl_cli.series.reading.weather import read_weather
from energyrl_cli.series.series import Series
from energyrl_cli.series.settings import (
    DIRECTIONS,
    LAYOUT_KEYS,
    SAMPLE,
    WEATHER_KINDS,
    DataSettings,
    PvSettings,
    SeriesSettings,
    WindSettings,
    section_of,
)
from energyrl_cli.series.sun import sunshine_series


def from_weather(request: Request, plant: SeriesSettings) -> Series:
    """Model the output of the PV or wind `plant` from the weather file that `request` names."""
    weather = read_weather(dataclasses.replace(request, kind="weather"))
    request = request.with_settings(scale=plant.scale)
    if isinstance(plant, PvSettings):
        return pv_from_weather(request, weather, plant)
    assert isinstance(plant, WindSettings)
    return wind_from_weather(request, weather, plant)


def _sample_path(name: str) -> Path:
    files = resources.files("energyrl_cli.data").iterdir()
    known = {
        file.name[len("synthetic_") : -len(".csv")]: file for file in files if file.name.endswith(".csv")
    }
    if name not in known:
        raise UserError(f"There is no sample '{name}'. {suggest(name, sorted(known))}")
    return Path(str(known[name]))


def _labelled(series: Series, name: str) -> Series:
    return dataclasses.replace(series, about=series.about | {"source": f"synthetic sample {name}"})


class _Sources:
    """Reads the series that the `data` section names, opening each file only once."""

    def __init__(self, data: DataSettings) -> None:
        self.data = data
        self._tables: dict[tuple[object, ...], tuple[Table, list[str]]] = {}

    def _request(self, kind: str, section: str, file: str) -> Request:
        data = self.data
        own = getattr(data, section)
        shared = {key: getattr(own, key) or getattr(data, key) for key in ("stamp", "date_order", "decimal")}
        if own.file is None:
            sharing = [one for _, one in data if isinstance(one, SeriesSettings) and one.file is None]
            for key in LAYOUT_KEYS:
                default = SeriesSettings.model_fields[key].default
                given = (one for one in (own, *sharing) if getattr(one, key) != default)
                shared[key] = getattr(next(given, own), key)
        settings = own.model_copy(update=shared)
        return Request(
            kind,
            settings,
            path_for(file),
            prefix=f"data.{section}.",
            site_zone=data.timezone,
            max_gap_hours=data.max_gap_hours,
            is_shared_file=own.file is None,
        )

    def _table(self, request: Request) -> Table:
        """The file's table. Series that share a file share that work, and the notes from it."""
        settings = request.settings
        spelling = [text for text in (settings.column, settings.where) if text and not text.isascii()]
        layout = settings.sheet, settings.encoding, settings.header_row, settings.step_minutes
        key = (request.path, *layout, *spelling)
        if key not in self._tables:
            self._tables[key] = open_table(request), list(request.notes)
        table, notes = self._tables[key]
        for note in notes:
            request.note(note)
        return table

    def _shared_table(self, request: Request) -> Table:
        try:
            return self._table(request)
        except UserError:
            self._read(request)  # it fails in the same way, and adds advice
            raise

    def _read(self, request: Request) -> Series | None:
        return read_series(request, self._table)

    def meter(self, main: str) -> dict[str, Series]:
        """The meter's directions, if the settings name them or `data.file` knows no more.

        `main` is the series that they stand in for.
        """
        data = self.data
        named = [kind for kind in DIRECTIONS if directions.is_named(getattr(data, kind))]
        is_main_named = directions.is_named(getattr(data, main))
        if named and is_main_named:
            raise UserError(
                f"data.{named[0]} is for a site whose {main} is not known, "
                f"so it does not go with data.{main}. "
                "Give a meter's two directions as data.grid_import and data.grid_export."
            )
        wanted = set(named)
        if data.file and not is_main_named:
            flows = flows_in(self._shared_table(self._request(main, main, data.file)))
            has_other_generation = any(
                directions.is_named(plant)
                and plant.rated_kw is None
                and not str(plant.file).startswith(SAMPLE)
                for plant in (data.pv, data.wind)
            )
            has_own_pv = main == "pv" and any(flow.kind == "pv" for flow in flows)
            if named or (directions.knows_only_its_meter(flows, has_other_generation) and not has_own_pv):
                wanted |= {flow.kind for flow in flows if flow.kind in DIRECTIONS}
                if main == "load" or any(flow.kind == "load" for flow in flows):
                    wanted.add("grid_import")
        if wanted == {"grid_export"} and main == "load":
            raise UserError(
                "data.grid_export needs the meter's other direction too. Set data.grid_import.file."
            )
        return {kind: series for kind in DIRECTIONS if kind in wanted and (series := self.own(kind))}

    def sample(self, kind: str, name: str) -> Series:
        settings = SeriesSettings(scale=getattr(self.data, kind).scale)
        series = self._read(Request(kind, settings, _sample_path(name), is_shared_file=True))
        if series is None:
            raise UserError(
                f"The sample '{name}' has no {kind}. Leave it out, as in 'data.sample_series=[load,pv]'."
            )
        return _labelled(series, name)

    def sunshine(self) -> dict[str, Series]:
        """Read a solar plant's irradiance and air temperature, from the user's file or else a sample."""
        data = self.data
        given = data.weather
        file = given.file or data.file or SAMPLE + data.sample
        if not file.startswith(SAMPLE):
            request = self._request("weather", "weather", file)
            return sunshine_series(request, read_weather(request), given)
        name = file.removeprefix(SAMPLE)
        request = Request("weather", SeriesSettings(), _sample_path(name), "data.weather.")
        found = sunshine_series(request, read_weather(request), given)
        # The sample's weather is of no particular year, so it can stand beside a user's draws of any.
        return {
            kind: dataclasses.replace(_labelled(one, name), is_typical=True) for kind, one in found.items()
        }

    def own(self, kind: str) -> Series | None:
        """Read or model the series that the user's settings give for this kind, or return None."""
        data = self.data
        settings = getattr(data, kind)
        if settings.file and settings.file.startswith(SAMPLE):
            return self.sample(kind, settings.file.removeprefix(SAMPLE))
        if getattr(settings, "rated_kw", None) is not None:
            section = "weather" if data.weather.file and not settings.file else kind
            if not (file := getattr(data, section).file or data.file):
                raise UserError(
                    f"data.{kind}.rated_kw needs weather. Set data.weather.file, "
                    f"or scale a sample with data.{kind}.scale."
                )
            return from_weather(self._request(kind, section, file), settings)
        file = settings.file or data.file
        if not file and (settings.column or settings.where or settings.unit):
            raise UserError(
                f"data.{kind} says how to read a file, but names none. Set data.{kind}.file or data.file."
            )
        return self._read(self._request(kind, kind, file)) if file else None


def _own_series(sources: _Sources, kinds: tuple[str, ...]) -> dict[str, Series]:
    """The series that the user gave, besides the weather. A meter's directions come first."""
    data = sources.data
    main = kinds[0]
    meter = sources.meter(main) if "grid_import" in kinds else {}
    meter_columns = {(series.about["source"], series.about["column"]) for series in meter.values()}
    found = dict(meter)
    for kind in kinds:
        is_told_by_meter = meter and (kind == "load" or (kind == main and data.pv.rated_kw is None))
        if is_told_by_meter or kind in (*WEATHER_KINDS, *DIRECTIONS):
            continue
        series = sources.own(kind)
        # A column such as "Solar export" is named like both.
        if series and (series.about["source"], series.about.get("column")) not in meter_columns:
            found[kind] = series
    is_lone_column = (
        "grid_import" in kinds and "load" in found and found.keys().isdisjoint(directions.GENERATION)
    )
    if is_lone_column and not directions.is_named(data.load) and directions.is_signed(found["load"]):
        return {"grid_import": found.pop("load")} | found
    return found


def read_forecast(data: DataSettings) -> Series | None:
    """The series that `data.pv_forecast` names, which is read as PV is."""
    settings = data.pv_forecast
    if not directions.is_named(settings):
        return None
    if not (file := settings.file or data.file):
        raise UserError("data.pv_forecast names no file. Set data.pv_forecast.file or data.file.")
    sources = _Sources(data)
    return sources._read(sources._request("pv", "pv_forecast", file))


def read_sources(data: DataSettings, kinds: tuple[str, ...]) -> dict[str, Series]:
    """Read the series of these kinds that the site has.

    Once users give any series of their own, a sample is used only where they name it.
    """
    sources = _Sources(data)
    main = section_of(kinds[0])
    if main != "weather" and data.weather.file and data.pv.rated_kw is None and data.wind.rated_kw is None:
        raise UserError(
            "data.weather.file is used to model generation. Set data.pv.rated_kw or data.wind.rated_kw."
        )
    found = _own_series(sources, kinds)
    if main == "weather" and (data.weather.file or data.file or not found):
        return sources.sunshine() | found
    if not (found or data.file):
        return {kind: sources.sample(kind, data.sample) for kind in kinds if kind in data.sample_series}
    if main not in found and found.keys().isdisjoint(DIRECTIONS):
        key = f"data.{main}.file"
        raise UserError(
            f"There is no {main}. Set {key} to your own, or ask for the synthetic one: "
            f"{key}={SAMPLE}{data.sample}."
        )
    return found
