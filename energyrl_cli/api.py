"""The public Python API: the names in `__all__`, and the Gymnasium ids that importing it registers."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import gymnasium
import pandas as pd
from hydra.types import RunMode
from omegaconf import DictConfig

from energyrl_cli.adapters.gym_agent import GymAgent, GymSettings, Outside
from energyrl_cli.adapters.gymnasium_env import Env, Envs
from energyrl_cli.adapters.pettingzoo_env import Parallel
from energyrl_cli.adapters.setup import FOLDS_REFUSAL, EnvSetup, check_render_mode
from energyrl_cli.agents.base import Agent, AgentSettings, Fit, Training
from energyrl_cli.config.arguments import Arguments, key_of
from energyrl_cli.config.composer import plain
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.core import slots
from energyrl_cli.core.settings import EnvSettings, RewardSettings
from energyrl_cli.core.system import System
from energyrl_cli.core.task import Feature, Task
from energyrl_cli.deploy.controller import Controller
from energyrl_cli.deploy.messages import Decision
from energyrl_cli.envs.site.control import control_of
from energyrl_cli.errors import UserError
from energyrl_cli.experiments.hydra_job import HydraJob
from energyrl_cli.experiments.pipeline import Run, Watcher, refuse_unused_keys, run_folder
from energyrl_cli.experiments.problem import load_problem
from energyrl_cli.experiments.saved import composer_for, prepare_evaluation
from energyrl_cli.jit import supplies
from energyrl_cli.runs.folder import RunFolder

__all__ = [
    "Agent",
    "AgentSettings",
    "Controller",
    "Decision",
    "EnvSettings",
    "Feature",
    "Fit",
    "GymAgent",
    "GymSettings",
    "Result",
    "RewardSettings",
    "System",
    "Task",
    "Training",
    "UserError",
    "evaluate",
    "parallel_env",
    "score",
    "slots",
    "supplies",
    "train",
]

GYMNASIUM_IDS = {
    "energyrl/Site-v0": ["env=site"],
    "energyrl/Dairy-v0": ["env=dairy"],
    "energyrl/Solar-v0": ["env=solar"],
    "energyrl/WaterHeater-v0": ["env=ewh", "env.heaters=1"],
    "energyrl/Hydrogen-v0": ["env=hydrogen"],
}


@dataclass(frozen=True)
class Result:
    """A finished run."""

    path: Path
    kpis: dict[str, float]

    def table(self, name: str = "trace") -> pd.DataFrame:
        """Read one of the run folder's CSV files, such as trace, baselines or curve."""
        table = RunFolder(self.path).table(name)
        if table is None:
            raise UserError(f"{self.path} has no {name}.csv.")
        return table


def _single_run_config(arguments: Arguments) -> DictConfig:
    config = composer_for(arguments).compose(arguments.for_hydra())
    if arguments.multirun or config.hydra.mode == RunMode.MULTIRUN:
        raise UserError("This makes one run. For a sweep, use a loop or `energyrl train -m`.")
    return config


def _execute_quietly(run: Run, config: DictConfig) -> Result:
    folder = run_folder(config)
    run.settings.tracking.store()  # refuses a bad MLFLOW_TRACKING_URI before any work
    HydraJob.of(config).execute(run, folder, Watcher(warn=warnings.warn))
    return Result(folder.path, folder.kpis)


def train(*overrides: str) -> Result:
    """Train and score one agent as `energyrl train` does with the same words, but print nothing."""
    arguments = Arguments.parse(overrides)
    config = _single_run_config(arguments)
    run = Run.prepare(RunSettings.parse(plain(config)), arguments.overrides)
    return _execute_quietly(run, config)


def evaluate(run: Result | str | os.PathLike[str], *overrides: str) -> Result:
    """Score the policy of a result or a run folder as `energyrl evaluate` does, and return the new run."""
    if not isinstance(run, Result | str | os.PathLike):
        raise UserError(
            "api.evaluate takes a run or its folder. To score a model, use api.score(model.predict)."
        )
    folder = RunFolder.open(run.path if isinstance(run, Result) else Path(run))
    evaluation, config = prepare_evaluation(folder, Arguments.parse(overrides))
    return _execute_quietly(evaluation, config)


