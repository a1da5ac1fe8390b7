"""What a config, and the other files, tell a reader."""

import dataclasses
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from trexflow.compute.arrays import Array


@dataclass(eq=False)
class Stock:
    """Raw cells that several readers of one file share. Each still judges the file by itself."""

    names: frozenset[str] = frozenset()  # of the columns worth reading along with any others
    held: dict[Hashable, Any] = dataclasses.field(default_factory=dict)


@dataclass(frozen=True)
class Options:
    variables: str = "columns"
    id: str | None = None
    header: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    named: tuple[str, ...] = ()  # the columns that the config mentions, which may hold text
    block_column: str | None = None  # the one of those that may also be the ids
    ids_may_repeat: bool = False
    id_columns_if_headerless: int = 0
    one_column: bool = False  # whether a single column of values is expected
    excluded: tuple[str, ...] = ()  # of those named, the ones that needn't be read
    na: tuple[str, ...] = ()  # further spellings of "missing"
    separator: str | None = None
    layer: str | None = None
    field: str | None = None
    ploidy: int | None = None
    sample_file: str | None = None
    is_x: bool = True
    sample_ids: frozenset[str] = frozenset()  # x's, when another file is read
    stock: Stock | None = None

    @cached_property
    def missing_numbers(self) -> list[float]:
        codes = (code.replace(",", ".") for code in self.na)
        return [float(code) for code in codes if re.fullmatch(r"[+-]?\d*\.?\d+(e[+-]?\d+)?", code)]

    def blanked(self, cells: list[str], blank: str = "") -> list[str]:
        """The cells, with a blank for each further spelling of "missing"."""
        return [blank if cell.strip() in self.na else cell for cell in cells] if self.na else cells

    def are_ids(self, cells: Sequence[str]) -> bool:
        """Whether a row is mostly made of x's ids, each once."""
        if not self.sample_ids:
            return False
        shared = [cell for cell in map(str.strip, cells) if cell in self.sample_ids]
        enough = max(min(len(cells), len(self.sample_ids)) / 2, 4)
        if all(map(str.isdecimal, shared)):  # as a row of small numbers may be by chance
            enough = max(enough, min(len(self.sample_ids) / 2, 30))
        return len(set(shared)) == len(shared) > enough


def without_codes(values: Array, options: Options) -> Array:
    """The values, with NaN for the numbers that stand for a missing value."""
    if not options.missing_numbers:
        return values
    codes = np.array(options.missing_numbers, values.dtype if values.dtype.kind == "f" else float)
    return np.where(np.isin(values, codes), np.float32("nan"), values)
