"""Parquet and Feather tables, with the variables in columns or in rows."""

from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from trexflow.errors import InputError
from trexflow.method.arrays import Array, split
from trexflow.readers.base import (
    TEXT,
    Block,
    Labels,
    Options,
    Reader,
    Sheet,
    find_id_columns,
    is_named,
    refuse_text_columns,
    same_name,
    stored_type,
)
from trexflow.readers.tables.cells import as_text


class Columnar(Reader):
    uses_options = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        with self._errors():
            schema, self._rows = self._open()
        self._names, types = schema.names, schema.types
        self._in_columns = options.variables == "columns"
        self._labels = self._find_labels(schema)
        skipped = {*self._labels.values(), *_unnamed_index(self._names)}
        self._offered = [i for i in range(len(types)) if i not in skipped]
        self._data = [i for i in self._offered if _is_numeric(types[i])]
        self._text = [i for i in self._offered if not _is_numeric(types[i])]
        kinds = {types[i] for i in self._data}
        narrow = all(stored_type(np.dtype(k.to_pandas_dtype())).itemsize <= 4 for k in kinds)
        self.dtype = np.dtype(np.float32 if narrow else np.float64)
        names = [self._names[i] for i in self._data]
        if "id" in self._labels:
            self.id_column = self._names[self._labels["id"]]
            self.plink_style = same_name(self.id_column, "IID")
        if self._in_columns:
            self.width, self.count = self._rows, len(names)
            text = {
                TEXT + self._names[i]: i for i in self._text if is_named(self._names[i], options)
            }
            self.across = self._read_text(self._labels | text)
        else:
            self.width, self.count, self.across = len(names), self._rows, {"id": names}
            self.ignored = [self._names[i] for i in self._text]

    @abstractmethod
    def _open(self) -> tuple[Any, int]:
        """The schema, and the number of rows."""

    @abstractmethod
    def _read(self, columns: list[int]) -> list[Any]: ...

    @abstractmethod
    def _batches(self, size: int) -> Iterator[Any]: ...

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{self.path} is not a readable {type(self).__name__} file ({error}). "
                "Copy or save it again."
            ) from None

    def _find_labels(self, schema: Any) -> dict[str, int]:
        names = self._names
        first_is_text = bool(names) and not _is_numeric(schema.types[0])
        first_names_rows = first_is_text and not is_named(names[0], self.options)
        if self._in_columns and (labels := find_id_columns(names, self.options, first_names_rows)):
            return labels
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        places = [0] * first_names_rows + [names.index(name) for name in index if name in names]
        return {"id" if self._in_columns else "name": places[0]} if places else {}

    def _read_text(self, places: dict[str, int]) -> Labels:
        with self._errors():
            columns = self._read(list(places.values())) if places else []
        return {name: _as_text(column) for name, column in zip(places, columns, strict=True)}

    def layout_key(self) -> list[object]:
        return [self._labels, list(self.across)]

    def known_names(self) -> list[str] | None:
        return self._names if self._in_columns else None

    def check_columns(self) -> None:
        stray = [i for i in self._text if not is_named(self._names[i], self.options)]
        refuse_text_columns(self.path, {i: self._names[i] for i in stray if self._in_columns})

    def blocks(self, start: int, size: int) -> Iterator[Block]:
        self.check_columns()
        with self._errors():
            yield from (self._by_column if self._in_columns else self._by_row)(start, size)

    def _by_column(self, start: int, size: int) -> Iterator[Block]:
        for span in split(range(start, len(self._data)), size):
            places = self._data[span.start : span.stop]
            yield Block(
                self._values(self._read(places)), {"name": [self._names[i] for i in places]}
            )

    def _by_row(self, start: int, size: int) -> Iterator[Block]:
        for batch in self._batches(size):
            for span in split(range(max(start, 0), batch.num_rows), size):
                columns = batch.slice(span.start, len(span)).columns
                labels = {name: _as_text(columns[i]) for name, i in self._labels.items()}
                yield Block(self._values([columns[i] for i in self._data]).T, labels)
            start -= batch.num_rows

    def _values(self, columns: list[Any]) -> Array:
        kind = pa.from_numpy_dtype(self.dtype)
        return np.array([c.cast(kind, safe=False).to_numpy(zero_copy_only=False) for c in columns])

    def column_names(self) -> list[str]:
        return [self._names[i] for i in self._offered]

    def sheet(self, columns: list[int]) -> Sheet:
        text = self._read_text({str(i): self._offered[i] for i in columns})
        return Sheet(self._read_text(self._labels), list(text.values()))


class Parquet(Columnar):
    def _open(self) -> tuple[Any, int]:
        from pyarrow.parquet import ParquetFile

        self._file = ParquetFile(self.path, buffer_size=1 << 16, pre_buffer=False)
        schema = self._file.schema_arrow
        if len(set(schema.names)) < len(schema.names):
            raise InputError(f"{self.path} has two columns of one name. Rename one of them.")
        return schema, self._file.metadata.num_rows

    def _read(self, columns: list[int]) -> list[Any]:
        names = [self._names[i] for i in columns]
        table = self._file.read(names, use_threads=False)
        return [table.column(name) for name in names]

    def _batches(self, size: int) -> Iterator[Any]:
        return self._file.iter_batches(size, use_threads=False)


class Feather(Columnar):
    def _open(self) -> tuple[Any, int]:
        with pa.OSFile(str(self.path)) as file:
            schema = pa.ipc.open_file(file).schema
        return schema, len(self._read([0])[0])

    def _read(self, columns: list[int]) -> list[Any]:
        ordered = sorted(set(columns))
        options = pa.ipc.IpcReadOptions(included_fields=ordered, use_threads=False)
        with pa.OSFile(str(self.path)) as file:
            table = pa.ipc.open_file(file, options=options).read_all()
        by_place = dict(zip(ordered, table.columns, strict=True))
        return [by_place[i] for i in columns]

    def _batches(self, size: int) -> Iterator[Any]:
        with pa.OSFile(str(self.path)) as file:
            reader = pa.ipc.open_file(file)
            yield from (reader.get_batch(i) for i in range(reader.num_record_batches))


def _is_numeric(kind: Any) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind)
    )


def _unnamed_index(names: list[str]) -> list[int]:
    return [i for i, name in enumerate(names) if name.startswith("__index_level_")]


def _as_text(column: Any) -> list[str]:
    return [as_text(value) for value in column.to_pylist()]
