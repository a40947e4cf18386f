"""From any file, or several, to the one plain table that the rest of the reader works on."""

import dataclasses
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from energyrl_cli.errors import UserError
from energyrl_cli.phrases import counted
from energyrl_cli.series.reading.containers import Content, read_contents
from energyrl_cli.series.reading.grid import Grid, as_utf8, check_size, from_text
from energyrl_cli.series.reading.layouts import (
    day_rows,
    entsoe,
    green_button,
    json_records,
    nem12,
    sheets,
    tmy2,
)
from energyrl_cli.series.reading.request import SESSIONS, Request, listed
from energyrl_cli.series.reading.table import Table, find_table, shown_rows

# Each has `fits`, which looks at the start of the text, and `as_grid`.
TEXT_FORMATS = (entsoe, green_button, json_records, nem12, tmy2)


def _read_grid(request: Request, data: bytes) -> tuple[Grid, bool]:
    """Return the file's cells, and whether its format has a use of its own for the setting `sheet`."""
    if sheets.fits(data):
        return sheets.as_grid(request, data), True
    text = as_utf8(request, data)
    for text_format in TEXT_FORMATS:
        if text_format.fits(text[:4000].lstrip()):
            return text_format.as_grid(request, text), text_format is json_records
    return from_text(request, text), False


def _table_in(request: Request, data: bytes) -> Table:
    grid, has_sheets = _read_grid(request, data)
    request.previews.append(partial(shown_rows, grid))
    if request.kind != SESSIONS:  # whose times of day could pass for a day's intervals
        grid = day_rows.with_a_row_for_each_interval(request, grid)
    return find_table(request, grid, None if has_sheets else request.settings.sheet)


def _joined(request: Request, tables: list[Table]) -> Table:
    """The bodies of tables with the same columns, one below the other, under the first one's titles."""
    first = tables[0]
    for table in tables:
        if table.names != first.names:
            names = [Path(str(one.request.path).rpartition(", ")[2]).name for one in (first, table)]
            raise request.doubt(
                f"{listed(names)} have different columns. Set {request.key('sheet')} to a part of the name "
                "that the files you want share.",
                sheet=names[0],
            )
    check_size(request, sum(map(len, tables)), len(first.names))
    columns = [
        pa.concat_arrays([table.grid.columns[k].take(table.rows) for table in tables])
        for k in range(len(first.names))
    ]
    request.note(f"{counted(len(tables), 'file')} were joined.")
    grid = Grid(columns, first.grid.separator)
    return Table(request, grid, first.names, np.arange(len(grid)), first.preamble, tuple(tables))


def open_table(request: Request, contents: list[Content] | None = None) -> Table:
    """Find the table in the requested files. Pass their `contents` if those have been read already."""
    contents = read_contents(request) if contents is None else contents
    wanted = request.settings.sheet
    own_request = request
    if len(contents) > 1 and wanted:
        # Among several files, `sheet` may pick some by a part of their names.
        named = [one for one in contents if wanted in one.name.rpartition(", ")[2]]
        if named:
            contents = named
            own_request = request.with_settings(sheet=None)
    if len(contents) == 1:
        return _table_in(own_request, contents[0].data)
    tables = [_table_in(dataclasses.replace(own_request, path=Path(one.name)), one.data) for one in contents]
    if not tables:
        raise UserError(f"{request.path}: it names no file.")
    return _joined(request, tables)
