"""R's .rds and .RData files: a data frame, a matrix or a vector, read as `write.csv` saves it."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from trexflow.errors import InputError, a_few, import_extra
from trexflow.readers.tables.packages import Package, ValueLabels, as_array

_ATOMIC = ("LGL", "INT", "REAL", "STR")
_LABELLED = {"haven_labelled", "haven_labelled_spss"}
_NA_OF_INTEGER64 = np.iinfo(np.int64).min


class _Column(NamedTuple):
    name: str
    values: Any  # an Arrow array
    labels: dict[Any, str] | None = None  # of its codes, if haven read it from another package


class RData(Package):
    """In an .RData file, the table must be the only object."""

    format = "R"

    def _load(self, path: Path) -> tuple[Any, ValueLabels]:
        rdata = import_extra("rdata", "stats", "Reading R's files")
        found = rdata.parser.parse_file(path).object
        if path.suffix.lower() != ".rds" and found.info.type.name == "LIST":
            objects = dict(_pairs(found))
            if len(objects) != 1:
                raise InputError(
                    f"{path} holds {len(objects)} objects: {a_few(objects)}. Save the table "
                    "alone, with saveRDS."
                )
            (found,) = objects.values()
        table = _Object(found)
        if not (table.is_frame or table.is_atomic) or len(table.attribute("dim")) > 2:
            raise InputError(
                f"{path} holds no data frame, matrix or vector. Save the table alone, as with "
                "saveRDS(assay(x), FILE) for a SummarizedExperiment, or as.matrix for a sparse one."
            )
        columns = list(table.columns(""))
        if rows := table.row_names():  # they come first, in a column with no name
            columns.insert(0, _Column("", as_array(rows)))
        labels = {column.name: column.labels for column in columns if column.labels}
        return pa.table([c.values for c in columns], [c.name for c in columns]), labels


class _Object:
    """One of R's, as rdata parsed it. Its own conversion would drop a repeated column's name."""

    def __init__(self, parsed: Any) -> None:
        self._parsed, self._attributes = parsed, dict(_pairs(parsed.attributes))
        self._classes = set(self.attribute("class"))
        self.is_frame = "data.frame" in self._classes and parsed.info.type.name == "VEC"
        self.is_atomic = parsed.info.type.name in _ATOMIC

    def attribute(self, name: str) -> Any:
        return _bare(self._attributes[name]) if name in self._attributes else []

    def row_names(self) -> list[str]:
        names = self.attribute("row.names" if self.is_frame else "names")
        names = self._dimension_names(0) if "dimnames" in self._attributes else names
        are_automatic = np.ma.is_masked(names)  # R holds those as NA and -n
        return [] if are_automatic else list(map(str, names))

    def _dimension_names(self, axis: int) -> Any:
        names = self.attribute("dimnames")[axis : axis + 1]
        return names[0] if names and names[0] is not None else []

    def columns(self, name: str) -> Iterator[_Column]:
        """A column that is a matrix or a frame gives several, such as s.time and s.status."""
        prefix = f"{name}." if name else ""
        if self.is_frame:
            for own, parsed in zip(self.attribute("names"), self._parsed.value, strict=True):
                yield from _Object(parsed).columns(f"{prefix}{own}")
        elif not self.is_atomic:  # a list, which is then refused or excluded like any text
            yield _Column(name, pa.array(["a list"] * self._length_of_list()))
        else:
            values = self._values()
            rows, *others = np.ravel(self.attribute("dim")).tolist() or [len(values)]
            count, names = int(np.prod(others)), self._dimension_names(1)
            for j in range(count):
                own = str(names[j]) if len(names) else f"V{j + 1}"
                whole = name if name and count == 1 else prefix + own
                yield _Column(whole, values.slice(j * rows, rows), self._labels())

    def _length_of_list(self) -> int:
        """A POSIXlt time is a list of its fields, and not of its values."""
        items = self._parsed.value
        return len(items[0].value if "POSIXlt" in self._classes else items)

    def _values(self) -> Any:
        values = _bare(self._parsed)
        if "factor" in self._classes:
            levels = as_array(self.attribute("levels")).cast(pa.string())
            return pa.DictionaryArray.from_arrays(as_array(values - 1), levels)
        if "Date" in self._classes:
            return as_array(values).cast(pa.int32(), safe=False).cast(pa.date32())
        if "integer64" in self._classes:  # bit64 keeps its bits in doubles
            return as_array(np.ma.masked_equal(values.view(np.int64), _NA_OF_INTEGER64))
        if self._classes & _LABELLED and values.dtype.kind in "if":
            low, high = np.ravel(self.attribute("na_range")).tolist() or (np.inf, np.inf)
            is_declared = np.isin(values, self.attribute("na_values"))
            is_declared |= (values >= low) & (values <= high)
            values = np.ma.masked_where(is_declared | np.isnan(values), values)
        return as_array(values)

    def _labels(self) -> dict[Any, str] | None:
        if "labels" not in self._attributes or not self._classes & _LABELLED:
            return None
        codes = _Object(self._attributes["labels"])
        return dict(zip(_bare(codes._parsed).tolist(), codes.row_names(), strict=False))


def _pairs(pairlist: Any) -> Iterator[tuple[str, Any]]:
    while pairlist is not None and pairlist.info.type.name == "LIST":
        yield str(_bare(pairlist.tag)), pairlist.value[0]
        pairlist = pairlist.value[1]


def _bare(parsed: Any) -> Any:
    """An object's values, without its names, shape or class."""
    from rdata.conversion import convert

    plain = replace(parsed, attributes=None, info=replace(parsed.info, object=False))
    return convert(plain, default_encoding="utf8")
