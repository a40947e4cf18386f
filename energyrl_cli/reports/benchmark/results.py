"""A benchmark's folder, read into each task's results."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from energyrl_cli.envs import system_of
from energyrl_cli.reports.benchmark.intervals import Gap, paired_gap
from energyrl_cli.runs.folder import FINISHED, RunFolder
from energyrl_cli.runs.study import job_folders, read_plan


@dataclass(frozen=True, eq=False)
class TaskResult:
    """The finished jobs of one task, by agent. There is at least one."""

    name: str
    about: dict[str, Any]  # the task as the plan keeps it
    jobs: dict[str, list[RunFolder]]

    @property
    def any_job(self) -> RunFolder:
        """The rules and the optimum are the same in all the jobs."""
        return next(iter(self.jobs.values()))[0]

    @cached_property
    def rules(self) -> list[str]:
        return list(system_of(self.any_job.config).rules)

    @cached_property
    def _gains(self) -> dict[str, np.ndarray]:
        """Each controller's gain on the baseline, shaped (seeds, periods)."""
        baseline = system_of(self.any_job.config).baseline

        def gains(job: RunFolder) -> pd.DataFrame:
            periods = job.table("periods")
            assert periods is not None
            objectives = periods.drop(columns="start")
            return objectives.rsub(objectives[baseline], axis=0)

        references = gains(self.any_job)
        found = {name: references[name].to_numpy()[None] for name in (*self.rules, "optimal")}
        return found | {
            agent: np.array([gains(job)["agent"] for job in jobs]) for agent, jobs in self.jobs.items()
        }

    def share(self, controller: str) -> float:
        """Its `optimum_share`, as a mean over the seeds."""
        return float(self._gains[controller].sum(axis=1).mean() / self._gains["optimal"].sum()) + 0.0

    def gap(self, controller: str, other: str) -> Gap:
        return paired_gap(self._gains[controller], self._gains[other], self._gains["optimal"][0])

    @property
    def period_count(self) -> int:
        return self._gains["optimal"].shape[1]

    @cached_property
    def best_rule(self) -> str:
        """The rule that did best on the scored data, which is the hardest one to beat."""
        return max(self.rules, key=self.share)

    @cached_property
    def leaders(self) -> list[str]:
        """The best of the agents and the best rule, and then those that tie with it."""
        rivals = dict.fromkeys(one for one in (self.best_rule, *self.jobs) if one != "optimal")
        best, *others = sorted(rivals, key=self.share, reverse=True)
        return [best, *(one for one in others if self.gap(one, best).verdict == "tie")]

    def training_seconds(self, agent: str) -> float:
        return float(np.mean([job.record["train_seconds"] for job in self.jobs[agent]]))

    def kpi(self, controller: str, name: str) -> float:
        """One KPI of an agent, as a mean over the seeds, or of a rule or the optimum."""
        if controller in self.jobs:
            return float(np.mean([job.kpis[name] for job in self.jobs[controller]]))
        baselines = self.any_job.table("baselines")
        assert baselines is not None
        return float(baselines.set_index("controller").loc[controller, name])


def task_results(study: RunFolder) -> list[TaskResult]:
    """The tasks that have a finished job, in the plan's order."""
    plan = read_plan(study)
    jobs: dict[str, dict[str, list[RunFolder]]] = {}
    for job, folder in zip(plan["jobs"], job_folders(study), strict=True):
        if folder.status == FINISHED:
            jobs.setdefault(job["point"]["task"], {}).setdefault(job["point"]["agent"], []).append(folder)
    return [TaskResult(name, plan["benchmark"]["tasks"][name], own) for name, own in jobs.items()]


def job_table(study: RunFolder) -> pd.DataFrame:
    """A row for each job, with its task, its agent, how it ended, and its KPIs."""
    rows = []
    for job, folder in zip(read_plan(study)["jobs"], job_folders(study), strict=True):
        point = job["point"]
        row = {
            "job": job["folder"],
            **{key: point[key] for key in ("task", "agent", "seed")},
            "status": folder.status,
        }
        if folder.status == FINISHED:
            row |= {"train_seconds": folder.record["train_seconds"], **folder.kpis}
        rows.append(row)
    return pd.DataFrame(rows)
