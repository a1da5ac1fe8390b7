"""Writing a run's archive."""

import json
import zipfile
import zlib
from typing import BinaryIO

from trexflow.audit.archives.contents import FORMAT, ROWS, files_of, folders_of, inflates_too_far
from trexflow.errors import DamageError, InputError
from trexflow.store.files import feather
from trexflow.store.ledger import schema
from trexflow.store.store import Store
from trexflow.workflow.digests import run_digest, salt_of, veiled
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs.scheduler import require_data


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
