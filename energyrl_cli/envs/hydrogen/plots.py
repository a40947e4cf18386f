"""The plots of one run of the PV, battery and hydrogen plant."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from energyrl_cli.core.optional import Tables
from energyrl_cli.core.plotting import BLUE, PINK, drawn, legends, money_label, spaced_ticks
from energyrl_cli.envs.site import plots
from energyrl_cli.envs.site.devices.hydrogen.device import Hydrogen


def dispatch(trace: pd.DataFrame, agent: str) -> Figure:
    """Draw a week as for any site."""
    panel = Hydrogen.panel
    if not trace[["electrolyser_kw", "fuel_cell_kw"]].to_numpy().any():
        panel = panel._replace(title="Hydrogen: not used in this run. It pays in experiment=hydrogen_gas")
    return plots.dispatch(trace, agent, [panel])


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
