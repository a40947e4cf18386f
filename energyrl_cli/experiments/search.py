"""Hyperparameter search with one of Hydra's sweeper plugins, scored on the validation weeks."""

import contextlib
import dataclasses
import importlib.util
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import IntervalSweep, Override
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from energyrl_cli.config.arguments import Arguments, key_of
from energyrl_cli.config.composer import Composer, config_errors, plain
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.core.weights import WEIGHT_KEYS
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.job import Runner
from energyrl_cli.experiments.launch import hydra_context, launch, uses_own_workers
from energyrl_cli.experiments.pipeline import Run, Watcher
from energyrl_cli.experiments.plan import make_plan, run_overrides
from energyrl_cli.experiments.sweep import Study, new_study, parent_run
from energyrl_cli.mappings import flatten
from energyrl_cli.runs.folder import FINISHED, RECORD, RunFolder
from energyrl_cli.runs.study import ranking_kpi

# Far below any real result, for a trial that failed. Optuna's sampler does not take infinity well.
FAILED_TRIAL = -1e9


def is_search(master: DictConfig) -> bool:
    """Return whether the config chooses a sweeper plugin, such as Optuna, in place of Hydra's grid."""
    return master.hydra.runtime.choices["hydra/sweeper"] != "basic"


def _uses_optuna(master: DictConfig) -> bool:
    return bool(master.hydra.runtime.choices["hydra/sweeper"] == "optuna")


def _searched_words(master: DictConfig, overrides: Sequence[str]) -> list[str]:
    """The overrides of the runs, with the sweeper's `params` and its `search_space` written as overrides."""
    words = []
    for key, span in (master.hydra.sweeper.get("search_space") or {}).items():
        if span.type == "categorical":
            sweep = f"choice({','.join(map(str, span.choices))})"
        elif span.get("step"):
            sweep = f"range({span.low},{span.high},{span.step})"
        else:
            sweep = f"{'int' if span.type == 'int' else 'float'}(interval({span.low},{span.high}))"
        if key not in map(key_of, overrides):
            words.append(f"{key}=tag(log,{sweep})" if span.get("log") else f"{key}={sweep}")
    return words + run_overrides(master, overrides)


def search_overrides(arguments: Arguments, composer: Composer) -> list[str]:
    """Return the overrides for Hydra, with those that every search needs in place of the user's."""
    if arguments.peek("data.split") not in (None, "validation"):
        raise UserError(
            "A search is scored on the validation weeks, never the held-out ones. Leave out data.split."
        )
    fixed = {"data.split": "validation"}
    sweeper = composer.compose(arguments.for_hydra(), multirun=True).hydra.sweeper
    if "direction" in sweeper:
        fixed["hydra.sweeper.direction"] = "maximize"
        # With a seed, a resumed search proposes the same trials and finds the finished ones.
        if sweeper.sampler.get("seed", 0) is None:
            fixed["hydra.sweeper.sampler.seed"] = "0"
    kept = [word for word in arguments.for_hydra() if key_of(word) not in fixed]
    return kept + [f"{key}={value}" for key, value in fixed.items()]


def _ends(sweep: Override) -> tuple[Any, Any]:
    """Return the first and the last value of a searched interval or list."""
    span = sweep.value()
    if not isinstance(span, IntervalSweep):
        values = list(sweep.sweep_string_iterator())
        return values[0], values[-1]
    assert span.start is not None and span.end is not None
    if "int" in span.tags:
        return int(span.start), int(span.end)
    return span.start, span.end


def _corners(composer: Composer, words: Sequence[str]) -> tuple[list[str], list[list[str]]]:
    """Return the searched keys, and the two points with all of them at their first and at their last value.

    Trials are not known in advance, so these two stand in for them when the settings are checked.
    """
    keys = []
    first_point = []
    last_point = []
    with config_errors():
        for override in composer.parse(words):
            if override.is_sweep_override():
                first, last = _ends(override)
                keys.append(override.key_or_group)
                first_point.append(f"{override.get_key_element()}={first}")
                last_point.append(f"{override.get_key_element()}={last}")
            else:
                first_point.append(str(override.input_line))
                last_point.append(str(override.input_line))
    return keys, [first_point, last_point]


def new_search(composer: Composer, arguments: Arguments) -> Study:
    """Check the searched ranges and the data, and return a search that is ready to run."""
    overrides = search_overrides(arguments, composer)
    master = composer.compose(overrides, multirun=True)
    keys, corners = _corners(composer, _searched_words(master, overrides))
    if _uses_optuna(master) and importlib.util.find_spec("optuna") is None:
        raise UserError("hydra/sweeper=optuna is an extra. Install it: pip install '.[optuna]'")
    if not (keys or master.hydra.sweeper.get("custom_search_space")):
        raise UserError(
            "There is nothing to search. Give a range, such as 'agent.epsilon=interval(0.05,0.5)'."
        )
    if barred := {"data.split", "reward.case", *WEIGHT_KEYS} & set(keys):
        raise UserError(
            f"{barred.pop()} changes what the score means, so it cannot be searched. Sweep it instead."
        )
    plan = make_plan(composer, master, keys, corners if keys else corners[:1])
    study = new_study("search", composer, master, arguments.overrides, plan)
    check_validation(Run.prepare(RunSettings.parse(plan.jobs[0]["config"])))
    # Each trial is composed when it is proposed, so a search that is resumed elsewhere needs these.
    study.plan["cwd"] = str(Path.cwd())
    study.plan["config_dir"] = arguments.config_dir
    return study


