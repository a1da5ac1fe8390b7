"""Cells as numbers: missing values, decimal commas, and what to say about anything else."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np

from trexflow.compute.arrays import Floats
from trexflow.errors import InputError
from trexflow.readers.gaps import is_missing

_NUMBER = re.compile(r"[+\-−]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+\-−]?[0-9]+)?|inf(inity)?)", re.I)
_THOUSANDS = re.compile(r"[+\-−]?[1-9][0-9]{0,2}(,[0-9]{3})+")
_AS_NAN = dict.fromkeys(("", ".", "NA"), "nan")
_LOGICAL = {"true": 1.0, "false": 0.0}


def as_text(value: object) -> str:
    if isinstance(value, Decimal):
        value = int(value) if value == value.to_integral_value() else float(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)  # so that the id 7 doesn't become 7.0
    return "" if value is None else str(value)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell.strip()) is not None or cell.strip().lower() in _LOGICAL


def number_in(cell: str) -> float:
    """Whatever its decimal mark; NaN if there is none."""
    word = cell.strip().lower()
    if not is_number(word):
        return np.nan
    return _LOGICAL[word] if word in _LOGICAL else float(word.replace(",", ".").replace("−", "-"))


def is_text(cell: str) -> bool:
    return not is_number(cell) and not is_missing(cell)


def mostly_text(cells: Iterable[str]) -> bool:
    cells = list(cells)
    if plain_numbers(cells) is not None:
        return False
    kinds = [is_text(cell) for cell in cells if not is_missing(cell)]
    return 2 * sum(kinds) > len(kinds)


def plain_numbers(cells: list[str]) -> Floats | None:
    """The quick way through a long column, if each cell is missing or a number with no comma."""
    joined = "".join(cells)
    return _floats(cells) if joined.isascii() and "_" not in joined else None


class Numbers:
    """Parses a file's rows, which must agree on the decimal mark."""

    def __init__(self, decimal: str | None, commas_are_decimal: bool) -> None:
        """`commas_are_decimal` says that 1,234 can't be a thousand, as between semicolons."""
        self._mark = decimal
        self._sure = commas_are_decimal or decimal is not None
        self._doubt: str | None = None

    @property
    def learnt(self) -> list[Any]:
        """What the rows so far have shown."""
        return [self._mark, self._sure, self._doubt]

    @learnt.setter
    def learnt(self, facts: list[Any]) -> None:
        self._mark, self._sure, self._doubt = facts

    def parse(self, cells: list[str], place: Callable[[int], str]) -> Floats:
        """`place(i)` says where cell i is."""
        joined = "\0".join(cells)
        if self._is_plain(joined):
            plain = joined.replace(",", ".").split("\0") if self._mark == "," else cells
            if (values := _floats(plain)) is not None:
                return values
        return np.array([self._parse(cell, place, i) for i, cell in enumerate(cells)])

    def _is_plain(self, row: str) -> bool:
        """Whether float() can be trusted: it would also take 1_000, and other scripts' digits."""
        foreign = {None: "_.,", ".": "_,", ",": "_." if self._sure else "_.,"}[self._mark]
        return row.isascii() and not any(character in row for character in foreign)

    def fits(self, cell: str) -> bool:
        """Whether a number has no other decimal mark than this file is known to have."""
        return ("." if self._mark == "," else ",") not in cell

    def with_points(self, cells: list[str], place: Callable[[int], str]) -> list[str]:
        """A column of any cells, in which the numbers have decimal points."""
        marked = (
            i for i, cell in enumerate(cells) if ("," in cell or "." in cell) and is_number(cell)
        )
        for i in marked if "," in "".join(cells) else islice(marked, 1):
            self._parse(cells[i], place, i)
            cells[i] = cells[i].replace(",", ".")
        return cells

    def finish(self) -> None:
        if self._doubt and not self._sure:
            raise InputError(
                f"{self._doubt} could have a decimal comma or a thousands separator. "
                'Set data.decimal: "," for the first, or save the file without separators.'
            )

    def _parse(self, cell: str, place: Callable[[int], str], i: int) -> float:
        cell = cell.strip()
        if is_missing(cell):
            return np.nan
        if not is_number(cell):
            raise InputError(
                f"{place(i)}: {cell[:40]!r} is not a number. Correct it, or write NA or add it to "
                "data.na. If the whole column is text, name it in data.id, data.covariates or "
                "data.exclude."
            )
        mark = "," if "," in cell else "." if "." in cell else None
        if mark and mark != (self._mark or mark):
            raise InputError(
                f"{place(i)}: {cell!r} doesn't use this file's decimal mark, {self._mark!r}. "
                "Save the file with one decimal mark and no thousands separators."
            )
        self._mark = self._mark or mark
        if mark == "," and not self._sure:
            self._doubt = self._doubt or f"{place(i)}: {cell!r}"
            self._sure = not _THOUSANDS.fullmatch(cell)
        return number_in(cell)


def _floats(cells: list[str]) -> Floats | None:
    for attempt in (cells, map(_AS_NAN.get, cells, cells)):
        try:
            return np.fromiter(map(float, attempt), np.float64, len(cells))
        except ValueError:
            continue
    return None
