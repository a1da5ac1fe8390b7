"""Joining signals into loci by their positions, or into the groups that the user names."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from trexflow.compute.arrays import Ids
from trexflow.method.genome import Genome, VariableLabels
from trexflow.method.spec import constants

Probabilities = dict[int, float]  # each member's probability, with the lead first


class Footprint(NamedTuple):
    """What a grouping knows of one signal."""

    members: Probabilities
    neighbours: Sequence[int] = ()  # variables in strong LD with the lead
    linked: Sequence[int] = ()  # stronger leads, whose cause it may be a distant tag of
    strength: float = 0.0  # the length of y along the lead, beside the other leads

    @property
    def lead(self) -> int:
        return next(iter(self.members))


@dataclass
class Joined:
    """Signals that belong together."""

    name: str
    places: list[int] = field(default_factory=list)  # among the sets that were given
    chromosome: str | None = None
    start: int | None = None
    end: int | None = None


class Grouping(ABC):
    """A rule that joins signals. It must survive pickling."""

    by: ClassVar[str]

    def reduced(self, signal: Footprint) -> Footprint:
        """As little of the signal as `join` needs. It is asked once, and `join` many times."""
        return Footprint(signal.members)

    @abstractmethod
    def join(self, signals: list[Footprint]) -> list[Joined]:
        """Put each signal in one group. They come the strongest first."""

    @abstractmethod
    def within(self, group: Any, ids: Ids) -> list[int]:
        """Return those of the variables that lie in a group of a result."""


class _Extent(NamedTuple):
    """How far one signal reaches on its lead's chromosome."""

    chromosome: str
    start: int
    end: int
    place: int


@dataclass(frozen=True)
class Loci(Grouping):
    """Signals whose sets come within a window of one another, and so on in a chain."""

    by: ClassVar[str] = "position"
    genome: Genome
    window: int

    def join(self, signals: list[Footprint]) -> list[Joined]:
        variables = [(*signal.members, *signal.neighbours) for signal in signals]
        where = self.genome.places(np.unique([j for own in variables for j in own]))
        extents, loci = [], list[Joined]()
        for place, own in enumerate(variables):
            chromosome = where[own[0]][0]
            if known := [at for on, at in map(where.__getitem__, own) if on == chromosome and at]:
                extents.append(_Extent(chromosome, min(known), max(known), place))
            else:  # with no position, it can only stand alone
                name = self.genome.labels.names(np.array(own[:1]))[0]
                loci.append(Joined(name, [place], chromosome or None))
        return loci + list(map(_locus, self._together(extents, signals)))

    def _together(self, extents: list[_Extent], signals: list[Footprint]) -> list[list[_Extent]]:
        loci: list[list[_Extent]] = []
        chromosome, reach = None, 0
        for extent in sorted(extents):
            if extent.chromosome != chromosome or extent.start > reach:
                loci.append([])
                chromosome, reach = extent.chromosome, 0
            loci[-1].append(extent)
            reach = max(reach, extent.end + self.window)
        return loci

    def within(self, group: Any, ids: Ids) -> list[int]:
        return [
            j
            for j, (chromosome, position) in self.genome.places(ids).items()
            if group.start and chromosome == group.chromosome
            if group.start <= position <= group.end
        ]


class LinkedLoci(Loci):
    """Loci that follow the data's LD. A signal reaches as far as its lead's neighbours do.

    A signal joins the strongest locus whose best signal it comes within a window of, or that has a
    lead that it is linked to. Being near a lesser signal isn't enough, so dense ones don't chain.
    """

    def reduced(self, signal: Footprint) -> Footprint:
        where = self.genome.places(np.unique([signal.lead, *signal.neighbours]))
        near = sorted(
            (at, j) for j, (on, at) in where.items() if at and on == where[signal.lead][0]
        )
        return signal._replace(neighbours=[j for _, j in near[:1] + near[-1:]])

    def _together(self, extents: list[_Extent], signals: list[Footprint]) -> list[list[_Extent]]:
        def draws_in(locus: list[_Extent], other: _Extent) -> bool:
            best, linked = locus[0], signals[other.place].linked
            if max(best.start - other.end, other.start - best.end) <= self.window:
                return True
            return bool(linked) and any(signals[each.place].lead in linked for each in locus)

        by_chromosome: dict[str, list[list[_Extent]]] = defaultdict(list)
        for extent in extents:
            loci = by_chromosome[extent.chromosome]
            if locus := next((locus for locus in loci if draws_in(locus, extent)), None):
                locus.append(extent)
            else:
                loci.append([extent])
        return [locus for loci in by_chromosome.values() for locus in loci]


def _locus(extents: list[_Extent]) -> Joined:
    chromosome = extents[0].chromosome
    start, end = min(each.start for each in extents), max(each.end for each in extents)
    name = f"{chromosome}:{end}" if start == end else f"{chromosome}:{start}-{end}"
    return Joined(name, [each.place for each in extents], chromosome, start, end)


@dataclass(frozen=True)
class NamedGroups(Grouping):
    """Signals in the same group of the user's. A variable that is in none is a group by itself.

    A set may spread over several groups. To name only its lead's would often be wrong, so the
    result then names them all, as in "A or B". A weaker signal that may lie in a group already
    found joins that group, as it may be one more tag of the same cause.
    """

    by: ClassVar[str] = "name"
    labels: VariableLabels
    codes: Ids  # each variable's group, as a place in `names`, or -1
    names: list[str]
    coverage: float  # the share of a set that must lie in the groups that it is named for

    def join(self, signals: list[Footprint]) -> list[Joined]:
        sets = [signal.members for signal in signals]
        group_of = self._groups(np.unique([j for members in sets for j in members]))
        taken: dict[str, Joined] = {}
        groups: list[Joined] = []
        for place, members in enumerate(sets):
            names = _likely_groups(members, group_of, self.coverage)
            group = next((taken[name] for name in names if name in taken), None)
            if group is None:
                groups.append(group := Joined(constants.EITHER.join(names)))
                taken |= dict.fromkeys(names, group)
            group.places.append(place)
        return groups

    def within(self, group: Any, ids: Ids) -> list[int]:
        names = {group.name, *group.name.split(constants.EITHER)}
        return [j for j, name in self._groups(ids).items() if name in names]

    def _groups(self, ids: Ids) -> dict[int, str]:
        own_names = zip(ids.tolist(), self.labels.names(ids), strict=True)
        return {j: own if self.codes[j] < 0 else self.names[self.codes[j]] for j, own in own_names}


def _likely_groups(members: Probabilities, group_of: dict[int, str], coverage: float) -> list[str]:
    """Return the lead's group, and as many of the likeliest others as most of the set needs."""
    shares: dict[str, float] = defaultdict(float)
    for j, probability in members.items():
        shares[group_of[j]] += probability
    names, needed = list(shares)[:1], coverage * sum(shares.values())
    for name in sorted(list(shares)[1:], key=lambda name: -round(shares[name], 9)):
        if sum(map(shares.__getitem__, names)) < needed:
            names.append(name)
    return names
