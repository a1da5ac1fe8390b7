"""Starting worker processes so that a signal ends them without a word from any."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker

from trexflow import stopping


def start_quiet_tracker() -> None:
    """Python's tracker removes the semaphores of a process that was stopped, and would say so."""
    if sys.platform == "win32":
        return
    before = os.environ.get("PYTHONWARNINGS")
    os.environ["PYTHONWARNINGS"] = "ignore"
    try:
        with stopping.uninterrupted:
            resource_tracker.ensure_running()
    finally:
        del os.environ["PYTHONWARNINGS"]
        os.environ.update({} if before is None else {"PYTHONWARNINGS": before})


@contextmanager
def starting_workers() -> Iterator[None]:
    """Workers that begin in the block never hear SIGINT, so Ctrl-C is left to this process."""
    with stopping.uninterrupted:
        if sys.platform == "win32":
            yield
            return
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
