"""The jobs of a sweep or a comparison, all composed and checked before the first one starts."""

import itertools
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

from energyrl_cli.agents import agent_class, is_plugged_in
from energyrl_cli.agents.base import Agent
from energyrl_cli.config.arguments import for_runs, key_of, unquoted, value_of
from energyrl_cli.config.composer import GROUPS, Composer, config_errors, hydra_scope, plain
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.core.weights import DECIMALS, SAME_WEIGHTS, WEIGHT_KEYS, NoWeightLeft
from energyrl_cli.envs import system_class
from energyrl_cli.errors import UserError, suggest
from energyrl_cli.mappings import flatten

MAX_JOBS = 100_000


@dataclass
class Plan:
    """The jobs of a study. It is saved as sweep.json, which is all that `resume` needs."""

    keys: list[str]  # the swept ones
    jobs: list[dict[str, Any]] = field(default_factory=list)  # each a folder, overrides, point and config
    skipped: list[dict[str, Any]] = field(default_factory=list)  # each a point and a reason


def without_noise(word: str) -> str:
    """Return the override with a float such as 0.30000000000000004 written as it was meant."""
    head, _, text = word.partition("=")
    try:
        value = float(text)
    except ValueError:
        return word
    if "." not in text:
        return word
    if abs(value) < 1e-15:  # a range through zero leaves a residue such as 5e-17
        return f"{head}=0.0"
    rounded = float(f"{value:.{DECIMALS + 2}g}")
    return f"{head}={rounded}"


def run_overrides(master: DictConfig, overrides: Sequence[str]) -> list[str]:
    """Return the sweeper's own `params`, then the overrides that set the runs and not Hydra."""
    params = [
        f"{key}={value}"
        for key, value in (master.hydra.sweeper.get("params") or {}).items()
        if key not in map(key_of, overrides)
    ]
    return params + for_runs(overrides)


def _check_grid_size(sweeps: Iterable[Override]) -> None:
    """Refuse a sweep over an interval, and a grid with no points or too many."""
    size = 1
    for sweep in sweeps:
        if not sweep.is_discrete_sweep():
            raise UserError(
                f"{sweep.input_line} is no list of values. Add hydra/sweeper=optuna to search it."
            )
        # A mistyped range may be vast, so counting stops just past the limit.
        size *= len(list(itertools.islice(sweep.sweep_iterator(), MAX_JOBS + 1)))
    if not 0 < size <= MAX_JOBS:
        raise UserError(f"A sweep needs from 1 to {MAX_JOBS:,} points. Check its ranges.")


def expand(
    composer: Composer, master: DictConfig, overrides: Sequence[str]
) -> tuple[list[str], list[list[str]]]:
    """Return the swept keys, and the overrides of each point of the grid."""
    words = run_overrides(master, overrides)
    with config_errors():
        parsed = composer.parse(words)
        sweeps = {override.key_or_group: override for override in parsed if override.is_sweep_override()}
        _check_grid_size(sweeps.values())
        [noisy_points] = BasicSweeper.split_arguments(parsed, None)
    points = []
    for point in noisy_points:
        points.append([without_noise(word) if key_of(word) in sweeps else word for word in point])
    return list(sweeps), points


def with_recipes_launcher(
    composer: Composer, master: DictConfig, overrides: Sequence[str], points: list[list[str]]
) -> DictConfig:
    """The config whose Hydra section counts for a sweep. If recipes are swept, that is theirs."""
    recipes = dict.fromkeys(word for point in points for word in point if key_of(word) == "experiment")
    if len(recipes) < 2:
        return master
    others = [word for word in overrides if key_of(word) != "experiment"]
    first, *rest = (composer.compose([recipe, *others], multirun=True) for recipe in recipes)
    if any(
        OmegaConf.to_container(other.hydra.launcher) != OmegaConf.to_container(first.hydra.launcher)
        for other in rest
    ):
        raise UserError(
            "The swept experiments choose different launchers. Set hydra/launcher for all of them."
        )
    return first


def _compared_agent_class(
    composer: Composer, common: list[str], config: DictConfig, agent: str
) -> type[Agent]:
    """Return the class behind `agent=AGENT`, or raise UserError if it does not suit the system."""
    env = config.env.name
    suitable = system_class(env, config.reward.name).agents()
    if agent in suitable or is_plugged_in(agent):
        return agent_class(agent)
    if agent in composer.options("agent"):
        # A user's own config may give an agent's name, or its class.
        name = composer.compose([*common, f"agent={agent}"]).agent.name
        if name in suitable or is_plugged_in(name):
            return agent_class(name)
    raise UserError(f"agents: '{agent}' does not suit env={env}. {suggest(agent, suitable)}")


