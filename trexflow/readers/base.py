"""What the importer needs from a file format."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from trexflow.errors import InputError, a_few, did_you_mean
from trexflow.method.arrays import Array

# Equally long lists that describe samples or variables.
#   samples:   id, fid, line, and TEXT + name for each column that isn't a variable
#   variables: name, line, chromosome, position (-1 if unknown), counted_allele, other_allele
Labels = dict[str, list[Any]]
TEXT = "column:"

_ROW_NUMBERS = re.compile(r"row.?names|unnamed: 0|__index_level_0__", re.IGNORECASE)
_ID_NAME = re.compile(
    r"#?([ie]?id|samples?|subject|patient|individual"
    r"|(sample|subject|patient|individual|participant|person|mouse|animal).?(id|name))",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Options:
    """How to read a table."""

    variables: str = "columns"
    id: str | None = None
    header: bool | None = None
    decimal: str | None = None
    sheet: str | None = None
    named: tuple[str, ...] = ()  # the columns that the config mentions, which may hold text
    id_columns_if_headerless: int = 0
    one_column: bool = False  # whether a single column of values is expected


@dataclass(frozen=True)
class Block:
    """Consecutive records: variables, or samples if the reader goes `by_sample`."""

    values: Array
    labels: Labels = field(default_factory=dict)


class Sheet(NamedTuple):
    """A few columns about the samples, as text."""

    labels: Labels
    columns: list[list[str]]


class Bookmarks:
    """Where records begin, in a file that has no index. These forget; an import's don't."""

    spacing = 1 << 24  # bytes of the file between two, which take about a second to read

    def before(self, record: int) -> tuple[int, Any]:
        """The nearest marked record up to this one, and its place; or 0 and None."""
        return 0, None

    def add(self, record: int, place: Any) -> None:
        """The place is anything that JSON can hold."""


class Reader(ABC):
    uses_options: ClassVar[bool] = False
    genotypes = False  # missing values are then filled in by default
    plink_style = False  # -9 then means missing, in y and the covariates
    by_sample = False
    encoding = "dense"
    dtype: np.dtype[Any] = np.dtype(np.float64)
    id_column: str | None = None
    width: int  # the values in a record
    count: int | None = None  # the records, where that is known without reading them

    def __init__(self, path: Path, options: Options) -> None:
        self.path, self.options = path, options
        self.across: Labels = {}  # labels of the values in a record
        self.notes: list[str] = []  # what was assumed about the file
        self.ignored: list[str] = []  # columns that annotate the variables
        self.bookmarks = Bookmarks()

    @classmethod
    def files(cls, path: Path) -> list[Path]:
        """Every file that is read."""
        return [path]

    @abstractmethod
    def blocks(self, start: int, size: int) -> Iterator[Block]:
        """The records from number `start` on, at most `size` at a time."""

    @property
    def id_columns(self) -> int:
        """How many labels identify a sample: none, an id, or FID and IID."""
        return ("id" in self.across) + ("fid" in self.across)

    def estimate_count(self) -> int:
        assert self.count is not None
        return self.count

    def layout_key(self) -> list[object]:
        """Whatever `options.named` has changed about how the file is read."""
        return []

    def known_names(self) -> list[str] | None:
        """The columns that a config can name, if they are known without reading the file."""
        return None

    def check_columns(self) -> None:  # noqa: B027
        """Refuse at once what the header shows that the import would."""

    def column_names(self) -> list[str]:
        """The columns that can serve as y or covariates."""
        raise InputError(f"{self.path} can't hold y or covariates. Use a table, or a .npy file.")

    def sheet(self, columns: list[int]) -> Sheet:
        """Those columns, by their place in `column_names`."""
        raise NotImplementedError


def refuse_text_columns(path: Path, names: dict[int, str]) -> None:
    if names:
        places = ", ".join(f"column {i + 1} ({name!r})" for i, name in list(names.items())[:20])
        raise InputError(
            f"{path} has text, not numbers, in {places}. Name each in data.id or data.covariates, "
            f"or leave it out with exclude: {list(names.values())[:20]}."
        )


def stored_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The smallest type that holds such values exactly and that the scan can multiply."""
    if dtype.kind in "biu" and dtype.itemsize == 1:
        return np.dtype(np.int8 if dtype.kind == "i" else np.uint8)
    return np.dtype(np.float32 if np.can_cast(dtype, np.float32) else np.float64)


def is_id_name(name: str) -> bool:
    return bool(_ID_NAME.fullmatch(name) or _ROW_NUMBERS.fullmatch(name))


def name_key(name: str) -> str:
    """What counts in a column's name: not its letter case, nor how its accents are encoded."""
    return unicodedata.normalize("NFC", name).lstrip("#").casefold()


def same_name(first: str, second: str) -> bool:
    return name_key(first) == name_key(second)


def find_id_columns(
    names: Sequence[str], options: Options, first_names_rows: bool
) -> dict[str, int]:
    """The places of the sample ids. `first_names_rows` says that the first column looks like it."""

    def called(wanted: str | None) -> Iterator[int]:
        return (i for i, name in enumerate(names) if wanted and same_name(name, wanted))

    def like_ids(places: Iterable[int]) -> Iterator[int]:
        return (i for i in places if is_id_name(names[i]) and not is_named(names[i], options))

    numbered = len(names) > 1 and _ROW_NUMBERS.fullmatch(names[0])  # by R or pandas, before the ids
    in_order_of_trust = chain(
        called(options.id),
        called("IID"),
        like_ids(range(min(2, len(names)))) if not numbered else like_ids([1, 0]),
        [0] * first_names_rows,
        like_ids(range(len(names))),
    )
    column, family = next(in_order_of_trust, None), next(called("FID"), None)
    if column is None:
        return {}
    return {"id": column} if family is None or family == column else {"id": column, "fid": family}


def is_named(name: str, options: Options) -> bool:
    return any(same_name(name, named) for named in options.named)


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
