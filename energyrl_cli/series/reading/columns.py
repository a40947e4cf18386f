"""Which rows and which column hold the series."""

import itertools
import re

import numpy as np
import pyarrow.compute as pc

from energyrl_cli.errors import UserError
from energyrl_cli.phrases import counted
from energyrl_cli.series.file_names import items_of
from energyrl_cli.series.reading import units as u
from energyrl_cli.series.reading.numbers import MISSING, read_numbers
from energyrl_cli.series.reading.patterns import looks_like_date, looks_like_number, mentions, plain, words
from energyrl_cli.series.reading.registers import MARK, are_parts_of_one, total_among
from energyrl_cli.series.reading.request import listed
from energyrl_cli.series.reading.table import Table, share
from energyrl_cli.series.settings import PRICE_KINDS

# Later entries win: "wind generation" is wind, and "import price" a price.
NAMES = {
    "load": (
        "load consumption demand usage use last verbrauch bezug kulutus forbruk "
        "forbrukning consommation consumo verbruik"
    ),
    "pv": "pv solar photovoltaic generation production erzeugung tuotanto produktion produccion opwek",
    "wind": "wind turbine tuuli vind eolien",
    "price": u.PRICE_WORDS.replace(" cost", ""),
    "draws": "draws draw flow dhw",
}
DIRECTION_WORDS = {
    "grid_import": "import imports imported supply purchased bought bezug netzbezug afname osto soutirage",
    "grid_export": (
        "export exports exported feed feedin sold einspeisung netzeinspeisung ruckspeisung teruglevering "
        "injection injectie myynti vertido immissione returned"
    ),
}
# A file of its own may call a series by a wider name, if it has none by the exact one.
WIDER_KINDS = {"price": "export_price", "export_price": "price", "grid_import": "load", "grid_export": "pv"}
OTHER_COMMODITIES = "gas erdgas gaz kaasu therms water wasser eau fernwarme"
MEASURES = {
    "load": (u.POWER, u.ENERGY),
    "pv": (u.POWER, u.ENERGY),
    "wind": (u.POWER, u.ENERGY),
    "grid_import": (u.POWER, u.ENERGY),
    "grid_export": (u.POWER, u.ENERGY),
    "price": (u.PRICE,),
    "export_price": (u.PRICE,),
    "carbon": (u.CARBON,),
    "draws": (u.FLOW, u.VOLUME),
}


def _fitting_columns(table: Table, wanted: str, key: str) -> list[int]:
    """By the whole name, else loosely, so that "FI" or "AC output" is enough."""
    tests = (
        lambda k, name: name == wanted,
        lambda k, name: plain(name) == plain(wanted),
        lambda k, name: plain(re.sub(r"[(\[].*", "", name)) == plain(wanted),
        lambda k, name: wanted.lstrip("#") == str(k + 1),
        lambda k, name: bool(words(wanted)) and set(words(wanted)) <= set(words(name)),
    )
    for test in tests:
        if found := [k for k, name in enumerate(table.names) if test(k, name)]:
            return found
    raise table.request.error(
        f"it has no column '{wanted}'. Set {table.request.key(key)} to one of {listed(table.names)}."
    )


def named_column(table: Table, wanted: str, key: str = "column") -> int:
    """The one column that the setting `key` names."""
    found = _fitting_columns(table, wanted, key)
    if len(found) == 1:
        return found[0]
    shown = ", ".join(f"{k + 1} for '{table.names[k]}'" for k in found[:20])
    raise table.request.doubt(
        f"several columns fit '{wanted}'. Set {table.request.key(key)} to a number: {shown}.",
        **{key: str(found[0] + 1)},
    )


def names_in(table: Table, setting: str) -> list[str]:
    """The columns' names that a setting lists. A name that only looks like a list stays whole."""
    return [setting] if setting in table.names else items_of(setting)


def _as_one_quantity(table: Table, columns: list[int]) -> list[int] | None:
    """The columns to add up, if these are one flow's registers or phases, or just one column."""
    names = [table.names[k] for k in columns]
    is_flow = u.ENERGY in MEASURES[table.request.kind]
    if is_flow and (total := total_among(names)) is not None:
        return [columns[total]]
    return columns if len(columns) == 1 or (is_flow and are_parts_of_one(names)) else None


