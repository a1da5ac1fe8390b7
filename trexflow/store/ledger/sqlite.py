"""The embedded ledger."""

import logging
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa

from trexflow.store.files import durable, locks, reserve
from trexflow.store.ledger.database import Database, is_for_want_of_room

_log = logging.getLogger("trexflow")
# Write-ahead logging needs memory that all users of the file share, which these can't give.
_NETWORK_TYPE = re.compile(
    "nfs|cifs|smb|afp|afs|webdav|davfs|lustre|gpfs|beegfs|ceph|gluster|panfs|weka|pvfs|orangefs"
    "|ocfs|gfs|9p|drvfs|vboxsf|virtiofs|vmhgfs|prl_fs|fuse|macfuse|osxfuse"
)
_PATIENCE_MS = 60_000
# For every connection. The last only reads the file, so that a full disk shows at once.
_PRAGMAS = ("synchronous = EXTRA", "fullfsync = ON", "schema_version")


def is_on_network(path: Path) -> bool:
    import psutil

    path = path.resolve()
    if str(path).startswith("\\\\"):  # a Windows share
        return True
    mounts = [m for m in psutil.disk_partitions(all=True) if path.is_relative_to(m.mountpoint)]
    if not mounts:
        return True  # the rollback journal is safe everywhere
    mount = max(reversed(mounts), key=lambda mount: len(mount.mountpoint))
    return bool(_NETWORK_TYPE.match(mount.fstype.lower())) or "remote" in mount.opts.split(",")


class _Connection(sqlite3.Connection):
    def close(self) -> None:
        """While a cursor lives, as in a traceback, closing alone would keep the write lock."""
        with suppress(sqlite3.Error):
            self.rollback()
        super().close()


class Sqlite(Database):
    shared_by_hosts = _is_exclusive = False
    _one_moment = "BEGIN"

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, str(path)
        self._foreign_keys = "ON"
        self._engine = sa.create_engine("sqlite://", creator=self._connect, poolclass=sa.QueuePool)

    def _connect(self) -> sqlite3.Connection:
        try:
            return self._open()
        except sqlite3.OperationalError as error:
            if not is_for_want_of_room(str(error)):
                raise
        # With the file to itself, SQLite keeps its log's index in memory instead of on the disk.
        self._is_exclusive = True
        return self._open("locking_mode = EXCLUSIVE")

    def _open(self, *settings: str) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path,
            timeout=_PATIENCE_MS / 1000,
            isolation_level=None,
            check_same_thread=False,
            factory=_Connection,
        )
        try:
            for setting in (*settings, f"foreign_keys = {self._foreign_keys}", *_PRAGMAS):
                connection.execute(f"PRAGMA {setting}").close()
        except BaseException:
            connection.close()
            raise
        return connection

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            with super()._errors():
                yield
        finally:
            if self._is_exclusive:  # let go of the file, for others to use
                self._is_exclusive = False
                self._engine.dispose()

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        # Before 3.51.3, SQLite can corrupt its log if a write races another's checkpoint.
        lock = self.path.parent / locks.LOCKS / "writing.lock"
        with locks.holding(lock), super().writing() as connection:
            yield connection

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        """SQLite alters a table by dropping it, which with foreign keys on empties its children."""
        self._engine.dispose()  # the setting can't change inside a transaction, so connect anew
        self._foreign_keys = "OFF"
        try:
            with self.writing() as connection:
                yield connection
        finally:
            self._engine.dispose()
            self._foreign_keys = "ON"

    def _begin(self, connection: sa.Connection) -> None:
        """Wait for as long as it takes, but in short spells, so that Ctrl-C is heard."""
        connection.exec_driver_sql("PRAGMA busy_timeout = 1000")
        waited = 0
        while not _went_through(connection, "BEGIN EXCLUSIVE"):
            if (waited := waited + 1) == 5:
                _log.warning("Waiting for another program to let go of %s.", self.path)
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {_PATIENCE_MS}")

    def prepare_to_write(self) -> None:
        """Use a write-ahead log, with which readers never block a run, wherever it is safe."""
        mode = "delete" if is_on_network(self.path.parent) else "wal"
        with self.reading() as connection:
            if connection.exec_driver_sql("PRAGMA journal_mode").scalar() != mode:
                connection.exec_driver_sql("PRAGMA busy_timeout = 2000")
                _went_through(connection, f"PRAGMA journal_mode = {mode}")  # else, the next time
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {_PATIENCE_MS}")
        reserve.set_aside(self.path)

    def give_back_room(self) -> None:
        self._engine.dispose()  # the last to close merges the log, and deletes it

    def back_up(self, revision: str) -> None:
        target = self.path.with_name(f"{self.path.name}.backup-{revision}")
        with durable.temporary_file(self.path.parent) as temporary, self.reading() as connection:
            connection.exec_driver_sql("VACUUM INTO ?", (str(temporary),))
            with temporary.open("r+b") as file:
                durable.sync(file.fileno())
            durable.rename(temporary, target)
        _log.warning("The ledger is being upgraded. The old one is kept as %s.", target)

    def _explain(self, fault: str) -> str:
        if is_for_want_of_room(fault):
            advice = (
                "The disk is probably full; nothing recorded is lost. Free some space, as with "
                "`trexflow rm` and `trexflow gc`."
            )
        elif "readonly" in fault or "unable to open" in fault:
            advice = "Check that you may write to the store, and that its disk has room."
        elif "constraint" in fault:
            advice = "This is a fault in trexflow, and nothing recorded is lost. Please report it."
        elif "locked" in fault:
            advice = "Close the other program that is writing to it."
        else:
            advice = "It seems damaged. Restore it from a backup, or use another --store."
        return f"the ledger {self.name} can't be used ({fault}). {advice}"


def _went_through(connection: sa.Connection, statement: str) -> bool:
    """Execute the statement, or return False if another connection has the ledger locked."""
    try:
        connection.exec_driver_sql(statement).close()
    except sa.exc.OperationalError as error:
        if "locked" not in str(error.orig):
            raise
        return False
    return True
