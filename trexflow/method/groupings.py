"""Joining signals into loci by their positions, or into the groups that the user names."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from trexflow.compute.arrays import Ids
from trexflow.method.spec import constants

Probabilities = dict[int, float]  # each member's probability, with the lead first


class VariableLabels(Protocol):
    """What is known of some variables besides their values."""

    def names(self, indices: Ids) -> list[str]: ...

    def labels(self, label: str, indices: Ids) -> list[Any]:
        """Return each one's "chromosome" or "position"."""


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

    @abstractmethod
    def join(self, sets: list[Probabilities]) -> list[Joined]:
        """Put each signal in one group. They come as their sets, the strongest first."""

    @abstractmethod
    def within(self, group: Any, ids: Ids) -> list[int]:
        """Return those of the variables that lie in a group of a result."""


@dataclass(frozen=True)
class Loci(Grouping):
    """Signals whose sets come within a window of one another, and so on in a chain."""

    by: ClassVar[str] = "position"
    labels: VariableLabels
    window: int
    spellings: Mapping[str, str] = field(default_factory=dict)  # for a chromosome's other names

    def join(self, sets: list[Probabilities]) -> list[Joined]:
        where = self._positions(np.unique([j for members in sets for j in members]))
        spans, loci = [], list[Joined]()
        for place, (lead, *others) in enumerate(sets):
            chromosome = where[lead][0]
            known = [at for on, at in map(where.__getitem__, (lead, *others)) if on == chromosome]
            if known := [at for at in known if at]:
                spans.append((chromosome, min(known), max(known), place))
            else:  # with no position, it can only stand alone
                name = self.labels.names(np.array([lead]))[0]
                loci.append(Joined(name, [place], chromosome or None))
        last = Joined("")
        for chromosome, start, end, place in sorted(spans):
            if chromosome != last.chromosome or start > (last.end or 0) + self.window:
                loci.append(last := Joined("", [], chromosome, start, end))
            last.places.append(place)
            last.end = max(last.end or 0, end)
            span = str(last.end) if last.start == last.end else f"{last.start}-{last.end}"
            last.name = f"{chromosome}:{span}"
        return loci

    def within(self, group: Any, ids: Ids) -> list[int]:
        return [
            j
            for j, (chromosome, position) in self._positions(ids).items()
            if group.start and chromosome == group.chromosome
            if group.start <= position <= group.end
        ]

    def _positions(self, ids: Ids) -> dict[int, tuple[str, int]]:
        """Return each one's chromosome and position: "" and 0 if unknown, as on PLINK's 0."""
        chromosomes = [self.spellings.get(c, c) for c in self.labels.labels("chromosome", ids)]
        pairs = zip(chromosomes, self.labels.labels("position", ids), strict=True)
        return {
            j: (chromosome, max(position or 0, 0)) if chromosome not in (None, "", "0") else ("", 0)
            for j, (chromosome, position) in zip(ids.tolist(), pairs, strict=True)
        }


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

    def join(self, sets: list[Probabilities]) -> list[Joined]:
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
