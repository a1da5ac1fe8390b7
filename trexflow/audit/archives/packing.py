"""What an archive holds, and writing one. Every path in it must have a form that we make."""

import json
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any, BinaryIO

import sqlalchemy as sa

from trexflow.errors import DamageError, InputError
from trexflow.store.files import feather
from trexflow.store.files.catalogue import SHELVES
from trexflow.store.files.folders import MANIFEST, digest_of
from trexflow.store.ledger import schema
from trexflow.store.ledger.seals import Tables
from trexflow.store.store import RUNS, Store
from trexflow.workflow.config.keys import stored_config
from trexflow.workflow.data.importer import COLUMN_OF_SHELF
from trexflow.workflow.digests import run_digest, salt_of, veiled
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs.scheduler import require_data

ROWS, FORMAT = "run.json", 1
# Parsed JSON takes up to 30 times its size in memory, so a small archive mustn't hold much of it.
SMALL_JSON, MOST_INFLATION = 4_000_000, 200
_FEATHER = r"[a-z]+(-[0-9]+)+-[0-9a-f]{32}\.feather"


def inflates_too_far(size: int, compressed: int) -> bool:
    return size > max(SMALL_JSON, MOST_INFLATION * compressed)


def folders_of(tables: Tables) -> list[str]:
    rows = tables[schema.runs] + tables[schema.study_cells]
    folders = {
        f"{shelf}/{row[column]}"
        for row in rows
        for shelf, column in COLUMN_OF_SHELF.items()
        if row[column]
    }
    return sorted(_of_form(folder, rf"({'|'.join(SHELVES)})/[0-9a-f]{{32}}") for folder in folders)


def files_of(tables: Tables, read: Callable[[str], bytes]) -> list[str]:
    """The paths in the store of all that a replay needs."""
    state = rf"{RUNS}/{tables[schema.runs][0]['run_id']}/{_FEATHER}"
    paths = [_of_form(row["path"], state) for row in tables[schema.checkpoints]]
    for folder in folders_of(tables):
        manifest = read(f"{folder}/{MANIFEST}")
        if digest_of(manifest) != folder.partition("/")[2]:
            raise ValueError(f"{folder}/{MANIFEST} doesn't match its digest")
        names = [name for series in json.loads(manifest)["files"].values() for name in series]
        paths.append(f"{folder}/{MANIFEST}")
        paths += [f"{folder}/{_of_form(name, _FEATHER)}" for name in names]
    return paths


def tables_from(rows: dict[str, list[dict[str, Any]]]) -> Tables:
    """Raises ValueError, or another error of the kind, unless they are one finished run's."""
    if unknown := set(rows) - {table.name for table in schema.of_runs()}:
        raise ValueError(f"it has the unknown table {min(unknown)!r}")
    tables = {
        table: [_row(table, row) for row in rows.get(table.name, [])] for table in schema.of_runs()
    }
    (run,) = tables[schema.runs]
    _of_form(run["run_id"], "[0-9a-f]{12}")
    for table, own in tables.items():
        keys = {tuple(row[column.name] for column in table.primary_key) for row in own}
        if len(keys) < len(own) or any(row["run_id"] != run["run_id"] for row in own):
            raise ValueError(f"its table {table.name} has rows that aren't this run's")
    for attempt in tables[schema.attempts]:
        _of_form(attempt["token"], "[0-9a-f]+")
    has_ended = any(attempt["outcome"] == "finished" for attempt in tables[schema.attempts])
    outcome = {"run": schema.results, "study": schema.trials, "check": schema.trials}[run["kind"]]
    if run["status"] != "finished" or not (
        has_ended and (tables[outcome] or tables[schema.traits])
    ):
        raise ValueError("its run isn't a finished one")
    stored_config(run["config"])
    folders_of(tables)
    return tables


def _row(table: sa.Table, row: dict[str, Any]) -> dict[str, Any]:
    if unknown := set(row) - set(table.c.keys()):
        raise ValueError(f"it has the unknown column {min(unknown)!r}")
    for column in table.c:
        value, kind = row.get(column.name), column.type
        fits = isinstance(kind, sa.JSON) or (
            type(value) is kind.python_type and _can_be_stored(value, kind)
        )
        if not (column.nullable if value is None else fits):
            raise ValueError(f"its {table.name}.{column.name} has a value of the wrong kind")
    return {column.name: row.get(column.name) for column in table.c}


def _can_be_stored(value: Any, kind: Any) -> bool:
    if type(value) is int:
        return value.bit_length() < (64 if isinstance(kind, sa.BigInteger) else 32)
    return type(value) is not str or not re.search("[\0\ud800-\udfff]", value)


def _of_form(text: str, form: str) -> str:
    if not re.fullmatch(form, text):
        raise ValueError(
            f"it has {text[:100]!r} for a path or an id, which could lead outside the store"
        )
    return text


def pack(store: Store, run_id: str, file: BinaryIO, with_data: bool, reporter: Reporter) -> str:
    """Returns the run's digest."""
    tables = store.ledger.sealed_tables(run_id)
    salt = salt_of(store.ledger, tables)
    digest, (run,) = run_digest(tables, salt), tables[schema.runs]
    if with_data:
        require_data(run, "`pack --data`")
        tables[schema.holdings] = [{"run_id": run_id, "path": path} for path in folders_of(tables)]
    elif {"data", "data.exclude"} & set((run["config"].get("study") or {}).get("grid", ())):
        raise InputError(
            f"the grid of study {run_id} sets data.exclude, which may name samples. Pack it with "
            "--data, if they may be shared."
        )
    else:
        tables = veiled(tables, salt) | {schema.holdings: [], schema.checkpoints: []}
    tables[schema.runs][0] |= {"seal": None, "unpacked": None, "salt": salt if with_data else None}
    try:
        paths = files_of(tables, lambda path: (store.root / path).read_bytes()) if with_data else []
    except (ValueError, FileNotFoundError) as error:
        raise DamageError(
            f"the run's data is damaged ({error}). See `trexflow verify {run_id}`."
        ) from None
    rows = {table.name: own for table, own in tables.items() if own}
    content = {
        "format": FORMAT,
        "ledger": schema.REVISION,
        "run_digest": digest,
        "data": with_data,
        "tables": rows,
    }
    with zipfile.ZipFile(file, "w", strict_timestamps=False) as archive:
        text = json.dumps(content).encode()
        is_too_even = inflates_too_far(2 * len(text), len(zlib.compress(text)))  # for `unpack`
        archive.writestr(ROWS, text, zipfile.ZIP_STORED if is_too_even else zipfile.ZIP_DEFLATED)
        for done, path in enumerate(paths, 1):
            if path.endswith(feather.SUFFIX):
                feather.check(store.root / path)
            archive.write(store.root / path, path)
            reporter.progress("Packing", done, len(paths))
    return digest
