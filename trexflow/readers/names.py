"""Finding columns by their names."""

import re
import unicodedata
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from trexflow.errors import InputError, a_few, did_you_mean
from trexflow.readers.options import Options

_ROW_NAMES = re.compile(r"row.?names|unnamed: 0|__index_level_0__", re.IGNORECASE)
# As R, pandas and SAS head a column that only counts the rows; and as people do.
_MADE_COUNTER = re.compile(
    r"|\.\.\.1|unnamed: ?0(\.\d)*|its index|level_0|__index_level_0__|_n_|row.?names?",
    re.IGNORECASE,
)
_COUNTER = re.compile(
    r"x(\.\d)?|v1|index|idx|obs|#|row(.?id)?|plot|num(ber)?|order|(s[rl]?\.? ?)?(no|nr)\.?"
    r"|(row|plot|run|serial|seq|record)[ ._]?(no|nr|num|number)\.?",
    re.IGNORECASE,
)
_PERHAPS_IDS = re.compile(
    r".*id|line|genotype|accession|entry|strain|variety|animal|code|barcode", re.IGNORECASE
)
_ID_NAME = re.compile(
    r"#?([ie]?id|samples?|subject|patient|individual|taxa|taxon"
    r"|(sample|subject|patient|individual|participant|person|mouse|animal).?(id|name))",
    re.IGNORECASE,
)


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(name) or _ROW_NAMES.fullmatch(name))


def is_counter_name(name: str) -> bool:
    return bool(_MADE_COUNTER.fullmatch(name) or _COUNTER.fullmatch(name))


def may_name_ids(name: str) -> bool:
    """Weaker than `is_id_name`, as a gene or a covariate may be named so too."""
    return (is_id_name(name) or bool(_PERHAPS_IDS.fullmatch(name))) and not is_counter_name(name)


def count_the_rows(cells: Sequence[str]) -> bool:
    """Whether they are 1, 2, 3 and so on, or the same from 0."""
    return any(
        all(cell.removesuffix(".0") == str(number) for number, cell in enumerate(cells, first))
        for first in (0, 1)
    )


def are_distinct_whole_numbers(cells: Sequence[str]) -> bool:
    is_whole = all(cell.removesuffix(".0").removeprefix("-").isdecimal() for cell in cells)
    return is_whole and len(set(cells)) == len(cells)


def are_row_numbers(name: str | None, cells: Sequence[str]) -> bool:
    """Under a counter's name they may have been sorted or filtered since."""
    if name is None or not (is_counter_name(name) and are_distinct_whole_numbers(cells)):
        return count_the_rows(cells)
    numbers = [float(cell) for cell in cells]
    is_orderly = numbers == sorted(numbers) or max(numbers) - min(numbers) < 2 * len(numbers)
    return is_orderly or bool(_MADE_COUNTER.fullmatch(name))  # V1 may hold a gene's counts


def name_key(name: str) -> str:
    """What counts in a column's name: not its letter case, nor how its accents are encoded."""
    return unicodedata.normalize("NFC", name).lstrip("#").casefold()


def unguarded(name: str, known: Container[str]) -> str:
    """A name without the apostrophes that an export puts before what looks like a formula."""
    return (
        name if name in known else re.sub(r"""(?:^|(?<=[;,\t\r\n]))'(?=[\s"]*[=+@-])""", "", name)
    )


def same_name(first: str, second: str) -> bool:
    return name_key(first) == name_key(second)


def is_among(name: str, names: Iterable[str]) -> bool:
    return any(same_name(name, other) for other in names)


def find_id_columns(
    names: Sequence[str],
    options: Options,
    first_names_rows: bool,
    beside_row_numbers: list[int] | None = None,
) -> dict[str, int]:
    """The places of the sample ids. `first_names_rows` says that the first column looks like it.

    Row numbers are the weakest evidence. If the first column has them, `beside_row_numbers` lists
    any that could be the ids in its place.
    """

    def called(wanted: str | None) -> Iterator[int]:
        return (i for i, name in enumerate(names) if wanted and same_name(name, wanted))

    def like_ids(places: Iterable[int]) -> Iterator[int]:
        return (i for i in places if is_id_name(names[i]) and not is_named(names[i], options))

    numbered = len(names) > 1 and _ROW_NAMES.fullmatch(names[0])  # by R or pandas, before the ids
    real = (i for i in like_ids(range(len(names))) if not _ROW_NAMES.fullmatch(names[i]))
    in_order_of_trust = chain(
        called(options.id),
        called("IID"),
        chain(real, beside_row_numbers or ()) if beside_row_numbers is not None else (),
        like_ids(range(min(2, len(names)))) if not numbered else like_ids([1, 0]),
        [0] if first_names_rows else [],
        like_ids(range(len(names))),
        (i for i in called(options.block_column) if is_id_name(names[i])),
    )
    column, family = next(in_order_of_trust, None), next(called("FID"), None)
    if column is None:
        return {}
    return {"id": column} if family is None or family == column else {"id": column, "fid": family}


def is_named(name: str, options: Options) -> bool:
    return is_among(name, options.named)


def find_column(names: Sequence[str], wanted: str, path: Path | str) -> int:
    """The place of a column: by its exact name, or else in any letter case."""
    places = [i for i, name in enumerate(names) if name == wanted]
    places = places or [i for i, name in enumerate(names) if same_name(name, wanted)]
    if len(places) > 1:
        raise InputError(f"{path} has {len(places)} columns named {wanted!r}. Rename the others.")
    if not places:
        raise InputError(
            f"{path} has no column {wanted!r}.{did_you_mean(wanted, names[:20_000])} "
            f"Its columns are {a_few(names, 12)}."
        )
    return places[0]
