"""One run: train or load a policy, score it, and record it."""

import contextlib
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import DictConfig

from energyrl_cli.agents.base import Agent, Fit, Training
from energyrl_cli.config.arguments import key_of
from energyrl_cli.config.composer import config_errors, hydra_scope
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.core.protocols import HasTariff
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Arrays
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.folds import STAND_IN_KEY, main_policy
from energyrl_cli.experiments.naming import run_name
from energyrl_cli.experiments.problem import Problem, load_problem
from energyrl_cli.experiments.provenance import opening_notes, scored_label, training_record
from energyrl_cli.experiments.used_keys import table_columns, unused_keys
from energyrl_cli.grid.billed_system import BilledSystem
from energyrl_cli.reports.findings import run_finding
from energyrl_cli.reports.loading import load_plotting_ahead
from energyrl_cli.reports.q_picture import q_picture
from energyrl_cli.runs.folder import RECORD, RunFolder
from energyrl_cli.runs.lifecycle import running
from energyrl_cli.runs.tracking import tracker_for
from energyrl_cli.series.site import PV_FORECAST

STAND_IN_NOTE = (
    "This job was trained only for its score, so its saved policy has learned from three weeks in four. "
    "`energyrl train run=JOB` trains one on all weeks."
)


@dataclass(frozen=True)
class Parent:
    """The study that a run is a job of."""

    id: str
    swept_keys: tuple[str, ...]
    logs_jobs: bool = False  # whether the study's own process logs them to MLflow as they end
    only_scores: bool = False  # whether folds go without the policy of all weeks, which is not scored
    by_period: bool = False  # whether the study needs each job's objective week by week


@dataclass(frozen=True)
class Run:
    """A run that has been checked and is ready to start."""

    settings: RunSettings
    trained_on: Problem | RunFolder  # a folder if its saved policy is evaluated
    scored_on: Problem
    overrides: Sequence[str] = ()
    parent: Parent | None = None

    @cached_property
    def teacher(self) -> RunFolder | None:
        """The run that `agent.teacher` names, if this run trains and has one."""
        return _teacher(self.settings) if isinstance(self.trained_on, Problem) else None

    @property
    def teacher_policy(self) -> Arrays | None:
        return self.teacher.arrays("policy") if self.teacher else None

    @classmethod
    def prepare(
        cls, settings: RunSettings, overrides: Sequence[str] = (), parent: Parent | None = None
    ) -> "Run":
        """Read the data and check the agent against it, for a run that trains. Nothing is written yet."""
        trained_on = load_problem(settings.env, settings.data)
        refuse_unused_keys(trained_on.system, overrides)
        settings.make_agent().check(trained_on.system, settings.reward)
        scored_on = load_problem(settings.env, settings.eval_data) if settings.eval_data else trained_on
        run = cls(settings, trained_on, scored_on, overrides, parent)
        _ = run.teacher  # a wrong one is refused before any work
        return run


@dataclass(frozen=True)
class Watcher:
    """The callbacks by which a caller follows a run: one takes the share done, and one takes warnings."""

    progress: Callable[[float], None] = lambda done: None
    warn: Callable[[str], None] = lambda text: None


def refuse_unused_keys(system: System, overrides: Sequence[str]) -> None:
    """Raise UserError if a typed key would change nothing on this system."""
    unused = system.unused_keys()
    for override in overrides:
        key = key_of(override)
        if override.startswith("~") or override.endswith("=null"):
            continue
        for group, reason in unused.items():
            if key == group or key.startswith(f"{group}."):
                raise UserError(f"{key} would be ignored: {reason}.")


def _teacher(settings: RunSettings) -> RunFolder | None:
    if not (path := getattr(settings.agent, "teacher", None)):
        return None
    folder = RunFolder.open(path)
    if not folder.has_policy:
        raise UserError(f"agent.teacher: {path} is not one finished run.")
    config = folder.config
    is_ppo_on_same_env = config["env"]["name"] == settings.env.name and config["agent"]["name"] == "ppo"
    if not is_ppo_on_same_env or len(folder.arrays("policy")["actions"]):
        raise UserError(
            f"agent.teacher must be a run of agent=ppo on env={settings.env.name}, with continuous actions."
        )
    return folder