def _asked_columns(table: Table, setting: str) -> list[int]:
    columns = []
    for wanted in names_in(table, setting):
        fitting = _fitting_columns(table, wanted, "column")
        columns += _as_one_quantity(table, fitting) or [named_column(table, wanted)]
    return list(dict.fromkeys(columns))


def is_other_commodity(name: str) -> bool:
    return mentions(name, OTHER_COMMODITIES) and not mentions(name, "heater boiler pump electric electricity")


def is_numeric(table: Table, column: int) -> bool:
    """Say whether most of a column's sampled cells are numbers and not dates. Missing ones do not count."""
    cells = [cell for cell in table.samples[column] if cell.casefold() not in MISSING]
    return share(cells, looks_like_number) > 0.5 and share(cells, looks_like_date) < 0.5


def text_columns(table: Table) -> list[int]:
    """Return the places of the columns that hold mostly neither numbers nor dates."""
    return [
        k
        for k, cells in enumerate(table.samples)
        if cells and not is_numeric(table, k) and share(cells, looks_like_date) < 0.5
    ]


def _varies(table: Table, column: int) -> bool:
    """Whether a column changes like a measurement, unlike a meter's number or a row's number."""
    if len(set(filter(looks_like_number, table.samples[column]))) == 1:
        return pc.count_distinct(table.text(column)).as_py() > 2
    start = table.text(column)[:50].to_pylist()
    return not (
        all(map(str.isdecimal, start))
        and int(start[0]) <= 1
        and (np.diff(list(map(float, start))) == 1).all()
    )


def kind_named(name: str) -> str | None:
    """Return the kind of series, such as "load", that a name and its unit suggest, or None."""
    unit = u.find_unit(name)
    if unit and unit.measures == u.CARBON:
        return "carbon"
    has_price_unit = unit is not None and unit.measures == u.PRICE
    if not has_price_unit:
        name = re.sub(r"(?i)(?<=\w) *\([^()]*tari[ef][^()]*\)", "", name)  # it names a register, and no price
    fitting = [
        kind
        for kind in NAMES
        if mentions(name, NAMES[kind]) and (unit is None or unit.measures in MEASURES[kind])
        if kind == "draws" or not is_other_commodity(name)
    ]
    if fitting and not (fitting[-1] == "wind" and mentions(name, "speed direction dir gust")):
        kind = fitting[-1]
    elif has_price_unit:
        kind = "price"
    else:
        return None
    is_for_exports = kind == "price" and mentions(name, DIRECTION_WORDS["grid_export"] + " sell sale")
    return "export_price" if is_for_exports else kind


def direction_named(name: str) -> str | None:
    """grid_import or grid_export, if a name or a cell speaks of the energy in one direction alone."""
    unit = u.find_unit(name)
    if unit and unit.measures not in MEASURES["load"]:
        return None
    without_register = MARK.sub(" ", name.lower())
    if mentions(without_register, u.PRICE_WORDS + " reactive income") or is_other_commodity(name):
        return None
    directions = [kind for kind, vocabulary in DIRECTION_WORDS.items() if mentions(name, vocabulary)]
    return directions[0] if len(directions) == 1 else None


def _columns_named(table: Table, kind: str, free: list[int], numeric: list[int]) -> list[int]:
    """The free columns whose names say that they hold this kind of series."""
    naming = direction_named if kind in DIRECTION_WORDS else kind_named
    named = [k for k in free if naming(table.names[k]) == kind]
    return [k for k in named if k in numeric] or [k for k in named if words(table.names[k])[0] == kind]


def _total_of(table: Table, parts: list[int], numeric: list[int]) -> int | None:
    """The column whose first values are the sums of the `parts`, or else of all the other columns."""
    head = table.quiet(skip_bad=True).keep(slice(100))
    try:
        values = {k: read_numbers(head, k) for k in numeric[:20]}
    except UserError:  # these columns were not asked for, so their faults do not matter
        return None
    for total, group in itertools.product(values, (parts, numeric)):
        summed = [values[k] for k in group if k != total and k in values and np.nansum(np.abs(values[k]))]
        slack = 0.002 * np.nan_to_num(np.abs(values[total])).max()
        if len(summed) > 1 and (np.abs(np.sum(summed, axis=0) - values[total]) <= slack).mean() > 0.9:
            return total
    return None


