"""The related pairs of a dataset, in the store."""

import hashlib
from typing import Any

import numpy as np

from trexflow.compute.arrays import Array, Ids
from trexflow.compute.budget import Budget
from trexflow.compute.sweeps import Progress
from trexflow.method.mixed_model.pairs import PairSearch
from trexflow.method.mixed_model.relatives import Pairs
from trexflow.notes import Note
from trexflow.readers.chromosomes import Karyotype
from trexflow.store.files import feather
from trexflow.store.files.catalogue import PAIRS, recipe_key
from trexflow.store.files.folders import Draft, Folder
from trexflow.workflow.data.samples.samples import read_table
from trexflow.workflow.data.variables.prepared import Analysed
from trexflow.workflow.messages import counted

_SCREENED = "screened"


class StoredPairSearch:
    """Finds the pairs once for a dataset, whatever the trait, filters and covariates."""

    def __init__(self, analysed: Analysed, species: str | None) -> None:
        self._analysed = analysed = analysed.without_regions()
        ends = analysed.dataset.chromosome_ends()
        self._skipped = sorted(filter(Karyotype.of(species, ends).is_sex_or_mt, ends))
        self._search = PairSearch(analysed.raw, analysed.dataset.genotypes, self._is_autosomal)

    def _is_autosomal(self, ids: Ids) -> Array:
        labels = self._analysed.labels("chromosome", ids, "")
        return np.array([label not in self._skipped for label in labels], bool)

    def recipe(self) -> str:
        part = self._search.part
        samples = None if part is None else hashlib.sha256(part.tobytes()).hexdigest()
        recipe = self._analysed.recipe() | {"samples": samples, "skipped": self._skipped}
        return recipe_key(PAIRS, recipe)

    def build(self, draft: Draft, budget: Budget, progress: Progress) -> tuple[str, dict[str, Any]]:
        def save(number: int, pairs: Ids) -> None:
            draft.write(_SCREENED, number, {"values": pairs.ravel()})

        files = map(feather.File, draft.recover(_SCREENED))
        screened = [file.array("values").reshape(-1, 2).copy() for file in files]
        pairs = self._search.run(budget.scan_threads, progress, screened, save)
        draft.recover(PAIRS, 0)
        draft.write(PAIRS, 0, (pairs or Pairs())._asdict())
        note = (
            "x isn't genotypes, or has too few, so relatives can't be found in it. If there are "
            "any, name them in data.kinship or data.blocks."
        )
        if pairs is not None:
            note = f"Found {counted(len(pairs.first), 'pair')} of close relatives in x."
        return draft.seal([PAIRS], {}), {"notes": [Note(note)]}

    def read(self, folder: Folder) -> Pairs:
        return self._search.among_the_analysed(read_table(folder, PAIRS, Pairs))

    def find(self, budget: Budget, progress: Progress) -> Pairs:
        """With nothing stored, for a replay."""
        return self._search.among_the_analysed(
            self._search.run(budget.scan_threads, progress) or Pairs()
        )
