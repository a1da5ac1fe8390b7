"""A run's digest, which names all that is ever shown of it, wherever the run is kept.

What may identify a sample enters it only as a salted hash. An archive can so leave that out, and
the salt, and still have the same digest.
"""

import hashlib
import json
import re
from typing import Any

from trexflow.compat.notes import veil_old_note
from trexflow.store.ledger import schema, seals
from trexflow.store.ledger.rows import Ledger, Row
from trexflow.store.ledger.seals import Tables

EXCLUDED_SAMPLES = "in data.exclude"
_WITHHELD = re.compile(r"withheld:[0-9a-f]{32}")


def until_finished(rows: list[Row], attempts: list[Row]) -> list[Row]:
    """A later attempt only mends a lost state file. It is no part of what the run was."""
    last = min((row["attempt"] for row in attempts if row["outcome"] == "finished"), default=None)
    return [row for row in rows if last is None or row["attempt"] <= last]


def run_digest(tables: Tables, salt: str) -> str:
    public, digest = veiled(tables, salt), hashlib.sha256()
    for table in (schema.attempts, schema.events):
        public[table] = until_finished(public[table], tables[schema.attempts])
    for table in sorted(public, key=lambda table: table.name):
        if not table.info.get(schema.LOCAL):
            for line in sorted(seals.canonical(table, row, schema.LOCAL) for row in public[table]):
                digest.update(line + b"\n")
    return digest.hexdigest()


def salt_of(ledger: Ledger, tables: Tables) -> str:
    (run,) = tables[schema.runs]
    return run["salt"] or ledger.salt_for(run["run_id"])


def veiled(tables: Tables, salt: str) -> Tables:
    """The tables with hashes in place of samples' ids and values. Twice is the same as once."""

    def hidden(value: Any) -> str:
        only = value[0] if isinstance(value, list) and len(value) == 1 else value
        if isinstance(only, str) and _WITHHELD.fullmatch(only):
            return only
        return "withheld:" + hashlib.sha256(json.dumps([salt, value]).encode()).hexdigest()[:32]

    def veiled_fact(fact: Row) -> Row:
        return fact | {"value": hidden(fact["value"])} if fact["what"] == "ignored" else fact

    def veiled_event(event: Row) -> Row:
        if not isinstance(event["private"], dict):
            return event | {"message": veil_old_note(event["message"], hidden)}
        return event | {"private": {name: hidden(part) for name, part in event["private"].items()}}

    (run,), exclusions = tables[schema.runs], tables[schema.exclusions]
    config, data = run["config"], run["config"]["data"]
    facts = [fact for row in tables[schema.inputs] for fact in row["description"] or []]
    names_samples = (
        run["kind"] == "study"
        or any(row["reason"] == EXCLUDED_SAMPLES for row in exclusions)
        or data.get("variables") == "rows"
        or any(fact["value"] == "in rows" for fact in facts)
    )
    if names_samples and data.get("exclude"):
        config = config | {"data": data | {"exclude": [hidden(data["exclude"])]}}
    return tables | {
        schema.runs: [run | {"config": config}],
        schema.inputs: [
            row | {"description": row["description"] and list(map(veiled_fact, row["description"]))}
            for row in tables[schema.inputs]
        ],
        schema.exclusions: [
            row | {"names": [hidden(row["names"])]} if row["kind"] == "sample" else row
            for row in exclusions
        ],
        schema.events: list(map(veiled_event, tables[schema.events])),
    }
