"""Checks of the samples against x, before anything long is begun. A new one goes in `checked`."""

import re
from dataclasses import replace

import numpy as np

from trexflow.compute.arrays import Array, Ids
from trexflow.errors import InputError, a_few
from trexflow.method.problem import Response
from trexflow.method.spec.versions import Version
from trexflow.problem.analysed import Analysed
from trexflow.problem.blocks import are_replicates, for_subjects
from trexflow.problem.columns import NINES, codes_in, codes_warning, outlying
from trexflow.problem.copies import find_copies
from trexflow.problem.curves import warn_of_curves
from trexflow.problem.depth import adjusted_for, warn_of_raw_values
from trexflow.problem.log import DataLog
from trexflow.problem.odd_samples import warn_of_odd_samples, without_odd_samples
from trexflow.problem.pairing import with_pairing
from trexflow.problem.samples import Replicates, Samples
from trexflow.problem.settings import Analysis
from trexflow.problem.source import VariableSource
from trexflow.problem.transforming import with_recoding
from trexflow.readers.chromosomes import chromosome_key, is_unplaced

_LOOKED_AT, _PLACES = 1 << 21, 4  # entries of x, from so many stretches of it


def checked(
    x: VariableSource, samples: Samples, analysis: Analysis, version: Version, log: DataLog
) -> Samples:
    """Warn of what would spoil a result, or refuse it. x's transform is learnt on the way."""
    _check_values(Analysed(x, replace(samples, covariates=None)), log)
    samples = with_recoding(x, samples, analysis, log)
    samples = with_pairing(samples, analysis, version, log)
    samples = _with_replicates_averaged(Analysed(x, samples), version, log)
    _check_copies(Analysed(x, samples), analysis, version, log)
    if analysis.odd_samples == "drop":
        samples = without_odd_samples(Analysed(x, samples), log)
    samples = adjusted_for(x, samples, analysis.adjust_for, log)
    if version.looks_for_confounding:
        _check_confounding(Analysed(x, samples), analysis, version, log)
    return replace(samples, chromosome_spellings=_other_spellings(x.chromosomes()))


def _check_confounding(
    analysed: Analysed, analysis: Analysis, version: Version, log: DataLog
) -> None:
    if not np.ptp(np.nan_to_num(analysed.samples.y)):  # `check` needs no y
        warn_of_raw_values(analysed, None, analysis, log)
        return
    y = Response.of(analysed.samples.y, analysed.raw.space, version=version).unit
    warn_of_raw_values(analysed, y, analysis, log)
    is_modelled = analysed.x.genotypes and analysis.needs_components  # as they are of odd ancestry
    if not (analysis.odd_samples or is_modelled):
        warn_of_odd_samples(analysed.without_regions(), y, log)
    warn_of_curves(analysed, y, analysis.curves, log)


def _other_spellings(chromosomes: list[str]) -> dict[str, str]:
    """For a chromosome that is both 1 and chr1, the name that comes first; for UNKNOWN, none."""
    firsts = {chromosome_key(name): name for name in reversed(chromosomes) if name}
    spellings = {name: firsts[chromosome_key(name)] for name in chromosomes if name}
    spellings |= {name: "" for name in spellings if name != "0" and is_unplaced(name)}
    return {name: first for name, first in spellings.items() if name != first}


