"""A note that was stored as one string, whose wording shows what is private."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from trexflow.notes import Note


def stored_note(stored: str | Sequence[Any]) -> Note:
    """The note that a receipt or a bookmark holds."""
    return parse_old_note(stored) if isinstance(stored, str) else Note(*stored)


# Stored runs' digests depend on this pattern, so it must never change.
_OLD_PRIVATE = re.compile(
    r"(?<=\. \().*(?=\)$)|(?:(?<=, with the values )|(?<=ignored the annotations )).*(?=\.$)",
    re.DOTALL,
)


def parse_old_note(message: str) -> Note:
    text = message.removeprefix("Warning: ")
    note, found = Note(text, is_warning=text != message), _OLD_PRIVATE.search(text)
    if not (found and found[0]):
        return note
    if text.endswith(")"):
        return note._replace(text=text[: found.start()].removesuffix(" ("), examples=found[0])
    return note._replace(text=text[: found.start()].removesuffix(" "), labels=found[0])


def veil_old_note(message: str, hide: Callable[[str], str]) -> str:
    return _OLD_PRIVATE.sub(lambda found: hide(found[0]), message)
