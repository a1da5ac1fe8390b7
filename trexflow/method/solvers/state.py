"""All that the engine needs to carry on after an interruption."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from trexflow.compute.arrays import NO_IDS, Floats, Ids, NamedArrays
from trexflow.method.mixed_model.whitening import MixedModel
from trexflow.method.solvers.paths import FIRST_DUMMY, Knot, Path, PathKey

REAL = 0  # the group of the real variables; group k is experiment k's dummies


@dataclass
class Shortlist:
    """Which columns belong to a working set."""

    # Once a column has entered a path or refuted one it stays, so every scan makes progress.
    pinned: Ids = field(default_factory=NO_IDS.copy)
    likely: Ids = field(default_factory=NO_IDS.copy)  # the most promising first

    @property
    def ids(self) -> Ids:
        return np.union1d(self.pinned, self.likely)

    def pin(self, ids: list[int]) -> None:
        self.pinned = np.union1d(self.pinned, np.array(ids, np.int64))

    def promote(self, ids: Ids, capacity: int) -> None:
        """Put these columns first among the likely ones, and drop those that no longer fit."""
        likely = np.concatenate([ids, self.likely])
        likely = likely[np.sort(np.unique(likely, return_index=True)[1])]
        likely = likely[~np.isin(likely, self.pinned)]
        self.likely = likely[: max(capacity - len(self.pinned), capacity // 2)]


class Arrivals(NamedTuple):
    """Where the dummies of a matrix arrive on a greedy path, by experiment and then in order."""

    k: Ids = NO_IDS  # the experiment
    id: Ids = NO_IDS
    step: Ids = NO_IDS  # of the real path, before which it arrives
    product: Floats = np.empty(0)  # with that step's unit residual


@dataclass
class PlacedDummies:
    """The arrivals on the greedy path that scans have found, and how far those scans went."""

    arrivals: Arrivals = field(default_factory=Arrivals)
    dummies: int = 0  # so many have been scanned,
    steps: int = 0  # at so many steps


class Surveyed(NamedTuple):
    """The candidates for signals."""

    ids: Ids
    search: bytes  # a hash of the search for leads that they are known to be enough for


@dataclass
class State:
    """What a checkpoint saves: the paths, the working sets, and any pass that is under way."""

    paths: dict[PathKey, Path] = field(default_factory=dict)
    shortlists: dict[int, Shortlist] = field(default_factory=lambda: defaultdict(Shortlist))
    scouting_rounds: int = 0
    scouted_dummies: int = 0
    sweeps: dict[str, NamedArrays] = field(default_factory=dict)  # passes that are under way
    correlations: NamedArrays = field(default_factory=dict)  # what a dependence rule has learnt
    placed: PlacedDummies = field(default_factory=PlacedDummies)
    revealed: NamedArrays = field(default_factory=dict)  # where lazy dummies of LARS were found
    surveyed: Surveyed | None = None
    mixed_model: MixedModel = field(default_factory=MixedModel)
    background: NamedArrays = field(default_factory=dict)  # what stretches take out of y
    concluded: NamedArrays = field(default_factory=dict)  # the signals of stretches, by their task
    origin: Knot = field(default_factory=Knot)

    def path(self, key: PathKey) -> Path:
        if key not in self.paths:
            self.paths[key] = Path(key, self.origin)
        return self.paths[key]

    def proven_variables(self) -> list[int]:
        """The real variables that have been active on the proven part of some path."""
        events = (event for path in self.paths.values() for event in path.events[: path.proven])
        return sorted({event.column for event in events if 0 <= event.column < FIRST_DUMMY})

    def pin_entered(self) -> None:
        """Keep every column that has been active on some path in the working set."""
        groups: dict[int, set[int]] = defaultdict(set)
        for key, path in self.paths.items():
            for event in path.events:
                if 0 <= event.column < FIRST_DUMMY:
                    groups[REAL].add(event.column)
                elif event.column >= FIRST_DUMMY and not event.revealed:
                    groups[key.k].add(event.column - FIRST_DUMMY)
        for group, columns in groups.items():
            self.shortlists[group].pin(list(columns))
