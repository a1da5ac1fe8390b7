"""What was understood, assumed, doubted and left out on the way from data to a problem."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from trexflow.notes import Note
from trexflow.readers.base import Fact

Descriptions = dict[str, list[dict[str, str]]]  # for each path: what, value and why


def merged(*parts: Descriptions) -> Descriptions:
    whole: Descriptions = {}
    for path, facts in (item for part in parts for item in part.items()):
        known = whole.setdefault(path, [])
        known += [fact for fact in facts if fact not in known]
    return whole


class DataLog:
    """Collects the notes, descriptions of files and exclusions that a step gives rise to."""

    def __init__(self, x_name: str = "x", for_arrays: bool = False) -> None:
        self.x_name, self._for_arrays = x_name, for_arrays
        self.notes: list[Note] = []
        self.files: Descriptions = {}
        self.exclusions: dict[tuple[str, str], dict[str, Any]] = {}

    def fix(self, files: str, arrays: str) -> str:
        """Choose the advice that suits the source, where it differs by more than a key's name."""
        return arrays if self._for_arrays else files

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
