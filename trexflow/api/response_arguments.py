"""A caller's y as numbers: a quantity, labels to compare, or times to an event."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from trexflow.api.arguments import as_labels, as_numbers_with_gaps, is_labelled
from trexflow.compute.arrays import Array, Floats
from trexflow.errors import InputError, a_few
from trexflow.method.responses.survival import too_few_events
from trexflow.problem import labels as coding

_FORMS = (
    'For a time to an event, pass y={"time": times, "event": events}, or scikit-survival\'s '
    "structured array."
)


class Wanted(NamedTuple):
    """The keywords of `select` that say how y is coded."""

    event: Any
    case: Any
    control: Any
    transform: str | None
    knows_controls: bool


class CodedResponse(NamedTuple):
    """y as numbers, for all of X's samples."""

    values: Floats  # (n,), or (n, 2) for times and events; NaN where a sample lacks one
    given: dict[str, Any]  # the caller's own columns, by their names in messages
    is_uncompared: Array  # marks those whose label is neither a case nor a control
    warnings: list[str]


def is_survival(y: Any) -> bool:
    """Whether y holds both times and events."""
    names = getattr(getattr(y, "dtype", None), "names", None)
    return isinstance(y, Mapping) or bool(names) or len(getattr(y, "columns", ())) == 2


def coded_response(y: Any, wanted: Wanted) -> CodedResponse:
    if wanted.event is None and not is_survival(y):
        values, is_uncompared, warnings = _column(y, "y", wanted)
        return CodedResponse(values, {"y": y}, is_uncompared, warnings)
    if wanted.transform:
        raise InputError("a time to an event takes no y_transform, as only its order matters.")
    if wanted.event is not None and is_survival(y):
        raise InputError("y holds the events already. Leave out event, or pass the times as y.")
    time, event, event_name = y, wanted.event, "event"
    if event is None:
        time_name, event_name = _names_of_time_and_event(y)
        time, event = y[time_name], y[event_name]
    times = _one_column(as_numbers_with_gaps(time, "time"), "time").astype(np.float64)
    events, is_uncompared, warnings = _column(event, "event", wanted)
    is_told = wanted.case is not None or wanted.control is not None
    if not is_told and coding.may_mark_censoring(str(event_name), True):
        warnings.append(
            f"y's {event_name} = True is taken for an event, though the name suggests that it "
            "marks censoring. Say which is the event: case=True or case=False."
        )
    if len(times) != len(events):
        raise InputError(f"there are {len(times)} times but {len(events)} events. Make them agree.")
    if (times < 0).any():
        row = int((times < 0).argmax())
        raise InputError(
            f"time[{row}] is {times[row]:g}, but a time can't be negative. Correct it."
        )
    kinds = np.unique(events[~np.isnan(events)]).tolist()
    if len(kinds) == 2:
        events = np.where(np.isnan(events), np.nan, events == kinds[1])
    elif kinds not in ([0], [1], []):
        raise InputError(
            f"event should have two values, such as 1 for an event and 0 for censored, but has "
            f"{a_few(kinds)}. Check that time and event aren't swapped; or pass the values that "
            "count as the event in `case`, and any other is censored."
        )
    values = np.column_stack([times, events])
    return CodedResponse(values, {"time": time, "event": event}, is_uncompared, warnings)


def for_analysis(y: Floats, transform: str | None) -> Floats:
    """Check and transform the values of the samples that are analysed."""
    if y.ndim == 2 and (fault := too_few_events(y[:, 1])):
        raise InputError(f"{fault}. Check that event is 1 for an event and 0 for censored.")
    if transform not in (None, "rank", "log"):
        raise InputError(f"y_transform should be 'rank' or 'log', but is {transform!r}.")
    if transform == "log" and (y <= 0).any():
        raise InputError(
            f"y has {y.min():g}, which has no logarithm. Add a constant, or use y_transform='rank'."
        )
    if transform == "rank":
        return coding.normal_scores(y)
    return y if transform is None else np.log(y)


def _names_of_time_and_event(y: Any) -> tuple[Any, Any]:
    """By their names; or else the events are the booleans, as in scikit-survival."""
    names = list(y.keys() if hasattr(y, "keys") else y.dtype.names)
    events = [name for name in names if np.asarray(y[name]).dtype == bool]
    if len(events) != 1:
        events = [name for name in names if str(name).lower() in ("event", "status")]
    if len(names) != 2 or len(events) != 1:
        raise InputError(
            f"y should be one column, but has {len(names)}: {a_few(names)}. Select on one at a "
            f"time. {_FORMS}"
        )
    names.remove(events[0])
    return names[0], events[0]


def _one_column(values: Array, name: str) -> Array:
    if values.ndim == 2 and values.shape[1] != 1:
        raise InputError(
            f"{name} should be one column, but has {values.shape[1]}. Select on one at a time. "
            f"{_FORMS}"
        )
    return values[:, 0] if values.ndim == 2 else values


def _column(values: Any, name: str, wanted: Wanted) -> tuple[Floats, Array, list[str]]:
    """Return the numbers, which samples aren't compared, and any warning."""
    if is_labelled(values) and values.shape[1:] == (1,):
        values = values.iloc[:, 0]
    labels = as_labels(values, declared_count=False)
    if labels is None:
        numbers = _one_column(as_numbers_with_gaps(values, name), name).astype(np.float64)
        gaps = np.isnan(numbers)
    else:
        texts, gaps = (_one_column(each, name) for each in labels)
    none, case, control = np.zeros_like(gaps), _chosen(wanted.case), _chosen(wanted.control)
    if labels is None and not (case or control):
        return numbers, none, []
    if labels is None:
        texts = np.array([f"{number:.17g}" for number in numbers.ravel()])
    cells = np.array([coding.spelled(text) for text in texts.tolist()])
    spellings = dict(zip(cells[~gaps].tolist(), texts[~gaps].tolist(), strict=True))
    warnings = []
    if not (case or control):
        kinds = [spellings[k] for k in coding.labels_in_order(spellings, wanted.knows_controls)]
        case, warnings = kinds[-1:], _doubts(kinds, name)
    elif fault := coding.fault_of_contrast(sorted(spellings), case, control):
        raise InputError(fault)
    coded = coding.contrast(cells, case, control)
    return np.where(gaps, np.nan, coded), np.isnan(coded) & ~gaps, warnings


def _chosen(labels: Any) -> list[Any]:
    """As a list, with True as 1."""
    chosen: list[Any] = [] if labels is None else [labels] if np.isscalar(labels) else list(labels)
    return [int(each) if _is_whole(each) else each for each in chosen]


def _is_whole(label: Any) -> bool:
    return isinstance(label, Real | np.bool_) and float(label).is_integer()


def _doubts(kinds: list[str], name: str) -> list[str]:
    """Refuse more than two labels, and warn if they don't show which is the case."""
    if len(kinds) > 2:
        raise InputError(
            f"{name} has {len(kinds)} text values ({a_few(kinds)}). It must be numbers, or two "
            f"labels such as case and control. To compare one with the rest, pass "
            f"case={kinds[0]!r}."
        )
    if len(kinds) < 2 or coding.shows_the_case(*kinds):
        return []
    return [
        f"{name}'s label {kinds[1]!r} is coded 1 and {kinds[0]!r} 0, which sets the direction of "
        f"every effect. Say which is meant: case={kinds[1]!r} or case={kinds[0]!r}."
    ]
