"""The work that only the best size of a `size` study needs, once all the jobs have been scored."""

import pandas as pd

from energyrl_cli.agents.base import Fit, Training
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.core.optional import ScoredRun
from energyrl_cli.experiments.folds import STAND_IN_KEY, main_policy
from energyrl_cli.experiments.pipeline import STAND_IN_NOTE, fit_tables
from energyrl_cli.experiments.problem import Problem
from energyrl_cli.experiments.saved import (
    saved_run,
    saved_scored_problem,
)
from energyrl_cli.mappings import flatten
from energyrl_cli.reports.sizes.appraisal import FREEDOMS, WITHOUT_FREEDOMS, Appraisal
from energyrl_cli.reports.sizes.returns import CAPACITY, years_scored
from energyrl_cli.runs.folder import RunFolder
from energyrl_cli.runs.lifecycle import TIDY_SECONDS


def _optimal_worth_without(job: RunFolder, key: str, worth: dict[str, float]) -> float:
    """The money that a job's optimum brings in a year, with one key of its config set to false."""
    config = job.config
    *path, name = key.split(".")
    section = config
    for part in path:
        section = section[part]
    section[name] = False
    settings = RunSettings.parse(config)
    system = saved_scored_problem(job, settings).system
    rows, _ = system.optimal_rows(settings.reward)
    kpis = system.measure(system.trace(rows), settings.reward)
    return sum(kpis[kpi] * money for kpi, money in worth.items()) / years_scored(kpis["hours"])


def _savings_without_freedoms(appraisal: Appraisal, job: int) -> dict[str, float]:
    """For each freedom that the job's battery has, what perfect foresight would save without it."""
    config = flatten(appraisal.configs[job])
    worth = appraisal.terms.worth
    return {
        key: _optimal_worth_without(appraisal.jobs[job], key, worth)
        - _optimal_worth_without(appraisal.jobs[0], key, worth)
        for key in FREEDOMS
        if config.get(key) and appraisal.purchase(job).get(CAPACITY)
    }


def _train_on_all_weeks(job: RunFolder) -> None:
    """Replace a finished job's stand-in policy, and the tables that show it. Its scores stay as they are."""
    settings = RunSettings.parse(job.config)
    run = saved_run(job, settings)
    assert isinstance(run.trained_on, Problem)
    agent = settings.make_agent()
    record = job.record
    training = Training(settings.reward, settings.seed, teacher=run.teacher_policy)
    folds = Fit(job.arrays("policy"), record["train_steps"], record["train_seconds"])
    fit = run.trained_on.with_all_weeks(agent, training, folds)

    policy = main_policy(fit.policy)
    tables = fit_tables(agent, fit)
    system = run.scored_on.system
    if job.has("policy_map.csv"):
        trace = job.table("trace")
        assert trace is not None
        traces = {"agent": trace.assign(local_time=pd.to_datetime(trace["local_time"]))}
        scored = ScoredRun(traces, agent.controller(system, policy, settings.reward), policy, settings.reward)
        tables["policy_map"] = system.tables(scored)["policy_map"]
    with job.locked(TIDY_SECONDS):
        for name, table in tables.items():
            job.write_table(name, table)
        job.write_arrays("policy", fit.policy)
        notes = [note for note in record["notes"] if note != STAND_IN_NOTE]
        job.update(train_steps=fit.steps, train_seconds=fit.seconds, notes=notes)


def finish_best_size(study: RunFolder) -> RunFolder | None:
    """Find what the best purchase's saving rests on, and train the winner on all weeks.

    Returns the winner's folder if that has changed.
    """
    appraisal = Appraisal.of(study)
    best = appraisal.best_purchase()
    if best is None:
        return None
    study.write_json(WITHOUT_FREEDOMS, {str(best): _savings_without_freedoms(appraisal, best)})
    winner = appraisal.jobs[appraisal.winner()]
    if not appraisal.has_control(appraisal.winner()) or STAND_IN_KEY not in winner.arrays("policy"):
        return None
    _train_on_all_weeks(winner)
    return winner
