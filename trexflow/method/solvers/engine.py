"""Guess the paths on a working set, prove them in a scan, and repeat until calibrated.

Only proven paths reach a result, and they are those of least-angle regression on the whole matrix.
So nothing depends on the working set, the threads, the memory budget or interruptions.
"""

from collections.abc import Callable
from contextlib import suppress

from trexflow.method.budget import Budget
from trexflow.method.calibration.dependence import make_rule
from trexflow.method.calibration.search import Calibration, calibrate
from trexflow.method.dummies import STRATEGIES
from trexflow.method.dummies.base import Dummies, MatrixDummies
from trexflow.method.matrix.pools import Pool, Threads, blas_threads
from trexflow.method.matrix.problem import Problem
from trexflow.method.matrix.sweeps import Sweeper
from trexflow.method.settings import Selector
from trexflow.method.solvers.lars.guessing import Guesser, TooManyKnots
from trexflow.method.solvers.lars.proving import check_dummies, check_variables
from trexflow.method.solvers.lars.scouting import scout_dummies, scout_variables
from trexflow.method.solvers.monitor import Monitor
from trexflow.method.solvers.paths import OVEREXPLORED, Path, PathKey
from trexflow.method.solvers.rounds import Experiment, Round
from trexflow.method.solvers.state import State
from trexflow.method.solvers.working_set import Workspace


class _Unproven(Exception):
    """The calibration needs a round that isn't proven yet."""


class _Overexplored(Exception):
    """Lazy dummies won't do at this L."""


class Engine:
    def __init__(
        self,
        problem: Problem,
        settings: Selector,
        budget: Budget,
        *,
        state: State | None = None,
        monitor: Monitor | None = None,
        pool: Pool | None = None,
        dummies: Dummies | None = None,
    ) -> None:
        self._problem, self._settings = problem, settings
        self._state, self._monitor = state or State(), monitor or Monitor()
        strategy = STRATEGIES[settings.dummies]
        self._dummies = dummies or strategy(settings.seed, problem.variables.p, problem.space)
        sweeper = Sweeper(
            pool or Threads(budget.scan_threads), self._monitor.progress, self._state.sweeps
        )
        self._work = Workspace(problem, settings, budget, self._state, sweeper)
        self._guesser = Guesser(self._work, self._monitor)
        self._rounds: list[Round] = []
        self._wanted: dict[Path, Dummies] = {}

    def run(self) -> tuple[Calibration, list[Experiment]]:
        """The calibration, and the experiments that it rests on."""
        work, variables = self._work, self._problem.variables
        with blas_threads(1):
            self._rule = make_rule(
                self._settings, variables, work.sweeper, self._state.correlations
            )
            scout_variables(work, self._guesser, self._settings.dummy_factors[0] * variables.p)
            while (calibration := self._calibrate_on_proven()) is None:
                self._guess()
                self._prove()
        return calibration, [row for round_ in self._rounds for row in round_.experiments()]

    def _calibrate_on_proven(self) -> Calibration | None:
        self._rule.anticipate(self._state.proven_variables())
        calibration = None
        with suppress(_Unproven):
            calibration = self._calibrate(self._require_proof)
        self._monitor.proved(self._rounds)
        return calibration

    def _require_proof(self, path: Path, dummies: Dummies, t: int) -> None:
        if not path.is_proven_at(t):
            raise _Unproven

    def _guess(self) -> None:
        """Run the calibration ahead on the working set, to learn which paths it will want."""
        self._wanted = {}
        with suppress(TooManyKnots):
            self._calibrate(self._extend)

    def _extend(self, path: Path, dummies: Dummies, t: int) -> None:
        if isinstance(dummies, MatrixDummies):
            scout_dummies(self._work, self._guesser, dummies, path.key.num_dummies)
        self._wanted[path] = dummies
        self._guesser.extend(path, dummies, t)

    def _prove(self) -> None:
        """One scan. The dummies cost more, so they wait until no real variable objects."""
        for path, dummies in self._wanted.items():
            self._guesser.restore_knots(path, dummies)
        self._guesser.release()
        unproven = [path for path in self._wanted if path.proven < len(path.events)]
        if paths := [path for path in unproven if path.cleared_of_variables < len(path.events)]:
            check_variables(self._work, paths)
        elif unproven:
            dummies = self._wanted[unproven[0]]
            assert isinstance(dummies, MatrixDummies)
            check_dummies(self._work, unproven, dummies)
        else:  # all the room for knots is taken by guesses that are no longer wanted
            for path in self._state.paths.values():
                path.cut(path.proven)
        self._state.sweeps.clear()
        self._guesser.forget_proven_knots()

    def _calibrate(self, reach: Callable[[Path, Dummies, int], None]) -> Calibration:
        """Calibrate, calling `reach` to have each path known as far as it is needed."""
        overexplored: set[int] = set()

        def candidates(num_dummies: int, t: int) -> list[list[int]]:
            dummies = self._dummies.strategy_for(num_dummies, num_dummies in overexplored)
            paths = []
            for k in range(1, self._settings.experiments + 1):
                paths.append(path := self._state.path(PathKey(dummies.name, num_dummies, k)))
                reach(path, dummies, t)
                if t > len(path.pauses) and path.events[-1].column == OVEREXPLORED:
                    overexplored.add(num_dummies)
                    raise _Overexplored
            self._rounds.append(Round(t, paths))
            return self._rounds[-1].candidates()

        n, p = self._problem.space.n, self._problem.variables.p
        while True:
            self._rounds = []
            with suppress(_Overexplored):
                return calibrate(candidates, self._settings, n, p, self._rule)
