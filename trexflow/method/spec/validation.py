"""Building settings from what a user wrote, and saying in plain words what is wrong with it."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from trexflow.errors import InputError, did_you_mean
from trexflow.method.spec.settings import Section


class SettingError(InputError):
    """A bad setting, with the keys that lead to it."""

    def __init__(self, keys: tuple[str, ...], message: str) -> None:
        super().__init__(keys, message)
        self.keys = keys

    def __str__(self) -> str:
        return str(self.args[1])


S = TypeVar("S", bound=Section)


def validate(section: type[S], values: Mapping[str, Any]) -> S:
    """Build a section, or raise the first fault in plain words."""
    try:
        return section.model_validate(values)
    except ValidationError as error:
        # A mistyped key also shows up as a missing one, which would be the less helpful message.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        keys = _as_written(fault["loc"], values)
        raise SettingError(keys, _explain(section, keys, fault)) from None


def _as_written(location: tuple[int | str, ...], values: Any) -> tuple[str, ...]:
    """Return the keys of a fault, without the place in a list where one value stood for a list."""
    keys = []
    for key in location:
        if isinstance(key, int) and not isinstance(values, list | tuple):
            continue
        keys.append(str(key))
        if isinstance(values, Mapping):
            values = values.get(key)
        else:
            values = values[key] if isinstance(key, int) else None
    return tuple(keys)


def _explain(section: type[Section], keys: tuple[str, ...], fault: ErrorDetails) -> str:
    name = ".".join(keys)
    if fault["type"] == "extra_forbidden":
        return f"unknown key {name!r}.{_suggest_key(section, keys)}"
    if fault["type"] == "missing":
        return f"the key {name!r} is missing. Add it."
    if fault["type"] in ("model_type", "dict_type"):
        return f"{name} should hold keys and values, such as {{key: value}}."
    problem = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if isinstance(fault["input"], Mapping) and not problem.startswith("should"):
        return f"{name}: {problem}." if name else f"{problem}."
    value = str(fault["input"])[:80] if fault["input"] not in (None, "") else "empty"
    return f"{name} {problem}, but is {value}."


def _suggest_key(section: type[Section], keys: tuple[str, ...]) -> str:
    known, keys = all_keys(section), (*(k for k in keys[:-1] if not k.isdecimal()), keys[-1])
    siblings = [path[-1] for path in known if path[:-1] == keys[:-1]]
    if keys[-1] not in siblings:
        for path in known:
            if path[-1] == keys[-1]:
                return f" Did you mean {'.'.join(path)!r}?"
    return did_you_mean(keys[-1], siblings) or f" The keys here are {', '.join(siblings)}."


def all_keys(section: type[Section]) -> list[tuple[str, ...]]:
    """The path of every key in a section and the sections within it."""
    paths: list[tuple[str, ...]] = []
    for name, field in section.model_fields.items():
        paths.append((name,))
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, Section):
                paths += [(name, *path) for path in all_keys(kind)]
    return paths
