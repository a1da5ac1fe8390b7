"""What to tidy when a signal ends the process.

The store survives a kill at any moment, so a signal needn't unwind the work, and never raises an
exception into it. Another thread runs the cleanups that are registered here, and then exits.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# The cleanups wait for a block that holds this, and no such block begins once they have begun.
uninterrupted = threading.RLock()
requested = threading.Event()
_cleanups: list[Callable[[], object]] = []


@contextmanager
def on_stop(cleanup: Callable[[], object]) -> Iterator[None]:
    """Call `cleanup`, from another thread, if the process is stopped during the block."""
    with uninterrupted:
        _cleanups.append(cleanup)
    try:
        yield
    finally:
        with uninterrupted:
            _cleanups.remove(cleanup)


def clean_up() -> None:
    """Run the cleanups, the latest first. The caller must then exit."""
    uninterrupted.acquire()
    for cleanup in _cleanups[::-1]:
        with suppress(Exception):  # what is left is no worse than after a kill
            cleanup()
