"""energyrl data kind=load file=F [out=clean.csv] [key=value ...]

Shows how a file is read and draws it. `kind` is load, pv, wind, grid_import, grid_export, price,
export_price, carbon, draws or weather.

  energyrl data kind=load file="my meter.csv" timezone=Europe/Dublin where=import out=clean.csv
  energyrl data kind=price file=prices.xlsx column=FI
  energyrl data kind=pv file=weather.epw rated_kw=20 tilt_deg=35

  file=[A,B]   several files of one series, or a pattern such as "2024-*.csv"
  column=[A,B] columns to add up
  out=FILE     write the clean series: `time` (UTC, interval start) and load_kw, pv_kw, wind_kw or price
  plot=FILE    where the picture goes; by default under outputs/data

Give these only where the file does not say. In a run they are data.<kind>.<key>.

  column, unit, timezone, stamp (start, middle or end), where, cumulative, scale, start, step_minutes,
  header_row, time_column, time_format, date_order, repeated (mean, sum, first or last), skip_bad, decimal,
  encoding, sheet, ignore_offsets, max_gap_hours
"""

from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import create_model

from energyrl_cli.config.arguments import Arguments
from energyrl_cli.errors import UserError, suggest
from energyrl_cli.reports import terminal
from energyrl_cli.reports.series_plot import draw_series
from energyrl_cli.reports.wording import reading_facts
from energyrl_cli.runs.files import csv_bytes, write_atomic
from energyrl_cli.schema import NonNegative
from energyrl_cli.series.assemble import MAX_STEPS
from energyrl_cli.series.file_names import paths_of
from energyrl_cli.series.reading.read import read_series
from energyrl_cli.series.reading.request import Request
from energyrl_cli.series.reading.weather import read_weather
from energyrl_cli.series.sense import warnings_about
from energyrl_cli.series.series import KINDS, Series
from energyrl_cli.series.settings import PvSettings, SeriesSettings, WeatherSettings, WindSettings
from energyrl_cli.series.sources import from_weather

SETTINGS: dict[str, type[SeriesSettings]] = {
    "load": SeriesSettings,
    "price": SeriesSettings,
    "export_price": SeriesSettings,
    "carbon": SeriesSettings,
    "grid_import": SeriesSettings,
    "grid_export": SeriesSettings,
    "draws": SeriesSettings,
    "pv": PvSettings,
    "wind": WindSettings,
    "weather": WeatherSettings,
}


def _read(request: Request) -> dict[str, Series]:
    """Return the file's series by kind. Only `kind=weather` gives more than one."""
    if request.kind == "weather":
        return read_weather(request).series
    is_modelled = getattr(request.settings, "rated_kw", None) is not None
    series = from_weather(request, request.settings) if is_modelled else read_series(request)
    assert series is not None
    return {request.kind: series}


def _even_steps(request: Request, series_by_kind: dict[str, Series]) -> tuple[np.ndarray, pd.DataFrame]:
    """Average every series over the steps of the first.

    Returns the start of each step in UTC seconds, and a table of the means with local times as its index.
    """
    first = next(iter(series_by_kind.values()))
    start_s = first.first_step_s(first.step_s)
    count = int(first.edges_s[-1] - start_s) // first.step_s
    if not 1 <= count <= 2 * MAX_STEPS:
        raise request.error(
            f"its period, {first.period()}, makes {max(count, 0):,} steps. The limit is {2 * MAX_STEPS:,}."
        )
    utc_s = start_s + first.step_s * np.arange(count)
    columns = {}
    for kind, series in series_by_kind.items():
        column_name = KINDS[kind][1]
        columns[column_name] = series.means(utc_s, first.step_s)
    local_times = (utc_s + first.offsets_at(utc_s)).astype("datetime64[s]")
    return utc_s, pd.DataFrame(columns, pd.DatetimeIndex(local_times))


def _write(path: Path, content: bytes, source: Path) -> None:
    """Write an output file. An existing one is replaced only if it is empty or has the same first line.

    The first line is a CSV's header or a PNG's signature, so a match suggests an earlier output.
    """
    try:
        if path.exists():
            if any(path.samefile(read) for read in paths_of(str(source))):
                raise UserError(f"{path} is the file being read. Give another name.")
            first_line = content[: content.index(b"\n") + 1]
            with path.open("rb") as existing:
                if existing.readline(1000) not in (b"", first_line):
                    raise UserError(f"{path} holds something else, which would be lost. Give another name.")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomic(path, content)
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}.") from None


def _write_clean_series(
    out: str, table: pd.DataFrame, utc_s: np.ndarray, is_floating: bool, source: Path
) -> None:
    """Write the table as CSV with a `time` column, which is in UTC unless the series has no known zone."""
    time = pd.DatetimeIndex(utc_s.astype("datetime64[s]"), tz=None if is_floating else "UTC", name="time")
    _write(Path(out).expanduser(), csv_bytes(table.set_axis(time).reset_index()), source)
    message = f"Clean series: {out}"
    if is_floating:
        message += " (its times are as written; set timezone to get UTC)"
    terminal.say(message)


def main(arguments: Arguments) -> None:
    kind = arguments.take("kind") or "load"
    out = arguments.take("out")
    plot = arguments.take("plot")
    if kind not in SETTINGS:
        raise UserError(f"There is no kind={kind}. {suggest(kind, SETTINGS)}")
    options = create_model(
        "Options", __base__=SETTINGS[kind], file=(str, ...), max_gap_hours=(NonNegative, 2.0)
    )
    settings = arguments.options(options)
    path = Path(str(settings.file)).expanduser()
    request = Request(kind, settings, path, max_gap_hours=dict(settings)["max_gap_hours"])
    series_by_kind = _read(request)
    utc_s, table = _even_steps(request, series_by_kind)

    for name, series in series_by_kind.items():
        terminal.say(f"{name} from {path}")
        for fact, text in reading_facts(series.about).items():
            terminal.say(f"  {fact:8}{text}")
    for note in request.notes:
        terminal.say(f"Note: {note}")
    for name, series in series_by_kind.items():
        for warning in warnings_about(name, series, prefix=""):
            terminal.say(warning)
    if out:
        first = next(iter(series_by_kind.values()))
        _write_clean_series(out, table, utc_s, first.is_floating, path)
    picture = (
        Path(plot).expanduser()
        if plot
        else Path("outputs/data") / f"{paths_of(str(path))[0].stem}_{kind}.png"
    )
    _write(picture, draw_series(table, path.name), path)
    terminal.say(f"Picture: {picture.absolute()}")
