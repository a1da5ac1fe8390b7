"""Learning how x is to be filled and transformed, and judging its values before that."""

from dataclasses import replace

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Array, Floats, split
from trexflow.errors import InputError, a_few, counted
from trexflow.method.variables.recoding import Recoding, Sizer
from trexflow.method.variables.summaries import (
    CONSTANT,
    EMPTY,
    GAPPY,
    KEPT,
    MISSING,
    STATUS,
    UNDETECTED,
    Cleaning,
)
from trexflow.method.variables.transforms import TRANSFORMS, Transform
from trexflow.problem.analysed import Analysed
from trexflow.problem.excerpt import Excerpt
from trexflow.problem.log import DataLog
from trexflow.problem.samples import Samples
from trexflow.problem.settings import Analysis
from trexflow.problem.source import VariableSource, sample_names

NO_LOGARITHM = (
    "A value below 0 has no logarithm. If x is on a logarithmic scale already, set data.transform: "
    "none. If that is a code for a missing value, make it one."
)


def with_recoding(x: VariableSource, samples: Samples, analysis: Analysis, log: DataLog) -> Samples:
    """The samples, with any transform and filling that the analysis asks for."""
    fills = analysis.missing == "minimum"
    if not (analysis.changes_x or fills):
        return samples
    limits = analysis.cleaning(x.genotypes)
    if x.genotypes or (limits.min_maf, limits.min_mac, limits.min_info) != (None, None, None):
        key = "data.transform" if analysis.changes_x else "data.missing: minimum"
        raise InputError(
            f"{log.x_name}: {key} is for measurements, and not for genotypes or with a filter of "
            "allele frequency or quality. Remove one or the other."
        )
    kind = TRANSFORMS.get(analysis.transform or "")
    recoding = Recoding(kind.name if kind else None, fills, np.empty((0, x.n)))
    if kind:
        log.note(f"Each variable is replaced by {kind.words}.")
    if kind and kind.has_sizes:
        excerpt = Excerpt(x, samples)
        sizer = _learnt(kind(), excerpt, fills, limits.min_detected or 0, log)
        are_used = np.isin(excerpt.records, sizer.records)
        found = np.hstack([sizer(band[are_used]) for band in excerpt.bands()])
        refuse_empty(sample_names(x, excerpt.rows[np.isnan(found).any(axis=0)], log), log)
        sizes = np.ones((len(found), x.n))
        sizes[:, excerpt.rows] = found
        recoding = replace(recoding, sizes=sizes, sizer=sizer)
    return replace(samples, recoding=recoding)


def _learnt(
    transform: Transform, excerpt: Excerpt, fills: bool, detected: float, log: DataLog
) -> Sizer:
    values = excerpt.of_some_samples()
    values[~(np.isfinite(values) & (values >= 0))] = np.nan  # the preparation names the place
    shares = (values > 0).mean(axis=1)
    are_used = (shares > 0) & ~_is_below(shares, detected)
    if are_used.sum() < 2:
        raise InputError(
            f"{log.x_name}: {transform.name} compares the variables of a sample, but fewer than "
            "two have enough values above 0. Choose another data.transform, or lower "
            "data.filter.detected."
        )
    values = values[are_used]
    minima = np.fmin.reduce(values, axis=1, keepdims=True) if fills else None
    transform.learn(values if minima is None else np.where(np.isnan(values), minima, values))
    return Sizer(excerpt.records[are_used], minima, transform)


def refuse_empty(names: list[str], log: DataLog) -> None:
    if names:
        raise InputError(
            f"{log.x_name}: there is no value above 0 in {counted(len(names), 'sample')} "
            f"({a_few(names)}), and so no size to divide by. "
            + log.fix("List them in a file for data.filter.remove.", "Remove those rows.")
        )


def _is_below(shares: Floats, least: float) -> Array:
    return shares < least - 1e-12


def summarise(analysed: Analysed, span: range, cleaning: Cleaning) -> Floats:
    """The variables' summaries, or BadValue. Gaps and zeros are counted as they were given."""
    given, recoding = analysed.given, analysed.samples.recoding
    if recoding is None and cleaning.min_detected is None:
        return analysed.raw.summarise(span, cleaning)
    n = given.stored_samples if given.samples is None else len(given.samples)
    gaps, detected = np.zeros((2, len(span)))
    for first, records in given.matrix.chunks(span):
        for tile in split(range(len(records)), tuning.EXACT_ENTRIES // given.stored_samples):
            values, start = given.values(records[tile.start : tile.stop]), first + tile.start
            rows = slice(start - span.start, start - span.start + len(tile))
            if not np.isfinite(values).all():
                given.refuse(
                    start, values, np.isinf(values), "Correct it, or remove that variable."
                )
                gaps[rows] = np.count_nonzero(np.isnan(values), axis=1)
            if recoding and recoding.is_logarithm:
                given.refuse(start, values, values < 0, NO_LOGARITHM)
            if cleaning.min_detected:
                detected[rows] = np.count_nonzero(values, axis=1) - gaps[rows]
    summaries = analysed.raw.summarise(span, cleaning)
    statuses = summaries[:, STATUS]
    if recoding and recoding.fills_with_minima:
        summaries[:, MISSING] = gaps * analysed.raw.space.n / n
        if cleaning.max_missing is not None:
            statuses[(gaps / n > cleaning.max_missing) & (statuses != EMPTY)] = GAPPY
    are_rare = _is_below(detected / n, cleaning.min_detected or 0)
    statuses[are_rare & np.isin(statuses, (KEPT, CONSTANT))] = UNDETECTED
    return summaries
