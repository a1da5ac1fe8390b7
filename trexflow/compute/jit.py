"""Compiling a loop with numba. Import this only for work that repays loading the compiler."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np

from trexflow.compute.arrays import Array

if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
    raise ImportError("NUMBA_DISABLE_JIT is set")  # so callers use NumPy, as without numba


def compiled(function: Callable[..., Any], **more: Any) -> Any:
    """Compile a function so that it releases the interpreter's lock and may reorder sums."""
    options: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, **more}
    try:
        dispatcher: Any = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is nowhere to keep the machine code
        return numba.njit(**options)(function)
    dispatcher._cache = _ForgivingCache(dispatcher._cache)
    return dispatcher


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
