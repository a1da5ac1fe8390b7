"""The input files of one dataset, and the samples of them all."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from trexflow.compute.arrays import Ids
from trexflow.errors import InputError, a_few
from trexflow.readers.base import ABSENT_FROM, Block, Labels, Reader

LACKING = -1  # in place of a sample's place in a file


@dataclass
class InputFile:
    """One input file, seen a variable at a time."""

    reader: Reader
    n: int
    samples: Labels
    blocks: Callable[[int, int], Iterator[Block]]

    def order(self, first: "InputFile") -> Ids | None:
        """Where the reference's samples are in this file; None if in the same places."""
        if first is self:
            return None
        mine, theirs = self.keys(first), first.keys(self)
        if self.n == first.n and (not mine or not theirs or mine == theirs):
            return None
        places = {key: place for place, key in enumerate(mine)}
        if len(places) < self.n or len(set(theirs)) < first.n or places.keys().isdisjoint(theirs):
            raise _mismatch(self, first)
        return np.array([places.get(key, LACKING) for key in theirs])

    def keys(self, other: "InputFile") -> list[tuple[str, ...]]:
        """The keys of this file's samples, by the ids that both files have."""
        parts = [name for name in ("fid", "id") if name in self.samples and name in other.samples]
        return list(zip(*(self.samples[name] for name in parts), strict=True))


def _mismatch(one: InputFile, other: InputFile) -> InputError:
    mine, theirs = set(one.keys(other)), set(other.keys(one))
    odd = sorted({key[-1] for key in mine ^ theirs}) if mine and theirs else []
    return InputError(
        f"{one.reader.path} ({one.n:,} samples) and {other.reader.path} ({other.n:,}) don't hold "
        "the same samples"
        + (f": only one of them has {a_few(odd)}" if odd else "")
        + ". The files in data.x must name their samples alike, each once, or else have them in "
        "the same order."
    )


def reference_of(members: list[InputFile]) -> InputFile:
    """The file whose order of samples the dataset has, and then any samples that it lacks."""
    named = [member for member in members if "id" in member.samples]
    reference = max(named, key=lambda member: member.n) if named else members[0]
    for member in [member for member in named if member is not reference]:
        known = set(reference.keys(member))
        more = [row for row, key in enumerate(member.keys(reference)) if key not in known]
        if len(more) == member.n:
            raise _mismatch(member, reference)
        if more:
            samples: Labels = {
                name: reference.samples[name] + [member.samples[name][row] for row in more]
                for name in ("fid", "id")
                if name in reference.samples and name in member.samples
            }
            reference = replace(reference, n=reference.n + len(more), samples=samples)
    return reference


def merged_samples(members: list[InputFile]) -> Labels:
    """Each sample's labels, from the first file that has them."""
    reference, samples = reference_of(members), Labels()
    absent_from = [""] * reference.n
    for member in [reference, *members]:
        order = member.order(reference)
        for name, column in member.samples.items():
            if order is not None:
                column = [None if place == LACKING else column[place] for place in order.tolist()]
            pairs = zip(samples.get(name, column), column, strict=True)
            samples[name] = [later if first is None else first for first, later in pairs]
        for row in np.flatnonzero(order == LACKING).tolist():
            absent_from[row] = absent_from[row] or member.reader.path.name
    if not any(absent_from):
        return samples
    for name, column in samples.items():
        samples[name] = [(-1 if name == "line" else "") if c is None else c for c in column]
    return samples | {ABSENT_FROM: absent_from}
