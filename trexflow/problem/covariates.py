"""Turning covariates into numbers, categories or days; and those that are y in another form."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from difflib import get_close_matches

import numpy as np
import scipy

from trexflow.compute.arrays import Floats, Ids
from trexflow.errors import InputError, a_few
from trexflow.method.variables.space import Space
from trexflow.problem.columns import Column, warn_of_codes
from trexflow.problem.labels import normal_scores
from trexflow.problem.log import DataLog
from trexflow.readers.base import Fact

MOST_CATEGORIES = 1000
_MOST_ENTRIES = 10**8  # of the indicators of a covariate that has more categories than that
_MOST_MIXED = 12  # categories, if most cells are numbers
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
_MOST_LEVELS = 100  # of whole numbers that may be codes
_FACTOR_BY_CHANCE, _LEAST_SHARE = 1e-3, 0.01  # the p-value, and share of y, from which they seem so
_FEWEST_IN_A_BATCH = 10  # samples to a date on average, from which each date is a category


def coded_covariates(
    columns: list[tuple[Column, Ids]], ids: list[str], log: DataLog
) -> list[tuple[str, Floats]]:
    """Return each covariate's name and its rows of numbers, given its analysed rows."""
    coded, numeric = [], []
    for column, rows in columns:
        if (days := _days(column, rows, log)) is not None:
            coded.append((column.name, days[None]))
        elif is_categorical(column, rows, log):
            coded.append((column.name, _indicators(column, rows, log)))
        else:
            fix = f"Correct it, write NA, or {_as_categories(log)}."
            coded.append((column.name, column.finite_numbers(rows, fix)[None]))
            warn_of_codes(column, rows, ids, log)
            numeric.append(column.name)
    if numeric:
        log.note(f"Adjusting for these as numbers: {a_few(numeric, 30)}.")
    return coded


def _as_categories(log: DataLog) -> str:
    return log.fix("list the column in `categorical`", 'give the column pandas\' dtype "category"')


def is_categorical(column: Column, rows: Ids, log: DataLog) -> bool:
    if column.taken_as:
        answer, why = column.taken_as == "categories", "the config"
    elif column.is_categorical:
        answer, why = True, "its declared type"
    else:
        answer, why = column.is_mostly_text(rows), "its cells"
        if not answer and (answer := column.mixes_labels_and_numbers(rows, _MOST_MIXED)):
            log.warn(
                f"{column.name} has both numbers and text, so each value is taken for a category. "
                f"If the text means missing, write NA; if not, {_as_categories(log)}."
            )
    kind = "categories" if answer else "numbers"
    log.describe(column.path, [Fact("covariate", f"{column.name!r}, as {kind}", why)])
    return answer


