"""Imputation quality, for filter.info: the file's own score, or else one from the dosages."""

from typing import Any

import numpy as np

from trexflow.compute.arrays import Floats
from trexflow.compute.budget import Budget
from trexflow.compute.sweeps import Progress
from trexflow.method.variables.summaries import MEAN, MISSING, RAW_NORM
from trexflow.readers.base import Reader
from trexflow.store.files.catalogue import SCORES
from trexflow.store.files.folders import Draft, Folder


def build_scores(
    readers: list[Reader], p: int, draft: Draft, _: Budget, progress: Progress
) -> tuple[str, dict[str, Any]]:
    """Store the score that the files state for each of a dataset's p records, or NaN."""
    scores, done = np.full(p, np.nan), 0
    for reader in readers:
        batches = reader.scores()
        if batches is None and reader is not readers[-1]:
            done += _variables_in(reader)
        for batch in batches or ():
            scores[done : done + len(batch)] = batch
            done += len(batch)
            progress("Reading imputation scores", done, p)
    draft.recover(SCORES, 0)
    draft.write(SCORES, 0, {"values": scores})
    return draft.seal([SCORES], {}), {}


def _variables_in(reader: Reader) -> int:
    if reader.by_sample:
        return reader.record_length
    if reader.count is not None:
        return reader.count
    return sum(
        len(block.values) for block in reader.blocks(0, 1 + (1 << 20) // reader.record_length)
    )


def read_scores(folder: Folder) -> Floats:
    return folder.open(SCORES).array("values")


def mach_r2(summaries: Floats, n: int) -> Floats:
    """The dosages' variance over 2f(1 − f), as `plink2 --mach-r2-filter` has it; NaN if f is 0."""
    means, present = summaries[:, MEAN], n - summaries[:, MISSING]
    squares = summaries[:, RAW_NORM] ** 2 - n * means**2  # a gap holds the mean, and adds nothing
    with np.errstate(all="ignore"):
        return squares / present / (means * (1 - means / 2))
