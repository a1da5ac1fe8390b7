"""Which rows of a table are its title, its header and its data."""

from pathlib import Path
from typing import NamedTuple

from trexflow.errors import InputError
from trexflow.notes import Note
from trexflow.readers.names import is_id_name, is_named
from trexflow.readers.options import Options
from trexflow.readers.tables.cells import is_number, is_text, mostly_text
from trexflow.readers.tables.dialects import GEO, Dialect
from trexflow.readers.tables.separators import Line, commonest

_JUDGED_COLUMNS = 200
_ROW_LABELS = ("fid", "#fid", "name", "gene")  # besides the names of ids

Cells = list[str]


class Layout(NamedTuple):
    first_data_row: int  # among the rows that aren't blank
    names: list[str]  # one for each column; numbers from 1 if there is no header
    has_header: bool
    body: list[Cells]  # the first rows of data


def filled(cells: Cells) -> int:
    """The number of cells, without the empty ones at the end."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def find_layout(rows: list[Line], options: Options, path: Path, notes: list[Note]) -> Layout:
    """Judge by the table's first rows."""
    if not rows:
        raise InputError(f"{path} is empty. Save the table again.")
    usual = commonest([len(cells) for _, cells in rows[len(rows) // 3 :]])
    width = max(filled(cells) for _, cells in rows if len(cells) == usual)
    if not width:
        raise InputError(f"{path} has no cells with anything in them. Save the table again.")
    top = 0
    while top < len(rows) - 1 and _is_title(rows[top][1], rows[top + 1][1], width, options):
        top += 1
    line, first = rows[top][0], [cell.strip() for cell in rows[top][1]]
    body = [cells for _, cells in rows[top + 1 :]]
    one_short = filled(first) == width - 1 and len(first) < usual and _has_row_names(body)
    has_header = options.header
    if has_header is None:
        top_row, *below = (options.blanked(cells, "NA") for cells in (first, *body))
        has_header = _is_header(top_row, below, one_short, options)

    if not has_header:
        above = rows[top - 1][1] if top else []
        if filled(above) > 1 and not above[0].startswith("#"):
            raise InputError(
                f"{path}, line {rows[top - 1][0]}: the header has {filled(above)} names, but the "
                f"rows below have {width} cells. Give every column a name, or remove the line."
            )
        names, body = [str(i + 1) for i in range(width)], [first, *body]
        notes.append(Note(f"{path.name} has no header: line {line} was read as data."))
    elif not body:
        raise InputError(f"{path} has a header but no data. Save the table again.")
    elif one_short and not _labels_rows(first[0]):
        names = ["", *first[: width - 1]]
        text = f"{path.name}: as R writes it, the header has no name for the first column."
        notes.append(Note(text))
    else:
        names = [" ".join(first).strip()] if usual == 1 else first[: filled(first)]
    if top:
        notes.append(Note(f"{path.name}: the title above line {line} was skipped."))
    return Layout(top + has_header, names, has_header, body)


def declared_layout(rows: list[Line], dialect: Dialect, path: Path) -> Layout:
    first = dialect.lines_above + dialect.has_header + dialect.rows_below
    if len(rows) <= first:
        hint = " Its values are in the series' supplementary files." if dialect.name == GEO else ""
        raise InputError(f"{path}, a {dialect.name}, has no rows of values.{hint}")
    top = [cell.strip() for cell in rows[dialect.lines_above][1]]
    names = top[: filled(top)] if dialect.has_header else [str(i + 1) for i in range(filled(top))]
    return Layout(first, names, dialect.has_header, [cells for _, cells in rows[first:]])


def _labels_rows(name: str) -> bool:
    return is_id_name(name) or name.lower() in _ROW_LABELS


def _is_title(cells: Cells, below: Cells, width: int, options: Options) -> bool:
    words = [cell.strip() for cell in cells if cell.strip()]
    if not any(map(is_text, words[:_JUDGED_COLUMNS])):
        return not words
    text_below = mostly_text(below[:_JUDGED_COLUMNS])
    if words[0].startswith("#") and not _labels_rows(words[0]):
        return text_below or words[0] == "#" or len(words) != width
    if width == 1:
        return text_below and len(" ".join(words).split()) > 1
    if filled(cells) == width or (
        len(words) == width - 1 and any(is_named(w, options) for w in words)
    ):
        return False
    if len(words) == 1:
        return text_below or width > 2
    if text_below and filled(cells) != filled(below) and abs(filled(below) - width) <= 1:
        # The row below looks like the header, unless this one is R's, which is one cell short.
        return abs(len(words) - width) > 1 or not any(map(is_number, below[:_JUDGED_COLUMNS]))
    return len(words) < (width - 1) // 2 and not any(map(is_number, words))


def _is_header(first: Cells, body: list[Cells], one_short: bool, options: Options) -> bool:
    cells = first[: min(filled(first), _JUDGED_COLUMNS)]
    if not cells or not body or _labels_rows(cells[0]):
        return bool(cells)
    if any(is_named(cell, options) for cell in cells if is_text(cell)):
        return True
    if any(is_text(cell) and cell in options.sample_ids for cell in cells[:2]):
        return False
    if one_short:
        return mostly_text(cells) or not is_text(cells[0])
    columns = [[row[i] for row in body if i < len(row)] for i in range(len(cells))]
    above_numbers = [c for c, below in zip(cells, columns, strict=True) if not mostly_text(below)]
    if not any(columns):
        return True
    if not above_numbers:  # labels such as case and control, which a name isn't one of
        return cells[-1] not in map(str.strip, columns[-1])
    if mostly_text(above_numbers) or (not cells[0] and _has_row_names(body)):
        return True
    # Names may be numbers too, as pandas writes them, but then they rise.
    numbers = [int(cell) for cell in cells if cell.isdecimal()]
    are_whole = len(numbers) == len(cells) - sum(map(is_text, cells))
    rising = are_whole and numbers == sorted(set(numbers))
    if any(map(is_text, above_numbers)):
        return rising
    whole_below = all(cell.strip().isdecimal() for cell in columns[-1])
    return rising and len(numbers) >= (6 if whole_below else 2)


def _has_row_names(body: list[Cells]) -> bool:
    return could_name_rows([cells[0].strip() for cells in body])


def could_name_rows(column: Cells) -> bool:
    distinct_numbers = len(set(column)) == len(column) and all(map(str.isdecimal, column))
    return mostly_text(column) or distinct_numbers
