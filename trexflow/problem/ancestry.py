"""The steps that find relatives and principal components in x."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from trexflow.compute.arrays import Array, Ids
from trexflow.compute.budget import Budget
from trexflow.compute.parallel import Progress
from trexflow.errors import InputError, counted
from trexflow.method.genome import UNPLACED
from trexflow.method.mixed_model.components import Decomposition, count_for
from trexflow.method.mixed_model.low_rank import Components
from trexflow.method.mixed_model.pairs import PairSearch
from trexflow.method.mixed_model.relatives import Pairs, Relatives
from trexflow.method.spec.versions import Version
from trexflow.problem.analysed import Analysed, hashed
from trexflow.problem.log import DataLog
from trexflow.problem.settings import Analysis
from trexflow.readers.chromosomes import Karyotype


class Pieces:
    """Where a long step saves its work as it goes, to resume from. This one keeps nothing."""

    def __len__(self) -> int:
        return 0

    def __getitem__(self, number: int) -> Array:
        raise IndexError(number)

    def save(self, number: int, values: Array) -> None:
        """Keep the piece of this number."""


def require_chromosomes(analysed: Analysed) -> None:
    """Refuse an x of which no chromosome can be left out."""
    genome = analysed.without_regions().genome
    if len({chromosome.name for chromosome in genome.chromosomes} - {UNPLACED}) < 2:
        raise InputError(
            "data.relatedness: loco needs variants on two chromosomes or more, and x has none or "
            "one. Give x with its chromosomes (in Python, as positions), or set "
            "data.relatedness: true."
        )
    if split := analysed.genome.first_split():
        (name,) = analysed.names(np.array([split.span.start]))
        raise InputError(
            "data.relatedness: loco needs each chromosome's variants together, but chromosome "
            f"{split.name} comes again at {name!r}. Sort x, as with plink2 --make-pgen --sort-vars."
        )


class RelativeSearch:
    """Finds the related pairs on the autosomes, whatever the trait, filters and covariates."""

    def __init__(self, analysed: Analysed, species: str | None, version: Version) -> None:
        self._analysed, self._version = analysed, version
        ends = analysed.x.chromosome_ends()
        self._skipped = sorted(filter(Karyotype.of(species, ends).is_sex_or_mt, ends))
        self.search = PairSearch(analysed.raw, analysed.x.genotypes, version, self._is_autosomal)

    def _is_autosomal(self, ids: Ids) -> Array:
        labels = self._analysed.labels("chromosome", ids, "")
        return np.array([label not in self._skipped for label in labels], bool)

    def recipe(self) -> dict[str, Any]:
        samples = None if self.search.part is None else hashed(self.search.part)
        recipe = self._analysed.recipe() | {"samples": samples, "skipped": self._skipped}
        return recipe | self._version.changed_numbers()

    def run(self, budget: Budget, progress: Progress, log: DataLog, pieces: Pieces) -> Pairs:
        """Return the pairs among the samples that were searched, which may be more than y has."""
        screened = [pieces[number].reshape(-1, 2) for number in range(len(pieces))]
        pairs = self.search.run(
            budget.scan_threads, progress, screened, lambda i, found: pieces.save(i, found.ravel())
        )
        if pairs is None:
            log.note(
                "x isn't genotypes, or has too few, so relatives can't be found in it. If there "
                "are any, name them in data.kinship or data.blocks."
            )
            return Pairs()
        log.note(f"Found {counted(len(pairs.first), 'pair')} of close relatives in x.")
        return pairs


@dataclass(frozen=True)
class FoundAncestry:
    """The components and any families, in memory."""

    found: Components
    families: Relatives | None

    def components(self, most: int | None = None) -> Components:
        return self.found

    def relatives(self, n: int) -> Relatives | None:
        return self.families


class ComponentSearch:
    """Finds the components, and any families beside them, whatever y and the covariates."""

    def __init__(
        self,
        analysed: Analysed,
        analysis: Analysis,
        version: Version,
        find_pairs: Callable[[RelativeSearch], Pairs],
    ) -> None:
        # Ancestry and relatives show in the whole genome. A region's components are its signals.
        self._analysed = analysed.without_regions()
        self._analysis, self._version, self._find_pairs = analysis, version, find_pairs
        self._cleaning = analysis.cleaning(analysed.x.genotypes)
        self._relations = analysed.samples.relations
        self._has_families = self._relations.has_families(analysis, analysed.raw.space.n, version)

    @cached_property
    def _pairs(self) -> Pairs:
        """The user's pairs of relatives, or else those that x shows."""
        if self._relations.kinship is not None:
            return self._relations.kinship
        relatives = RelativeSearch(self._analysed, self._analysis.species, self._version)
        return relatives.search.among_the_analysed(self._find_pairs(relatives))

    def recipe(self) -> dict[str, Any]:
        rows, analysis = self._analysed.samples.rows, self._analysis
        recipe = self._analysed.recipe() | {
            "samples": hashed(rows),
            "cleaning": {k: v for k, v in vars(self._cleaning).items() if k != "min_info"},
            "wanted": [analysis.pcs, count_for(analysis, len(rows), self._version)],
        }
        if self._has_families:
            are_found, pairs = self._relations.kinship is None, hashed(np.array(self._pairs))[:32]
            recipe["families"] = [analysis.relatedness_rank, are_found, pairs]
        return recipe | self._version.changed_numbers()

    def run(
        self, budget: Budget, progress: Progress, log: DataLog, pieces: Pieces
    ) -> FoundAncestry:
        """Each pass over x is a piece, and none is made twice."""
        raw, genotypes, version = self._analysed.raw, self._analysed.x.genotypes, self._version
        decomposition = Decomposition(
            raw, self._cleaning, genotypes, version, budget.scan_threads, progress
        )
        basis = pieces[len(pieces) - 1] if len(pieces) else None

        def save(passes: int, basis: Array) -> None:
            pieces.save(passes - 1, basis)

        try:
            found = decomposition.run(self._analysis, len(pieces), basis, save, self._has_families)
        except InputError as error:
            raise InputError(f"{log.x_name}: {error}") from None
        families = None
        if self._has_families:
            families = self._relations.relatives(self._pairs, found, decomposition, version)
        note = (
            f"Using {counted(len(found.values), 'component')} of x, from "
            f"{counted(found.variables, 'variable')}. They hold "
            f"{found.values.sum() / found.vectors.shape[1]:.0%} of its variance."
        )
        if self._analysis.relatedness and not families and found.rest > 1e-6:
            note += " That allows for ancestry and large families, but not for scattered relatives."
        log.note(note)
        return FoundAncestry(found, families)
