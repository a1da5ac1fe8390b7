"""Dask workers as a pool. They share the store's file system, and never touch the ledger."""

import logging
import pickle
import secrets
import socket
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from trexflow.compute.budget import INTERPRETER_BYTES, SCAN_THREAD_BYTES
from trexflow.compute.parallel import blas_threads, in_order
from trexflow.errors import TrexflowError, counted, import_extra
from trexflow.method.spec.settings import Compute
from trexflow.version import __version__
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs.workers import start_quiet_tracker, starting_workers

CONNECT_SECONDS = 10
_LOOK_SECONDS = 2
_WAITING = "Waiting for a Dask worker"


@contextmanager
def cluster(compute: Compute, folder: Path, reporter: Reporter) -> Iterator["DaskPool"]:
    """`folder` is one in the store, which every worker must be able to see."""
    distributed = import_extra("distributed", "dask", "compute.scheduler")
    for handler in logging.getLogger("distributed").handlers:
        handler.setLevel(logging.CRITICAL)  # faults are reported below, once
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore", category=UserWarning))
        address: Any = compute.scheduler
        if address == "local":
            affordable = compute.memory // (INTERPRETER_BYTES + SCAN_THREAD_BYTES) - 1
            start_quiet_tracker()
            with starting_workers():
                address = stack.enter_context(
                    distributed.LocalCluster(
                        n_workers=max(1, min(compute.budget.threads, affordable)),
                        threads_per_worker=1,
                        host="127.0.0.1",
                        dashboard_address=None,
                        memory_limit=0,
                        silence_logs=logging.CRITICAL,
                        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    )
                )
        try:
            client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise TrexflowError(
                f"the Dask scheduler at {compute.scheduler} can't be reached ({error}). Check "
                "compute.scheduler, or work on this machine with --set compute.scheduler=null."
            ) from None
        stack.callback(client.close, timeout=2)
        mark = folder / f".{secrets.token_hex(8)}.tmp"
        mark.touch()
        stack.callback(mark.unlink, missing_ok=True)
        pool = DaskPool(client, mark, reporter)
        pool.check_workers()
        yield pool


def _check_worker(mark: Path, version: str) -> None:
    problem = None
    if version != __version__:
        problem = f"has trexflow {__version__}, not {version}. Install the same version everywhere"
    elif not mark.exists():
        problem = (
            f"can't see the store ({mark.parents[2]}). Put the store on a file system that every "
            "worker has at the same path"
        )
    if problem:
        raise TrexflowError(f"a Dask worker on {socket.gethostname()} {problem}.")


def _work(mark: Path, version: str, task: Callable[[Any], Any], piece: Any) -> Any:
    _check_worker(mark, version)  # it may have joined since the others were checked
    blas_threads(1)  # for good: Dask runs one task on each of the worker's cores
    return task(piece)


def _version() -> str:
    return __version__


class DaskPool:
    def __init__(self, client: Any, mark: Path, reporter: Reporter) -> None:
        self._client, self._mark, self._reporter = client, mark, reporter
        self._had_workers = False

    def check_workers(self) -> None:
        client = self._client
        self._check_scheduler()
        with self._errors():
            if not client.nthreads():  # an adaptive cluster grows only once it has a task
                self._result(client.submit(abs, 0, pure=False))
            client.run(_check_worker, self._mark, __version__)
            self._reporter.note(f"Using {counted(len(client.nthreads()), 'Dask worker')}.")
        self._had_workers = True

    def _check_scheduler(self) -> None:
        """Refuse a scheduler that couldn't unpickle the tasks."""
        with self._errors():
            try:
                version = self._client.run_on_scheduler(_version)
                if version == __version__:
                    return
                problem = f"has trexflow {version}, not {__version__}"
            except (ImportError, AttributeError) as error:
                problem = f"lacks trexflow {__version__} or a package that it needs ({error})"
        fix = "Install the same version there as here."
        raise TrexflowError(f"the Dask scheduler {problem}. {fix}")

    def map(self, task: Callable[[Any], Any], pieces: Iterable[Any]) -> Iterator[Any]:
        client = self._client
        with self._errors():
            # Submitted rather than scattered, so that it outlives any worker that holds it.
            shared = client.submit(pickle.loads, pickle.dumps(task), pure=False)
            submit = partial(client.submit, _work, self._mark, __version__, shared, pure=False)
            ahead = 4 * max(sum(client.nthreads().values()), 4)  # enough for a cluster to grow on
            yield from in_order(submit, pieces, ahead, self._result)

    def _result(self, future: Any) -> Any:
        waited = 0
        while True:
            with suppress(TimeoutError):
                return future.result(_LOOK_SECONDS)
            if future.done():  # the timeout may be the task's own
                return future.result()
            waited = 0 if self._client.nthreads() else waited + _LOOK_SECONDS
            if waited:
                self._reporter.progress(f"{_WAITING}, for seconds", waited, 0)
            if waited == _LOOK_SECONDS:
                lost = "All Dask workers are lost. " if self._had_workers else ""
                self._reporter.note(
                    f"{lost}{_WAITING} to start. To go on without, stop this and resume with --set "
                    "compute.scheduler=null."
                )

    @contextmanager
    def _errors(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.comm.core import CommClosedError

        try:
            yield
        except ImportError as error:
            raise TrexflowError(
                f"a Dask worker lacks a package ({error}). Install trexflow for the workers too."
            ) from None
        except Exception as error:
            lost = isinstance(error, CancelledError | CommClosedError | KilledWorker)
            if not lost and self._client.status == "running":
                raise
            raise TrexflowError(
                f"the Dask cluster failed ({type(error).__name__}). Check its scheduler and its "
                "workers' memory, or work on this machine with --set compute.scheduler=null."
            ) from None
