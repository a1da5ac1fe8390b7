"""The files in which the store keeps each step of the builder."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from trexflow.compute.arrays import Array, Floats
from trexflow.compute.budget import Budget
from trexflow.compute.parallel import Progress
from trexflow.method.mixed_model.low_rank import Components
from trexflow.method.mixed_model.relatives import Pairs, Relatives, Stack
from trexflow.method.summary.statistics import Statistics
from trexflow.method.variables.recoding import Recoding
from trexflow.problem.analysed import Summaries
from trexflow.problem.ancestry import Pieces
from trexflow.problem.samples import Names, RecordGroups, Replicates, Samples, Traits
from trexflow.readers.base import Reader
from trexflow.readers.traits import Trait
from trexflow.store.files import feather
from trexflow.store.files.catalogue import SCORES
from trexflow.store.files.folders import Draft, Folder, StoredMatrix

Series = dict[str, dict[str, Any]]  # each file's columns
SUMMARIES, _SAMPLES, _GROUPS, _GROUP_NAMES = "summaries", "samples", "groups", "names"
_VECTORS, _PAIRS, _MEMBERS, _BLOCKS, _ANCESTRY = "vectors", "pairs", "members", "blocks", "ancestry"
_SIZES, _TRAITS, _TRAIT_LABELS, _STATISTICS = "sizes", "traits", "places", "statistics"
_OF_THE_STUDY = "ratio", "fst"  # the last fields of `Statistics`, which are no arrays
_TRAIT_ENTRIES = 1 << 20  # in a file
# The fields of `Samples` that have a file of their own, unless they are None.
_ARRAYS = ("listed", "chosen", "blocks", "strata")
_TABLES: dict[str, Any] = {"kinship": Pairs, "replicates": Replicates}


class SavedPieces(Pieces):
    """A step's unfinished work, as a series of files in its draft."""

    def __init__(self, draft: Draft, series: str) -> None:
        self._draft, self._series = draft, series
        self._paths = draft.recover(series)

    def __len__(self) -> int:
        return len(self._paths)

    def __getitem__(self, number: int) -> Array:
        return feather.File(self._paths[number]).array("values").copy()

    def save(self, number: int, values: Array) -> None:
        self._draft.write(self._series, number, {"values": values})


def seal(draft: Draft, series: Series, facts: dict[str, Any], *written: str) -> str:
    """Write one file for each series, beside any `written` ones. Returns the folder's digest."""
    for name, columns in series.items():
        draft.recover(name, 0)
        draft.write(name, 0, columns)
    return draft.seal([*series, *written], facts)


def read_table(folder: Folder, series: str, kind: Any) -> Any:
    """Read a NamedTuple of arrays, which was written with a column for each field."""
    file = folder.open(series)
    return kind(*(file.array(name).copy() for name in kind._fields))


def _read_array(folder: Folder, series: str) -> Array:
    return folder.open(series).array("values").copy()


def seal_samples(draft: Draft, samples: Samples, traits: Iterator[Trait] | None = None) -> str:
    series: Series = {_SAMPLES: {"row": samples.rows, "y": samples.y}}
    if samples.covariates is not None:
        series[_SAMPLES]["covariates"] = samples.covariates.T
    for name in _TABLES:
        if table := getattr(samples, name):
            series[name] = table._asdict()
    for name in _ARRAYS:
        if getattr(samples, name) is not None:
            series[name] = {"values": getattr(samples, name)}
    if samples.groups:
        series[_GROUPS] = {"values": samples.groups.codes}
        series[_GROUP_NAMES] = {"name": samples.groups.names}
    facts: dict[str, Any] = {"taken": samples.taken, "true_variables": samples.true_variables}
    facts["has_covariates"] = samples.covariates is not None
    if samples.chromosome_spellings:
        facts["chromosome_spellings"] = samples.chromosome_spellings
    if samples.names:
        facts["names"] = samples.names._asdict()
    if recoding := samples.recoding:
        series[_SIZES] = {"values": recoding.sizes.ravel()}
        facts["recoding"] = {
            "transform": recoding.transform,
            "fills_with_minima": recoding.fills_with_minima,
            "sizes": recoding.sizes.shape,
        }
    if statistics := samples.statistics:
        series[_STATISTICS] = statistics._asdict()
        facts |= {name: series[_STATISTICS].pop(name) for name in _OF_THE_STUDY}
    if traits is None:
        return seal(draft, series, facts)
    facts["records_per_file"] = size = 1 + _TRAIT_ENTRIES // len(samples.rows)
    series[_TRAIT_LABELS] = labels = _write_traits(draft, traits, size)
    return seal(draft, series, facts | {"p": len(labels["name"])}, _TRAITS)


