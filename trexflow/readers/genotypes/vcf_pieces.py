"""A VCF or BCF as a series of small ones, since htslib can't start in the middle of a file."""

from collections.abc import Iterator
from typing import BinaryIO

_BCF = b"BCF\x02"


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
    """Whole records, of about this many bytes in all."""
    while piece := _records(stream, size) if header.startswith(_BCF) else _lines(stream, size):
        yield piece


def _lines(stream: BinaryIO, size: int) -> bytes:
    return stream.read(size) + stream.readline()


def _records(stream: BinaryIO, size: int) -> bytes:
    """Each begins with the lengths of its two parts."""
    piece = bytearray()
    while len(piece) < size and (lengths := stream.read(8)):
        wanted = int.from_bytes(lengths[:4], "little") + int.from_bytes(lengths[4:], "little")
        piece += lengths + (record := stream.read(wanted))
        if len(lengths) < 8 or len(record) < wanted:
            raise EOFError("the file ends within a variant")
    return bytes(piece)
