"""The plots of one run of a site."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from energyrl_cli.core.optional import Tables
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
    line_at_right,
    middle_days,
    money_label,
    price_line,
    spaced_ticks,
)
from energyrl_cli.envs.site.device import Panel

RULE_COLOURS = {"msc": GREEN, "tou": ORANGE, "rule": PINK, "optimal": "black"}


def _draw_device(axes: Axes, week: pd.DataFrame, panel: Panel) -> None:
    """Draw a device's power, and its level on an axis of its own at the right."""
    days = week["day"].to_numpy()
    axes.fill_between(days, week[panel.power], step="post", color=GREEN, lw=0)
    if panel.given_power:
        axes.fill_between(days, -week[panel.given_power], step="post", color=RED, lw=0)
    axes.set(title=panel.title, ylabel="kW")
    line_at_right(axes, days, week[panel.level], panel.level_label)


def dispatch(trace: pd.DataFrame, agent: str, panels: Sequence[Panel] = ()) -> Figure:
    """Draw a week of the site's flows, the battery against the price, and each other device."""
    week = middle_days(trace, 7)
    has_battery = not panels or trace["charge_kw"].any() or trace["soc_kwh"].any()
    figure, (site, *others) = day_panels(
        week, [2.1, *([2.1, 1.4] if has_battery else []), *(1.6 for _ in panels)]
    )
    days = week["day"].to_numpy()
    site.fill_between(
        days,
        week["pv_kw"] + week.get("wind_kw", 0.0),
        step="post",
        color=ORANGE,
        alpha=0.5,
        lw=0,
        label="own generation",
    )
    for name, colour in (("load", "grey"), ("import", BLUE)) if "load_kw" in week else (("sold", BLUE),):
        site.step(days, week[f"{name}_kw"], where="post", color=colour, lw=1, label=name)
    site.set(title=f"A week under {agent}, from {first_date(week)}", ylabel="kW")
    legends(site)
    for axes, panel in zip(reversed(others), reversed(panels), strict=False):
        _draw_device(axes, week, panel)
    if not has_battery:
        price_line(site, week)
        return figure

    battery, charge, *_ = others
    battery.fill_between(days, week["charge_kw"], step="post", color=GREEN, lw=0, label="charging")
    battery.fill_between(days, -week["discharge_kw"], step="post", color=RED, lw=0, label="discharging")
    battery.set(title="Battery against price", ylabel="kW")
    price_line(battery, week)

    step_days = days[1] - days[0] if len(days) > 1 else 0
    charge.fill_between(days + step_days, week["soc_kwh"], color=SKY, lw=0)
    charge.set(title="Stored energy", ylabel="kWh", ylim=0)
    legends(battery)
    return figure


def monthly(table: pd.DataFrame, agent: str) -> Figure:
    """Draw each month's import, cost and peak.

    A battery moves a few percent of a site's totals, so its effect gets panels of its own.
    """
    figure = Figure(figsize=(10, 7.4))
    panels = figure.subplots(3, 2)
    figure.subplots_adjust(left=0.07, right=0.99, top=0.91, bottom=0.08, hspace=0.3, wspace=0.16)
    # A few hours at the data's edge say nothing of a day, and would set the scale.
    table = table[table["hours"] >= min(24, table["hours"].max())]
    table = table.assign(
        import_kwh=table["import_kwh"] / table["hours"] * 24, cost=table["cost"] / table["hours"] * 24
    )
    measures = {"import_kwh": "Import, kWh a day", "cost": "Cost a day", "peak_import_kw": "Peak import, kW"}
    for (total, change), (column, title) in zip(panels, measures.items(), strict=True):
        by_month = table.pivot(index="month", columns="controller", values=column)
        place = np.arange(len(by_month))
        total.plot(place, by_month["grid_only"], ".:", color="grey", label="grid only")
        total.plot(place, by_month["idle"], ".-", color="grey", label="idle")
        total.plot(place, by_month["agent"], ".-", color=BLUE, label=agent)
        heading = total.set_title(title)
        if column == "cost":
            money_label(heading)
        change.bar(place, by_month["agent"] - by_month["idle"], color=BLUE, alpha=0.45)
        for name, colour in RULE_COLOURS.items():
            if name != agent:
                change.plot(place, by_month[name] - by_month["idle"], ".-", color=colour, lw=1, label=name)
        change.set(title=f"Change from idle ({agent}: bars)")
        ticks = spaced_ticks(len(by_month), most=6)
        for axes in (total, change):
            axes.set_xticks(ticks, by_month.index[ticks] if column == "peak_import_kw" else [""] * len(ticks))
    for axes in panels[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1.12), ncols=4, borderaxespad=0)
    figure.supxlabel("month, over its scored days only", size=9)
    return figure


def policy(table: pd.DataFrame, agent: str) -> Figure:
    """Draw the battery's mean power by the hour and by its charge."""
    power_kw = table.pivot(index="soc", columns="hour", values="battery_kw").reindex(columns=range(24))
    limit_kw = max(float(power_kw.abs().max().max()), 1e-6)
    figure = Figure(figsize=(10, 3.6))
    axes = figure.add_axes((0.07, 0.14, 0.82, 0.77))
    image = axes.pcolormesh(
        np.arange(25),
        np.linspace(-5, 105, len(power_kw) + 1),
        power_kw,
        cmap="BrBG",
        vmin=-limit_kw,
        vmax=limit_kw,
    )
    axes.set(
        title=f"The policy of {agent}, averaged over the scored days", xlabel="local hour", ylabel="charge, %"
    )
    axes.set_xticks(range(0, 25, 3))
    figure.colorbar(
        image, figure.add_axes((0.905, 0.14, 0.015, 0.77)), label="discharging   ←   kW   →   charging"
    )
    return figure


def figures(table: Tables, agent: str) -> dict[str, Figure]:
    listed = table("panels")
    panels = (
        []
        if listed is None
        else [Panel(**row) for row in listed.astype(object).fillna("").to_dict("records")]
    )
    plots: dict[str, Any] = {
        "dispatch": (partial(dispatch, panels=panels), "trace"),
        "monthly": (monthly, "monthly"),
        "policy": (policy, "policy_map"),
    }
    return drawn(plots, table, agent)
