"""Composing configs with Hydra, and turning its errors into short messages."""

import contextlib
import re
import secrets
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.utils import setup_globals
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from energyrl_cli.agents import agent_class
from energyrl_cli.config.arguments import escape_interpolation, is_for_hydra, key_of, value_of
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.core.weights import WEIGHT_KEYS, WEIGHTS
from energyrl_cli.errors import UserError, suggest
from energyrl_cli.mappings import flatten
from energyrl_cli.plugins import is_dotted

GROUPS = ("env", "agent", "reward", "data", "experiment")
SHARED_REWARD_KEYS = ("name", "penalty_scale", "paper_share", *WEIGHTS)
# The pip extra that installs each of these Hydra plugins.
EXTRAS = {
    "hydra/launcher=ray": "ray",
    "hydra/launcher=submitit_slurm": "slurm",
    "hydra/launcher=submitit_local": "slurm",
}
# Release 0.1 kept these under `parts/`, and users' own configs may still build on them there.
MOVED_CONFIGS = {
    **{name: f"bases/agent/{name}" for name in ("deep", "ppo", "distilled", "planner", "hydrogen_ppo")},
    **{name: f"bases/site/{name}" for name in ("site", "series", "pv_site", "farm")},
    "investment": "bases/investment",
    "paper_plant": "presets/hydrogen_paper_plant",
    "paper_ppo": "presets/hydrogen_paper_ppo",
}


