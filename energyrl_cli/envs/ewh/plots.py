"""The island's plots."""

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from energyrl_cli.core.optional import Tables
from energyrl_cli.core.plotting import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    SKY,
    day_panels,
    drawn,
    first_date,
    legends,
    middle_days,
)


def heater(thermostat: pd.DataFrame | None, trace: pd.DataFrame, agent: str) -> Figure:
    """Draw three days of the tariff, the first heater and the fleet's load, beside the thermostat's trace."""
    shown = middle_days(trace, 3)
    figure, (tariff, tank, element, fleet) = day_panels(shown, [1.1, 2, 1.1, 2])
    days = shown["day"]
    tariff.fill_between(
        days, shown["level"], step="post", color="lightgrey", lw=0, label="the island's level"
    )
    tariff.step(days, shown["first_heater_tariff"], where="post", color="black", lw=1, label="as heard")
    tariff.set(title=f"Virtual tariff, from {first_date(shown)}", yticks=[1, 2, 3], ylim=(0.5, 3.2))
    # The agent's switching is drawn upward, and the thermostat's downward.
    runs = {agent: (shown, BLUE, 1)}
    if thermostat is not None and agent != "thermostat":
        runs["thermostat"] = (thermostat.loc[shown.index], ORANGE, -1)
    for name, (run, colour, side) in runs.items():
        tank.plot(days, run["first_heater_c"], color=colour, label=name)
        element.fill_between(days, side * run["first_heater_duty"], step="post", color=colour, lw=0)
        fleet.step(days, run["heater_kw"], where="post", color=colour, lw=1)
    tank.set(title="The first heater's temperature", ylabel="°C")
    element.set(title="Its switching", yticks=[-1, 0, 1], yticklabels=["on", "off", "on"])
    fleet.set(title="The fleet's load", ylabel="kW")
    legends(tariff, tank)
    return figure


def dispatch(trace: pd.DataFrame, agent: str) -> Figure:
    """Draw a week of the island's supply, its surplus and its battery."""
    shown = middle_days(trace, 7)
    figure, (supply, waste, charge) = day_panels(shown, [3, 1.6, 1.3])
    days = shown["day"]
    renewable_kw = shown[["pv_kw", "wind_kw", "tidal_kw"]].sum(axis=1)
    used_kw = renewable_kw - shown["curtailed_kw"] - shown["charge_kw"]
    sources = (used_kw, shown["discharge_kw"], shown["diesel_kw"])
    supply.stackplot(
        days, *sources, step="post", colors=[SKY, GREEN, RED], labels=["renewables", "battery", "diesel"]
    )
    supply.step(days, shown["load_kw"], where="post", color="black", lw=0.8, label="load without heaters")
    supply.set(title=f"The island under {agent}, from {first_date(shown)}", ylabel="kW")
    spare = (shown["charge_kw"], shown["curtailed_kw"])
    waste.stackplot(days, *spare, step="post", colors=[GREEN, "lightgrey"], labels=["stored", "curtailed"])
    waste.set(title="Surplus", ylabel="kW")
    charge.fill_between(days, shown["soc_kwh"], color=GREEN, alpha=0.5, lw=0)
    charge.set(title="Battery", ylabel="kWh", ylim=0)
    legends(supply, waste)
    return figure


def daily(table: pd.DataFrame, agent: str) -> Figure:
    """Draw the diesel that each controller has saved on the thermostat, added up day by day."""
    figure = Figure(figsize=(10, 3.2))
    axes = figure.add_axes((0.08, 0.16, 0.85, 0.73))
    diesel_kwh = table.pivot(index="date", columns="controller", values="diesel_kwh")
    saved_kwh = diesel_kwh.rsub(diesel_kwh["thermostat"], axis=0).cumsum()
    lines = {"band": ORANGE, "rule": GREEN, "optimal": "black", "agent": BLUE}
    for name, colour in lines.items():
        if name != agent:
            label = agent if name == "agent" else name
            axes.plot(range(len(saved_kwh) + 1), [0, *saved_kwh[name]], color=colour, label=label)
    axes.set(title="Diesel saved on the thermostat, so far", xlabel="scored days", ylabel="kWh")
    legends(axes)
    return figure


def figures(table: Tables, agent: str) -> dict[str, Figure]:
    """The plots that the run's tables allow, by file name."""
    plots = {
        "heater": (partial(heater, table("trace_thermostat")), "trace"),
        "dispatch": (dispatch, "trace"),
        "daily": (daily, "daily"),
    }
    return drawn(plots, table, agent)  # type: ignore[arg-type]
