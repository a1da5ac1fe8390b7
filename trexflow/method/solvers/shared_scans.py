"""Letting several engines on the same records read and decode them once between them.

Each engine has a thread. Its scans of the variables wait until every other engine has one, or has
ended, and one pass then serves them all. The engines may differ in their samples and covariates.
"""

import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any, NamedTuple

from trexflow.compute.parallel import Outcome, Pool, Progress, Threads, blas_threads
from trexflow.method.variables.products import JointProducts, Products

_HELD_PRODUCTS = 1 << 22  # products that a scanning thread holds at a time


class _Request(NamedTuple):
    """One engine's scan, and the queue on which it waits for each piece's outcome."""

    task: Callable[[range], Any]
    products: Products
    pieces: tuple[range, ...]
    outcomes: SimpleQueue[Any]


def sharing_scans(
    works: Iterable[Callable[[Pool], Outcome]], at_once: int, threads: int, progress: Progress
) -> Iterator[Outcome]:
    """The outcomes in order. Each work is to give its engines the pool that it is called with."""
    unstarted, started = deque(works), deque[Future[Outcome]]()
    news: SimpleQueue[_Request | SharingPool] = SimpleQueue()  # a pool says that its work has ended
    turns, pools = threading.Semaphore(threads), set[SharingPool]()
    requests: list[_Request] = []
    with blas_threads(1), ThreadPoolExecutor(at_once) as executor:
        try:
            while unstarted or started:
                if unstarted and len(pools) < at_once:
                    pools.add(pool := SharingPool(news, turns))
                    started.append(executor.submit(pool.serve, unstarted.popleft()))
                elif started and (started[0].done() or not pools):
                    yield started.popleft().result()
                elif len(requests) == len(pools):
                    _scan_for_all(requests, threads, progress)
                    requests = []
                elif isinstance(item := news.get(), _Request):
                    requests.append(item)
                else:
                    pools.remove(item)
                    if item.has_failed:  # the outcomes end there
                        unstarted.clear()
        finally:
            for pool in pools:
                pool.stop()


class SharingPool:
    """One engine's pool. Between scans only so many engines work at a time, to spare memory."""

    def __init__(
        self, news: "SimpleQueue[_Request | SharingPool]", turns: threading.Semaphore
    ) -> None:
        self._news, self._turns = news, turns
        self._outcomes: SimpleQueue[Any] = SimpleQueue()
        self._has_turn = self._stopped = self.has_failed = False

    def serve(self, work: Callable[[Pool], Outcome]) -> Outcome:
        try:
            self._take_turn()
            return work(self)
        except BaseException:
            self.has_failed = True
            raise
        finally:
            self._give_way()
            self._news.put(self)

    def map(self, task: Callable[[Any], Any], pieces: Iterable[Any]) -> Iterator[Any]:
        """Hand a scan of the variables over to be shared. Any other task runs in this thread."""
        pieces, products = tuple(pieces), getattr(task, "products", None)
        if pieces and isinstance(products, Products):
            self._give_way()
            self._news.put(_Request(task, products, pieces, self._outcomes))
            outcomes = (self._outcomes.get() for _ in pieces)
        else:
            outcomes = (task(piece) for piece in pieces)
        for outcome in outcomes:
            self.check()
            yield outcome
        self._take_turn()

    def stop(self) -> None:
        self._stopped = True
        self._outcomes.put(None)

    def check(self) -> None:
        """Ends the engine, if its work is no longer wanted."""
        if self._stopped:
            raise CancelledError

    def _take_turn(self) -> None:
        self._has_turn = self._has_turn or self._turns.acquire()
        self.check()

    def _give_way(self) -> None:
        if self._has_turn:
            self._has_turn = False
            self._turns.release()


def _scan_for_all(requests: list[_Request], threads: int, progress: Progress) -> None:
    """Run the scans in the records' order, so that even unjoined ones find them cached."""
    jobs = [(piece, team) for team in _teams(requests) for piece in team.pieces]
    jobs.sort(key=lambda job: job[0].start)
    total = max(piece.stop for piece, _ in jobs)
    scanned = Threads(threads).map(lambda job: job[1].scan(job[0]), jobs)
    for (piece, team), outcomes in zip(jobs, scanned, strict=True):
        for request, outcome in zip(team.requests, outcomes, strict=True):
            request.outcomes.put(outcome)
        progress("Sharing a scan", piece.start, total)


class _Team:
    """Scans of the same pieces of the same records, which one product serves."""

    def __init__(self, requests: list[_Request]) -> None:
        self.requests, self.pieces = requests, requests[0].pieces
        self._joint = JointProducts([r.products for r in requests]) if requests[1:] else None

    def scan(self, piece: range) -> list[Any]:
        if self._joint:
            self._joint.precompute(piece)
        return [request.task(piece) for request in self.requests]


def _teams(requests: list[_Request]) -> Iterator[_Team]:
    """Group the scans that can share a product, as far as memory allows."""
    alike: dict[object, list[_Request]] = defaultdict(list)
    counts: dict[object, int] = defaultdict(int)
    for request in requests:
        if (vectors := request.products.few_vectors) is None:
            yield _Team([request])
            continue
        kind = request.products.records_name, request.pieces
        counts[kind] += len(vectors) * len(request.pieces[0])
        alike[kind, counts[kind] // _HELD_PRODUCTS].append(request)
    yield from map(_Team, alike.values())
