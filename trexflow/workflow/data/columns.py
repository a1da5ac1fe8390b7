"""Finding the columns that a config names for y and the covariates."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from trexflow.errors import InputError, a_few, did_you_mean
from trexflow.method.matrix.encodings import ENCODINGS
from trexflow.readers.base import TEXT, Labels, Options, Reader, find_column, is_named, same_name
from trexflow.readers.formats import reader_for
from trexflow.store.files.datasets import Dataset
from trexflow.workflow.config.keys import CovariateSource, Data, ResponseSource
from trexflow.workflow.data.inputs import open_x
from trexflow.workflow.data.suspicions import holds_ids

_SEARCHED_COLUMNS = 20
_PLINK_LABELS = ("PAT", "MAT", "SEX")


@dataclass(frozen=True)
class Column:
    """One value for each row of some file, as text."""

    name: str
    cells: list[str]
    path: str
    labels: Labels  # of that file's rows
    plink_style: bool
    in_x: bool = False

    def place(self, row: int) -> str:
        where = f"line {self.labels['line'][row]}" if "line" in self.labels else f"row {row + 1}"
        return f"{self.path}, {where}, column {self.name!r}"


class SampleFile:
    """A file of phenotypes or covariates."""

    def __init__(self, source: ResponseSource | CovariateSource, data: Data, x_ids: int) -> None:
        """`x_ids` is how many columns identify a sample in x: 0, 1, or 2 for FID and IID."""
        self.path = Path(str(source.file))
        named = (source.column,) if isinstance(source, ResponseSource) else source.columns
        self._open(
            Options(
                id=data.id,
                decimal=data.decimal,
                sheet=source.sheet,
                named=tuple(name for name in named if name),
                id_columns_if_headerless=x_ids,
                one_column=named == (None,),
            )
        )

    def _open(self, options: Options) -> None:
        self.reader: Reader = reader_for(self.path)(self.path, options)
        self.names = self.reader.column_names()

    def column_with(self, ids: list[str]) -> str | None:
        """The name of a column that holds these sample ids, whatever it is called."""
        if not self.reader.uses_options or self.path.suffix.lower() == ".npy":
            return None
        places = [i for i, name in enumerate(self.names) if not is_named(name, self.reader.options)]
        places = places[:_SEARCHED_COLUMNS] if len(self.names) > 1 else []
        labels, columns = self.reader.sheet(places)
        if "id" in labels and holds_ids(labels["id"], ids):
            return self.reader.id_column
        found = (
            self.names[i] for i, cells in zip(places, columns, strict=True) if holds_ids(cells, ids)
        )
        return next(found, None)

    def use_as_ids(self, name: str) -> None:
        self._open(replace(self.reader.options, id=name))

    def response(self, name: str | None) -> int:
        if name is not None:
            return find_column(self.names, name, self.path)
        if len(self.names) != 1:
            raise InputError(
                f"{self.path} has {len(self.names)} columns that could be y: {a_few(self.names)}. "
                f"Name one, as in y: {{file: {self.path.name}, column: NAME}}."
            )
        return 0

    def covariates(self, source: CovariateSource, y: ResponseSource | None) -> list[int]:
        y_place = self.response(y.column) if y and y.file == source.file else None
        wanted = source.columns and source.columns + source.categorical
        places = [find_column(self.names, name, self.path) for name in wanted or source.categorical]
        if wanted:
            return list(dict.fromkeys(places))
        return [place for place in range(len(self.names)) if place != y_place]

    def read(self, places: list[int]) -> list[Column]:
        labels, columns = self.reader.sheet(places)
        return [
            Column(self.names[place], cells, str(self.path), labels, self.reader.plink_style)
            for place, cells in zip(places, columns, strict=True)
        ]


def check_named_columns(data: Data) -> None:
    """Find a mistyped column of x now, rather than after a long import."""
    wanted = [name for name in data.named_in_x if name not in data.exclude]
    readers = open_x(data) if wanted and reader_for(Path(data.x[0])).uses_options else []
    headers = [reader.known_names() for reader in readers]
    if headers and None not in headers:
        names = [name for header in headers for name in header or []]
        for name in wanted:
            if not any(same_name(name, other) for other in names):
                notes = " ".join(note for reader in readers for note in reader.notes)
                raise InputError(f"{_no_such_column(data, name, names, False)} {notes}".strip())


def check_sample_files(data: Data, x_ids: int) -> None:
    """The same for the files of y and the covariates."""
    if data.y and data.y.file:
        file = SampleFile(data.y, data, x_ids)
        if data.y.column:  # otherwise, which column is y may depend on which holds x's ids
            file.response(data.y.column)
    if data.covariates and data.covariates.file and data.covariates.columns:
        SampleFile(data.covariates, data, x_ids).covariates(data.covariates, None)


def _no_such_column(data: Data, name: str, names: list[str], genotypes: bool) -> str:
    hint = did_you_mean(name, names[:20_000])
    if "," in name:
        hint = " Put several names in brackets, as in [a, b]."
    elif not hint and name not in data.exclude:
        hint = " If it is in another file, add the key `file` beside it."
        if data.variables == "columns" and not genotypes:
            hint += " If x has its variables in rows, set data.variables: rows."
    kind = "column" if data.variables == "columns" else "row"
    return f"{data.x[0]} has no {kind} {name!r}.{hint} It has {a_few(names, 8)}."


class ColumnsOfX:
    """The columns of the imported table. Those that are taken are no longer variables."""

    def __init__(self, dataset: Dataset, data: Data) -> None:
        self._dataset, self._data, self._path = dataset, data, data.x[0]
        self.labels = dataset.samples()
        self._text = [name.removeprefix(TEXT) for name in self.labels if name.startswith(TEXT)]
        self.taken: set[int] = set()

    def take(self, name: str) -> Column:
        if any(same_name(name, text) for text in self._text):
            name = self._text[find_column(self._text, name, self._path)]
            cells = self.labels[TEXT + name]
        else:
            self.taken.add(record := self._find(name))
            cells = self.cells(record)
        plink_style = self._dataset.folder.facts["plink_style"]
        return Column(name, cells, self._path, self.labels, plink_style, in_x=True)

    def cells(self, record: int) -> list[str]:
        stored = self._dataset.matrix.take(np.array([record]))
        values = ENCODINGS[self._dataset.encoding].decode(stored, self._dataset.n)[0]
        return [repr(value) for value in values.astype(float).tolist()]

    def exclude(self, name: str) -> None:
        others = self._text + self._dataset.folder.facts["ignored_columns"]
        if not any(same_name(name, other) for other in others):
            self.taken.update(self._dataset.find(name) or [self._find(name)])

    def _find(self, name: str) -> int:
        records = self._dataset.find(name)
        if len(records) > 1:
            raise InputError(
                f"{self._path} has {len(records)} columns named {name!r}. Rename them."
            )
        if not records and not self._dataset.has_names:
            raise InputError(
                f"{self._path} has no column names, so it has no column {name!r}. Give it a "
                "header, or put y in a file of its own."
            )
        if not records:
            names = self._text + next(self._dataset.labels())[1].get("name", [])[:20_000]
            raise InputError(_no_such_column(self._data, name, names, self._dataset.genotypes))
        return records[0]

    def plink_phenotype(self) -> Column | None:
        names = [name for name in self._text if name not in _PLINK_LABELS]
        return self.take(names[0]) if names and self._dataset.genotypes else None
