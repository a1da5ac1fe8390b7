"""Tables of text, with commas, tabs or the like between their cells."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from trexflow.compat.notes import stored_note
from trexflow.errors import InputError
from trexflow.notes import Note
from trexflow.readers.base import TEXT
from trexflow.readers.options import Options
from trexflow.readers.tables.cells import Numbers, is_number
from trexflow.readers.tables.dialects import until_the_end, without_preamble
from trexflow.readers.tables.separators import WHITESPACE, Line, find_separator, split_lines
from trexflow.readers.tables.table import Table, first_rows
from trexflow.readers.text import TextFile, estimate_lines

_SEPARATORS = {WHITESPACE: "spaces", "\t": "tabs"}


class TextTable(Table):
    format = "text table"

    def __init__(self, path: Path, options: Options) -> None:
        notes: list[Note] = []
        self._declared, lines = without_preamble(TextFile(path, notes).lines(), path)
        self._lines_above = self._declared.lines_above if self._declared else 0
        top = first_rows(lines, 2_000_000)
        hint = top[0][1].strip('"') if top else ""
        has_hint = hint.lower().startswith("sep=") and len(hint) == 5  # as Excel writes
        self._lines_above += has_hint
        self._separator = options.separator or (
            hint[4] if has_hint else find_separator([line for _, line in top], options)
        )
        self._commas_are_decimal = self._separator == ";"
        self._head: Iterator[tuple[int, str]] | None = chain(top[has_hint:], lines)
        super().__init__(path, options)
        self.notes += notes
        why = "the config" if options.separator else "its first line" if has_hint else "its cells"
        self.say("separator", _SEPARATORS.get(self._separator, repr(self._separator)), why)

    def _rows(self) -> Iterator[Line]:
        lines, self._head = self._head, None
        lines = lines or islice(TextFile(self.path, self.notes).lines(), self._lines_above, None)
        return self._split(lines)

    def _split(self, lines: Iterator[tuple[int, str]]) -> Iterator[Line]:
        rows = split_lines(lines, self._separator, self.path)
        return until_the_end(rows, self._declared, self.path)

    def _records(self, start: int, numbers: Numbers) -> tuple[int, Iterator[Line]]:
        record, mark = self.bookmarks.before(start)
        place, texts, notes, unparsed, numbers.learnt = mark or (None, {}, [], {}, numbers.learnt)
        self.entry_labels.update(texts)
        self.unparsed.update(unparsed)
        self.notes += [note for note in map(stored_note, notes) if note not in self.notes]
        return record, self._marking(record, place, numbers)

    def _marking(self, record: int, place: list[int] | None, numbers: Numbers) -> Iterator[Line]:
        file, marked = TextFile(self.path, self.notes), 0
        rows = self._split(islice(file.lines(place), 0 if place else self._lines_above, None))
        for row in self._numeric(self._data_rows(rows, past_top=bool(place))):
            yield row
            record += 1
            if file.characters_read >= marked + self.bookmarks.spacing:
                texts = {
                    name: row for name, row in self.entry_labels.items() if name.startswith(TEXT)
                }
                mark = [file.place(), texts, self.notes, self.unparsed, numbers.learnt]
                self.bookmarks.add(record, mark)
                marked = file.characters_read
        declared = self._declared and self._declared.count
        if declared and record != declared:
            raise InputError(
                f"{self.path} has {record:,} rows of values, but its line 2 says {declared:,}. "
                "If it is truncated, copy it again; if rows were taken out or added, correct "
                "that line."
            )

    def _fit(self, number: int, cells: list[str]) -> list[str]:
        if self._separator == "\t" and len(cells) != len(self._layout.names):
            words = " ".join(cells).split()  # a stray space in place of a tab, or the reverse
            if len(words) == len(self._layout.names) and all(map(is_number, words[2:])):
                return words
        return super()._fit(number, cells)

    def estimate_count(self) -> int:
        return max(estimate_lines(self.path) - self._lines_above - self._layout.first_data_row, 1)
