"""A run's seal: for each table, the sum of the hashes of the run's rows.

Every transaction adds and subtracts just the rows that it changes. So the seal is current whatever
the run's status, and no later write can make good an edit that went round it. Tables and columns
are covered by being in the schema. A null counts as absent, so a new column leaves old seals whole.
"""

import hashlib
import json
import math
from collections.abc import Iterable, Mapping
from functools import cache
from numbers import Real
from typing import Any

import sqlalchemy as sa

from trexflow.store.ledger import schema

Seal = dict[str, str]
Tables = dict[sa.Table, list[dict[str, Any]]]
_MODULUS = 1 << 256


def canonical(table: sa.Table, row: Mapping[str, Any], skipped: str = schema.UNSEALED) -> bytes:
    """A row's bytes, the same before it is written and after it is read from either database."""
    values = {
        name: value
        for name, column in _columns(table, skipped)
        if (value := _as_stored(column, row.get(name))) is not None
    }
    return json.dumps([table.name, sorted(values.items())], default=repr).encode()


@cache
def _columns(table: sa.Table, skipped: str) -> list[tuple[str, sa.Column[Any]]]:
    return [(str(column.name), column) for column in table.c if not column.info.get(skipped)]


def _as_stored(column: sa.Column[Any], value: Any) -> Any:
    if value is None or isinstance(value, str) or not isinstance(value, (float, int, Real)):
        return value
    if isinstance(column.type, sa.Double):
        return None if math.isnan(value) else float(value) + 0.0  # SQLite has no NaN and no -0
    if isinstance(column.type, sa.Boolean):
        return bool(value)
    if isinstance(value, int) or not float(value).is_integer():
        return value
    return int(float(value))


def tally(table: sa.Table, rows: Iterable[Mapping[str, Any]]) -> int:
    return sum(int.from_bytes(hashlib.sha256(canonical(table, row)).digest()) for row in rows)


def changed(seal: Mapping[str, Any], changes: Mapping[str, int]) -> Seal:
    """The seal after each table's change is added to its sum."""
    sums = {
        name: (_number(seal.get(name, "0")) + changes.get(name, 0)) % _MODULUS
        for name in {*seal, *changes}
    }
    return {name: f"{total:064x}" for name, total in sorted(sums.items()) if total}


def _number(text: Any) -> int:
    try:
        return int(text, 16)
    except (TypeError, ValueError):
        return 1  # edited, and so it will never fit


def seal_of(tables: Tables) -> Seal:
    return changed({}, {table.name: tally(table, rows) for table, rows in tables.items()})


def is_sealing(attempt: Mapping[str, Any]) -> bool:
    """Whether an attempt was made by a release that seals what it writes."""
    return isinstance(attempt["software"], dict) and "ledger" in attempt["software"]


def broken_tables(tables: Tables) -> list[str]:
    """The tables whose rows aren't as trexflow left them. A run without a seal has none."""
    (run,) = tables[schema.runs]
    if not isinstance(seal := run["seal"], dict):
        was_sealed = (
            seal is not None or run["salt"] or any(map(is_sealing, tables[schema.attempts]))
        )
        return [schema.runs.name] if was_sealed else []
    found = seal_of(tables)
    return sorted(name for name in {*found, *seal} if found.get(name) != seal.get(name))
