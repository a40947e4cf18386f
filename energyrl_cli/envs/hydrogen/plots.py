"""The plots of one run of the PV, battery and hydrogen plant."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from energyrl_cli.core.plotting import (
    BLUE,
    GREEN,
    ORANGE,
    PINK,
    RED,
    SKY,
    day_panels,
    drawn,
    first_date,
    legends,
    middle_days,
    money_label,
    price_line,
    spaced_ticks,
)
from energyrl_cli.core.protocols import Tables


def dispatch(trace: pd.DataFrame, agent: str) -> Figure:
    """Draw a week of the PV and the sales, each store's power, and the energy that they hold."""
    shown = middle_days(trace, 7)
    figure, (trade, battery, gas, stores) = day_panels(shown, [1.8, 1.5, 1.5, 1.3])
    days = shown["day"]
    trade.fill_between(days, shown["pv_kw"], step="post", color=ORANGE, alpha=0.5, lw=0, label="PV")
    trade.step(days, shown["sold_kw"], where="post", color=BLUE, lw=1, label="sold")
    trade.set(title=f"Under {agent}, from {first_date(shown)}", ylabel="kW")
    for axes, title, flows in (
        (battery, "Battery", ("charge", "discharge")),
        (gas, "Hydrogen", ("electrolyser", "fuel_cell")),
    ):
        for flow, sign, colour in zip(flows, (1, -1), (GREEN, RED), strict=True):
            axes.fill_between(
                days,
                sign * shown[f"{flow}_kw"],
                step="post",
                color=colour,
                lw=0,
                label=flow.replace("_", " "),
            )
        axes.set(title=title, ylabel="kW")
    if not trace[["electrolyser_kw", "fuel_cell_kw"]].to_numpy().any():
        gas.set(title="Hydrogen: not used in this run. It pays in experiment=hydrogen_gas", yticks=[])
    price_line(battery, shown)
    stores.plot(days, shown["soc_kwh"], color=SKY, label="battery")
    stores.plot(days, shown["hydrogen_kwh"], color=PINK, label="hydrogen")
    stores.set(title="Stored energy", ylabel="kWh", ylim=0)
    legends(trade, battery, gas, stores)
    return figure


def monthly(table: pd.DataFrame, agent: str) -> Figure:
    """Draw each month's gain on `idle` in a mean day."""
    figure = Figure(figsize=(10, 3.2))
    axes = figure.add_axes((0.08, 0.13, 0.85, 0.76))
    place = np.arange(len(table))
    gain = {
        name: (table[f"profit_{name}"] - table["profit_idle"]) / table["hours"] * 24
        for name in ("agent", "rule", "optimal")
    }
    axes.bar(place, gain["agent"], color=BLUE, alpha=0.45, label=agent)
    for name, colour in (("rule", PINK), ("optimal", "black")):
        if name != agent:
            axes.plot(place, gain[name], ".-", color=colour, lw=1, label=name)
    ticks = spaced_ticks(len(table), most=12)
    axes.set_xticks(ticks, table["month"][ticks])
    money_label(axes.set_title("Gain on idle, a day"))
    legends(axes)
    return figure


def figures(table: Tables, agent: str) -> dict[str, Figure]:
    return drawn({"dispatch": (dispatch, "trace"), "monthly": (monthly, "monthly")}, table, agent)
