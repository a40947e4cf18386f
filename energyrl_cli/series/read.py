"""Reading one series from a plain CSV file."""

from pathlib import Path

import numpy as np
import pandas as pd

from energyrl_cli.errors import UserError, suggest
from energyrl_cli.series.series import Series
from energyrl_cli.series.settings import SeriesSettings, parse_zone


def read_series(kind: str, settings: SeriesSettings, path: Path, optional: bool = False) -> Series | None:
    """The first column holds ISO times. Values are in kW, or per kWh."""
    try:
        table = pd.read_csv(path)
        names = [settings.column] if settings.column else [kind, f"{kind}_kw"]
        column = next((name for name in names if name in table), None)
        if column is None:
            if optional and not settings.column:
                return None
            raise UserError(f"{path} has no column '{names[0]}'. {suggest(names[0], table.columns)}")
        stamps = table.iloc[:, 0].astype(str)
        wall = pd.DatetimeIndex(pd.to_datetime(stamps.str.replace(r"(Z|[+-]\d\d:\d\d)$", "", regex=True)))
        time = pd.DatetimeIndex(pd.to_datetime(stamps, utc=True))
        step = pd.Series(time).diff().median()
        if settings.stamp == "end":
            wall, time = wall - step, time - step
        if settings.timezone and (wall == time.tz_localize(None)).all():
            time = wall.tz_localize(parse_zone(settings.timezone), ambiguous="infer")
        values = table[column].to_numpy(dtype=float) * settings.scale
    except (OSError, ValueError) as error:
        raise UserError(f"Cannot read {path}: {error}") from None
    start_s, step_s = time.as_unit("s").astype("int64").to_numpy(), int(step.total_seconds())
    if (np.diff(start_s) != step_s).any():
        raise UserError(f"The times in {path} are not evenly spaced. Set data.timezone if its clock changes.")
    offset_s = wall.as_unit("s").astype("int64").to_numpy() - start_s
    about = {"source": str(settings.file), "column": column}
    return Series(np.r_[start_s, start_s[-1] + step_s], values, step_s, offset_s, about)
