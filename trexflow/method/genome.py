"""Where the variables lie: their chromosomes and positions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple, Protocol

import numpy as np

from trexflow.compute.arrays import NO_IDS, Floats, Ids, ids_of, split

UNPLACED = ""  # in place of a chromosome's name, as for PLINK's 0
_LABELS_AT_ONCE = 1 << 17


class VariableLabels(Protocol):
    """What is known of some variables besides their values."""

    def names(self, indices: Ids) -> list[str]: ...

    def labels(self, label: str, indices: Ids) -> list[Any]:
        """Return each one's "chromosome" or "position"."""


class Chromosome(NamedTuple):
    """Consecutive variables that have the same chromosome."""

    name: str
    span: range


@dataclass(frozen=True)
class Genome:
    """The places of `count` variables. It must survive pickling."""

    labels: VariableLabels
    count: int
    spellings: Mapping[str, str] = field(default_factory=dict)  # for a chromosome's other names

    def chromosomes_of(self, ids: Ids) -> list[str]:
        names = (self.spellings.get(name, name) for name in self.labels.labels("chromosome", ids))
        return [UNPLACED if name in (None, "0") else name for name in names]

    def positions_of(self, ids: Ids) -> list[int]:
        """Each one's, or 0 if it is unknown."""
        return [max(position or 0, 0) for position in self.labels.labels("position", ids)]

    def places(self, ids: Ids) -> dict[int, tuple[str, int]]:
        """Each one's chromosome and position. One that is unplaced has no position either."""
        found = zip(ids.tolist(), self.chromosomes_of(ids), self.positions_of(ids), strict=True)
        return {j: (chromosome, position if chromosome else 0) for j, chromosome, position in found}

    @cached_property
    def chromosomes(self) -> list[Chromosome]:
        """In x's order. One whose variables aren't together comes several times."""
        pieces = map(ids_of, split(range(self.count), _LABELS_AT_ONCE))
        found, start = [], 0
        for name, own in groupby(name for ids in pieces for name in self.chromosomes_of(ids)):
            found.append(Chromosome(name, range(start, start := start + sum(1 for _ in own))))
        return found

    def first_split(self) -> Chromosome | None:
        """The first place where a chromosome comes again, after another."""
        seen: set[str] = set()
        for chromosome in self.chromosomes:
            if chromosome.name != UNPLACED and chromosome.name in seen:
                return chromosome
            seen.add(chromosome.name)
        return None


def pairs_far_apart(count: int, seen: int) -> tuple[Ids, Ids]:
    """Pairs among the first `seen` of a chromosome's `count` variants, a tenth of all apart."""
    apart = max(count // 10, 1)
    firsts = np.unique(np.linspace(0, seen - apart - 1, 32).astype(np.int64))
    return (firsts, firsts + apart) if seen > 1.5 * apart else (NO_IDS, NO_IDS)


def is_a_cross(firsts: Floats, seconds: Floats) -> bool:
    """Whether the unit columns, (m, n), of such pairs are still in LD.

    The median |r| is about 0.8 in an F2, 0.15 in outbred mice, and 0 in people.
    """
    return bool(len(firsts) and np.median(np.abs(np.vecdot(firsts, seconds))) >= 0.4)
