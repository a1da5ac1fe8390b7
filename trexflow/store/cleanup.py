"""Deleting runs, and freeing what no run needs."""

import secrets
import shutil
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa

from trexflow.errors import TrexflowError
from trexflow.store.files import durable, locks, reserve
from trexflow.store.files.catalogue import DRAFTS, RECEIPTS, SHELVES
from trexflow.store.ledger import schema
from trexflow.store.ledger.database import NoRoom
from trexflow.store.ledger.rows import Row
from trexflow.store.ownership import live_owner, refuse_if_live
from trexflow.store.store import LEDGER_FILE, LEDGERS, RUNS, Store, is_disk_full

_TRASH = ".gc-trash"


@contextmanager
def room_to_work(store: Store) -> Iterator[None]:
    """Lend the reserve to deletions, which need a little room themselves."""
    with reserve.released(store.root / LEDGER_FILE):
        try:
            yield
        finally:
            store.ledger.database.give_back_room()


def remove_runs(
    store: Store,
    runs: list[Row],
    summaries: Mapping[str, Row] | None = None,
    done: Callable[[str], object] = str,
) -> None:
    """Rows go before files, unless the disk is too full for that. Any summary of a run stays."""
    for run in runs:
        refuse_if_live(store, run)
    doomed = [run["run_id"] for run in runs]
    for run in runs:
        summary = (summaries or {}).get(run["run_id"])
        try:
            _delete_rows(store, run, summary)
        except (NoRoom, OSError) as error:
            if not is_disk_full(error):
                raise
            store.ledger.database.give_back_room()
            for other in doomed:
                _delete(store.run_folder(other))
            collect_garbage(store, dry_run=False, as_if_without=doomed)
            _delete_rows(store, run, summary)
        _delete(store.run_folder(run["run_id"]))
        store.ledger.database.give_back_room()
        done(run["run_id"])


def _delete_rows(store: Store, run: Row, summary: Row | None) -> None:
    statement = sa.delete(schema.runs).filter_by(run_id=run["run_id"], attempt=run["attempt"])
    with store.ledger.database.deleting() as connection:
        if not connection.execute(statement).rowcount:
            raise TrexflowError(f"run {run['run_id']} has just been resumed, so it was kept.")
        # A ledger that a full disk keeps from being upgraded has no such table.
        if summary and schema.deletions.name in schema.tables_in(connection):
            now = store.ledger.database.now(connection).isoformat(timespec="microseconds")
            row = {"run_id": run["run_id"], "deleted_at": now, "summary": summary}
            connection.execute(sa.insert(schema.deletions), row)


def collect_garbage(
    store: Store, dry_run: bool, as_if_without: Container[str] = ()
) -> dict[str, int]:
    """The bytes in each file or folder that is freed."""
    _refuse_if_shared(store)
    freed = {}

    def free(path: Path) -> None:
        freed[path.relative_to(store.root).as_posix()] = durable.size_of(path)
        if not dry_run:
            # Moved first, so that a crash can't leave half a dataset under a whole one's name.
            # A new folder to move it to would need room.
            _delete(path.rename(store.root / f"{_TRASH}-{secrets.token_hex(8)}"))

    catalogue = store.catalogue
    with catalogue.lock():
        # Locks before the ledger: a builder records its folder before it lets go of its lock.
        keys = [path.stem for path in _named_by_recipe(store, RECEIPTS, ".json")]
        receipts = {key: catalogue.receipt(key) for key in keys}
        busy = {key for key in receipts if locks.is_held(catalogue.lock_path(key))}
        run_folders = [path for path in _children(store.root / RUNS) if _is_hex(path.name)]
        holdings = store.ledger.query(sa.select(schema.holdings))
        needed = {row["path"] for row in holdings if row["run_id"] not in as_if_without}
        for key, receipt in receipts.items():
            if receipt and (key in busy or f"{DRAFTS}/{key}" in needed):
                needed.add(f"{receipt.shelf}/{receipt.digest}")

        for shelf in SHELVES:
            for folder in _children(store.root / shelf):
                if _is_hex(folder.name) and f"{shelf}/{folder.name}" not in needed:
                    free(folder)
        for draft in _named_by_recipe(store, DRAFTS, ""):
            with locks.trying(catalogue.lock_path(draft.name)) as idle:
                if idle and draft.exists() and not _is_held_by_a_run(store, draft.name):
                    free(draft)
        for key, receipt in receipts.items():
            if not dry_run and not (receipt and f"{receipt.shelf}/{receipt.digest}" in needed):
                (store.root / RECEIPTS / f"{key}.json").unlink()
        runs = {run["run_id"]: run for run in store.ledger.runs()}
        for folder in run_folders:
            for path in _leftovers(store, folder, runs.get(folder.name)):
                free(path)
        if not dry_run:
            for path in store.root.glob(f"{_TRASH}*"):
                _delete(path)
    return freed


def _delete(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def _refuse_if_shared(store: Store) -> None:
    for mark in _children(store.root / LEDGERS):
        if _is_hex(mark.name) and mark.name != store.ledger.identity():
            raise TrexflowError(
                f"{store.root} also holds runs of another ledger ({mark.read_text().strip()}), "
                f"whose files gc would take. Check TREXFLOW_LEDGER; if that ledger is gone for "
                f"good, delete {mark}."
            )


def _is_held_by_a_run(store: Store, key: str) -> bool:
    return bool(store.ledger.query(sa.select(schema.holdings).filter_by(path=f"{DRAFTS}/{key}")))


def _leftovers(store: Store, folder: Path, run: Row | None) -> list[Path]:
    """State files that a crash left without a row."""
    if run is None:
        return [folder] if folder.exists() else []
    candidates = [p for p in _children(folder) if p.suffix in (".feather", durable.TEMPORARY)]
    # Listed first: whatever an owner writes after this look at the run isn't among them.
    if not candidates or live_owner(store, store.ledger.run(run["run_id"])):
        return []
    named = {row["path"] for row in store.ledger.rows(schema.checkpoints, run["run_id"])}
    return [p for p in candidates if p.exists() and f"{RUNS}/{folder.name}/{p.name}" not in named]


def _children(folder: Path) -> list[Path]:
    return sorted(folder.iterdir()) if folder.is_dir() else []


def _named_by_recipe(store: Store, folder: str, suffix: str) -> list[Path]:
    """A store may have been put in a folder that has other things in it."""
    return [
        path
        for path in _children(store.root / folder)
        if path.suffix == suffix and path.stem.partition("-")[0] in SHELVES
        if _is_hex(path.stem.partition("-")[2])
    ]


def _is_hex(name: str) -> bool:
    return len(name) >= 12 and set(name) <= set("0123456789abcdef")
