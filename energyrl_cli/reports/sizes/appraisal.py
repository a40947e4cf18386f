"""A size study's folder, read into what its verdict and its page need."""

import calendar
import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from energyrl_cli.reports.sizes.returns import CAPACITY, POWER, Investment, returns_table, yearly_worth
from energyrl_cli.reports.wording import months_of
from energyrl_cli.runs.folder import FINISHED, RunFolder
from energyrl_cli.runs.study import job_folders, read_plan

# A calendar month counts as covered with this many scored days: if all weeks are scored, and if one in four
# is.
COVERING_DAYS = {True: 14, False: 3}
# What a battery may be forbidden to do, by the key that allows it.
FREEDOMS = {
    "env.battery.charge_from_grid": "charge from the grid",
    "env.discharge_to_grid": "discharge into the grid",
}
WITHOUT_FREEDOMS = "without_freedoms.json"


@dataclass(frozen=True, eq=False)
class Appraisal:
    """The jobs of a size study under its terms. Job 0 buys nothing."""

    terms: Investment
    jobs: list[RunFolder]
    configs: list[dict[str, Any]]
    worth: pd.DataFrame
    # By a job's number and then by a key of FREEDOMS: what perfect foresight would save a year without it.
    savings_without: dict[str, dict[str, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, study: RunFolder) -> "Appraisal":
        plan = read_plan(study)
        terms = Investment(**plan["size"])
        jobs = job_folders(study)
        worth = pd.DataFrame([yearly_worth(job, terms.worth) for job in jobs])
        savings_without = study.read_json(WITHOUT_FREEDOMS) if study.has(WITHOUT_FREEDOMS) else {}
        return cls(terms, jobs, [job["config"] for job in plan["jobs"]], worth, savings_without)

    def with_price(self, name: str, price: float) -> "Appraisal":
        """The same jobs, if a unit of one kind of equipment cost that much."""
        terms = dataclasses.replace(self.terms, price=self.terms.price | {name: price})
        return dataclasses.replace(self, terms=terms)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each job, with its amounts, its investment and what it returns."""
        return returns_table(self.terms, self.worth)

    @cached_property
    def names(self) -> list[str]:
        """The kinds of equipment of which some amount was tried."""
        names = list(self.terms.amounts[0])
        return [name for name in names if self.table[name].any()] or names

    @cached_property
    def records(self) -> list[dict[str, Any]]:
        """The run.json of each finished job."""
        return [job.record for job in self.jobs if job.status == FINISHED]

    @property
    def currency(self) -> str | None:
        return self.records[0].get("currency") if self.records else None

    @cached_property
    def hours(self) -> float | None:
        """How long the scored steps are together, once job 0 has finished."""
        return self.jobs[0].kpis["hours"] if self.jobs[0].status == FINISHED else None

    @property
    def agent(self) -> str:
        return str(self.configs[0]["agent"]["name"])

    def best_purchase(self, suffix: str = "") -> int | None:
        """The job that buys something and has the highest net present value, even if that is negative.

        Values are compared in whole units of money, as they are shown. Of equal ones, the first stands.
        """
        npv = self.table[f"npv{suffix}"][1:].dropna().round()
        return int(npv.idxmax()) if len(npv) else None

    def winner(self, suffix: str = "") -> int:
        """The job with the highest net present value, which is job 0 if nothing pays."""
        best = self.best_purchase(suffix)
        return best if best is not None and round(self.table[f"npv{suffix}"][best]) > 0 else 0

    def battery(self, job: int) -> dict[str, Any]:
        """The settings of a job's whole battery, with any that the site owns. A system may have none."""
        return dict(self.configs[job]["env"].get("battery", {}))

    @property
    def timed(self) -> list[str]:
        """The loads that the site times with no purchase, such as "the car"."""
        return list(self.records[0].get("timed", [])) if self.records else []

    def has_control(self, job: int) -> bool:
        """Whether a job has anything that a controller could run."""
        return bool(self.battery(job).get("capacity_kwh") or self.timed)

    def purchase(self, job: int) -> dict[str, float]:
        """A job's amounts, with the battery's power whether that was sized or not."""
        purchase = dict(self.terms.amounts[job])
        if CAPACITY in purchase:
            purchase.setdefault(POWER, self.battery(job)["power_kw"] - self.battery(0)["power_kw"])
        return purchase

    def trace(self, job: int) -> pd.DataFrame | None:
        """A finished job's trace, with `local_time` as times and a column `month`."""
        trace = self.jobs[job].table("trace") if self.jobs[job].status == FINISHED else None
        if trace is None:
            return None
        local_time = pd.to_datetime(trace["local_time"])
        return trace.assign(local_time=local_time, month=months_of(local_time))

    @cached_property
    def first_trace(self) -> pd.DataFrame | None:
        return self.trace(0)

    @cached_property
    def scored_days(self) -> pd.Series:
        """For each month with any scored step, how many days those steps add up to, and at least 1."""
        assert self.first_trace is not None and self.hours is not None
        steps = self.first_trace.drop_duplicates("time").groupby("month").size()
        step_days = self.hours / 24 / len(self.first_trace)
        return (steps * step_days).round().clip(lower=1).astype(int)

    @property
    def thin_months(self) -> dict[str, int]:
        """The calendar months that the scored steps hardly cover, by name, with their days."""
        if self.first_trace is None:
            return {}
        days = self.scored_days.groupby(lambda month: month.month).sum().reindex(range(1, 13), fill_value=0)
        least_days = COVERING_DAYS[self.configs[0]["data"]["split"] in ("folds", "none")]
        return {calendar.month_name[month]: int(days[month]) for month in days.index[days < least_days]}
