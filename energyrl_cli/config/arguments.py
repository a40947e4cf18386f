"""From the words that a user types to overrides that Hydra accepts."""

import contextlib
import math
import os
import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import yaml

from energyrl_cli.core.weights import WEIGHT_KEYS, WEIGHTS
from energyrl_cli.errors import UserError, suggest
from energyrl_cli.schema import Section

Options = TypeVar("Options", bound=Section)

# Hydra's grammar refuses spaces, brackets and accents, which these values often hold.
TEXT_KEY = re.compile(
    r"(.*\.)?(file|column|unit|where|timezone|start|time_column|time_format|encoding|sheet|uri|teacher|currency)"
    r"|.*\.score_(from|until)|name|tracking\.experiment"
)
FOLDER_KEYS = ("hydra.run.dir", "hydra.sweep.dir")
INFO_KINDS = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
# Each of these flags sets the named field of `Arguments`.
FLAGS_WITH_VALUE = {
    "--config-dir": "config_dir",
    "-cd": "config_dir",
    "--config-path": "config_path",
    "-cp": "config_path",
    "--config-name": "config_name",
    "-cn": "config_name",
    "--cfg": "show",
    "-c": "show",
}


def key_of(override: str) -> str:
    """Return the key of a `key=value` word, without Hydra's `+` or `~` before it."""
    return override.partition("=")[0].lstrip("+~")


def value_of(override: str) -> str:
    """Return the value of a `key=value` word, as it was typed."""
    return override.partition("=")[2]


def is_for_hydra(override: str) -> bool:
    """Return whether the override sets Hydra itself, such as its launcher, and not the run."""
    return key_of(override).startswith(("hydra.", "hydra/"))


def for_runs(overrides: Sequence[str]) -> list[str]:
    """Return the overrides that set the runs, and not Hydra itself."""
    return [override for override in overrides if not is_for_hydra(override)]


def is_for_launcher(override: str) -> bool:
    """Return whether the override chooses Hydra's launcher, or sets one of the launcher's keys."""
    return key_of(override).startswith(("hydra/launcher", "hydra.launcher"))


def escape_interpolation(text: str) -> str:
    """Escape each `${` and the backslashes before it, so that OmegaConf takes the text literally."""
    return re.sub(r"(\\*)\$\{", lambda match: match[1] * 2 + r"\${", text)


def quoted(text: str) -> str:
    """Return `text` as one single-quoted string in Hydra's grammar."""

    # Hydra reads backslashes as escapes only before a quote, and that includes the closing one.
    def escape(match: re.Match[str]) -> str:
        backslashes, quote = match.groups()
        return backslashes * 2 + (r"\'" if quote else "")

    return "'" + re.sub(r"(\\*)('|$)", escape, text) + "'"


def unquoted(value: str) -> str:
    """Return the value without the pair of quotes around it, if it has one."""
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return value[1:-1] if is_quoted else value


def _quote_if_text(override: str, multirun: bool) -> str:
    """Quote the override's value if it is free text, such as a path, so that Hydra accepts it."""
    head, _, value = override.partition("=")
    key = key_of(override)
    is_text = TEXT_KEY.fullmatch(key) or key in FOLDER_KEYS
    is_quoted = unquoted(value) != value
    if not is_text or is_quoted or value in ("null", ""):
        return override
    may_interpolate = key in FOLDER_KEYS or re.match(r"\$\{(data\.|oc\.env:|hydra:)", value)
    if may_interpolate:
        return f"{head}={quoted(value)}"
    # Commas part the values of a sweep, unless they are in the name of a file that exists.
    # Unlike Path.exists, this does not raise for a list that is too long to be a file's name.
    is_sweep = multirun and key.startswith("data.") and not os.path.exists(value)  # noqa: PTH110
    parts = re.split(r",(?![^\[]*\])", value) if is_sweep else [value]  # but not those within a list
    quoted_parts = [quoted(escape_interpolation(part)) for part in parts]
    return f"{head}={','.join(quoted_parts)}"


@dataclass
class Arguments:
    """A command's words. Overrides are as typed; flags may stand anywhere among them."""

    overrides: list[str]
    multirun: bool = False
    config_dir: str | None = None
    config_path: str | None = None
    config_name: str | None = None
    show: str | None = None
    info: str | None = None

    @classmethod
    def parse(cls, words: Sequence[str]) -> "Arguments":
        """Sort the words after the command's name into flags and overrides, and refuse any other word."""
        parsed = cls([])
        rest = deque(words)
        while rest:
            word = rest.popleft()
            flag, has_value, value = word.partition("=")
            if word in ("-m", "--multirun", "hydra.mode=MULTIRUN"):
                parsed.multirun = True
            elif flag in FLAGS_WITH_VALUE:
                value = value if has_value or not rest else rest.popleft()
                if not value:
                    raise UserError(f"{flag} needs a value.")
                if FLAGS_WITH_VALUE[flag] == "show" and value not in ("job", "hydra", "all"):
                    raise UserError(f"{flag} takes job, hydra or all.")
                setattr(parsed, FLAGS_WITH_VALUE[flag], value)
            elif flag in ("--info", "-i"):
                parsed.info = value or (rest.popleft() if rest and rest[0] in INFO_KINDS else "all")
                if parsed.info not in INFO_KINDS:
                    raise UserError(f"--info takes one of {', '.join(INFO_KINDS)}.")
            elif word == "--resolve":
                pass  # --cfg always resolves
            elif word.startswith("-"):
                raise UserError(f"Unknown option {flag}. Settings are written as key=value; see --help.")
            elif has_value or word.startswith("~"):
                parsed.overrides.append(f"reward.{word}" if flag in WEIGHTS else word)
            else:
                raise UserError(
                    f"'{word}' is not key=value. Give its key, such as run= or file=, "
                    "and quote a value that holds spaces."
                )
        return parsed

    def peek(self, key: str) -> str | None:
        """Return the last value that was given for the key, or None."""
        values = [value_of(override) for override in self.overrides if key_of(override) == key]
        return unquoted(values[-1]) if values else None

    def take(self, key: str) -> str | None:
        """Remove a key that belongs to the command and not to the config, and return its value."""
        value = self.peek(key)
        self.overrides = [override for override in self.overrides if key_of(override) != key]
        return value

    def take_number(self, key: str) -> float:
        """Remove a key as `take` does, and return its value, which must be a finite number."""
        text = self.take(key)
        with contextlib.suppress(ValueError):
            if math.isfinite(number := float(str(text))):
                return number
        raise UserError(f"{key}={text}: it should be a number.")

    def for_hydra(self) -> list[str]:
        """Return the overrides in Hydra's grammar. A weight given without a reward selects `weighted`."""
        words = [_quote_if_text(word, self.multirun) for word in self.overrides]
        keys = set(map(key_of, self.overrides))
        if "reward" not in keys and not keys.isdisjoint(WEIGHT_KEYS):
            words.insert(0, "reward=weighted")
        return words

    def options(self, section: type[Options]) -> Options:
        """Check all of the overrides as the options of a command that has no Hydra config."""
        values: dict[str, Any] = {}
        known = {field.alias or name: field for name, field in section.model_fields.items()}
        for override in self.overrides:
            key = key_of(override)
            value = unquoted(value_of(override))
            if key not in known:
                hint = suggest(key, known) if known else "None is needed."
                raise UserError(f"Unknown key {key}. {hint}")
            is_text = known[key].annotation in (str, str | None) or TEXT_KEY.fullmatch(key)
            try:
                values[key] = value if is_text else yaml.safe_load(value)
            except yaml.YAMLError:
                values[key] = value
        return section.parse("", values)
