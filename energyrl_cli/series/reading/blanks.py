"""What the rest of a table says about a column: about its blanks, its stamps, and whether it is a counter."""

import dataclasses
import re

import numpy as np
import pandas as pd

from energyrl_cli.errors import UserError
from energyrl_cli.phrases import counted
from energyrl_cli.series.reading.columns import is_numeric, text_columns
from energyrl_cli.series.reading.meter import without_dips
from energyrl_cli.series.reading.numbers import read_numbers
from energyrl_cli.series.reading.patterns import plain
from energyrl_cli.series.reading.stamps import Stamps
from energyrl_cli.series.reading.table import Table
from energyrl_cli.series.reading.units import Unit, find_unit

NOTHING_USED = re.compile(
    r"(no|zero|geen|kein|aucune|pas de|sin|nessun|ingen|ei) "
    r"(consumption|usage|use|verbruik|verbrauch|consommation|consumo|forbrukning|forbruk|kulutusta)"
)
COUNTER_HEAD_ROWS = 60
AGREEING_SHARE = 0.95
LEAST_RISES = 3


def with_marked_zeros(table: Table, values: np.ndarray) -> np.ndarray:
    """The values, with 0 for each blank in a row that says that nothing was used."""
    if not (is_blank := np.isnan(values)).any():
        return values
    for column in text_columns(table):
        cells = table.text(column).dictionary_encode()
        if len(cells.dictionary) > 30:
            continue
        says_zero = np.array(
            [bool(NOTHING_USED.search(plain(cell))) for cell in cells.dictionary.to_pylist()]
        )
        if (is_zero := is_blank & says_zero[cells.indices.to_numpy()]).any():
            table.request.note(
                f"{counted(is_zero.sum(), 'blank')} taken as 0, as '{table.names[column]}' says."
            )
            values = np.where(is_zero, 0.0, values)
    return values


def rising_numbers(table: Table, column: int) -> np.ndarray | None:
    """A column's numbers if they look like a meter's readings, by rising and hardly ever falling at first."""
    if not is_numeric(table, column):
        return None
    quiet = table.quiet()
    try:
        head = read_numbers(quiet.keep(slice(COUNTER_HEAD_ROWS)), column)
        rises = np.diff(head[~np.isnan(head)])
        hardly_falls = len(rises) > 0 and (rises < 0).sum() <= (rises > 0).sum() / 10
        return read_numbers(quiet, column) if hardly_falls else None
    except UserError:  # the column was not asked for, so its faults do not matter
        return None


def is_slow_counter(table: Table, values: np.ndarray, others: list[int], unit: Unit) -> bool:
    """Whether amounts that never fall are a meter's readings, although they rise too seldom to show it.

    Another such column of the same unit beside them settles it. Raises a Doubt if it is likely but unsure.
    """
    request = table.request

    def rise_count(numbers: np.ndarray | None) -> int | None:
        """None if they ever fall, or start at 0."""
        known = np.zeros(0) if numbers is None else numbers[~np.isnan(numbers)]
        if len(known) < 2 or known[0] <= 0 or (known[1:] < known[:-1]).any():
            return None
        return int((known[1:] > known[:-1]).sum())

    if (
        request.settings.cumulative is not None
        or request.kind == "draws"
        or (rises := rise_count(values)) is None
    ):
        return False
    for column in others:
        beside = rise_count(rising_numbers(table, column)) if find_unit(table.names[column]) == unit else None
        if beside is not None and max(rises, beside) >= LEAST_RISES:
            request.note(
                f"The values never fall, nor do those of '{table.names[column]}', so both are read as "
                f"running totals. If not, set {request.key('cumulative')}=false."
            )
            return True
    # A made-up flat load is a round figure, and a reading that stands still is not.
    size = np.nanmax(values)
    is_round = float(f"{size:.3g}") == size
    if rises >= 2 * LEAST_RISES or (
        len(values) >= 2 * LEAST_RISES and not is_round and size * unit.factor > 10
    ):
        raise request.doubt(
            "its values never fall, so they may be a meter's readings. "
            f"Set {request.key('cumulative')}=true if they are, or =false.",
            cumulative=False,
        )
    return False


def _without_false_readings(readings: np.ndarray) -> np.ndarray:
    """The readings, with NaN around each fall, unless the meter stood still across it."""
    known = np.flatnonzero(~np.isnan(readings))
    falls = np.flatnonzero(np.diff(readings[known]) < 0)
    if not len(falls):
        return readings
    trusted = pd.Series(readings)
    trusted[known[np.r_[falls, falls + 1]]] = np.nan
    trusted[known[~without_dips(readings[known])]] = np.nan
    return trusted.ffill().where(trusted.ffill() == trusted.bfill()).to_numpy()


def checked_by_counter(
    table: Table, stamps: Stamps, values: np.ndarray, others: list[int]
) -> tuple[Stamps, np.ndarray]:
    """If the amounts are the rises of a meter's reading beside them, take its blanks and stamps."""
    for column in others:
        readings = rising_numbers(table, column)
        if readings is None or np.nanmin(readings) == np.nanmax(readings):
            continue
        rises = np.diff(_without_false_readings(readings))
        by_side = {"end": np.r_[np.nan, rises], "start": np.r_[rises, np.nan]}
        agreeing = [
            side
            for side, own in by_side.items()
            if (known := ~np.isnan(own + values)).sum() > 5
            and np.isclose(own[known], values[known], rtol=1e-3, atol=1.1e-3).mean() > AGREEING_SHARE
        ]
        if len(agreeing) != 1:
            continue
        [side] = agreeing
        if side == "end" and stamps.side is None and not table.request.settings.stamp:
            table.request.note(
                f"Each value is the rise of '{table.names[column]}' up to its stamp, "
                "so stamps end their intervals."
            )
            stamps = dataclasses.replace(stamps, side="end")
        if (is_told := np.isnan(values) & (by_side[side] >= 0)).any():
            table.request.note(f"{counted(is_told.sum(), 'blank')} filled from '{table.names[column]}'.")
        return stamps, np.where(is_told, by_side[side], values)
    return stamps, values
