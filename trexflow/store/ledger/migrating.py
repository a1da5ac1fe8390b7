"""Bringing a ledger's tables up to date, or refusing one from a newer release."""

import secrets
from collections.abc import Mapping
from typing import Any, NamedTuple

import sqlalchemy as sa

from trexflow.errors import InputError, TrexflowError
from trexflow.shipped import shipped
from trexflow.store.ledger import schema
from trexflow.store.ledger.database import Database


def revision_of(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def is_current(database: Database) -> bool:
    with database.snapshot() as connection:
        _refuse_if_foreign(database, connection)
        revision = revision_of(connection)
    if revision is None:
        database.check_fitness()
    known = {path.name.partition("_")[0] for path in shipped("migrations").glob("versions/*.py")}
    if revision is not None and revision not in known:
        raise TrexflowError(
            f"the ledger {database.name} was written by a newer trexflow (format {revision}; this "
            f"one knows up to {schema.REVISION}). It was left untouched. Upgrade trexflow."
        )
    return revision == schema.REVISION


def _refuse_if_foreign(database: Database, connection: sa.Connection) -> None:
    names = sa.inspect(connection).get_table_names()
    columns = set[str]()
    if "runs" in names:
        columns.update(connection.exec_driver_sql("SELECT * FROM runs LIMIT 0").keys())
    taken = [name for name in ("alembic_version", *schema.metadata.tables) if name in names]
    if taken and not {"fingerprint", "config_path"} <= columns:
        raise InputError(
            f"the database {database.name} belongs to another application: its table {taken[0]} "
            "isn't trexflow's. It was left untouched. Give trexflow a database of its own."
        )


def migrate(database: Database, to: str = schema.REVISION) -> None:
    """Migrate in one transaction, so that a crash leaves the old tables or the new."""
    from alembic import command  # slow to import, and seldom needed
    from alembic.config import Config

    with database.reading() as connection:
        revision = revision_of(connection)
    if revision not in (None, to):
        database.back_up(str(revision))
    with database.migrating() as connection:
        before = _census(connection)
        config = Config()
        config.attributes["connection"] = connection
        config.set_main_option("script_location", str(shipped("migrations")).replace("%", "%%"))
        command.upgrade(config, to)
        _require_whole(database, before, _census(connection))
        if connection.execute(sa.select(schema.identity)).first() is None:
            connection.execute(sa.insert(schema.identity), {"ledger_id": secrets.token_hex(8)})


class _Count(NamedTuple):
    rows: int
    foreign_keys: int
    orphans: int  # rows whose parent is gone, as after a deletion in the sqlite3 shell


def _census(connection: sa.Connection) -> dict[str, _Count]:
    """The counts for each table that a migration must keep."""

    def count(source: str) -> int:
        return connection.exec_driver_sql(f"SELECT count(*) FROM {source}").scalar_one()

    def orphans(table: str, key: Mapping[str, Any]) -> int:
        pairs = zip(key["constrained_columns"], key["referred_columns"], strict=True)
        same = " AND ".join(f"child.{mine} = parent.{theirs}" for mine, theirs in pairs)
        parents = f"SELECT 1 FROM {key['referred_table']} AS parent WHERE {same}"
        return count(f"{table} AS child WHERE NOT EXISTS ({parents})")

    census = {}
    for table in schema.tables_in(connection):
        keys = sa.inspect(connection).get_foreign_keys(table)
        census[table] = _Count(count(table), len(keys), sum(orphans(table, key) for key in keys))
    return census


def _require_whole(database: Database, before: dict[str, _Count], after: dict[str, _Count]) -> None:
    faults = []
    for table in before | after:
        new = after.get(table, _Count(0, 0, 0))
        old = before.get(table, new._replace(orphans=0))
        if new.rows != old.rows:
            faults.append(f"{table} would have {new.rows:,} rows instead of {old.rows:,}")
        elif new.foreign_keys < old.foreign_keys or new.orphans > old.orphans:
            faults.append(f"rows of {table} would lose their run")
    if faults:
        raise TrexflowError(
            f"the upgrade of the ledger {database.name} was undone, and nothing is lost: "
            f"{'; '.join(faults)}. This is a fault in trexflow. Use the release that wrote the "
            "ledger, and report it."
        )
