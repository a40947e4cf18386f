"""Each paper's experiments, and our figures beside its own. They are listed in `conf/papers`."""

import functools
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml

from energyrl_cli.mappings import flatten
from energyrl_cli.reports.html import render
from energyrl_cli.reports.summary import summarise
from energyrl_cli.reports.wording import number, source_lines
from energyrl_cli.runs.folder import RunFolder
from energyrl_cli.runs.study import job_folders
from energyrl_cli.schema import Section

PAPERS = ("dairy", "solar", "ewh", "hydrogen", "microgrid")


class Experiment(Section):
    """One run or sweep of a paper, given as the words of `energyrl train`."""

    words: list[str]
    takes: list[str] = ["data."]  # the user's keys that start with one of these go to it  # noqa: RUF012
    quick: list[str] = []  # further words for the quick version  # noqa: RUF012
    seeds: int = 1  # it is run with this many, from 0
    pictures: list[str] = []  # those of its plots that the paper's page shows  # noqa: RUF012


class Row(Section):
    """A row of a table: the published figures, and the jobs that ours come from."""

    label: str
    published: list[float | None]
    run: str | None = None
    where: str | None = None  # a pandas query on the run's jobs


class PaperTable(Section):
    """One of a paper's tables, and how to work out our figures for it."""

    title: str
    run: str | None = None
    source: str | None = None  # one of the run's own tables, in place of its jobs
    columns: dict[str, str]  # a heading, and an expression in the KPIs that is averaged over the jobs
    rows: list[Row]
    why: str


class Paper(Section):
    """The contents of one file in `conf/papers`."""

    title: str
    data: str
    quick: list[str]
    runs: dict[str, Experiment]
    tables: list[PaperTable]

    def words(self, run: str, quick: bool, given: list[str]) -> list[str]:
        """Return the overrides of the named experiment, ending with those of the user's that it takes."""
        experiment = self.runs[run]
        words = list(experiment.words)
        if quick:
            words += self.quick + experiment.quick
        words += [word for word in given if word.startswith(tuple(experiment.takes))]
        return words

    def folder_names(self, run: str, quick: bool) -> list[str]:
        """The folders of the named experiment, one for each seed. The quick version has one seed."""
        seeds = 1 if quick else self.runs[run].seeds
        return [run, *(f"{run}_seed_{seed}" for seed in range(1, seeds))]


class TextTable(NamedTuple):
    """A table as it is shown. A cell has our mean, its range over seeds, and the published figure."""

    title: str
    header: list[str]
    rows: list[list[str]]
    why: str


def paper_named(name: str) -> Paper:
    """Read and check `conf/papers/NAME.yaml`."""
    text = (resources.files("energyrl_cli.conf") / f"papers/{name}.yaml").read_bytes()
    return Paper.parse(name, yaml.safe_load(text))


def _jobs_tables(study: RunFolder, source: str) -> pd.DataFrame:
    """The jobs' tables of this name, one below the other, with each job's swept values in its rows."""
    summary = summarise(study)
    points = summary.jobs[summary.keys].to_dict("records")
    tables = [job.table(source) for job in job_folders(study)]
    pairs = zip(tables, points, strict=True)
    return pd.concat(
        [table.assign(**point) for table, point in pairs if table is not None], ignore_index=True
    )


@functools.cache
def _results(path: Path, source: str | None) -> pd.DataFrame:
    """Return the rows that our figures are averaged over: the table named `source`, or else a row a job."""
    run = RunFolder(path)
    if source:
        table = run.table(source)
        if table is None and run.is_study:
            return _jobs_tables(run, source)
        return pd.DataFrame() if table is None else table
    if run.is_study:
        jobs = summarise(run).finished
        # A key that the quick version does not sweep can still be asked for.
        fixed = {
            key: value for key, value in flatten(run.config).items() if key not in jobs and np.isscalar(value)
        }
        return pd.concat([jobs, pd.DataFrame(fixed, index=jobs.index)], axis=1)
    return pd.DataFrame([run.kpis | {name: run.record[name] for name in ("train_seconds", "train_steps")}])


