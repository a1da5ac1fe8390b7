"""VCF and BCF: the count of alleles other than the reference, or its dosage (DS) if present."""

import tempfile
import zlib
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from trexflow.errors import InputError, TrexflowError, import_extra
from trexflow.method.arrays import Array
from trexflow.method.matrix.encodings import Genotypes
from trexflow.readers.base import Block, Options, Reader
from trexflow.readers.genotypes.variants import Variant, variant, variant_labels
from trexflow.readers.genotypes.vcf_pieces import pieces, read_header
from trexflow.readers.text import estimate_lines
from trexflow.readers.unzipping import BGZF_HEADER, is_bgzf, unzipped

_UNPACKED_ENTRIES = 1 << 22
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


class Vcf(Reader):
    genotypes = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._check_ending()
        file = self._open()
        self.across["id"] = list(file.samples)
        self.width = len(file.samples)
        has_dosages = "##FORMAT=<ID=DS," in file.raw_header
        self._header_lines = file.raw_header.count("\n")
        file.close()
        if not self.width:
            raise InputError(f"{path} has no samples. Use a VCF with genotype columns.")
        self.encoding = "dense" if has_dosages else "genotypes"
        self.dtype = np.dtype(np.float32 if has_dosages else np.uint8)

    def _check_ending(self) -> None:
        """A file that is cut at the end of a compressed block would otherwise read as whole."""
        with self.path.open("rb") as raw:
            start = raw.read(BGZF_HEADER)
            raw.seek(max(self.path.stat().st_size - len(_BGZF_END), 0))
            if is_bgzf(start) and raw.read() != _BGZF_END:
                raise InputError(
                    f"{self.path} is truncated: its end marker is missing. Copy it again."
                )

    def _open(self, piece: str | None = None) -> Any:
        cyvcf2 = import_extra("cyvcf2", "genetics", "Reading VCF and BCF files")
        cyvcf2.cyvcf2.set_htslib_log_level(0)  # its faults are reported below, once
        try:
            return cyvcf2.VCF(piece or str(self.path))
        except Exception as error:  # cyvcf2 raises plain Exception
            raise InputError(
                f"{self.path} has no readable VCF header ({error}). Check it with bcftools view."
            ) from None

    def blocks(self, start: int, size: int) -> Iterator[Block]:
        size = max(1, min(size, _UNPACKED_ENTRIES // self.width, 50_000))
        records = self._records(start)
        while batch := list(islice(records, size)):
            variants, rows = zip(*batch, strict=True)
            values = np.array(rows)
            if self.encoding == "genotypes":
                values = Genotypes.encode(values)
            yield Block(values, variant_labels(variants))

    def _records(self, start: int) -> Iterator[tuple[Variant, Array]]:
        number, mark = self.bookmarks.before(start)
        offset, last = mark or (0, "the header")
        with self.path.open("rb") as raw:
            try:
                header = read_header(stream := unzipped(raw))
                stream.seek(offset or stream.tell())
                for piece in pieces(stream, header, self.bookmarks.spacing):
                    if offset:
                        self.bookmarks.add(number, [offset, last])
                    for record in self._parsed(header, piece):
                        if number >= start:
                            counted = ",".join(record.ALT) or "."
                            label = variant(
                                record.ID, record.CHROM, record.POS, counted, record.REF
                            )
                            yield label, self._values(record)
                        number, last = number + 1, f"{record.CHROM}:{record.POS}"
                    offset = stream.tell()
            except (OSError, TrexflowError):
                raise
            except Exception as error:
                raise InputError(
                    f"{self.path}: variant {number + 1}, after {last}, can't be read ({error}). "
                    "The file is truncated or malformed there. Check it with bcftools view."
                ) from None

    def _parsed(self, header: bytes, piece: bytes) -> Iterator[Any]:
        with tempfile.TemporaryFile() as scratch:  # nameless, so that a kill leaves nothing
            scratch.writelines([header, piece])
            scratch.seek(0)
            with closing(self._open(f"/dev/fd/{scratch.fileno()}")) as file:
                yield from file

    def _values(self, record: Any) -> Array:
        if "DS" not in record.FORMAT:
            counts = self._counts(record)
            if self.encoding == "genotypes":
                return counts
            return np.where(counts < 0, np.nan, counts).astype(np.float32)
        if self.encoding == "genotypes":
            raise ValueError("it has dosages, DS, which the header doesn't declare")
        dosages = record.format("DS").sum(axis=1, dtype=np.float32)
        if "GT" in record.FORMAT and np.isnan(dosages).any():
            counts = self._counts(record)
            dosages = np.where(np.isnan(dosages) & (counts >= 0), counts, dosages)
        return dosages

    def _counts(self, record: Any) -> Array:
        """-1 where any allele is missing. A haploid call counts twice, as in PLINK."""
        if "GT" not in record.FORMAT:
            raise ValueError("it has neither genotypes, GT, nor dosages, DS")
        alleles = record.genotype.array()[:, :-1]  # the last column is the phase
        if alleles.shape[1] > 2 or len(alleles) != self.width:
            raise ValueError("it needs one haploid or diploid call for each sample")
        first, second = alleles[:, 0], alleles[:, -1]
        second = np.where(second == -2, first, second)
        counts = (first > 0).astype(np.int8) + (second > 0)
        return np.where((first < 0) | (second < 0), np.int8(-1), counts)

    def estimate_count(self) -> int:
        if ".bcf" not in self.path.suffixes:
            return max(estimate_lines(self.path) - self._header_lines + 1, 1)
        expansion = 1.0
        with self.path.open("rb") as raw, suppress(EOFError, zlib.error):  # left to the import
            expansion = len(unzipped(raw).read(8_000_000)) / raw.tell()
        bytes_per_call = 2 if self.encoding == "genotypes" else 6
        return round(self.path.stat().st_size * expansion / (bytes_per_call * self.width + 60))
