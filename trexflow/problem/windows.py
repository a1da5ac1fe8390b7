"""Which variants lie near each trait."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Ids, split
from trexflow.errors import InputError, a_few, did_you_mean
from trexflow.method.genome import UNPLACED, Genome
from trexflow.method.variables.variables import Variables
from trexflow.problem.log import DataLog
from trexflow.problem.samples import Traits
from trexflow.readers.chromosomes import Karyotype

TRAIT = "trait"  # a kind of exclusion
_UNVARIED = "no variation beside the covariates"
_ELSEWHERE = "no variant on its chromosome"
_OUT_OF_REACH = "no variant in its window"


class Window(NamedTuple):
    """One trait and its variants. The ledger's table of traits has the same fields."""

    cell: int  # the trait's number in its file, from 1
    trait: str
    chromosome: str  # as x spells it
    tss: int
    start: int
    end: int
    first_index: int
    last_index: int
    variables: int

    @property
    def span(self) -> range:
        return range(self.first_index, self.last_index + 1)

    def holds(self, chromosome: str, position: int) -> bool:
        return chromosome == self.chromosome and self.start <= position <= self.end

    def ids(self, variables: Variables, genome: Genome) -> Ids:
        """Those of its span that are kept. Unless x is sorted, some of them lie elsewhere."""
        ids = variables.kept(self.span)
        if len(ids) == self.variables:
            return ids
        return ids[[self.holds(*place) for place in genome.places(ids).values()]]


def windows_of(
    traits: Traits,
    wanted: Collection[str],
    variables: Variables,
    genome: Genome,
    reach: int,
    species: str | None,
    log: DataLog,
) -> list[Window]:
    """In x's order. Of the `wanted` traits, or of all, any that can't be tested go to the log."""
    for name in sorted(set(wanted) - set(traits.names)):
        raise InputError(
            f"study.responses has {name!r}, which is no trait of data.y."
            f"{did_you_mean(name, traits.names)}"
        )
    placed = _by_position(variables, genome)
    meaning = Karyotype.of(species, {name: int(own[1][-1]) for name, own in placed.items()}).meaning
    spellings, windows = {meaning(name): name for name in placed}, []
    rows = zip(*traits[:3], _do_vary(traits, variables), strict=True)
    for cell, (name, given, tss, varies) in enumerate(rows, 1):
        if wanted and name not in wanted:
            continue
        chromosome = given if given in placed else spellings.get(meaning(given))
        if chromosome is None:
            log.leave_out(TRAIT, _ELSEWHERE, [name], 1)
            continue
        (ids, positions), start, end = placed[chromosome], max(tss - reach, 1), tss + reach
        near = ids[slice(*positions.searchsorted([start, end + 1]))]
        if varies and len(near):
            span = int(near.min()), int(near.max())
            windows.append(Window(cell, name, chromosome, tss, start, end, *span, len(near)))
        else:
            log.leave_out(TRAIT, _OUT_OF_REACH if varies else _UNVARIED, [name], 1)
    if not windows:
        raise _nothing_to_test(traits, list(placed), log)
    return sorted(windows, key=lambda window: (window.first_index, window.cell))


def _by_position(variables: Variables, genome: Genome) -> dict[str, tuple[Ids, Ids]]:
    """For each chromosome, its kept variants and their ascending positions."""
    pieces: dict[str, list[Ids]] = defaultdict(list)
    for span in split(variables.span, tuning.SUMMARIES_AT_ONCE):
        ids, start = variables.kept(span), 0
        both = np.array([ids, genome.positions_of(ids)], np.int64)
        for name, run in groupby(genome.chromosomes_of(ids)):
            own = both[:, start : (start := start + len(list(run)))]
            if name != UNPLACED and own[1].any():
                pieces[name].append(own)
    placed = {}
    for name in list(pieces):
        ids, positions = np.hstack(pieces.pop(name))
        order = np.argsort(positions, kind="stable")
        placed[name] = ids[order], positions[order]
    return placed


def _do_vary(traits: Traits, variables: Variables) -> Iterator[bool]:
    for _, values in traits.values.chunks(range(len(traits.names))):
        yield from (variables.space.residuals(values)[1] > 0).tolist()


def _nothing_to_test(traits: Traits, chromosomes: list[str], log: DataLog) -> InputError:
    if not chromosomes:
        return InputError(
            f"study.cis needs each variant's chromosome and position, which {log.x_name} lacks. "
            "Give the genotypes as PLINK, VCF or BGEN files."
        )
    losses = "; ".join(f"{row['count']:,} with {row['reason']}" for row in log.exclusions.values())
    return InputError(
        f"no trait of data.y can be tested ({losses}). They lie on "
        f"{a_few(dict.fromkeys(traits.chromosomes))}, and {log.x_name} has {a_few(chromosomes)}. "
        "Check that the two name chromosomes alike and are of one genome build, or widen "
        "study.cis.window."
    )
