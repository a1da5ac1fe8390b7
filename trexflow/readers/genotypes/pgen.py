"""PLINK 2 genotypes, or dosages where the file has them."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from trexflow.compute.arrays import Array, Floats, split
from trexflow.compute.encodings import DOSAGES, GENOTYPES
from trexflow.compute.encodings.ragged import Records, joined
from trexflow.compute.parallel import Threads
from trexflow.errors import InputError, import_extra
from trexflow.readers.base import Block, Labels, Reader
from trexflow.readers.genotypes.pedigree import read_samples
from trexflow.readers.genotypes.variants import VariantFile, scores_in
from trexflow.readers.options import Options
from trexflow.readers.unzipping import companion

_READ_AT_ONCE = 1 << 20  # entries, which stay in the cache until they are encoded


class Pgen(Reader):
    format = "PLINK .pgen"
    revision = 2
    genotypes = plink_style = True
    id_column = "IID"

    @classmethod
    def files(cls, path: Path, options: Options) -> list[Path]:
        return [path, companion(path, ".pvar", ".bim"), companion(path, ".psam", ".fam")]

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        _, pvar, psam = self.files(path, options)
        self.entry_labels = read_samples(psam, self.notes)
        self._variants = VariantFile(pvar, self.notes)
        self.record_length, self.count = len(self.entry_labels["id"]), self._variants.count
        self._step = max(1, _READ_AT_ONCE // self.record_length)
        alleles = self._variants.allele_counts()
        self._allele_offsets = alleles and np.cumsum([0, *alleles], dtype=np.uintp)
        if self._has_dosages():
            self.encoding, self.dtype = DOSAGES, np.dtype(np.float32)
        else:
            self.encoding, self.dtype = GENOTYPES, np.dtype(np.uint8)
        self.say("values", "calls" if self.encoding is GENOTYPES else "dosages", "its records")
        self.say("counted allele", "every one but REF", "its format")

    def variable_labels(self) -> Iterator[Labels]:
        return self._variants.labels()

    def scores(self) -> Iterator[Floats] | None:
        fields = self._variants.info_fields()
        return None if fields is None else map(scores_in, fields)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        pgenlib = import_extra("pgenlib", "genetics", "Reading .pgen files")
        shape, offsets = (self.record_length, self.count), self._allele_offsets
        try:
            with pgenlib.PgenReader(bytes(self.path), *shape, allele_idx_offsets=offsets) as file:
                yield file
        except RuntimeError as error:
            raise InputError(
                f"{self.path} is damaged, or doesn't fit its .pvar and .psam ({error}). "
                "Copy the three files again."
            ) from None

    def _has_dosages(self) -> bool:
        with self.path.open("rb") as raw:
            header = raw.read(12)
        with self._open() as file:
            # Modes 1 and 2, and record types of four bits, have no room for dosages.
            if header[2] in (1, 2) or (header[2] == 0x10 and header[11] & 15 < 4):
                return False
            spans = split(range(self.estimate_count()), self._step // 8)
            pieces = (self._dosages(file, span) for span in spans)
            return any((values > np.floor(values)).any() for values in pieces)

    def _dosages(self, file: Any, span: range) -> Array:
        """The dosages of all alleles but the reference."""
        values = np.empty((len(span), self.record_length), np.float32)
        has_two_alleles = self._allele_offsets is None
        file.read_dosages_range(span.start, span.stop, values, allele_idx=int(has_two_alleles))
        if values.min() < 0:
            values[values < 0] = np.nan
        return values if has_two_alleles else 2 - values

    def _encoded(self, file: Any, span: range) -> Records:
        if self.encoding is not GENOTYPES:
            return self.encoding.encode(self._dosages(file, span))
        reference = np.empty((len(span), self.record_length), np.int8)
        file.read_range(span.start, span.stop, reference, allele_idx=0)
        return GENOTYPES.encode(np.where(reference < 0, reference, 2 - reference))

    def _typical_blocks(self, count: int) -> list[Records]:
        p = self.estimate_count()
        with self._open() as file:
            return [self._encoded(file, range(j, j + 1)) for j in range(0, p, 1 + p // count)]

    def blocks(self, start: int, size: int) -> Iterator[Block]:
        size = max(1, min(size, 8 * self._step, 20_000))
        spans = split(range(start, self.estimate_count()), size)
        labels = self._variants.labels(start, size)
        with ExitStack() as stack:
            idle = [stack.enter_context(self._open()) for _ in range(self.threads)]

            def read(span: range) -> Records:
                file = idle.pop()  # it serves one thread at a time
                try:
                    return joined([self._encoded(file, part) for part in split(span, self._step)])
                finally:
                    idle.append(file)

            blocks = stack.enter_context(closing(Threads(self.threads).map(read, spans)))
            yield from map(Block, blocks, labels)
