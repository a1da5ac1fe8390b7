"""A limit on this process's memory, as `ulimit -v` and some clusters set.

If it is too low, OpenBLAS ends the process or spins for ever as it loads. So it is looked at first.
"""

import os
import sys

from trexflow.errors import TrexflowError
from trexflow.workflow.messages import size_text

_TO_LOAD = 900_000_000  # bytes of address space that the libraries reserve, with one BLAS thread
_FOR_A_THREAD = 100_000_000  # and for each further one, in NumPy's BLAS and in SciPy's


def memory_limit() -> int | None:
    """The limit in bytes of address space, if any. One on data alone counts twice, for code."""
    if sys.platform == "win32":
        return None
    import resource

    limits = (
        resource.getrlimit(kind)[0] * times
        for kind, times in ((resource.RLIMIT_AS, 1), (resource.RLIMIT_DATA, 2))
        if resource.getrlimit(kind)[0] != resource.RLIM_INFINITY
    )
    return min(limits, default=None)


def advice() -> str:
    return (
        f"Raise the limit (see `ulimit -v` and `ulimit -d`, or the job's request) to at least "
        f"{size_text(2 * _TO_LOAD)}, plus compute.memory and the size of the imported data."
    )


def require_room_to_load() -> None:
    """Refuse too low a limit, and under a tight one start fewer BLAS threads."""
    if (limit := memory_limit()) is None:
        return
    if limit < _TO_LOAD:
        raise TrexflowError(
            f"this process's memory limit is too small to load trexflow's libraries. {advice()}"
        )
    threads = 1 + (limit - _TO_LOAD) // (4 * _FOR_A_THREAD)  # most of the room is for the work
    if threads < (os.cpu_count() or 1):
        os.environ.setdefault("OPENBLAS_NUM_THREADS", str(threads))