def _check_values(analysed: Analysed, log: DataLog) -> None:
    """Look at all of a small x, and stretches of a large one. Calls can't hold a code."""
    raw, p = analysed.raw, len(analysed.raw.matrix)
    if not raw.encoding.holds_any_number or not p:
        return
    length = min(max(_LOOKED_AT // (_PLACES * raw.stored_samples), 5), p)
    starts = np.linspace(0, p - length, _PLACES).astype(np.int64)
    indices = np.unique(starts[:, None] + np.arange(length))
    values = raw.values(raw.matrix.take(indices))
    with np.errstate(all="ignore"):
        _warn_of_codes_in_x(values, analysed, indices, log)
        if analysed.x.is_in_rows and (ids := analysed.x.samples().get("id")):
            _check_annotations(values[:200], [ids[row] for row in analysed.samples.rows], log)


def _warn_of_codes_in_x(values: Array, analysed: Analysed, indices: Ids, log: DataLog) -> None:
    """Among thousands of variables, one of counts may end in a lone 9 or 99 by chance."""
    strange = values[(values != 0) & (values != 1) & (values != 2) & ~np.isnan(values)]
    if (
        len(strange)
        and strange.min() == strange.max()
        and not 2 < strange[0] < 5
        and (values == 2).any()
        and len(strange) < 0.15 * values.size
    ):
        log.warn(codes_warning([float(strange[0])], "Beside 0, 1 and 2, x", log))
        return
    lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    rows = np.flatnonzero(np.isin(lowest, -NINES) | np.isin(highest, NINES[2:]))[:200]
    found = {
        row: [c for c in codes_in(values[row], 6) if c <= -9 or c > 99] for row in rows.tolist()
    }
    if doubted := [row for row, codes in found.items() if codes]:
        codes = sorted({code for codes in found.values() for code in codes})
        log.warn(codes_warning(codes, f"In {a_few(analysed.names(indices[doubted]), 3)}, x", log))


def _check_annotations(values: Array, ids: list[str], log: DataLog) -> None:
    """Columns at either end of a table whose names, unlike the samples', have no digits."""
    numbered = [i for i, name in enumerate(ids) if re.search(r"\d", name)]
    if len(numbered) < max(0.75 * len(ids), 8):
        return
    odd = [*range(numbered[0]), *range(numbered[-1] + 1, len(ids))]
    shares = outlying(np.nan_to_num(values)).mean(axis=0)
    if certain := [ids[i] for i in odd if shares[i] > 0.5]:
        raise InputError(
            f"{log.x_name}: {a_few(certain)} would be analysed as a sample, but by its name and "
            "its values it describes the variables. Name it in data.exclude; if it is a sample, "
            "put a digit in its name."
        )
    if odd:
        log.warn(
            "A column is analysed as a sample, though it isn't named like the others. If it "
            "describes the variables, name it in data.exclude.",
            examples=a_few(ids[i] for i in odd),
        )


def _with_replicates_averaged(analysed: Analysed, version: Version, log: DataLog) -> Samples:
    samples, blocks = analysed.samples, analysed.samples.blocks
    if blocks is None or not len(analysed.raw.matrix):
        return samples
    if not are_replicates(analysed.raw, samples.y, blocks, version):
        return samples
    try:
        y, covariates = for_subjects(samples.y, samples.covariates, blocks)
    except InputError as error:
        raise InputError(f"{log.x_name}: {error}") from None
    log.note(
        f"The rows of each block are replicates, so their means are analysed: {len(y):,} samples "
        f"from {len(blocks):,} rows."
    )
    return replace(
        samples,
        rows=samples.rows[np.unique(blocks, return_index=True)[1]],
        y=y,
        covariates=covariates,
        blocks=None,
        kinship=samples.kinship and samples.kinship.renumbered(blocks),
        replicates=Replicates(samples.rows, blocks),
    )


def _check_copies(analysed: Analysed, analysis: Analysis, version: Version, log: DataLog) -> None:
    """Warn of copied samples, or refuse them. A region can't tell them from relatives."""
    raw, samples = analysed.without_regions().raw, analysed.samples
    is_modelled = bool(analysis.relatedness) or samples.kinship is not None
    copies = find_copies(raw, samples.y, samples.clusters, is_modelled)
    if copies is None:
        return
    ids = analysed.x.samples().get("id")
    pairs = samples.rows[copies.pairs].tolist()
    examples = "; ".join(
        f"{ids[a]!r} and {ids[b]!r}"
        if ids
        else log.fix(f"rows {a + 1} and {b + 1}", f"rows {a} and {b}")
        for a, b in pairs
    )
    text = copies.words(log.fix(", and list the others in data.filter.remove", "") if ids else "")
    if copies.is_meaningless and version.refuses_copies:
        raise InputError(f"{log.x_name}: {text[0].lower()}{text[1:]} ({examples})")
    log.warn(text, examples)
