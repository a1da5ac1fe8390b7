"""Finding the run that did, or is doing, the same work as a config asks for.

The work is the same if the sections that decide the result are, and the inputs have the same
content. A file counts by its name, not its folder, so a project may be moved.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from trexflow.compute.streams import fingerprint
from trexflow.errors import DamageError, InputError
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.config.differences import differences, flatten, in_full
from trexflow.workflow.config.keys import Config, Study, stored_config
from trexflow.workflow.data.sources.inputs import Input, sha256_of
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs.scheduler import has_its_files_in

_COMPARED = 200  # of the latest runs, among which the nearest is named
_MOST_NAMED = 6  # differences


class Comparison(NamedTuple):
    """An earlier run beside the work that is asked for."""

    run: Row
    differences: list[str]  # in words
    touched: list[Input]  # files that have the run's content, but another date or folder


@dataclass
class Work:
    kind: str
    config: Config
    config_path: str | None
    inputs: list[Input]
    reporter: Reporter
    digests: dict[Input, str] = field(default_factory=dict)  # so that no file is read twice

    def run_in(self, store: Store) -> Comparison | None:
        """The run of this work that has got furthest, if there is one that can be used."""
        runs = [run for run in store.ledger.runs() if self._may_be(run)]
        # Of finished runs the first, so that a later one never changes the answer.
        runs.sort(key=lambda run: (not run["finished_at"], run["finished_at"] or "", not run["n"]))
        for found in self._compared(store, runs, only_if_same=True):
            if not found.differences and self._can_use(store, found):
                return found
        return None

    def nearest_in(self, store: Store) -> str:
        """A sentence on what sets this work apart from the most similar earlier run."""
        runs = [run for run in store.ledger.runs() if run["kind"] == self.kind][:_COMPARED]
        compared = self._compared(store, runs, only_if_same=False)
        nearest = min(compared, key=lambda each: len(each.differences), default=None)
        if nearest is None:
            return f"The store has no earlier {self.kind}."
        run_id, found = nearest.run["run_id"], nearest.differences
        if not found:
            return f"Run {run_id} is of the same work, but can't be used here."
        more = f"; and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
        return f"It differs from run {run_id}: {'; '.join(found[:_MOST_NAMED])}{more}."

    def _may_be(self, run: Row) -> bool:
        """A quick test, as a ledger may have many thousands of runs."""
        selector, y = run["config"]["selector"], run["config"]["data"].get("y") or {}
        is_alike = run["kind"] == self.kind and selector.items() <= self._selector.items()
        return is_alike and y.get("column") == self._keys.get("data.y.column")

    @cached_property
    def _selector(self) -> Row:
        return self.config.selector.model_dump(mode="json")

    @cached_property
    def _keys(self) -> Row:
        return self._keys_of(self.config)

    def _keys_of(self, config: Config) -> Row:
        """The dotted keys that decide a result of this kind."""
        if self.kind == "study":  # whose classes follow from the files, unless they are given
            study = config.study or Study()
            classes = study.classes if self.config.study and self.config.study.classes else {}
            config = config.model_copy(
                update={"study": study.model_copy(update={"classes": classes})}
            )
        return flatten(config.model_dump(mode="json", include={"data", "selector", self.kind}))

    def _compared(self, store: Store, runs: list[Row], only_if_same: bool) -> Iterator[Comparison]:
        for run in runs:
            with suppress(InputError):  # an edited config
                folders = {_folder(run["config_path"]): _folder(self.config_path)}
                keys = differences(self._keys_of(stored_config(run["config"])), self._keys)
                found = [
                    f"{key} is {in_full(now)}, not {in_full(then)}"
                    for key, (then, now) in keys.items()
                    if not _is_only_moved(then, now, folders)
                ]
                if not (found and only_if_same):
                    yield self._with_inputs(store, Comparison(run, found, []), folders)

    def _with_inputs(self, store: Store, found: Comparison, folders: dict[str, str]) -> Comparison:
        """Add the files whose content differs. None is read for a run that has other keys."""
        files, reads = {file.path: file for file in self.inputs}, not found.differences
        for row in store.ledger.rows(schema.inputs, found.run["run_id"]):
            folder, name = os.path.split(row["path"])
            moved = os.path.join(folders.get(folder, folder), name)
            file = files.pop(row["path"], None) or files.pop(moved, None)
            if file == Input(*(row[key] for key in Input._fields)):
                continue
            if file is None:
                found.differences.extend([f"{name} isn't read"] if reads else [])
            elif file.size != row["size"]:
                found.differences.append(f"{name} has changed")
            elif reads and not row["sha256"]:
                found.differences.append(f"{name} may have changed before that run had read it")
            elif reads and self._sha256(file) != row["sha256"]:
                found.differences.append(f"{name} has changed")
            else:
                found.touched.append(file)
        found.differences.extend(f"{Path(path).name} is read too" for path in files if reads)
        return found

    def _sha256(self, file: Input) -> str:
        if file not in self.digests:
            self.digests[file] = sha256_of(Path(file.path), self.reporter.progress)
        return self.digests[file]

    def _can_use(self, store: Store, found: Comparison) -> bool:
        run = found.run
        if run["unpacked"] == schema.WITHOUT_DATA or not has_its_files_in(store, run):
            return False
        try:
            tables = store.ledger.sealed_tables(run["run_id"])
        except DamageError:
            return False
        if run["status"] == "finished":
            return True
        paths = {row["path"] for row in tables[schema.inputs]}
        is_imported = run["prepared"] or tables[schema.trials]
        is_in_place = all(file.path in paths for file in found.touched)
        return bool(is_imported or is_in_place) and run["fingerprint"] == fingerprint()


def _folder(path: str | None) -> str:
    return os.path.dirname(path or "")


def _is_only_moved(then: Any, now: Any, folders: dict[str, str]) -> bool:
    """Whether two values differ only in the folders of files, which are added to `folders`."""
    if isinstance(then, dict) and isinstance(now, dict) and then.keys() == now.keys():
        return all(_is_only_moved(then[key], now[key], folders) for key in then)
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return all(_is_only_moved(old, new, folders) for old, new in zip(then, now, strict=True))
    if then == now:
        return True
    if not (isinstance(then, str) and isinstance(now, str) and os.path.isfile(now)):
        return False
    (old, name), (new, other) = os.path.split(then), os.path.split(now)
    folders[old] = new
    return name == other and os.path.isabs(then)
