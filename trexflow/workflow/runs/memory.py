"""This process's memory: how much it has used, and saying so when that was over its budget."""

import ctypes
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from trexflow.workflow.messages import size_text

_SLACK = 1.1
_M_ARENA_MAX = -8


def peak_memory() -> int:
    """The most that this process has had resident, in bytes, mapped files included."""
    if sys.platform == "win32":
        return int(psutil.Process().memory_info().peak_wset)
    if sys.platform == "linux":  # where getrusage would count the parent's memory too
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def share_heaps(count: int) -> None:
    """glibc would give each thread its own, and so hold on to what waiting threads have freed."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, count)


def overrun(budget: int, peak_before: int) -> str | None:
    """A warning, if the work since `peak_before` took the process beyond the budget."""
    if (peak := peak_memory()) <= max(peak_before, _SLACK * budget):
        return None
    return (
        f"This run has needed {size_text(peak)} of memory, more than compute.memory "
        f"({size_text(budget)}), as some of its needs don't shrink with the budget. The result is "
        "the same, but set compute.memory to at least that, and it may also be faster."
    )
