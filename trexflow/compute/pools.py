"""Running one task over many pieces of work."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, Protocol, TypeVar

from threadpoolctl import ThreadpoolController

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
