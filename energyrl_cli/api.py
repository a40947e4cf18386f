"""The public Python API: the names in `__all__`, and the Gymnasium ids that importing it registers."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import gymnasium

from energyrl_cli.envs.gym import Env, Envs, Stage
from energyrl_cli.envs.zoo import Parallel
from energyrl_cli.errors import UserError
from energyrl_cli.studies.arguments import Arguments, key_of
from energyrl_cli.studies.config import Composer, plain
from energyrl_cli.studies.problem import load_problem
from energyrl_cli.studies.settings import RunSettings

__all__ = ["UserError", "parallel_env"]

GYMNASIUM_IDS = {
    "energyrl/Dairy-v0": ["env=dairy"],
    "energyrl/Solar-v0": ["env=solar"],
    "energyrl/WaterHeater-v0": ["env=ewh", "env.heaters=1"],
    "energyrl/Hydrogen-v0": ["env=hydrogen"],
}


def _stage(words: Sequence[str], overrides: Sequence[str] = (), **options: Any) -> Stage:
    settings = RunSettings.parse(plain(Composer().compose(Arguments.parse([*words, *overrides]).for_hydra())))
    return Stage(load_problem(settings.env, settings.data).system, settings.reward, **options)


def parallel_env(overrides: Sequence[str] = (), **options: Any) -> Parallel:
    """A PettingZoo parallel env, by default of the microgrid. It takes the options of the Gymnasium envs."""
    is_named = any(key_of(word) in ("env", "experiment") for word in overrides)
    return Parallel(_stage([] if is_named else ["env=microgrid"], overrides, **options))


def _env(words: Sequence[str], **options: Any) -> Env:
    return Env(_stage(words, **options))


def _envs(words: Sequence[str], num_envs: int, **options: Any) -> Envs:
    return Envs(_stage(words, **options), num_envs)


for _id, _words in GYMNASIUM_IDS.items():
    gymnasium.register(_id, partial(_env, _words), vector_entry_point=partial(_envs, _words))
