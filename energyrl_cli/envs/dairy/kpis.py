"""The dairy system's figures and tables, from traces."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from energyrl_cli.core.rollout import trace_rows
from energyrl_cli.core.task import Arrays, Task
from energyrl_cli.envs.dairy import step
from energyrl_cli.physics.battery import BatterySettings
from energyrl_cli.series.split import Part

MAP_LEVELS = 11
FLOWS = ("import", "export", "load", "pv", "wind", "charge", "discharge")


def measure(
    trace: pd.DataFrame, grid_only: Arrays, battery: BatterySettings, step_hours: float, peak_line_kw: float
) -> dict[str, float]:
    """The KPIs besides the parts of the bill.

    `grid_only` has `import_kw` and `cost` for the same farm with no generation and no battery.
    """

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
    farm = task.params
    single_steps = Part(np.column_stack([steps, steps + 1]), task.part.visible)
    hours, hour_of_step = np.unique(task.local_hour[steps].astype(int), return_inverse=True)
    states = np.zeros((len(steps), task.start_states.shape[1]))
    peaks = slice(step.FIRST_PEAK, step.FIRST_PEAK + len(farm.demand.peaks))
    states[:, peaks] = farm.inputs[steps, step.INPUT.idle_peak_kw, None]
    tables = []
    for soc in np.linspace(0, 1, MAP_LEVELS):
        states[:, step.SOC_KWH] = farm.battery.min_kwh + soc * farm.battery.usable_kwh
        rows = trace_rows(dataclasses.replace(task, part=single_steps, start_states=states), controller)
        battery_kw = rows[:, step.ROW.charge_kw] - rows[:, step.ROW.discharge_kw]
        mean_kw = np.bincount(hour_of_step, battery_kw) / np.bincount(hour_of_step)
        tables.append(np.column_stack([hours, np.full(len(hours), soc), mean_kw]))
    return pd.DataFrame(np.vstack(tables), columns=["hour", "soc", "battery_kw"])
