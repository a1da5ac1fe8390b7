"""Signs that a file isn't what it was taken for, which would silently spoil a result."""

import re

import numpy as np

from trexflow.errors import InputError, a_few
from trexflow.method.arrays import Floats
from trexflow.workflow.messages import counted

_SUMMARY = re.compile(r"(mean|average|avg|median|sd|std|stdev|sem|total|sum)\W?", re.IGNORECASE)
_OUTLYING = 15  # robust standard deviations


def refuse_summary_rows(ids: list[str], path: str) -> None:
    """`ids` are those of the analysed samples. Spreadsheets often end in means or totals."""
    if "" in ids:
        raise InputError(
            f"{path}: sample number {ids.index('') + 1} has values but no id. Give it one, or "
            "delete it if it is a sum or a mean."
        )
    if summaries := [name for name in ids[-6:] if _SUMMARY.fullmatch(name)]:
        raise InputError(
            f"{path}: {a_few(summaries)} would be analysed as a sample, but looks like a summary. "
            "Delete it or name it in data.exclude; if it is a sample, rename it."
        )


def outliers_in(y: Floats, name: str, ids: list[str]) -> list[str]:
    """A note, if a few values would outweigh all the others."""
    distances = np.abs(y - np.median(y))
    spread = 1.48 * np.median(distances)
    rows = np.flatnonzero(distances > _OUTLYING * spread).tolist() if spread else []
    if not rows:
        return []
    examples = ", ".join(f"{y[row]:g} for {ids[row]}" for row in rows[:3])
    return [
        f"Warning: {name} has {counted(len(rows), 'value')} far from all the others. Write NA for "
        f"one that means missing, or set data.y.transform: rank if y is skewed. ({examples})"
    ]


def holds_ids(cells: list[str], ids: list[str]) -> bool:
    """Whether a column is mostly made of these sample ids, each once."""
    values = [cell.removesuffix(".0").lstrip("0") for cell in cells if cell]  # as numbers, too
    shared = len(set(values) & {name.lstrip("0") for name in ids})
    return len(set(values)) == len(values) and 2 * shared > min(len(values), len(ids))
