"""The failures that a user can act on. The command line prints them without a traceback."""

import difflib
import importlib
import warnings
from collections.abc import Iterable
from types import ModuleType


class TrexflowError(Exception):
    """Something went wrong, and the message says what to do about it."""

    exit_status = 1


class InputError(TrexflowError, ValueError):
    """The config, an argument or the data is at fault."""

    exit_status = 2


class DamageError(TrexflowError):
    """Something in the store is not what was written."""


class TrexflowWarning(UserWarning):
    """A reason not to take a result at face value, or advice on an empty one."""


def warn(messages: Iterable[str], depth: int = 1) -> None:
    """Issue warnings that point to the user's own line, so many calls above the caller."""
    for message in messages:
        warnings.warn(message, TrexflowWarning, stacklevel=2 + depth)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that suggests the nearest known word; or nothing."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def a_few(items: Iterable[object], most: int = 5) -> str:
    shown: list[str] = []
    for item in items:
        if len(shown) == most:
            return ", ".join([*shown, "..."])
        shown.append(repr(item))
    return ", ".join(shown)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def without_nul(text: str) -> str:
    return text.replace("\0", "\\x00")


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        return importlib.import_module(module)  # noqa: TID251 (never one of ours)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]} ({error}). "
            f'Install it from the trexflow source folder with: pip install ".[{extra}]"'
        ) from error
