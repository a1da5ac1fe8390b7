"""Tables whose text is no stray column: leaving it out would lose the data, or scramble it."""

from pathlib import Path

from trexflow.errors import InputError, a_few
from trexflow.readers.calls import notation_of


def refuse_other_shapes(
    path: Path, ids: list[str], texts: dict[str, list[str]], numeric: int
) -> None:
    """`texts` has some columns of text by name, beside so many `numeric` ones."""
    calls = [name for name, cells in texts.items() if notation_of(cells[:1000])]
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
