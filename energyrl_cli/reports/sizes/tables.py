"""The tables of a size study. Sums are in whole units of the currency, which the page names above each."""

from typing import Any

import pandas as pd

from energyrl_cli.phrases import counted
from energyrl_cli.reports.sizes.appraisal import Appraisal
from energyrl_cli.reports.sizes.assumptions import without_keys
from energyrl_cli.reports.sizes.phrases import EQUIPMENT, bought, exact
from energyrl_cli.reports.wording import Cells

# Each column of a trace that is a part of the bill, with its name and its sign.
BILL_PARTS = {
    "import_cost": ("Energy bought", 1),
    "peak_cost": ("Demand charges", 1),
    "fixed_cost": ("Fixed charges", 1),
    "export_income": ("Energy sold", -1),
}
PRICE_FACTORS = (0.4, 0.6, 0.8, 1.0, 1.2, 1.5)


def _whole(amount: float) -> str:
    return "" if pd.isna(amount) else f"{round(amount):,}"


def _payback(row: pd.Series) -> str:
    """The simple payback. It is blank for a job that buys nothing or has no result."""
    if row.name == 0 or pd.isna(row["npv"]):
        return ""
    return "never" if pd.isna(row["payback_years"]) else f"{round(row['payback_years'], 1):,.1f}"


def _by_size(appraisal: Appraisal, columns: dict[str, Any]) -> Cells:
    amounts = {EQUIPMENT[name].heading: appraisal.table[name].map(exact) for name in appraisal.names}
    table = pd.DataFrame(amounts | columns)
    return list(table), table.to_numpy().tolist()


def size_cells(appraisal: Appraisal, names_currency: bool = False) -> Cells:
    """A row for each size, with what it costs and returns."""
    table = appraisal.table
    unit = f" ({appraisal.currency})" if names_currency and appraisal.currency else ""
    sums = {"investment": "Cost", "yearly_saving": "Saving a year", "npv": "Net present value"}
    columns = {heading + unit: table[name].map(_whole) for name, heading in sums.items()}
    return _by_size(appraisal, columns | {"Simple payback (years)": table.apply(_payback, axis=1)})


def controller_cells(appraisal: Appraisal) -> Cells:
    """A row for each size, with its yearly saving under each controller."""
    headings = {
        "": "As studied",
        "_rule": "Simple rule",
        "_modes": "Modes only",
        "_optimal": "Perfect foresight",
    }
    headings.pop(f"_{appraisal.agent}", None)
    savings = {heading: appraisal.table[f"yearly_saving{suffix}"] for suffix, heading in headings.items()}
    return _by_size(appraisal, {name: one.map(_whole) for name, one in savings.items() if one.notna().any()})


def price_cells(appraisal: Appraisal, name: str) -> Cells:
    """The verdict at other prices of one kind of equipment."""
    rows = []
    for factor in PRICE_FACTORS:
        price = factor * appraisal.terms.price[name]
        other = appraisal.with_price(name, price)
        job = other.winner()
        row = other.table.loc[job]
        rows.append([exact(price), bought(other, job), _whole(row["npv"]), _payback(row)])
    per_unit = f"Price per {EQUIPMENT[name].unit or 'piece'}"
    return [per_unit, "Best choice", "Net present value", "Simple payback (years)"], rows


def bill_by_month(trace: pd.DataFrame) -> pd.DataFrame:
    """A row for each local month, and a column for each part of the bill."""
    parts = pd.DataFrame({label: sign * trace[column] for column, (label, sign) in BILL_PARTS.items()})
    return parts.groupby(trace["month"]).sum()


def month_names(appraisal: Appraisal) -> list[str]:
    """A name for each row of `bill_by_month`. It gives the days of a month that is not whole."""
    return [
        month.strftime("%b %Y") + ("" if days >= month.days_in_month else f" ({counted(days, 'day')})")
        for month, days in zip(appraisal.scored_days.index, appraisal.scored_days, strict=True)
    ]


def comparison_cells(heading: str, before: pd.Series, after: pd.Series) -> Cells:
    """Two bills side by side, with their totals."""
    table = pd.DataFrame({"Before": before, "After": after, "Saving": before - after})
    table.loc["Total"] = table.sum()
    return [heading, *table], [[str(label), *map(_whole, row)] for label, row in table.iterrows()]


def tariff_cells(appraisal: Appraisal) -> Cells | None:
    """The tariff as a table, if the system has one."""
    record = next(iter(appraisal.records), {})
    if "tariff_rows" in record:
        return ["Charge", "When", "Price"], record["tariff_rows"]
    if "tariff" not in record:
        return None
    # An older run has only sentences, of which the first names the tariff's file or key.
    _, start, terms = record["tariff"].partition("An imported kWh")
    return ["Terms"], [[without_keys(start + terms or record["tariff"])]]
