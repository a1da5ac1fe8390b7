"""Ending the process at SIGINT or SIGTERM: within seconds, whatever the main thread is doing."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from trexflow import stopping

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_GRACE_SECONDS = 3.0  # for the cleanups, as the ledger may be locked or out of reach


@contextmanager
def ending_at_signals(farewell: Callable[[], None]) -> Iterator[None]:
    """A watcher hears of a signal at once, even while the main thread is in a library's loop."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    ours, theirs = socket.socketpair()
    theirs.setblocking(False)
    watcher = threading.Thread(target=_watch, args=(ours, farewell), daemon=True)
    watcher.start()
    wakeup = signal.set_wakeup_fd(theirs.fileno(), warn_on_full_buffer=False)
    earlier = [signal.signal(number, lambda *_: stopping.requested.set()) for number in _SIGNALS]
    try:
        yield
    finally:
        stand_still_if_stopping()
        for number, handler in zip(_SIGNALS, earlier, strict=True):
            signal.signal(number, handler)
        signal.set_wakeup_fd(wakeup)
        theirs.close()
        watcher.join()  # which exits instead, if a signal came just now
        ours.close()


def stand_still_if_stopping() -> None:
    """Leave the processor, the terminal and the exit status to the watcher."""
    while stopping.requested.is_set():
        time.sleep(1)


def _watch(numbers: socket.socket, farewell: Callable[[], None]) -> None:
    while received := numbers.recv(1):
        if received[0] in _SIGNALS:
            stopping.requested.set()
            try:
                _within(_GRACE_SECONDS, _clean_up)
                _within(1, farewell)  # stderr may be a pipe that nobody reads
            finally:
                os._exit(128 + received[0])


def _within(seconds: float, task: Callable[[], None]) -> None:
    (thread := threading.Thread(target=task, daemon=True)).start()
    thread.join(seconds)


def _clean_up() -> None:
    stopping.uninterrupted.acquire()  # so that no worker is half started
    if multiprocessing := sys.modules.get("multiprocessing.process"):
        for worker in multiprocessing.active_children():
            worker.kill()
    stopping.clean_up()
