"""Writes keys.md: each key with its default from conf/, its type from the settings, and its comment."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from energyrl_cli.analysis.size_terms import TERM_KEYS, read_terms
from energyrl_cli.config.composer import Composer, plain
from energyrl_cli.config.settings import RunSettings, _Root
from energyrl_cli.envs import system_class
from energyrl_cli.envs.site.system import SiteSystem
from energyrl_cli.mappings import flatten
from energyrl_cli.series.settings import SeriesSettings

CONF = Path(__file__).parents[1] / "conf"
ENVS = ("site", "hydrogen", "solar", "ewh", "microgrid")
SECTIONS = ("env", "agent", "reward", "data")
LIMITS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to", "exclusiveMaximum": "below"}
TYPES = {"integer": "whole number", "string": "text", "boolean": "true or false", "array": "list"}
OPENING = """\
# All keys

Set a key as `key=value` after the command. A name ends in its unit, and a share runs from 0 to 1. A key
that is `null` is worked out or switched off. Some systems and sites change an agent's defaults, so
`energyrl train --cfg job`, with your own words, prints what a run will use. `make docs` writes this page
from the settings. `env=dairy` has the keys of `env=site`, without those of its further devices.
"""
Row = tuple[str, Any, str]  # a key, its default and the values that it takes


def comments(*patterns: str) -> dict[str, str]:
    """The comment above each key in these files of conf/. The first file that has one counts."""
    found: dict[str, str] = {}
    for file in (file for pattern in patterns for file in sorted(CONF.glob(pattern))):
        path: list[str] = []
        above: list[str] = []
        for line in file.read_text().splitlines():
            if line.lstrip().startswith("#"):
                above.append(line.lstrip("# "))
                continue
            if match := re.match(r"( *)(\w+):", line):
                path[len(match[1]) // 2 :] = [match[2]]
                if above:
                    found.setdefault(".".join(path), " ".join(above))
            above = []
    return found


def describe(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return ", or ".join(describe(one) for one in schema["anyOf"])
    if "enum" in schema or "const" in schema:
        return ", ".join(map(str, schema.get("enum") or [schema["const"]]))
    kind = schema.get("type", "object")
    kind = "group" if kind == "object" else TYPES.get(kind, kind)
    return " ".join([kind, *(f"{word} {schema[name]:g}" for name, word in LIMITS.items() if name in schema)])


def rows(section: Any, prefix: str = "") -> Iterator[Row]:
    """Every key of a pydantic section, and of the sections in it."""
    schema = type(section).model_json_schema()["properties"]
    for name, value in section:
        is_own_name = name == "name" and not isinstance(section, _Root)  # the heading says it
        if hasattr(type(value), "model_fields"):
            yield from rows(value, f"{prefix}{name}.")
        elif name != "for_reward" and not is_own_name and name in schema:
            yield prefix + name, section.model_dump(mode="json").get(name, value), describe(schema[name])


def table(title: str, found: list[Row], prefix: str, meanings: dict[str, str]) -> str:
    lines = [f"\n## {title}\n", "| Key | Default | Values | Meaning |", "|---|---|---|---|"]
    for key, default, values in found:
        shown = json.dumps(default).replace('"', "")
        shown = f"`{shown}`" if len(shown) < 60 else "see `--cfg job`"
        meaning = meanings.get(prefix + key) or meanings.get(key.removeprefix("ppo."), "")
        lines.append(f"| `{prefix}{key}` | {shown} | {values} | {meaning} |")
    return "\n".join(lines) + "\n"


def settings(*words: str) -> RunSettings:
    return RunSettings.parse(plain(Composer().compose(list(words))))


def _data_tables(run: RunSettings) -> list[str]:
    meanings = comments("bases/site/site.yaml", "bases/site/*.yaml", "data/finland.yaml")
    meanings |= {f"data.car.{key}": text for key, text in comments("bases/site/car.yaml").items()}
    kinds = [name for name, value in run.data if isinstance(value, SeriesSettings)]
    own = [
        row
        for row in rows(run.data)
        if row[0].partition(".")[0] not in kinds
        or row[0].partition(".")[2] not in SeriesSettings.model_fields
    ]
    series = ", ".join(f"`{name}`" for name in kinds)
    return [
        table("The data", own, "data.", meanings),
        table("Each series", list(rows(SeriesSettings())), "data.SERIES.", {}),
        f"\nSERIES is one of {series}. [Your own data](data.md#settings) explains these keys.\n",
    ]


def page() -> str:
    run = settings()
    general = [row for row in rows(_Root.parse("", run.as_config())) if row[0].split(".")[0] not in SECTIONS]
    parts = [OPENING, table("Every run", general, "", comments("config.yaml")), *_data_tables(run)]
    agents: dict[str, str] = {}
    bases = {f"env.{key}": text for key, text in comments("bases/meter.yaml", "bases/hydrogen.yaml").items()}
    shared = ("env.battery.", "env.grid.")
    for env in ENVS:
        system = system_class(env)
        has_all = issubclass(system, SiteSystem)
        meanings = {key: text for key, text in bases.items() if has_all or key.startswith(shared)}
        meanings |= comments(f"env/{env}.yaml")
        # A fuel cell has the keys of an electrolyser.
        meanings = {
            key.replace("electrolyser", "fuel_cell"): text for key, text in meanings.items()
        } | meanings
        section = settings(f"env={env}").env
        sections = [section, *(section.device_keys().values() if env == "site" else ())]
        parts.append(table(f"env={env}", [row for one in sections for row in rows(one)], "env.", meanings))
        rewards = {}
        # A later row replaces an earlier one, and under reward=cost some keys stand unused.
        for reward in sorted(system.rewards, key=lambda name: name != "cost"):
            rewards |= {row[0]: row for row in rows(settings(f"env={env}", f"reward={reward}").reward)}
        meanings |= comments("reward/*.yaml")
        parts.append(table(f"The rewards of env={env}", list(rewards.values()), "reward.", meanings))
        terms = flatten(read_terms(env, []).model_dump(include=set(TERM_KEYS)))
        meanings = comments("bases/investment.yaml")
        meanings = {key: meanings.get(key.split(".")[0], "") for key in terms} | comments(f"size/{env}.yaml")
        sizes = [
            (key, value, "list, or auto" if key.startswith("size") else "number")
            for key, value in terms.items()
        ]
        parts.append(table(f"energyrl size env={env}", [row for row in sizes if row[1] != {}], "", meanings))
        agents = dict.fromkeys(system.other_agents, env) | agents
    for agent, env in sorted(agents.items()):
        found = list(rows(settings(f"env={env}", f"agent={agent}").agent))
        if found:
            meanings = comments(f"agent/{agent}.yaml", "bases/agent/*.yaml")
            parts.append(table(f"agent={agent}, as on env={env}", found, "agent.", meanings))
    return "".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("keys.md").write_text(page())