def _by_seed(folders: list[RunFolder], source: str | None, where: str | None, expression: str) -> pd.Series:
    """For each seed, the expression's mean over the rows that match `where`.

    What was not run gives nothing.
    """
    means: list[Any] = []
    for folder in folders:
        results = _results(folder.path, source)
        try:
            matching = results.query(where) if where else results
            values = matching.eval(expression)
        except pd.errors.UndefinedVariableError:
            continue
        means += values.groupby(matching["seed"]).mean().tolist() if "seed" in matching else [values.mean()]
    return pd.Series(means, dtype=float)


def _cell_text(ours: pd.Series, published: float | None) -> str:
    text = number(float(ours.mean())) or "-"
    lowest, highest = number(float(ours.min())), number(float(ours.max()))
    if lowest != highest:
        text += f" [{lowest} to {highest}]"
    if published is not None:
        text += f" ({published:g})"
    return text


def _fill_table(
    table: PaperTable, runs: dict[str, list[RunFolder]]
) -> tuple[TextTable, list[dict[str, Any]]]:
    """Work out our figures for a table. Returns it as text, and each cell as a row of figures.csv."""
    rows = []
    figures = []
    for row in table.rows:
        texts = [row.label]
        for index, (heading, expression) in enumerate(table.columns.items()):
            ours = _by_seed(runs[str(row.run or table.run)], table.source, row.where, expression)
            published = row.published[index] if index < len(row.published) else None
            texts.append(_cell_text(ours, published))
            figures.append(
                {
                    "table": table.title,
                    "row": row.label,
                    "column": heading,
                    "ours": ours.mean(),
                    "published": published,
                    "lowest": ours.min(),
                    "highest": ours.max(),
                    "seeds": ours.count(),
                }
            )
        rows.append(texts)
    return TextTable(table.title, ["", *table.columns], rows, table.why), figures


def _data_sources(runs: dict[str, RunFolder]) -> list[str]:
    """Return the lines that say where the runs' data came from, each line once."""
    lines = []
    for run in runs.values():
        if run.is_study:
            lines += summarise(run).source_lines
        else:
            lines += source_lines(run.record["data_sources"])
    return list(dict.fromkeys(lines))


def _pictures(paper: Paper, runs: dict[str, RunFolder]) -> dict[str, dict[str, bytes]]:
    """Read the PNGs that the page shows, by run and then by name. A run that has none is left out."""
    pictures_by_run = {}
    for name, run in runs.items():
        stems = [stem for stem in paper.runs[name].pictures if run.has(f"{stem}.png")]
        if stems:
            pictures_by_run[name] = {stem: (run.path / f"{stem}.png").read_bytes() for stem in stems}
    return pictures_by_run


def write_paper_page(paper: Paper, folder: RunFolder, quick: bool) -> list[TextTable]:
    """Write report.html and figures.csv from the paper's runs in `folder`, and return the tables as text."""
    runs = {name: RunFolder(folder.path / name) for name in paper.runs}
    seeded_runs = {
        run: [RunFolder(folder.path / name) for name in paper.folder_names(run, quick)] for run in paper.runs
    }
    _results.cache_clear()
    tables = []
    figures = []
    for table in paper.tables:
        text_table, table_figures = _fill_table(table, seeded_runs)
        tables.append(text_table)
        figures += table_figures
    folder.write_table("figures", pd.DataFrame(figures).astype({"published": float}))

    notes = []
    if quick:
        notes.append("This is the quick version. It shows that everything runs, and its figures mean little.")
    commands = [f"energyrl train {' '.join(run.record['overrides'])}" for run in runs.values()]
    page = render(
        "paper.html",
        title=paper.title,
        notes=notes,
        data=paper.data,
        tables=tables,
        pictures_by_run=_pictures(paper, runs),
        sources=_data_sources(runs),
        config="\n".join(commands),
    )
    folder.write("report.html", page)
    return tables
