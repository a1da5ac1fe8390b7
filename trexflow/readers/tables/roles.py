"""What each column of a table is for: naming its row, describing it, or holding a value."""

from typing import NamedTuple

from trexflow.readers.base import Options, find_id_columns, is_named, name_key, same_name
from trexflow.readers.tables.cells import mostly_text
from trexflow.readers.tables.layout import Cells, Layout, could_name_rows

_RAW_HEADER = ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"]  # plink --export A
_TRAW_HEADER = ["CHR", "SNP", "(C)M", "POS", "COUNTED", "ALT"]  # plink --export A-transpose
_TRAW_LABELS = {"chromosome": 0, "name": 1, "position": 3, "counted_allele": 4, "other_allele": 5}


class Roles(NamedTuple):
    labels: dict[str, int]  # the columns that identify a row
    text: list[int]  # the columns of text that the config names, or that annotate variables
    data: list[int]  # the columns of values
    stray_text: list[int]  # those of `data` that look like text
    genotypes: bool


def assign_roles(layout: Layout, options: Options) -> Roles:
    names = layout.names

    def column(i: int) -> Cells:
        return [cells[i].strip() for cells in layout.body if i < len(cells)]

    # Spreadsheets have empty columns as margins and spacers.
    used = [i for i, name in enumerate(names) if name or any(column(i))]
    by_sample = options.variables == "columns"
    genotypes = names[:6] == (_RAW_HEADER if by_sample else _TRAW_HEADER)
    if genotypes and not by_sample:
        labels = _TRAW_LABELS
    else:
        leading = [column(i) for i in used[:2]]
        places = _find_labels([names[i] for i in used], leading, layout.has_header, options)
        labels = {label: used[place] for label, place in places.items()}

    skipped = {*labels.values(), *(i for i in used[:1] if not names[i])}
    # Only the ends of a very wide table are looked at here; the import meets any other text.
    mentioned = {name_key(name) for name in options.named}
    looked_at = {*used[:500], *used[-500:], *(i for i in used if name_key(names[i]) in mentioned)}
    wordy = {i for i in looked_at - skipped if mostly_text(column(i))}
    text = {i for i in wordy if not by_sample or name_key(names[i]) in mentioned}
    text |= set(range(2, 6)) - skipped if genotypes else set()
    data = [i for i in used if i not in skipped and i not in text]
    return Roles(labels, sorted(text), data, sorted(wordy - text), genotypes)


def _find_labels(
    names: list[str], leading: list[Cells], has_header: bool, options: Options
) -> dict[str, int]:
    """`leading` has the first cells of the first two columns."""
    if len(names) < 2:
        return {}
    first_names_rows = not names[0] or mostly_text(leading[0])
    if options.variables == "rows":
        chosen = [i for i, name in enumerate(names) if options.id and same_name(name, options.id)]
        chosen += [0] * (first_names_rows or (has_header and could_name_rows(leading[0])))
        return {"name": chosen[0]} if chosen else {}
    if has_header or options.id or not options.id_columns_if_headerless:
        first_names_rows &= not is_named(names[0], options)
        return find_id_columns(names, options, first_names_rows)
    second_has_ids = mostly_text(leading[1]) and len(set(leading[1])) == len(leading[1])
    if len(names) > 2 and (options.id_columns_if_headerless == 2 or second_has_ids):
        return {"fid": 0, "id": 1}  # as PLINK has it
    return {"id": 0}
