"""How the engine tells its caller of progress."""

from trexflow.method.solvers.rounds import Round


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