@dataclass(frozen=True)
class _SettingsWithPolicy(RunSettings):
    """Settings whose agent is a policy that exists only in this process."""

    policy: Any = None

    def make_agent(self) -> Agent:
        agent = Outside(self.agent)
        agent.given = self.policy
        return agent

    def as_config(self) -> dict[str, Any]:
        return {key: section for key, section in super().as_config().items() if key != "policy"}


def _with_released_defaults(words: Sequence[str]) -> list[str]:
    """Outside policies rely on what the microgrid's discrete actions mean, and are not trained in folds."""
    kept = {
        "env=microgrid": "env.battery_target=steps",
        "env=hydrogen": "data.split=weeks",
        "env=site": "data.split=weeks",
    }
    return [*(kept[word] for word in words if word in kept), *words]


def score(
    policy: Callable[[Any], Any] | Mapping[str, Callable[[Any], Any]], *overrides: str, **options: Any
) -> Result:
    """Score `policy(observation) -> action` beside the rules and the optimum, as a run like any other.

    The overrides and the options are those with which its env was made. For a system with several agents,
    the policy takes and gives a dict by agent, or is a dict of policies.
    """
    if not (callable(policy) or isinstance(policy, Mapping)):
        raise UserError("api.score takes a function from an observation to an action, such as model.predict.")
    if options.pop("part", "score") != "score":
        raise UserError("api.score always runs the scored part, so leave out part.")
    arguments = Arguments.parse([*options.pop("overrides", ()), *overrides])
    if any(key_of(word).split(".")[0] == "agent" for word in arguments.overrides):
        raise UserError("The policy is the agent here, so agent keys would be ignored.")
    config = _single_run_config(replace(arguments, overrides=_with_released_defaults(arguments.overrides)))
    if options.get("features") is not None:
        options["features"] = list(options["features"])
    settings = RunSettings.parse(plain(config) | {"agent": {"name": "outside", **options}})
    run = Run.prepare(_SettingsWithPolicy(**vars(settings), policy=policy), arguments.overrides)
    if run.scored_on.scorer.in_folds:
        raise UserError(FOLDS_REFUSAL)
    return _execute_quietly(run, config)


def _setup(
    words: Sequence[str], overrides: Sequence[str] = (), render_mode: str | None = None, **options: Any
) -> EnvSetup:
    """Load the system that `words` select, with the caller's `overrides` on top, for an adapter."""
    check_render_mode(render_mode)
    config = _single_run_config(Arguments.parse(_with_released_defaults([*words, *overrides])))
    settings = RunSettings.parse(plain(config))
    system = load_problem(settings.env, settings.data).system
    refuse_unused_keys(system, overrides)
    if options.get("part") != "score":
        return EnvSetup(system, settings.reward, **options)
    if (control := control_of(system)) != "mean":
        raise UserError(f"env.control={control} would be ignored by an env. Give it to api.score instead.")
    if settings.eval_data is None:
        return EnvSetup(system, settings.reward, **options)
    # Another site is scored, but is seen as the training site's env showed its own.
    layout = EnvSetup(system, settings.reward, **options | {"part": "train"}).layout
    return EnvSetup(
        load_problem(settings.env, settings.eval_data).system, settings.reward, **options, layout=layout
    )


def parallel_env(overrides: Sequence[str] = (), **options: Any) -> Parallel:
    """Make a PettingZoo parallel env, by default the microgrid. The options are the Gymnasium envs'."""
    names_a_system = any(key_of(word) in ("env", "experiment") for word in overrides)
    return Parallel(_setup([] if names_a_system else ["env=microgrid"], overrides, **options))


def _env(words: Sequence[str], **options: Any) -> Env:
    return Env(_setup(words, **options))


def _envs(words: Sequence[str], num_envs: int, autoreset_mode: Any = "SameStep", **options: Any) -> Envs:
    return Envs(_setup(words, **options), num_envs, autoreset_mode)


for _id, _words in GYMNASIUM_IDS.items():
    gymnasium.register(
        _id, f"{__name__}:_env", vector_entry_point=f"{__name__}:_envs", kwargs={"words": _words}
    )
