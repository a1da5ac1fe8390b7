"""The components of x in the store: found once for all the traits on the same samples."""

import hashlib
from typing import Any

import numpy as np

from trexflow.compute.budget import Budget
from trexflow.compute.sweeps import Progress
from trexflow.errors import InputError
from trexflow.method.mixed_model.components import Decomposition, count_for
from trexflow.method.mixed_model.low_rank import Components
from trexflow.method.mixed_model.relatives import Pairs, Relatives
from trexflow.method.spec.versions import Version
from trexflow.notes import Note
from trexflow.store.files import feather
from trexflow.store.files.catalogue import COMPONENTS, recipe_key
from trexflow.store.files.folders import Draft, digest_of
from trexflow.workflow.config.keys import Data
from trexflow.workflow.data.variables import component_files
from trexflow.workflow.data.variables.preparation import cleaning_for
from trexflow.workflow.data.variables.prepared import Analysed
from trexflow.workflow.messages import counted

_PASSES = "pass"


class ComponentSearch:
    def __init__(self, analysed: Analysed, data: Data, version: Version) -> None:
        # Ancestry and relatives show in the whole genome. A region's components are its signals.
        self._analysed, self._data = analysed.without_regions(), data
        self._cleaning, self._ties = cleaning_for(data, analysed.dataset), analysed.samples.ties
        self._has_families = self._ties.has_families(data, analysed.raw.space.n, version)
        self.pairs: Pairs | None = None  # to be set if it `needs_pairs`

    @property
    def needs_pairs(self) -> bool:
        return self._has_families and self._ties.kinship is None

    def recipe(self) -> str:
        """The same for any y and any covariates."""
        samples = self._analysed.samples
        recipe = self._analysed.recipe() | {
            "samples": hashlib.sha256(samples.rows.tobytes()).hexdigest(),
            "cleaning": {k: v for k, v in vars(self._cleaning).items() if k != "min_info"},
            "wanted": [self._data.pcs, count_for(self._data, len(samples.rows))],
        }
        if self._has_families:
            pairs = np.array(self._ties.kinship or self.pairs).tobytes()
            recipe["families"] = [self._data.relatedness_rank, self.needs_pairs, digest_of(pairs)]
        return recipe_key(COMPONENTS, recipe)

    def find(
        self, budget: Budget, progress: Progress, draft: Draft | None = None
    ) -> tuple[Components, Relatives | None]:
        """With a draft, each pass over x is saved there, and none is made twice."""
        analysed, saved = self._analysed, draft.recover(_PASSES) if draft else []
        decomposition = Decomposition(
            analysed.raw, self._cleaning, analysed.dataset.genotypes, budget.scan_threads, progress
        )

        def save(passes: int, basis: np.ndarray) -> None:
            if draft:
                draft.write(_PASSES, passes - 1, {"values": basis})

        basis = feather.File(saved[-1]).array("values").copy() if saved else None
        try:
            found = decomposition.run(self._data, len(saved), basis, save, self._has_families)
        except InputError as error:
            raise InputError(
                f"{self._data.x[0] if self._data.x else 'data.simulate'}: {error}"
            ) from None
        if not self._has_families:
            return found, None
        return found, self._ties.relatives(self.pairs, found, decomposition)

    def build(self, draft: Draft, budget: Budget, progress: Progress) -> tuple[str, dict[str, Any]]:
        found, relatives = self.find(budget, progress, draft)
        digest = component_files.seal(draft, found, relatives)
        note = (
            f"Using {counted(len(found.values), 'component')} of x, from "
            f"{counted(found.variables, 'variable')}. They hold "
            f"{found.values.sum() / found.vectors.shape[1]:.0%} of its variance."
        )
        if self._data.relatedness and not relatives and found.rest > 1e-6:
            note += " That allows for ancestry and large families, but not for scattered relatives."
        return digest, {"notes": [Note(note)]}
