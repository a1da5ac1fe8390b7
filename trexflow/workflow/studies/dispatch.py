"""Where trials run: in processes, on a cluster, or in threads that share their scans of x."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from operator import call
from typing import Any, Self

from trexflow.compute.budget import INTERPRETER_BYTES, MB, Budget
from trexflow.compute.parallel import Piece, Pool, Threads, in_order
from trexflow.errors import TrexflowError
from trexflow.method.mixed_model.components import count_for
from trexflow.method.solvers.shared_scans import sharing_scans
from trexflow.method.solvers.working_set import backend_for
from trexflow.method.variables.variables import Variables
from trexflow.workflow.config.keys import Config
from trexflow.workflow.runs.job import Job
from trexflow.workflow.runs.memory import share_heaps
from trexflow.workflow.runs.workers import start_quiet_tracker, starting_workers
from trexflow.workflow.studies.scores import Outcome
from trexflow.workflow.studies.trials import Trial, Work

# From this many entries on, reading x outweighs the rest of a trial, so sharing scans pays.
SHARED_FROM = 500_000_000
_MOST_SHARING = 32
_HELD_VARIABLES, _HELD_VECTORS = 3000, 100  # typically, by an engine that waits for a scan


def side_by_side(trials: list[Trial], budget: Budget, cluster: Pool | None) -> Iterator[Outcome]:
    with workers(budget, cluster, len(trials)) as execute:
        yield from execute([trial.work for trial in trials])


Execute = Callable[[Sequence[Work]], Iterator[Outcome]]


@contextmanager
def workers(budget: Budget, cluster: Pool | None, most: int) -> Iterator[Execute]:
    """Up to so many, which share the budget. They serve any number of lists of work."""
    count = max(1, min(budget.threads, budget.usable // (INTERPRETER_BYTES + 100 * MB)))
    each = budget if count == 1 else Budget(budget.usable // count, budget.threads // count)
    with Processes(min(count, most)) as processes:
        pool = cluster or (processes if processes.count > 1 else Threads(1))
        yield lambda works: pool.map(call, [replace(work, budget=each) for work in works])


def is_large(variables: Variables) -> bool:
    return len(variables.span) * variables.space.n >= SHARED_FROM


def together(
    trials: list[Trial], job: Job, variables: Variables, configs: list[Config]
) -> Iterator[Outcome]:
    """Run trials on the same large records together, as many at once as fit in memory."""
    budget, held = job.budget, max(_held_bytes(variables, each, job.budget) for each in configs)
    at_once = min(int(0.8 * budget.usable / held), _MOST_SHARING, len(trials))
    if at_once < 2:
        return (trial.work() for trial in trials)
    busy = min(at_once, budget.scan_threads)
    each = Budget(INTERPRETER_BYTES + budget.usable // (busy + 1), budget.threads // busy)
    works = [replace(trial.work, budget=each) for trial in trials]
    share_heaps(busy + 1)
    return sharing_scans(works, at_once, budget.scan_threads, job.progress)


def _held_bytes(variables: Variables, config: Config, budget: Budget) -> float:
    n, data = variables.space.n, config.data
    held = _HELD_VARIABLES * backend_for(variables).bytes_per_variable + _HELD_VECTORS * 8 * n
    if data.relatedness or data.blocks or data.kinship:
        # Some copies of the components, and the changes that families make to each partner.
        held += 8 * n * (4 * count_for(data, n, config.selector.method) + _HELD_VECTORS)
    if config.selector.solver_kind.shares_one_path:
        return held
    dummies = config.selector.experiments * _HELD_VECTORS * 4 * variables.space.n
    return held + dummies + budget.usable / 24  # with its knots


class Processes:
    """A pool for trials, which spend too much time in Python to share one process.

    Its workers start with the first task, and are killed at the end of its block.
    """

    def __init__(self, count: int) -> None:
        self.count, self._others = count, set(multiprocessing.active_children())
        self._executor: ProcessPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._executor:
            for worker in set(multiprocessing.active_children()) - self._others:
                worker.kill()  # their work is either collected or no longer wanted
            self._executor.shutdown(cancel_futures=True)

    def map(self, task: Callable[[Piece], Any], pieces: Iterable[Piece]) -> Iterator[Any]:
        try:
            yield from in_order(partial(self._submit, task), pieces, 4 * self.count)
        except BrokenProcessPool:
            raise TrexflowError(
                "a worker process died, most likely for lack of memory. Lower compute.threads."
            ) from None

    def _submit(self, task: Callable[[Piece], Any], piece: Piece) -> Future[Any]:
        if self._executor is None:
            # Spawned, not forked: a forked worker would keep a killed owner's lock alive.
            context = multiprocessing.get_context("spawn")
            start_quiet_tracker()
            self._executor = ProcessPoolExecutor(self.count, context, initializer=_follow_parent)
        with starting_workers():
            return self._executor.submit(task, piece)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end when it does."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
