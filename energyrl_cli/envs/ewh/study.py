"""The savings of a sweep's jobs, over whichever setting of the island it varies."""

import pandas as pd
from matplotlib.figure import Figure

from energyrl_cli.core.optional import StudySection

SAVINGS = {
    "diesel_saving_percent": "The island's diesel saved, %",
    "heater_diesel_saving_percent": "Less heating while diesel runs, %",
}
TARIFF = "env.tariff"
LOSS = "env.link.loss_share"
PAPER_COST_POINTS = 0.06  # of saving, which the paper loses by predicting the tariff


def _lines(means: pd.DataFrame, along: str, groups: list[str]) -> Figure:
    """Draw each saving over the key `along`, with a line for each combination of the keys in `groups`."""
    lines = list(means.groupby(groups, dropna=False)) if groups else [((), means)]
    figure = Figure(figsize=(10, 3.6))
    figure.subplots_adjust(left=0.06, right=0.98, top=0.9, bottom=0.16, wspace=0.22)
    panels = SAVINGS | {"cold_draw_share": "Share of the heat drawn cold"}
    for axes, (kpi, title) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        for label, line in lines:
            axes.plot(line[along], line[kpi], "o-", label=", ".join(map(str, label)))
        axes.set(title=title, xlabel="packet loss" if along == LOSS else along)
        if groups:
            axes.legend()
    return figure


def _cost_of_prediction(means: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The points of saving that a predicted tariff loses, for each combination of the other keys."""
    other_keys = [key for key in keys if key != TARIFF]
    # A pivot needs an index, so a constant column stands in if there are no other keys.
    by_tariff = means.assign(every=0).pivot(index=other_keys or "every", columns=TARIFF, values=list(SAVINGS))
    points = {
        kpi.replace("percent", "points"): by_tariff[kpi]["measured"] - by_tariff[kpi]["predicted"]
        for kpi in SAVINGS
    }
    return pd.DataFrame(points).assign(paper_points=PAPER_COST_POINTS).reset_index(drop=not other_keys)


def savings_study(jobs: pd.DataFrame, keys: list[str]) -> StudySection:
    """The savings over the swept `keys` as means over the seeds, from a row for each job.

    They are also drawn if just one of the keys is a number of the island's.
    """
    keys = [key for key in keys if key != "seed"]
    if not keys:
        return StudySection()
    # With no diesel to save, a job has no such KPI.
    jobs = jobs.assign(**{kpi: float("nan") for kpi in SAVINGS if kpi not in jobs})
    shown = ["diesel_kwh", "heater_kwh", "heater_kwh_thermostat", *SAVINGS, "cold_draw_share"]
    means = jobs.groupby(keys, dropna=False)[shown].mean().reset_index()
    section = StudySection({"savings": ("Savings on the thermostat", means)})

    numeric = [key for key in keys if key.startswith("env.") and pd.api.types.is_numeric_dtype(means[key])]
    if len(numeric) == 1:
        [along] = numeric
        section.figures["savings"] = _lines(means, along, [key for key in keys if key != along])
    if TARIFF in keys and means[TARIFF].nunique() == 2:
        cost = _cost_of_prediction(means, keys)
        section.tables["cost_of_prediction"] = ("What predicting the tariff costs", cost)
    return section
