"""What the ledger needs from a database, SQLite or PostgreSQL."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

import sqlalchemy as sa

from trexflow.errors import TrexflowError


class Database:
    name: str  # safe to show: it holds no password
    shared_by_hosts: bool
    _engine: sa.Engine

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self._errors(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        with self._errors(), self._engine.connect() as connection:
            self._begin(connection)
            yield connection
            connection.commit()

    @contextmanager
    def migrating(self) -> Iterator[sa.Connection]:
        """A transaction that may rebuild tables. No other process migrates until it ends."""
        with self.writing() as connection:
            yield connection

    def _begin(self, connection: sa.Connection) -> None:
        """Start a transaction that writes."""

    def prepare_to_write(self) -> None:
        """Called once, by processes that will write much."""

    def back_up(self, revision: str) -> None:
        """Copy the ledger before it is migrated."""

    def now(self, connection: sa.Connection) -> datetime:
        return datetime.now(UTC)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (sa.exc.DBAPIError, sqlite3.Error) as error:
            raise TrexflowError(self._explain(str(getattr(error, "orig", error)))) from None

    def _explain(self, fault: str) -> str:
        raise NotImplementedError
