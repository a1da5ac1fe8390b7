"""Sizes that several modules share. They change speed and memory, but never a result.

One that only a single module needs stands at the top of that module.
"""

CACHED_ENTRIES = 1 << 16  # float64 numbers that stay in the processor's cache
EXACT_ENTRIES = 1 << 17  # decoded to float64 at a time: few enough to project while still cached
HELD_ENTRIES = 1 << 21  # float64 numbers that one step of a scan may hold: 16 MB for each thread
SUMMARIES_AT_ONCE = 1 << 17  # variables whose summaries are read together
TALL = 4096  # samples, from which work on the working set should not grow with n
WORTH_COMPILING = 2 * 10**8  # entries of x, from which the scans repay loading numba
SPARE_CACHE = "TREXFLOW_SPARE_CACHE"  # a variable that names the store, for compiled code


def worth_compiling(n: int, p: int) -> bool:
    """Say whether numba repays loading. It does sooner with many samples, as steps gain too."""
    return n * p * (10 if n >= TALL else 1) >= WORTH_COMPILING


def held_columns(n: int) -> int:
    """How many float64 columns of n samples to work on at a time."""
    return max(8, min(2048, HELD_ENTRIES // n))
