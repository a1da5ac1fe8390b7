"""Turning a column's text into numbers, categories or days, and saying how."""

import re
import unicodedata
from contextlib import suppress
from datetime import datetime
from difflib import get_close_matches

import numpy as np

from trexflow.compute.arrays import Array, Floats, Ids
from trexflow.errors import InputError, a_few
from trexflow.problem.log import ImportLog
from trexflow.readers.base import Fact
from trexflow.readers.names import is_among
from trexflow.readers.tables.cells import Numbers
from trexflow.workflow.config.keys import CovariateSource
from trexflow.workflow.data.samples.columns import Column
from trexflow.workflow.messages import counted

MOST_CATEGORIES = 1000
_FIXES = {
    "0": " If it is a score, add 1 to every value.",
    "NONE": " If it is a category, rename it.",
}
_SPREADSHEET_ERRORS = frozenset({"#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!"})


def missing_rows(
    column: Column, beside_genotypes: bool, may_be_status: bool, log: ImportLog
) -> Array:
    """`may_be_status`: whether it could be PLINK's 1 for a control and 2 for a case."""
    missing = column.missing.copy()

    def add(rows: Array, code: str, why: str = "") -> None:
        if rows.any():
            why = why or f": {code} means missing in PLINK-style files"
            may_be_a_score = code == "0" and rows.mean() > 0.1
            say = log.warn if may_be_a_score else log.note
            say(f"{column.name}{why} ({counted(int(rows.sum()), 'value')}).{_FIXES.get(code, '')}")
            fact = Fact("missing", f"{code} in {column.name!r}", "as in PLINK")
            log.describe(column.path, [fact])
        missing[rows] = True

    if column.plink_style:
        add((column.numbers == -9) & ~missing, "-9")
        if column.plain is None:
            add(np.array([cell == "NONE" for cell in column.cells]) & ~missing, "NONE")
        zeros = column.numbers == 0
        is_status = may_be_status and set(column.numbers[~missing].tolist()) == {0, 1, 2}
        if is_status and beside_genotypes:
            add(zeros, "0", " holds only 0, 1 and 2, so as in PLINK 0 means missing")
        elif column.in_x and beside_genotypes and column.name.upper() == "SEX":
            missing |= zeros
    return missing


def is_categorical(column: Column, rows: Ids, source: CovariateSource, log: ImportLog) -> bool:
    if is_among(column.name, source.categorical + source.numeric):
        answer, why = is_among(column.name, source.categorical), "the config"
    elif column.is_categorical:
        answer, why = True, "its declared type"
    else:
        answer, why = is_mostly_text(column, rows), "its cells"
    kind = "categories" if answer else "numbers"
    log.describe(column.path, [Fact("covariate", f"{column.name!r}, as {kind}", why)])
    return answer


def is_mostly_text(column: Column, rows: Ids) -> bool:
    return 2 * int(np.isnan(column.numbers[rows]).sum()) > len(rows)


def spellings(column: Column, rows: Ids) -> list[str]:
    """With accents encoded in one way, 1.0 as 1, and any label in place of its code."""
    for row in rows.tolist() if column.plain is None else ():
        if column.cells[row] in _SPREADSHEET_ERRORS:
            raise InputError(
                f"{column.place(row)}: {column.cells[row]} is a spreadsheet's error. Correct it or "
                "write NA."
            )
    known = {
        cell: unicodedata.normalize("NFC", re.sub(r"^(-?\d+)\.0$", r"\1", cell.strip()))
        for cell in set(column.cells)
    }
    known = {cell: column.value_labels.get(text, text) for cell, text in known.items()}
    return [known[column.cells[row]] for row in rows.tolist()]


def code_covariate(column: Column, rows: Ids) -> Floats:
    fix = "Correct it, write NA, or list the column in `categorical`."
    return numbers(column, rows, fix)[None]


