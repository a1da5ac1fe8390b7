"""A run's prepared data, opened from the store."""

import numpy as np

from trexflow.compute.arrays import NO_IDS, Ids
from trexflow.naming import goes_by
from trexflow.problem.analysed import Prepared
from trexflow.problem.windows import Window
from trexflow.store.files.catalogue import COMPONENTS, DATASETS, PREPARED, SAMPLES, Catalogue
from trexflow.store.files.datasets import Dataset
from trexflow.store.ledger.rows import Row
from trexflow.workflow.data.folders import StoredAncestry, read_samples, read_summaries
from trexflow.workflow.data.variables.rounding import rounding_key, with_rounded


def window_in(row: Row) -> Window:
    """From a row of the ledger's traits."""
    return Window(*(row[name] for name in Window._fields))


class StoredData(Prepared):
    x: Dataset

    @classmethod
    def open(cls, catalogue: Catalogue, digests: Row) -> "StoredData":
        """`digests` is a run's row, or anything else that names its folders, and any window."""
        components = digests["components"]
        whole = cls(
            Dataset(catalogue.open(DATASETS, digests["dataset"])),
            read_samples(catalogue.open(SAMPLES, digests["samples"])),
            StoredAncestry(catalogue.open(COMPONENTS, components)) if components else None,
            read_summaries(catalogue.open(PREPARED, digests["prepared"])),
        )
        return whole.of_trait(window_in(digests["window"])) if "window" in digests else whole

    def with_rounded_copy(self, catalogue: Catalogue, digests: Row) -> "StoredData":
        """Let scans read it, if there is one. An audit does without, so that it trusts less."""
        key = rounding_key(self.variables, digests)
        if receipt := key and catalogue.finished(key):
            self.variables = with_rounded(
                self.variables, catalogue.open(receipt.shelf, receipt.digest)
            )
        return self

    def records_named(self, name: str) -> Ids:
        """x's records of this name, analysed or not. Or else of a list with it, or that index."""
        if found := self.x.find([name])[name]:
            return np.array(found)
        batches = (enumerate(each.get("name", []), first) for first, each in self.x.labels("name"))
        if found := [record for batch in batches for record, own in batch if goes_by(own, name)]:
            return np.array(found)
        digits = name.lower().removeprefix("x")
        matrix = self._matrix if digits == name else self._all
        if not (digits.isascii() and digits.isdigit() and int(digits) < len(matrix)):
            return NO_IDS
        records = matrix.in_whole(np.array([int(digits)]))
        is_meant = digits == name or not self.x.column("name", records, "")[0]
        return records if is_meant else NO_IDS

    def indices_of(self, records: Ids) -> list[int]:
        """The indices of those records that are among the variables."""
        return [index for index in self._matrix.places_of(records).tolist() if index >= 0]
