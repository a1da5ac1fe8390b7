"""A VCF or BCF as a series of small ones, since htslib can't start in the middle of a file."""

import codecs
import re
from collections.abc import Iterator
from itertools import dropwhile
from typing import BinaryIO, NamedTuple

from trexflow.notes import Note
from trexflow.readers.unzipping import DAMAGE

_BCF = b"BCF\x02"
_FIXED_COLUMNS = re.compile(rb"([^\t]*)\t(?:[^\t]*\t){7}([^\t]*)\t")
_LONGEST_RECORD = 1 << 30


class Stretch(NamedTuple):
    """Some positions of one chromosome, and the places in the file between which they lie."""

    start: int  # 0 for the first record
    stop: int
    chromosome: bytes  # as a record has it
    first: int
    last: int


def read_header(stream: BinaryIO) -> bytes:
    """Leaves the stream at the first variant."""
    start = stream.read(9)
    if start.startswith(_BCF):
        return start + stream.read(int.from_bytes(start[5:], "little"))
    stream.seek(0)
    lines = []
    while line := stream.readline():
        lines.append(line)
        if line.strip() and not line.removeprefix(codecs.BOM_UTF8).startswith(b"##"):
            break
    return b"".join(lines)


def is_bcf(header: bytes) -> bool:
    return header.startswith(_BCF)


def with_declared_fields(header: bytes) -> bytes:
    """A VCF needn't declare its fields, and htslib would then take numbers for text."""
    if is_bcf(header):
        return header
    *meta, columns = header.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True) or [b""]
    meta = [line for line in meta if not re.match(rb"##FORMAT=<ID=(DS|HDS|GP),", line)]
    declared = b'##FORMAT=<ID=%b,Number=.,Type=Float,Description="">\n'
    return b"".join(
        [*meta, *(declared % name for name in (b"DS", b"HDS", b"GP")), columns.rstrip() + b"\n"]
    )


def with_declared_names(header: bytes, records: bytes) -> bytes:
    """cyvcf2 crashes on a malformed line that also has a name which the header lacks."""
    if is_bcf(header):
        return header
    contigs, fields, start = set[bytes](), set[bytes](), 0
    while start < len(records):
        end = records.find(b"\n", start) + 1 or len(records)
        if match := _FIXED_COLUMNS.match(records, start, end):
            contigs.add(match[1])
            fields.update(match[2].split(b":"))
        start = end
    lines = [b"##contig=<ID=%b>\n" % name for name in sorted(contigs)]
    lines += [
        b'##FORMAT=<ID=%b,Number=1,Type=String,Description="">\n' % name
        for name in sorted(fields - {b"."})
    ]
    meta, mark, columns = header.rpartition(b"#CHROM")
    return b"".join([meta, *lines, mark, columns])


def records_in(
    stream: BinaryIO, header: bytes, stretch: Stretch | None = None, is_at_start: bool = True
) -> Iterator[bytes]:
    """The lines or binary records that follow; or those of a stretch, whose file is sorted."""
    records: Iterator[bytes] = _records(stream) if is_bcf(header) else filter(bytes.strip, stream)
    if stretch is None:
        yield from records
        return
    if is_at_start:
        records = dropwhile(lambda each: place_of(each, header)[0] != stretch.chromosome, records)
    for record in records:
        chromosome, position = place_of(record, header)
        if chromosome != stretch.chromosome or position > stretch.last:
            return
        if position >= stretch.first:
            yield record


def place_of(record: bytes, header: bytes) -> tuple[bytes, int]:
    """A record's chromosome, as it has it, and its position."""
    if is_bcf(header):
        return record[8:12], 1 + int.from_bytes(record[12:16], "little", signed=True)
    chromosome, position, _ = record[:1000].split(b"\t", 2)
    return chromosome, int(position)


def pieces(
    records: Iterator[bytes], header: bytes, size: int, notes: list[Note]
) -> Iterator[bytes]:
    """Whole records, of about this many bytes in all. Those before a fault come before it."""
    held, piece = 0, list[bytes]()
    try:
        for record in records if is_bcf(header) else _checked(records, header, notes):
            piece.append(record)
            if (held := held + len(record)) >= size:
                yield b"".join(piece)
                held, piece = 0, []
    except (*DAMAGE, ValueError):
        yield b"".join(piece)
        raise
    yield b"".join(piece)


def _checked(lines: Iterator[bytes], header: bytes, notes: list[Note]) -> Iterator[bytes]:
    """The lines without FILTER and INFO, which aren't used. What htslib crashes on is refused."""
    previous, samples = b"", header.rpartition(b"#CHROM")[2].count(b"\t") - 8
    may_begin_with_phase = not re.match(rb"##fileformat=VCFv4\.[0-3]", header)
    for line in lines:
        if line.startswith(b"#"):
            raise ValueError("a second header begins there")
        *fixed, calls = line.split(b"\t", 9)
        if len(fixed) < 9:
            raise ValueError("its line has too few columns")
        if (count := calls.rstrip().count(b"\t") + 1) != samples:
            raise ValueError(f"it has {count:,} calls for {samples:,} samples")
        if not line.endswith(b"\n"):
            _check_last_call(line, previous, notes)
        previous, line = line, b"\t".join([*fixed[:6], b".", b".", fixed[8], calls])
        if may_begin_with_phase and (b"\t|" in line or b"\t/" in line):
            line = re.sub(rb"\t[|/](?=[\d.])", b"\t", line)
        yield line


def _check_last_call(line: bytes, previous: bytes, notes: list[Note]) -> None:
    """Cut short, 0/1 would pass for a haploid 0."""
    *others, last = line.split(b"\t")[9:]
    like = [previous.rpartition(b"\t")[2]] if previous else others
    if last[-1:] in b"/|:," or (like and _parts(last) < min(map(_parts, like))):
        raise EOFError("the file ends within its last call")
    text = "the VCF has no line break at its end, so it may have been cut short."
    notes.append(Note(text, is_warning=True))


def _parts(call: bytes) -> int:
    return len(re.split(rb"[/|:,]", call))


def _records(stream: BinaryIO) -> Iterator[bytes]:
    """Each begins with the lengths of its two parts."""
    while lengths := stream.read(8):
        wanted = int.from_bytes(lengths[:4], "little") + int.from_bytes(lengths[4:], "little")
        if wanted > _LONGEST_RECORD:
            raise ValueError("its length is impossible")
        if len(record := lengths + stream.read(wanted)) < 8 + wanted:
            raise EOFError("the file ends within it")
        yield record
