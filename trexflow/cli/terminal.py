"""Progress and failures, all on stderr."""

import errno
import shlex
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from trexflow.cli import limits
from trexflow.cli.signals import ending_at_signals, stand_still_if_stopping
from trexflow.errors import InputError, TrexflowError
from trexflow.workflow.messages import Reporter, duration_text

_LOG_SECONDS, _LONGEST_SILENCE = 10.0, 20.0
_QUIET_SECONDS = 0.5  # a shorter task shows no progress


def printable(text: str) -> str:
    """Users' text, with control characters spelled out so that they can't steer the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class Terminal(Reporter):
    """Progress bars on a terminal, and plain lines elsewhere."""

    owns_the_process = True

    def __init__(self) -> None:
        self.run_id: str | None = None
        self._bar: Any = None
        self._warned: set[str] = set()
        self._activity, self._done, self._next_line = "", 0, 0.0
        self._last_line = time.monotonic()
        self._is_told_in_part = False  # whether a log's last line on this activity isn't its end

    def started(self, run_id: str) -> None:
        self.run_id = run_id
        super().started(run_id)

    def note(self, message: str) -> None:
        self.clear()
        self._say(message)

    def _say(self, message: str) -> None:
        self._last_line = time.monotonic()
        with suppress(OSError):  # a closed terminal, or a log on a full disk, shouldn't end a run
            click.echo(printable(message), err=True)

    def warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            self.note(f"Warning: {message}")

    def progress(self, activity: str, done: int, total: int) -> None:
        stand_still_if_stopping()
        if activity != self._activity or done < self._done:
            self.finish()
            self._activity, self._next_line = activity, time.monotonic() + _QUIET_SECONDS
            # Many short tasks in a row mustn't add up to a long silence.
            self._next_line = min(self._next_line, self._last_line + _LOG_SECONDS)
        self._done = done
        if self._bar is not None:
            self._bar.total = total
            self._bar.update(done - self._bar.n)
        elif time.monotonic() >= self._next_line and sys.stderr.isatty():
            from tqdm import tqdm

            shape = "{desc}: {percentage:3.0f}%|{bar}| {n:,}/{total:,} [{remaining} left]"
            shape = shape if total else "{desc}: {n:,} [{elapsed}]"
            self._bar = tqdm(
                desc=printable(activity), total=total, initial=done, leave=False, bar_format=shape
            )
        elif time.monotonic() >= self._next_line or (self._is_told_in_part and done == total):
            self.note(f"{activity}: {done:,} of {total:,}" if total else f"{activity}: {done:,}")
            self._next_line = time.monotonic() + _LOG_SECONDS
            self._is_told_in_part = done < total

    def finish(self) -> None:
        """The activity is over, though its total may have been only an estimate or a bound."""
        self.clear()
        if self._is_told_in_part:
            self._is_told_in_part = False
            self._say(f"{self._activity}: done")

    def clear(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._last_line = time.monotonic()
            self._bar = None

    @contextmanager
    def never_silent(self) -> Iterator[None]:
        """Some steps, such as a library's, have no progress to report."""
        ended, start = threading.Event(), time.monotonic()

        def watch() -> None:
            while not ended.wait(_LONGEST_SILENCE / 10):
                if (bar := self._bar) is not None:
                    bar.refresh()
                elif time.monotonic() > self._last_line + _LONGEST_SILENCE:
                    self._say(f"Still working, after {duration_text(time.monotonic() - start)}.")

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    def say_interrupted(self) -> None:
        self.note("Interrupted.")
        self.say_how_to_resume()

    def say_how_to_resume(self) -> None:
        if self.run_id:
            self.note(f"To continue: trexflow resume {self.run_id}{store_option()}")


def store_option() -> str:
    for before, argument in zip(sys.argv, sys.argv[1:], strict=False):
        if before == "--store" or argument.startswith("--store="):
            return " --store " + shlex.quote(argument.removeprefix("--store="))
    return ""


@contextmanager
def failures_as_messages() -> Iterator[Terminal]:
    terminal = Terminal()
    try:
        with ending_at_signals(terminal.say_interrupted):
            yield terminal
        terminal.finish()
        return
    except BaseException as error:
        if isinstance(error, TrexflowError):
            terminal.note(f"Error: {error}")
            status = error.exit_status
        elif limits.memory_limit() and _may_be_for_want_of_memory(error):
            terminal.note(
                f"Error: this process's memory limit was reached ({error!r}). {limits.advice()}"
            )
            status = 1
        elif isinstance(error, OSError | MemoryError) and not isinstance(error, BrokenPipeError):
            terminal.note(f"Error: {_explain(error)}")
            status = 1
        else:
            raise
    finally:
        terminal.clear()
    if status != InputError.exit_status:
        terminal.say_how_to_resume()
    sys.exit(status)


def _may_be_for_want_of_memory(error: BaseException) -> bool:
    """Loading a library, mapping a file and starting a thread each fail in their own way."""
    signs = "failed to map", "allocate memory", "new thread", "shared object", "launch worker"
    is_a_failure = isinstance(error, ImportError | OSError | RuntimeError)
    return isinstance(error, MemoryError) or (is_a_failure and any(s in str(error) for s in signs))


def _explain(error: OSError | MemoryError) -> str:
    if isinstance(error, MemoryError):
        return "this machine ran out of memory. Lower compute.memory or compute.threads."
    if error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None)):
        return (
            f"the disk is full ({error.strerror}). Nothing that was saved is lost. Free some "
            "space; `trexflow rm` and `trexflow gc` still work."
        )
    place = f"{error.filename}: " if error.filename else ""
    return f"{place}{error.strerror or error}. Check the path, and that you may use it."
