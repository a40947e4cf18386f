"""What a file's clock read at each row, and the pieces from which that is put together."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from energyrl_cli.series.reading.dates import read_times
from energyrl_cli.series.reading.table import Table
from energyrl_cli.series.series import TYPICAL_YEAR

Distinct = tuple[list[str], np.ndarray]  # a column's different texts, and which each row has


@dataclass(frozen=True, eq=False)
class Stamps:
    """Each row's date and time of day as written, in seconds, and the columns that they came from."""

    columns: list[int]
    day_s: np.ndarray  # the date's midnight, as if in UTC; NaN in a row that has no readable time
    time_s: np.ndarray
    offset_s: np.ndarray | None = None
    is_pvgis: bool = False  # only PVGIS writes 20230101:0011, which is UTC and a sample within its hour
    side: str | None = None  # start or end, where the file says
    is_typical: bool = False
    counts_from_midnight: bool = False  # numbered periods, of which a day may have more or fewer

    @cached_property
    def wall_s(self) -> np.ndarray:
        return self.day_s + self.time_s

    def keep(self, chosen: np.ndarray | slice) -> "Stamps":
        offset_s = None if self.offset_s is None else self.offset_s[chosen]
        return dataclasses.replace(
            self, day_s=self.day_s[chosen], time_s=self.time_s[chosen], offset_s=offset_s
        )


def distinct(cells: pa.Array) -> Distinct:
    encoded = cells.view(pa.binary()).dictionary_encode()
    texts = [text.decode(errors="replace") for text in encoded.dictionary.to_pylist()]
    return texts, encoded.indices.to_numpy()


def lenient_numbers(table: Table, column: int) -> np.ndarray:
    cells = pc.replace_substring(table.text(column), ",", ".")
    cells = pc.if_else(pc.match_substring_regex(cells, r"^\d+\.?\d*$"), cells, None)
    return pc.cast(cells, pa.float64()).to_numpy(zero_copy_only=False)


def midnights(table: Table, dates: np.ndarray) -> tuple[np.ndarray, bool]:
    """Each midnight from rows of (year, month, day), and whether they make a typical year."""
    year, month, day = np.nan_to_num(dates).astype(np.int64).T
    is_known = ~np.isnan(dates).any(axis=1) & (month >= 1) & (month <= 12) & (year <= 2200)
    months = np.unique((year * 12 + month - 1)[is_known])
    # Each month comes from a year of its own. A last row of midnight may spill into one more.
    is_typical = bool(len(months)) and (
        months[0] < 12 or (len(set(months // 12)) > 2 and len(months) - len(set(months % 12)) <= 1)
    )
    # Its year may also change within a day, where the months were cut in UTC.
    if len(set(months // 12)) > 2 and not is_typical:
        known_dates = np.unique((year * 416 + month * 32 + day)[is_known])
        days_of_year = len(np.unique(known_dates % 416))
        is_typical = days_of_year >= 360 and len(known_dates) - days_of_year <= 13
    if is_typical:
        year = np.full_like(year, TYPICAL_YEAR)
    first = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = first.astype("datetime64[D]") + (day - 1)
    day_s = np.where(
        is_known & (days.astype("datetime64[M]") == first), days.astype(np.int64) * 86_400.0, np.nan
    )
    if is_typical and (is_leap_day := (month == 2) & (day == 29)).any():
        table.request.note("29 February is left out of the typical year.")
        day_s[is_leap_day] = np.inf
    return day_s, bool(is_typical)


def with_times(stamps: Stamps, cells: Distinct) -> Stamps:
    texts, which = cells
    time_s, offset_s, is_range = np.array(
        [time or (np.nan, np.nan, False) for time in read_times(texts)], dtype=float
    ).T
    offsets = offset_s[which] if np.isfinite(offset_s).any() else None
    return dataclasses.replace(
        stamps, time_s=time_s[which], offset_s=offsets, side="start" if is_range.any() else None
    )
