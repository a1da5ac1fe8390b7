"""Matching the rows of a phenotype or covariate file to the samples of x."""

import unicodedata
from collections import Counter

import numpy as np

from trexflow.errors import InputError, a_few
from trexflow.method.arrays import Ids
from trexflow.readers.base import Labels

ABSENT = -1


def match_rows(x: Labels, n: int, x_path: str, other: Labels, rows: int, path: str) -> Ids:
    """For each sample of x, its row in the other file. By id, unless one of them has no ids."""
    if "id" not in x or "id" not in other:
        if rows != n:
            raise InputError(
                f"{x_path} has {n:,} samples, but {path} has {rows:,} rows. Their lengths differ, "
                "and without sample ids in both they can only be matched by position. Add ids "
                "(data.id names their column), write NA where a value is missing, or set "
                "data.variables: rows if x has its variables in rows."
            )
        return np.arange(n)

    by_family = _has_families(x) and _has_families(other)
    mine, theirs = sample_keys(x, by_family), sample_keys(other, by_family)
    if set(mine).isdisjoint(theirs):
        # PLINK joins FID and IID when it writes a VCF.
        if "fid" in other and "fid" not in x:
            joined = [key.replace(" ", "_", 1) for key in sample_keys(other, True)]
            theirs = theirs if set(mine).isdisjoint(joined) else joined
        if set(mine).isdisjoint(theirs):
            raise InputError(
                f"no sample id is in both files. {x_path} has {a_few(mine, 4)}; {path} has "
                f"{a_few(theirs, 4)}. Ids are text, so 007 is not 7. Make them agree, name the id "
                "column in data.id, or set data.variables: rows if x has its variables in rows."
            )
    require_unique(mine, x_path, theirs, path)
    require_unique(theirs, path, mine, x_path)
    if {_numbered_from(mine), _numbered_from(theirs)} == {0, 1}:
        raise InputError(
            f"{x_path} numbers its rows from {mine[0]} and {path} from {theirs[0]}, so they "
            "aren't sample ids. Add real ids to both, or remove the numbers from one."
        )
    places = {key: row for row, key in enumerate(theirs) if key}
    return np.array([places.get(key, ABSENT) for key in mine])


def sample_keys(labels: Labels, by_family: bool) -> list[str]:
    keys = labels["id"]
    if by_family and "fid" in labels:
        keys = [f"{fid} {iid}" for fid, iid in zip(labels["fid"], keys, strict=True)]
    return [unicodedata.normalize("NFC", key) for key in keys]  # macOS may spell ü as u and dots


def require_unique(keys: list[str], path: str, others: list[str] | None, other_path: str) -> None:
    repeated = [key for key, count in Counter(keys).items() if count > 1 and key]
    if repeated:
        other_side = f" ({other_path} has {a_few(others, 3)})" if others else ""
        raise InputError(
            f"{path} has duplicate sample ids: {a_few(repeated)}{other_side}. Keep one row for "
            "each sample. If that column isn't the ids, name the right one in data.id, or name "
            "it in data.exclude."
        )


def _has_families(labels: Labels) -> bool:
    return any(fid != "0" for fid in labels.get("fid", []))


def _numbered_from(keys: list[str]) -> int | None:
    starts = [s for s in (0, 1) if all(key == str(i) for i, key in enumerate(keys, s))]
    return starts[0] if starts else None
