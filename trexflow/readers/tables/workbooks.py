"""Workbooks of Excel and its like. A sheet is read once, whole, as its format allows no less."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import Any
from xml.etree import ElementTree

from trexflow.errors import InputError, TrexflowError, a_few
from trexflow.notes import Note
from trexflow.readers.names import same_name
from trexflow.readers.options import Options, Stock
from trexflow.readers.tables.cells import as_text
from trexflow.readers.tables.layout import filled
from trexflow.readers.tables.separators import Line
from trexflow.readers.tables.table import Table

Range = tuple[tuple[int, int], tuple[int, int]]  # its first and last cell, by row and column from 0


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from python_calamine import CalamineWorkbook

    try:
        with path.open("rb") as file:
            yield CalamineWorkbook.from_filelike(file)
    except (TrexflowError, OSError):
        raise
    except Exception as error:
        raise InputError(
            f"{path} is not a readable {path.suffix} workbook ({error}). Save it again as an "
            "Excel workbook with no password, or as CSV."
        ) from None


def _visible(book: Any) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    visible = [sheet for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    return [sheet.name for sheet in visible or sheets]


def _sheet_and_merged_cells(book: Any, title: str) -> tuple[Any, list[Range]]:
    import python_calamine

    if not hasattr(python_calamine, "MergedCellsNotSupported"):  # before 0.12 they came unasked
        sheet = book.get_sheet_by_name(title)
        return sheet, sheet.merged_cell_ranges or []
    try:
        sheet = book.get_sheet_by_name(title, load_merged_cells=True)
        return sheet, sheet.merged_cell_ranges
    except python_calamine.MergedCellsNotSupported:  # as in an .ods
        return book.get_sheet_by_name(title, load_merged_cells=False), []


def is_another_sheet(path: Path, sheet: str | None, of_x: str | None) -> bool:
    """Whether a sheet that is named for y or covariates isn't the one that x is on."""
    if sheet and not of_x:
        with suppress(TrexflowError, OSError), _opened(path) as book:
            of_x = next(iter(_visible(book)), None)
    return bool(sheet and of_x and not same_name(sheet, of_x))


class Workbook(Table):
    format = "workbook"
    revision = 4

    def __init__(self, path: Path, options: Options) -> None:
        self._which_sheet = ""
        held = (options.stock or Stock()).held
        if (key := ("sheet", options.sheet)) not in held:
            with _opened(path) as book:
                title, values, merged = self._choose_sheet(book, path, options.sheet)
            held[key] = title, values, merged, error_cells(path, title), self._which_sheet
        title, self._values, merged, errors, self._which_sheet = held[key]
        try:
            super().__init__(path, options)
        except InputError as error:
            raise InputError(f"{error} {self._which_sheet}".strip()) from None
        if self._which_sheet:
            self.notes.append(Note(self._which_sheet))
        self.say("sheet", repr(title), "the config" if options.sheet else "the first with cells")
        self._fill(merged)
        if errors:
            text = (
                f"{path.name} has errors in {len(errors):,} of its cells, which are read as "
                f"missing: {'; '.join(errors[:5])}. Correct them, or write NA."
            )
            self.notes.append(Note(text, is_warning=True))

    def _fill(self, merged: list[Range]) -> None:
        """A merged cell shows its value in each of its rows and columns, below any header."""
        rows = islice(self._filled_rows(), self._layout.first_data_row, None)
        first_line, _ = next(rows, (len(self._values) + 1, []))
        ranges = [each for each in merged if first_line <= each[0][0] + 1 <= len(self._values)]
        for (top, left), (bottom, right) in ranges:
            for row in self._values[top : bottom + 1]:
                width = len(row[left : right + 1])
                row[left : right + 1] = self._values[top][left : left + 1] * width
        if ranges:
            self.say(
                "merged cells", f"{len(ranges):,} ranges, each filled with its value", "its format"
            )

    def _choose_sheet(
        self, book: Any, path: Path, wanted: str | None
    ) -> tuple[str, list[list[Any]], list[Range]]:
        titles = _visible(book)
        if wanted is not None:
            titles = [title for title in book.sheet_names if same_name(title, wanted)]
        if wanted is not None and not titles:
            raise InputError(
                f"{path} has no sheet {wanted!r}. Choose from {a_few(book.sheet_names)}."
            )
        for place, title in enumerate(titles):
            sheet, merged = _sheet_and_merged_cells(book, title)
            values = sheet.to_python(skip_empty_area=False)
            if any(value != "" for row in values for value in row):
                if wanted is None and titles[place + 1 :]:
                    self._which_sheet = (
                        f"Of the sheets {a_few(titles[place:])} in {path.name}, the first was "
                        "read; the key `sheet` picks another."
                    )
                return title, values, merged
        return "", [], []

    def _rows(self) -> Iterator[Line]:
        for number, values in enumerate(self._values, 1):
            cells = list(map(as_text, values))
            if self.options.decimal == ",":  # which a cell that is a number has no part in
                cells = [
                    c.replace(".", ",") if type(v) is float else c
                    for c, v in zip(cells, values, strict=True)
                ]
            if filled(cells):
                yield number, cells

    def estimate_count(self) -> int:
        rows = sum(any(value != "" for value in row) for row in self._values)
        return rows - self._layout.first_data_row


_ERROR = re.compile(
    rb'<c r="([A-Z]+\d+)"[^>]* t="e"[^>]*(?<!/)>.{0,9000}?<v>(#[^<]*)</v>', re.DOTALL
)
_PIECE = 1 << 22  # bytes


def error_cells(path: Path, title: str) -> list[str]:
    """Such as "B30 is #REF!". #N/A is left out, as that is how Excel writes a missing value."""
    found: list[str] = []
    with (
        suppress(zipfile.BadZipFile, KeyError, StopIteration, ElementTree.ParseError),
        zipfile.ZipFile(path) as book,
        book.open(_member_of(book, title)) as sheet,
    ):
        rest = b""
        while piece := sheet.read(_PIECE):
            rows, _, rest = (rest + piece).rpartition(b"</row>")
            if b't="e"' in rows:
                errors = (each for each in _ERROR.findall(rows) if each[1] != b"#N/A")
                found += [(b"%s is %s" % each).decode(errors="replace") for each in errors]
    return found


def _member_of(book: zipfile.ZipFile, title: str) -> str:
    sheets = ElementTree.fromstring(book.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = next(sheet.attrib for sheet in sheets if sheet.get("name") == title)
    key = next(value for name, value in attributes.items() if name.endswith("}id"))
    links = ElementTree.fromstring(book.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return str(PurePosixPath("/xl") / target)[1:]
