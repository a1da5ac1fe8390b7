"""Compiling a loop with numba. Import this only for work that repays loading the compiler."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import numba
import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Array

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError("NUMBA_DISABLE_JIT is set")  # so callers use NumPy, as without numba


def compiled(function: Callable[..., Any], **more: Any) -> Any:
    """Compile a function so that it releases the interpreter's lock and may reorder sums."""
    options: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, **more}
    for folder in _cache_folders():
        with suppress(RuntimeError), _caching_in(folder):  # if numba can't write there
            dispatcher: Any = numba.njit(cache=True, **options)(function)
            dispatcher._cache = _ForgivingCache(dispatcher._cache)
            return dispatcher
    _warn_of_no_cache()
    return numba.njit(**options)(function)


def _cache_folders() -> Iterator[str | None]:
    """numba's own choice, beside the source or in the user's home; and then a spare folder.

    Cached code is executed, so a spare one must be this user's, and closed to all others.
    """
    yield None
    for parent in filter(None, (os.environ.get(tuning.SPARE_CACHE), tempfile.gettempdir())):
        user = os.getuid() if hasattr(os, "getuid") else 0
        folder = os.path.join(parent, f"trexflow-kernels-{user}")
        with suppress(OSError):
            os.makedirs(folder, 0o700, exist_ok=True)
            status = os.lstat(folder)
            if status.st_uid == user and (not status.st_mode & 0o022 or os.name == "nt"):
                yield folder


@contextmanager
def _caching_in(folder: str | None) -> Iterator[None]:
    config: Any = numba.config
    before, config.CACHE_DIR = config.CACHE_DIR, folder or config.CACHE_DIR
    try:
        yield
    finally:
        config.CACHE_DIR = before


@cache
def _warn_of_no_cache() -> None:
    logging.getLogger("trexflow").warning(
        "There is nowhere to keep compiled code, so every large job compiles it again. Name a "
        "folder that can be written to in NUMBA_CACHE_DIR."
    )


class _ForgivingCache:
    """numba doesn't sync its cache, so a power cut may damage it. That only costs a compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._cache.load_overload(*arguments)
        except Exception:  # pickle has many ways to fail
            with suppress(OSError):
                self._cache.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # as on a full disk, or where a damaged index can't be replaced
            self._cache.save_overload(*arguments)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a step of an inner loop. It can't allocate, as its arrays aren't counted.

    Counting their references is atomic, and so makes threads that share an array wait.
    """
    return compiled(function, _nrt=False, error_model="numpy", forceinline=True)


def frozen(array: Array) -> Array:
    """Return a read-only view, as mapped files are, so that each kernel is compiled only once."""
    array = np.ascontiguousarray(array).view()
    array.flags.writeable = False
    return array


@compiled
def aligned(size: int, like: Array) -> Array:
    """So many zeros of another array's type, which begin on a cache line."""
    buffer = np.zeros(size + 64, like.dtype)
    start = (64 - buffer.ctypes.data % 64) % 64 // buffer.itemsize
    return buffer[start : start + size]
