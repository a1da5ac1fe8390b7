"""Turning a table's row of cells into its values, once each column's role is known."""

from functools import partial
from pathlib import Path

import numpy as np

from trexflow.compute.arrays import Floats
from trexflow.errors import InputError
from trexflow.readers.calls import BASES, INDELS, Calls
from trexflow.readers.names import is_among, is_named, name_key
from trexflow.readers.options import Options, without_codes
from trexflow.readers.tables.cells import Numbers, is_text
from trexflow.readers.tables.layout import Layout
from trexflow.readers.tables.roles import Roles
from trexflow.readers.tables.separators import Line


class RowParser:
    """Parses numbers, or with `calls` genotypes in letters, and says where any fault is."""

    def __init__(
        self,
        path: Path,
        options: Options,
        layout: Layout,
        roles: Roles,
        calls: Calls | None,
        genotypes: bool,
    ) -> None:
        self._path, self._options, self._layout = path, options, layout
        self._roles, self._calls, self._genotypes = roles, calls, genotypes
        self._dropped = sorted(set(range(len(layout.names))) - set(roles.data), reverse=True)
        keys = set(map(name_key, options.excluded))
        # The columns that the config leaves out, by their places among the values.
        self.excluded = {
            place: layout.names[i]
            for place, i in enumerate(roles.data)
            if keys and name_key(layout.names[i]) in keys
        }
        self.unparsed: dict[str, str] = {}  # for what is excluded, where it isn't a number

    def name_of(self, cells: list[str]) -> str:
        """The name of the row's variable; empty if the row is a sample, or has no name."""
        is_a_variable = self._options.variables == "rows" and "name" in self._roles.labels
        return cells[self._roles.labels["name"]].strip() if is_a_variable else ""

    def place(self, line: int, i: int) -> str:
        """Where a line's value number i is."""
        column = self._roles.data[i]
        name = f" ({self._layout.names[column]!r})" if self._layout.has_header else ""
        return f"{self._path}, line {line}, column {column + 1}{name}"

    def values_of(self, row: Line, numbers: Numbers) -> Floats:
        """What is excluded needn't be numbers. It is still stored, for runs that want it."""
        line, cells = row
        excluded, labels = self.excluded, self._roles.labels
        if (name := self.name_of(cells)) and is_among(name, self._options.excluded):
            excluded = dict.fromkeys(range(len(self._roles.data)), name)
        alleles = cells[labels["alleles"]] if "alleles" in labels else ""
        for i in self._dropped:
            del cells[i]
        cells = self._options.blanked(cells)
        if self._calls:
            calls = INDELS if "-" in alleles and self._calls is BASES else self._calls
            return calls.parse(cells, partial(self.place, line))
        for place, name in excluded.items():
            if is_text(cells[place]) or not numbers.fits(cells[place]):
                self.unparsed.setdefault(name, f"{self.place(line, place)}: {cells[place][:40]!r}")
                cells[place] = ""
        values = without_codes(numbers.parse(cells, partial(self.place, line)), self._options)
        if self._genotypes and ((values < 0) | (values > 2.001)).any():
            self._refuse_codes(line, values)
        return values

    def _refuse_codes(self, line: int, values: Floats) -> None:
        for i in np.flatnonzero(np.isin(np.abs(values), (9, 99, 999, 9999))).tolist():
            if not is_named(self._layout.names[self._roles.data[i]], self._options):
                raise InputError(
                    f"{self.place(line, i)}: {values[i]:g} isn't a count of alleles from 0 to 2. "
                    "If it means missing, add it to data.na."
                )
