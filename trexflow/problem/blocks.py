"""The column of blocks, and a subject's several rows of y."""

import unicodedata

import numpy as np

from trexflow.compute.arrays import Ids
from trexflow.errors import InputError, counted
from trexflow.problem.columns import ABSENT, Column
from trexflow.problem.log import DataLog
from trexflow.problem.replicates import for_subjects, numbered
from trexflow.problem.samples import Samples
from trexflow.readers.names import same_name


def with_blocks(
    samples: Samples, column: Column, matched: Ids, ids: list[str], log: DataLog
) -> Samples:
    """`matched` and `ids` have each entry's row of the column, and its id.

    A sample with several entries has one x, so its mean y says all that they can say of x.
    """
    labels = _labels(column, matched)
    rows, firsts, subjects = np.unique(samples.rows, return_index=True, return_inverse=True)
    for entry, first in enumerate(firsts[subjects].tolist()):
        if labels[entry] != labels[first]:
            raise InputError(
                f"{column.place(int(matched[entry]))}: {ids[entry]!r} is in the block "
                f"{labels[entry]!r}, but another of its rows is in {labels[first]!r}. A subject "
                "must be in one block, so name the column of ids in data.blocks, and make this "
                "one a covariate."
            )
    y, covariates, labels = samples.y, samples.covariates, [labels[first] for first in firsts]
    if len(rows) < len(subjects):
        y, covariates = for_subjects(y, covariates, subjects)
        verb = "Averaged" if y.ndim == 1 else "Pooled"
        log.note(f"{verb} {len(subjects):,} rows of y, for {counted(len(rows), 'sample')} of x.")
    blocks = numbered(labels)
    if blocks is not None and not blocks.any():
        raise InputError(
            f"{column.where} is the same for every sample, so it makes no "
            "blocks. Name another column in data.blocks."
        )
    if blocks is None and len(rows) == len(subjects):
        log.warn(f"No two samples share a value of {column.name}, so data.blocks has no effect.")
    elif alone := labels.count(None):
        log.note(f"{column.name} has no block for {counted(alone, 'sample')}. Each stands alone.")
    return Samples(rows, y, covariates, blocks=blocks)


def _labels(column: Column, matched: Ids) -> list[str | None]:
    missing = column.missing.copy()
    if column.plink_style:
        missing |= column.numbers == (0 if same_name(column.name, "FID") else -9)
    labels: list[str | None] = []
    for row in matched.tolist():
        label = " ".join(unicodedata.normalize("NFC", column.cells[row]).split())
        labels.append(None if row == ABSENT or missing[row] else label.removesuffix(".0"))
    return labels
