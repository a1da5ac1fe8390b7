"""What the importer needs from a file format."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from trexflow.errors import InputError, a_few, did_you_mean
from trexflow.method.arrays import Array
from trexflow.method.matrix.encodings import ENCODINGS

# Equally long lists that describe samples or variables.
#   samples:   id, fid, line, and TEXT + name for each column that isn't a variable
#   variables: name, line, chromosome, position (-1 if unknown), counted_allele, other_allele
Labels = dict[str, list[Any]]
TEXT = "column:"
INDEX = "index"  # a label that says that the ids may be mere row numbers
WARNING = "Warning: "  # before a note that is one
COMPRESSIONS = (".gz", ".bgz", ".zst", ".bz2", ".xz")

_QUICKLY_READ = 2_000_000  # bytes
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
    excluded: tuple[str, ...] = ()  # of those named, the ones that needn't be read
    na: tuple[str, ...] = ()  # further spellings of "missing"
    separator: str | None = None
    layer: str | None = None
    field: str | None = None
    ploidy: int | None = None
    sample_file: str | None = None
    is_x: bool = True
    sample_ids: frozenset[str] = frozenset()  # x's, when another file is read

    @cached_property
    def missing_numbers(self) -> list[float]:
        codes = (code.replace(",", ".") for code in self.na)
        return [float(code) for code in codes if re.fullmatch(r"[+-]?\d*\.?\d+(e[+-]?\d+)?", code)]

    def blanked(self, cells: list[str], blank: str = "") -> list[str]:
        """Without the further spellings of "missing"."""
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


class Fact(NamedTuple):
    """One part of how a file was understood."""

    what: str
    value: str
    why: str


@dataclass(frozen=True)
class Block:
    """Consecutive records: variables, or samples if the reader goes `by_sample`."""

    values: Array
    labels: Labels = field(default_factory=dict)


class Sheet(NamedTuple):
    """A few columns about the samples, as text."""

    labels: Labels
    columns: list[list[str]]


class Outline(NamedTuple):
    """What a file says of its samples, with the cells of a few of its variables."""

    n: int
    samples: Labels
    cells: dict[int, list[str]]


class Bookmarks:
    """Where records begin, in a file that has no index. These forget; an import's don't."""

    spacing = 1 << 24  # bytes of the file between two, which take about a second to read

    def before(self, record: int) -> tuple[int, Any]:
        """The nearest marked record up to this one, and its place; or 0 and None."""
        return 0, None

    def add(self, record: int, place: Any) -> None:
        """The place is anything that JSON can hold."""


class Reader(ABC):
    format: str  # as users know it
    uses_options: ClassVar[bool] = False  # those of tables
    other_options: ClassVar[tuple[str, ...]] = ()  # that change what is imported
    revision: ClassVar[int] = 1  # raised when a file was once misread, so that it is read again
    _why_format = "its ending"
    has_header = True
    genotypes = False  # missing values are then filled in by default
    plink_style = False  # -9 then means missing, in y and the covariates
    ploidy = 2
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
        self.facts: list[Fact] = []
        self.label_names: dict[str, str] = {}  # of the columns that identify a row
        self.categorical: set[str] = set()  # the columns that the file declares to be so
        self.phenotypes: list[str] | None = None  # if it declares which columns are
        self.unparsed: dict[str, str] = {}  # for an excluded column, where it isn't a number

    def say(self, what: str, value: str, why: str) -> None:
        self.facts.append(Fact(what, value, why))

    @property
    def finds_ids(self) -> bool:
        """Whether which column has the sample ids is a matter of judgement."""
        return self.uses_options and self.options.variables == "columns"

    @property
    def why_ids(self) -> str:
        if self.options.id and same_name(self.id_column or "", self.options.id):
            return "the config"
        if not self.finds_ids:
            return "its format"
        return "its name" if is_id_name(self.id_column or "") else "its cells"

    def ids_fact(self, columns: list[str], why: str) -> Fact:
        if self.uses_options and self.options.variables == "rows":
            return Fact("ids", "in the header", "the variables are in rows")
        unnamed = "the column with no name" if columns else "its own"
        names = [repr(name) if self.has_header else name for name in columns if name]
        return Fact("ids", " and ".join(f"column {name}" for name in names) or unnamed, why)

    def description(self) -> list[Fact]:
        facts = [Fact("format", self.format, self._why_format), *self.facts]
        if self.id_columns:
            columns = [self.label_names[key] for key in ("fid", "id") if key in self.label_names]
            facts.append(self.ids_fact(columns, self.why_ids))
        else:
            facts.append(
                Fact("ids", "none", "no column looks like ids" if self.finds_ids else "it has none")
            )
        if self.options.na and ("na" in self.other_options or not self.options.is_x):
            facts.append(Fact("missing", f"also {a_few(self.options.na, 12)}", "the config"))
        return facts

    def say_orientation(self, why: str | None = None) -> None:
        usual = "the default" if self.options.variables == "columns" else "the config"
        self.say("variables", f"in {self.options.variables}", why or usual)

    @classmethod
    def files(cls, path: Path, options: Options) -> list[Path]:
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

    def variable_labels(self) -> Iterator[Labels] | None:
        """In batches; or None if that would take about as long as the import."""
        if self.by_sample:
            return iter([self.across] if self.across else [])
        if self.path.stat().st_size > _QUICKLY_READ:
            return None
        return (block.labels for block in self.blocks(0, 1 + (1 << 20) // self.width))

    def outline(self, records: list[int]) -> Outline:
        """The cells may be left out, where reading them would take long."""
        if self.by_sample:
            return Outline(self.estimate_count(), {}, {})
        blocks = {
            record: block for record in records for block in islice(self.blocks(record, 1), 1)
        }
        decode = ENCODINGS[self.encoding].decode
        cells = {r: cells_of(decode(block.values, self.width)[0]) for r, block in blocks.items()}
        return Outline(self.width, self.across, cells)

    def check_start(self) -> None:
        """A fault in the first records may be the cause of others, so it is named before them."""
        next(self.blocks(0, 1 + min(255, (1 << 16) // max(self.width, 1))), None)

    def column_names(self) -> list[str]:
        """The columns that can serve as y or covariates."""
        raise InputError(f"{self.path} can't hold y or covariates. Use a table, or a .npy file.")

    def sheet(self, columns: list[int]) -> Sheet:
        """Those columns, by their place in `column_names`."""
        raise NotImplementedError


def cells_of(values: Array) -> list[str]:
    return list(map(repr, values.astype(float).tolist()))


def refuse_text_columns(path: Path, names: dict[int, str]) -> None:
    if names:
        places = ", ".join(f"column {i + 1} ({name!r})" for i, name in list(names.items())[:20])
        raise InputError(
            f"{path} has text, not numbers, in {places}. Name each in data.id or data.covariates, "
            f"or leave it out with exclude: {list(names.values())[:20]}."
        )


def companion(path: Path, *endings: str) -> Path:
    """The file beside it that has one of these endings, compressed or not; else the first."""
    stem = without_compression(path)
    options = (
        stem.with_suffix(ending + extra) for ending in endings for extra in ("", *COMPRESSIONS)
    )
    return next((option for option in options if option.exists()), stem.with_suffix(endings[0]))


def without_compression(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in COMPRESSIONS else path


def without_codes(values: Array, options: Options) -> Array:
    """With NaN for the numbers that stand for a missing value."""
    if not options.missing_numbers:
        return values
    codes = np.array(options.missing_numbers, values.dtype if values.dtype.kind == "f" else float)
    return np.where(np.isin(values, codes), np.float32("nan"), values)


def stored_type(dtype: np.dtype[Any], with_gaps: bool = False) -> np.dtype[Any]:
    """The smallest type that holds such values exactly and that the scan can multiply."""
    if dtype.kind in "biu" and dtype.itemsize == 1 and not with_gaps:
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
