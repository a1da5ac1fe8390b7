"""An imported matrix: its records, and the labels of its samples and variables."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from trexflow.method.arrays import Array
from trexflow.readers.base import Labels, name_key
from trexflow.store.files.folders import Folder, StoredMatrix

VALUES, VARIABLES, SAMPLES = "values", "variables", "samples"


class Dataset:
    def __init__(self, folder: Folder) -> None:
        self.folder, self.digest = folder, folder.digest
        self.n: int = folder.facts["n"]
        self.encoding: str = folder.facts["encoding"]
        self.genotypes: bool = folder.facts["genotypes"]
        self.matrix = StoredMatrix(folder, VALUES)
        self.has_names = bool(folder.series[VARIABLES])
        self._labels = lru_cache(maxsize=1)(lambda i: folder.open(VARIABLES, i).lists())

    def samples(self) -> Labels:
        return self.folder.open(SAMPLES).lists() if self.folder.series[SAMPLES] else {}

    def variable(self, record: int) -> dict[str, Any]:
        """One variable's labels."""
        if not self.has_names:
            return {}
        number, row = divmod(record, self.matrix.stride)
        labels = self.folder.open(VARIABLES, number).lists(slice(row, row + 1))
        return {name: column[0] for name, column in labels.items()}

    def labels(self) -> Iterator[tuple[int, Labels]]:
        """(first record, the labels from there on) for each file."""
        for number in range(len(self.folder.series[VARIABLES])):
            yield number * self.matrix.stride, self._labels(number)

    def find(self, name: str) -> list[int]:
        """The records with this name; failing that, with this name in any letter case."""
        key = name_key(name)
        found = {
            first + row: other
            for first, labels in self.labels()
            for row, other in enumerate(labels.get("name", []))
            if name_key(other) == key
        }
        return [record for record, other in found.items() if other == name] or list(found)

    def column(self, label: str, records: Array, default: Any) -> list[Any]:
        """One label of many variables, best in ascending order."""
        if not self.has_names:
            return [default] * len(records)
        numbers, rows = np.divmod(records, self.matrix.stride)
        return [
            labels[label][row] if label in (labels := self._labels(number)) else default
            for number, row in zip(numbers.tolist(), rows.tolist(), strict=True)
        ]
