"""Starting from a saved run."""

import dataclasses
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from energyrl_cli.config.arguments import Arguments, key_of
from energyrl_cli.config.composer import Composer, plain
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.envs import system_class
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.pipeline import Run, refuse_unused_keys
from energyrl_cli.experiments.problem import Problem, load_problem, problem_on
from energyrl_cli.runs.folder import FINISHED, RECORD, RunFolder
from energyrl_cli.series.settings import DataSettings
from energyrl_cli.series.site import Site


def portable(folder: RunFolder) -> dict[str, Any]:
    """Return a saved run's config as the start of a new run, without its name and its tracking.

    The folder may be a stranger's, so its server must not be contacted.
    """
    if folder.is_study:
        raise UserError(f"{folder.path} holds many runs. Give one of the folders in it.")
    config = RunSettings.parse(folder.config).as_config()
    config["name"] = None
    config["tracking"] = {"uri": None, "experiment": None}
    return config


def _saved_problem(
    folder: RunFolder, name: str, settings: RunSettings, data: DataSettings, rereads_tariff: bool = False
) -> Problem:
    """Build the problem on the folder's copy of the data, or read `data` anew if that is other data.

    `name` picks the copy: `inputs` was scored on, and `training_inputs` was trained on if that differed.
    The folder's copy of a tariff file is used too, unless `rereads_tariff` is set.
    """
    saved = RunSettings.parse(folder.config)
    saved_data = saved.eval_data if saved.eval_data and name == "inputs" else saved.data
    is_same = data.same_series(saved_data) and settings.env.step_minutes == saved.env.step_minutes
    if not (is_same and folder.has(f"{name}.npz")):
        return load_problem(settings.env, data)
    with folder.reading(f"{name}.npz") as path:
        site = Site.unpack(path)
    if rereads_tariff:
        site = dataclasses.replace(site, tariff_file=None, tariff_text=None)
    return problem_on(settings.env, data, site)


def saved_training_problem(folder: RunFolder, settings: RunSettings) -> Problem:
    """Build the problem that the folder's run was trained on."""
    name = "training_inputs" if settings.eval_data else "inputs"
    return _saved_problem(folder, name, settings, settings.data)


def saved_scored_problem(folder: RunFolder, settings: RunSettings) -> Problem:
    """Build the problem that the folder's run was scored on."""
    return _saved_problem(folder, "inputs", settings, settings.eval_data or settings.data)


def saved_run(folder: RunFolder, settings: RunSettings) -> Run:
    """Rebuild the folder's training run, on the folder's copy of the data."""
    trained_on = saved_training_problem(folder, settings)
    scored_on = saved_scored_problem(folder, settings) if settings.eval_data else trained_on
    return Run(settings, trained_on, scored_on, folder.record["overrides"])


def prepare_evaluation(folder: RunFolder, arguments: Arguments) -> tuple[Run, DictConfig]:
    """Check that the folder's policy can be scored under the arguments. Returns the run and its config."""
    record = folder.record
    config = portable(folder)
    if record["status"] != FINISHED:
        raise UserError(f"{folder.path} is {record['status']}, so it has no policy to evaluate.")
    for key in map(key_of, arguments.overrides):
        if key.split(".")[0] in ("agent", "eval_data"):
            raise UserError(f"{key} cannot change when a saved policy is evaluated. Use `energyrl train`.")
    folder.arrays("policy")  # refuses a missing or damaged policy before any work

    # Nothing is trained, so `data` becomes the data that the policy was scored on.
    config["data"] = config["eval_data"] or config["data"]
    config["eval_data"] = None
    composer = Composer(arguments.config_dir)
    overrides = arguments.for_hydra()
    composer.start_from(config, overrides)
    composed = composer.compose(overrides)
    settings = RunSettings.parse(plain(composed))

    saved_env = RunSettings.parse(config).env
    if saved_env.for_reward != settings.env.for_reward:
        raise UserError(
            f"Under reward={settings.reward.name} this plant has other actions than the policy knows. "
            "Use `energyrl train`."
        )
    for key in system_class(saved_env.name).policy_keys:
        if getattr(saved_env, key) != getattr(settings.env, key):
            raise UserError(f"A saved policy is bound to its env.{key}. Use `energyrl train` to change that.")
    names_tariff = "data.tariff.file" in map(key_of, arguments.overrides)
    problem = _saved_problem(folder, "inputs", settings, settings.data, rereads_tariff=names_tariff)
    refuse_unused_keys(problem.system, arguments.overrides)
    return Run(settings, folder, problem, arguments.overrides), composed


def composer_for(arguments: Arguments) -> Composer:
    """Return a composer on the package's configs, or on a saved run's if `run=DIR` or a flag names one."""
    config_dir = arguments.config_path or arguments.config_dir
    saved_path = arguments.take("run")
    # By itself, --config-dir only adds a place to look in.
    flags_pick_config = arguments.config_path or arguments.config_name
    if config_dir and RunFolder(Path(config_dir)).has(RECORD) and flags_pick_config:
        saved_path = config_dir
    if saved_path is None:
        return Composer(config_dir, arguments.config_name)
    composer = Composer(arguments.config_dir)
    composer.start_from(portable(RunFolder.open(saved_path)), arguments.for_hydra())
    return composer
