"""Tables whose text is no stray column: leaving it out would lose the data, or scramble it."""

import re
from pathlib import Path

from trexflow.errors import InputError, a_few
from trexflow.readers.calls import notation_of

_ALLELE_NUMBER = re.compile(r"[._ -]?(allele|a)?[._ -]?[12ab]$", re.IGNORECASE)


def refuse_other_shapes(
    path: Path, ids: list[str], texts: dict[str, list[str]], numeric: int
) -> None:
    """`texts` has some columns of text by name, beside so many `numeric` ones."""
    calls = [name for name, cells in texts.items() if notation_of([["", *cells]])]
    if calls:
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


def refuse_split_calls(path: Path, names: list[str], cells: list[str]) -> None:
    """Where each allele has a column of its own, each would pass for an inbred line's call."""
    stems = [_ALLELE_NUMBER.sub("", name) for name in names]
    in_pairs = all(
        second in ("", first, stem)
        or (stem == other and stem not in (first, *stems[i + 2 : i + 3]))
        for i, (first, second, stem, other) in enumerate(
            zip(names, names[1:], stems, stems[1:], strict=False)
        )
        if i % 2 == 0
    )
    if len(names) > 3 and in_pairs and all(len(cell.strip()) < 2 or cell == "NA" for cell in cells):
        raise InputError(
            f"{path} has a column for each of a call's two alleles, as in {a_few(names, 2)}. Join "
            "each pair into one cell, such as AG; or save it as PLINK's .ped and .map."
        )
