"""One run's plots and page, drawn from its folder alone."""

import pandas as pd
from matplotlib.figure import Figure

from energyrl_cli.envs import system_of
from energyrl_cli.reports.drawing import name_currency, save_figures, styled
from energyrl_cli.reports.explanation import worth_map
from energyrl_cli.reports.findings import run_finding
from energyrl_cli.reports.glossary import glossary
from energyrl_cli.reports.html import render
from energyrl_cli.reports.wording import comparison, number, source_lines, with_currency
from energyrl_cli.runs.folder import RunFolder


def learning_curve(curve: pd.DataFrame) -> Figure:
    """Draw each reward column of a run's curve.csv against the training steps."""
    figure = Figure(figsize=(10, 3.2))
    axes = figure.add_axes((0.08, 0.15, 0.68, 0.75))
    steps = curve["step"]
    unit = "steps"
    if steps.max() > 1e6:
        steps = steps / 1e6
        unit = "million steps"
    for name, line in curve.drop(columns=["step", "episode", "loss"], errors="ignore").items():
        axes.plot(steps, line, label=str(name).replace("_", " "))
    axes.set(title="Learning curve, on the training data", xlabel=unit, ylabel="reward", xlim=0)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def write_run_report(folder: RunFolder) -> None:
    """Write report.html and its plots into the folder of a run that has been scored."""
    record = folder.record
    config = folder.config
    system = system_of(config)
    with styled():
        figures = system.figures(folder.table, config["agent"]["name"])
        if currency := record.get("currency"):
            name_currency(figures.values(), currency)
        if (worth := folder.table("worth")) is not None:
            figures["worth"] = worth_map(worth)
        if (curve := folder.table("curve")) is not None:
            figures["learning_curve"] = learning_curve(curve)
        images = save_figures(folder, figures, [record["data_sources"]])
    if folder.has("q_table.png"):
        images["q_table"] = (folder.path / "q_table.png").read_bytes()
    kpi_names = with_currency(folder.kpis, system, record.get("currency"))
    table = comparison(folder)
    agents = dict.fromkeys([config["agent"]["name"], *(row[0].split()[0] for row in table[1])])
    page = render(
        "run.html",
        title=record["name"],
        findings=[run_finding(folder, folder.kpis)],
        glossary=glossary(
            system, agents, [name.split()[0] for name in table[0][1:]], record.get("kpi_meanings")
        ),
        notes=record["notes"],
        comparison=table,
        images=images,
        kpis=list(zip(kpi_names, map(number, folder.kpis.values()), strict=True)),
        sources=source_lines(record["data_sources"]),
        config=folder.config_text,
    )
    folder.write("report.html", page)
