"""How the workflow tells whoever started it what is going on."""

import logging
from typing import Any

DOUBT = "doubt"  # the kind of event that a warning about the data is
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

    def doubt(self, message: str) -> None:
        """A warning about the data, which a run keeps with its result."""
        self.warn(message)

    def progress(self, activity: str, done: int, total: int) -> None:
        """Called often, with a total of 0 where none is known. It may raise to stop the work."""


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def in_brief(exclusion: dict[str, Any]) -> dict[str, Any]:
    """Without the names of what was left out."""
    return {key: exclusion[key] for key in ("kind", "reason", "count")}


def size_text(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:.{int(size < 10 * scale)}f} {unit}"
    return f"{size / 1e3:.0f} kB"


def duration_text(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.{int(seconds < 10)}f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.1f} h"
