"""What genotype formats share: variant labels, and PLINK's variant files, .bim and .pvar."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from trexflow.compute.arrays import Floats
from trexflow.errors import InputError
from trexflow.notes import Note
from trexflow.readers.base import Labels
from trexflow.readers.text import TextFile

_FAULTS = (ValueError, IndexError, OverflowError)
_BIM_COLUMNS = ["CHROM", "ID", "CM", "POS", "ALT", "REF"]


class Variant(NamedTuple):
    name: str
    chromosome: str
    position: int  # -1 if unknown
    counted_allele: str
    other_allele: str


def variant(name: str | None, chromosome: str, position: int, counted: str, other: str) -> Variant:
    if name in (None, "."):
        name = f"{chromosome}:{position}:{other}:{counted}"
    return Variant(str(name), chromosome, position if position > 0 else -1, counted, other)


def whole_position(text: str) -> int:
    """R may write 1e+05, and pandas 100000.0. But 1.000 has a separator, and 1.5 is cM or Mb."""
    if "." in text and "e" not in text.lower() and not text.endswith(".0"):
        raise ValueError
    return int(float(text))


def variant_labels(variants: Iterable[Variant]) -> Labels:
    return dict(zip(Variant._fields, map(list, zip(*variants, strict=True)), strict=True))


class VariantFile:
    """A .bim or .pvar. The counted allele is ALT, which is the first allele of a .bim."""

    def __init__(self, path: Path, notes: list[Note]) -> None:
        self._path, self._notes, self._columns = path, notes, list[str]()
        self.count, self._has_commas = 0, False
        for lines in self._batches():
            self.count += len(lines)
            self._has_commas = self._has_commas or "," in "".join(lines)

    def _batches(self) -> Iterator[list[str]]:
        """The variants' lines. The columns are known once one has come."""
        for batch in TextFile(self._path, self._notes).batches():
            lines = [line for line in batch if line[0] != "#"]
            if not self._columns:
                header = next((line for line in batch if line.split()[:1] == ["#CHROM"]), None)
                if header:
                    self._columns = header[1:].split()
                elif lines:
                    has_cm = len(lines[0].split()) != 5
                    self._columns = [name for name in _BIM_COLUMNS if name != "CM" or has_cm]
            yield lines

    def labels(self, start: int = 0, size: int = 20_000) -> Iterator[Labels]:
        """From variant number `start` on, so many at a time."""
        lines = islice(chain.from_iterable(self._batches()), start, None)
        while batch := list(islice(lines, size)):
            try:
                yield self._parsed(batch)
            except _FAULTS:
                raise self._fault() from None

    def _parsed(self, lines: list[str]) -> Labels:
        places = [self._columns.index(name) for name in ("ID", "CHROM", "POS", "ALT", "REF")]
        rows = list(map(str.split, lines))
        if set(map(len, rows)) != {len(self._columns)}:
            rows = list(map(self._cells, lines))
        columns: list[list[Any]] = [list(map(itemgetter(place), rows)) for place in places]
        columns[2] = list(
            map(int if "".join(columns[2]).isdecimal() else whole_position, columns[2])
        )
        if "." in columns[0] or min(columns[2]) <= 0:
            return variant_labels(map(variant, *columns))
        return dict(zip(Variant._fields, columns, strict=True))

    def _cells(self, line: str) -> list[str]:
        """With a space in a cell or an empty cell, only tabs can show which is which."""
        for cells in (line.split(), [cell.strip() or "." for cell in line.rstrip().split("\t")]):
            if len(cells) == len(self._columns):
                return cells
        cells, needed = line.split(), {"ID", "CHROM", "POS", "ALT", "REF"}
        if needed >= set(self._columns[:5]) and len(cells) >= 5 and "INFO" in self._columns:
            return cells  # the rest is of no concern here
        raise ValueError

    def _fault(self) -> InputError:
        for number, line in TextFile(self._path, []).lines():
            try:
                if not line.startswith("#"):
                    self._parsed([line])
            except _FAULTS:
                return InputError(
                    f"{self._path}, line {number}: expected a variant's {' '.join(self._columns)}, "
                    f"but found {line[:60]!r}. Write the file again with PLINK."
                )
        return InputError(f"{self._path} changed while it was read. Run the command again.")

    def allele_counts(self) -> list[int] | None:
        """How many alleles each variant has; None if all have two."""
        batches = self.labels() if self._has_commas else ()
        counts = [alt.count(",") + 2 for labels in batches for alt in labels["counted_allele"]]
        return counts if max(counts, default=2) > 2 else None

    def info_fields(self) -> Iterator[list[str]] | None:
        """The INFO column, in batches, if there is one."""
        if "INFO" not in self._columns:
            return None
        place = self._columns.index("INFO")
        return (
            ["".join(line.split(None, place + 1)[place : place + 1]) for line in lines]
            for lines in self._batches()
        )


KEYS = ("R2", "DR2", "INFO")  # as Minimac, Beagle, and IMPUTE or GLIMPSE name it
_PATTERNS = [re.compile(rf"(?:^|;){key}=([^;]+)") for key in KEYS]


def scores_in(fields: Iterable[str]) -> Floats:
    """NaN where there is none. Of several alternative alleles, the best one's counts."""
    return np.fromiter(map(_score, fields), np.float64)


def _score(field: str) -> float:
    for pattern in _PATTERNS:
        if match := pattern.search(field):
            with suppress(ValueError):
                return max(float(part) for part in match[1].split(",") if part not in (".", "None"))
    return np.nan
