"""What a panel's allele frequencies say of summary statistics: their strand, and their ancestry."""

from typing import NamedTuple

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Array, Floats, Ids, batches, split
from trexflow.compute.parallel import Progress, Threads
from trexflow.compute.records import read
from trexflow.errors import counted
from trexflow.method.variables.summaries import RawVariables
from trexflow.problem.log import DataLog

_FEWEST_COPIES = 10  # of the minor allele in the panel; with fewer, LD is mostly chance
_FEWEST_TO_JUDGE = 100  # variants
_STRAY = 0.005  # a share on the other strand, which errors explain
_TELLING = 0.1  # a frequency this far from a half shows the strand
_CONTRARY = 0.02  # a share of such frequencies that point to the other strand
_SLIGHT = 0.002  # Fst: that of neighbouring countries
_OTHER_ANCESTRY = 0.01  # Fst: about the greatest within Europe


class Aligned(NamedTuple):
    """Rows of summary statistics that have a variant in the panel, for its counted allele."""

    records: Ids
    z: Array
    errors: Array
    n: Array
    frequencies: Array
    are_swapped: Array
    are_on_the_other_strand: Array
    are_palindromes: Array


def allele_frequencies(raw: RawVariables, pool: Threads, progress: Progress) -> Floats:
    def of_span(span: range) -> Floats:
        records = read(raw.matrix, span)
        if raw.exact_kernels:
            return raw.exact_kernels.moments(records, raw.sample_mask).means / 2
        tiles = map(raw.values, batches(records, 1 + tuning.HELD_ENTRIES // raw.stored_samples))
        return np.concatenate(
            [np.nansum(v, 1) / np.maximum(np.isfinite(v).sum(1), 1) / 2 for v in tiles]
        )

    spans, found = list(split(range(len(raw.matrix)), raw.matrix.stride)), []
    for span, own in zip(spans, pool.map(of_span, spans), strict=True):
        progress("Counting the panel's alleles", span.stop, len(raw.matrix))
        found.append(own)
    return np.concatenate(found)


def are_too_rare(frequencies: Floats, samples: int) -> Array:
    return ~(2 * samples * np.minimum(frequencies, 1 - frequencies) >= _FEWEST_COPIES - 1e-6)


def fst_of(aligned: Aligned, in_panel: Floats, size: int, name: str, log: DataLog) -> float | None:
    """Hudson's, between the study and a panel of this size; None if the file can't say."""
    given = aligned.frequencies
    some = np.flatnonzero(np.isfinite(given) & np.isfinite(in_panel) & ~aligned.are_palindromes)
    given, in_panel = (each[some[:: 1 + len(some) // 100_000]] for each in (given, in_panel))
    if len(some) < _FEWEST_TO_JUDGE // 5:
        return None
    if np.mean((given > 0.5) == (in_panel > 0.5)) < 0.7:
        log.warn(
            f"The allele frequencies of {name} don't follow the panel's, and were ignored. They "
            "may be of the minor or the other allele. If the two columns of alleles are mixed up, "
            "every effect has the wrong sign: name them in data.summary."
        )
        return None
    apart = (given - in_panel) ** 2 - in_panel * (1 - in_panel) / (2 * size - 1)
    fst = float(apart.mean() / np.mean(given * (1 - in_panel) + in_panel * (1 - given)))
    if fst > _OTHER_ANCESTRY:
        log.warn(
            f"The panel seems to be of another ancestry than the study: their allele frequencies "
            f"have an Fst of {fst:.2g}. Use a panel of the study's ancestry; or if the frequencies "
            f"of {name} aren't the study's own, add frequency: none to data.summary."
        )
    # A slight one counts for nothing, so that formats with and without frequencies agree.
    return round(fst, 6) if fst > _SLIGHT + 1 / (2 * size) else 0.0


def stranded(aligned: Aligned, in_panel: Floats, name: str, log: DataLog) -> Array:
    """Return 1 for each row that is right as it is, -1 to turn it, and 0 if that can't be told.

    Only A/T and C/G variants are in doubt. They are right if the others all show one strand.
    """
    given, in_doubt = aligned.frequencies, aligned.are_palindromes
    is_telling = (np.abs(given - 0.5) > _TELLING) & (np.abs(in_panel - 0.5) > _TELLING) & in_doubt
    is_contrary = is_telling & ((given > 0.5) != (in_panel > 0.5))
    strands = aligned.are_on_the_other_strand[~in_doubt]
    is_one_strand = len(strands) >= _FEWEST_TO_JUDGE and strands.mean() <= _STRAY
    if is_one_strand and is_contrary.sum() <= _CONTRARY * is_telling.sum():
        signs = np.where(is_contrary, 0, 1)
        how = "are taken as they are, as the rest show one strand"
    else:
        signs = np.select([~in_doubt, is_contrary, is_telling], [1, -1, 1], 0)
        how = "are stranded by their frequencies"
    if count := int((in_doubt & (signs != 0)).sum()):
        log.note(f"{counted(count, 'A/T or C/G variant')} of {name} {how}.")
    return signs.astype(np.int8)
