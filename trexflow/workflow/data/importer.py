"""From a config's data to a problem, in one pass: `Importer.complete`.

Each step makes a folder of the store, unless an earlier command has made it already:

1. dataset: x as it is in the user's files, which `sources/` finds and opens.
2. samples: those with y and covariates (`samples/`), and the variables' lists and groups.
3. pairs: the relatives in x, if the mixed model needs families and no file lists them.
4. components: of ancestry and relatedness, with any families, if the config asks for them.
5. scores: the imputation quality that x's files state, if a filter needs it.
6. prepared: each variable's summary, and whether a filter or pruning drops it (`variables/`).
7. rounded: a copy of a large matrix, for scans.

`Prepared.open` then gives the problem. `choosing.dry_run` tries step 2 before anything is written.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from trexflow.compute.budget import Budget
from trexflow.compute.encodings import DENSE
from trexflow.compute.sweeps import Progress
from trexflow.errors import InputError, a_few
from trexflow.method.spec.versions import Version
from trexflow.notes import Note, stored_note
from trexflow.problem.log import ImportLog
from trexflow.problem.x_checks import check_copies, check_x, with_replicates_averaged
from trexflow.readers.base import Reader
from trexflow.readers.simulated import simulate_response
from trexflow.store.files.catalogue import (
    COMPONENTS,
    DATASETS,
    PAIRS,
    PREPARED,
    SAMPLES,
    SCORES,
    Catalogue,
    Receipt,
    recipe_key,
)
from trexflow.store.files.dataset_writer import common_form, import_matrix
from trexflow.store.files.datasets import Dataset
from trexflow.store.files.folders import Draft, Folder
from trexflow.store.ledger.rows import Row
from trexflow.workflow.config.keys import Data
from trexflow.workflow.data.choosing import join_and_filter
from trexflow.workflow.data.samples.samples import Samples
from trexflow.workflow.data.sources.cache import FileCache
from trexflow.workflow.data.sources.inputs import (
    Input,
    dataset_key,
    hashing,
    key_of_all_x,
    paths_of,
)
from trexflow.workflow.data.variables.components import ComponentSearch
from trexflow.workflow.data.variables.pairs import StoredPairSearch
from trexflow.workflow.data.variables.preparation import Preparation
from trexflow.workflow.data.variables.prepared import Analysed, Prepared
from trexflow.workflow.data.variables.rounding import build_rounded, rounding_key
from trexflow.workflow.data.variables.scores import build_scores
from trexflow.workflow.messages import Reporter, counted

Built = tuple[str, dict[str, Any]]  # a folder's digest, and the details of its receipt
Builder = Callable[[Draft, Budget, Progress], Built]
# The columns of `runs` and `study_cells` that name a folder.
COLUMN_OF_SHELF = {
    DATASETS: "dataset",
    SAMPLES: "samples",
    COMPONENTS: "components",
    PREPARED: "prepared",
}


class Keeper:
    """Told of each folder before it is built and once it is ready, while `gc` can't take it."""

    def building(self, key: str) -> None:
        """Work under this key is about to start or go on."""

    def ready(self, key: str, receipt: Receipt) -> None:
        """The folder exists."""


