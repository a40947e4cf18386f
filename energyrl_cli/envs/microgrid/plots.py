"""The microgrid's plots."""

import re

import pandas as pd
from matplotlib.axes import Axes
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
from energyrl_cli.envs.microgrid.params import KINDS

SHOWN_AGENTS = 5  # of each kind


def _shown_agents(trace: pd.DataFrame) -> dict[str, list[str]]:
    """The names of the first few agents of each kind that has any, read from the trace's columns."""
    by_kind = {}
    for kind in KINDS:
        names = [column.removesuffix("_kw") for column in trace if re.fullmatch(rf"{kind}_\d+_kw", column)]
        if names:
            by_kind[kind] = names[:SHOWN_AGENTS]
    return by_kind


def _draw_loads(axes: Axes, shown: pd.DataFrame, names: list[str]) -> None:
    days = shown["day"]
    for number, name in enumerate(names):
        if f"{name}_profile_kw" in shown:
            label = "profile" if number == 0 else ""  # one entry in the legend serves them all
            axes.step(
                days, shown[f"{name}_profile_kw"], where="post", color="silver", lw=2.5, zorder=1, label=label
            )
        axes.step(days, shown[f"{name}_kw"], where="post", color=f"C{number}", lw=1, label=name)


def agents(trace: pd.DataFrame, agent: str) -> Figure:
    """Draw two days of the agents' loads over their profiles, with a panel for each kind."""
    shown = middle_days(trace, 2)
    by_kind = _shown_agents(shown)
    figure, panels = day_panels(shown, [1.5] * len(by_kind))
    for axes, (kind, names) in zip(panels, by_kind.items(), strict=True):
        _draw_loads(axes, shown, names)
        title = "PV" if kind == "pv" else kind.replace("_", " ").capitalize()
        if axes is panels[0]:
            title += f", under {agent}, from {first_date(shown)}"
        axes.set(title=title, ylabel="kW")
    legends(*panels)
    return figure


def balance(trace: pd.DataFrame, agent: str) -> Figure:
    """Draw two days of production against consumption, their difference, and the batteries' charge."""
    shown = middle_days(trace, 2)
    figure, (totals, miss, charge) = day_panels(shown, [2.4, 1.3, 1.3])
    days = shown["day"]
    made_kw = shown["pv_kw"] + shown["generator_kw"] - shown["battery_kw"].clip(upper=0)
    totals.step(days, made_kw, where="post", color=ORANGE, lw=2.5, label="production")
    totals.step(days, made_kw - shown["imbalance_kw"], where="post", color=BLUE, lw=1, label="consumption")
    totals.set(title=f"Production against consumption under {agent}", ylabel="kW")
    miss.fill_between(days, shown["imbalance_kw"].clip(lower=0), step="post", color=GREEN, lw=0)
    miss.fill_between(days, shown["imbalance_kw"].clip(upper=0), step="post", color=RED, lw=0)
    miss.set(title="The difference", ylabel="kW")
    charge.fill_between(days, shown["soc_kwh"], color=SKY, lw=0)
    charge.set(title="The batteries' charge", ylabel="kWh", ylim=0)
    legends(totals)
    return figure


def figures(table: Tables, agent: str) -> dict[str, Figure]:
    """The plots that the run's tables allow, by file name."""
    return drawn({"agents": (agents, "trace"), "balance": (balance, "trace")}, table, agent)
