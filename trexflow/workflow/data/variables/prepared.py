"""A dataset as a run analyses it: some of its samples, and a summary of each variable."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from trexflow.compute.arrays import NO_IDS, Floats, Ids
from trexflow.compute.records import Submatrix, runs_without
from trexflow.method.covariance import Covariance
from trexflow.method.groupings import Grouping, Loci, NamedGroups
from trexflow.method.problem import Problem, Response
from trexflow.method.spec import constants
from trexflow.method.spec.settings import Structure
from trexflow.method.variables.averaged import with_averaged_replicates
from trexflow.method.variables.space import Space
from trexflow.method.variables.summaries import RawVariables
from trexflow.method.variables.variables import Variables
from trexflow.store.files.catalogue import COMPONENTS, DATASETS, PREPARED, SAMPLES, Catalogue
from trexflow.store.files.datasets import Dataset
from trexflow.store.files.folders import Folder, StoredMatrix, digest_of
from trexflow.store.ledger.rows import Row
from trexflow.workflow.config.keys import Data
from trexflow.workflow.data.samples.samples import Samples
from trexflow.workflow.data.variables.component_files import read_components, read_relatives
from trexflow.workflow.data.variables.rounding import rounding_key, with_rounded

SUMMARIES = "summaries"


class Analysed:
    """The analysed samples of a dataset's variables."""

    def __init__(
        self, dataset: Dataset, samples: Samples, components: Folder | None = None, pcs: int = 0
    ) -> None:
        """The first `pcs` of the components join the covariates."""
        self.dataset, self.samples, self.pcs = dataset, samples, pcs
        self.components = components
        self.covariates = samples.covariates
        if components and pcs:
            self.covariates = read_components(components, pcs).with_pcs(samples.covariates, pcs)
        whole = dataset.matrix
        self._all = Submatrix(whole, runs_without(len(whole), samples.taken))
        self._matrix = self._all if samples.chosen is None else Submatrix(whole, samples.chosen)
        space, replicates = Space(len(samples.rows), self.covariates), samples.replicates
        rows = replicates.rows if replicates else samples.rows
        some = None if len(rows) == dataset.n else rows
        self.raw = RawVariables(self._matrix, dataset.n, space, some, dataset.encoding)
        if replicates:
            self.raw = with_averaged_replicates(self.raw, replicates.subjects, space)

    def records_of(self, indices: Ids) -> Ids:
        """The variables' places in the dataset."""
        return self._matrix.in_whole(indices)

    def labels(self, label: str, indices: Ids, default: Any = None) -> list[Any]:
        return self.dataset.column(label, self.records_of(indices), default)

    def names(self, indices: Ids) -> list[str]:
        places = self._all.places_of(self.records_of(indices)).tolist()
        names = self.labels("name", indices)
        return [name or f"x{j}" for name, j in zip(names, places, strict=True)]

    def records_named(self, name: str) -> Ids:
        """In the dataset, analysed or not. Failing a name, an index will do."""
        if found := self.dataset.find([name])[name]:
            return np.array(found)
        digits = name.lower().removeprefix("x")
        matrix = self._matrix if digits == name else self._all
        if not (digits.isascii() and digits.isdigit() and int(digits) < len(matrix)):
            return NO_IDS
        records = matrix.in_whole(np.array([int(digits)]))
        is_meant = digits == name or not self.dataset.column("name", records, "")[0]
        return records if is_meant else NO_IDS

    def indices_of(self, records: Ids) -> list[int]:
        """Of those that are among the variables."""
        return [index for index in self._matrix.places_of(records).tolist() if index >= 0]

    def grouping(self, data: Data) -> Grouping | None:
        """The user's groups; or else loci, if there are positions and they aren't switched off."""
        if data.groups and not data.groups.enabled:
            return None
        if groups := self.samples.groups:
            records = self.records_of(np.arange(len(self._matrix)))
            return NamedGroups(self, groups.codes[records], groups.names)
        if not self.dataset.has_positions():
            return None
        window = data.groups.window if data.groups else None
        return Loci(self, constants.WINDOW if window is None else window)

    def without_regions(self) -> "Analysed":
        return Analysed(self.dataset, replace(self.samples, chosen=self.samples.listed))

    def recipe(self) -> dict[str, Any]:
        """Names the dataset's variables that are analysed."""
        recipe = {"dataset": self.dataset.digest, "taken": self.samples.taken}
        if self.samples.chosen is not None:
            recipe["chosen"] = hashlib.sha256(self.samples.chosen.tobytes()).hexdigest()
        if self.samples.replicates:
            recipe["replicates"] = digest_of(np.array(self.samples.replicates).tobytes())
        return recipe


class Prepared(Analysed):
    """The same, with the variables' summaries: all that makes a problem."""

    def __init__(
        self, dataset: Dataset, samples: Samples, components: Folder | None, summaries: Folder
    ) -> None:
        super().__init__(dataset, samples, components, summaries.facts.get("pcs", 0))
        self.variables = Variables(
            self.raw, StoredMatrix(summaries, SUMMARIES), summaries.facts["kept"]
        )

    @classmethod
    def open(cls, catalogue: Catalogue, digests: Row) -> "Prepared":
        """`digests` is a run's row, or anything else that names its folders."""
        return cls(
            Dataset(catalogue.open(DATASETS, digests["dataset"])),
            Samples.read(catalogue.open(SAMPLES, digests["samples"])),
            catalogue.open(COMPONENTS, digests["components"]) if digests["components"] else None,
            catalogue.open(PREPARED, digests["prepared"]),
        )

    def with_rounded_copy(self, catalogue: Catalogue, digests: Row) -> "Prepared":
        """Let scans read it, if there is one. An audit does without, so that it trusts less."""
        key = rounding_key(self.variables, digests)
        if receipt := key and catalogue.finished(key):
            self.variables = with_rounded(
                self.variables, catalogue.open(receipt.shelf, receipt.digest)
            )
        return self

    def covariance(self, data: Structure) -> Covariance | None:
        folder, n = self.components, self.raw.space.n
        relatives = read_relatives(folder, n) if folder else None
        components = read_components(folder) if folder and not relatives else None
        return self.samples.ties.covariance(data, n, components, relatives)

    def problem(self, data: Data, y: Floats | None = None) -> Problem:
        """The problem of the stored y, or of another on the same samples."""
        response = Response.of(self.samples.y if y is None else y, self.raw.space)
        return Problem(
            self.variables,
            response,
            self.pcs,
            self.covariance(data),
            grouping=self.grouping(data),
            genotypes=self.dataset.genotypes,
        )
