"""The words and figures that the terminal and the page share."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from energyrl_cli.core.system import System
from energyrl_cli.envs import system_of
from energyrl_cli.runs.folder import RunFolder
from energyrl_cli.series.settings import WEATHER_KINDS

Cells = tuple[list[str], list[list[str]]]  # a table as text: its header and its rows


def number(value: Any) -> str:
    """Format a table's cell. Larger numbers get fewer decimals, None and NaN are blank, and text is kept."""
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if math.isnan(value):
        return ""
    if isinstance(value, int) or abs(value) >= 1e5:
        decimals = 0
    elif abs(value) >= 10:
        decimals = 2
    else:
        decimals = 3
    rounded = round(value, decimals) + 0  # adding 0 turns -0.0 into 0.0
    return f"{rounded:,.{decimals}f}"


def months_of(local_time: pd.Series) -> pd.Series:
    """Each step's month. The few steps of another month that stamps may leave at an end join the next."""
    margin = min(pd.Timedelta(hours=2), (local_time.max() - local_time.min()) / 2)
    return local_time.clip(local_time.min() + margin, local_time.max() - margin).dt.to_period("M")


def _unit_text(about: dict[str, Any]) -> str:
    scale = about.get("scale", 1)
    return about["unit"] if scale == 1 else f"{about['unit']}, times {scale:g}"


def _step_text(about: dict[str, Any]) -> str:
    stamp = "meter readings" if about["stamp"] == "reading" else f"stamps at the {about['stamp']}"
    return f"{about['step_minutes']:g} min, {about['rows']:,} rows, {stamp}"


def _period_text(about: dict[str, Any]) -> str:
    text = f"{about['start']} to {about['end']}"
    if about["in_utc"]:
        text += " UTC"
    if about["typical_year"]:
        text += ", a typical year"
    return text


def _mean_text(about: dict[str, Any]) -> str:
    text = f"{about['mean']:.6g} {about['mean_unit']}, from {about['min']:.6g} to {about['max']:.6g}"
    if about["negative"]:
        text += f", {about['negative']:,} negative"
    return text


def _gaps_text(about: dict[str, Any]) -> str:
    parts = []
    if about["gaps_filled"]:
        parts.append(f"{about['gaps_filled']:,} filled ({about['hours_filled']:g} h)")
    if about["gaps_left_out"]:
        examples = ", ".join(f"{start} to {end}" for start, end in about["long_gaps"][:3])
        if about["gaps_left_out"] > 3:
            examples += ", ..."
        parts.append(f"{about['gaps_left_out']:,} left out ({about['hours_left_out']:g} h: {examples})")
    return ", ".join(parts) or "none"


def reading_facts(about: dict[str, Any]) -> dict[str, str]:
    """Word what was understood of a series' file, by heading. Facts that do not apply are left out."""
    facts = {
        "column": about["column"],
        "unit": _unit_text(about),
        "model": about.get("model"),
        "step": _step_text(about),
        "zone": about["zone"],
        "period": _period_text(about),
        "total": f"{about['total']:,.10g} {about['total_unit']}" if "total" in about else None,
        "mean": _mean_text(about),
        "gaps": _gaps_text(about),
    }
    return {name: text for name, text in facts.items() if text}


def source_lines(sources: dict[str, dict[str, Any]]) -> list[str]:
    """Return lines that say where each of a site's series came from, and how its file was read."""
    lines = []
    for name, about in sources.items():
        source = about["source"]
        is_synthetic = source.startswith("synthetic")
        if is_synthetic and name in WEATHER_KINDS:
            if name == "ghi":  # one line stands for all the weather's series
                lines.append(f"weather: {source}")
        elif is_synthetic or "column" not in about:
            lines.append(f"{name}: {source}")
        else:
            facts = "".join(f"; {fact} {text}" for fact, text in reading_facts(about).items())
            lines.append(f"{name}: {source}{facts}")
            lines += [f"{name}: {note}" for note in about["notes"]]
    return lines


def with_currency(names: Iterable[str], system: type[System], currency: str | None) -> list[str]:
    """The names of some KPIs, with the currency beside each sum of money."""

    def is_money(name: str) -> bool:
        return not set(name.split("_")).isdisjoint(system.money_words)

    return [f"{name} ({currency})" if currency and is_money(name) else name for name in names]


def comparison(folder: RunFolder) -> tuple[list[str], list[list[str]], int]:
    """Set the run beside the rules and the optimum. Returns a header, the rows, and the run's row number."""
    config = folder.config
    table = folder.table("baselines")
    assert table is not None
    agent = config["agent"]["name"]
    # An agent that is itself a rule or the optimum would otherwise appear twice.
    rows = table.set_index("controller").drop(index=agent, errors="ignore")
    rows = rows.rename(index={"agent": agent})
    order = [name for name in rows.index if name != "optimal"] + ["optimal"]
    system = system_of(config)
    if "kpi_5" in rows:  # a run from release 0.1 has it under that name alone
        rows["warm_water_share"] = rows["kpi_5"]
    columns = [name for name in folder.record.get("headline", system.headline) if name in rows]
    # These are shown only where they say something.
    for name in (
        f"{system.objective}_with_carbon",
        "peak_cost",
        "carbon_kg",
        "curtailed_kwh",
        "over_limit_kwh",
    ):
        if system.money_words and name in rows and rows[name].any():
            columns.append(name)
    if "score" in rows and "score" not in columns:
        columns.append("score")
    cells = []
    for name in order:
        figures = [number(float(rows.loc[name, column])) for column in columns]
        cells.append([system.optimal_label if name == "optimal" else name, *figures])
    return ["", *with_currency(columns, system, folder.record.get("currency"))], cells, order.index(agent)
