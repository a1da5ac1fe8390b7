"""Tables of cells, with the variables in columns or in rows: CSV, TSV and whitespace."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import TypeVar

import numpy as np

from trexflow.errors import InputError, a_few
from trexflow.readers.base import (
    TEXT,
    Block,
    Labels,
    Options,
    Reader,
    Sheet,
    is_named,
    refuse_text_columns,
    same_name,
)
from trexflow.readers.tables.cells import Numbers, is_number, mostly_text
from trexflow.readers.tables.layout import filled, find_layout
from trexflow.readers.tables.roles import assign_roles
from trexflow.readers.tables.separators import Row, find_separator, split_lines
from trexflow.readers.text import TextFile, estimate_lines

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


class Table(Reader):
    uses_options = True
    _commas_are_decimal = False

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        sample = first_rows(self._filled_rows(), 200_000)
        layout = find_layout(self._evened(sample), options, path, self.notes)
        self._layout, self._roles = layout._replace(body=[]), assign_roles(layout, options)
        self.by_sample = options.variables == "columns"
        self.genotypes = self._roles.genotypes
        self.width = len(self._roles.data)
        if "id" in self._roles.labels:
            self.id_column = layout.names[self._roles.labels["id"]]
            self.plink_style = "fid" in self._roles.labels or same_name(self.id_column, "IID")
        if not self.by_sample:
            self.ignored = [layout.names[i] for i in self._roles.text]
            self.id_column = layout.names[self._roles.labels.get("name", 0)]
            if self.ignored and not self.genotypes:
                self.notes.append(f"{path.name}: ignored the text in {a_few(self.ignored)}.")
        if layout.has_header:
            self.across["name" if self.by_sample else "id"] = [
                layout.names[i] for i in self._roles.data
            ]

    @property
    def id_columns(self) -> int:
        return len({"id", "fid"} & {*self._roles.labels, *self.across})

    @abstractmethod
    def _rows(self) -> Iterator[Row]: ...

    def _evened(self, rows: list[Row]) -> list[Row]:
        return rows

    def layout_key(self) -> list[object]:
        return [self._roles.labels, self._roles.text]

    def known_names(self) -> list[str] | None:
        return self._layout.names if self.by_sample and self._layout.has_header else None

    def check_columns(self) -> None:
        names = self._layout.names
        for i in self._roles.data:
            if not names[i]:
                raise InputError(f"{self.path}, column {i + 1}: it has no name. Name or delete it.")
        if self._layout.has_header:
            refuse_text_columns(self.path, {i: names[i] for i in self._roles.stray_text})

    def _filled_rows(self, rows: Iterator[Row] | None = None) -> Iterator[Row]:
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
        self, rows: Iterator[Row] | None = None, past_top: bool = False
    ) -> Iterator[Row]:
        first = 0 if past_top else self._layout.first_data_row
        for number, cells in islice(self._filled_rows(rows), first, None):
            yield number, self._fit(number, cells)

    def blocks(self, start: int, size: int) -> Iterator[Block]:
        self.check_columns()
        layout, numbers = self._layout, Numbers(self.options.decimal, self._commas_are_decimal)
        dropped = sorted(set(range(len(layout.names))) - set(self._roles.data), reverse=True)
        described = self._roles.labels | {
            TEXT + layout.names[i]: i for i in self._roles.text if self.by_sample
        }
        passed, rows = self._records(start, numbers)
        for number, cells in islice(rows, start - passed):  # they may show the decimal mark
            numbers.parse([cells[i] for i in self._roles.data], partial(self._place, number))
        size = min(size, 100_000)  # their labels take memory too
        while first := next(rows, None):
            values = np.empty((size, self.width))
            labels: Labels = {name: [] for name in ("line", *described)}
            for out, (number, cells) in zip(values, chain([first], rows), strict=False):
                labels["line"].append(number)
                for name, i in described.items():
                    labels[name].append(cells[i].strip())
                for i in dropped:
                    del cells[i]
                out[:] = numbers.parse(cells, partial(self._place, number))
            if "position" in labels:
                labels["position"] = [int(p) if p.isdigit() else -1 for p in labels["position"]]
            yield Block(values[: len(labels["line"])], labels)
        numbers.finish()

    def _records(self, start: int, numbers: Numbers) -> tuple[int, Iterator[Row]]:
        """The rows from some record on that isn't after this one, and that record's number."""
        return 0, self._numeric(self._data_rows())

    def _numeric(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The rows, less those of text that the config mentions, which describe the samples."""
        column = None if self.by_sample else self._roles.labels.get("name")
        for number, cells in rows:
            name = "" if column is None else cells[column].strip()
            if (
                name
                and is_named(name, self.options)
                and mostly_text(cells[i] for i in self._roles.data)
            ):
                self.across[TEXT + name] = [cells[i].strip() for i in self._roles.data]
            else:
                yield number, cells

    def _place(self, line: int, i: int) -> str:
        column = self._roles.data[i]
        name = f" ({self._layout.names[column]!r})" if self._layout.has_header else ""
        return f"{self.path}, line {line}, column {column + 1}{name}"

    def _offered(self) -> list[int]:
        return sorted(self._roles.data + self._roles.text)

    def column_names(self) -> list[str]:
        return [self._layout.names[i] for i in self._offered()]

    def sheet(self, columns: list[int]) -> Sheet:
        places = [self._offered()[i] for i in columns]
        sheet = Sheet({name: [] for name in ("line", *self._roles.labels)}, [[] for _ in places])
        for number, cells in self._data_rows():
            sheet.labels["line"].append(number)
            for name, i in self._roles.labels.items():
                sheet.labels[name].append(cells[i].strip())
            for column, i in zip(sheet.columns, places, strict=True):
                column.append(cells[i].strip())
        self._use_decimal_points(sheet, places)
        return sheet

    def _use_decimal_points(self, sheet: Sheet, places: list[int]) -> None:
        numbers = Numbers(self.options.decimal, self._commas_are_decimal)
        for column, i in zip(sheet.columns, places, strict=True):
            for row, cell in enumerate(column):
                if ("," in cell or "." in cell) and is_number(cell):
                    where = f"{self.path}, line {sheet.labels['line'][row]}, column {i + 1}"
                    numbers.parse([cell], lambda _: where)  # noqa: B023
                    column[row] = cell.replace(",", ".")
        numbers.finish()


