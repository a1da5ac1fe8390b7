"""Which samples of x a list names, as PLINK's --keep and --remove take them."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from trexflow.compute.arrays import Array
from trexflow.errors import InputError
from trexflow.readers.base import Fact, Labels
from trexflow.readers.names import find_id_columns
from trexflow.readers.options import Options
from trexflow.workflow.data.samples.matching import comparable_keys, likely_cause
from trexflow.workflow.data.sources.lists import unquoted, without_row_numbers


class Listed(NamedTuple):
    mask: Array  # over x's samples
    fact: Fact
    unmatched: list[str]
    cause: str | None


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in ",;" if mark in line and "\t" not in line), None)
    cells = line.split()
    if separator:
        cells = next(csv.reader([line.rstrip(",;")], delimiter=separator, skipinitialspace=True))
    return [cell.strip('" ') for cell in cells]


def listed_samples(lines: list[str], path: Path, x: Labels, id_column: str | None) -> Listed:
    labels, fact = _ids_in(_without_row_numbers(lines, x), path, x, id_column)
    mine, theirs = comparable_keys(x, labels, bool(id_column))
    known, wanted = set(mine), set(theirs)
    spare = [key for key in theirs if key not in known]
    lost = [key for key in mine if key not in wanted]
    by_family = "fid" in labels and mine != x["id"]
    cause = likely_cause(lost, spare, by_family, bool(id_column))
    return Listed(np.array([key in wanted for key in mine]), fact, spare, cause)


def _without_row_numbers(lines: list[str], x: Labels) -> list[str]:
    """Unless they are what names the samples: families numbered in order, or ids with remarks."""
    if (rest := without_row_numbers(lines)) is lines:
        return lines
    known = set(x["id"])
    families = set(zip(x["fid"], x["id"], strict=True)) if "fid" in x else set()
    are_families = 2 * sum(tuple(_cells(line)[:2]) in families for line in lines) > len(lines)
    has_ids = any(unquoted(line) in known or not known.isdisjoint(_cells(line)) for line in rest)
    return rest if has_ids and not are_families else lines


def _ids_in(lines: list[str], path: Path, x: Labels, id_column: str | None) -> tuple[Labels, Fact]:
    """A line has an id, or FID and IID, and may go on with anything."""
    known = set(x["id"])
    rows = [[unquoted(line)] if unquoted(line) in known else _cells(line) for line in lines]

    def column(place: int, start: int = 0) -> list[str]:
        return [row[min(place, len(row) - 1)] for row in rows[start:]]

    has_header = rows and known.isdisjoint(rows[0])
    if has_header and (places := find_id_columns(rows[0], Options(id=id_column), False)):
        names = " and ".join(repr(rows[0][place]) for place in sorted(places.values()))
        labels = {label: column(place, 1) for label, place in places.items()}
        return labels, Fact("ids", names, "its header")
    if len(rows) == 1 and len(set(rows[0]) & known) == len(rows[0]) > 2:
        return {"id": rows[0]}, Fact("ids", "all its words", "they are x's ids")
    first, pairs = {"id": column(0)}, {"fid": column(0), "id": column(1)}
    by_first = np.isin(*comparable_keys(x, first, bool(id_column)))
    by_pairs = np.isin(*comparable_keys(x, pairs, bool(id_column)))
    is_remark = not by_pairs.any() and not any(
        re.search(r"\d", cell) or cell in known for cell in column(1)
    )
    if all(len(row) == 1 for row in rows) or (by_first.any() and is_remark):
        return first, Fact("ids", "the first column", "its cells")
    if "fid" not in x and by_first.any() and (by_first != by_pairs).any():
        raise InputError(
            f"{path} may begin with a sample's id, or with FID and IID. Give it a header such as "
            "#IID or #FID IID, or leave only the ids in it."
        )
    return pairs, Fact("ids", "FID and IID", "PLINK's rule")
