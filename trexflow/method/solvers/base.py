"""What the engine needs from a solver, and what both tell their caller of progress."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from trexflow.method.dummies.base import Dummies
from trexflow.method.solvers.paths import Path, Round

Reach = Callable[[Path, Dummies, int], None]  # makes a path known up to its pause at T
Calibrate = Callable[[Reach], object]


class Need(NamedTuple):
    """The first pause that the calibration asked for and that isn't proven."""

    path: Path
    dummies: Dummies
    t: int


class Solver(ABC):
    """Works out the experiments' paths as far as the calibration asks for them."""

    @abstractmethod
    def knows(self, path: Path, dummies: Dummies, t: int) -> bool:
        """Whether the path is proven up to its pause at T, or can be without a scan."""

    @abstractmethod
    def advance(self, need: Need, calibrate: Calibrate) -> None:
        """Guess and scan once more. `calibrate` runs the calibration on guesses."""


class Monitor:
    """Told of the engine's progress. The engine's state may be saved during any call."""

    def progress(self, activity: str, done: int, total: int) -> None:
        """Part of a pass is done."""

    def stepped(self) -> None:
        """A solver has taken a step, or retraced one. It comes too often to save at."""

    def guessed(self) -> None:
        """A path has been extended on the working set."""

    def proved(self, rounds: list[Round]) -> None:
        """These are the rounds that the calibration has used so far, some of them new."""