def value_columns(table: Table, taken: list[int]) -> list[int]:
    """Return the columns that add up to the series. Those in `taken` hold the times.

    The list is empty if a table shared by all series lacks this one.
    """
    request = table.request
    names = table.names
    if request.settings.column:
        return _asked_columns(table, request.settings.column)
    free = [k for k in range(len(names)) if k not in taken]
    numeric = [k for k in free if is_numeric(table, k)]
    found = _columns_named(table, request.kind, free, numeric)
    if not found and request.is_shared_file and request.kind not in ("load", *DIRECTION_WORDS):
        return []
    if not found and request.kind in WIDER_KINDS:
        found = _columns_named(table, WIDER_KINDS[request.kind], free, numeric)
    if not found and request.kind in DIRECTION_WORDS:
        numeric = [k for k in numeric if direction_named(names[k]) is None]
    if not found:
        unnamed = [
            k
            for k in numeric
            if kind_named(names[k]) is None and not mentions(names[k], "timestamp epoch")
            if request.kind == "draws" or not is_other_commodity(names[k])
            if request.kind != "load" or direction_named(names[k]) != "grid_export"
        ]
        units = {k: u.find_unit(names[k], request.kind in PRICE_KINDS) for k in unnamed}
        fitting = [k for k, unit in units.items() if unit is None or unit.measures in MEASURES[request.kind]]
        if request.kind in PRICE_KINDS:  # a column in kWh is a volume, if another is per kWh
            fitting = [k for k in fitting if re.search(r"(?i)/ ?[kmg]?wh", names[k])] or fitting
        found = [k for k in fitting if units[k]] or [k for k in fitting if _varies(table, k)] or fitting
    if chosen := _as_one_quantity(table, found):
        return chosen
    if request.kind in PRICE_KINDS and (total := _total_of(table, found, numeric)) is not None:
        request.note(f"Column '{names[total]}' is the sum of the price's parts, and was taken as the price.")
        return [total]
    doubt = (
        f"several columns could be the {request.kind}"
        if found
        else f"no column looks like the {request.kind}"
    )
    choices = listed([names[k] for k in dict.fromkeys([*found, *numeric]) or free])
    if not choices:
        raise request.error(f"{doubt}.")
    fix = f"Set {request.key('column')} to one of {choices}"
    if len(found) > 1 and u.ENERGY in MEASURES[request.kind]:
        fix += ", or to a list such as [A,B] of those to add up"
    likeliest = max(found or numeric or free, key=lambda k: len(set(table.samples[k])))
    raise request.doubt(f"{doubt}. {fix}.", column=str(likeliest + 1))


def rows_where(table: Table) -> Table:
    """The rows that hold the setting `where`, or each text of it if it is a list."""
    where = table.request.settings.where
    for wanted in items_of(where) if where else []:
        table = _rows_holding(table, wanted)
    return table


def _rows_holding(table: Table, wanted: str) -> Table:
    """The rows that hold a text as a whole cell, else as part of one. "Type=Import" names the column."""
    request = table.request
    columns = [k for k in range(len(table.names)) if len(set(table.samples[k])) <= 30]
    name, _, text = wanted.partition("=")
    if text and plain(name) in map(plain, table.names):
        columns = [named_column(table, name.strip(), "where")]
        wanted = text
    encoded = [table.text(k).dictionary_encode() for k in columns]
    distinct = [[plain(cell) for cell in cells.dictionary.to_pylist()] for cells in encoded]
    for test in (plain(wanted).__eq__, lambda cell: plain(wanted) in cell):
        matches = [
            np.array(list(map(test, cells)))[one.indices.to_numpy()]
            for cells, one in zip(distinct, encoded, strict=True)
        ]
        # A column such as "Type" beats one that happens to hold the same text in a few rows.
        if matches and (chosen := max(matches, key=np.sum)).any():
            request.note(f"{counted(chosen.sum(), 'row')} of {len(table):,} hold '{wanted}'.")
            return table.keep(chosen)
    seen = list(dict.fromkeys(cell for k in text_columns(table) for cell in table.samples[k]))
    raise request.error(
        f"no row holds '{wanted}'. Set {request.key('where')} to text such as {listed(seen, 8)}."
    )
