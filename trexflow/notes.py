"""Notes: what was assumed or doubted about the data, with what is private kept apart."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple


class Note(NamedTuple):
    """A remark for the user. `str` words it in full.

    Receipts and bookmarks store it as a JSON list, so a new field goes last and has a default.

    Attributes:
        text: The public part. It is never parsed, so it may hold any text of the user's.
        examples: Private: samples' ids or values, shown in parentheses after the text. Neither a
            report nor an archive without data has them.
        labels: Private: a covariate's categories, or columns that might be samples. They end the
            text's last sentence. A report has them, and an archive without data doesn't.
        is_warning: Whether a run shows it with its result.
    """

    text: str
    examples: str = ""
    labels: str = ""
    is_warning: bool = False

    def __str__(self) -> str:
        text = f"{self.text} {self.labels}." if self.labels else self.text
        return f"{text} ({self.examples})" if self.examples else text


def stored_note(stored: str | Sequence[Any]) -> Note:
    """The note that a receipt or a bookmark holds."""
    return parse_old_note(stored) if isinstance(stored, str) else Note(*stored)


# Releases 1.0.0 and 1.1.0 stored a note as one string, whose wording showed what was private. Only
# what they wrote comes here. Their runs' digests depend on this pattern, so it must never change.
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
