"""Which columns are times and events, and which of those go together.

Without its word for a time or an event, a name leaves what it is of: OS_MONTHS and vital_status are
both of death, pfs_days is of progression, and `time` is of nothing in particular.
"""

import re
from collections.abc import Callable
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from trexflow.problem.columns import Column
from trexflow.problem.labels import spelled
from trexflow.workflow.data.samples.intervals import START
from trexflow.workflow.recommending.columns import usual_covariates

_END = r"(?![a-z\d])"
_TIME = re.compile(
    rf"(time2?|hours|weeks|months?|days?|years|duration|^aval|^(t?stop)){_END}|(?<![a-z])tte?(?=_)"
)
_EVENT = re.compile(
    rf"(event|stat(us)?|fail(ed|ure)?|indicator|cens(or(ed|ing|ship)?)?|cnsr){_END}"
)
_LINKS = {"to", "last", "of", "in", "free", "is", "flag"}
_ENDPOINTS = {
    "death": "os|overall|surv(ival)?|death|dead|died|deceased|alive|vital|fu|follow|up|followup",
    "progression": "pfs|pfi|progression|progressed",
    "recurrence": "dfs|dfi|rfs|recur(rence|red)?|relapsed?",
    "death of the disease": "dss|css",
    "metastasis": "dmfs|mfs|metastasis",
    "any event": "efs",
}
_MOST_STATES = 4  # of an event's column, with any competing ones


class Pair(NamedTuple):
    time: str
    event: str


class Endpoints(NamedTuple):
    evident: list[Pair]
    doubtful: list[Pair]  # of the times and events that those leave
    columns: list[str]  # that are surely of some endpoint
    times: list[str]


def find_endpoints(names: list[str], column_of: Callable[[str], Column]) -> Endpoints:
    names = [n for n in names if not (usual_covariates([n]) or START.fullmatch(n))]
    named = [name for name in names if _TIME.search(_plain(name)) or _of(name) in _ENDPOINTS]
    times = [name for name in named if _holds_times(column_of(name))]
    of_times = set(map(_of, times)) - {""}
    named = [
        name
        for name in names
        if _EVENT.search(_plain(name)) or _of(name) in {*_ENDPOINTS, *of_times}
    ]
    events = [n for n in named if n not in times and 0 < len(states(column_of(n))) <= _MOST_STATES]

    evident = [Pair(t, e) for t in times for e in events if _of(t) == _of(e)]
    paired = {name for pair in evident for name in pair}
    evident += [Pair(t, e) for t in times for e in events if _fits_a_plain_name(t, e, paired)]
    known = [name for name in times + events if _of(name) in _ENDPOINTS]
    columns = list(dict.fromkeys([*(name for pair in evident for name in pair), *known]))
    return Endpoints(evident, _left(evident, times, events), columns, times)


def states(column: Column) -> list[str]:
    """A column's distinct values."""
    cells = {column.cells[row].strip() for row in np.flatnonzero(~column.missing).tolist()}
    labels = sorted(cells - set(column.placeholders()))
    return sorted(
        {spelled(normalize("NFC", one)): one.removesuffix(".0") for one in labels}.values()
    )


def _holds_times(column: Column) -> bool:
    numbers = column.numbers[~np.isnan(column.numbers)]
    return len(np.unique(numbers)) > _MOST_STATES and bool((numbers >= 0).mean() > 0.9)


def _left(taken: list[Pair], times: list[str], events: list[str]) -> list[Pair]:
    used = {name for pair in taken for name in pair}
    return [Pair(t, e) for t in times for e in events if t not in used and e not in used]


def _fits_a_plain_name(time: str, event: str, paired: set[str]) -> bool:
    """Whether one is of an endpoint and has no partner yet, and the other is of nothing."""
    plain, other = sorted((time, event), key=_of)
    return not _of(plain) and _of(other) in _ENDPOINTS and other not in paired


def _plain(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", "_", name).lower()


def _of(name: str) -> str:
    """The endpoint that a name speaks of, or else its other words."""
    words = re.findall(r"[^\W_]+", _EVENT.sub(" ", _TIME.sub(" ", _plain(name))))
    words = [word for word in words if word not in _LINKS]
    known = [
        next((e for e, said in _ENDPOINTS.items() if re.fullmatch(said, w)), "") for w in words
    ]
    if words and all(known):  # progression-free survival is of progression
        return next((endpoint for endpoint in known if endpoint != "death"), "death")
    return " ".join(words)
