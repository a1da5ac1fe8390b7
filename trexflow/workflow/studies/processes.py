"""Worker processes as a pool, for trials, which spend too much time in Python to share one."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from trexflow.compute.pools import Outcome, Piece, in_order
from trexflow.errors import TrexflowError


class Processes:
    def __init__(self, count: int) -> None:
        self.count = count

    def map(self, task: Callable[[Piece], Outcome], pieces: Iterable[Piece]) -> Iterator[Outcome]:
        # Spawned, not forked: a forked worker would keep a killed owner's lock alive.
        context = multiprocessing.get_context("spawn")
        others = set(multiprocessing.active_children())
        executor = ProcessPoolExecutor(self.count, context, initializer=_follow_parent)
        try:
            yield from in_order(lambda piece: executor.submit(task, piece), pieces, 4 * self.count)
        except BrokenProcessPool:
            raise TrexflowError(
                "a worker process died, most likely for lack of memory. Lower compute.threads."
            ) from None
        finally:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()  # their work is either collected or no longer wanted
            executor.shutdown(cancel_futures=True)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
