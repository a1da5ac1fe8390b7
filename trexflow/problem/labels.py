"""What is done to y's values before they are analysed, from a file or from Python alike."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from trexflow.compute import ranks
from trexflow.compute.arrays import Array, Floats
from trexflow.errors import a_few, did_you_mean

_CASES_OF_VERSION_1 = (
    "cases?|affected|diseased?|patient|sick|tumou?r|cancer|y|yes|pos|positive|high|treated"
    "|resistant|responder|dead"
)
_CASE_WORD = re.compile(
    f"{_CASES_OF_VERSION_1}|patients|died|death|deceased|event|relapsed?|recurrence|recurred"
    "|progressed|progression|failed|failure|malignant|infected|exposed|present|true|mutant"
)
_CONTROL_WORD = re.compile(
    "controls?|ctrls?|ctl|ctr|con|hc|cn|healthy|normal|unaffected|benign|placebo|vehicle|sham|mock"
    "|untreated|wt|wild|wildtype|reference|baseline|alive|living|survived|survivor|censored|censor"
    "|[a-z]*free|absent|neg|negative|false|no|non|not|none|never|without"
)
_CENSORED_NAME = re.compile(
    r"censor|cnsr|cens(?![a-z])|alive|living|surviv(ed|or)|(?<![a-z])free(?![a-z])", re.IGNORECASE
)
MOST_CLASSES = 50  # more labels than this are ids, or numbers with a unit


def labels_in_order(cells: Iterable[str], knows_controls: bool = True) -> list[str]:
    """Sort the distinct labels in lower case. The last is coded 1, so one like "case" goes last."""
    labels = {cell.casefold() for cell in cells}
    if not knows_controls:
        return sorted(labels, key=lambda one: (bool(re.fullmatch(_CASES_OF_VERSION_1, one)), one))
    return sorted(labels, key=lambda label: (_likeness_to_a_case(label, labels), label))


def shows_the_case(control: str, case: str) -> bool:
    """Whether the labels themselves say that it is this way round."""
    labels = control.casefold(), case.casefold()
    return _likeness_to_a_case(labels[0], labels) < _likeness_to_a_case(labels[1], labels)


def _likeness_to_a_case(label: str, labels: Iterable[str]) -> int:
    words = re.findall(r"[^\W\d_]+", label)
    is_negated = any(label in (f"un{other}", f"non{other}", f"no{other}") for other in labels)
    if is_negated or any(map(_CONTROL_WORD.fullmatch, words)):
        return -1
    return int(any(map(_CASE_WORD.fullmatch, words)))


def spelled(label: object) -> str:
    """Return a label as it is compared: in lower case, with 2.0 as 2."""
    return re.sub(r"^(-?\d+)\.0+$", r"\1", str(label).strip().casefold())


def contrast(cells: Array, case: Sequence[object], control: Sequence[object]) -> Floats:
    """Return 1 for the cases' labels and 0 for the controls'. Either may be left as "the rest".

    If both are given, any other label gives NaN. `cells` are `spelled`.
    """
    is_case, is_control = (np.isin(cells, list(map(spelled, each))) for each in (case, control))
    rest = np.nan if case and control else 0.0 if case else 1.0
    return np.select([is_case, is_control], [1.0, 0.0], rest)


def fault_of_contrast(
    labels: Sequence[str], case: Sequence[object], control: Sequence[object]
) -> str | None:
    """Return what is wrong with the labels that a user chose."""
    known = set(map(spelled, labels))
    for key, chosen in (("case", case), ("control", control)):
        for label in chosen:
            if spelled(label) not in known or len(known) > MOST_CLASSES:
                hint = "" if spelled(label) in known else did_you_mean(str(label), labels)
                return (
                    f"data.y.{key} is {label!r}, but y's values are {a_few(labels, 8)}.{hint} y "
                    f"must have a few labels, and {key} must be one of them."
                )
    if both := set(map(spelled, case)) & set(map(spelled, control)):
        return f"{a_few(sorted(both))} is both a case and a control. Take it out of one of them."
    return None


def looks_like_classes(y: Floats) -> bool:
    """Whether y is a few small whole numbers, which may be codes for classes."""
    values = np.unique(y)
    return bool(2 < len(values) <= 10 and np.isin(values, np.arange(-1, 13)).all())


def may_mark_censoring(name: str, event: object) -> bool:
    """Whether a column's name suggests that the value taken for an event marks censoring.

    CDISC's CNSR is 1 for a censored time. A value such as "dead" speaks for itself.
    """
    is_a_bare_yes = re.fullmatch(r"\d+|true|t|yes|y", spelled(event))
    return bool(is_a_bare_yes and _CENSORED_NAME.search(name))


def normal_scores(y: Floats) -> Floats:
    return ranks.normal_scores(y[None])[0]
