"""Mappings with dotted keys, such as configs and the arrays of a policy."""

from typing import Any


def flatten(nested: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn `{"env": {"name": "dairy"}}` into `{"env.name": "dairy"}`, with `prefix` before every key."""
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, dict):
            flat.update(flatten(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def prefixed(prefix: str, entries: dict[str, Any]) -> dict[str, Any]:
    """Turn `{"q": 1}` into `{"fold_0.q": 1}`, for the prefix "fold_0"."""
    return {f"{prefix}.{name}": value for name, value in entries.items()}


def under(prefix: str, entries: dict[str, Any]) -> dict[str, Any]:
    """The entries that have this prefix, without it. It undoes `prefixed`."""
    start = f"{prefix}."
    return {name.removeprefix(start): value for name, value in entries.items() if name.startswith(start)}
