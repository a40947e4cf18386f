"""The plots of a size study. Each is drawn for a page, and again for a phone so that its text stays large."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from energyrl_cli.core.plotting import BLUE, GREEN, day_panels, first_date, middle_days, spaced_ticks
from energyrl_cli.reports.drawing import COLOURS
from energyrl_cli.reports.sizes.appraisal import Appraisal
from energyrl_cli.reports.sizes.phrases import EQUIPMENT, exact
from energyrl_cli.reports.sizes.returns import POWER

PAGE_INCHES = 8.0
PHONE_INCHES = 3.6
GREY = "#999999"
LINE_STYLES = ("-", "--", ":", "-.")
# A day of the year in the middle of each season, north of the equator.
MIDDLE_DAYS = (196, 15)
SEASON_REACH_DAYS = 50


def _finish(figure: Figure, axes: Axes, title: str, legend_columns: int = 2) -> Figure:
    """Put the title above a figure and the legend below it, where neither hides data at any width."""
    figure.suptitle(title, x=0.01, ha="left", size=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower left", ncols=legend_columns)
    return figure


def _money_axis(axes: Axes, appraisal: Appraisal) -> None:
    axes.set_ylabel(appraisal.currency or "money")
    axes.yaxis.set_major_formatter(lambda amount, _: exact(round(amount, 6) + 0))


def value_curve(appraisal: Appraisal, inches: float) -> Figure:
    """Draw the net present value over the first kind of equipment, with a line for each mix of the others."""
    across, *others = appraisal.names
    table = appraisal.table
    # Without a battery there is no power, so such a row belongs to no line of its own.
    rows = table[table[POWER] > 0] if POWER in others else table
    lines = list(rows.groupby(others)) if others else [((), rows)]
    columns = 1 if len(others) > 1 and inches < PAGE_INCHES else 2
    figure = Figure(figsize=(inches, 3 + 0.2 * len(lines) / columns), layout="constrained")
    axes = figure.subplots()
    axes.axhline(0, color="black", lw=0.8)
    for number, (amounts, line) in enumerate(lines):
        label = ", ".join(
            f"{EQUIPMENT[name].noun} {amount:g} {EQUIPMENT[name].unit}".strip()
            for name, amount in zip(others, amounts, strict=True)
        )
        style = LINE_STYLES[number // len(COLOURS) % len(LINE_STYLES)]
        axes.plot(line[across], line["npv"], marker="o", ms=4, ls=style, label=label or "as studied")
    if not others:
        axes.plot(table[across], table["npv_optimal"], "--", color=GREY, label="perfect foresight")
    best = table.loc[appraisal.winner()]
    axes.plot(best[across], best["npv"], "o", ms=11, mfc="none", color="black", label="best choice")
    axes.set_xlabel(EQUIPMENT[across].heading)
    _money_axis(axes, appraisal)
    return _finish(figure, axes, "Net present value by size", columns)


def monthly_bills(before: pd.Series, after: pd.Series, appraisal: Appraisal, inches: float) -> Figure:
    """Draw each month's bill before and after the purchase. A month that is not whole gets a star."""
    figure = Figure(figsize=(inches, 3), layout="constrained")
    axes = figure.subplots()
    places = np.arange(len(before))
    axes.bar(places - 0.2, before, 0.4, color=GREY, label="before")
    axes.bar(places + 0.2, after, 0.4, color=BLUE, label="after")
    months = pd.PeriodIndex(before.index)
    stars = np.where(appraisal.scored_days < months.days_in_month, "*", "")
    ticks = spaced_ticks(len(before), most=round(1.7 * inches))
    axes.set_xticks(places[ticks], [months[tick].strftime(f"%b{stars[tick]}\n%Y") for tick in ticks])
    if any(stars[ticks]):
        axes.set_xlabel("* only part of the month")
    _money_axis(axes, appraisal)
    axes.grid(False, axis="x")
    return _finish(figure, axes, "The bill of each month")


def _grid_kw(trace: pd.DataFrame) -> pd.Series:
    return -trace["sold_kw"] if "sold_kw" in trace else trace["import_kw"] - trace["export_kw"]


def week(before: pd.DataFrame, shown: pd.DataFrame, season: str, inches: float) -> Figure:
    """Draw the grid's power before and after the purchase, and the charge, for the rows of `shown`."""
    figure, (grid, store) = day_panels(shown, [1.8, 0.9])
    figure.set_figwidth(inches)
    figure.set_layout_engine("constrained")
    grid.step(shown["day"], _grid_kw(before)[shown.index], where="post", color=GREY, lw=1, label="before")
    grid.step(shown["day"], _grid_kw(shown), where="post", color=BLUE, lw=1, label="after")
    grid.set_ylabel("from the grid, kW")
    store.fill_between(shown["day"], shown["soc_kwh"], color=GREEN, alpha=0.6, lw=0)
    store.set(ylabel="battery, kWh", ylim=(0, None))
    if inches < PAGE_INCHES:
        store.set_xticklabels([label.get_text().split()[0] for label in store.get_xticklabels()])
    return _finish(figure, grid, f"A {season} week, from {first_date(shown).lstrip('0')}")


def seasonal_weeks(trace: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of a summer and of a winter week, as far as the trace has such weeks."""
    weeks = {}
    for season, middle_day in zip(("summer", "winter"), MIDDLE_DAYS, strict=True):
        days_off = ((trace["local_time"].dt.day_of_year - middle_day + 182) % 365 - 182).abs()
        if days_off.min() <= SEASON_REACH_DAYS:
            nearest = trace.loc[days_off.idxmin()]
            is_near = (trace["local_time"] - nearest["local_time"]).abs() <= pd.Timedelta(days=7)
            weeks[season] = middle_days(trace[is_near & (trace["block"] == nearest["block"])], 7)
    is_southern = len(weeks) == 2 and weeks["winter"]["pv_kw"].mean() > weeks["summer"]["pv_kw"].mean()
    return {"summer": weeks["winter"], "winter": weeks["summer"]} if is_southern else weeks
