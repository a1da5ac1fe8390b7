"""Writing files so that a crash leaves either all of one or none of it."""

import mmap
import os
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import xxhash

from trexflow import stopping
from trexflow.errors import DamageError

TEMPORARY = ".tmp"


def checksum(content: bytes | memoryview | mmap.mmap) -> str:
    return xxhash.xxh3_128_hexdigest(content)


def map_file(path: Path) -> mmap.mmap:
    """The mapping ends, and its pages leave this process's memory, with the last array on it."""
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def file_checksum(path: Path) -> str:
    digest = xxhash.xxh3_128()
    with path.open("rb", buffering=0) as file:
        while piece := file.read(1 << 20):
            digest.update(piece)
    return digest.hexdigest()


def check_file(path: Path, expected: str) -> None:
    try:
        found = file_checksum(path)
    except FileNotFoundError:
        raise DamageError(f"{path} is missing") from None
    if found != expected:
        raise damaged(path)


def damaged(path: Path) -> DamageError:
    return DamageError(f"{path} is damaged: its checksum differs from the recorded one")


def sync(descriptor: int) -> None:
    if sys.platform == "darwin":  # where fsync stops at the drive's cache
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make a rename durable. Windows, and some network file systems, have no way to ask."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def make_folder(folder: Path) -> Path:
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)
    return folder


def rename(source: Path, target: Path) -> None:
    os.replace(source, target)
    sync_folder(target.parent)


@contextmanager
def temporary_file(folder: Path) -> Iterator[Path]:
    """A name to write under. The file is removed unless it has been renamed."""
    path = folder / f".{secrets.token_hex(8)}{TEMPORARY}"
    try:
        with stopping.on_stop(path.unlink):
            yield path
    finally:
        path.unlink(missing_ok=True)


@contextmanager
def synced(path: Path) -> Iterator[BinaryIO]:
    with path.open("wb") as file:
        yield file
        file.flush()
        sync(file.fileno())


@contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """A file that appears under its name only once it is whole."""
    with temporary_file(path.parent) as temporary:
        with synced(temporary) as file:
            yield file
        rename(temporary, path)


def size_of(path: Path) -> int:
    total = 0
    for file in [path] if path.is_file() else path.rglob("*"):
        with suppress(FileNotFoundError):
            total += file.stat().st_size if file.is_file() else 0
    return total
