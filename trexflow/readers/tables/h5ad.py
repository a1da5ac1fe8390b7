"""AnnData's .h5ad, dense or sparse. The columns of `obs` can serve as y and covariates."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from trexflow.errors import InputError, import_extra
from trexflow.method.arrays import split
from trexflow.readers.base import TEXT, Block, Labels, Options, Reader, stored_type
from trexflow.readers.tables.cells import as_text


class AnnData(Reader):
    id_columns = 1

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._io = import_extra("anndata.io", "anndata", "Reading .h5ad files")
        with self._open() as (file, matrix):
            obs, var = self._io.read_elem(file["obs"]), self._io.read_elem(file["var"])
            self.dtype = stored_type(matrix.dtype)
            self.by_sample = getattr(matrix, "format", "dense") != "csc"
        samples: Labels = {"id": [str(name) for name in obs.index]}
        for name, column in obs.items():
            cells = zip(column.tolist(), column.isna(), strict=True)
            samples[f"{TEXT}{name}"] = ["" if gap else as_text(value) for value, gap in cells]
        variables: Labels = {"name": [str(name) for name in var.index]}
        self._along, self.across = (samples, variables) if self.by_sample else (variables, samples)
        self.count, self.width = (len(obs), len(var)) if self.by_sample else (len(var), len(obs))

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, Any]]:
        h5py = import_extra("h5py", "anndata", "Reading .h5ad files")
        try:
            with h5py.File(self.path, "r") as file:
                matrix = file["X"]
                sparse = isinstance(matrix, h5py.Group)
                yield file, self._io.sparse_dataset(matrix) if sparse else matrix
        except (OSError, KeyError) as error:
            raise InputError(
                f"{self.path} is not a readable .h5ad file with a matrix X ({error}). "
                "Copy or save it again."
            ) from None

    def blocks(self, start: int, size: int) -> Iterator[Block]:
        with self._open() as (_, matrix):
            for span in split(range(start, self.estimate_count()), size):
                rows = slice(span.start, span.stop)
                values = matrix[rows] if self.by_sample else matrix[:, rows].T
                labels = {name: column[rows] for name, column in self._along.items()}
                yield Block(values.toarray() if hasattr(values, "toarray") else values, labels)
