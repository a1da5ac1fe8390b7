"""Pools of threads, and passes over x that are split among them and can be resumed."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from trexflow.compute.arrays import NamedArrays, split

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")


class Pool(Protocol):
    """Threads or workers that run a task on many pieces."""

    def map(self, task: Callable[[Piece], Outcome], pieces: Iterable[Piece]) -> Iterator[Outcome]:
        """The outcomes in order. Pieces are started only shortly before they are asked for."""


def in_order(
    submit: Callable[[Piece], Any],
    pieces: Iterable[Piece],
    ahead: int,
    result: Callable[[Any], Any] = Future.result,
) -> Iterator[Any]:
    """The results of futures in order, with only so many submitted ahead."""
    started: deque[Any] = deque()
    for piece in pieces:
        started.append(submit(piece))
        if len(started) > ahead:
            yield result(started.popleft())
    while started:
        yield result(started.popleft())


class Threads:
    """A pool of threads in this process. With a count of 1, the caller's thread does the work."""

    def __init__(self, count: int) -> None:
        self.count = count

    def map(
        self, task: Callable[[Piece], Outcome], pieces: Iterable[Piece]
    ) -> Generator[Outcome, None, None]:
        if self.count == 1:
            yield from map(task, pieces)
            return
        executor = ThreadPoolExecutor(self.count)
        try:
            yield from in_order(lambda piece: executor.submit(task, piece), pieces, self.count)
        finally:
            executor.shutdown(cancel_futures=True)


@contextmanager
def meanwhile(task: Callable[[], Outcome], threads: int) -> Iterator[Callable[[], Outcome]]:
    """Gives a way to the task's outcome. With a thread to spare, it runs beside the block."""
    if threads == 1:
        yield task
    else:
        with ThreadPoolExecutor(1) as executor:
            yield executor.submit(task).result


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """Limit BLAS, whose own threads would compete with a pool's."""
    return _libraries().limit(limits=count, user_api="blas")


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

    def on_at_most(self, threads: int) -> "Sweeper":
        """The same, with fewer of this process's threads. Any other pool has its own memory."""
        pool = self._pool
        if isinstance(pool, Threads):
            pool = Threads(min(pool.count, threads))
        return Sweeper(pool, self.progress, self._unfinished)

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


def unreported(activity: str, done: int, total: int) -> None:
    """Progress that nobody follows. Unlike a lambda, it can be pickled."""


def alone(threads: int = 1) -> Sweeper:
    """A sweeper that reports and saves nothing."""
    return Sweeper(Threads(threads), unreported, {})
