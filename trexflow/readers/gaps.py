"""The cells that say that there is no value."""

import re

MISSING = frozenset({"", ".", "na", "nan", "n/a", "#n/a", "<na>", "null"})
_PLACEHOLDER = re.compile(
    r"'?[-–—?]+|\[[a-z ]+\]|unknown|missing|unassigned|undetermined"
    r"|not[ _](available|applicable|reported|known|recorded|assessed|evaluated|done)",
    re.IGNORECASE,
)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def is_placeholder(cell: str) -> bool:
    """Whether it says that there is no value: in words, in brackets as TCGA does, or by dashes."""
    return is_missing(cell) or _PLACEHOLDER.fullmatch(cell.strip()) is not None
