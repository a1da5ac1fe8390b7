"""Variants' tests in the columns of GWAS-SSF, and what the GWAS Catalog would refuse of them."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from trexflow.errors import a_few, counted
from trexflow.method.associations import Tests
from trexflow.readers.chromosomes import HUMAN, Karyotype, chromosome_key
from trexflow.workflow.data.stored import StoredData

_ALLELE, _RSID = re.compile("[ACGTacgt]+"), re.compile(r"rs\d+")
_CHROMOSOMES = {str(number) for number in range(1, 26)}


class SummaryStatistics:
    """Lays out one selection's tests, a batch at a time."""

    def __init__(self, prepared: StoredData, species: str | None) -> None:
        self._prepared, ends = prepared, prepared.x.chromosome_ends()
        self._karyotype = Karyotype.of(species, ends)
        self._chromosomes = {name: self._karyotype.in_gwas_ssf(name) for name in ends if name}
        self._faults = Counter[str]()

    def columns(self, tests: Tests, plain: dict[str, list[Any]]) -> dict[str, list[Any]]:
        """The format's own columns in its order, and then the others of a plain table."""
        prepared, ids = self._prepared, tests.ids
        positions = prepared.labels("position", ids, -1)
        ploidy = prepared.x.facts.get("ploidy", 2)
        columns = {
            "chromosome": list(map(self._chromosomes.get, prepared.labels("chromosome", ids))),
            "base_pair_location": [position if position > 0 else None for position in positions],
            "effect_allele": prepared.labels("counted_allele", ids),
            "other_allele": prepared.labels("other_allele", ids),
            "beta": plain["beta"],
            "standard_error": plain["standard_error"],
            "effect_allele_frequency": (tests.means / ploidy).tolist(),
            "p_value": plain["p_value"],
            "rsid": [name if _RSID.fullmatch(name) else None for name in plain["name"]],
        }
        for row in zip(*list(columns.values())[:4], strict=True):
            if fault := _fault_of(*row):
                self._faults[fault] += 1
        return columns | plain

    def warnings(self) -> Iterator[str]:
        """Once all the batches are done."""
        karyotype = self._karyotype
        renumbered = [
            name
            for name, written in self._chromosomes.items()
            if written and chromosome_key(name).isdecimal() and written != chromosome_key(name)
        ]
        if renumbered and karyotype.is_assumed:
            yield (
                f"x's chromosomes {a_few(renumbered)} are taken for PLINK's human codes, 25 for "
                "the pseudo-autosomal part of X and 26 for MT, and are written as GWAS-SSF's 23 "
                "and 25. If they are autosomes, set data.species and run again."
            )
        if self._faults and karyotype.autosomes == HUMAN:
            causes = "; ".join(f"{count:,} with {fault}" for fault, count in self._faults.items())
            yield (
                f"The GWAS Catalog would refuse {counted(self._faults.total(), 'row')} of this "
                f"file: {causes}. They are written as x has them."
            )


def _fault_of(
    chromosome: str | None, position: int | None, effect: str | None, other: str | None
) -> str | None:
    if chromosome not in _CHROMOSOMES:
        return "no human chromosome"
    if position is None:
        return "no position"
    if not (_ALLELE.fullmatch(effect or "") and _ALLELE.fullmatch(other or "")):
        return "an allele that isn't made of A, C, G and T"
    return None
