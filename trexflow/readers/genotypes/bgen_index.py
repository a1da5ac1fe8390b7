"""The .bgi beside a BGEN file: a SQLite table of where each variant lies."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from trexflow.readers.regions import Region, may_mean_another, stretches_on

_EXTENT = "SELECT count(*), max(file_start_position + size_in_bytes) FROM Variant"
_IN_STRETCH = (
    "SELECT file_start_position, chromosome, position FROM Variant "
    "WHERE chromosome = ? AND position BETWEEN ? AND ?"
)


class Indexed(NamedTuple):
    start: int  # in the file
    chromosome: str
    position: int


def variants_in(path: Path, count: int, regions: list[Region]) -> list[Indexed] | None:
    """In the file's order. None unless there is an index that fits its `count` variants."""
    uri = f"{path.with_name(path.name + '.bgi').absolute().as_uri()}?mode=ro"
    with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as index:
        if index.execute(_EXTENT).fetchone() != (count, path.stat().st_size):
            return None
        names = [name for (name,) in index.execute("SELECT DISTINCT chromosome FROM Variant")]
        if may_mean_another(map(str, names), regions):
            return None
        return sorted(
            Indexed(*row)
            for name in names
            for first, last in stretches_on(str(name), regions)
            for row in index.execute(_IN_STRETCH, (name, first, last))
        )
    return None
