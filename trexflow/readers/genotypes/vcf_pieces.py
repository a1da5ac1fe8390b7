"""A VCF or BCF as a series of small ones, since htslib can't start in the middle of a file."""

import zlib
from collections.abc import Iterator
from typing import BinaryIO

_BCF = b"BCF\x02"
_LONGEST_RECORD = 1 << 30


def read_header(stream: BinaryIO) -> bytes:
    """Leaves the stream at the first variant."""
    start = stream.read(9)
    if start.startswith(_BCF):
        return start + stream.read(int.from_bytes(start[5:], "little"))
    stream.seek(0)
    lines = []
    while line := stream.readline():
        lines.append(line)
        if line.strip() and not line.startswith(b"##"):
            break
    return b"".join(lines)


def pieces(stream: BinaryIO, header: bytes, size: int) -> Iterator[bytes]:
    """Whole records, of about this many bytes in all. Those before a fault come before it."""
    held, piece = 0, list[bytes]()
    try:
        for record in _records(stream) if header.startswith(_BCF) else _lines(stream):
            piece.append(record)
            if (held := held + len(record)) >= size:
                yield b"".join(piece)
                held, piece = 0, []
    except (EOFError, ValueError, zlib.error):
        yield b"".join(piece)
        raise
    yield b"".join(piece)


def _lines(stream: BinaryIO) -> Iterator[bytes]:
    """htslib would crash on some of what is skipped or refused here."""
    for line in stream:
        if line.startswith(b"#"):
            raise ValueError("a second header begins there")
        if len(line.split(b"\t", 9)) == 10:
            yield line
        elif line.strip():
            raise ValueError("its line has too few columns")


def _records(stream: BinaryIO) -> Iterator[bytes]:
    """Each begins with the lengths of its two parts."""
    while lengths := stream.read(8):
        wanted = int.from_bytes(lengths[:4], "little") + int.from_bytes(lengths[4:], "little")
        if wanted > _LONGEST_RECORD:
            raise ValueError("its length is impossible")
        if len(record := lengths + stream.read(wanted)) < 8 + wanted:
            raise EOFError("the file ends within it")
        yield record
