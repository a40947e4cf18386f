"""The plots of one run of the solar plant."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from energyrl_cli.core.optional import Tables
from energyrl_cli.core.plotting import BLUE, GREEN, ORANGE, PINK, spaced_ticks

# The label and the colour of each source of heat.
SOURCES = {"solar": ("solar", ORANGE), "chiller": ("chiller", GREEN), "heat_pump": ("heat pump", BLUE)}
MAX_MONTH_TICKS = 6


def _draw_tanks(axes: Axes, hour: np.ndarray, day: pd.DataFrame) -> None:
    for name, (label, colour) in SOURCES.items():
        top_c = day[f"{name}_tank_top_c"]
        bottom_c = day[f"{name}_tank_bottom_c"]
        axes.fill_between(hour, bottom_c, top_c, color=colour, alpha=0.25, lw=0)
        axes.plot(hour, top_c, color=colour, label=f"{label} tank")
    axes.plot(hour, day["outlet_c"].where(day["draw_l_h"] > 0), "k--", lw=1, label="supply")


def _draw_heat(axes: Axes, hour: np.ndarray, day: pd.DataFrame) -> None:
    for name, (label, colour) in SOURCES.items():
        axes.step(hour, day[f"{name}_kw"], where="post", color=colour, label=label)
    axes.fill_between(
        hour, day["delivered_kw"], step="post", color="grey", alpha=0.25, lw=0, label="delivered"
    )


def _draw_pumps(axes: Axes, hour: np.ndarray, day: pd.DataFrame) -> None:
    for lane, name in enumerate(("chiller", "solar")):
        _, colour = SOURCES[name]
        axes.fill_between(hour, lane, lane + 0.8 * day[f"{name}_pump"], step="post", color=colour, lw=0)
    axes.set_ylim(-0.1, 1.9)
    axes.set_yticks([0.4, 1.4], ["chiller", "solar"])


def one_day(trace: pd.DataFrame, days: pd.DataFrame, agent: str) -> Figure:
    """Draw the day of middling gain, which shows neither the best case nor the worst."""
    gains = (days["score_agent"] - days["score_nominal"]).to_numpy()
    block = int(np.argsort(gains, kind="stable")[len(days) // 2])
    day = trace[trace["block"] == block]
    date = pd.Timestamp(days["date"].iloc[block])
    hour = ((pd.to_datetime(day["local_time"]) - date) / pd.Timedelta(hours=1)).to_numpy()

    figure = Figure(figsize=(10, 7.2))
    tanks, heat, pumps = figure.subplots(3, sharex=True, height_ratios=[4, 4, 1])
    figure.subplots_adjust(left=0.08, right=0.98, top=0.95, bottom=0.07, hspace=0.28)
    _draw_tanks(tanks, hour, day)
    tanks.set(title=f"{date:%d %B} under {agent}: tanks, bottom to top", ylabel="°C")
    _draw_heat(heat, hour, day)
    heat.set(title="Heat by source", ylabel="kW")
    _draw_pumps(pumps, hour, day)
    pumps.set(title="Pumps running", xlabel="local hour", xlim=(0, 24), xticks=range(0, 25, 2))
    for axes in (tanks, heat):
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=4)
    return figure


def monthly(trace: pd.DataFrame, days: pd.DataFrame, agent: str) -> Figure:
    """Draw each month's mean day: its heat by source, and how far its score is above nominal's."""
    month = days["date"].str[: len("YYYY-MM")].to_numpy()
    step_hours = pd.to_datetime(trace["time"][:2]).diff().iloc[1] / pd.Timedelta(hours=1)
    daily_sums_kw = trace.groupby("block")[[f"{name}_kw" for name in SOURCES]].sum()
    flows_kwh = daily_sums_kw.groupby(month).mean() * step_hours
    scores = days.filter(like="score_").groupby(month).mean()
    gains = scores.sub(scores["score_nominal"], axis=0)
    positions = np.arange(len(scores))

    figure = Figure(figsize=(10, 3.8))
    heat, gain = figure.subplots(1, 2)
    figure.subplots_adjust(left=0.07, right=0.99, top=0.85, bottom=0.14, wspace=0.18)
    below_kwh = np.zeros(len(positions))
    for name, (label, colour) in SOURCES.items():
        heat.bar(positions, flows_kwh[f"{name}_kw"], bottom=below_kwh, color=colour, label=label)
        below_kwh += flows_kwh[f"{name}_kw"].to_numpy()
    heat.set(title="Heat by source, kWh a day")

    gain.bar(positions, gains["score_agent"], color=BLUE, alpha=0.45, label=agent)
    for name, colour in (("rule", PINK), ("differential", GREEN), ("optimal", "black")):
        if name != agent and f"score_{name}" in gains:
            gain.plot(positions, gains[f"score_{name}"], ".-", color=colour, lw=1, label=name)
    gain.set(title="Score above nominal's")

    ticks = spaced_ticks(len(positions), MAX_MONTH_TICKS)
    for axes in (heat, gain):
        axes.set_xticks(ticks, scores.index[ticks])
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1.08), ncols=4, borderaxespad=0)
    figure.supxlabel("month, over its scored days only", size=9)
    return figure


def figures(table: Tables, agent: str) -> dict[str, Figure]:
    """The plots that the run's tables allow, by file name."""
    trace = table("trace")
    days = table("days")
    if trace is None or days is None:
        return {}
    plots = {"day": one_day(trace, days, agent)}
    if len(days) > 1:
        plots["monthly"] = monthly(trace, days, agent)
    return plots
