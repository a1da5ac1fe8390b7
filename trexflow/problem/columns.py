"""y, a covariate or the blocks as they were given, and reading their cells as numbers or labels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from trexflow.compute.arrays import Array, Floats, Ids
from trexflow.errors import InputError
from trexflow.readers.base import Labels
from trexflow.readers.options import Options
from trexflow.readers.tables.cells import Numbers, as_text, is_missing, number_in, plain_numbers

ABSENT = -1  # in place of a row: the column has none for that sample
_SPREADSHEET_ERRORS = frozenset({"#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!"})
_FEWEST_FOR_A_LABEL = 3  # cells with the same text among numbers; fewer may be slips


@dataclass(frozen=True, eq=False)
class Column:
    """One value for each row of a file or an array. `rows` are always places in it."""

    name: str
    values: list[str] | Floats  # as text, or as numbers with NaN for a gap
    path: str
    labels: Labels = field(default_factory=dict)  # of that file's rows
    plink_style: bool = False
    na: tuple[str, ...] = ()
    is_categorical: bool = False  # by its file's or its dtype's own account
    in_x: bool = False
    value_labels: Mapping[str, str] = field(default_factory=dict)  # of codes, as in Stata
    taken_as: Literal["categories", "numbers"] | None = None  # if the config says

    @property
    def where(self) -> str:
        return f"{self.path}, column {self.name!r}"

    def place(self, row: int) -> str:
        where = f"line {self.labels['line'][row]}" if "line" in self.labels else f"row {row + 1}"
        return f"{self.path}, {where}, column {self.name!r}"

    @cached_property
    def cells(self) -> list[str]:
        if isinstance(self.values, list):
            return self.values
        return list(map(as_text, self.values.tolist()))

    @cached_property
    def plain(self) -> Floats | None:
        """The numbers, if no cell needs a closer look."""
        return plain_numbers(self.values) if isinstance(self.values, list) else self.values

    @cached_property
    def numbers(self) -> Floats:
        """The numbers, with NaN for gaps and for text."""
        if self.plain is not None:
            return self.plain
        known = {cell: number_in(cell) for cell in set(self.cells)}
        return np.array([known[cell] for cell in self.cells])

    @cached_property
    def missing(self) -> Array:
        codes = np.array(Options(na=self.na).missing_numbers)
        missing = np.isin(self.numbers, [*codes, *codes.astype(np.float32)])
        if self.plain is not None:
            return missing | np.isnan(self.plain)
        words = {cell for cell in set(self.cells) if is_missing(cell) or cell.strip() in self.na}
        return missing | np.array([cell in words for cell in self.cells])

    def is_mostly_text(self, rows: Ids) -> bool:
        return 2 * int(np.isnan(self.numbers[rows]).sum()) > len(rows)

    def mixes_labels_and_numbers(self, rows: Ids, most: int) -> bool:
        """Whether it has at most so many values, and some are text too frequent to be a slip."""
        texts = Counter(self.cells[row] for row in rows[np.isnan(self.numbers[rows])].tolist())
        are_frequent = min(texts.values(), default=0) >= _FEWEST_FOR_A_LABEL
        return are_frequent and len(set(self.spellings(rows))) <= most

    def spellings(self, rows: Ids) -> list[str]:
        """The cells, with accents encoded in one way, 1.0 as 1, and labels in place of codes."""
        for row in rows.tolist() if self.plain is None else ():
            if self.cells[row] in _SPREADSHEET_ERRORS:
                raise InputError(
                    f"{self.place(row)}: {self.cells[row]} is a spreadsheet's error. Correct it "
                    "or write NA."
                )
        known = {
            cell: unicodedata.normalize("NFC", re.sub(r"^(-?\d+)\.0$", r"\1", cell.strip()))
            for cell in set(self.cells)
        }
        known = {cell: self.value_labels.get(text, text) for cell, text in known.items()}
        return [known[self.cells[row]] for row in rows.tolist()]

    def finite_numbers(self, rows: Ids, fix: str) -> Floats:
        """Refuse any other cell, with this advice."""
        values = self.numbers[rows]
        if np.isnan(values).any():
            row = int(rows[np.isnan(values).argmax()])
            raise InputError(f"{self.place(row)}: {self.cells[row][:40]!r} is not a number. {fix}")
        if self.plain is None:  # it must keep to one decimal mark
            cells = [self.cells[row] for row in rows]
            Numbers(None, True).parse(cells, lambda i: self.place(rows[i]))
        if not np.isfinite(values).all():
            row = int(rows[np.isfinite(values).argmin()])
            raise InputError(f"{self.place(row)}: the value is infinite (inf). {fix}")
        return values
