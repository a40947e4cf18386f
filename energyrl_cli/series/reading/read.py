"""Reading one series from a file."""

from collections.abc import Callable

import numpy as np

from energyrl_cli.phrases import counted
from energyrl_cli.series.reading import opening
from energyrl_cli.series.reading.advice import asking_all_at_once
from energyrl_cli.series.reading.blanks import checked_by_counter, is_slow_counter, with_marked_zeros
from energyrl_cli.series.reading.column_units import unit_of
from energyrl_cli.series.reading.columns import direction_named, is_numeric, kind_named, value_columns
from energyrl_cli.series.reading.flows import Flow, flows_in
from energyrl_cli.series.reading.meter import is_running_total
from energyrl_cli.series.reading.numbers import read_numbers
from energyrl_cli.series.reading.registers import are_parts_of_one
from energyrl_cli.series.reading.request import Request, listed
from energyrl_cli.series.reading.rows import asked_rows, data_rows
from energyrl_cli.series.reading.table import Table
from energyrl_cli.series.reading.time_columns import times_beside
from energyrl_cli.series.reading.timeline import Timeline
from energyrl_cli.series.reading.units import AMOUNTS, Unit, find_currency
from energyrl_cli.series.series import Series
from energyrl_cli.series.settings import PRICE_KINDS


def _check_signs(request: Request, values: np.ndarray) -> None:
    """Raise UserError if a series other than a price is negative throughout, and note it if in part."""
    negative = (values < 0).sum()
    if request.kind in PRICE_KINDS or not negative:
        return
    if np.nansum(values) < 0 and not (values > 0.02 * np.nanmax(np.abs(values))).any():
        raise request.error(
            f"its {request.kind} is negative. If that is its sign rule, set {request.key('scale')}=-1."
        )
    request.note(
        f"{counted(negative, 'value')} below zero, down to {np.nanmin(values):.4g}, kept as they are."
    )


def _with_rows_of_its_direction(request: Request, flows: list[Flow]) -> Request:
    """Where rows of import and export are mixed, one of a meter's directions picks its own."""
    kinds_of_row = [flow.text for flow in flows if flow.key == "where" and flow.kind == request.kind]
    if are_parts_of_one(kinds_of_row):  # such as its day and its night register
        shared_words = set.intersection(*(set(text.split()) for text in kinds_of_row))
        kinds_of_row = [word for word in shared_words if direction_named(word) == request.kind]
    if request.settings.where or len(kinds_of_row) != 1:
        return request
    return request.with_settings(where=kinds_of_row[0])


def _currency(table: Table, column: int) -> str | None:
    """From the unit that the user gave, else from the header, else from the column's cells."""
    texts = [table.request.settings.unit or "", table.names[column], *table.samples[column][:1]]
    return next(filter(None, map(find_currency, texts)), None)


def _summed(table: Table, columns: list[int]) -> tuple[np.ndarray, Unit, str]:
    """Return the sum of the columns in the first one's unit, that unit, and what it was taken from."""
    parts = [with_marked_zeros(table, read_numbers(table, column)) for column in columns]
    if all(np.isnan(values).all() for values in parts):
        raise table.request.error(f"column '{table.names[columns[0]]}' holds no numbers.")
    unit, place = unit_of(table, columns[0], parts[0])
    if len(columns) == 1:
        return parts[0], unit, place
    names = listed([table.names[column] for column in columns])
    units = [unit_of(table, column, values)[0] for column, values in zip(columns, parts, strict=True)]
    quiet = table.request.quiet()
    varying = [values for values in parts if len(np.unique(values[~np.isnan(values)])) > 1]
    are_totals = {is_running_total(quiet, values, unit.measures in AMOUNTS) for values in varying}
    if len({own.measures for own in units}) > 1 or len(are_totals) > 1:
        raise table.request.error(
            f"{names} are not all powers, all energies or all meter readings, so they cannot be added."
        )
    table.request.note(f"Columns {names} were added up.")
    scaled = np.array([values * own.factor / unit.factor for values, own in zip(parts, units, strict=True)])
    known_count = (~np.isnan(scaled)).sum(axis=0)
    # Registers that are never filled together take turns, so a blank beside a value is 0.
    needed_count = 1 if known_count.max() == 1 else len(columns)
    return np.where(known_count >= needed_count, np.nansum(scaled, axis=0), np.nan), unit, place


def _read(request: Request, table: Table) -> Series | None:
    flows = flows_in(table)
    request = _with_rows_of_its_direction(request, flows)
    table, stamps = asked_rows(request, table)
    time_columns = stamps.columns if stamps else []
    if not (columns := value_columns(table, time_columns)):
        return None
    column = columns[0]
    if stamps and (own_times := times_beside(table, stamps, column)) is not None:
        stamps = own_times
    if stamps and request.settings.start:
        request.note(f"The file has times of its own, so {request.key('start')} is not used.")
    table, stamps = data_rows(table, stamps, column)
    values, unit, place = _summed(table, columns)
    others = [
        k for k in range(len(table.names)) if k not in (*time_columns, *columns) and is_numeric(table, k)
    ]
    is_amount = unit.measures in AMOUNTS
    if is_amount:
        stamps, values = checked_by_counter(table, stamps, values, others)
    timeline = Timeline.of(table, stamps, ~np.isnan(values))
    places, values = timeline.distinct(column, values, is_amount)
    is_total = is_running_total(request, values, is_amount) or (
        is_amount and is_slow_counter(table, values, others, unit)
    )
    series = timeline.series(column, places, values, unit, is_total)
    series.values[:] *= request.settings.scale
    if request.kind == "grid_export" and np.nanmax(series.values) <= 0 > np.nanmin(series.values):
        series.values[:] *= -1
        request.note("Its exports are negative, and are taken by their size.")
    _check_signs(request, series.values)
    about = {
        "source": str(request.path),
        "column": " + ".join(table.names[k] for k in columns),
        "unit": f"{unit.name}, by {place}",
        "scale": request.settings.scale,
        "other_columns": [table.names[k] for k in others if not kind_named(table.names[k])][:20],
        "flows": [list(flow) for flow in flows[:20]],
        "where": request.settings.where,
    }
    if request.kind in PRICE_KINDS:
        about["currency"] = _currency(table, column)
    return series.described(request.kind, about, request.notes)


def read_series(
    request: Request, open_table: Callable[[Request], Table] = opening.open_table
) -> Series | None:
    """Read one series, or return None if a table shared by all series has no column for it.

    `open_table` may remember its tables.
    """
    return asking_all_at_once(lambda own: _read(own, open_table(own)), request)
