"""Who may write to a run.

Each try at a run is an attempt, and the run's attempt number is a fencing token: every transaction
checks it, so an owner that has been replaced can't commit. An owner is alive while its heartbeat
is fresh. Only proof of its death cuts that short: its lock, which dies with it, is here and free.
"""

import os
import secrets
import socket
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from trexflow import stopping
from trexflow.errors import TrexflowError
from trexflow.store.files import locks
from trexflow.store.ledger import schema, seals
from trexflow.store.ledger.rows import Row, Transaction
from trexflow.store.store import Store

HEARTBEAT_SECONDS = 5.0
LEASE_SECONDS = 30.0
_ENDING_SECONDS = 5.0


class Busy(TrexflowError):
    """Another process is at work on the run."""


class Replaced(TrexflowError):
    """Another process has taken the run over."""


def _lock_path(store: Store, run_id: str, token: str) -> Path:
    return store.run_folder(run_id) / f"owner-{token}.lock"


def live_owner(store: Store, run: Row) -> Row | None:
    """The attempt that is working on the run, if any."""
    for attempt in store.ledger.rows(schema.attempts, run["run_id"], attempt=run["attempt"]):
        if attempt["ended_at"]:
            return None
        database = store.ledger.database
        with database.reading() as connection:
            silence = database.now(connection) - datetime.fromisoformat(attempt["heartbeat_at"])
        alive = abs(silence.total_seconds()) < LEASE_SECONDS
        lock = _lock_path(store, run["run_id"], attempt["token"])
        if attempt["host"] == socket.gethostname() and lock.exists():
            with suppress(OSError, locks.NoLocks):  # that leaves just the heartbeat
                locked = locks.is_held(lock)
                if database.shared_by_hosts:  # this may be a copy of the owner's store
                    alive = alive and (locked or _is_running(attempt["pid"]))
                else:
                    alive = locked
        return attempt if alive else None
    return None


def _is_running(pid: int) -> bool:
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def status_of(store: Store, run: Row) -> str:
    """A run that was killed had no chance to say so."""
    if run["status"] == "running" and not live_owner(store, run):
        latest = store.ledger.run(run["run_id"])  # it may have ended, or changed hands, just now
        unchanged = (latest["status"], latest["attempt"]) == ("running", run["attempt"])
        return "interrupted" if unchanged else str(latest["status"])
    return str(run["status"])


def refuse_if_live(store: Store, run: Row) -> None:
    if owner := live_owner(store, run):
        lock = _lock_path(store, run["run_id"], owner["token"])
        elsewhere = owner["host"] != socket.gethostname() or not lock.exists()
        raise Busy(
            f"run {run['run_id']} is already running: process {owner['pid']} on {owner['host']}, "
            f"since {owner['started_at'][:19]} UTC. Wait for it, or stop that process."
            + (f" If it has died, try again in {LEASE_SECONDS:.0f} seconds." if elsewhere else "")
        )


