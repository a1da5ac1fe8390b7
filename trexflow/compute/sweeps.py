"""Passes over a range of columns that can be interrupted and taken up again."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from trexflow.compute.arrays import NamedArrays, split
from trexflow.compute.pools import Pool

Progress = Callable[[str, int, int], None]  # an activity, and how much of it is done
Findings = TypeVar("Findings", bound=Any)


class Task(ABC, Generic[Findings]):
    """A pure function of a range of columns, so that threads, workers and checkpoints can split it.

    `findings` is what it returns: a NamedTuple of arrays, whose field names a checkpoint keeps.
    """

    findings: type[Findings]

    @abstractmethod
    def __call__(self, span: range) -> Findings: ...

    def merge(self, first: Findings, second: Findings) -> Findings:
        """The findings of two neighbouring spans as those of one."""
        return self.findings(*map(np.concatenate, zip(first, second, strict=True)))


class Sweeper:
    """Runs tasks on a pool. `unfinished` is kept up to date with the sweep that is under way."""

    def __init__(self, pool: Pool, progress: Progress, unfinished: dict[str, NamedArrays]) -> None:
        self._pool, self.progress, self._unfinished = pool, progress, unfinished

    @property
    def is_resuming(self) -> bool:
        return bool(self._unfinished)

    def sweep(
        self, activity: str, key: str, task: Task[Findings], span: range, stride: int
    ) -> Findings:
        """Merge the task's findings over a span that isn't empty. Equal keys mean equal work."""
        total: Any = None
        start = span.start
        if saved := dict(self._unfinished.get(key, {})):
            start = int(saved.pop("position")[0])
            total = task.findings(**saved)
        pieces = list(split(range(start, span.stop), stride))
        self.progress(activity, start - span.start, len(span))
        for piece, found in zip(pieces, self._pool.map(task, pieces), strict=True):
            total = found if total is None else task.merge(total, found)
            self._unfinished[key] = total._asdict() | {"position": np.array([piece.stop])}
            self.progress(activity, piece.stop - span.start, len(span))
        self._unfinished.pop(key, None)
        return total
