"""Lines of text, however they were compressed, encoded and ended."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from trexflow.errors import InputError
from trexflow.notes import Note
from trexflow.readers.unzipping import DAMAGE, unzipped

LONGEST_LINE = 200_000_000  # characters: ten million variables at full precision
_BATCH = 1 << 18  # characters
_BLANK = "\x1a \t\n\xa0"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str | None:
    """The encoding that a file's first bytes show; None if they aren't text."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if b"\0" not in start:
        return "utf-8-sig"
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[0::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes) and b"\0\0\0" not in start:
            return encoding
    return None


class TextFile:
    def __init__(self, path: Path, notes: list[Note]) -> None:
        self.path, self._notes = path, notes
        self.share_read = 0.0  # of the bytes on disk
        self.characters_read = 0

    def place(self) -> list[int]:
        """Where the next line begins, and the number of the last."""
        return [self._file.tell(), self._number]

    def lines(self, place: list[int] | None = None) -> Iterator[tuple[int, str]]:
        """(line number, line without its ending), blank lines left out."""
        with self._opened() as (raw, file):
            size = max(self.path.stat().st_size, 1)
            if place:
                file.seek(place[0])
                self._number = place[1]
            while line := file.readline(LONGEST_LINE + 1):
                self._number += 1
                self.characters_read += len(line)
                self.share_read = raw.tell() / size
                if len(line) > LONGEST_LINE:
                    raise InputError(
                        f"{self.path}, line {self._number}: the line is longer than "
                        f"{LONGEST_LINE:,} characters. Put the variables in rows, or use .npy."
                    )
                line = line if line.isascii() else self._repair(line)
                if line.strip(_BLANK):
                    yield self._number, line.rstrip("\n")

    def batches(self) -> Iterator[list[str]]:
        """The lines in batches and without their numbers, which is faster where they are short."""
        with self._opened() as (_, file):
            while text := file.read(_BATCH) + file.readline(LONGEST_LINE):
                lines = text.split("\n")
                self._number += len(lines) - 1
                if not text.isascii():
                    lines = list(map(self._repair, lines))
                yield [line for line in lines if line.strip(_BLANK)]

    @contextmanager
    def _opened(self) -> Iterator[tuple[BinaryIO, io.TextIOWrapper]]:
        self._number = 0
        with self.path.open("rb") as raw:
            try:
                self._file = self._decoded(raw)
                yield raw, self._file
            except (*DAMAGE, UnicodeError) as error:
                raise InputError(
                    f"{self.path} is damaged or cut short after line {self._number} ({error}). "
                    "Copy or save it again."
                ) from None

    def _decoded(self, raw: BinaryIO) -> io.TextIOWrapper:
        stream = unzipped(raw)
        encoding = encoding_of(stream.read(4096))
        stream.seek(0)
        if encoding is None:
            raise InputError(
                f"{self.path} is not a text table, and its name doesn't end like another format "
                "that trexflow reads. Save it as CSV, .xlsx, Parquet, Feather, .npy, .h5ad, "
                "PLINK, VCF or BGEN, or from Stata, SPSS, SAS or R, with the usual ending."
            )
        errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
        return io.TextIOWrapper(stream, encoding, errors)

    def _repair(self, line: str) -> str:
        try:
            line.encode()
        except UnicodeEncodeError:
            note = Note(f"{self.path.name} is not UTF-8, so it was read as Windows-1252.")
            if note not in self._notes:
                self._notes.append(note)
            return line.encode(errors="surrogateescape").decode("cp1252", errors="replace")
        return line.lstrip("\ufeff")


def is_text_file(path: Path) -> bool:
    with suppress(OSError, *DAMAGE), path.open("rb") as raw:
        start = unzipped(raw).read(4096)
        return not start.startswith(b"l\x1b") and encoding_of(start) is not None
    return False


def estimate_lines(path: Path) -> int:
    """Exact for a small file; otherwise from the length of the first lines."""
    file, lines, characters = TextFile(path, []), 0, 0
    for _, line in file.lines():
        lines, characters = lines + 1, characters + len(line)
        if characters > 8_000_000 and lines >= 8:
            return round(lines / file.share_read)
    return lines