class Attempt:
    """Ownership of a run, from entering the context to leaving it."""

    def __init__(self, store: Store, run: Row, record: Mapping[str, Any]) -> None:
        self._store, self._run, self._record = store, run, record
        self.run_id: str = run["run_id"]
        self.number: int = run["attempt"] + 1
        self.activity: str | None = None
        self.timings: dict[str, float] = {}
        self.replaced = False
        self._was_finished = run["status"] == "finished"  # then it stays so
        self._ended = threading.Event()
        self._held = ExitStack()

    def __enter__(self) -> "Attempt":
        refuse_if_live(self._store, self._run)
        self._store.ledger.database.prepare_to_write()
        token = secrets.token_hex(4)
        with stopping.uninterrupted, ExitStack() as held:
            lock = _lock_path(self._store, self.run_id, token)
            held.callback(self._remove_unless_needed, lock)
            held.enter_context(locks.holding(lock))
            self._claim(token)
            held.enter_context(stopping.on_stop(self._record_end))
            self._held = held.pop_all()
        threading.Thread(target=self._send_heartbeats, daemon=True).start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._held:
            if isinstance(error, KeyboardInterrupt):  # which may have left the ledger locked by us
                (recording := threading.Thread(target=self._record_end, daemon=True)).start()
                recording.join(_ENDING_SECONDS)
            else:
                self._record_end(None if stopping.requested.is_set() else error)
        self._ended.set()

    def _record_end(self, error: BaseException | None = None) -> None:
        """Record that the work stopped short, if it did. Unrecorded, it will simply look killed."""
        # At a signal, another thread may be about to commit the end. A transaction waits for it.
        if self._ended.is_set() and not stopping.requested.is_set():
            return
        with suppress(TrexflowError, OSError), self.transaction() as transaction:
            if self._ended.is_set():  # another thread has just finished the run
                return
            if isinstance(error, Exception):
                self.end(transaction, "failed", str(error) or type(error).__name__)
            else:
                self.end(transaction, "interrupted")

    def _remove_unless_needed(self, lock: Path) -> None:
        """If the attempt's end couldn't be recorded, only its free lock shows that it is over."""
        with suppress(TrexflowError):
            attempts = self._store.ledger.rows(schema.attempts, self.run_id, ended_at=None)
            if not any(row["token"] in lock.name for row in attempts):
                _remove(lock)

    def _claim(self, token: str) -> None:
        """Take the run's next attempt number, and record any unended attempt as killed."""
        ledger = self._store.ledger
        attempts = ledger.rows(schema.attempts, self.run_id)
        previous = [row for row in attempts if row["attempt"] == self.number - 1]
        predates_seals = self._run["seal"] is None and not any(map(seals.is_sealing, attempts))
        salt = ledger.salt_for(self.run_id) if predates_seals else None
        with ledger.transaction(self.run_id) as transaction:
            values = {"attempt": self.number, "error": None}
            if not transaction.update(
                schema.runs, values, attempt=self.number - 1, status=self._run["status"]
            ):
                raise Busy(
                    f"another process has just taken over or removed run {self.run_id}. "
                    f"`trexflow show {self.run_id}` names it."
                )
            if salt:
                transaction.begin_seal(salt)
            if not self._was_finished:
                transaction.update(schema.runs, {"status": "running"})
            for attempt in previous:
                ending = {"ended_at": attempt["heartbeat_at"], "outcome": "killed"}
                transaction.update(schema.attempts, ending, attempt=self.number - 1, ended_at=None)
            row = {"attempt": self.number, "host": socket.gethostname(), "pid": os.getpid()}
            row |= {"started_at": transaction.now, "heartbeat_at": transaction.now}
            row |= {**self._record, "token": token, "timings": {}}
            transaction.insert(schema.attempts, [row])
        for attempt in previous:
            _remove(_lock_path(self._store, self.run_id, attempt["token"]))

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        with self._store.ledger.transaction(self.run_id) as transaction:
            # This also locks the run's row, so that nobody can take over in mid-transaction.
            if not transaction.update(schema.runs, {"attempt": self.number}, attempt=self.number):
                self.replaced = True
                self.check()
            progress = {"activity": self.activity, "timings": dict(self.timings)}
            progress["heartbeat_at"] = transaction.now
            transaction.update(schema.attempts, progress, attempt=self.number, ended_at=None)
            yield transaction

    def check(self) -> None:
        if self.replaced:
            raise Replaced(
                f"run {self.run_id} was taken over while this process was silent, so this one "
                f"has stopped. `trexflow show {self.run_id}` shows how it is going."
            )

    def end(self, transaction: Transaction, outcome: str, error: str | None = None) -> None:
        ending = {"ended_at": transaction.now, "outcome": outcome, "activity": None}
        transaction.update(schema.attempts, ending, attempt=self.number)
        if not self._was_finished:
            finished_at = transaction.now if outcome == "finished" else None
            ending = {"status": outcome, "error": error, "finished_at": finished_at}
            transaction.update(schema.runs, ending)
        self._ended.set()

    def _send_heartbeats(self) -> None:
        while not self._ended.wait(HEARTBEAT_SECONDS) and not self.replaced:
            # The owner will meet any fault too.
            with suppress(TrexflowError, OSError), self.transaction():
                pass


def _remove(lock: Path) -> None:
    with suppress(OSError):
        lock.unlink()
