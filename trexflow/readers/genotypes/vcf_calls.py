"""The commonest lines of a VCF, with nothing but diploid calls, are decoded many at once.

That is several times faster than htslib, which reads any piece that has another kind of line.
"""

import re

import numpy as np

from trexflow.compute.arrays import Array
from trexflow.readers.genotypes.variants import Variant, variant

_ALLELE = rb"(?:[A-Za-z]+|\*|<[\w:]+>)"
_START = re.compile(
    rb"([\w.]+)\t([1-9]\d{0,8})\t([!-~]+)\t([A-Za-z]+)\t(%b(?:,%b)*)\t[\d.]+\t\.\t\.\tGT\t"
    % (_ALLELE, _ALLELE)
)
_UNKNOWN = (ord(".") - ord("0")) % 256


def plain_calls(records: bytes, n: int) -> tuple[list[Variant], Array] | None:
    """The variants and their (m, n) counts, with -1 for a gap; None if a line isn't so plain."""
    variants, calls, start = [], [], 0
    while start < len(records):
        if not (match := _START.match(records, start)):
            return None
        chromosome, position, name, reference, others = map(bytes.decode, match.groups())
        variants.append(variant(name, chromosome, int(position), others, reference))
        calls.append(records[match.end() : (start := match.end() + 4 * n)])
    if start != len(records) or not variants:
        return None
    cells = np.frombuffer(b"".join(calls), np.uint8).reshape(len(variants), n, 4)
    first, mark, second, end = np.ascontiguousarray(cells.transpose(2, 0, 1))
    is_laid_out = (end[:, :-1] == ord("\t")).all() and (end[:, -1] == ord("\n")).all()
    if not (is_laid_out and ((mark == ord("|")) | (mark == ord("/"))).all()):
        return None
    alleles = np.array([first, second]) - np.uint8(ord("0"))
    most = np.array([min(each.counted_allele.count(",") + 1, 9) for each in variants], np.uint8)
    is_unknown = alleles == _UNKNOWN
    if not (is_unknown | (alleles <= most[:, None])).all():
        return None
    counts = (alleles > 0).sum(axis=0, dtype=np.int8)
    return variants, np.where(is_unknown.any(axis=0), np.int8(-1), counts)
