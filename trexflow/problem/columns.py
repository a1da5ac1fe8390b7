"""y, a covariate or the blocks as they were given: their cells, and numbers that look wrong."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from trexflow.compute.arrays import Array, Floats, Ids
from trexflow.errors import InputError, counted
from trexflow.problem.log import DataLog
from trexflow.readers.base import Labels
from trexflow.readers.gaps import is_missing, is_placeholder
from trexflow.readers.names import is_among
from trexflow.readers.options import Options
from trexflow.readers.tables.cells import Numbers, as_text, is_number, number_in, plain_numbers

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

    def placeholders(self, labels: Iterable[str] = ()) -> list[str]:
        """Its cells that only say that there is no value, unless they are among these labels.

        One of just two values is a label, and so is - beside +.
        """
        if self.plain is not None:
            return []
        kinds = {self.cells[row].strip() for row in np.flatnonzero(~self.missing).tolist()}
        found = {cell for cell in kinds if is_placeholder(cell) and not is_among(cell, labels)}
        if any(cell.startswith("+") and not is_number(cell) for cell in kinds):
            found = {cell for cell in found if cell.strip("-–")}
        return sorted(found) if len(kinds - found) > 1 else []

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


_OUTLYING = 15  # robust standard deviations
NINES = np.array([10.0**digits - 1 for digits in range(1, 10)])
_CODES = np.concatenate(
    [NINES, -NINES, [77, 88, 777, 888, 7777, 8888, -77, -88, -777, -888, -99.9, -999.9, 999.9]]
)
_NO_ANSWERS = (-1, -3, -7, -8, -9, -10, -121, -818)  # as surveys and biobanks code them


def warn_of_outliers(
    y: Floats, name: str, ids: list[str], is_transformed: bool, log: DataLog
) -> None:
    """If a few values would outweigh all the others."""
    if rows := np.flatnonzero(outlying(y[None])[0]).tolist():
        examples = ", ".join(f"{y[row]:g} for {ids[row]}" for row in rows[:3])
        fix = "" if is_transformed else ", or set data.y.transform: rank if y is skewed"
        log.warn(
            f"{name} has {counted(len(rows), 'value')} far from all the others. Write NA for "
            f"one that means missing{fix}.",
            examples,
        )


def outlying(values: Array) -> Array:
    distances = np.abs(values - np.median(values, axis=1, keepdims=True))
    spreads = 1.48 * np.median(distances, axis=1, keepdims=True)
    return (distances > _OUTLYING * spreads) & (spreads > 0)


def codes_in(values: Array, margin: float = 1.0) -> list[float]:
    """Numbers such as -9 or 999 that stand apart, by so many times the range of the others."""
    kinds, counts = np.unique(values[~np.isnan(values)].astype(float).round(4), return_counts=True)
    is_code = np.isin(kinds, _CODES)
    negative, rest = kinds[kinds < 0], kinds[~is_code]
    if len(rest) < 2:
        return []
    is_continuous = len(rest) > max(counts.sum() / 2, 10) and (rest % 1 != 0).mean() > 0.8
    found = []
    for code, count in zip(kinds[is_code], counts[is_code], strict=True):
        gap = max(rest[0] - code, code - rest[-1]) / (rest[-1] - rest[0])
        is_apart = gap > (margin if abs(code) < 10 else margin / 2)
        if is_apart or (is_continuous and count > 2 and code < 0):
            found.append(code)
    is_scale = len(set(np.diff(kinds[: len(negative) + 2]))) == 1
    if len(kinds) >= len(negative) + 2 and np.isin(negative, _NO_ANSWERS).all() and not is_scale:
        found += negative.tolist()
    return sorted(set(map(float, found)))


def warn_of_codes(column: Column, rows: Ids, ids: list[str], log: DataLog) -> bool:
    values = column.numbers[rows].round(4)
    codes = codes_in(values) if len(np.unique(values)) > 2 else []
    if codes:
        coded = np.isin(values, codes)
        amount = f" ({counted(int(coded.sum()), 'value')})"
        if not any(values[~coded].min() < code < values[~coded].max() for code in codes):
            amount += ", far from all the others"
        first = int(coded.argmax())
        example = f"{values[first]:.10g} for {ids[first]}"
        log.warn(codes_warning(codes, column.name, log, amount), example)
    return bool(codes)


def codes_warning(codes: list[float], name: str, log: DataLog, amount: str = "") -> str:
    listed = ", ".join(f"{code:.10g}" for code in codes)
    fix = log.fix(
        f"add it to data.na, as in na: [{listed}]", 'make it NaN, and pass missing="mean"'
    )
    return (
        f"{name} has {listed}{amount}, which is read as a number but looks like a "
        f"code for missing. If it is one, {fix}."
    )
