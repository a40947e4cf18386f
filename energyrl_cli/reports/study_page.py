"""A study's summary.csv, plots and page, made from its folders alone."""

import pandas as pd

from energyrl_cli.core.optional import StudySection
from energyrl_cli.reports.findings import merged_notes, study_findings
from energyrl_cli.reports.glossary import glossary
from energyrl_cli.reports.html import render
from energyrl_cli.reports.summary import Summary, by_agent, summarise
from energyrl_cli.reports.wording import Cells, number, with_currency
from energyrl_cli.runs.folder import FAILED, FINISHED, RunFolder

BEST_RUNS = 10
MAX_CURVES = 16
MAIN_NOTES = 10


def cells(table: pd.DataFrame, exact: list[str]) -> Cells:
    """Turn a table into text. The `exact` columns are settings, which are not rounded like results."""

    def cell(column: str, value: object) -> str:
        return f"{value:.6g}" if column in exact and isinstance(value, float) else number(value)

    header = [name.removeprefix("reward.") for name in table.columns]
    rows = [[cell(column, value) for column, value in row.items()] for row in table.to_dict("records")]
    return header, rows


def _with_interval(mean: float, half_width: float) -> str:
    if half_width > 0:
        return f"{number(mean)} ± {number(half_width)}"
    return number(mean)


def agent_cells(summary: Summary) -> Cells:
    """Return a comparison's table: a row for each agent, with its main KPIs as mean ± 95% interval."""
    agents = by_agent(summary)
    table = agents[["agent", "seeds"]].copy()
    main_kpis = [name for name in agents if f"{name}_ci95_high" in agents]
    for name in main_kpis:
        half_widths = agents[f"{name}_ci95_high"] - agents[name]
        table[name] = [
            _with_interval(mean, half) for mean, half in zip(agents[name], half_widths, strict=True)
        ]
    table["train_seconds"] = agents["train_seconds"]
    return cells(table, [])


def _in_currency(table: Cells, summary: Summary) -> Cells:
    header, rows = table
    return with_currency(header, summary.system, summary.currency), rows


def main_table(kind: str, summary: Summary, rows: int = BEST_RUNS) -> Cells:
    """Return the table that sums a study up: a comparison's agents, or otherwise the `rows` best jobs."""
    table = agent_cells(summary) if kind == "compare" else cells(summary.best(rows), summary.keys)
    return _in_currency(table, summary)


def main_notes(kind: str, summary: Summary) -> list[str]:
    """Return the first few of the jobs' notes that matter for this kind of study."""
    notes = merged_notes(summary.notes)
    if kind == "size":  # it shows neither of these, so it needs no word on them
        notes = [note for note in notes if "optimum_share" not in note and not note.startswith("mpc ")]
        notes.sort(key=lambda note: not note.startswith("Warning"))  # the verdict may point to these
    return notes[:MAIN_NOTES]


def counts(summary: Summary) -> dict[str, int]:
    """Count the jobs by how they ended, under the names that a study's kpis.json has."""
    status = summary.jobs["status"]
    return {
        "jobs": len(status),
        "jobs_finished": int((status == FINISHED).sum()),
        "jobs_failed": int((status == FAILED).sum()),
        "jobs_skipped": summary.skipped,
    }


def outcome(summary: Summary) -> str:
    """Say how many jobs finished, failed or were skipped, and what they were scored on."""
    count = counts(summary)
    text = f"{count['jobs_finished']} of {count['jobs']} jobs finished"
    if count["jobs_failed"]:
        text += f", {count['jobs_failed']} failed"
    if without_rest := summary.skipped - summary.repeated:
        text += f"; {without_rest} points skipped, whose weights leave nothing for the rest"
    if summary.repeated:
        text += f"; {summary.repeated} points skipped, whose weights scale to those of another"
    if len(summary.finished):
        text += f". Scored on {' and on '.join(summary.finished['scored_on'].unique())}"
    return text + "."


def _curves(folder: RunFolder, summary: Summary) -> dict[str, pd.DataFrame]:
    """Read the jobs' learning curves, labelled by their swept values. With too many jobs, read none."""
    if len(summary.finished) > MAX_CURVES:
        return {}
    _, swept_values = cells(summary.finished[summary.keys], summary.keys)
    curves = {}
    for job, values in zip(summary.finished["job"], swept_values, strict=True):
        curve = RunFolder(folder.path / job).table("curve")
        if curve is not None:
            label = ", ".join(values)[-40:]
            curves[label] = curve
    return curves


