"""How the workflow tells whoever started it what is going on."""

import logging
from typing import Any

from trexflow.compat.notes import parse_old_note
from trexflow.errors import without_nul
from trexflow.notes import Note

DATA_WARNING = "doubt"  # the kind of event that a run shows with its result
_log = logging.getLogger("trexflow")


class Reporter:
    """Sends messages to the `trexflow` logger, and shows no progress."""

    owns_the_process = False  # if not, the caller's own data counts in its memory

    def started(self, run_id: str) -> None:
        self.note(f"Run {run_id}")

    def note(self, message: str) -> None:
        _log.info("%s", message)

    def warn(self, message: str) -> None:
        _log.warning("%s", message)

    def tell(self, note: Note) -> None:
        """A note about the data. If it is a warning, a run keeps it with its result."""
        say = self.warn if note.is_warning else self.note
        say(str(note))

    def progress(self, activity: str, done: int, total: int) -> None:
        """Called often, with a total of 0 where none is known. It may raise to stop the work."""


def as_event(note: Note) -> dict[str, Any]:
    """The columns of `events` that hold a note."""
    parts = {"examples": note.examples, "labels": note.labels}
    private = {name: without_nul(part) for name, part in parts.items() if part}
    kind = DATA_WARNING if note.is_warning else "note"
    return {"kind": kind, "message": note.text, "private": private}


def note_of(event: dict[str, Any]) -> Note:
    """The reverse of `as_event`."""
    private, is_warning = event["private"], event["kind"] == DATA_WARNING
    if not isinstance(private, dict):
        return parse_old_note(event["message"])._replace(is_warning=is_warning)
    examples, labels = private.get("examples", ""), private.get("labels", "")
    return Note(event["message"], examples, labels, is_warning)


def without_examples(events: list[dict[str, Any]]) -> dict[str, str]:
    """For each event as it is worded in full, its wording on a page that may be published."""
    return {str(note): str(note._replace(examples="")) for note in map(note_of, events)}


def in_brief(exclusion: dict[str, Any]) -> dict[str, Any]:
    """An exclusion without the names of samples, which are private, or of variables, too many."""
    names = ["names"] if exclusion["kind"] == "trait" else []
    return {key: exclusion[key] for key in ("kind", "reason", "count", *names)}


def size_text(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:.{1 if size < 10 * scale else 0}f} {unit}"
    return f"{size / 1e3:.0f} kB"


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
