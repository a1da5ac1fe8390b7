"""Writing a run's table, or an experiment's dummies, to a file."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from trexflow.errors import InputError
from trexflow.report.tables import Tabulator, table_of
from trexflow.store.files import durable
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.runs.records import Record
from trexflow.workflow.runs.results import Document, require_a_selection

_ALLELES = ("-", "+")  # of a deletion and an insertion. Alone, neither is a formula
_FORMULAS = {
    separator: re.compile(rf"""(?:^|(?<=[;\t\r\n{others}]))(?=[\s"]*[=+@-])|^(?=[\t\r])""")
    for separator, others in ((",", ""), ("\t", ","))
}


@contextmanager
def output_file(store: Store, path: Path) -> Iterator[BinaryIO]:
    """The file appears only once it is whole, and never in place of a run's input."""
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} doesn't exist. Create it, or choose another.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    if path.exists():
        require_no_input(store, path)
    with durable.writing(path) as file:
        yield file


def require_no_input(store: Store, path: Path) -> None:
    inputs = store.ledger.query(
        schema.inputs.select().with_only_columns(schema.inputs.c.path).distinct()
    )
    if path.resolve() in {Path(row["path"]).resolve() for row in inputs}:
        raise InputError(f"{path} is the input of a run, so it was kept. Choose another name.")


def require_finished(document: Document) -> None:
    if document["status"] != "finished":
        raise InputError(
            f"run {document['run_id']} has no result yet ({document['status']}). "
            f"Finish it with `trexflow resume {document['run_id']}`."
        )


def export_table(
    store: Store,
    document: Document,
    path: Path,
    summary: bool = False,
    rows_of: Tabulator | None = None,
) -> None:
    """`rows_of` gives another table than the usual one."""
    ending = path.suffix.lower()
    if ending not in (".csv", ".tsv", ".json", ".parquet"):
        raise InputError(
            f"{path}: the name should end in .csv, .tsv, .json or .parquet; or, with --figure, in "
            ".pdf, .svg or .png; or, with --dummies, in .npy."
        )
    require_finished(document)
    columns, rows = rows_of(document) if rows_of else table_of(store, document, summary)
    with output_file(store, path) as file:
        if ending == ".json":
            extra = {} if document["kind"] == "run" and not rows_of else {"table": rows}
            file.write(json.dumps(document | extra, indent=2).encode() + b"\n")
        elif ending == ".parquet":
            _write_parquet(file, columns, rows)
        else:
            file.write(as_text_table(columns, rows, "," if ending == ".csv" else "\t"))


def as_text_table(columns: list[str], rows: list[Row], separator: str = ",") -> bytes:
    cells = ([as_cell(row.get(column)) for column in columns] for row in rows)
    return as_text_rows([columns, *cells], separator)


def as_text_rows(rows: Iterable[Iterable[Any]], separator: str, ending: str = "\r\n") -> bytes:
    """A spreadsheet would run a formula that begins a cell, wherever it takes cells to begin."""
    text, formula = io.StringIO(), _FORMULAS[separator]
    csv.writer(text, delimiter=separator, lineterminator=ending).writerows(
        [formula.sub("'", c) if type(c) is str and c not in _ALLELES else c for c in row]
        for row in rows
    )
    return text.getvalue().encode()


def as_cell(value: Any) -> Any:
    if isinstance(value, list):
        return (" " if all(isinstance(v, float) for v in value) else "|").join(map(str, value))
    return json.dumps(value) if isinstance(value, dict) else value


def _write_parquet(file: BinaryIO, columns: list[str], rows: list[Row]) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    def array(values: list[Any]) -> Any:
        try:
            return pa.array(values)
        except pa.ArrowException:  # a grid that mixes kinds, such as auto and 5
            return pa.array([json.dumps(value) for value in values])

    table = pa.table({column: array([row.get(column) for row in rows]) for column in columns})
    pyarrow.parquet.write_table(table, file)


def export_dummies(store: Store, document: Document, k: int, path: Path) -> None:
    """Experiment k's n by L matrix before standardising, written a few columns at a time."""
    import numpy as np

    from trexflow.compute.arrays import ids_of, split
    from trexflow.method.dummies import STRATEGIES
    from trexflow.method.dummies.base import MatrixDummies
    from trexflow.method.variables.space import Space
    from trexflow.workflow.runs.plan import require_room
    from trexflow.workflow.runs.scheduler import require_same_stream

    selector = document["config"]["selector"]
    require_a_selection(document, "--dummies")
    if path.suffix.lower() != ".npy":
        raise InputError(f"{path}: with --dummies, the name should end in .npy.")
    if not 1 <= k <= selector["experiments"]:
        raise InputError(f"--dummies should be an experiment from 1 to {selector['experiments']}.")
    require_finished(document)
    if not document["dummies"]:
        raise InputError(
            f"{document['response']} didn't pass, so it has no experiments or dummies."
        )
    require_same_stream(store.ledger.run(document["run_id"]))
    n, name, num_dummies = document["n"], document["dummies"], document["num_dummies"]
    if name == "lazy":  # after a search for few causes, take those of the usual search
        name, rows = selector["dummies"], Record.of(store, document).rows(schema.experiments)
        tried = [row["num_dummies"] for row in rows if row["dummies"] == name]
        num_dummies = max(tried, default=selector["max_dummy_factor"] * document["p"])
    dummies = STRATEGIES[name](selector["seed"], document["p"], Space(n))
    if not isinstance(dummies, MatrixDummies):
        raise InputError("lazy dummies never form a matrix. Run with s1, s2 or iid to export one.")
    with output_file(store, path) as file:
        require_room(8 * n * num_dummies, path.parent)
        header = {"descr": "<f8", "fortran_order": True, "shape": (n, num_dummies)}
        np.lib.format.write_array_header_1_0(file, header)
        for span in split(range(num_dummies), (1 << 20) // n):
            file.write(dummies.draw(k, ids_of(span)).astype("<f8", order="C").data)