def _indicators(column: Column, rows: Ids, log: DataLog) -> Floats:
    """One row for each value of a categorical covariate."""
    cells = column.spellings(rows)
    keys = {cell: _category_key(cell) for cell in set(cells)}
    if len(set(keys.values())) == 1 < len(keys):
        keys = {cell: cell for cell in keys}
        log.warn(
            f"{column.name} has categories that differ only in letter case or punctuation. As "
            "nothing else tells any apart, they are kept apart, like AA, Aa and aa."
        )
    _, firsts, codes, counts = np.unique([keys[cell] for cell in cells], True, True, True)
    kinds = [cells[i] for i in firsts]
    if len(kinds) > min(max(MOST_CATEGORIES, _MOST_ENTRIES // len(rows)), max(len(rows) // 2, 2)):
        raise InputError(
            f"{column.where}: {len(kinds):,} categories are too many for a "
            f"covariate of {len(rows):,} samples. Leave it out, or merge its categories. If they "
            "are subjects or pairs, name it in data.blocks."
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
    """A label without the marks that seldom mean anything. Those of ER+, >2 or 1.5 do."""
    bare = cell.casefold().rstrip(".,;:'` ") or cell
    return re.sub(r"(?<=[^\W\d])[\s_-]+(?=\w)", "", bare)


def _likely_typos(kinds: list[str], counts: Ids) -> str:
    """Each word that occurs once, beside a common one that it nearly is."""
    words = {kind: count for kind, count in zip(kinds, counts, strict=True) if kind.isalpha()}
    common = [kind for kind, count in words.items() if count > 2 and len(kind) > 3]
    pairs = ((kind, get_close_matches(kind, common, 1, 0.8)) for kind in words if words[kind] == 1)
    return "; ".join(f"{kind!r} and {near[0]!r}" for kind, near in pairs if near)


def _days(column: Column, rows: Ids, log: DataLog) -> Floats | None:
    """Return a column of dates as days; or None if it isn't one, or is a few dates of batches."""
    if column.plain is not None or column.taken_as == "categories":
        return None
    cells = [column.cells[row].strip().lower() for row in rows.tolist()]
    parts = {cell: _parts(cell) for cell in set(cells)}
    if 2 * sum(map(bool, parts.values())) <= len(parts):
        return None
    if len(cells) >= _FEWEST_IN_A_BATCH * len(parts) and not column.taken_as:
        fix = log.fix("list it in the covariates' key `numeric`", "give it as a number of days")
        log.note(
            f"{column.name} is a date, and as it has few values each is taken for a batch. For a "
            f"trend over the days, {fix}."
        )
        return None
    readings = [{cell: _day(text, order) for cell, text in parts.items()} for order in _ORDERS]
    best = max(readings, key=lambda days: sum(map(bool, days.values())))
    if not any(best.values()):
        return None
    fix = f"Write the dates as YYYY-MM-DD, or {_as_categories(log)}."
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


def warn_if_a_factor(
    column: Column, coded: Floats, y: Floats, space: Space, blocks: Ids | None, log: DataLog
) -> None:
    """If the unit residual `y` still differs among a covariate's few whole numbers."""
    if len(coded) > 1 or column.taken_as or (coded % 1).any():
        return
    levels, places = np.unique(coded[0], return_inverse=True)
    extra = len(levels) - 2
    if not 0 < extra < min(_MOST_LEVELS, space.dimension / 5):
        return
    # Each value's mean is judged by its own spread. The other covariates may explain a part of
    # these means, so this errs on the quiet side.
    sums, squares = np.bincount(places, y), np.bincount(places, y**2)
    if blocks is not None:  # whose samples count as one
        pairs, owners = np.unique(blocks * len(levels) + places, return_inverse=True)
        squares = np.bincount(pairs % len(levels), np.bincount(owners, y) ** 2)
    p_value = scipy.special.chdtrc(extra, (sums**2 / np.maximum(squares, 1e-300)).sum())
    share = (sums**2 / np.bincount(places)).sum() - extra / space.dimension
    if p_value < _FACTOR_BY_CHANCE and share > _LEAST_SHARE:
        log.warn(
            f"{column.name} is adjusted for as a number, but y differs among its {len(levels)} "
            "values in a way that no straight line follows, which can make false signals. If they "
            f"are codes, as of batches or sites, {_as_categories(log)}."
        )


COPY_OF_Y, COPY_TOGETHER = 0.95, 0.99  # the R² of one covariate, or of all, that is warned of
_FEWEST_SPARE = 10  # samples beyond the covariates; with fewer, chance may explain y as well
_ADVICE = (
    "so little is left for any variable to explain. If that is y in another form, or follows from "
    "y, take it out of the covariates."
)


def overlap_warnings(y: Floats, covariates: Mapping[str, Floats], space: Space) -> list[str]:
    """`covariates` has the (k, n) rows of each by its name, and `space` has them all."""
    if space.dimension < _FEWEST_SPARE:
        return []
    columns = [column for column in y.reshape(len(y), -1).T[:2] if np.ptp(column)]
    warnings = [
        f"The covariate {name} explains nearly all of y, {_ADVICE}"
        for name, rows in covariates.items()
        if any(_copies(column, rows) for column in columns)
    ]
    if warnings or not any(_explained(c, space) >= COPY_TOGETHER for c in columns):
        return warnings
    return [f"The covariates {a_few(covariates, 8)} together explain nearly all of y, {_ADVICE}"]


def _copies(y: Floats, rows: Floats) -> bool:
    """Whether a covariate gives y: as it is, in another scale, or by a threshold."""
    n, low = len(y), y == y.min()
    if _explained(y, Space(n, rows)) >= COPY_OF_Y:
        return True
    if len(rows) > 1:
        return False
    if len(np.unique(y)) == 2:
        first, second = sorted((rows[0, low], rows[0, ~low]), key=np.max)
        return bool(min(len(first), len(second)) >= _FEWEST_SPARE and first.max() < second.min())
    ranks = Space(n, normal_scores(rows[0])[None])
    return _explained(normal_scores(y), ranks) >= COPY_OF_Y


def _explained(y: Floats, space: Space) -> float:
    """Return the adjusted R² of the space's covariates."""
    _, (left,) = space.residuals(y[None])
    _, (whole,) = Space(space.n).residuals(y[None])
    return float(1 - (left / whole) ** 2 * (space.n - 1) / space.dimension)
