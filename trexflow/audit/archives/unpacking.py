"""Adding an archive's run to a store. All of it is checked before anything is written."""

import json
import secrets
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from trexflow.audit.archives.packing import (
    FORMAT,
    MOST_INFLATION,
    ROWS,
    files_of,
    folders_of,
    inflates_too_far,
    tables_from,
)
from trexflow.errors import InputError, TrexflowError
from trexflow.store.files import durable, feather, locks
from trexflow.store.files.catalogue import DATASETS, DRAFTS
from trexflow.store.files.folders import Draft
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store, locate
from trexflow.workflow.digests import run_digest, salt_of
from trexflow.workflow.messages import Reporter, size_text
from trexflow.workflow.runs.plan import require_room

_LARGEST_MEMBER = 1 << 31  # each is held in memory; a stored file has about 32 MB


def unpack(path: Path, store_path: str | None, reporter: Reporter) -> Row:
    if not path.is_file():
        raise InputError(f"there is no archive {path}. `trexflow pack` writes one.")
    with path.open("rb") as file:
        with _as_damage(path):
            archive = _Archive(zipfile.ZipFile(file), path)
            for done, name in enumerate(archive.files, 1):
                archive.checked(name)
                reporter.progress("Checking the archive", done, len(archive.files))
        require_room(archive.size, locate(store_path))
        with Store(store_path, create=True) as store:
            is_new = not archive.is_in(store)
            if is_new:
                archive.add_to(store, reporter)
    return {
        "run_id": archive.run_id,
        "run_digest": archive.digest,
        "data": archive.has_data,
        "added": is_new,
    }


@contextmanager
def _as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except _Refusal:
        raise
    except Exception as error:  # zipfile and json have many ways to fail
        raise InputError(
            f"{path} is damaged, or is no archive of trexflow's ({error}). Nothing was added. Ask "
            "for it again."
        ) from None


class _Refusal(InputError):
    """An archive is refused, though it may be undamaged."""


def _require_a_safe_size(member: zipfile.ZipInfo, path: Path) -> None:
    if member.file_size > _LARGEST_MEMBER or member.compress_size > path.stat().st_size:
        raise ValueError("a file in it is larger than any that trexflow writes")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("it isn't compressed as trexflow does it")
    is_json = not member.filename.endswith(feather.SUFFIX)
    if is_json and inflates_too_far(member.file_size, member.compress_size):
        raise _Refusal(
            f"{path}: its {member.filename[:100]!r} would inflate to "
            f"{size_text(member.file_size)}, beyond the limit of {MOST_INFLATION} times its size "
            "in the archive. Nothing was added. If you trust the archive, unzip it, and zip it "
            "again with `zip -0 -D -r`."
        )


class _Archive:
    """An archive whose rows and list of files were checked when it was opened."""

    def __init__(self, zipped: zipfile.ZipFile, path: Path) -> None:
        self._zipped, self._path = zipped, path
        for member in zipped.infolist():
            _require_a_safe_size(member, path)
        content = json.loads(self._read(ROWS))
        if content["format"] > FORMAT or content["ledger"] > schema.REVISION:
            raise _Refusal(f"{path} was packed by a newer trexflow. Upgrade to read it.")
        self._tables, self.has_data = tables_from(content["tables"]), content["data"] is True
        (self._run,) = self._tables[schema.runs]
        self.run_id, self.digest = self._run["run_id"], content["run_digest"]
        if run_digest(self._tables, self._run["salt"] or "") != self.digest:
            raise ValueError("its rows don't give its digest")
        self.files = files_of(self._tables, self._read) if self.has_data else []
        self._folders = folders_of(self._tables) if self.has_data else []
        held = sorted(row["path"] for row in self._tables[schema.holdings])
        if held != self._folders or (self._tables[schema.checkpoints] and not self.has_data):
            raise ValueError(
                "its rows name files that aren't the run's, and could lead outside the store"
            )
        if sorted(zipped.namelist()) != sorted([ROWS, *self.files]):
            odd = min(set(zipped.namelist()) ^ {ROWS, *self.files}, default="one twice")
            raise ValueError(
                f"its files aren't those of its run, as with {odd[:100]!r}, and could lead outside "
                "the store"
            )
        self.size = sum(member.file_size for member in zipped.infolist())

    def _read(self, name: str) -> bytes:
        """No more than it declares, whatever it inflates to."""
        with self._zipped.open(name) as member:
            return member.read(self._zipped.getinfo(name).file_size + 1)

    def checked(self, name: str) -> bytes:
        content = self._read(name)
        is_feather = name.endswith(feather.SUFFIX)
        if is_feather and durable.checksum(content) != feather.checksum_in_name(Path(name)):
            raise ValueError(f"{name} doesn't match its checksum")
        return content

    def is_in(self, store: Store) -> bool:
        tables = store.ledger.tables(self.run_id)
        if not tables[schema.runs]:
            return False
        if run_digest(tables, salt_of(store.ledger, tables)) != self.digest:
            raise TrexflowError(
                f"the store has a different run with the id {self.run_id}. Unpack into another "
                "--store."
            )
        if self.has_data and tables[schema.runs][0]["unpacked"] == schema.WITHOUT_DATA:
            raise TrexflowError(
                f"the store has run {self.run_id} without its data. `trexflow rm {self.run_id}` "
                "first, and unpack again."
            )
        return True

    def add_to(self, store: Store, reporter: Reporter) -> None:
        """Through a draft, so that what a crash leaves is `gc`'s to take."""
        store.ledger.database.prepare_to_write()
        key, catalogue = f"{DATASETS}-{secrets.token_hex(16)}", store.catalogue
        scratch = store.root / DRAFTS / key
        with locks.holding(catalogue.lock_path(key)):
            try:
                for done, name in enumerate(self.files, 1):
                    with _as_damage(self._path):
                        content = self.checked(name)
                    durable.make_folder((scratch / name).parent)
                    with durable.writing(scratch / name) as file:
                        file.write(content)
                    reporter.progress("Unpacking", done, len(self.files))
                with catalogue.lock():
                    self._publish(store, scratch)
            finally:
                shutil.rmtree(scratch, ignore_errors=True)

    def _publish(self, store: Store, scratch: Path) -> None:
        store.sign()
        for folder in self._folders:
            Draft(scratch / folder).publish(store.root / folder)
        durable.make_folder(store.run_folder(self.run_id))
        for row in self._tables[schema.checkpoints]:
            durable.rename(scratch / row["path"], store.root / row["path"])
        how = schema.WITH_DATA if self.has_data else schema.WITHOUT_DATA
        with store.ledger.transaction(self.run_id) as transaction:
            transaction.insert(schema.runs, [self._run | {"unpacked": how}])
            for table, rows in self._tables.items():
                transaction.insert(table, rows if table is not schema.runs else [])
