"""Where a region begins in a compressed VCF or BCF, by its .tbi or .csi.

An index sorts records into nested bins, and lists the *chunks* of the file that hold each bin's. A
place in the file is where a compressed block begins, shifted by 16 bits, plus a place within that.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from trexflow.readers.chromosomes import Region, may_mean_another, stretches_on
from trexflow.readers.genotypes.vcf_pieces import Stretch, is_bcf, place_of
from trexflow.readers.unzipping import DAMAGE, unzipped, unzipped_from

_LATE = 60  # seconds by which a file may be newer than its index, as when both were just copied
_TABIX_HEADER = 28  # bytes, before its names


class _Chunk(NamedTuple):
    start: int  # places in the file
    stop: int
    chromosome: bytes  # as a record has it
    first: int  # the positions that its bin covers
    last: int


def stretches_of(
    path: Path, header: bytes, regions: list[Region]
) -> tuple[Path, list[Stretch]] | None:
    """An index, and the regions' stretches in the file's order; None unless one fits the file."""
    for index in (path.with_name(path.name + ending) for ending in (".csi", ".tbi")):
        with (
            suppress(OSError, ValueError, KeyError, struct.error, *DAMAGE),
            index.open("rb") as raw,
        ):
            if index.stat().st_mtime + _LATE >= path.stat().st_mtime:
                chromosomes = dict(_chromosomes(unzipped(raw), header))
                if may_mean_another(chromosomes, regions):
                    return None
                if _ends_at(path, max(c.stop for chunks in chromosomes.values() for c in chunks)):
                    return index, list(_stretches(path, header, chromosomes, regions))
    return None


def _stretches(
    path: Path, header: bytes, chromosomes: dict[str, list[_Chunk]], regions: list[Region]
) -> Iterator[Stretch]:
    """Each begins at a record that is seen to lie before it, so a stale index can't hide one."""
    previous = None  # the last chunk of the chromosome before
    for name, chunks in sorted(chromosomes.items(), key=lambda each: min(each[1])):
        _require_as_indexed(path, header, min(chunks))
        for first, last in stretches_on(name, regions):
            if before := max((c for c in chunks if c.last < first), default=previous):
                _require_as_indexed(path, header, before)
            start = before.start if before else 0
            stop = max((c.stop for c in chunks if c.first <= last), default=start)
            yield Stretch(start, stop, chunks[0].chromosome, first, last)
        previous = max(chunks)


def _require_as_indexed(path: Path, header: bytes, chunk: _Chunk) -> None:
    with path.open("rb") as raw:
        stream = unzipped_from(raw, chunk.start >> 16)
        stream.read(chunk.start & 0xFFFF)
        chromosome, position = place_of(stream.read(1000), header)
    if chromosome != chunk.chromosome or not chunk.first <= position <= chunk.last:
        raise ValueError("the index is of another file")


def _ends_at(path: Path, place: int) -> bool:
    """An index of an earlier form of the file may have a fresh date, but it ends elsewhere."""
    with path.open("rb") as raw:
        is_within = place >> 16 <= path.stat().st_size
        rest = unzipped_from(raw, place >> 16).read((place & 0xFFFF) + 1)
        return is_within and len(rest) == place & 0xFFFF


def _chromosomes(index: BinaryIO, header: bytes) -> Iterator[tuple[str, list[_Chunk]]]:
    """Each one's name and chunks."""

    def read(form: str) -> tuple[Any, ...]:
        return struct.unpack("<" + form, index.read(struct.calcsize("<" + form)))

    magic = index.read(4)
    if is_csi := magic == b"CSI\1":
        shift, depth, length = read("3i")
        names, (count,) = index.read(length)[_TABIX_HEADER:].split(b"\0"), read("i")
    elif magic == b"TBI\1":
        shift, depth, (count, *_, length) = 14, 5, read("8i")
        names = index.read(length).split(b"\0")
    else:
        raise ValueError("not an index")
    named = _contigs(header) if is_bcf(header) else dict(enumerate(names))
    for number in range(count):
        key = number.to_bytes(4, "little") if is_bcf(header) else named[number]
        chunks = []
        for _ in range(*read("i")):
            bin_number, *_, length = read("IQi" if is_csi else "Ii")
            places = read(f"{2 * length}Q")
            if covered := _covered(bin_number, shift, depth):
                spans = zip(places[::2], places[1::2], strict=True)
                chunks += [_Chunk(start, stop, key, *covered) for start, stop in spans]
        if not is_csi:
            index.read(8 * read("i")[0])  # its linear index
        if chunks:
            yield named[number].decode(errors="replace"), chunks


def _covered(bin_number: int, shift: int, depth: int) -> tuple[int, int] | None:
    """A bin's span; None for the last, which holds counts. Position 0 is in the first bin."""
    for level in range(depth + 1):
        if bin_number < 8**level:
            size = 1 << shift + 3 * (depth - level)
            return bin_number * size, (bin_number + 1) * size
        bin_number -= 8**level
    return None


def _contigs(header: bytes) -> dict[int, bytes]:
    """A BCF's, by number."""
    contigs = {}
    for number, line in enumerate(re.findall(rb"##contig=<(.*)>", header)):
        keys = dict(re.findall(rb"(?:^|,)(ID|IDX)=([^,]*)", line))
        contigs[int(keys.get(b"IDX", number))] = keys[b"ID"]
    return contigs
