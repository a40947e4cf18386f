"""The unit of a column: from the settings, its header, its cells or the titles."""

import itertools
import re

import numpy as np

from energyrl_cli.series.reading import units as u
from energyrl_cli.series.reading.columns import MEASURES, text_columns
from energyrl_cli.series.reading.numbers import undress
from energyrl_cli.series.reading.patterns import mentions, plain
from energyrl_cli.series.reading.table import Table

UNIT_WORDS = "unit units uom einheit yksikko unite"
EXAMPLES = {
    "carbon": "g/kWh, kg/kWh or lb/MWh",
    "export_price": "EUR/kWh, EUR/MWh or ct/kWh",
    "price": "EUR/kWh, EUR/MWh or ct/kWh",
    "draws": "L/h or L",
    "load": "W, kW, MW, or Wh, kWh, MWh in each interval",
}


def _unit_in_cells(table: Table, measures: tuple[str, ...]) -> u.Unit | None:
    for column in text_columns(table):
        if len(set(table.samples[column])) > 10:
            continue
        cells = table.text(column).unique().to_pylist()
        units = {unit: cell for cell in cells if (unit := u.find_unit(cell, u.PRICE in measures))}
        if any(unit.measures in measures for unit in units):
            if len(units) > 1:
                odd = list(units.values())[1]
                fix = f"Keep the rows of one with {table.request.key('where')}."
                raise table.error_at(
                    table.text(column).to_pylist().index(odd), column, f"'{odd}' is a second unit. {fix}"
                )
            return next(iter(units))
    return None


def _unit_in_titles(table: Table, column: int, measures: tuple[str, ...]) -> u.Unit | None:
    """From a legend's line for this column, else from a title or a line about units."""
    name = plain(table.names[column])
    legend = [row for row in table.preamble + table.last_rows if plain(row[0].partition(":")[0]) == name]
    legend += [
        [below[k]]
        for row, below in itertools.pairwise(table.preamble)
        for k, cell in enumerate(row)
        if k and plain(cell) in UNIT_WORDS.split()
    ]
    legend = legend or [
        row
        for row in table.preamble
        if plain(row[0].partition(":")[0]) in UNIT_WORDS.split() and ":" in row[0]
    ]
    titles = [row for row in table.preamble if sum(map(bool, row)) == 1 or mentions(row[0], UNIT_WORDS)]
    cells = [cell for row in legend or titles for cell in row if not re.search(r"[:=]\s*[\d.,]+$", cell)]
    found = {
        unit
        for cell in cells
        if (unit := u.find_unit(cell, u.PRICE in measures)) and unit.measures in measures
    }
    return found.pop() if len(found) == 1 else None


def stated_unit(table: Table, column: int, measures: tuple[str, ...]) -> tuple[u.Unit, str] | None:
    """The unit that the file gives, and where."""
    is_price = u.PRICE in measures
    if unit := u.find_unit(table.names[column], is_price):
        return unit, "the header"
    suffix = next((undress(cell)[1] for cell in table.samples[column] if undress(cell)[1]), "")
    if unit := u.find_unit(suffix, is_price) or _unit_in_cells(table, measures):
        return unit, "the cells"
    if unit := _unit_in_titles(table, column, measures):
        return unit, "the title"
    return None


def unit_of(table: Table, column: int, values: np.ndarray) -> tuple[u.Unit, str]:
    """Return a column's unit and what it was taken from. Raises UserError if none is found that fits."""
    request = table.request
    measures = MEASURES[request.kind]
    name = table.names[column]
    fix = f"Set {request.key('unit')} to {EXAMPLES.get(request.kind, EXAMPLES['load'])}."
    if given := request.settings.unit:
        unit = u.find_unit(given, u.PRICE in measures)
        if unit is None or unit.measures not in measures:
            raise request.error(f"'{given}' is no unit of {request.kind}. {fix}")
        if (said := u.find_unit(name, u.PRICE in measures)) and said != unit:
            request.note(f"The header says {said.name}, but {request.key('unit')} says {unit.name}.")
        return unit, "the settings"
    stated = stated_unit(table, column, measures)
    # Our own clean files call it just "price", and no market's prices per MWh or in cents are this small.
    is_bare = re.fullmatch(r"(export )?price\W*(eur|usd|gbp|chf)?\W*", plain(name).replace("_", " "))
    if stated is None and is_bare and np.nanmedian(np.abs(values)) < 1.5:
        return u.Unit("per kWh", u.PRICE), "the size of the values"
    if request.kind == "wind" and (stated is None or stated[0].measures == u.SPEED):
        fix += f" For a wind speed, set {request.key('rated_kw')} to the turbine's rating."
    if stated is None:
        example = re.split(r",| or ", EXAMPLES.get(request.kind, "kWh"))[0]
        raise request.doubt(f"it does not say the unit of column '{name}'. {fix}", unit=example)
    if stated[0].measures not in measures:
        raise request.error(
            f"column '{name}' is in {stated[0].name}, which is no unit of {request.kind}. {fix}"
        )
    return stated
