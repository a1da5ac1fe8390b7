"""Files of related pairs, as KING, PLINK, GCTA and UK Biobank write them."""

import math
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from trexflow.errors import InputError, a_few
from trexflow.notes import Note
from trexflow.readers.base import Labels
from trexflow.readers.names import name_key
from trexflow.readers.options import Options
from trexflow.readers.tables.cells import is_missing, number_in
from trexflow.readers.tables.separators import Line, find_separator, split_lines
from trexflow.readers.text import TextFile, is_text_file

_MEASURES = {"kinship": 1.0, "kin": 1.0, "pi_hat": 0.5, "propibd": 0.5}  # and their factors
_SPARSE_GRM = re.compile(r"\.grm\.sp(\.gz)?$")
_MOST_KINSHIP = 0.75  # twins have 0.5, and inbreeding adds to that
_WANTED = (
    "It should be a .kin0 from KING or `plink2 --make-king-table`, GCTA's .grm.sp, or a table with "
    "the columns ID1, ID2 and Kinship"
)


class ListedPairs(NamedTuple):
    """The pairs of one file that reach some kinship."""

    samples: Labels  # each pair's two, one after the other
    kinship: list[float]
    lines: int  # of pairs, related or not
    form: str


def kinship_files(path: Path) -> list[Path]:
    """The file, and any that goes with it. KING puts the pairs within families in a second."""
    if _SPARSE_GRM.search(path.name):
        return [path, path.with_name(_SPARSE_GRM.sub(".grm.id", path.name))]
    other = {".kin0": ".kin", ".kin": ".kin0"}.get(path.suffix)
    return (
        [path, path.with_suffix(other)] if other and path.with_suffix(other).is_file() else [path]
    )


def read_kinship(path: Path, least: float, notes: list[Note]) -> dict[Path, ListedPairs]:
    files = kinship_files(path)
    if _SPARSE_GRM.search(path.name):
        return {path: _sparse_grm(path, files[1], least, notes)}
    return {file: _table(file, least, notes) for file in files}


def _rows(path: Path, notes: list[Note]) -> Iterator[Line]:
    if not is_text_file(path):
        raise InputError(f"{path} is not text. {_WANTED}, saved as text.")
    lines = ((n, line) for n, line in TextFile(path, notes).lines() if line.strip('",;\t \r\n'))
    lines = (each for each in lines if not re.match(r"#[#\s]", each[1]))
    first = [each for _, each in zip(range(200), lines, strict=False)]
    if not first:
        raise InputError(f"{path} is empty. {_WANTED}.")
    separator = find_separator([line for _, line in first], Options())
    for number, cells in split_lines(chain(first, lines), separator, path):
        yield number, [cell.strip() for cell in cells]


def _table(path: Path, least: float, notes: list[Note]) -> ListedPairs:
    rows = _rows(path, notes)
    number, header = next(rows)
    if len(header) == 3 and not math.isnan(number_in(header[2])):
        rows, header = chain([(number, header)], rows), ["ID1", "ID2", "Kinship"]
    places = {re.sub(r"[ .](?=\d)|_(?=\d)", "", name_key(name)): i for i, name in enumerate(header)}

    def column(*names: str) -> int | None:
        return next((places[name] for name in names if name in places), None)

    measure = next((name for name in _MEASURES if name in places), None)
    columns = {
        "id": [column(f"iid{k}", f"id{k}", f"sample{k}") for k in (1, 2)],
        "fid": [column(f"fid{k}", "fid") for k in (1, 2)],
    }
    if measure is None or None in columns["id"]:
        raise InputError(f"{path} has the columns {a_few(header, 10)}. {_WANTED}.")
    wanted = {label: [i for i in two if i is not None] for label, two in columns.items()}
    wanted = {label: two for label, two in wanted.items() if len(two) == 2}
    samples: Labels = {label: [] for label in wanted}
    kinship, lines, width = [], 0, None
    for number, cells in rows:
        lines += 1
        # R writes row names under no heading.
        width = width or len(header) + (len(cells) == len(header) + 1 and bool(cells[-1]))
        _require_width(cells, width, path, number)
        cells = cells[width - len(header) :]
        value = _value(cells[places[measure]], path, number) * _MEASURES[measure]
        first, second = ([cells[two[k]] for two in wanted.values()] for k in (0, 1))
        if value > _MOST_KINSHIP and first != second:
            raise InputError(
                f"{path}, line {number}: the kinship is {value:g}, but even twins have only 0.5. "
                "If these are coefficients of relationship, halve them, or head them PI_HAT."
            )
        if value >= least:
            kinship.append(value)
            for label, two in wanted.items():
                samples[label] += [cells[i] for i in two]
    return ListedPairs(samples, kinship, lines, f"pairs, by {header[places[measure]]!r}")


def _sparse_grm(path: Path, of_ids: Path, least: float, notes: list[Note]) -> ListedPairs:
    """Two rows of the .grm.id, from 0, and their entry of G, which is twice their kinship."""
    ids: list[list[str]] = []
    for number, cells in _rows(of_ids, notes):
        if not cells[0].startswith("#"):
            _require_width(cells, len(ids[0]) if ids else min(len(cells), 2), of_ids, number)
            ids.append(cells[:2])
    entries, diagonal = [], []
    for number, cells in _rows(path, notes):
        _require_width(cells, 3, path, number)
        if not all(cell.isdecimal() and int(cell) < len(ids) for cell in cells[:2]):
            raise InputError(
                f"{path}, line {number}: {a_few(cells[:2])} should be rows of {of_ids.name}, from "
                f"0 to {len(ids) - 1}. Check that the two files belong together."
            )
        first, second, value = int(cells[0]), int(cells[1]), _value(cells[2], path, number)
        if first == second:
            diagonal.append(value)
        else:
            entries.append((first, second, value))
    if diagonal and len(diagonal) != len(ids):
        raise InputError(
            f"{path} has the diagonal of {len(diagonal):,} samples, but {of_ids.name} has "
            f"{len(ids):,}. Check that the two files are whole, and belong together."
        )
    own = 2 * max(sum(diagonal) / len(diagonal), 0.5) if diagonal else 2
    kept = [entry for entry in entries if entry[2] / own >= least]
    samples = {"id": [ids[row][-1] for entry in kept for row in entry[:2]]}
    if ids and len(ids[0]) == 2:
        samples["fid"] = [ids[row][0] for entry in kept for row in entry[:2]]
    return ListedPairs(samples, [entry[2] / own for entry in kept], len(entries), "a sparse GRM")


def _require_width(cells: list[str], width: int, path: Path, number: int) -> None:
    if len(cells) < width or any(cells[width:]):
        raise InputError(
            f"{path}, line {number}: it has {len(cells)} cells, and should have {width}. Correct "
            "it, or write the file again."
        )


def _value(cell: str, path: Path, number: int) -> float:
    """Return NaN for a pair that couldn't be compared."""
    value = number_in(cell)
    if math.isnan(value) and not (is_missing(cell) or cell.lower() == "-nan"):
        raise InputError(f"{path}, line {number}: {cell!r} is not a number. Correct it.")
    return value