def indicators(column: Column, rows: Ids, log: ImportLog) -> Floats:
    """One row for each value of a categorical covariate."""
    cells = spellings(column, rows)
    keys = {cell: _category_key(cell) for cell in set(cells)}
    _, firsts, codes, counts = np.unique([keys[cell] for cell in cells], True, True, True)
    kinds = [cells[i] for i in firsts]
    if len(kinds) > min(MOST_CATEGORIES, max(len(rows) // 2, 2)):
        raise InputError(
            f"{column.path}, column {column.name!r}: {len(kinds):,} categories are too many for a "
            f"covariate of {len(rows):,} samples. Leave it out, or merge its categories."
        )
    if len(set(cells)) > len(kinds):
        alike = sorted(set(cells) - set(kinds))
        is_by_case = len({cell.casefold() for cell in cells}) == len(kinds)
        how = "letter case" if is_by_case else "letter case, spaces or punctuation"
        log.warn(
            f"{column.name} has categories that differ only in {how}, and are read as one. If "
            "they differ, as AA and Aa do, rename them.",
            examples=a_few(alike),
        )
    if typos := _likely_typos(kinds, counts):
        log.warn(
            f"{column.name} has a category of one sample that is spelled almost like another. If "
            "it is a slip, correct it.",
            examples=typos,
        )
    log.note(f"{column.name} is categorical, with the values", labels=a_few(kinds, 6))
    return (codes == np.arange(len(kinds))[:, None]).astype(np.float64)


def _category_key(cell: str) -> str:
    """Without the marks that seldom mean anything. Those of ER+, >2 or 1.5 do."""
    bare = cell.casefold().rstrip(".,;:'` ") or cell
    return re.sub(r"(?<=[^\W\d])[\s_-]+(?=\w)", "", bare)


def _likely_typos(kinds: list[str], counts: Ids) -> str:
    """Each word that occurs once, beside a common one that it nearly is."""
    words = {kind: count for kind, count in zip(kinds, counts, strict=True) if kind.isalpha()}
    common = [kind for kind, count in words.items() if count > 2 and len(kind) > 3]
    pairs = ((kind, get_close_matches(kind, common, 1, 0.8)) for kind in words if words[kind] == 1)
    return "; ".join(f"{kind!r} and {near[0]!r}" for kind, near in pairs if near)


def numbers(column: Column, rows: Ids, fix: str) -> Floats:
    values = column.numbers[rows]
    if np.isnan(values).any():
        row = int(rows[np.isnan(values).argmax()])
        raise InputError(f"{column.place(row)}: {column.cells[row][:40]!r} is not a number. {fix}")
    if column.plain is None:  # it must keep to one decimal mark
        cells = [column.cells[row] for row in rows]
        Numbers(None, True).parse(cells, lambda i: column.place(rows[i]))
    if not np.isfinite(values).all():
        row = int(rows[np.isfinite(values).argmin()])
        raise InputError(f"{column.place(row)}: the value is infinite (inf). {fix}")
    return values


_DATE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/., ]*(\d{1,2}|[a-z]{3,9})[-/., ]*(\d{1,4})"
    r"(?:[ t]\d\d?:\d\d[\d:.]*(?: ?[ap]m|z|[+-][\d:]+)?)?"
)
_PART = re.compile(r"\d+|[a-z]+")
_ORDERS = ["%Y %m %d"] + [
    f"{order} {year}"
    for order in ("%d %m", "%m %d", "%d %b", "%b %d", "%d %B", "%B %d")
    for year in ("%Y", "%y")
]
_FEWEST_IN_A_BATCH = 10  # samples to a date on average, from which each date is a category


def days_of(column: Column, rows: Ids, source: CovariateSource, log: ImportLog) -> Floats | None:
    """Return a column of dates as days; or None if it isn't one, or is a few dates of batches."""
    if column.plain is not None or is_among(column.name, source.categorical):
        return None
    cells = [column.cells[row].strip().lower() for row in rows.tolist()]
    parts = {cell: _parts(cell) for cell in set(cells)}
    if 2 * sum(map(bool, parts.values())) <= len(parts):
        return None
    if len(cells) >= _FEWEST_IN_A_BATCH * len(parts) and not is_among(column.name, source.numeric):
        log.note(
            f"{column.name} is a date, and as it has few values each is taken for a batch. For a "
            "trend over the days, list it in the covariates' key `numeric`."
        )
        return None
    readings = [{cell: _day(text, order) for cell, text in parts.items()} for order in _ORDERS]
    best = max(readings, key=lambda days: sum(map(bool, days.values())))
    if not any(best.values()):
        return None
    fix = "Write the dates as YYYY-MM-DD, or list the column in `categorical`."
    for row, cell in zip(rows.tolist(), cells, strict=True):
        if not best[cell]:
            raise InputError(f"{column.place(row)}: {cell!r} isn't a date like the others. {fix}")
    if any(all(days.values()) and days != best for days in readings):
        raise InputError(
            f"{column.place(int(rows[0]))}: {cells[0]!r} is a date, but nothing shows whether the "
            f"day or the month comes first. {fix}"
        )
    log.describe(column.path, [Fact("covariate", f"{column.name!r}, as days", "its cells")])
    log.note(f"{column.name} is a date, and is adjusted for as a number of days.")
    return np.array([best[cell] for cell in cells], np.float64)


def _parts(cell: str) -> str:
    """The day, month and year in the cell's own order; or nothing if it has no such three."""
    parts = _PART.findall(cell)[:3] if _DATE.fullmatch(cell) else []
    return " ".join(parts) if len(parts) == 3 else ""


def _day(parts: str, order: str) -> int:
    """Counted from the year 1; or 0 if there is no such date."""
    with suppress(ValueError):
        return datetime.strptime(parts, order).toordinal()
    return 0
