"""The names under which runs and studies appear in MLflow and on their pages."""

import re
from collections.abc import Sequence
from pathlib import Path

from energyrl_cli.config.arguments import key_of, unquoted, value_of
from energyrl_cli.config.settings import RunSettings
from energyrl_cli.core.weights import WEIGHT_KEYS

MAX_NAME_LENGTH = 200
# Every run's name has a word for each of these.
ALWAYS_NAMED = ("env", "agent", "data")
# These are in a run's name already, or say nothing of its result.
UNNAMED_KEY = re.compile(
    r"env|agent|data|name|title|checkpoint_seconds|(hydra|tracking)[./].*"
    r"|(eval_)?data(\.\w+)?\.(file|column|timezone|stamp|unit|where)"
)


def _shortened(override: str) -> str:
    """Shorten an override for a name: `env.battery.capacity_kwh=27` becomes `capacity_kwh=27`."""
    key = key_of(override)
    value = unquoted(value_of(override))
    if key.endswith("file"):
        value = Path(value).name
    else:
        beyond_six_decimals = r"(?<=\d\.\d{6})\d+"
        value = re.sub(beyond_six_decimals, "", value)
    if key in ("experiment", "reward"):
        return value
    short_key = key.split(".", 1)[-1].removeprefix("battery.")
    return f"{short_key}={value}"


def _distinguishing_words(overrides: Sequence[str]) -> list[str]:
    """Return the overrides that tell a single run or a study from others, shortened."""
    return [_shortened(word) for word in overrides if not UNNAMED_KEY.fullmatch(key_of(word))]


def _swept_words(overrides: Sequence[str], swept_keys: Sequence[str]) -> list[str]:
    """Return the overrides that tell a job from the others of its study, shortened."""
    named_keys = [key for key in swept_keys if key not in ALWAYS_NAMED]
    return [_shortened(word) for word in overrides if key_of(word) in named_keys]


def run_name(
    settings: RunSettings,
    overrides: Sequence[str],
    kind: str,
    site_label: str,
    swept_keys: Sequence[str] | None,
) -> str:
    """Name a run of the kind `train` or `evaluate`. `swept_keys` is None unless it is a job of a study.

    A name that the user gave is kept, and for a job the swept values follow it.
    """
    is_job = swept_keys is not None
    # Weights that were scaled to sum to 1 are named as they were used.
    overrides = [
        f"{key}={getattr(settings.reward, key.removeprefix('reward.')):.3g}"
        if (key := key_of(word)) in WEIGHT_KEYS
        else word
        for word in overrides
    ]
    differences = (
        _distinguishing_words(overrides) if swept_keys is None else _swept_words(overrides, swept_keys)
    )
    if settings.name:
        words = [settings.name]
        if is_job:
            words += differences
    else:
        # MLflow's table shows only the start of a name, so what differs most comes first.
        words = [*differences, settings.agent.name, site_label, settings.env.name]
        if kind != "train":
            words.insert(0, kind)
    return " ".join(word for word in words if word)[:MAX_NAME_LENGTH]


def study_name(env: str, kind: str, overrides: Sequence[str]) -> str:
    """Name a study that the user has not named, as in `dairy sweep alpha=0.1,0.4`."""
    return " ".join([env, kind, *_distinguishing_words(overrides)])[:MAX_NAME_LENGTH]