class TextTable(Table):
    def __init__(self, path: Path, options: Options) -> None:
        lines = [line for _, line in first_rows(TextFile(path, []).lines(), 2_000_000)]
        hint = lines[0].strip('"') if lines else ""
        self._has_hint = hint.lower().startswith("sep=") and len(hint) == 5  # as Excel writes
        self._separator = hint[4] if self._has_hint else find_separator(lines, options)
        self._commas_are_decimal = self._separator == ";"
        super().__init__(path, options)

    def _rows(self) -> Iterator[Row]:
        lines = islice(TextFile(self.path, self.notes).lines(), self._has_hint, None)
        return split_lines(lines, self._separator, self.path)

    def _records(self, start: int, numbers: Numbers) -> tuple[int, Iterator[Row]]:
        record, mark = self.bookmarks.before(start)
        place, texts, notes, numbers.learnt = mark or (None, {}, [], numbers.learnt)
        self.across.update(texts)
        self.notes += [note for note in notes if note not in self.notes]
        return record, self._marking(record, place, numbers)

    def _marking(self, record: int, place: list[int] | None, numbers: Numbers) -> Iterator[Row]:
        file, marked = TextFile(self.path, self.notes), 0
        lines = islice(file.lines(place), self._has_hint and not place, None)
        rows = split_lines(lines, self._separator, self.path)
        for row in self._numeric(self._data_rows(rows, past_top=bool(place))):
            yield row
            record += 1
            if file.characters_read >= marked + self.bookmarks.spacing:
                texts = {name: row for name, row in self.across.items() if name.startswith(TEXT)}
                self.bookmarks.add(record, [file.place(), texts, self.notes, numbers.learnt])
                marked = file.characters_read

    def _fit(self, number: int, cells: list[str]) -> list[str]:
        if self._separator == "\t" and len(cells) != len(self._layout.names):
            words = " ".join(cells).split()  # a stray space in place of a tab, or the reverse
            if len(words) == len(self._layout.names) and all(map(is_number, words[2:])):
                return words
        return super()._fit(number, cells)

    def estimate_count(self) -> int:
        return max(estimate_lines(self.path) - self._layout.first_data_row, 1)
