"""How the memory budget is shared out. Nothing here changes a result.

Guessing and scanning take turns, and each leaves room for what the allocator holds back.
"""

import os
from dataclasses import dataclass, field

MB = 10**6
INTERPRETER_BYTES = 200 * MB  # Python and the libraries, before any data
SCAN_THREAD_BYTES = 56 * MB  # one mapped file of the dataset, and scratch space


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Budget:
    """The bytes and threads that a run may use, and each part's share of them."""

    memory: int = 1000 * MB
    threads: int = field(default_factory=available_cores)

    @property
    def usable(self) -> int:
        return max(self.memory - INTERPRETER_BYTES, self.memory // 4)

    @property
    def scan_threads(self) -> int:
        return self.threads_for(SCAN_THREAD_BYTES)

    def threads_for(self, size: int) -> int:
        """How many threads can work at once, if each needs so many bytes."""
        return max(1, min(self.threads, int(0.6 * self.usable) // size))

    def share_of(self, threads: int) -> "Budget":
        """One thread's share, where so many solve problems of their own."""
        return Budget(self.memory - self.usable + self.usable // threads, 1)

    @property
    def solver_bytes(self) -> int:
        """The room for paused experiments' factorisations. Any beyond it are rebuilt on use."""
        return int(0.3 * self.usable)

    @property
    def panel_bytes(self) -> int:
        """The room for the candidates of signals. Any beyond it are read again."""
        return int(0.25 * self.usable)

    # These take the bytes that one column needs, and give a number of columns.

    def working_variables(self, size: int, most: int) -> int:
        return self._columns(0.15, size, most)

    def working_dummies(self, size: int, experiments: int) -> int:
        return self._columns(0.2 / experiments, size, most=256)

    def knots(self, size: int) -> int:
        """How many knots may wait for a scan."""
        return self._columns(0.125, size, most=20_000)

    def _columns(self, share: float, size: int, most: int) -> int:
        return max(4, min(most, int(share * self.usable) // size))
