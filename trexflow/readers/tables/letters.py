"""Tables whose text is no stray column: genotype calls in letters, or a long table's names."""

import re
from pathlib import Path

from trexflow.errors import InputError, a_few
from trexflow.readers.calls import BASES, Calls, notation_of
from trexflow.readers.names import is_named
from trexflow.readers.options import Options
from trexflow.readers.tables.cells import mostly_text
from trexflow.readers.tables.dialects import Dialect
from trexflow.readers.tables.layout import Layout

_JUDGED_COLUMNS = 200  # the last, as ids and annotations come first
_POLYPLOID = re.compile(r"[ABCGT]([/|: ]?[ABCGT]){2,11}|\d([/|]\d){2,11}")
_ALLELE_NUMBER = re.compile(r"[._ -]?(allele|a)?[._ -]?[12ab]$", re.IGNORECASE)


def calls_in(path: Path, layout: Layout, options: Options, dialect: Dialect | None) -> Calls | None:
    """How the table writes its calls; None if its values are numbers."""
    last = range(max(dialect.leading if dialect else 1, 1), len(layout.names))[-_JUDGED_COLUMNS:]
    places = [i for i in last if not is_named(layout.names[i], options)]
    cells = options.blanked([row[i] for row in layout.body for i in places if i < len(row)])
    polyploid = [cell for cell in cells if _POLYPLOID.fullmatch(cell.strip())]
    if 2 * len(polyploid) > len(cells):
        raise InputError(
            f"{path} has calls of more than two alleles, such as {polyploid[0]!r}. Polyploid calls "
            "aren't read as letters. Write each as the count of one allele, such as 0 to 4 for a "
            "tetraploid, or save them as a VCF."
        )
    lists_alleles = dialect and "alleles" in dialect.labels
    return notation_of(cells) or (BASES if lists_alleles and mostly_text(cells) else None)


def without_map_rows(layout: Layout, calls: Calls) -> Layout:
    """Under its header, R/qtl's table has the markers' chromosomes and cM, beside empty cells."""
    top = layout.body[:2]
    count = sum(not row[0].strip() and calls.are_something_else(row[-20:]) for row in top)
    return layout._replace(first_data_row=layout.first_data_row + count, body=layout.body[count:])


def refuse_split_calls(path: Path, layout: Layout, places: list[int]) -> None:
    """Where each allele has a column of its own, each would pass for an inbred line's call."""
    names = [layout.names[i] for i in places]
    stems = [_ALLELE_NUMBER.sub("", name) for name in names] + [None]

    def is_a_pair(i: int) -> bool:
        is_numbered = stems[i] == stems[i + 1] != stems[i + 2] and stems[i] != names[i]
        return is_numbered or names[i + 1] in ("", names[i], stems[i], f"{names[i]}.1")

    cells = (row[i].strip() for row in layout.body for i in places[:50] if i < len(row))
    in_pairs = len(names) > 3 and all(map(is_a_pair, range(0, len(names) - 1, 2)))
    if in_pairs and all(len(cell) < 2 or cell == "NA" for cell in cells):
        raise InputError(
            f"{path} has a column for each of a call's two alleles, as in {a_few(names, 2)}. Join "
            "each pair into one cell, such as AG; or save it as PLINK's .ped and .map."
        )


def refuse_other_shapes(
    path: Path, ids: list[str], texts: dict[str, list[str]], numeric: int
) -> None:
    """`texts` has some columns of text by name, beside so many `numeric` ones."""
    calls = [name for name, cells in texts.items() if notation_of(cells[:1000])]
    # A column or two of A and B are likelier the arms of a trial.
    if len(calls) > 2 or any(len(cell) > 1 and cell != "NA" for c in calls for cell in texts[c]):
        raise InputError(
            f"{path} has genotype calls in {a_few(calls)}. trexflow reads calls from a text table "
            "or a workbook whose variables are all calls. Save them so, and list that file in "
            "data.x beside any others; or code them as 0, 1 and 2."
        )
    for name, cells in texts.items():
        do_ids_repeat = 2 * len(set(ids)) <= len(ids) == len(set(zip(ids, cells, strict=False)))
        if ids and do_ids_repeat and len(set(cells)) > numeric:
            raise InputError(
                f"{path} is a long table: it has a row for each sample and each {name!r}. Make it "
                "wide, with a row for each sample and a column for each variable, as pandas' pivot "
                "and tidyr's pivot_wider do."
            )