def comparison_points(
    composer: Composer,
    overrides: Sequence[str],
    agents: list[str] | None,
    seeds: list[int],
    needs_every_key: bool = True,
) -> list[list[str]]:
    """Return the overrides for each agent and seed. An `agent.` key goes to the agents that have it.

    Without `agents`, all that suit the system are compared. One that uses no randomness gets a single seed.
    With `needs_every_key`, a key that none of them has is refused.
    """
    agent_words = [word for word in overrides if key_of(word).startswith("agent.")]
    common = [word for word in for_runs(overrides) if word not in agent_words]
    config = composer.compose(common)
    if agents is None:
        agents = system_class(config.env.name, config.reward.name).agents()
    points = []
    used_words = set()
    for agent in dict.fromkeys(agents):
        agent_type = _compared_agent_class(composer, common, config, agent)
        known_keys = agent_type.Settings.model_fields
        accepted = [word for word in agent_words if key_of(word).split(".")[1] in known_keys]
        used_words.update(accepted)
        for seed in seeds if agent_type.seeded else seeds[:1]:
            points.append([*common, f"agent={agent}", *accepted, f"seed={seed}"])
    unused = [word for word in agent_words if word not in used_words]
    if unused and needs_every_key:
        raise UserError(f"None of the agents has the key {key_of(unused[0])}.")
    return points


class _PointComposer:
    """Composes the points of a sweep. That is slow, so those that differ in plain values share a config."""

    def __init__(self, composer: Composer, swept_keys: list[str]) -> None:
        self._composer = composer
        self._swept_keys = swept_keys
        self._groups = (*GROUPS, *composer.loader.list_groups(""))
        self._parser = OverridesParser.create()
        self._configs: dict[tuple[str, ...], DictConfig] = {}

    def compose(self, point: list[str]) -> DictConfig:
        """Return the point's config, which the next call may change."""
        plain_words = [word for word in point if self._is_plain_swept_value(word)]
        other_words = tuple(word for word in point if word not in plain_words)
        if other_words not in self._configs:
            self._configs[other_words] = self._composer.compose(point)
        config = self._configs[other_words]
        for word in plain_words:
            OmegaConf.update(config, key_of(word), self._parser.parse_override(word).value(), merge=False)
        return config

    def _is_plain_swept_value(self, word: str) -> bool:
        """Return whether the word sets a swept key, and is no choice of a group, dict or interpolation."""
        key = key_of(word)
        chooses_group = key.split("@")[0] in self._groups
        return key in self._swept_keys and not chooses_group and "{" not in word


def _swept_values(keys: list[str], point: list[str], config: dict[str, Any]) -> dict[str, Any]:
    """Return each swept key's value at this point. For a group such as `agent`, that is the text typed."""
    texts = {key_of(word): value_of(word) for word in point}
    flat = flatten(config)
    return {key: flat.get(key, unquoted(texts[key])) for key in keys}


def _job_folder_name(
    config: DictConfig, pattern: str, naming: DictConfig, number: int, point: list[str]
) -> str:
    """Resolve the `hydra.sweep.subdir` pattern for one job, as Hydra would on launching it."""
    if pattern == "${hydra.job.num}":
        return str(number)
    words = [
        word.replace("=", naming.kv_sep) for word in sorted(point) if key_of(word) not in naming.exclude_keys
    ]
    job = {"num": number, "id": str(number), "override_dirname": naming.item_sep.join(words)}
    OmegaConf.update(config, "hydra.job", job)
    OmegaConf.update(config, "hydra.sweep.subdir", pattern)
    with config_errors(), hydra_scope(config):
        return str(config.hydra.sweep.subdir)


def make_plan(composer: Composer, master: DictConfig, keys: list[str], points: list[list[str]]) -> Plan:
    """Compose and check a job for each point, which is a list of overrides. `keys` are the swept ones.

    A point whose weights leave nothing for the rest is skipped, and so is one whose weights scale to an
    earlier point's. Any other mistake raises UserError.
    """
    plan = Plan(keys)
    folder_pattern = OmegaConf.to_container(master.hydra.sweep)["subdir"]  # type: ignore[index, call-overload]
    point_composer = _PointComposer(composer, keys)
    seen: set[tuple[str, ...]] = set()
    for point in points:
        composed = point_composer.compose(point)
        config = plain(composed)
        swept_values = _swept_values(keys, point, config)
        try:
            settings = RunSettings.parse(config)
            settings.tracking.store()
        except NoWeightLeft as reason:
            plan.skipped.append({"point": swept_values, "reason": str(reason)})
            continue
        if not set(keys).isdisjoint(WEIGHT_KEYS):
            other_words = [word for word in point if key_of(word) not in WEIGHT_KEYS]
            if (used := (settings.reward.model_dump_json(), *other_words)) in seen:
                plan.skipped.append({"point": swept_values, "reason": SAME_WEIGHTS})
                continue
            seen.add(used)
        job = {
            "folder": _job_folder_name(
                composed, folder_pattern, master.hydra.job.config.override_dirname, len(plan.jobs), point
            ),
            "overrides": point,
            "point": swept_values,
            "config": RunSettings.portable_paths(config),
        }
        plan.jobs.append(job)
    if not plan.jobs:
        raise UserError(f"Every point of the sweep is skipped. {plan.skipped[0]['reason']}")
    if len({job["folder"] for job in plan.jobs}) < len(plan.jobs):
        raise UserError("hydra.sweep.subdir gives two jobs the same folder.")
    return plan


def shared_work(job: dict[str, Any]) -> str:
    """Return a key that is equal for jobs that share their data, baselines and optimum."""
    return json.dumps([job["config"][key] for key in ("data", "eval_data", "env")])
