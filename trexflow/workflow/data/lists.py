"""Files that list samples or variables to keep or to drop, as PLINK's flags take them."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from trexflow.method.arrays import Array
from trexflow.readers.base import Fact, Labels, is_id_name
from trexflow.readers.text import TextFile
from trexflow.workflow.data.matching import comparable_keys, likely_cause

_WORD = re.compile(r'[^\s,;"]+')


class Listed(NamedTuple):
    mask: Array  # over x's samples
    fact: Fact
    unmatched: list[str]
    cause: str | None


def read_lines(path: Path) -> list[str]:
    lines = (line.strip() for _, line in TextFile(path, []).lines())
    return [line for line in lines if not re.match(r"#(?![FI]ID\b)", line)]


def listed_samples(lines: list[str], x: Labels, id_is_set: bool) -> Listed:
    """A line has an id, or FID and IID, and may go on with anything."""
    rows = [row for line in lines if (row := _WORD.findall(line))]
    header = [name.upper().lstrip("#") for name in rows[0]] if rows else []
    has_header = (
        any(name == "FID" or is_id_name(name) for name in header[:2]) and rows[0][0] not in x["id"]
    )
    rows = rows[has_header:]

    def column(place: int) -> list[str]:
        return [row[min(place, len(row) - 1)] for row in rows]

    readings: dict[str, Labels] = {}
    if any(len(row) > 1 for row in rows) and not (has_header and is_id_name(header[0])):
        readings["FID and IID"] = {"fid": column(0), "id": column(1)}
    readings["the first column"] = {"id": column(0)}
    readings["whole lines"] = {"id": [line.strip('",;') for line in lines[has_header:]]}
    keys = {name: comparable_keys(x, labels, id_is_set) for name, labels in readings.items()}
    hits = {name: len(set(mine) & set(theirs)) for name, (mine, theirs) in keys.items()}
    # FID and IID stand, however few match, wherever the second column has ids of x.
    are_pairs = (
        "FID and IID" in readings
        and 2 * len(set(column(1)) & set(x["id"])) > hits["the first column"]
    )
    reading = "FID and IID" if are_pairs else max(hits, key=hits.__getitem__)
    mine, theirs = keys[reading]
    known, wanted = set(mine), set(theirs)
    spare = [key for key in theirs if key not in known]
    by_family = reading == "FID and IID" and mine != x["id"]
    cause = likely_cause([key for key in mine if key not in wanted], spare, by_family, id_is_set)
    why = "its header" if has_header else "they match x's ids best"
    return Listed(
        np.array([key in wanted for key in mine]), Fact("ids", reading, why), spare, cause
    )


def names_in(line: str) -> set[str]:
    """PLINK takes every word for an id. A table's names may have spaces, and a variant's commas."""
    return {line.strip('",;'), *line.split(), *_WORD.findall(line)}