def _write_size_report(folder: RunFolder, summary: Summary) -> str:
    """Returns the advice."""
    from energyrl_cli.reports.sizes.appraisal import Appraisal
    from energyrl_cli.reports.sizes.page import write_size_page
    from energyrl_cli.reports.sizes.verdict import advice

    appraisal = Appraisal.of(folder)
    folder.write_table("summary", pd.concat([appraisal.table, summary.jobs], axis=1))
    folder.write_json("kpis.json", counts(summary))
    write_size_page(folder, appraisal, summary, main_notes("size", summary), outcome(summary))
    return advice(appraisal)


def _write_summary_and_kpis(folder: RunFolder, summary: Summary, table: pd.DataFrame) -> None:
    folder.write_table("summary", table)
    kpis: dict[str, float] = dict(counts(summary))
    if summary.rank:
        kpis[f"best_{summary.rank}"] = float(summary.finished[summary.rank].max())
    folder.write_json("kpis.json", kpis)


def _write_page(
    folder: RunFolder,
    summary: Summary,
    images: dict[str, bytes],
    section: StudySection,
    section_images: dict[str, bytes],
) -> None:
    """Write report.html for a sweep, a search or a comparison. `section` is what the system adds to it."""
    record = folder.record
    is_comparison = record["kind"] == "compare"
    finished = summary.finished
    has_front = len(finished) > 0 and not is_comparison
    front = finished[finished["pareto"].astype(bool)] if has_front else finished[:0]
    unfinished = summary.jobs[summary.jobs["status"] != FINISHED]
    main_images = dict(images)
    folded_images = {}
    if "triangles_other" in main_images:
        folded_images["triangles_other"] = main_images.pop("triangles_other")

    page = render(
        "study.html",
        title=record["name"],
        notes=merged_notes(summary.notes),
        glossary=glossary(summary.system, summary.jobs["agent"].dropna().unique(), summary.headline),
        findings=study_findings(record["kind"], summary),
        constant=[]
        if is_comparison or len(finished) < 2
        else [
            f"{name} is {number(float(finished[name].iloc[0]))} in every job."
            for name in summary.headline
            if not summary.varies(name)
        ],
        front_images={name: main_images.pop(name) for name in ["pareto"] if name in main_images},
        outcome=outcome(summary),
        is_comparison=is_comparison,
        rank=summary.rank,
        terms=summary.system.terms if "score" in summary.kpis else {},
        main=main_table(record["kind"], summary),
        images=main_images,
        folded_images=folded_images,
        section_images=section_images,
        section_tables=[(title, cells(table, summary.keys)) for title, table in section.tables.values()],
        front=_in_currency(cells(front[["job", *summary.keys, *summary.headline]], summary.keys), summary),
        unfinished=cells(unfinished[["job", *summary.keys, "status", "error"]], summary.keys),
        sources=summary.source_lines,
        config=folder.config_text,
    )
    folder.write("report.html", page)


def _write_comparison_report(folder: RunFolder, summary: Summary) -> None:
    from energyrl_cli.reports.drawing import save_figures, styled
    from energyrl_cli.reports.study_plots import comparison_figure

    agents = by_agent(summary)
    _write_summary_and_kpis(folder, summary, agents)
    images = {}
    if len(summary.finished):
        with styled():
            images = save_figures(folder, {"comparison": comparison_figure(summary, agents)}, summary.sources)
    _write_page(folder, summary, images, StudySection(), section_images={})


def _write_sweep_report(folder: RunFolder, summary: Summary) -> None:
    from energyrl_cli.reports.drawing import save_figures, styled
    from energyrl_cli.reports.study_plots import learning_curves, sweep_figures

    _write_summary_and_kpis(folder, summary, summary.jobs)
    figures = {}
    section = StudySection()
    with styled():
        if len(summary.finished):
            figures = sweep_figures(summary)
            if curves := _curves(folder, summary):
                figures["learning_curves"] = learning_curves(curves, summary.keys)
            section = summary.system.study_part(summary.finished, summary.keys)
        images = save_figures(folder, figures, summary.sources)
        section_images = save_figures(folder, section.figures, summary.sources)
    for name, (_title, table) in section.tables.items():
        folder.write_table(name, table)
    _write_page(folder, summary, images, section, section_images)


def write_study_report(folder: RunFolder) -> tuple[str, str]:
    """Write a study's summary.csv, kpis.json, plots and report.html. Returns its finding and `outcome`."""
    kind = folder.record["kind"]
    summary = summarise(folder)
    if kind == "size":
        return _write_size_report(folder, summary), outcome(summary)
    if kind == "compare":
        _write_comparison_report(folder, summary)
    else:
        _write_sweep_report(folder, summary)
    return study_findings(kind, summary)[0], outcome(summary)
