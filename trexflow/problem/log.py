"""What was understood, assumed, doubted and left out on the way from files to a problem."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from trexflow.notes import Note
from trexflow.readers.base import Fact
from trexflow.workflow.data.sources.cache import Descriptions, merged


class ImportLog:
    """Collects the notes, descriptions of files and exclusions that go on a folder's receipt."""

    def __init__(self) -> None:
        self.notes: list[Note] = []
        self.files: Descriptions = {}
        self.exclusions: dict[tuple[str, str], dict[str, Any]] = {}

    def add(self, *notes: Note) -> None:
        self.notes = list(dict.fromkeys([*self.notes, *notes]))

    def note(self, text: str, examples: str = "", labels: str = "") -> None:
        self.add(Note(text, examples, labels))

    def warn(self, text: str, examples: str = "") -> None:
        self.add(Note(text, examples, is_warning=True))

    def describe(self, path: Path | str, facts: Iterable[Fact]) -> None:
        self.files = merged(self.files, {str(path): [fact._asdict() for fact in facts]})

    def exclusion(self, kind: str, reason: str) -> dict[str, Any]:
        """The row that counts the samples or variables left out for this reason."""
        blank = {"kind": kind, "reason": reason, "names": [], "count": 0}
        return self.exclusions.setdefault((kind, reason), blank)

    def leave_out(self, kind: str, reason: str, names: list[str], count: int) -> None:
        row = self.exclusion(kind, reason)
        row["names"] += names
        row["count"] += count

    def details(self) -> dict[str, Any]:
        return {"notes": self.notes, "files": self.files, "exclusions": [*self.exclusions.values()]}
