"""The real path of a genome in stretches: their own paths, merged by their levels.

A step changes only its own stretch. So the next step of the whole is the highest of the stretches'
next ones, and a pass that follows each stretch down to some level gives the whole down to there.
"""

import heapq
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from trexflow.compute.arrays import Floats, Ids
from trexflow.compute.parallel import Task
from trexflow.method.solvers.base import Monitor
from trexflow.method.solvers.greedy.real_path import REAL_PATH, RealPath, SharedPath
from trexflow.method.solvers.paths import END, Event
from trexflow.method.solvers.working_set import StretchOpener, Workspace
from trexflow.method.spec import constants

_FIRST_NULLS = 64  # null variables that reach the first pass's level: enough for a sparse y
_NULLS_PER_LEAD = 2.0  # times α, for each expected lead
_DEEPER = 3  # each further pass lets in so many times as many


class MergedPath(SharedPath):
    """Every event is proven, and none depends on how deep the passes went.

    A null variable's residual changes only at the few steps of its own stretch. So a dummy meets
    one residual all along; and as dummies are alike in every direction, y serves for that.
    """

    turns = False

    def __init__(self, work: Workspace) -> None:
        self._work, self._open = work, work.stretch_opener()
        self.path = work.state.path(REAL_PATH)

    def residual_lengths(self) -> Floats:
        return np.ones(len(self.path.events) + 1)

    def residuals(self, steps: range) -> Floats:
        return np.tile(self._work.problem.response.unit, (len(steps), 1))

    def advance(self, deep_enough: Callable[[Floats], bool]) -> None:
        """Follow every stretch down to a lower level than before."""
        work, stretches, space = self._work, self._open.stretches, self._work.problem.space
        nulls = _FIRST_NULLS + _NULLS_PER_LEAD * work.settings.fdr * stretches.expected_leads
        share = nulls * _DEEPER**work.state.scouting_rounds / work.problem.variables.p
        floor = float(space.correlation_reached_by(min(share, 1)))
        task, count = _Follow(self._open, floor), len(stretches.spans)
        steps = work.for_stretches("Following stretches", f"down to {share}", task, count)
        for event in list(_merged(steps, floor))[len(self.path.events) :]:
            self.path.append(event).cleared = True
        self.path.cleared_of_dummies = len(self.path.events)
        work.state.scouting_rounds += 1


class _Steps(NamedTuple):
    """Some stretches' steps, each one's in order."""

    stretches: Ids
    columns: Ids
    signs: Ids
    levels: Floats


class _Follow(Task[_Steps]):
    """Takes each stretch's path as far as its first step below a level, or to its end."""

    findings = _Steps

    def __init__(self, opener: StretchOpener, floor: float) -> None:
        self._open, self._floor = opener, floor

    def __call__(self, span: range) -> _Steps:
        rows = [(number, *event[:3]) for number in span for event in self._events(number)]
        *numbers, levels = np.reshape(rows, (-1, 4)).T
        stretches, columns, signs = np.array(numbers, np.int64)
        return _Steps(stretches, columns, signs, levels)

    def _events(self, number: int) -> list[Event]:
        if (own := self._open.stretches.own_steps(number, self._floor)) is not None:
            return [Event(*step) for step in own]
        real = RealPath(self._open(number), Monitor())
        while True:
            events = real.path.events[: real.path.proven]
            for count, event in enumerate(events, 1):
                if event.is_final or event.lam < self._floor:
                    return events[: count - event.is_final]
            real.advance(lambda levels: levels[-1] < self._floor)


def _merged(steps: _Steps, floor: float) -> Iterator[Event]:
    """Yield the highest next step, up to the first below the floor: what follows it isn't known."""
    starts = np.flatnonzero(np.diff(steps.stretches)) + 1
    paths = (own.tolist() for own in np.split(np.arange(len(steps.levels)), starts))
    for row in heapq.merge(*paths, key=lambda row: -round(float(steps.levels[row]), 11)):
        yield Event(int(steps.columns[row]), int(steps.signs[row]), float(steps.levels[row]))
        if steps.levels[row] < floor:
            return
    yield Event(END, 0, constants.LAST_LAMBDA)
