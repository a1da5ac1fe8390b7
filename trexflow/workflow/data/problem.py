"""A dataset as a run analyses it: some of its samples, and a summary of each variable."""

from functools import cached_property
from typing import Any

import numpy as np

from trexflow.method.arrays import Ids
from trexflow.method.matrix.problem import Problem, Response
from trexflow.method.matrix.records import MatrixWithout
from trexflow.method.matrix.space import Space
from trexflow.method.matrix.variables import RawVariables, Variables
from trexflow.store.files.catalogue import DATASETS, PREPARED, SAMPLES, Catalogue
from trexflow.store.files.datasets import Dataset
from trexflow.store.files.folders import Folder, StoredMatrix
from trexflow.store.ledger.rows import Row
from trexflow.workflow.data.samples import Samples

SUMMARIES = "summaries"


class Analysed:
    """The analysed samples of a dataset's variables."""

    def __init__(self, dataset: Dataset, samples: Samples) -> None:
        self.dataset, self.samples = dataset, samples
        self._matrix = MatrixWithout(dataset.matrix, samples.taken)
        rows = None if len(samples.rows) == dataset.n else samples.rows
        space = Space(len(samples.rows), samples.covariates)
        self.raw = RawVariables(self._matrix, dataset.n, space, rows, dataset.encoding)

    def labels(self, label: str, indices: Ids, default: Any = None) -> list[Any]:
        return self.dataset.column(label, self._matrix.in_whole(indices), default)

    def names(self, indices: Ids) -> list[str]:
        names = self.labels("name", indices)
        return [name or f"x{j}" for name, j in zip(names, indices.tolist(), strict=True)]

    def find(self, name: str) -> list[int]:
        """The indices of the variables with this name."""
        taken = self.samples.taken
        found = [r - sum(t < r for t in taken) for r in self.dataset.find(name) if r not in taken]
        name = name.lower()
        digits = name.removeprefix("x")
        if not found and digits.isascii() and digits.isdigit() and int(digits) < len(self._matrix):
            return [int(digits)] if name in (digits, *self.names(np.array([int(digits)]))) else []
        return found


class Prepared(Analysed):
    def __init__(self, dataset: Dataset, samples: Samples, summaries: Folder) -> None:
        super().__init__(dataset, samples)
        self.variables = Variables(
            self.raw, StoredMatrix(summaries, SUMMARIES), summaries.facts["kept"]
        )

    @classmethod
    def open(cls, catalogue: Catalogue, digests: Row) -> "Prepared":
        """`digests` is a run's row, or anything else that names the three folders."""
        return cls(
            Dataset(catalogue.open(DATASETS, digests["dataset"])),
            Samples.read(catalogue.open(SAMPLES, digests["samples"])),
            catalogue.open(PREPARED, digests["prepared"]),
        )

    @cached_property
    def problem(self) -> Problem:
        return Problem(self.variables, Response.of(self.samples.y, self.raw.space))
