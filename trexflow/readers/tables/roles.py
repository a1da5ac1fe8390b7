"""What each column of a table is for: naming its row, describing it, or holding a value."""

import re
from itertools import takewhile
from typing import NamedTuple

from trexflow.readers.calls import Calls
from trexflow.readers.names import (
    are_distinct_whole_numbers,
    are_row_numbers,
    find_id_columns,
    is_among,
    is_counter_name,
    is_named,
    may_name_ids,
    name_key,
    same_name,
)
from trexflow.readers.options import Options
from trexflow.readers.tables.cells import mostly_text
from trexflow.readers.tables.dialects import Dialect, annotations
from trexflow.readers.tables.layout import Cells, Layout, could_name_rows

_LEADING = 5  # columns, among which the ids are sought by their cells


class Roles(NamedTuple):
    labels: dict[str, int]  # the columns that identify a row
    text: list[int]  # the columns that the config names for their text, or that annotate
    data: list[int]  # the columns of values
    stray_text: list[int]  # those of `data` that look like text


def assign_roles(
    layout: Layout, options: Options, dialect: Dialect | None, calls: Calls | None
) -> Roles:
    """With `calls`, the values are genotypes in letters, and any other column counts as text."""
    names = layout.names

    def holds_no_values(cells: Cells) -> bool:
        if calls and dialect:  # which says where its values begin
            return False
        return calls.are_something_else(cells) if calls else mostly_text(cells)

    def column(i: int) -> Cells:
        return [cells[i].strip() for cells in layout.body if i < len(cells)]

    # Spreadsheets have empty columns as margins and spacers.
    used = [i for i, name in enumerate(names) if name or any(column(i))]
    by_sample = options.variables == "columns"
    chosen = options.id and is_among(options.id, names[:50])
    if dialect and (dialect.genotypes or not chosen):
        labels = dict(dialect.labels)
    else:
        leading = [column(i) for i in used[:_LEADING]]
        if calls:  # which are text, but name no row
            leading = [cells if holds_no_values(cells) else ["0.5"] for cells in leading]
        places = _find_labels([names[i] for i in used], leading, layout.has_header, options)
        labels = {label: used[place] for label, place in places.items()}

    skipped = {*labels.values(), *(i for i in used[:1] if not names[i])}
    # Only the ends of a very wide table are looked at here; the import meets any other text.
    mentioned = {name_key(name) for name in options.named}
    looked_at = {*used[:500], *used[-500:], *(i for i in used if name_key(names[i]) in mentioned)}
    wordy = {i for i in looked_at - skipped if holds_no_values(options.blanked(column(i)))}
    wordy = {i for i in wordy if by_sample or names[i] not in options.sample_ids}
    text = {i for i in wordy if not by_sample or name_key(names[i]) in mentioned}
    if calls and by_sample:  # Y and N, or A and U, may be y's labels
        text |= {i for i in looked_at - skipped if name_key(names[i]) in mentioned}
    text |= set(range(dialect.leading if dialect else 0)) - skipped
    if not by_sample and layout.has_header:
        text |= {i for i in used[:1] if i not in skipped and _counts_rows(names[i], column(i))}
        text |= annotations(names, [i for i in used if i not in skipped and i not in text])
    if calls and not by_sample and not dialect:
        labels |= _map_columns(names, text)
        text -= set(labels.values())
        skipped |= set(labels.values())
    data = [i for i in used if i not in skipped and i not in text]
    return Roles(labels, sorted(text), data, sorted(wordy - text - skipped))


def _find_labels(
    names: list[str], leading: list[Cells], has_header: bool, options: Options
) -> dict[str, int]:
    """`leading` has the first cells of the first few columns."""
    if len(names) < 2:
        return {}
    first_names_rows = not names[0] or mostly_text(leading[0])
    if options.variables == "rows":
        chosen = [i for i, name in enumerate(names) if options.id and same_name(name, options.id)]
        is_numbered = has_header and _counts_rows(names[0], leading[0])
        could_be_names = mostly_text(leading[1]) or may_name_ids(names[1])
        if is_numbered and could_be_names and len(set(leading[1])) > len(leading[1]) / 2:
            chosen.append(1)
        if first_names_rows or (has_header and could_name_rows(leading[0])):
            chosen.append(0)
        return {"name": chosen[0]} if chosen else {}
    if has_header or options.id or not options.id_columns_if_headerless:
        first_names_rows &= not is_named(names[0], options)
        rivals = _beside_row_numbers(names, leading, options) if has_header else None
        return find_id_columns(names, options, first_names_rows, rivals)
    second_has_ids = mostly_text(leading[1]) and len(set(leading[1])) == len(leading[1])
    if len(names) > 2 and (options.id_columns_if_headerless == 2 or second_has_ids):
        return {"fid": 0, "id": 1}  # as PLINK has it
    return {"id": 0}


def _counts_rows(name: str, cells: Cells) -> bool:
    return is_counter_name(name) and are_row_numbers(name, cells)


def _beside_row_numbers(
    names: list[str], leading: list[Cells], options: Options
) -> list[int] | None:
    """The column that could be the ids in place of a first of row numbers; None without those."""
    counters = len(list(takewhile(bool, map(_counts_rows, names, leading))))
    if not counters or is_named(names[0], options):
        return None
    if counters == len(leading) or is_named(names[counters], options):
        return []
    name, (cells, *later) = names[counters], leading[counters:]
    if mostly_text(cells):
        return [counters] if len(set(cells)) == len(cells) else []
    are_counts = bool(later) and all(map(are_distinct_whole_numbers, later))
    could_be = may_name_ids(name) and are_distinct_whole_numbers(cells) and not are_counts
    return [counters] if could_be and options.is_x else []


def _map_columns(names: list[str], annotating: set[int]) -> dict[str, int]:
    """The columns of each marker's chromosome and position, if there are both."""
    found = {
        label: i
        for i in sorted(annotating, reverse=True)
        for label, pattern in (("chromosome", "#?chr(om(osome)?)?"), ("position", "pos(ition)?|bp"))
        if re.fullmatch(pattern, names[i], re.IGNORECASE)
    }
    return found if len(found) == 2 else {}