def recordable(overrides: Sequence[str]) -> list[str]:
    """Return the overrides without `tracking.uri`, which may hold a password."""
    return [override for override in overrides if key_of(override) != "tracking.uri"]


def fresh_folder(path: str, key: str) -> RunFolder:
    """Return the folder at `path`, unless it holds results. The message names `key` as the way to move it."""
    folder = RunFolder(Path(path).expanduser())
    for name in (RECORD, "config.yaml", "kpis.json", "trace.csv", "summary.csv", "report.html"):
        if folder.has(name):
            raise UserError(f"{path} already holds {name}, which would be lost. Set {key} to a new folder.")
    return folder


def run_folder(config: DictConfig) -> RunFolder:
    """Return the folder for a single run, and refuse Hydra's keys that apply only to sweeps."""
    for key in map(key_of, config.hydra.overrides.hydra):
        if key.startswith(("hydra/launcher", "hydra/sweeper", "hydra.sweep.")):
            raise UserError(
                f"{key} is for sweeps. Add -m, or leave it out; a single run's folder is hydra.run.dir."
            )
    with config_errors(), hydra_scope(config):
        return fresh_folder(str(config.hydra.run.dir), "hydra.run.dir")


def _recording(
    settings: RunSettings,
    overrides: Sequence[str],
    parent: Parent | None,
    folder: RunFolder,
    watcher: Watcher,
    kind: str,
    site_label: str,
    **fields: Any,
) -> AbstractContextManager[Any]:
    """Return the context in which a run is recorded, in its folder and in MLflow. `fields` go to run.json."""
    swept_keys = None
    if parent:
        swept_keys = parent.swept_keys
        fields = {"parent_id": parent.id, "logs": not parent.logs_jobs, **fields}
    return running(
        folder,
        tracker_for(settings.tracking.store().uri),
        settings.as_config(),
        watcher.warn,
        name=run_name(settings, overrides, kind, site_label, swept_keys),
        numbered=settings.name is None,
        kind=kind,
        experiment=settings.tracking.experiment or settings.env.name,
        overrides=recordable(overrides),
        seed=settings.seed,
        **fields,
    )


def record_failure(
    settings: RunSettings, overrides: Sequence[str], parent: Parent, folder: RunFolder, error: Exception
) -> None:
    """Leave a failed run for a job that failed before its run began."""
    with (
        contextlib.suppress(type(error)),
        _recording(settings, overrides, parent, folder, Watcher(), kind="train", site_label=""),
    ):
        raise error


def _fit(run: Run, agent: Agent, folder: RunFolder, watcher: Watcher) -> Fit:
    """Load the saved policy, or train one, going on from the folder's checkpoint and writing new ones."""
    if isinstance(run.trained_on, RunFolder):
        return Fit(run.trained_on.arrays("policy"))
    settings = run.settings
    saved_at = time.monotonic()

    def progress(done: float, checkpoint: Arrays) -> None:
        nonlocal saved_at
        watcher.progress(done)
        if checkpoint and time.monotonic() - saved_at >= settings.checkpoint_seconds:
            folder.write_arrays("checkpoint", checkpoint)
            saved_at = time.monotonic()

    checkpoint = folder.arrays("checkpoint") if folder.has("checkpoint.npz") else None
    training = Training(settings.reward, settings.seed, progress, checkpoint, run.teacher_policy)
    return run.trained_on.fit(agent, training, only_scores=bool(run.parent and run.parent.only_scores))


def _write_inputs(run: Run, folder: RunFolder) -> None:
    """Copy the data into the folder, so that the run can be evaluated or resumed without the files."""
    if isinstance(run.trained_on, Problem) and run.settings.eval_data:
        folder.write("training_inputs.npz", run.trained_on.system.site.packed)
    folder.write("inputs.npz", run.scored_on.system.site.packed)