def escaped(value: Any) -> Any:
    """Return a copy of a config in which OmegaConf takes no text for an interpolation."""
    if isinstance(value, dict):
        return {key: escaped(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [escaped(inner) for inner in value]
    return escape_interpolation(value) if isinstance(value, str) else value


@contextlib.contextmanager
def config_errors() -> Iterator[None]:
    """Turn the errors that Hydra and OmegaConf raise inside the block into a UserError of one line."""
    try:
        yield
    except OverrideParseException as error:
        raise UserError(f"Cannot read {error.override}. Check its brackets, commas and quotes.") from None
    except (HydraException, OmegaConfBaseException) as error:
        text = str(error) or str(error.__cause__)
        if ambiguous := re.search(r"Ambiguous value for argument '(.*)'", text):
            raise UserError(f"{ambiguous[1]} gives several values. Add -m to sweep over them.") from None
        cause = error.__cause__ if isinstance(error.__cause__, OmegaConfBaseException) else ""
        first_lines = [message.strip().split("\n")[0] for message in (text, str(cause))]
        raise UserError(" ".join(first_lines).strip()) from None


@contextlib.contextmanager
def hydra_scope(config: DictConfig | None = None) -> Iterator[None]:
    """Inside the block, Hydra follows version 1.3, and `${hydra:...}` reads from `config`.

    Both are global, so they are put back afterwards for a caller who uses Hydra too.
    """
    version_base = version.VersionBase.instance()
    holder = HydraConfig.instance()
    saved = version_base.version_base, holder.cfg
    version.setbase("1.3")
    if config is not None and "hydra" in config:
        holder.cfg = config  # type: ignore[assignment]
    try:
        yield
    finally:
        version_base.version_base, holder.cfg = saved


class Composer:
    """The package's configs, with a user's own folder of them, or a saved run's config, on top."""

    def __init__(self, config_dir: str | None = None, config_name: str | None = None) -> None:
        setup_globals()
        if not OmegaConf.has_resolver("unique"):
            OmegaConf.register_new_resolver("unique", lambda: secrets.token_hex(3), use_cache=True)
        OmegaConf.register_new_resolver(
            "seed_from", lambda *values: zlib.crc32(repr(values).encode()), replace=True
        )
        OmegaConf.register_new_resolver(
            "if_equal", lambda one, other, then, otherwise: then if one == other else otherwise, replace=True
        )
        for name, place in MOVED_CONFIGS.items():
            ConfigStore.instance().store(name, {"defaults": [f"/{place}@_here_"]}, group="parts")
        # A loader of our own leaves the caller's Hydra as it is.
        self.loader: ConfigLoader = ConfigLoaderImpl(create_config_search_path("pkg://energyrl_cli.conf"))
        self.name = config_name or "config"
        if config_dir is not None:
            self._search_first_in(config_dir)

    def _search_first_in(self, config_dir: str) -> None:
        """Put the user's folder of configs ahead of the package's on Hydra's search path."""
        if not Path(config_dir).is_dir():
            raise UserError(f"--config-dir: there is no folder {config_dir}.")
        uri = f"file://{Path(config_dir).absolute()}"
        search_path = self.loader.get_search_path()
        search_path.prepend("command-line", uri, SearchPathQuery(provider="main"))
        self.loader.repository.initialize_sources(search_path)  # type: ignore[attr-defined]

    def start_from(self, saved: dict[str, Any], overrides: Sequence[str]) -> None:
        """Compose on a saved config. A group that the overrides choose anew replaces the saved one."""
        given_keys = set(map(key_of, overrides))
        if fixed := {"env", "experiment"} & given_keys:
            raise UserError(f"{fixed.pop()}= cannot change in a saved run. Set single keys instead.")
        replaced = [group for group in ("agent", "reward", "data") if group in given_keys]
        kept = {key: value for key, value in saved.items() if key not in replaced}
        if "reward" in replaced:  # a system's own keys go with any of its rewards
            kept["reward"] = {
                key: value for key, value in saved["reward"].items() if key not in SHARED_REWARD_KEYS
            }
        # Hydra lets an override choose a group only if the defaults list has a place for it.
        defaults = ["runtime", "_self_", *({group: None} for group in replaced)]
        if "agent" in replaced:
            defaults.append({"optional tuned": f"{saved['env']['name']}_${{agent}}"})
            reward = "${reward}" if "reward" in replaced else saved["reward"]["name"]
            defaults.append({"optional retuned": f"{saved['env']['name']}_${{agent}}_{reward}"})
        self.name = "energyrl_saved"
        ConfigStore.instance().store(self.name, {"defaults": defaults, **escaped(kept)})

    def options(self, group: str) -> list[str]:
        """Return the names of the configs in a group such as `agent`, the user's included."""
        return self.loader.get_group_options(group)

    def compose(self, overrides: Sequence[str], multirun: bool = False) -> DictConfig:
        """Return the config with its `hydra` section. In a multirun, swept keys keep their defaults."""
        self._store_own_agents(overrides)
        config = self._load(overrides, multirun)
        recipe = [word for word in overrides if key_of(word) == "experiment"]
        agent_words = [word for word in overrides if key_of(word).split(".")[0] == "agent"]
        if recipe and agent_words and not multirun:
            # A recipe's agent settings are for its own agent, and would not fit another.
            recipe_agent = self._load(recipe).agent.name
            if config.agent.name != recipe_agent:
                config.agent = self._load([f"env={config.env.name}", *agent_words]).agent
        return config

    def settings(self, overrides: Sequence[str]) -> RunSettings:
        """Compose the config of one run, and check it."""
        return RunSettings.parse(plain(self.compose(overrides)))

    def master(self, first_point: Sequence[str], overrides: Sequence[str]) -> DictConfig:
        """Compose a study's own config: that of its first job, with the `overrides` that are for Hydra."""
        return self.compose([*first_point, *filter(is_for_hydra, overrides)], multirun=True)

    def parse(self, overrides: Sequence[str]) -> list[Override]:
        """Read the overrides by Hydra's grammar, which tells the sweeps from the single values."""
        return OverridesParser.create(config_loader=self.loader).parse_overrides(list(overrides))

    def _store_own_agents(self, overrides: Sequence[str]) -> None:
        """Let `agent=module.Class` do without a config file: its keys are the defaults of its Settings."""
        values = [value_of(word) for word in overrides if key_of(word) == "agent"]
        for name in filter(is_dotted, ",".join(values).split(",")):
            fields = agent_class(name).Settings.model_fields
            defaults = {
                key: MISSING if field.is_required() else field.get_default(call_default_factory=True)
                for key, field in fields.items()
            }
            ConfigStore.instance().store(name, escaped(defaults | {"name": name}), group="agent")

    def _load(self, overrides: Sequence[str], multirun: bool = False) -> DictConfig:
        mode = RunMode.MULTIRUN if multirun else RunMode.RUN
        with config_errors(), hydra_scope():
            try:
                return self.loader.load_configuration(self.name, list(overrides), mode, from_shell=True)
            except MissingConfigException as error:
                missing = str(error.missing_cfg_file)
                if missing.startswith("data/"):  # the option may be a path, typed in place of data.file
                    group, _, option = missing.partition("/")
                else:
                    group, _, option = missing.rpartition("/")
                if not group:
                    raise
                raise self._unknown_option(group, option) from None
            except HydraException as error:
                if "_${reward}" in str(error):  # a user's env may give its reward without the group
                    return self._load([*overrides, "retuned=null"], multirun)
                unknown = re.match(r"Could not override '(.*?)'", str(error))
                if unknown is None:
                    raise
                raise self._unknown_key(unknown[1], overrides) from None

    def _unknown_option(self, group: str, option: str) -> UserError:
        """Word the error for a `group=option` that names no config."""
        if extra := EXTRAS.get(f"{group}={option}"):
            return UserError(f"{group}={option} is an extra. Install it: pip install '.[{extra}]'")
        hint = suggest(option, self.options(group))
        if group == "data":
            hint += " For a file of your own, set data.file."
        return UserError(f"There is no {group}={option}. {hint}")

    def _unknown_key(self, key: str, overrides: Sequence[str]) -> UserError:
        """Word the error for a key that the config lacks under the groups that the overrides choose."""
        if key in WEIGHT_KEYS:
            return UserError(
                f"The chosen reward has no weights, so {key} means nothing. Use reward=weighted."
            )
        if key.startswith("hydra.launcher."):
            return UserError(
                f"The launcher in use has no {key}. Choose one that has, such as hydra/launcher=joblib. "
                "The default one takes its number of workers from ENERGYRL_THREADS."
            )
        if key.rpartition(".")[2] in WEIGHTS:
            hint = "Agents say agent.learning_rate and agent.discount"
            return UserError(f"Unknown key {key}. The weights are alpha, beta and gamma. {hint}.")
        groups = [
            word for word in overrides if key_of(word) in GROUPS and key_of(word) != key and "," not in word
        ]
        config = plain(self.compose(groups))
        if config["env"]["name"] == "dairy" and key in flatten(plain(self.compose(["env=site"]))):
            return UserError(f"env=dairy has only a battery. For {key}, use env=site.")
        if key.startswith("agent.") and list(config["agent"]) == ["name"]:
            agent = config["agent"]["name"]
            return UserError(
                f"agent={agent} has no settings, so no {key}. To mix agents, use `energyrl compare`."
            )
        hint = _suggest_key(key, [*flatten(config), *GROUPS])
        return UserError(f"Unknown key {key}. {hint}")


def _suggest_key(key: str, known_keys: list[str]) -> str:
    """Offer the nearest of all the known keys, or failing that the keys at the same level as `key`."""
    hint = suggest(key, known_keys)
    if hint.startswith("Did you mean"):
        return hint
    parent = key.rpartition(".")[0]
    depth = key.count(".") + 1
    siblings = [".".join(name.split(".")[:depth]) for name in known_keys if name.startswith(parent)]
    top_level = [name.split(".")[0] for name in known_keys]
    return suggest(key, dict.fromkeys(siblings or top_level))


def plain(config: DictConfig) -> dict[str, Any]:
    """Return the config as ordinary dicts and lists, resolved and without Hydra's section."""
    with config_errors(), hydra_scope(config):
        values = {str(key): config[key] for key in config if key != "hydra"}
        return {
            key: OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
            for key, value in values.items()
        }
