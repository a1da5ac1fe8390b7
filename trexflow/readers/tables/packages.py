"""The files of statistical packages: Stata, SPSS, SAS and R. Each is read whole into memory."""

import warnings
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from trexflow.errors import InputError, TrexflowError, a_few, import_extra
from trexflow.readers.names import is_named
from trexflow.readers.options import Options, Stock
from trexflow.readers.tables.cells import as_text
from trexflow.readers.tables.columnar import Columnar

ValueLabels = dict[str, dict[Any, str]]  # for a column, what each code means


class Package(Columnar):
    """A value that the file declares to be missing is missing."""

    def __init__(self, path: Path, options: Options) -> None:
        held = (options.stock or Stock()).held
        if "table" not in held:
            try:
                # rdata warns of R's classes, which mean nothing here.
                with warnings.catch_warnings(action="ignore"):
                    held["table"] = self._load(path)
            except (TrexflowError, MemoryError):
                raise
            except Exception as error:  # the libraries have many ways to fail
                raise InputError(
                    f"{path} is not a readable {self.format} file ({error}). Copy or save it "
                    "again, or save it as CSV."
                ) from None
        self._table, labels = held["table"]
        super().__init__(path, options)
        for name, meanings in labels.items():
            codes = set(self._table.column(name).drop_null().unique().to_pylist())
            # A column with labels for only some values, such as its extremes, is a quantity.
            if codes and codes <= meanings.keys() and (is_named(name, options) or not options.is_x):
                self.value_labels[name] = {
                    as_text(code): str(meanings[code]) for code in sorted(codes)
                }
                self.categorical.add(name)

    @abstractmethod
    def _load(self, path: Path) -> tuple[Any, ValueLabels]:
        """An Arrow table, and the labels of its codes."""

    def layout_key(self) -> list[object]:
        return [*super().layout_key(), sorted(self.value_labels)]

    def _open(self) -> tuple[Any, int]:
        return self._table.schema, self._table.num_rows

    def _read(self, columns: list[int]) -> list[Any]:
        return [self._table.column(i) for i in columns]

    def _batches(self, size: int) -> Iterator[Any]:
        return iter(self._table.to_batches(size))


class _ReadStat(Package):
    def _load(self, path: Path) -> tuple[Any, ValueLabels]:
        library = import_extra("pyreadstat", "stats", f"Reading {self.format} files")
        kind = path.suffix.lower()[1:]
        read = getattr(library, "read_" + {"zsav": "sav", "xpt": "xport"}.get(kind, kind))
        columns, described = read(str(path), output_format="dict")
        table = pa.table({name: _as_array(values) for name, values in columns.items()})
        return table, described.variable_value_labels


class Stata(_ReadStat):
    format = "Stata"


class Spss(_ReadStat):
    format = "SPSS"


class Sas(_ReadStat):
    format = "SAS"


class RData(Package):
    """A data frame, a matrix or a vector; in an .RData file, the only one."""

    format = "R"

    def _load(self, path: Path) -> tuple[Any, ValueLabels]:
        rdata = import_extra("rdata", "stats", "Reading R's files")
        classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "data.frame": _Frame, "Date": _dates}
        classes |= dict.fromkeys(("haven_labelled", "haven_labelled_spss"), _Labelled)
        parsed = rdata.parser.parse_file(path)
        found = rdata.conversion.convert(parsed, classes, default_encoding="utf8")
        if path.suffix.lower() != ".rds" and isinstance(found, dict):
            if len(found) != 1:
                raise InputError(
                    f"{path} holds {len(found)} objects: {a_few(map(str, found))}. Save the table "
                    "alone, with saveRDS."
                )
            (found,) = found.values()
        frame = found if isinstance(found, _Frame) else _frame_of_an_array(found, path)
        labels = {
            k: each.labels for k, each in frame.columns.items() if isinstance(each, _Labelled)
        }
        columns = {k: each.values if k in labels else each for k, each in frame.columns.items()}
        return pa.table({name: _as_array(values) for name, values in columns.items()}), labels


class _Frame:
    """A data frame's columns. Any row names come first, in a column with no name, as in a CSV."""

    def __init__(self, columns: dict[str, Any], attributes: dict[str, Any]) -> None:
        rows = attributes.get("row.names", [])
        are_automatic = len(rows) == 0 or np.ma.is_masked(rows)  # R holds those as NA and -n
        own = {} if are_automatic else {"": [str(name) for name in rows]}
        self.columns: dict[str, Any] = own | {str(name): values for name, values in columns.items()}


class _Labelled:
    """A column that haven read from another package."""

    def __init__(self, values: Any, attributes: dict[str, Any]) -> None:
        labels: Any = attributes.get("labels")
        names = labels.coords[labels.dims[0]].values if hasattr(labels, "coords") else []
        self.labels = (
            dict(zip(np.asarray(labels).tolist(), names, strict=True)) if len(names) else {}
        )
        low, high = attributes.get("na_range", (np.inf, np.inf))
        self.values = np.ma.masked_array(values)
        if self.values.dtype.kind in "if":
            is_declared = np.isin(values, attributes.get("na_values", []))
            self.values[is_declared | ((values >= low) & (values <= high))] = np.ma.masked


def _dates(days: Any, attributes: dict[str, Any]) -> Any:
    return _as_array(days).cast(pa.int32(), safe=False).cast(pa.date32())


def _frame_of_an_array(found: Any, path: Path) -> _Frame:
    if getattr(found, "ndim", 0) not in (1, 2):
        raise InputError(
            f"{path} holds no data frame, matrix or vector. Save the table alone, as with "
            "saveRDS(assay(x), FILE) for a SummarizedExperiment, or as.matrix for a sparse one."
        )
    names: list[Any] = [
        found.coords[d].values if d in found.coords else [] for d in getattr(found, "dims", ())
    ]
    values = found.data if names else found
    names += [[]] * (2 - len(names))
    rows, columns = names
    values = values.reshape(len(values), -1)
    columns = columns if len(columns) else [f"V{j + 1}" for j in range(values.shape[1])]
    if len(set(columns)) < len(columns):
        raise InputError(f"{path} has two columns of one name. Rename them, as with make.unique.")
    return _Frame(dict(zip(columns, values.T, strict=True)), {"row.names": rows})


def _as_array(values: Any) -> Any:
    """An Arrow array with nulls for NaN and masked values. An empty column is of numbers."""
    array = values if isinstance(values, pa.Array) else pa.array(values, from_pandas=True)
    return array.cast(pa.float64()) if pa.types.is_null(array.type) else array
