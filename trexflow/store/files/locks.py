"""Locks that the operating system releases when their process dies. Nobody unlocks by hand."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from trexflow.store.files.durable import make_folder

LOCKS = "locks"  # the folder in a store


@contextmanager
def holding(path: Path, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
    make_folder(path.parent)
    lock = FileLock(path)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        on_wait()
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


@contextmanager
def trying(path: Path) -> Iterator[bool]:
    """Hold the lock if it is free, and say whether it was."""
    lock = FileLock(path)
    try:
        lock.acquire(timeout=0.1, poll_interval=0.01)  # long enough to outlast another's look
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()


def is_held(path: Path) -> bool:
    if not path.exists():
        return False
    with trying(path) as free:
        return not free
