"""The folder of `-o`: a finished run's files, which a workflow engine can trust."""

import json
import os
from contextlib import ExitStack, suppress
from pathlib import Path

from trexflow import stopping
from trexflow.errors import InputError
from trexflow.report import tables
from trexflow.report.exports import as_text_table, require_no_input
from trexflow.store.files import durable
from trexflow.store.store import NoStore, Store
from trexflow.version import __version__
from trexflow.workflow.documents import describe
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs.results import Document

_RESULT, _REPORT = "result.json", "report.html"
_SIGNALS, _GROUPS, _SUMMARY = "signals.tsv", "groups.tsv", "summary.tsv"


class OutputFolder:
    def __init__(self, folder: Path, store: str | None, inputs: list[Path]) -> None:
        """It is tried at once, and not after hours of work."""
        self._folder, self._store = folder, store
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            fault = "can't be written to" if existing.is_dir() else "is a file"
            raise InputError(f"-o {folder}: {existing} {fault}. Name another folder.")
        paths = [folder / name for name in (_RESULT, _REPORT, _SIGNALS, _GROUPS, _SUMMARY)]
        for path in filter(Path.exists, paths):
            if path.is_dir() or path.resolve() in map(Path.resolve, inputs):
                what = "a folder" if path.is_dir() else "an input of this config"
                raise InputError(f"-o {folder}: {path} is {what}. Name another folder.")
            with suppress(NoStore), Store(store) as opened:
                require_no_input(opened, path)

    def clear(self) -> None:
        """Remove the files of an earlier result, which could be taken for this one's."""
        try:
            names = _tables_of(json.loads((self._folder / _RESULT).read_bytes()))
        except (OSError, ValueError, LookupError, TypeError):
            return  # whatever is there isn't ours
        for name in (*names, _REPORT, _RESULT):
            (self._folder / name).unlink(missing_ok=True)

    def write(self, run_id: str, reporter: Reporter) -> None:
        """All are whole before the first appears, and result.json is the last to."""
        with Store(self._store) as store:
            document = describe(store, run_id)
            rows_of: dict[str, tables.Tabulator] = {
                _SIGNALS: tables.members_of,
                _GROUPS: tables.groups_of,
                _SUMMARY: lambda each: tables.table_of(store, each, summary=True),
            }
            files = {n: as_text_table(*rows_of[n](document), "\t") for n in _tables_of(document)}
            files[_REPORT] = _report(store, document, reporter)
        files[_RESULT] = json.dumps(document, indent=2).encode() + b"\n"
        with ExitStack() as stack:
            folder = durable.make_folder(self._folder.absolute())
            drafts = {name: stack.enter_context(durable.temporary_file(folder)) for name in files}
            for name, draft in drafts.items():
                with durable.synced(draft) as file:
                    file.write(files[name])
            with stopping.uninterrupted:
                self.clear()
                for name, draft in drafts.items():
                    durable.rename(draft, folder / name)
        reporter.note(f"Wrote {', '.join(sorted(files))} in {self._folder}.")


def _tables_of(document: Document) -> list[str]:
    """The names of the tables that such a result has."""
    selections = [document] if document["kind"] == "run" else document.get("responses", [])
    names = [_SIGNALS] if any(each["signals"] is not None for each in selections) else []
    names += [_GROUPS] if any(each["groups"] is not None for each in selections) else []
    return names + ([] if document["kind"] == "run" else [_SUMMARY])


def _report(store: Store, document: Document, reporter: Reporter) -> bytes:
    """The page. It takes a pass over x, so a copy stays with the run, named by its checksum."""
    folder, stem = store.run_folder(document["run_id"]), f"report-{__version__}"
    stem += f"-{document['run_digest'][:16]}"
    for path in folder.glob(f"{stem}-*.html"):
        if path.stem.endswith(durable.checksum(page := path.read_bytes())):
            return page
    from trexflow.report.page import page_of  # slow to import

    page = page_of(store, document, reporter)
    with (
        suppress(OSError),
        durable.writing(folder / f"{stem}-{durable.checksum(page)}.html") as file,
    ):
        file.write(page)
    return page
