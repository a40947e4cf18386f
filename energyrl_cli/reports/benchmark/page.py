"""The benchmark's tables, as a page, as Markdown and for the terminal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from energyrl_cli.phrases import counted
from energyrl_cli.reports.benchmark.results import TaskResult, job_table, task_results
from energyrl_cli.reports.html import render
from energyrl_cli.runs.folder import FINISHED, RunFolder
from energyrl_cli.runs.study import read_plan


class HeadedTable(NamedTuple):
    """A table with its heading, and the cells that are bold, as (row, column)."""

    title: str
    caption: str
    header: list[str]
    rows: list[list[str]]
    bold: frozenset[tuple[int, int]] = frozenset()

    def markdown(self) -> str:
        rows = [
            [f"**{cell}**" if (number, place) in self.bold else cell for place, cell in enumerate(row)]
            for number, row in enumerate(self.rows)
        ]
        header, *body = ("| " + " | ".join(row) + " |" for row in (self.header, *rows))
        return "\n".join([header, "|---" * len(self.header) + "|", *body])


def _agents(results: Sequence[TaskResult]) -> list[str]:
    return list(dict.fromkeys(agent for result in results for agent in result.jobs))


def share_table(results: Sequence[TaskResult]) -> HeadedTable:
    agents = _agents(results)
    rows = []
    bold = set()
    for number, result in enumerate(results):
        rule = result.best_rule
        shares = [f"{result.share(agent):.3f}" if agent in result.jobs else "" for agent in agents]
        rows.append([result.name, f"{result.share(rule):.3f} ({rule})", *shares])
        bold |= {
            (number, place)
            for place, one in enumerate([rule, *agents], start=1)
            if one in result.leaders and rows[-1][place]
        }
    caption = (
        "The figures are optimum_share, which is 0 for the baseline and 1 for the optimum. The best "
        "controller of each task is bold, and so is any that ties with it."
    )
    return HeadedTable(
        "The share of the optimum's gain", caption, ["Task", "Best rule", *agents], rows, frozenset(bold)
    )


def _gap_table(results: Sequence[TaskResult]) -> HeadedTable:
    agents = _agents(results)

    def cell(result: TaskResult, agent: str) -> str:
        if agent not in result.jobs:
            return ""
        gap = result.gap(agent, result.best_rule)
        margin = f" ± {gap.margin:.3f}" if np.isfinite(gap.margin) else ""
        return f"{round(gap.mean, 3) + 0.0:+.3f}{margin}, {gap.verdict}"

    rows = [[one.name, str(one.period_count), *(cell(one, agent) for agent in agents)] for one in results]
    caption = (
        "Each agent's share less the best rule's, with its 95% interval. The two are paired week by week, "
        "or under a demand charge month by month. It is a tie if the interval holds 0, or if the gap is "
        "under 0.005."
    )
    return HeadedTable("Against the best rule", caption, ["Task", "Periods", *agents], rows)


def _time_table(results: Sequence[TaskResult]) -> HeadedTable:
    agents = _agents(results)
    rows = [
        [one.name, *(f"{one.training_seconds(agent):,.1f}" if agent in one.jobs else "" for agent in agents)]
        for one in results
    ]
    caption = "Seconds for one seed, with all its folds and without compiling. A planner's are its planning."
    return HeadedTable("Training time", caption, ["Task", *agents], rows)


def _published_table(result: TaskResult) -> HeadedTable:
    published = result.about["published"]
    ours = dict.fromkeys([*result.rules, *result.jobs, "optimal"])
    rows = [[name, f"{figure:.4f}"] for name, figure in published["figures"].items()]
    rows += [[name, f"{result.kpi(name, published['kpi']):.4f}"] for name in ours]
    caption = "The published figures come first, and then those of this run."
    return HeadedTable(
        f"{result.name} beside its published figures", caption, ["Controller", published["kpi"]], rows
    )


def tables(results: Sequence[TaskResult]) -> list[HeadedTable]:
    """All the tables, of which the first is the main one."""
    published = [_published_table(result) for result in results if result.about["published"]]
    return [share_table(results), _gap_table(results), _time_table(results), *published]


def findings(results: Sequence[TaskResult]) -> list[str]:
    """A sentence for each agent, on how it stands against the best rules."""
    sentences = []
    for agent in _agents(results):
        verdicts = [one.gap(agent, one.best_rule).verdict for one in results if agent in one.jobs]
        ahead, ties, behind = (verdicts.count(word) for word in ("ahead", "tie", "behind"))
        tasks = counted(len(verdicts), "task")
        sentences.append(
            f"On {tasks}, {agent} is ahead of the best rule in {ahead}, ties in {ties} and is behind in "
            f"{behind}."
        )
    return sentences or ["No job has finished."]


def notes(study: RunFolder, results: Sequence[TaskResult]) -> list[str]:
    """What the tables leave out."""
    found = []
    if all(len(jobs) == 1 for result in results for jobs in result.jobs.values()):
        found.append(
            "With one seed, the intervals cover only the luck of the weeks. Add seeds=3 for that of training."
        )
    for skip in read_plan(study)["skipped"]:
        found.append(f"{skip['point']['agent']} was left out of {skip['point']['task']}: {skip['reason']}")
    return found


def write_benchmark_report(study: RunFolder) -> tuple[str, str]:
    """Write summary.csv, kpis.json, report.html and results.md.

    Returns the findings, and a sentence on how many jobs finished.
    """
    plan = read_plan(study)
    jobs = job_table(study)
    results = task_results(study)
    finished = int((jobs["status"] == FINISHED).sum())
    outcome = f"{finished} of {len(jobs)} jobs finished."
    study.write_table("summary", jobs)
    study.write_json(
        "kpis.json", {"jobs": len(jobs), "jobs_finished": finished, "jobs_skipped": len(plan["skipped"])}
    )

    shown = tables(results) if results else []
    study.write(
        "results.md", "\n".join(f"## {one.title}\n\n{one.caption}\n\n{one.markdown()}\n" for one in shown)
    )
    page = render(
        "benchmark.html",
        title=f"The energyrl benchmark, version {plan['benchmark']['version']}",
        agent_findings=findings(results),
        tables=shown,
        tasks=[
            (one.name, one.about["title"], one.any_job.record["scored_on"], one.about["overrides"])
            for one in results
        ],
        notes=[outcome, *notes(study, results)],
        sources=plan["benchmark"]["credits"],
        config=study.config_text,
    )
    study.write("report.html", page)
    return " ".join(findings(results)), outcome
