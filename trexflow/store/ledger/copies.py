"""Reading a SQLite ledger that can't be opened in place, or can't be migrated there.

SQLite's `immutable=1` would do without a copy, but gives wrong answers if someone else writes.
"""

import filecmp
import shutil
import tempfile
import time
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import NoReturn

import sqlalchemy as sa

from trexflow import stopping
from trexflow.errors import TrexflowError
from trexflow.store.ledger import migrating
from trexflow.store.ledger.database import Database
from trexflow.store.ledger.sqlite import Sqlite

_PARTS = ("", "-wal", "-journal")
_TRIES = 100


class ReadOnlyCopy(Database):
    """A private copy of a ledger, which is taken again whenever the original has changed."""

    shared_by_hosts = False

    def __init__(self, original: Sqlite, refusal: str, can_delete: bool = False) -> None:
        self._original, self._refusal, self._can_delete = original, refusal, can_delete
        self.name, self._folder = original.name, tempfile.TemporaryDirectory()
        self._copy: Sqlite | None = None
        self._taken_at: list[tuple[Path, int, int]] = []
        self._if_stopped = ExitStack()
        self._if_stopped.enter_context(stopping.on_stop(self._folder.cleanup))
        original.close()

    def _stamps(self) -> list[tuple[Path, int, int]]:
        stamps = []
        for path in (Path(f"{self._original.path}{part}") for part in _PARTS):
            with suppress(FileNotFoundError):
                status = path.stat()
                stamps.append((path, status.st_size, status.st_mtime_ns))
        return stamps

    def _current(self) -> Sqlite:
        if self._copy is None or self._stamps() != self._taken_at:
            self._copy = _Copy(self._take())
            self._copy.name = self.name
            if not migrating.is_current(self._copy):
                migrating.migrate(self._copy)
        return self._copy

    def _take(self) -> Path:
        """Files that held still while they were copied are as good as those left by a crash."""
        if self._copy:
            self._copy.close()
        folder = Path(self._folder.name) / "copy"
        for _ in range(_TRIES):
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            self._taken_at = self._stamps()
            with suppress(FileNotFoundError):
                pairs = [(p, shutil.copyfile(p, folder / p.name)) for p, *_ in self._taken_at]
                are_equal = all(filecmp.cmp(*pair, shallow=False) for pair in pairs)
                if are_equal and self._stamps() == self._taken_at:
                    return folder / self._original.path.name
            time.sleep(0.1)
        raise TrexflowError(
            f"the ledger {self.name} kept changing while it was copied for reading. Try again."
        )

    def reading(self) -> AbstractContextManager[sa.Connection]:  # type: ignore[override]
        return self._current().reading()

    def snapshot(self) -> AbstractContextManager[sa.Connection]:  # type: ignore[override]
        return self._current().snapshot()

    def writing(self) -> NoReturn:
        raise TrexflowError(f"the ledger {self.name} can only be read. {self._refusal}")

    def deleting(self) -> AbstractContextManager[sa.Connection]:
        return self._original.writing() if self._can_delete else self.writing()

    def give_back_room(self) -> None:
        self._original.give_back_room()

    def prepare_to_write(self) -> None:
        self.writing()  # which refuses

    def close(self) -> None:
        for database in filter(None, (self._copy, self._original)):
            database.close()
        self._folder.cleanup()
        self._if_stopped.close()


class _Copy(Sqlite):
    def back_up(self, revision: str) -> None:
        """The original is the backup."""
