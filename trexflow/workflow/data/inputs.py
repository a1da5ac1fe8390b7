"""The user's files: which they are, whether they have changed, and opening them."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from trexflow.errors import InputError
from trexflow.readers.base import Options, Reader
from trexflow.readers.formats import reader_for, require_file
from trexflow.readers.simulated import Simulated
from trexflow.store.files import feather
from trexflow.store.files.catalogue import DATASETS, recipe_key
from trexflow.store.files.folders import Draft
from trexflow.workflow.config.keys import Data

WORTH_SAVING = 10**9  # bytes: the digest of a larger file is kept for a resumed import
_DIGESTS = "sha256"


class Input(NamedTuple):
    """A file as it was at some moment. It counts as unchanged while these are."""

    path: str
    role: str
    size: int
    modified_ns: int
    changed_ns: int  # unlike the time of modification, a program can't set this back

    @classmethod
    def of(cls, path: Path, role: str) -> "Input":
        require_file(path, f"data.{role}")
        status = path.stat()
        return cls(str(path), role, status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    def require_unchanged(self) -> None:
        path = Path(self.path)
        if not path.is_file() or Input.of(path, self.role) != self:
            fate = "has changed" if path.exists() else "has gone"
            raise InputError(
                f"the input {path} {fate} since this run began, and its import hadn't finished. "
                "Going on could mix old and new data, so start a new run with `trexflow run`."
            )


def list_inputs(data: Data) -> list[Input]:
    found: dict[Path, Input] = {}
    for name in data.x:
        require_file(Path(name), "data.x")
        for path in reader_for(Path(name)).files(Path(name)):
            found.setdefault(path, Input.of(path, "x"))
    for role, source in (("y", data.y), ("covariates", data.covariates)):
        if source and source.file:
            found.setdefault(Path(source.file), Input.of(Path(source.file), role))
    return list(found.values())


def x_options(data: Data) -> Options:
    return Options(data.variables, data.id, data.header, data.decimal, data.sheet, data.named_in_x)


def open_x(data: Data) -> list[Reader]:
    if data.simulate:
        return [Simulated(data.simulate.n, data.simulate.p, data.simulate.seed)]
    return [reader_for(Path(name))(Path(name), x_options(data)) for name in data.x]


def dataset_key(data: Data, inputs: list[Input]) -> str:
    """The same for any response, so that x is imported once."""
    recipe: dict[str, Any] = {"x": data.x, "files": sorted(i for i in inputs if i.role == "x")}
    if data.simulate:
        recipe["simulate"] = [data.simulate.n, data.simulate.p, data.simulate.seed]
    if any(reader_for(Path(name)).uses_options for name in data.x):
        recipe["options"] = [data.variables, data.id, data.header, data.decimal, data.sheet]
        recipe["layout"] = [reader.layout_key() for reader in open_x(data)]  # reads a few lines
    return recipe_key(DATASETS, recipe)


@contextmanager
def hashing(inputs: list[Input], draft: Draft) -> Iterator[Callable[[], dict[str, str]]]:
    """Take the files' SHA-256 in the background. Yields a function that waits for them."""
    abandoned = threading.Event()
    saved = dict(feather.File(path).notes["sha256"] for path in draft.recover(_DIGESTS))

    def sha256(path: str, size: int) -> str:
        if path in saved:
            return str(saved[path])
        digest, buffer = hashlib.sha256(), memoryview(bytearray(1 << 20))
        with open(path, "rb", buffering=0) as file:
            while not abandoned.is_set() and (count := file.readinto(buffer)):
                digest.update(buffer[:count])
        if size >= WORTH_SAVING and not abandoned.is_set():
            draft.write(_DIGESTS, len(saved), {"size": [size]}, sha256=[path, digest.hexdigest()])
            saved[path] = digest.hexdigest()
        return digest.hexdigest()

    def finish() -> dict[str, str]:
        for file in inputs:
            file.require_unchanged()
        return digests.result()

    with ThreadPoolExecutor(1) as executor:
        digests = executor.submit(
            lambda: {file.path: sha256(file.path, file.size) for file in inputs}
        )
        try:
            yield finish
        finally:
            abandoned.set()
