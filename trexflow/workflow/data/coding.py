"""Turning the text of y and the covariates into numbers, and saying how."""

import re
from pathlib import Path

import numpy as np

from trexflow.errors import InputError, a_few
from trexflow.method.arrays import Array, Floats, Ids
from trexflow.readers.tables.cells import Numbers, is_missing, is_text, mostly_text
from trexflow.workflow.data.columns import Column
from trexflow.workflow.messages import counted

MOST_CATEGORIES = 1000
_CASE_WORD = re.compile(
    "cases?|affected|diseased?|patient|sick|tumou?r|cancer|y|yes|pos|positive|high|treated"
    "|resistant|responder|dead"
)


def missing_rows(column: Column, notes: list[str]) -> Array:
    missing = np.array([is_missing(cell) for cell in column.cells])
    nines = np.array([cell.startswith("-9") and _is_minus_nine(cell) for cell in column.cells])
    if nines.any() and column.plink_style:
        notes.append(
            f"{column.name}: -9 means missing in PLINK-style files "
            f"({counted(nines.sum(), 'value')})."
        )
        return missing | nines
    if nines.any() and sum(cell.startswith("-") for cell in column.cells) == nines.sum():
        notes.append(
            f"{column.name}: -9 was read as a number ({counted(nines.sum(), 'value')}), since "
            f"{Path(column.path).name} has no IID column. Write NA if it means missing."
        )
    return missing


def _is_minus_nine(cell: str) -> bool:
    return cell.rstrip("0") in ("-9", "-9.") and (cell == "-9" or "." in cell)


def unknown_status(column: Column, missing: Array, notes: list[str]) -> Array:
    """The rows with 0 in PLINK's case-control coding: 1 control, 2 case, 0 unknown."""
    cells = np.array([cell.removesuffix(".0") for cell in column.cells])
    if column.plink_style and set(cells[~missing].tolist()) == {"0", "1", "2"}:
        notes.append(
            f"{column.name} holds only 0, 1 and 2, so as in PLINK 0 means missing "
            f"({counted((cells == '0').sum(), 'value')}). If it is a score, add 1 to every value."
        )
        return cells == "0"
    return np.zeros(len(cells), bool)


def code_response(column: Column, rows: Ids, notes: list[str]) -> Floats:
    cells = [column.cells[row] for row in rows]
    if mostly_text(cells):
        kinds = sorted(
            {cell.casefold() for cell in cells}, key=lambda k: (bool(_CASE_WORD.fullmatch(k)), k)
        )
        if len(kinds) > 2:
            raise InputError(
                f"{column.path}, column {column.name!r}: y has {len(kinds)} text values "
                f"({a_few(kinds)}). It must be numbers with no units or % signs, "
                "or two values such as case and control."
            )
        y = np.array([cell.casefold() == kinds[-1] for cell in cells], np.float64)
        spelling = {cell.casefold(): cell for cell in cells}
        names = [spelling[kind] for kind in kinds]
    else:
        y = _numbers(column, rows, "Correct it or write NA.")
        values = np.unique(y)
        names = [f"{value:g}" for value in values[:3]]
        y = (y == values[-1]).astype(np.float64) if len(values) == 2 else y
    if len(names) == 2:
        ones = int(y.sum())
        notes.append(
            f"{column.name} has two values: {names[0]} is coded 0 "
            f"({counted(len(y) - ones, 'sample')}) and {names[1]} is coded 1 ({ones:,})."
        )
    return y


def transformed(y: Floats, how: str, column: Column, rows: Ids, notes: list[str]) -> Floats:
    values, places, counts = np.unique(y, return_inverse=True, return_counts=True)
    if len(values) == 2:
        raise InputError(
            f"{column.path}, column {column.name!r}: y has only two values, which a transform "
            "can't change in any way that matters. Remove data.y.transform."
        )
    if how == "log":
        if y.min() <= 0:
            row = int((y <= 0).argmax())
            raise InputError(
                f"{column.place(int(rows[row]))}: {y[row]:g} has no logarithm. Write NA if it "
                "means missing, add a constant to y, or set data.y.transform: rank."
            )
        notes.append(f"{column.name} is analysed as its natural logarithm.")
        return np.log(y)
    from scipy.special import ndtri  # slow to import

    notes.append(f"{column.name} is analysed as the normal scores of its ranks.")
    return ndtri((np.cumsum(counts) - counts / 2) / len(y))[places]


def code_covariate(column: Column, rows: Ids, categorical: bool, notes: list[str]) -> Floats:
    """One row for a numeric covariate; one for each value of a categorical one."""
    cells = [column.cells[row] for row in rows]
    if not categorical and not mostly_text(cells):
        fix = "Correct it, write NA, or list the column in data.covariates.categorical."
        return _numbers(column, rows, fix)[None]
    _, firsts, codes = np.unique(
        [c.casefold() for c in cells], return_index=True, return_inverse=True
    )
    kinds = [cells[i] for i in firsts]
    if len(kinds) > min(MOST_CATEGORIES, max(len(rows) // 2, 2)):
        raise InputError(
            f"{column.path}, column {column.name!r}: {len(kinds):,} categories are too many for a "
            f"covariate of {len(rows):,} samples. Leave it out, or merge its categories."
        )
    notes.append(f"{column.name} is categorical, with the values {a_few(kinds, 6)}.")
    return (codes == np.arange(len(kinds))[:, None]).astype(np.float64)


def _numbers(column: Column, rows: Ids, fix: str) -> Floats:
    cells = [column.cells[row] for row in rows]
    for row, cell in zip(rows.tolist(), cells, strict=True):
        if is_text(cell):
            raise InputError(f"{column.place(row)}: {cell[:40]!r} is not a number. {fix}")
    values = Numbers(None, True).parse(cells, lambda i: column.place(rows[i]))
    if not np.isfinite(values).all():
        row = int(rows[np.isfinite(values).argmin()])
        raise InputError(f"{column.place(row)}: the value is infinite (inf). {fix}")
    return values