def fit_tables(agent: Agent, fit: Fit) -> dict[str, pd.DataFrame]:
    """The tables that show what the agent has learned, and its learning curve if it has one."""
    curve = {} if fit.curve is None else {"curve": fit.curve}
    return agent.tables(main_policy(fit.policy)) | curve


def _write_results(run: Run, agent: Agent, fit: Fit, folder: RunFolder) -> None:
    """Score the fitted policy, and write its tables, notes and KPIs."""
    by_period = bool(run.parent and run.parent.by_period)
    scored = run.scored_on.score(agent, fit.policy, run.settings.reward, by_period)
    tables = scored.tables | fit_tables(agent, fit)
    for name, table in tables.items():
        folder.write_table(name, table)
    if "q_table" in tables:
        folder.write("q_table.png", q_picture(main_policy(fit.policy)))

    system = run.scored_on.system
    notes = [*opening_notes(system), *system.site.notes]
    if system.split.note:
        notes.append(system.split.note)
    notes += scored.notes + agent.notes(list(map(key_of, run.overrides)))
    notes += agent.policy_notes(main_policy(fit.policy))
    if PV_FORECAST in system.site.series and not agent.uses_pv_forecast:
        notes.append(
            f"agent={run.settings.agent.name} does not look at data.pv_forecast. Only value and mpc do."
        )
    if STAND_IN_KEY in fit.policy:
        notes.append(STAND_IN_NOTE)
    finding = run_finding(folder, scored.kpis)
    folder.update(train_steps=fit.steps, train_seconds=fit.seconds, notes=notes, finding=finding)
    folder.write_json("kpis.json", scored.kpis)


def execute(run: Run, folder: RunFolder, watcher: Watcher, report: bool = True) -> None:
    """Train or load the policy, score it, and record all of it in `folder` and in MLflow.

    With `report`, the run's page and plots are written too. An error is recorded and then raised.
    """
    agent = run.settings.make_agent()
    system = run.scored_on.system
    site = system.site
    training = training_record(run.trained_on)
    checkpoint = folder.path / "checkpoint.npz"
    # A checkpoint from other data cannot be continued.
    if checkpoint.is_file() and folder.record["training_data"]["hashes"] != training["hashes"]:
        checkpoint.unlink()

    about: dict[str, Any] = {}
    if isinstance(system, HasTariff):
        about |= {"tariff": system.tariff_sentence(), "currency": system.currency}
    if isinstance(system, BilledSystem):
        about |= {"tariff_rows": system.tariff_rows(), "doubts": system.doubts()}
    if isinstance(system, SiteSystem) and system.others:
        about |= {"timed": system.timed, "headline": system.headline, "kpi_meanings": system.kpi_meanings}
    evaluated = run.trained_on if isinstance(run.trained_on, RunFolder) else None
    with _recording(
        run.settings,
        run.overrides,
        run.parent,
        folder,
        watcher,
        kind="evaluate" if evaluated else "train",
        site_label=site.label,
        policy_from=evaluated.record["id"] if evaluated else None,
        scored_on=scored_label(run.scored_on, training, run.teacher),
        data_hashes=site.hashes,
        data_sources=site.sources,
        training_data=training,
        unused_keys=unused_keys(run.settings, system),
        columns=table_columns(
            run.settings, system, run.parent.swept_keys if run.parent else map(key_of, run.overrides)
        ),
        **about,
    ):
        _write_inputs(run, folder)
        if report:
            load_plotting_ahead()
        fit = _fit(run, agent, folder, watcher)
        folder.write_arrays("policy", fit.policy)
        _write_results(run, agent, fit, folder)
        if report:
            from energyrl_cli.reports.run_page import write_run_report

            write_run_report(folder)
        checkpoint.unlink(missing_ok=True)
