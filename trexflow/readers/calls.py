"""Genotype calls that are written out, such as AG, A/G, 0/1 or H, and their counts of one allele.

Which allele to count is known only once all of a variant's calls are seen. So each call is first
held as a *code*, one byte with a number for each of its two alleles, and 0 if it is missing.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np

from trexflow.compute.arrays import Array
from trexflow.compute.encodings import GENOTYPES
from trexflow.errors import InputError
from trexflow.readers.base import Block, Labels

_ALLELES = "?ABCGTDI01234-+H"  # ? is missing, and H stands for a heterozygote's unnamed allele
_HETEROZYGOUS = _ALLELES.index("H")
_IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC", "H": "HH"}
_GAPS = ("", ".", "?", "-", "N", "U", "NA", "NAN", "N/A", "NC", "NOCALL", "NULL", "---", "-9")
_BETWEEN = ("", "/", "|", ":", " ", "_")


@dataclass(frozen=True)
class Calls:
    """One way to write calls."""

    name: str
    alleles: str
    single: Mapping[str, str] = field(default_factory=dict)  # what a lone letter stands for
    unknown: str = "N0.?"  # in place of an allele
    between: tuple[str, ...] = _BETWEEN
    first: str = ""  # the allele that is never counted, if there is such a one
    gap: str = "--"  # a pair of alleles that means missing

    @cached_property
    def codes(self) -> dict[str, int]:
        """The code of each spelling, in upper case."""
        codes = {
            f"{a}{mark}{b}": 0 if {a, b} & set(self.unknown) or a + b == self.gap else _code(a + b)
            for a, b in product(self.alleles + self.unknown, repeat=2)
            for mark in self.between
        }
        codes |= dict.fromkeys([*_GAPS, *self.unknown], 0)
        return codes | {letter: _code(pair) for letter, pair in self.single.items()}

    def are_something_else(self, cells: Sequence[str]) -> bool:
        """Whether a column holds ids, numbers or words, and not calls."""
        codes = [self.codes.get(cell.strip().upper()) for cell in cells]
        return codes.count(None) > sum(map(bool, codes))

    def parse(self, cells: list[str], place: Callable[[int], str]) -> Array:
        """Return the codes. `place(i)` says where cell i is."""
        try:
            return np.fromiter(map(self.codes.__getitem__, cells), np.uint8, len(cells))
        except KeyError:
            codes = [self.codes.get(cell.strip().upper()) for cell in cells]
        if None in codes:
            raise InputError(
                f"{place(codes.index(None))}: {cells[codes.index(None)][:40]!r} is not a genotype "
                f"like the others, which are {self.name}. Correct it, or add it to data.na if it "
                "means missing."
            )
        return np.array(codes, np.uint8)

    def counted(self, codes: Array, labels: Labels) -> Block:
        """Pack (m, n) codes as counts of every allele but one, and name the alleles.

        The one is that which the file lists first, as `alleles` or in this notation; or else the
        commonest, so that the minor allele is counted.
        """
        labels, counts = dict(labels), np.empty(codes.shape, np.int8)
        listed = labels.pop("alleles", [self.first] * len(codes))
        labels["counted_allele"], labels["other_allele"] = [], []
        for own, given, out in zip(codes, listed, counts, strict=True):
            if not self.gap:
                own = _without_dashes_for_gaps(own)
            tally = np.bincount(own, minlength=256).reshape(16, 16)
            seen = (tally.sum(axis=0) + tally.sum(axis=1))[:_HETEROZYGOUS]
            seen[0] = 0
            present = [_ALLELES[i] for i in np.argsort(-seen, kind="stable") if seen[i]]
            declared = re.findall(r"[^/|,\[\]\s]", given.upper())
            fits = declared and (self.first or set(present) <= set(declared))
            other, *rest = dict.fromkeys(declared + present if fits else present or "?")
            out[:] = _COUNTS[max(_ALLELES.find(other), 0)][own]
            labels["other_allele"].append(other.replace("?", "."))
            labels["counted_allele"].append(",".join(rest) or ".")
        return Block(GENOTYPES.encode(counts), labels)


def _code(pair: str) -> int:
    return 16 * _ALLELES.index(pair[0]) + _ALLELES.index(pair[1])


def _without_dashes_for_gaps(codes: Array) -> Array:
    """Beside two other alleles, and never paired with one, `- -` can only mean missing."""
    dashes = codes == _code("--")
    if not dashes.any():
        return codes
    others = {_ALLELES[i] for code in np.unique(codes[~dashes]).tolist() for i in divmod(code, 16)}
    return np.where(dashes, 0, codes) if len(others - {"?"}) > 1 and "-" not in others else codes


def _counts_without_each_allele() -> Array:
    """(16, 256): how many of a code's two alleles aren't that one; −1 if it is missing."""
    first, second = np.divmod(np.arange(256), 16)
    counts = 1 * (first != np.arange(16)[:, None]) + (second != np.arange(16)[:, None])
    counts[:, first == _HETEROZYGOUS], counts[:, 0] = 1, -1
    return counts.astype(np.int8)


_COUNTS = _counts_without_each_allele()
BASES = Calls("pairs of bases such as AG", "ACGTDI-+", {b: 2 * b for b in "ACGT"} | _IUPAC)
# In a HapMap file's single letters, + and - are homozygous and 0 has one of each.
INDELS = Calls(
    "insertions and deletions",
    "ACGTDI-+",
    {**BASES.single, "+": "++", "-": "--", "--": "--", "-/-": "--", "0": "+-"},
)
PARENTS = Calls(
    "AA, AB and BB, or A, H and B", "AB", {"A": "AA", "B": "BB", "H": "AB"}, "N0.?-", first="A"
)
NUMBERED = Calls("numbered as in a VCF, such as 0/1", "01234", {}, ".", ("/", "|"), first="0")
OF_A_PED = Calls(
    "pairs of letters or digits, with 0 0 for missing", "ABCGTDI1234-+", {}, "0N.", ("",), gap=""
)


def notation_of(cells: list[str]) -> Calls | None:
    """The way in which most of these cells write calls, if they do."""
    tally = Counter(cell.strip().upper() for cell in cells)
    homozygous = {_code(2 * allele) for allele in "ACGT0"}
    for calls in (PARENTS, BASES, NUMBERED):
        called = {cell: code for cell in tally if (code := calls.codes.get(cell))}
        others = [cell for cell in tally if cell not in calls.codes or cell == "0"]
        are_most = sum(tally[cell] for cell in called) > sum(tally[cell] for cell in others)
        codes = set(called.values())
        are_calls = len(codes) > 1 and codes & homozygous  # and not Y and N, or M and F
        if are_most and are_calls and not any(map(BASES.codes.get, others)):
            return calls
    return None