def _write_traits(draft: Draft, traits: Iterator[Trait], size: int) -> dict[str, list[Any]]:
    """Write their values, so many to a file, and return their labels."""
    labels: dict[str, list[Any]] = {"name": [], "chromosome": [], "tss": []}
    draft.recover(_TRAITS, 0)
    for number, some in enumerate(iter(lambda: list(islice(traits, size)), [])):
        draft.write(_TRAITS, number, {"values": np.array([trait.values for trait in some])})
        for label, cells in labels.items():
            cells += [getattr(trait, label) for trait in some]
    return labels


def _read_statistics(folder: Folder) -> Statistics:
    arrays = map(folder.open(_STATISTICS).array, Statistics._fields[: -len(_OF_THE_STUDY)])
    return Statistics._make([*arrays, *map(folder.facts.get, _OF_THE_STUDY)])


def read_samples(folder: Folder) -> Samples:
    file, facts = folder.open(_SAMPLES), folder.facts
    covariates = file.array("covariates").T.copy() if facts["has_covariates"] else None
    rows, y = file.array("row").copy(), file.array("y").copy()
    more: dict[str, Any] = {"chromosome_spellings": facts.get("chromosome_spellings", {})}
    for name in folder.series.keys() & _ARRAYS:
        more[name] = _read_array(folder, name)
    for name in folder.series.keys() & _TABLES:
        more[name] = read_table(folder, name, _TABLES[name])
    if _GROUPS in folder.series:
        names = folder.open(_GROUP_NAMES).lists()["name"]
        more["groups"] = RecordGroups(_read_array(folder, _GROUPS), names)
    if _TRAITS in folder.series:
        names, chromosomes, starts = folder.open(_TRAIT_LABELS).lists().values()
        more["traits"] = Traits(names, chromosomes, starts, StoredMatrix(folder, _TRAITS))
    if _STATISTICS in folder.series:
        more["statistics"] = _read_statistics(folder)
    if "names" in facts:
        more["names"] = Names(**facts["names"])
    if recoding := facts.get("recoding"):
        sizes = _read_array(folder, _SIZES).reshape(recoding["sizes"])
        more["recoding"] = Recoding(recoding["transform"], recoding["fills_with_minima"], sizes)
    return Samples(rows, y, covariates, facts["taken"], facts["true_variables"], **more)


def read_summaries(folder: Folder) -> Summaries:
    facts = folder.facts
    return Summaries(StoredMatrix(folder, SUMMARIES), facts["kept"], facts.get("pcs", 0))


def seal_ancestry(draft: Draft, components: Components, relatives: Relatives | None) -> str:
    series: Series = {_VECTORS: {"eigenvalue": components.values, "values": components.vectors}}
    facts: dict[str, Any] = {"rest": components.rest, "variables": components.variables}
    if relatives:
        blocks = [stack.relationships.ravel() for stack in relatives.stacks]
        series[_PAIRS], series[_MEMBERS] = relatives.pairs._asdict(), {"values": relatives.members}
        series[_BLOCKS] = {"values": np.concatenate([[], *blocks])}
        series[_ANCESTRY] = {"values": relatives.ancestry.ravel()}
        facts["families"] = [stack.members.shape for stack in relatives.stacks]
        facts["alone"] = relatives.alone
    return seal(draft, series, facts)


@dataclass(frozen=True)
class StoredAncestry:
    """A folder of components, which may have families beside them."""

    folder: Folder

    def components(self, most: int | None = None) -> Components:
        file, facts = self.folder.open(_VECTORS), self.folder.facts
        vectors, values = (file.array(name)[:most].copy() for name in ("values", "eigenvalue"))
        return Components(vectors, values, facts["rest"], facts["variables"])

    def relatives(self, n: int) -> Relatives | None:
        folder = self.folder
        if "families" not in folder.facts:
            return None
        members, blocks, stacks = _read_array(folder, _MEMBERS), _read_array(folder, _BLOCKS), []
        for count, size in folder.facts["families"]:
            own, members = np.split(members, [count * size])
            entries, blocks = np.split(blocks, [count * size * size])
            stacks.append(Stack(own.reshape(count, size), entries.reshape(count, size, size)))
        pairs, ancestry = read_table(folder, _PAIRS, Pairs), _read_array(folder, _ANCESTRY)
        return Relatives(pairs, stacks, folder.facts["alone"], ancestry.reshape(-1, n))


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
    return seal(draft, {SCORES: {"values": scores}}, {}), {}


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
