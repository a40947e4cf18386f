"""A site's trace, and the figures and tables that are made from traces."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from energyrl_cli.core.rollout import trace_rows
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.envs.site.params import INPUT, ROW, SOC_KWH
from energyrl_cli.series.split import Part

MAP_LEVELS = 11
FLOWS = ("import", "export", "load", "pv", "wind", "charge", "discharge")
UNSHOWN_COLUMNS = ("loads_kw", "running_cost", "swing_kw", "stored_change_kwh")
NOTED_SHARE = 0.02  # of the optimum's gain


def trace_of(system: Any, rows: np.ndarray) -> pd.DataFrame:
    """The rows of a `SiteSystem`'s scored part, with the times, the inputs and the true bill beside them."""
    task = system.task(system.split.score)
    billing = system.billing(task.part)
    flows = task.named_columns(rows)
    bill = billing.bill(flows["import_kw"], flows["export_kw"])
    import_price, export_price = billing.prices
    columns = {
        **system.clock_columns(),
        **{f"{name}_kw": system.site.series[name][billing.steps] for name in ("load", "pv", "wind")},
        "price": import_price,
        "export_price": export_price,
        "peak_rate": task.params.demand.metering["rate"][billing.steps].sum(axis=1),
        **{name: values for name, values in flows.items() if name not in UNSHOWN_COLUMNS},
        **system.bill_columns(bill, flows["import_kw"]),
        "cost": bill.total + flows["wear_cost"] + flows["running_cost"],
    }
    return pd.DataFrame(columns)


def measure(system: Any, trace: pd.DataFrame) -> dict[str, float]:
    """A `SiteSystem`'s KPIs: of the bill, of the meter and the battery, and of each other device."""
    own = _meter_kpis(trace, system)
    measured = {"cost": own["cost"]} | system.bill_kpis(trace) | own
    for device in system.others:
        measured |= device.kpis(trace)
    if "carbon_cost" in measured:
        measured["cost_with_carbon"] = measured["cost"] + measured["carbon_cost"]
    return measured


def cut_off_notes(system: Any, trace: pd.DataFrame, possible_gain: float) -> list[str]:
    """A note if what the scored weeks leave in the stores is worth a part of the optimum's gain."""
    if system.split.name not in ("weeks", "validation"):
        return []
    last_rows = trace.groupby("block").tail(1)
    stores = [device for device in system.devices if device.store]
    left_kwh = sum((last_rows[device.store] - device.start_state()[0]).sum() for device in stores)
    share = left_kwh * trace["price"].abs().mean() / abs(possible_gain)
    if share < NOTED_SHARE:
        return []
    return [
        f"The scored weeks end with {left_kwh:,.3g} kWh in store, which no controller is credited for. "
        f"At the mean price that is {share:.0%} of the optimum's gain. data.split=folds cuts nothing off."
    ]


def _meter_kpis(trace: pd.DataFrame, system: Any) -> dict[str, float]:
    battery = system.settings.battery
    grid_only = system.grid_only
    step_hours = system.site.step_hours
    peak_line_kw, _ = system.peak_range_kw

    def total(column: str) -> float:
        return float(trace[column].to_numpy().sum())

    kpis = {name: total(name) for name in ("cost", "wear_cost")}
    kpis |= {f"{flow}_kwh": total(f"{flow}_kw") * step_hours for flow in FLOWS}
    import_kw = trace["import_kw"].to_numpy()
    usable_kwh = battery.capacity_kwh * (battery.max_soc - battery.min_soc)
    day = trace["local_time"].to_numpy().astype("datetime64[D]").astype(int)
    day_starts = np.flatnonzero(np.diff(day, prepend=day[0] - 1))
    daily_peaks_kw = np.maximum.reduceat(import_kw, day_starts)
    month = trace["local_time"].to_numpy().astype("datetime64[M]")
    _, month_starts = np.unique(month, return_index=True)
    return kpis | {
        "monthly_peak_kw": float(np.maximum.reduceat(import_kw, month_starts).mean()),
        "monthly_peak_kw_grid_only": float(np.maximum.reduceat(grid_only["import_kw"], month_starts).mean()),
        "peak_import_kw": float(import_kw.max()),
        "daily_peak_kw": float(daily_peaks_kw.mean()),
        "peak_line_kw": peak_line_kw,
        "peak_excess_kw2h": float((np.maximum(import_kw - peak_line_kw, 0) ** 2).sum() * step_hours),
        "cycles": kpis["discharge_kwh"] / battery.discharge_efficiency / usable_kwh if usable_kwh else 0.0,
        "cost_grid_only": float(grid_only["cost"].sum()),
        "import_kwh_grid_only": float(grid_only["import_kw"].sum() * step_hours),
        "peak_import_kw_grid_only": float(grid_only["import_kw"].max()),
        "hours": len(trace) * step_hours,
        "cost_per_day": kpis["cost"] * 24 / (len(trace) * step_hours),
    }


def monthly(traces: Mapping[str, pd.DataFrame], grid_only: Arrays, step_hours: float) -> pd.DataFrame:
    """A row for each controller and local month, over the scored steps."""
    month_of_step = traces["agent"]["local_time"].to_numpy().astype("datetime64[M]")
    months, first = np.unique(month_of_step, return_index=True)
    hours = np.diff(first, append=len(month_of_step)) * step_hours
    runs: dict[str, Any] = {**traces, "grid_only": grid_only}
    blocks = []
    for name, trace in runs.items():
        import_kw = np.asarray(trace["import_kw"])
        columns = {
            "controller": np.full(len(months), name),
            "month": months.astype(str),
            "hours": hours,
            "import_kwh": np.add.reduceat(import_kw, first) * step_hours,
            "cost": np.add.reduceat(np.asarray(trace["cost"]), first),
            "peak_import_kw": np.maximum.reduceat(import_kw, first),
        }
        for part in ("import_cost", "export_income", "peak_cost", "fixed_cost"):
            columns[part] = np.add.reduceat(np.asarray(trace[part]), first)
        blocks.append(columns)
    return pd.DataFrame({key: np.concatenate([block[key] for block in blocks]) for key in blocks[0]})


def policy_map(task: Task, controller: Any) -> pd.DataFrame:
    """The mean power that the controller runs at, when put into each scored step at each charge."""
    steps = task.part.steps
    site = task.params
    single_steps = Part(np.column_stack([steps, steps + 1]), task.part.visible)
    hours, hour_of_step = np.unique(task.local_hour[steps].astype(int), return_inverse=True)
    states = np.zeros((len(steps), task.start_states.shape[1]))
    peaks = slice(site.demand.first_peak, site.demand.first_peak + len(site.demand.peaks))
    states[:, peaks] = site.inputs[steps, INPUT.idle_peak_kw, None]
    tables = []
    for soc in np.linspace(0, 1, MAP_LEVELS):
        states[:, SOC_KWH] = site.battery.min_kwh + soc * site.battery.usable_kwh
        rows = trace_rows(dataclasses.replace(task, part=single_steps, start_states=states), controller)
        battery_kw = rows[:, ROW.charge_kw] - rows[:, ROW.discharge_kw]
        mean_kw = np.bincount(hour_of_step, battery_kw) / np.bincount(hour_of_step)
        tables.append(np.column_stack([hours, np.full(len(hours), soc), mean_kw]))
    return pd.DataFrame(np.vstack(tables), columns=["hour", "soc", "battery_kw"])
