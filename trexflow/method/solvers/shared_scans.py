"""Letting several engines on the same variables read them once between them."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from typing import Any

from trexflow.method.matrix.pools import Threads
from trexflow.method.matrix.variables import Variables
from trexflow.method.solvers.scan import ProbeScan
from trexflow.method.solvers.state import REAL


class SharedScans:
    """A pool for engines that each run in a thread.

    A scan of the variables waits until every engine has one, and then one pass serves them all.
    """

    def __init__(self, variables: Variables, engines: int, threads: int) -> None:
        self._variables, self._engines, self._threads = variables, engines, Threads(threads)
        self._lock = threading.Lock()
        self._waiting: list[tuple[ProbeScan, list[range], Future[list[Any]]]] = []
        self._stopped = False

    def map(self, task: Callable[[Any], Any], pieces: Iterable[Any]) -> Iterator[Any]:
        if not (isinstance(task, ProbeScan) and task.source is self._variables):
            return map(task, self._until_stopped(pieces))
        outcomes: Future[list[Any]] = Future()
        with self._lock:
            self._waiting.append((task, list(pieces), outcomes))
            self._scan_if_all_wait()
        return iter(outcomes.result())

    def leave(self) -> None:
        """An engine has ended, so the others needn't wait for it."""
        with self._lock:
            self._engines -= 1
            self._scan_if_all_wait()

    def stop(self) -> None:
        self._stopped = True

    def _until_stopped(self, pieces: Iterable[Any]) -> Iterator[Any]:
        for piece in pieces:
            if self._stopped:
                raise CancelledError
            yield piece

    def _scan_if_all_wait(self) -> None:
        if not self._waiting or len(self._waiting) < self._engines:
            return
        scans, pieces, futures = zip(*self._waiting, strict=True)
        self._waiting = []

        def scan_for_all(span: range) -> list[Any]:
            probes = {i: scan.probes[REAL] for i, scan in enumerate(scans)}
            suspects = self._variables.suspects(span, probes)
            return [scan.judge({REAL: suspects[i]}) for i, scan in enumerate(scans)]

        try:
            by_piece = list(self._threads.map(scan_for_all, self._until_stopped(pieces[0])))
        except Exception as error:
            for future in futures:
                future.set_exception(error)
        else:
            for i, future in enumerate(futures):
                future.set_result([outcomes[i] for outcomes in by_piece])
