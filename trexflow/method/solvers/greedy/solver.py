"""Greedy experiments: the proven real path, with each experiment's dummies put in their places."""

import numpy as np

from trexflow.compute.arrays import Floats
from trexflow.method.dummies.base import Dummies, MatrixDummies
from trexflow.method.dummies.lazy import Lazy
from trexflow.method.solvers.base import Calibrate, Monitor, Need, Solver
from trexflow.method.solvers.greedy.arrivals import (
    Arrival,
    FewLazyArrivals,
    LazyArrivals,
    ScannedArrivals,
    StillArrivals,
)
from trexflow.method.solvers.greedy.merged_path import MergedPath
from trexflow.method.solvers.greedy.real_path import RealPath
from trexflow.method.solvers.paths import Path, PathKey
from trexflow.method.solvers.working_set import Workspace
from trexflow.method.spec import constants


class Greedy(Solver):
    """The greedy solver. It alternates between proving more real steps and placing dummies."""

    def __init__(self, work: Workspace, monitor: Monitor) -> None:
        self._work, self._space = work, work.problem.space
        self._real = MergedPath(work) if work.stretches else RealPath(work, monitor)
        self._lazy: dict[PathKey, LazyArrivals] = {}
        self._take_stock()

    def _take_stock(self) -> None:
        """Note the proven steps' levels, residual lengths, and shares of dummies that beat them."""
        self._proven = self._real.path.events[: self._real.path.proven]
        self._levels = self._real.levels(len(self._proven))
        self._masses = self._space.share_reaching(self._levels)
        self._lengths = self._real.residual_lengths()
        self._listed: dict[PathKey, list[Arrival]] = {}

    def knows(self, path: Path, dummies: Dummies, t: int) -> bool:
        """Merge proven real steps and arrivals into the path, and say whether it reaches T."""
        if path.length_at(t) is not None:
            return True
        arrivals, steps_known = self._arrivals(path.key, dummies, t)
        if steps_known == len(self._levels):
            steps_known += 1  # no dummy comes before the end
        while path.length_at(t) is None:
            arrived = len(path.pauses)
            step = len(path.events) - arrived
            if arrived < len(arrivals) and arrivals[arrived].step == step:
                event = arrivals[arrived].event
            elif step < min(steps_known, len(self._proven)):
                event = self._proven[step]
            else:
                return False
            path.append(event).cleared = True
            path.cleared_of_dummies += 1
        return True

    def _arrivals(self, key: PathKey, dummies: Dummies, t: int) -> tuple[list[Arrival], int]:
        """Return an experiment's arrivals, and the number of steps for which they are complete."""
        _, num_dummies, k = key
        if isinstance(dummies, MatrixDummies):
            scanned = ScannedArrivals(self._work, dummies)
            if not (steps_known := scanned.steps_known(num_dummies)):
                return [], 0
            if key not in self._listed:
                self._listed[key] = scanned.of(num_dummies, k)
            return self._listed[key], steps_known
        assert isinstance(dummies, Lazy)
        if key not in self._lazy:
            kind = LazyArrivals if num_dummies >= constants.FEWEST_DUMMIES else FewLazyArrivals
            kind = kind if self._real.turns else StillArrivals
            self._lazy[key] = kind(dummies, num_dummies, k)
        lazy = self._lazy[key]
        lazy.reveal(self._levels, self._masses, self._lengths, t)
        return lazy.found, lazy.steps_known

    def advance(self, need: Need, calibrate: Calibrate) -> None:
        """Place a matrix's dummies if the real path is deep enough, or else extend that path."""
        num_dummies = need.path.key.num_dummies
        wanted = self._with_lag(2 * need.t + 4)  # scans are dear, so look ahead
        expected = self._expected(self._levels, num_dummies)
        if isinstance(need.dummies, MatrixDummies):
            scanned = ScannedArrivals(self._work, need.dummies)
            ended = len(self._proven) > len(self._levels)
            is_behind = scanned.steps_known(num_dummies) < len(self._levels)
            if is_behind and (ended or expected >= wanted / 2):
                scanned.scan(self._real, num_dummies)
                self._take_stock()
                return
        wanted = max(wanted, expected + wanted / 2)
        fewest = 5 * len(self._levels) // 4
        # T grows until the dummies stand for about α of the path.
        per_step = self._work.settings.fdr * num_dummies / self._work.problem.variables.p

        def deep_enough(levels: Floats) -> bool:
            needed = max(wanted, self._with_lag(1.3 * per_step * len(levels)))
            return len(levels) >= fewest and self._expected(levels, num_dummies) >= needed

        self._real.advance(deep_enough)
        self._take_stock()

    def _with_lag(self, t: float) -> float:
        """How many dummies must be expected for the last of K experiments to have T."""
        t = min(t, self._work.settings.max_t or np.inf)
        return t + 3 * t**0.5 + 2

    def _expected(self, levels: Floats, num_dummies: int) -> float:
        """Roughly how many dummies arrive: those of the widest cap, or L/p for each null step."""
        in_caps = num_dummies * self._space.share_reaching(levels)
        for_a_null = num_dummies / self._work.problem.variables.p
        return float(max(in_caps.max(initial=0), np.minimum(in_caps, for_a_null).sum()))
