"""Places in an input that has no index, kept with the draft so that a resumed import can seek."""

from typing import Any

from trexflow.readers.base import Bookmarks
from trexflow.store.files import feather
from trexflow.store.files.folders import Draft


class SavedBookmarks(Bookmarks):
    def __init__(self, draft: Draft, series: str) -> None:
        self._draft, self._series = draft, series
        notes = [feather.File(path).notes for path in draft.recover(series)]
        self._marks = [(note["record"], note["place"]) for note in notes]

    def before(self, record: int) -> tuple[int, Any]:
        return next((mark for mark in reversed(self._marks) if mark[0] <= record), (0, None))

    def add(self, record: int, place: Any) -> None:
        if not self._marks or record > self._marks[-1][0]:
            columns = {"record": [record]}
            self._draft.write(self._series, len(self._marks), columns, record=record, place=place)
            self._marks.append((record, place))
