"""The terms of a `size` study: what can be bought, at which prices, and how the investment is counted."""

from collections.abc import Sequence
from dataclasses import fields
from importlib import resources
from typing import Annotated, Any, Literal

import yaml
from pydantic import Field

from energyrl_cli.config.arguments import key_of, unquoted, value_of
from energyrl_cli.errors import UserError, suggest
from energyrl_cli.mappings import flatten
from energyrl_cli.reports.sizes.returns import Investment
from energyrl_cli.schema import NonNegative, Positive, Section, Share

AUTO = "auto"
SAME_TERMS = {"dairy": "site"}

Amounts = Annotated[list[NonNegative], Field(min_length=1)]


class Terms(Section):
    """The terms of the investment, and the equipment that one system can buy, by its name.

    `conf/bases/investment.yaml` describes each.
    """

    years: Annotated[int, Field(ge=1, le=100)]
    discount_rate: Share
    upkeep_share: Share
    price_rise: Annotated[float, Field(gt=-1, le=1)]
    replacement_share: NonNegative
    unused_life_share: Share
    rebate_share: Share
    title: str | None
    size: dict[str, Amounts | Literal["auto"] | None]
    rating: dict[str, Positive | None]
    price: dict[str, NonNegative]
    fixed_price: dict[str, NonNegative]
    rebate: dict[str, NonNegative]
    fixed_rebate: dict[str, NonNegative]
    owned: dict[str, NonNegative | None]
    ageing: dict[str, Share]
    life_years: dict[str, Annotated[int, Field(ge=1)]]
    worth: dict[str, float]
    sets: dict[str, list[str]]
    adds: dict[str, str]
    scales: dict[str, str]
    overrides: list[str]


# The terms that the appraisal needs. A study's plan keeps them.
KEPT_KEYS = tuple(field.name for field in fields(Investment) if field.name in Terms.model_fields)
# The terms that a user may set. All other keys go to the runs.
TERM_KEYS = ("size", "rating", *KEPT_KEYS)


def is_term(word: str) -> bool:
    return key_of(word).split(".")[0] in TERM_KEYS


def _override_term(values: dict[str, Any], word: str) -> None:
    """Put the value of one `key=value` word into the nested `values`."""
    key = key_of(word)
    known_keys = flatten(values)
    if key not in known_keys:
        raise UserError(f"Unknown key {key}. {suggest(key, filter(is_term, known_keys))}")
    section, _, name = key.rpartition(".")
    text = value_of(word)
    if key == "title":  # free text, in which YAML would find numbers and mappings
        values[key] = None if text == "null" else unquoted(text)
        return
    if section == "size" and text != AUTO:  # the brackets around the list are optional
        text = f"[{text.strip('[]')}]"
    try:
        value = yaml.safe_load(text)
    except yaml.YAMLError:
        raise UserError(f"Cannot read {word}.") from None
    if section:
        values[section][name] = value
    else:
        values[name] = value


def read_terms(env: str, words: Sequence[str]) -> Terms:
    """Read the shared terms, then the system's, and put the user's `words` on top."""
    configs = resources.files("energyrl_cli.conf")
    system_file = configs / f"size/{SAME_TERMS.get(env, env)}.yaml"
    if not system_file.is_file():
        raise UserError(f"env={env} has no equipment to size.")
    values = yaml.safe_load((configs / "bases/investment.yaml").read_bytes())
    values.update(yaml.safe_load(system_file.read_bytes()))
    for term in ("rebate", "fixed_rebate"):
        values[term] = dict.fromkeys(values["fixed_price"], 0)
    for word in words:
        _override_term(values, word)
    return Terms.parse("", values)
