"""PLINK 1 genotypes. Their two-bit records go into the store as they are."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from trexflow.compute.arrays import split
from trexflow.compute.encodings import GENOTYPES
from trexflow.errors import InputError
from trexflow.readers.base import Block, Labels, Reader
from trexflow.readers.genotypes.pedigree import read_samples
from trexflow.readers.genotypes.variants import VariantFile
from trexflow.readers.options import Options
from trexflow.readers.unzipping import DAMAGE, companion, unzipped, without_compression

_MAGIC = b"\x6c\x1b\x01"  # the last byte says that each record is a variant


class Bed(Reader):
    format = "PLINK .bed"
    genotypes = plink_style = True
    encoding = GENOTYPES
    dtype = np.dtype(np.uint8)
    id_column = "IID"

    @classmethod
    def files(cls, path: Path, options: Options) -> list[Path]:
        return [path, companion(path, ".bim"), companion(path, ".fam")]

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        _, self._bim, self._fam = self.files(path, options)
        with self._open() as file:
            if file.read(3) != _MAGIC:
                raise InputError(
                    f"{path} is not a variant-major PLINK 1 .bed file. Write it again with "
                    "plink --make-bed."
                )
        self.entry_labels = read_samples(self._fam, self.notes)
        self._variants = VariantFile(self._bim, self.notes)
        self.record_length, self.count = len(self.entry_labels["id"]), self._variants.count
        self._record_bytes = -(-self.record_length // 4)
        self.say("counted allele", f"the first of {self._bim.name}", "its format")
        if path == without_compression(path):
            self._require_size(path.stat().st_size)

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            with self.path.open("rb") as raw:
                yield raw if self.path == without_compression(self.path) else unzipped(raw)
        except DAMAGE as error:
            raise InputError(
                f"{self.path} is damaged or cut short ({error}). Copy it again."
            ) from None

    def variable_labels(self) -> Iterator[Labels]:
        return self._variants.labels()

    def _require_size(self, size: int) -> None:
        path, needed = self.path, len(_MAGIC) + self.estimate_count() * self._record_bytes
        if size != needed:
            raise InputError(
                f"{path} has {size:,} bytes, but the {self.record_length:,} samples of "
                f"{self._fam.name} and the {self.count:,} variants of {self._bim.name} need "
                f"{needed:,}. It is truncated, or the three files don't belong together. Copy "
                "them again."
            )

    def blocks(self, start: int, size: int) -> Iterator[Block]:
        labels = self._variants.labels(start, max(size, 1))
        with self._open() as file:
            file.seek(len(_MAGIC) + start * self._record_bytes)
            for span in split(range(start, self.estimate_count()), size):
                records = np.empty((len(span), self._record_bytes), np.uint8)
                if file.readinto(records.data) != records.nbytes:
                    self._require_size(file.tell())
                self._check_padding(records[:, -1] >> 2 * (self.record_length % 4 or 4))
                yield Block(records, next(labels))
            self._require_size(file.tell() + len(file.read(1 << 24)))

    def _check_padding(self, padding: np.ndarray) -> None:
        """The size can't show that a .fam is up to three samples short, but the unused bits can."""
        if padding.min() != padding.max():
            raise InputError(
                f"{self.path} holds more samples than the {self.record_length:,} in "
                f"{self._fam.name}. "
                "Use the .fam that was written with it, and leave out samples with PLINK."
            )
