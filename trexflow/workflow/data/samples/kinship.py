"""The pairs of `data.kinship`, among the samples of x."""

from functools import partial
from pathlib import Path

import numpy as np

from trexflow.errors import InputError, a_few, counted
from trexflow.method.mixed_model.relatives import Pairs
from trexflow.method.spec import constants
from trexflow.notes import Note
from trexflow.problem.columns import ABSENT
from trexflow.problem.log import DataLog
from trexflow.readers.base import Fact, Labels
from trexflow.readers.kinship import ListedPairs, read_kinship
from trexflow.workflow.config.keys import Data
from trexflow.workflow.data.samples.matching import comparable_keys, likely_cause
from trexflow.workflow.data.sources.cache import FileCache


def listed_pairs(x: Labels, data: Data, cache: FileCache, log: DataLog) -> Pairs | None:
    """Return the pairs by their rows in x, in no order; None if there is no such file."""
    if not data.kinship:
        return None
    if "id" not in x:
        raise InputError(f"{data.x[0]} has no sample ids, which data.kinship needs. Add them.")
    parts = []
    for path in map(Path, data.kinship):
        files, notes = cache.once(path, "kinship", partial(_read, path))
        log.add(*notes)
        parts += [_matched(listed, file, x, data, log) for file, listed in files.items()]
    pairs = Pairs(*map(np.concatenate, zip(*parts, strict=True)))
    if not len(pairs.first):
        log.note("data.kinship has no pair of x's samples that is of third degree or closer.")
    return pairs


def _read(path: Path) -> tuple[dict[Path, ListedPairs], list[Note]]:
    notes: list[Note] = []
    return read_kinship(path, constants.THIRD_DEGREE, notes), notes


def _matched(listed: ListedPairs, path: Path, x: Labels, data: Data, log: DataLog) -> Pairs:
    related = f"{len(listed.kinship):,} of its {listed.lines:,} are of third degree or closer"
    log.describe(path, [Fact("format", listed.form, related)])
    if not listed.kinship:
        return Pairs()
    mine, theirs = comparable_keys(x, listed.samples, bool(data.id), may_repeat=True)
    places = {key: row for row, key in reversed(list(enumerate(mine)))}
    rows = np.array([places.get(key, ABSENT) for key in theirs]).reshape(-1, 2)
    spare = list(dict.fromkeys(key for key in theirs if key not in places))
    unlisted = sorted(set(mine) - set(theirs))
    cause = likely_cause(unlisted, spare, mine != x["id"], bool(data.id))
    if (rows == ABSENT).all():
        raise InputError(
            f"no sample id is in both files. {data.x[0]} has {a_few(mine, 4)}; {path} has "
            f"{a_few(spare, 4)}. {cause or 'Make them agree, or remove data.kinship.'}"
        )
    known = (rows != ABSENT).all(axis=1)
    if spare:
        text = f"Ignored {counted(int((~known).sum()), 'pair')} of {path.name} with an id not in x."
        (log.warn if cause else log.note)(f"{text} {cause}" if cause else text, a_few(spare, 3))
    return Pairs(rows[known, 0], rows[known, 1], np.array(listed.kinship)[known])
