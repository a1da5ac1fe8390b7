"""Tables of cells, with the variables in columns or in rows, whatever holds the cells."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from trexflow.compute.encodings import GENOTYPES
from trexflow.errors import InputError, a_few
from trexflow.notes import Note
from trexflow.readers.base import TEXT, Block, Labels, Outline, Reader, Sheet, refuse_text_columns
from trexflow.readers.names import is_named, name_key, same_name
from trexflow.readers.options import Options, Stock
from trexflow.readers.tables.cells import Numbers, mostly_text
from trexflow.readers.tables.dialects import Dialect, recognise, sample_names
from trexflow.readers.tables.layout import Layout, declared_layout, filled, find_layout
from trexflow.readers.tables.letters import (
    calls_in,
    refuse_other_shapes,
    refuse_split_calls,
    without_map_rows,
)
from trexflow.readers.tables.roles import assign_roles
from trexflow.readers.tables.row_values import RowParser
from trexflow.readers.tables.separators import Line

_CELLS_TO_JUDGE = 2_000_000  # whether a table that is refused anyway is a long one
Item = TypeVar("Item", str, list[str])


def first_rows(rows: Iterable[tuple[int, Item]], budget: int) -> list[tuple[int, Item]]:
    """Enough rows to judge a table by; fewer if they are long."""
    taken = []
    for row in islice(rows, 60):
        taken.append(row)
        budget -= len(row[1])
        if budget < 0 and len(taken) >= 4:
            break
    return taken


def _with_positions(labels: Labels) -> Labels:
    if "position" in labels:
        labels["position"] = [int(p) if p.isdecimal() else -1 for p in labels["position"]]
    return labels


class Table(Reader):
    uses_options = True
    other_options = ("na", "separator")
    revision = 3
    _commas_are_decimal = False
    _declared: Dialect | None = None  # by lines above the table

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        rows = first_rows(self._filled_rows(), 200_000)
        layout = self._lay_out(rows)
        self.by_sample = self.options.variables == "columns"
        self._calls = calls_in(path, layout, self.options, self._dialect) if options.is_x else None
        if self._calls:
            self.genotypes, self.encoding, self.dtype = True, GENOTYPES, np.dtype(np.uint8)
            self.say("values", f"genotypes, written as {self._calls.name}", "its cells")
            layout = without_map_rows(layout, self._calls) if self.by_sample else layout
        self._layout = layout._replace(body=[])
        self._roles = assign_roles(layout, self.options, self._dialect, self._calls)
        self._parser = RowParser(
            path, self.options, self._layout, self._roles, self._calls, self.genotypes
        )
        self.unparsed = self._parser.unparsed
        self.has_header, self.record_length = layout.has_header, len(self._roles.data)
        self.label_names = {label: layout.names[i] for label, i in self._roles.labels.items()}
        self.id_column = self.label_names.get("id" if self.by_sample else "name")
        if self.by_sample:
            plink_ids = "fid" in self.label_names or same_name(self.id_column or "", "IID")
            self.plink_style = plink_ids and self.phenotypes is None
        else:
            self.id_column = self.id_column or layout.names[0]
            self.ignored = [layout.names[i] for i in self._roles.text]
            if self.ignored and not (self._dialect and self._dialect.genotypes):
                labels = a_few(self.ignored)
                self.notes.append(Note(f"{path.name}: ignored the annotations", labels=labels))
                self.say("ignored", a_few(self.ignored, 8), "they describe the variables")
        if layout.has_header:
            names = [layout.names[i] for i in self._roles.data]
            self.entry_labels |= {"name": names} if self.by_sample else {"id": sample_names(names)}
            if self._calls:
                refuse_split_calls(path, layout, self._roles.data)
        if self._declared and not self.by_sample:  # GCT's rows about the samples
            for _, cells in rows[1 : 1 + self._declared.rows_below]:
                self.entry_labels[TEXT + cells[0].strip()] = [
                    cell.strip() for cell in cells[self._declared.leading :]
                ][: self.record_length]
        if not self.record_length and not self.by_sample:
            raise InputError(f"{path} has no column of values. Check that it is the right file.")

    def _lay_out(self, rows: list[Line]) -> Layout:
        """Find the layout by the config, what the table declares, x's ids, and last its looks."""
        options, path = self.options, self.path
        declared = self._declared and replace(self._declared, lines_above=0)
        self._dialect = dialect = declared or recognise(rows, path, options.variables == "columns")
        if dialect and options.header in (None, dialect.has_header):
            self.format, self.genotypes = dialect.name, dialect.genotypes
            self._why_format = "its first lines"
            variables, na = "rows" if dialect.in_rows else "columns", options.na + dialect.na
            self.options = replace(options, variables=variables, na=na)
            self.say_orientation("its format")
            self.categorical = set(dialect.categorical)
            self.phenotypes = None if dialect.phenotypes is None else list(dialect.phenotypes)
            return declared_layout(rows, dialect, path)
        self._dialect, why = None, None
        if options.header is not False and any(options.are_ids(cells) for _, cells in rows[:5]):
            self.options = replace(options, variables="rows", header=True)
            why = "x's ids are in its header"
        layout = find_layout(rows, self.options, path, self.notes)
        self.say_orientation(why)
        header = f"line {rows[layout.first_data_row - 1][0]}" if layout.has_header else "none"
        self.say("header", header, why or ("its cells" if options.header is None else "the config"))
        return layout

    def finished(self, block: Block) -> Block:
        return self._calls.counted(np.asarray(block.values), block.labels) if self._calls else block

    @property
    def id_columns(self) -> int:
        return len({"id", "fid"} & {*self._roles.labels, *self.entry_labels})

    @abstractmethod
    def _rows(self) -> Iterator[Line]: ...

    def layout_key(self) -> list[object]:
        named = [sorted(self.options.named)] if self._calls else []  # which are then no variables
        return [self._roles.labels, self._roles.text, *named]

    def variable_labels(self) -> Iterator[Labels] | None:
        if self.by_sample or (self._calls and self.options.named):  # whose rows must be passed over
            return super().variable_labels()
        return self._row_labels()

    def _row_labels(self) -> Iterator[Labels]:
        places = self._roles.labels
        rows = ([cells[i].strip() for i in places.values()] for _, cells in self._data_rows())
        while places and (batch := list(islice(rows, 50_000))):
            columns = map(list, zip(*batch, strict=True))
            yield _with_positions(dict(zip(places, columns, strict=True)))

    def outline(self, records: list[int]) -> Outline:
        records = [] if self._calls else records  # whose counts only the import can tell
        if not self.by_sample:
            rows = dict(zip(records, self.sheet(records).columns, strict=True))
            return Outline(self.record_length, self.entry_labels, rows)
        text = [i for i in self._roles.text if i in self._offered]
        places = [self._roles.data[record] for record in records] + text
        labels, columns = self.sheet([self._offered.index(i) for i in places])
        for record, cells in zip(records, columns, strict=False):
            if record not in self._parser.excluded:
                place = partial(self._place_in_column, labels["line"], record)
                Numbers(".", True).parse(self.options.blanked(cells), place)
        named = zip(text, columns[len(records) :], strict=False)
        labels |= {TEXT + self._layout.names[i]: cells for i, cells in named}
        return Outline(len(labels["line"]), labels, dict(zip(records, columns, strict=False)))

    def _check_columns(self) -> None:
        names = self._layout.names
        for i in self._roles.data:
            if not names[i]:
                raise InputError(f"{self.path}, column {i + 1}: it has no name. Name or delete it.")
        if not (stray := self._roles.stray_text) or not self._layout.has_header:
            return
        if not self._calls:
            judged = islice(self._data_rows(), _CELLS_TO_JUDGE // len(names) + 9)
            rows, place = [cells for _, cells in judged], self._roles.labels.get("id")
            ids = [] if place is None else [cells[place] for cells in rows]
            texts = {names[i]: [cells[i] for cells in rows] for i in stray[:10]}
            refuse_other_shapes(self.path, ids, texts, self.record_length - len(stray))
        what = "something else than its genotype calls" if self._calls else "text, not numbers"
        refuse_text_columns(self.path, {i: names[i] for i in stray}, what)

    def _filled_rows(self, rows: Iterator[Line] | None = None) -> Iterator[Line]:
        return (row for row in rows or self._rows() if len(row[1]) == 1 or filled(row[1]))

    def _fit(self, number: int, cells: list[str]) -> list[str]:
        width = len(self._layout.names)
        if len(cells) < width or filled(cells) > width:
            count = len(cells) if len(cells) < width else filled(cells)
            raise InputError(
                f"{self.path}, line {number}, column {min(count, width) + 1}: the row has {count} "
                f"cells, but the table has {width} columns. Look for a missing or extra "
                "separator, and write NA for a missing value."
            )
        return cells[:width] if len(cells) > width else cells

    def _data_rows(
        self, rows: Iterator[Line] | None = None, past_top: bool = False
    ) -> Iterator[Line]:
        first = 0 if past_top else self._layout.first_data_row
        for number, cells in islice(self._filled_rows(rows), first, None):
            yield number, self._fit(number, cells)

    def blocks(self, start: int, size: int) -> Iterator[Block]:
        self._check_columns()
        layout, numbers = self._layout, Numbers(self.options.decimal, self._commas_are_decimal)
        described = self._roles.labels | {
            TEXT + layout.names[i]: i for i in self._roles.text if self.by_sample
        }
        passed, rows = self._records(start, numbers)
        for row in islice(rows, start - passed):  # they may show the decimal mark
            self._parser.values_of(row, numbers)
        size = min(size, 100_000)  # their labels take memory too
        while first := next(rows, None):
            values = np.empty((size, self.record_length), self.dtype)
            labels: Labels = {name: [] for name in ("line", *described)}
            for out, (number, cells) in zip(values, chain([first], rows), strict=False):
                labels["line"].append(number)
                for name, i in described.items():
                    labels[name].append(cells[i].strip())
                out[:] = self._parser.values_of((number, cells), numbers)
            block = Block(values[: len(labels["line"])], _with_positions(labels))
            yield block if self.by_sample else self.finished(block)
        numbers.finish()

    def _records(self, start: int, numbers: Numbers) -> tuple[int, Iterator[Line]]:
        """The rows from some record on that isn't after this one, and that record's number."""
        return 0, self._numeric(self._data_rows())

    def _numeric(self, rows: Iterator[Line]) -> Iterator[Line]:
        """The rows, less those of text that the config mentions, which describe the samples."""
        for number, cells in rows:
            name = self._parser.name_of(cells)
            is_mentioned = name and is_named(name, self.options)
            texts = [cells[i].strip() for i in self._roles.data] if is_mentioned else []
            if texts and (self._calls or mostly_text(texts)):
                self.entry_labels[TEXT + name] = texts
            else:
                yield number, cells

    @cached_property
    def _offered(self) -> list[int]:
        first = self._dialect.leading if self._dialect and not self.genotypes else 0
        return sorted(i for i in self._roles.data + self._roles.text if i >= first)

    def column_names(self) -> list[str]:
        if self.by_sample:
            return [self._layout.names[i] for i in self._offered]
        return [
            self._parser.name_of(cells) or str(i)
            for i, (_, cells) in enumerate(self._data_rows(), 1)
        ]

    def sheet(self, columns: list[int]) -> Sheet:
        numbers = Numbers(self.options.decimal, self._commas_are_decimal)
        read = self._sheet_of_columns if self.by_sample else self._sheet_of_rows
        sheet = read(columns, numbers)
        numbers.finish()
        return sheet

    def _sheet_of_columns(self, columns: list[int], numbers: Numbers) -> Sheet:
        places, named = [self._offered[i] for i in columns], self._roles.labels
        lines, *cells = self._raw_columns([*named.values(), *places])
        values = [
            numbers.with_points(column, partial(self._cell_place, lines, i))
            for column, i in zip(cells[len(named) :], places, strict=True)
        ]
        return Sheet({"line": lines} | dict(zip(named, cells, strict=False)), values)

    def _raw_columns(self, places: list[int]) -> list[list[Any]]:
        """The rows' line numbers, and then those columns."""
        stock, (first, names, *_) = self.options.stock or Stock(), self._layout
        how = (*self.facts, self.options.decimal, first, len(names))
        held = stock.held.setdefault(how, {})
        if "line" not in held or not held.keys() >= set(places):
            along = (i for i, name in enumerate(names) if name_key(name) in stock.names)
            new = sorted({*places, *along} - held.keys())
            rows = [(line, *(cells[i].strip() for i in new)) for line, cells in self._data_rows()]
            held |= zip(["line", *new], zip(*rows, strict=True), strict=False)
        return [list(held.get(key, ())) for key in ("line", *places)]

    def _place_in_column(self, lines: list[int], i: int, row: int) -> str:
        return self._parser.place(lines[row], i)

    def _cell_place(self, lines: list[int], column: int, row: int) -> str:
        return f"{self.path}, line {lines[row]}, column {column + 1}"

    def _sheet_of_rows(self, wanted: list[int], numbers: Numbers) -> Sheet:
        found = {}
        for i, (line, cells) in enumerate(islice(self._data_rows(), max(wanted, default=-1) + 1)):
            if i in wanted:
                values = [cells[place].strip() for place in self._roles.data]
                found[i] = numbers.with_points(values, partial(self._parser.place, line))
        labels = {"id": self.entry_labels["id"]} if "id" in self.entry_labels else {}
        return Sheet(labels, [found[i] for i in wanted])
