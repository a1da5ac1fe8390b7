"""Reading and writing the ledger's rows."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import sqlalchemy as sa

from trexflow.errors import DamageError, InputError, a_few
from trexflow.store.ledger import schema
from trexflow.store.ledger.database import Database

Row = dict[str, Any]


class Transaction:
    """Changes to one run, which are committed together or not at all."""

    def __init__(self, database: Database, connection: sa.Connection, run_id: str) -> None:
        self._database, self.connection, self.run_id = database, connection, run_id

    @cached_property
    def now(self) -> str:
        return self._database.now(self.connection).isoformat(timespec="microseconds")

    def insert(self, table: sa.Table, rows: Iterable[Mapping[str, Any]]) -> None:
        if values := [{**row, "run_id": self.run_id} for row in rows]:
            self.connection.execute(sa.insert(table), values)

    def update(self, table: sa.Table, values: Mapping[str, Any], **where: Any) -> int:
        """Returns the number of rows that matched."""
        statement = sa.update(table).filter_by(run_id=self.run_id, **where).values(**values)
        return self.connection.execute(statement).rowcount

    def delete(self, table: sa.Table, **where: Any) -> int:
        statement = sa.delete(table).filter_by(run_id=self.run_id, **where)
        return self.connection.execute(statement).rowcount

    def next_number(self, table: sa.Table) -> int:
        statement = sa.select(sa.func.max(table.c.number)).where(table.c.run_id == self.run_id)
        return (self.connection.execute(statement).scalar() or 0) + 1


class Ledger:
    def __init__(self, database: Database) -> None:
        self.database = database

    @contextmanager
    def transaction(self, run_id: str) -> Iterator[Transaction]:
        with self.database.writing() as connection:
            yield Transaction(self.database, connection, run_id)

    def query(self, statement: "sa.Select[*tuple[Any, ...]]") -> list[Row]:
        with self.database.reading() as connection:
            try:
                return [dict(row) for row in connection.execute(statement).mappings()]
            except ValueError as error:
                table = statement.get_final_froms()[0].description
                raise DamageError(
                    f"the ledger's table {table} holds a value that isn't valid JSON ({error}). "
                    "Restore the ledger from a backup."
                ) from None

    def rows(self, table: sa.Table, run_id: str, **where: Any) -> list[Row]:
        """A run's rows in the order of their keys, without the run's id."""
        columns = [column for column in table.columns if column.name != "run_id"]
        statement = sa.select(*columns).filter_by(run_id=run_id, **where)
        return self.query(statement.order_by(*table.primary_key))

    def runs(self) -> list[Row]:
        """Newest first."""
        return self.query(sa.select(schema.runs).order_by(schema.runs.c.created_at.desc()))

    def run(self, reference: str) -> Row:
        """The run with this id or unique prefix; or the newest, for "last"."""
        statement = sa.select(schema.runs).order_by(schema.runs.c.created_at.desc())
        if reference == "last":
            found = self.query(statement.limit(1))
        else:
            prefix = reference.strip().lower() or "?"
            found = self.query(
                statement.where(schema.runs.c.run_id.startswith(prefix, autoescape=True))
            )
        if len(found) > 1:
            ids = a_few(run["run_id"] for run in found)
            raise InputError(f"{reference!r} begins several runs' ids: {ids}. Type more of it.")
        if not found:
            raise InputError(
                f"there is no run {reference!r} in {self.database.name}. `trexflow list` shows the "
                "runs, and --store picks another store."
            )
        return found[0]

    def identity(self) -> str:
        return str(self.query(sa.select(schema.identity))[0]["ledger_id"])
