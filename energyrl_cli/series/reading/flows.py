"""Which columns or kinds of row hold a site's load, its generation and its meter's two directions."""

from typing import NamedTuple

import pyarrow.compute as pc

from energyrl_cli.series.reading.columns import direction_named, is_numeric, kind_named, text_columns
from energyrl_cli.series.reading.patterns import OBIS
from energyrl_cli.series.reading.table import Table

MOST_KINDS_OF_ROW = 8
# Among kinds of row, a meter's other words for its two registers.
DIRECTION_OF_ROWS = {"load": "grid_import", "pv": "grid_export"}


class Flow(NamedTuple):
    """Where a table holds one series."""

    kind: str  # load, pv, wind, grid_import or grid_export
    key: str  # the setting that picks it: column or where
    text: str  # that setting's value


def _direction_of_rows(cell: str) -> str | None:
    if register := OBIS.fullmatch(cell):
        return {"1": "grid_import", "2": "grid_export"}.get(register[1])
    return direction_named(cell) or DIRECTION_OF_ROWS.get(kind_named(cell) or "")


def _flows_in_rows(table: Table) -> list[Flow]:
    for column in text_columns(table):
        if len(set(table.samples[column])) > MOST_KINDS_OF_ROW:
            continue
        cells = table.text(column).unique()[: 2 * MOST_KINDS_OF_ROW].to_pylist()
        flows = [Flow(kind, "where", cell) for cell in cells if (kind := _direction_of_rows(cell))]
        if len({flow.kind for flow in flows}) == 2:
            return flows
    return []


def flows_in(table: Table) -> list[Flow]:
    """Return the series that the table's names point to, except generation or exports that never change."""
    flows = _flows_in_rows(table)
    for column, name in enumerate(table.names):
        kind = direction_named(name) or kind_named(name)
        if kind not in ("load", "pv", "wind", "grid_import", "grid_export") or not is_numeric(table, column):
            continue
        is_level = len(set(table.samples[column])) == 1 and pc.count_distinct(table.text(column)).as_py() == 1
        if kind in ("load", "grid_import") or not is_level:
            flows.append(Flow(kind, "column", name))
    return flows
