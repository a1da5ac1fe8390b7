"""How two configs differ, key by key."""

import json
from collections.abc import Mapping
from typing import Any


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Turn nested keys into dotted ones."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def differences(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Both values of each key that differs. An absent key counts as null."""
    pairs = {key: [first.get(key), second.get(key)] for key in {**first, **second}}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def in_full(value: Any) -> str:
    """A value much as YAML would spell it, with nothing cut or rounded."""
    if isinstance(value, dict):
        given = (f"{k}: {in_full(v)}" for k, v in value.items() if v not in (None, []))
        return "{" + ", ".join(given) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(in_full, value)) + "]"
    return value if isinstance(value, str) and "," not in value else json.dumps(value)
