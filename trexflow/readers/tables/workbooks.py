"""Excel workbooks."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from trexflow.errors import InputError, TrexflowError, a_few
from trexflow.readers.base import Options, same_name
from trexflow.readers.tables.cells import as_text
from trexflow.readers.tables.delimited import Table
from trexflow.readers.tables.layout import filled
from trexflow.readers.tables.separators import Row


class Workbook(Table):
    def __init__(self, path: Path, options: Options) -> None:
        self._which_sheet = ""
        try:
            super().__init__(path, options)
        except InputError as error:
            raise InputError(f"{error} {self._which_sheet}".strip()) from None
        self.notes += [self._which_sheet] * bool(self._which_sheet)

    def _evened(self, rows: list[Row]) -> list[Row]:
        width = max((len(cells) for _, cells in rows), default=0)
        return [(number, cells + [""] * (width - len(cells))) for number, cells in rows]

    def _rows(self) -> Iterator[Row]:
        import openpyxl  # slow to import

        try:
            with self.path.open("rb") as file:
                with warnings.catch_warnings(action="ignore"):  # about styles, which don't matter
                    book = openpyxl.load_workbook(file, read_only=True, data_only=True)
                sheet = self._choose_sheet(book.worksheets)
                sheet.reset_dimensions()  # some programs record them wrongly
                for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    if filled(cells := [as_text(value) for value in values]):
                        yield number, cells
        except (TrexflowError, OSError):
            raise
        except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
            raise InputError(
                f"{self.path} is not a readable .xlsx workbook ({error}). Save it again as "
                "an Excel workbook, or as CSV."
            ) from None

    def _choose_sheet(self, sheets: list[Any]) -> Any:
        wanted, titles = self.options.sheet, [sheet.title for sheet in sheets]
        if wanted is not None:
            for sheet in sheets:
                if same_name(sheet.title, wanted):
                    return sheet
            raise InputError(f"{self.path} has no sheet {wanted!r}. Choose from {a_few(titles)}.")
        used = [
            sheet
            for sheet in sheets
            if sheet.sheet_state == "visible" and any(map(any, sheet.iter_rows(values_only=True)))
        ] or sheets
        if len(used) > 1:
            self._which_sheet = (
                f"Of the sheets {a_few(sheet.title for sheet in used)} in {self.path.name}, the "
                "first was read; the key `sheet` picks another."
            )
        return used[0]

    def _fit(self, number: int, cells: list[str]) -> list[str]:
        # A workbook doesn't record the empty cells at the end of a row.
        return super()._fit(number, cells + [""] * (len(self._layout.names) - len(cells)))

    def estimate_count(self) -> int:
        return sum(1 for _ in self._data_rows())