@dataclass(frozen=True)
class Importer:
    catalogue: Catalogue
    data: Data
    version: Version
    inputs: list[Input]
    budget: Budget
    reporter: Reporter
    cache: FileCache
    keeper: Keeper = field(default_factory=Keeper)
    force: bool = False  # whether to make every folder again
    locks: ExitStack | None = None  # if given, it keeps each folder locked

    def complete(self, known: Row, needs_y: bool = True) -> Row:
        """Make whichever of the folders `known` doesn't name. Returns all their digests."""
        data, catalogue = self.data, self.catalogue
        digests: Row = {column: known.get(column) for column in COLUMN_OF_SHELF.values()}

        digests["dataset"] = digests["dataset"] or self._dataset()
        dataset = Dataset(catalogue.open(DATASETS, digests["dataset"]))

        if not digests["samples"]:
            key = self._samples_key(dataset, needs_y)
            digests["samples"] = self._make(key, lambda d, *_: self._join(dataset, d, needs_y))
        analysed = Analysed(dataset, Samples.read(catalogue.open(SAMPLES, digests["samples"])))

        if data.needs_components:
            if not digests["components"]:
                digests["components"] = self._components(analysed)
            components = catalogue.open(COMPONENTS, digests["components"])
            analysed = Analysed(dataset, analysed.samples, components, data.pcs)

        if not digests["prepared"]:
            preparation = Preparation(analysed, data, self._scores(dataset))
            digests["prepared"] = self._make(preparation.recipe(), preparation.build)

        variables = Prepared.open(catalogue, digests).variables
        if rounding := rounding_key(variables, digests):
            self._make(rounding, partial(build_rounded, variables))
        return digests

    @contextmanager
    def held(self, needs_y: bool = True) -> Iterator[Row]:
        """The digests, for when no run will record them and only locks can keep `gc` away."""
        with ExitStack() as locks:
            yield replace(self, locks=locks).complete({}, needs_y)

    def _make(self, key: str, build: Builder) -> str:
        """Find or build a folder, and tell what its receipt says. Returns its digest."""
        reporter = self.reporter

        def guarded(draft: Draft) -> Built:
            self.keeper.building(key)
            if parts := len(draft.listing("*")):
                reporter.note(f"Reusing {counted(parts, 'file')} of an unfinished import.")
            try:
                return build(draft, self.budget, reporter.progress)
            except InputError:
                draft.discard()  # the input has to change, after which none of it would be used
                raise

        def wait() -> None:
            reporter.note("Waiting for another process that is importing the same data.")

        with ExitStack() as own_locks:
            built = self.catalogue.built(key, guarded, force=self.force, on_wait=wait)
            receipt, reused = (self.locks or own_locks).enter_context(built)
            if reused and receipt.shelf == DATASETS:
                reporter.note(f"Reusing the imported dataset {receipt.digest[:12]}.")
            if receipt.shelf == DATASETS and "files" not in receipt.details:  # as 1.0.0 left it
                receipt.details["files"] = self.cache.describe_x(self.data)
            self.keeper.ready(key, receipt)
        for note in receipt.details.get("notes", []):
            reporter.tell(stored_note(note))
        for row in receipt.details.get("exclusions", []):
            amount, examples = counted(row["count"], row["kind"]), a_few(row["names"], 3)
            reporter.tell(Note(f"Left out {amount}: {row['reason']}.", examples))
        return receipt.digest

    def _components(self, analysed: Analysed) -> str:
        search = ComponentSearch(analysed, self.data, self.version)
        if search.needs_pairs:
            pairs = StoredPairSearch(analysed, self.data.species)
            digest = self._make(pairs.recipe(), pairs.build)
            search.pairs = pairs.read(self.catalogue.open(PAIRS, digest))
        return self._make(search.recipe(), search.build)

    def _x_files(self) -> list[Input]:
        return [file for file in self.inputs if file.role == "x"]

    def _dataset_key(self) -> str:
        for file in self._x_files():
            file.require_unchanged()
        return dataset_key(self.data, self.inputs, self.cache, self.catalogue)

    def _dataset(self) -> str:
        key = self._dataset_key()
        is_whole = key == key_of_all_x(self.data, self.inputs, self.cache)
        return self._make(key, partial(self._import, is_whole))

    def _readers(self, is_whole: bool) -> list[Reader]:
        if is_whole:
            return self.cache.whole_x(self.data)
        if readers := self.cache.regions_of_x(self.data):
            return readers
        raise InputError(
            f"the index of {self.data.x[0]} has gone or changed since this run began. Start a "
            "new run with `trexflow run`."
        )

    def _import(self, is_whole: bool, draft: Draft, budget: Budget, progress: Progress) -> Built:
        log = ImportLog()
        with hashing(self._x_files(), draft) as digests:
            readers = self._readers(is_whole)
            if self.force and self._was_stored_as_floats():
                for reader in readers:
                    reader.store_dosages_as_floats()
            digest = import_matrix(readers, draft, budget, progress)
            log.add(*(note for reader in readers for note in reader.notes))
            if not is_whole:
                log.note("Only the variants in filter.regions were imported, by x's index.")
            log.files = self.cache.describe_x(self.data)
            encoding, _ = common_form(readers)
            return digest, log.details() | {"encoding": encoding.name, "sha256": digests()}

    def _was_stored_as_floats(self) -> bool:
        """Whether the store has x's files in that form. Older receipts name no encoding."""
        paths = {file.path for file in self._x_files()}
        return any(
            set(receipt.details.get("sha256", ())) == paths
            and receipt.details.get("encoding", DENSE.name) == DENSE.name
            for receipt in self.catalogue.receipts(DATASETS)
        )

    def _scores(self, dataset: Dataset) -> Folder | None:
        if not self.data.filter or self.data.filter.info is None:
            return None

        def build(*arguments: Any) -> Built:
            readers = self._readers(is_whole=not dataset.facts.get("only_regions"))
            return build_scores(readers, len(dataset.matrix), *arguments)

        key = recipe_key(SCORES, {"files": self._dataset_key(), "dataset": dataset.digest})
        return self.catalogue.open(SCORES, self._make(key, build))

    def _samples_key(self, dataset: Dataset, needs_y: bool) -> str:
        """Components have no say in the samples, but `relatedness` has in a warning of copies."""
        keys = self.data.model_dump(exclude={"pcs", "relatedness_rank"})
        keys["version"] = self.version._asdict()
        recipe = {"dataset": dataset.digest, "data": keys, "files": sorted(self.inputs)}
        return recipe_key(SAMPLES, recipe | {"y": needs_y or self.data.y is not None})

    def _join(self, dataset: Dataset, draft: Draft, needs_y: bool) -> Built:
        data, log = self.data, ImportLog()
        if data.simulate:
            y, true = simulate_response(**data.simulate.model_dump())
            return Samples(np.arange(dataset.n), y, true_variables=true.tolist()).seal(draft), {}
        paths = {str(path) for path, role, _ in paths_of(data) if role != "x"}
        files = [file for file in self.inputs if file.path in paths]
        for file in files:
            file.require_unchanged()
        with hashing(files, draft) as digests:
            samples = join_and_filter(dataset, data, self.version, self.cache, needs_y, log)
            check_x(Analysed(dataset, replace(samples, covariates=None)), data.x[0], log)
            samples = with_replicates_averaged(Analysed(dataset, samples), data.x[0], log)
            check_copies(Analysed(dataset, samples), data, self.version, log)
            return samples.seal(draft), log.details() | {"sha256": digests()}
