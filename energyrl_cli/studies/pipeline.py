"""One run: train or load a policy, score it, and record it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from energyrl_cli.agents.base import Fit, Training
from energyrl_cli.envs.contract import Arrays
from energyrl_cli.errors import UserError
from energyrl_cli.runs.folder import RECORD, RunFolder
from energyrl_cli.runs.lifecycle import running
from energyrl_cli.runs.tracking import tracker_for
from energyrl_cli.studies.arguments import key_of, unquoted
from energyrl_cli.studies.problem import Problem, load_problem
from energyrl_cli.studies.settings import RunSettings

SCORED_ON = {"weeks": "held-out weeks", "validation": "validation weeks", "none": "all of the data"}
# These are in every name already, or say nothing of the result.
UNNAMED_KEY = re.compile(
    r"env|agent|name|hydra[./].*|tracking\..*|(eval_)?data(\.\w+)?\.(file|column|timezone|stamp)|data"
)


@dataclass(frozen=True)
class Run:
    """A run that has been checked and is ready to start."""

    settings: RunSettings
    trained_on: Problem | None  # None when a saved policy is evaluated
    scored_on: Problem
    overrides: Sequence[str] = ()
    saved: RunFolder | None = None

    @classmethod
    def prepare(cls, settings: RunSettings, overrides: Sequence[str] = ()) -> "Run":
        problem = load_problem(settings.env, settings.data)
        settings.make_agent().check(problem.system, settings.reward)
        other = settings.eval_data and load_problem(settings.env, settings.eval_data)
        return cls(settings, problem, other or problem, overrides)

    @property
    def name(self) -> str:
        settings = self.settings
        words = [settings.env.name, settings.agent.name, self.scored_on.system.site.label]
        for override in self.overrides:
            if not UNNAMED_KEY.fullmatch(key := key_of(override)):
                short = key.split(".", 1)[-1].removeprefix("battery.")
                value = unquoted(override.partition("=")[2])
                words.append(value if key == "experiment" else f"{short}={value}")
        return " ".join(["evaluate"] * (self.saved is not None) + words)[:200]


@dataclass(frozen=True)
class Watcher:
    """Whoever follows a run as it goes."""

    progress: Callable[[float], None] = field(default=lambda done: None)
    warn: Callable[[str], None] = field(default=lambda text: None)


def fresh_folder(path: str | Path, key: str = "hydra.run.dir") -> RunFolder:
    folder = RunFolder(Path(path).expanduser())
    for name in (RECORD, "config.yaml", "kpis.json", "trace.csv", "summary.csv", "report.html"):
        if folder.has(name):
            raise UserError(f"{path} already holds {name}, which would be lost. Set {key} to a new folder.")
    return folder


def _training_record(problem: Problem) -> dict[str, Any]:
    site, spans = problem.system.site, problem.system.split.train.spans
    return {
        "hashes": site.hashes,
        "sources": site.sources,
        "spans_s": (site.start_s + site.step_s * spans).tolist(),
    }


def _scored_label(problem: Problem, trained: dict[str, Any]) -> str:
    """Says which steps were scored, and whether the policy was fitted on any of them."""
    site, split = problem.system.site, problem.system.split
    main = problem.system.series[0]
    origin = [
        {key: sources[main].get(key) for key in ("source", "column")}
        for sources in (site.sources, trained["sources"])
    ]
    if trained["hashes"].get(main) != site.hashes[main] and origin[0] != origin[1]:
        return f"{SCORED_ON[split.name]}, of another site than in training"
    inside = np.searchsorted(np.ravel(trained["spans_s"]), site.utc_s[split.score.steps], side="right") % 2
    return f"{SCORED_ON[split.name]}, in-sample" if inside.any() else SCORED_ON[split.name]


def _fit(run: Run, folder: RunFolder, watcher: Watcher) -> Fit:
    if run.trained_on is None:
        assert run.saved is not None
        return Fit(run.saved.arrays("policy"))

    def progress(done: float, checkpoint: Arrays) -> None:
        watcher.progress(done)

    return run.trained_on.fit(
        run.settings.make_agent(), Training(run.settings.reward, run.settings.seed, progress)
    )


def execute(run: Run, folder: RunFolder, watcher: Watcher, report: bool = True) -> None:
    settings, system, agent = run.settings, run.scored_on.system, run.settings.make_agent()
    trained = (
        _training_record(run.trained_on)
        if run.trained_on
        else run.saved and run.saved.record["training_data"]
    )
    assert trained is not None
    with running(
        folder,
        tracker_for(settings.tracking.store().uri),
        settings.as_config(),
        watcher.warn,
        name=settings.name or run.name,
        numbered=settings.name is None,
        kind="train" if run.trained_on else "evaluate",
        experiment=settings.tracking.experiment or settings.env.name,
        overrides=[override for override in run.overrides if not key_of(override).startswith("tracking.")],
        seed=settings.seed,
        policy_from=run.saved and run.saved.record["id"],
        scored_on=_scored_label(run.scored_on, trained),
        data_hashes=system.site.hashes,
        data_sources=system.site.sources,
        training_data=trained,
    ):
        folder.write("inputs.npz", system.site.packed)
        if run.trained_on and run.trained_on.system.site is not system.site:
            folder.write("training_inputs.npz", run.trained_on.system.site.packed)
        fit = _fit(run, folder, watcher)
        folder.write_arrays("policy", fit.policy)
        scored = run.scored_on.score(agent, fit.policy)
        tables = (
            scored.tables | agent.tables(fit.policy) | ({} if fit.curve is None else {"curve": fit.curve})
        )
        for name, table in tables.items():
            folder.write_table(name, table)
        notes = [*system.site.notes, *filter(None, [system.split.note]), *scored.notes]
        folder.update(train_steps=fit.steps, train_seconds=fit.seconds, notes=notes)
        folder.write_json("kpis.json", scored.kpis)
        if report:
            from energyrl_cli.reports.run_page import write_run_report

            write_run_report(folder)