def check_validation(run: Run) -> None:
    """Raise UserError unless the run is scored on validation weeks of its own training data."""
    if run.settings.eval_data is not None or run.scored_on.system.split.name != "validation":
        raise UserError("A search needs validation weeks: four weeks of data or more, and no eval_data.")


def _is_trial_in(folder: RunFolder, config: dict[str, Any]) -> bool:
    """Whether the folder's run has this config, but for its store."""
    proposed, recorded = (
        RunSettings.parse(one).as_config() | {"tracking": None} for one in (config, folder.config)
    )
    return proposed == recorded


def _result(folder: RunFolder) -> float | None:
    """The KPI that a search maximises, or None if the trial has no such result."""
    if folder.status != FINISHED:
        return None
    kpis = folder.kpis
    return kpis.get(ranking_kpi(kpis))


@dataclasses.dataclass(frozen=True)
class Trial:
    """The task function of another package's sweeper.

    It runs one proposed config, and returns the KPI to maximise.
    """

    runner: Runner
    cwd: str

    def __call__(self, config: DictConfig) -> float:
        hydra = HydraConfig.get()
        with contextlib.chdir(self.cwd):
            values = RunSettings.portable_paths(plain(config))
        folder = self.runner.run(values, Path(hydra.runtime.output_dir).name, list(hydra.overrides.task))
        # On resuming, the folder holds an earlier trial, which must be this one but for its store.
        if folder.status == FINISHED and not _is_trial_in(folder, values):
            raise UserError(
                f"The search no longer proposes the trial in {folder.path}, so it cannot be resumed."
            )
        result = _result(folder)
        return FAILED_TRIAL if result is None else result


def _run_with_plugin(study: Study, context: HydraContext, runner: Runner) -> None:
    trial = Trial(runner, study.plan["cwd"])
    sweeper = Plugins.instance().instantiate_sweeper(
        hydra_context=context, task_function=trial, config=study.master
    )
    sweeper.sweep(arguments=[str(word) for word in study.master.hydra.overrides.task])


def _run_with_optuna(study: Study, context: HydraContext, runner: Runner) -> None:
    from energyrl_cli.experiments import optuna_search

    master = study.master
    words = _searched_words(master, [str(word) for word in master.hydra.overrides.task])
    parsed = study.composer.parse(words)
    fixed = [str(override.input_line) for override in parsed if not override.is_sweep_override()]

    def run_trials(proposals: dict[int, dict[str, Any]]) -> dict[int, tuple[dict[str, Any], float | None]]:
        folders = {number: runner.folder(str(number)) for number in proposals}
        jobs: list[dict[str, Any]] = []
        for number, values in proposals.items():
            overrides = [*fixed, *(f"{key}={value}" for key, value in values.items())]
            with contextlib.chdir(study.plan["cwd"]):
                config = RunSettings.portable_paths(plain(study.composer.compose(overrides)))
            folder = folders[number]
            is_same = folder.has(RECORD) and _is_trial_in(folder, config)
            if folder.status != FINISHED:
                if not is_same:
                    (folder.path / "checkpoint.npz").unlink(missing_ok=True)
                jobs.append({"config": config, "folder": str(number), "overrides": overrides})
            elif not is_same:
                recorded = flatten(folder.config)
                proposals[number] = {key: recorded.get(key_of(key)) for key in values}
        if jobs:
            launch(context, master, runner, study.tracker, jobs)
        return {number: (proposals[number], _result(folder)) for number, folder in folders.items()}

    sweeps = [override for override in parsed if override.is_sweep_override()]
    best = optuna_search.search(master, sweeps, study.folder.record["id"], run_trials)
    study.folder.write(
        "optimization_results.yaml", yaml.safe_dump({"name": "optuna", **best}, sort_keys=False)
    )


def run_search(study: Study, watcher: Watcher, on_end: Callable[[RunFolder], None]) -> None:
    """Let the sweeper propose and run its trials. `on_end` gets each trial's folder as that trial ends."""
    master = study.master
    logs_jobs = _uses_optuna(master) and uses_own_workers(master, master.hydra.sweeper.n_jobs)
    with (
        parent_run(study, watcher, on_end, logs_jobs) as runner,
        hydra_context(study.composer, master, study.folder, runner) as context,
    ):
        (_run_with_optuna if _uses_optuna(master) else _run_with_plugin)(study, context, runner)
