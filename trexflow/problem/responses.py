"""Turning y's columns into numbers, and saying how: a quantity, classes, or a time to an event."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trexflow.compute.arrays import Array, Floats, Ids
from trexflow.errors import InputError, a_few, counted
from trexflow.method.responses.survival import too_few_events
from trexflow.method.spec.versions import Version
from trexflow.problem import labels as rules
from trexflow.problem.columns import Column, warn_of_codes, warn_of_outliers
from trexflow.problem.log import DataLog
from trexflow.readers.base import Fact

_ROUNDING = 1e-12  # of the longest time
_CORRECT = "Correct it or write NA."


class SeveralClasses(InputError):
    """y has more than two labels, and the config doesn't say which to compare."""

    labels: Sequence[str] = ()


@dataclass(frozen=True)
class ResponseCoder:
    """Codes y as the keys of `data.y` ask. `rows` are the analysed samples' in the column."""

    version: Version
    log: DataLog
    is_survival: bool = False
    case: tuple[str, ...] = ()
    control: tuple[str, ...] = ()
    categorical: bool | None = None  # whether its numbers are codes for classes
    transform: str | None = None
    may_skip_transform: bool = False  # of two values, with a warning rather than a refusal

    @property
    def may_be_plink_status(self) -> bool:
        """Whether a 0 beside 1 and 2 may mean missing."""
        return not self.is_survival and "0" not in map(rules.spelled, self.chosen)

    @property
    def chosen(self) -> tuple[str, ...]:
        return self.case + self.control

    def uncompared(self, column: Column, rows: Ids) -> Array:
        """Mark the rows whose label is neither a case nor a control."""
        if not self.chosen:
            return np.zeros(len(rows), bool)
        labels = _labels(column, np.flatnonzero(~column.missing))
        if fault := rules.fault_of_contrast(labels, *self._compared(column)):
            raise InputError(f"{column.where}: {fault}")
        return np.isnan(_contrast(column, rows, *self._compared(column)))

    def _compared(self, column: Column) -> tuple[list[str], list[str]]:
        """The labels of the cases and of the controls, which the config may give by their codes."""
        case, control = (
            [column.value_labels.get(rules.spelled(label), label) for label in chosen]
            for chosen in (self.case, self.control)
        )
        return case, control

    def classes(self, column: Column, rows: Ids, y: Floats) -> list[str]:
        """The labels of the controls and of the cases, if the coded y has those."""
        if y.ndim > 1 or set(np.unique(y).tolist()) != {0, 1}:
            return []
        return [" or ".join(_labels(column, rows[y == code])[:8]) for code in (0, 1)]

    def code(self, columns: list[Column], rows: Ids, ids: list[str]) -> Floats:
        """Return y from its one column, or from those of its times and events."""
        if self.is_survival:
            return self._survival(columns[0], columns[1], rows, ids)
        (column,) = columns
        y = self._two_values(column, rows)
        if y is None:
            return self._quantity(column, rows, ids)
        self.log.describe(column.path, [Fact("y", f"{column.name!r}, as two values", "its cells")])
        controls, cases = self.classes(column, rows, y)
        self.log.note(
            f"{column.name} has two values: {controls} is coded 0 "
            f"({counted(int((y == 0).sum()), 'sample')}) and {cases} is coded 1 ({y.sum():,.0f})."
        )
        idle = "has only two values, which a transform can't change in any way that matters"
        if self.transform and not self.may_skip_transform:
            raise InputError(f"{column.where}: y {idle}. Remove data.y.transform.")
        if self.transform:
            self.log.warn(f"{column.name} {idle}, so data.y.transform is ignored.")
        return y

    def _two_values(self, column: Column, rows: Ids) -> Floats | None:
        """Return 0 and 1 for a column of classes, and None for a quantity."""
        if self.chosen:
            return _contrast(column, rows, *self._compared(column))
        if not (column.is_mostly_text(rows) or column.mixes_labels_and_numbers(rows, 2)):
            values = column.finite_numbers(rows, _CORRECT)
            if len(kinds := np.unique(values)) == 2:
                y = (values == kinds[1]).astype(np.float64)
                (low, *_), (high, *_) = (_labels(column, rows[y == code]) for code in (0, 1))
                return 1 - y if column.value_labels and rules.shows_the_case(high, low) else y
            is_labelled = bool(column.value_labels) and self.categorical is None
            if not (self.categorical or is_labelled):
                return None
        labels = _labels(column, rows)
        if len(labels) > 2:
            raise self._several_classes(column, labels, len(rows))
        by_key = {label.casefold(): label for label in labels}
        *control, case = (
            by_key[k] for k in rules.labels_in_order(labels, self.version.knows_controls)
        )
        if control and not rules.shows_the_case(control[0], case):
            fix = self.log.fix(
                f"add case: {case} or case: {control[0]} to data.y",
                f"case={case!r} or case={control[0]!r}",
            )
            self.log.warn(
                f"{column.name}'s label {case} is coded 1 and {control[0]} 0, which sets the "
                f"direction of every effect. Say which is meant: {fix}."
            )
        return _contrast(column, rows, [case], [])

    def _several_classes(self, column: Column, labels: list[str], n: int) -> InputError:
        if self.is_survival:
            return _not_two_valued(column, labels)
        kind = "text values" if np.isnan(column.numbers).any() else "values"
        start = f"{column.where}: y has {len(labels)} {kind} ({a_few(labels)})."
        if len(labels) > min(rules.MOST_CLASSES, n // 3):
            return InputError(
                f"{start} It must be numbers with no units or % signs, or a few labels such as "
                "case and control."
            )
        fix = "it must be numbers with no units or % signs"
        if column.value_labels:
            fix = "add categorical: false, and its codes are used"
        how = self.log.fix(
            f"add case: {labels[0]} to data.y to compare that one with the rest, or run "
            "`trexflow study` to compare each in turn",
            f"pass case={labels[0]!r} to compare that one with the rest",
        )
        error = SeveralClasses(f"{start} If they are classes, {how}. If it is a quantity, {fix}.")
        error.labels = labels
        return error

    def _quantity(self, column: Column, rows: Ids, ids: list[str]) -> Floats:
        y, log = column.numbers[rows], self.log
        log.describe(column.path, [Fact("y", f"{column.name!r}, as numbers", "its cells")])
        if self.categorical is None:
            self._say_if_it_may_be_classes(column, y)
        if self.transform:
            y = self._transformed(y, column, rows)
        if not warn_of_codes(column, rows, ids, log):
            warn_of_outliers(y, column.name, ids, bool(self.transform), log)
        return y

    def _say_if_it_may_be_classes(self, column: Column, y: Floats) -> None:
        otherwise = "If they are codes for classes, " + self.log.fix(
            "add categorical: true to data.y and run `trexflow study`, or compare one with the "
            f"rest by case: {y.max():g}.",
            f"compare one with the rest by case={y.max():g}.",
        )
        if column.is_categorical and np.ptp(y):
            self.log.warn(
                f"{column.name} is analysed as a number, though {Path(column.path).name} declares "
                f"it to be categorical. {otherwise}"
            )
        elif rules.looks_like_classes(y):
            self.log.note(
                f"{column.name} has only {len(np.unique(y))} whole numbers, and is taken as a "
                f"quantity, so their order and spacing matter. {otherwise}"
            )

    def _transformed(self, y: Floats, column: Column, rows: Ids) -> Floats:
        if self.transform == "rank":
            self.log.note(f"{column.name} is analysed as the normal scores of its ranks.")
            return rules.normal_scores(y)
        if y.min() <= 0:
            row = int((y <= 0).argmax())
            raise InputError(
                f"{column.place(int(rows[row]))}: {y[row]:g} has no logarithm. Write NA if it "
                "means missing, add a constant to y, or set data.y.transform: rank."
            )
        self.log.note(f"{column.name} is analysed as its natural logarithm.")
        return np.log(y)

    def _survival(self, time: Column, event: Column, rows: Ids, ids: list[str]) -> Floats:
        fix = "A time is how long a sample was followed, in any unit, so subtract any dates."
        times, events = time.finite_numbers(rows, f"{fix} {_CORRECT}"), self._events(event, rows)
        if (times < 0).any():
            row = int((times < 0).argmax())
            fix = self.log.fix("add it to data.y.na", "leave that sample out")
            raise InputError(
                f"{time.place(int(rows[row]))}: the time {times[row]:g} is negative. Times can't "
                f"be negative, so correct it, or {fix} if it means missing."
            )
        if fault := too_few_events(events):
            raise InputError(
                f"{event.where}: {fault}. If its other value marks the event, name that in "
                "data.y.case."
            )
        warn_of_codes(time, rows, ids, self.log)
        fact = Fact("y", f"{time.name!r} and {event.name!r}, as a time to an event", "the config")
        self.log.describe(time.path, [fact])
        marks = " or ".join(_labels(event, rows[events == 1])[:8])
        self.log.note(
            f"y is the time to an event: {counted(int(events.sum()), 'sample')} had one "
            f"({event.name} is {marks}), and {int((events == 0).sum()):,} are censored."
        )
        if not self.chosen and rules.may_mark_censoring(event.name, marks):
            fix = self.log.fix("in data.y.case", "as in case=True or case=False")
            self.log.warn(
                f"{event.name} = {marks} is taken for an event, though the name suggests that it "
                f"marks censoring. Say which value is the event, {fix}."
            )
        return np.column_stack([_tied(times) if self.version.joins_near_ties else times, events])

    def _events(self, column: Column, rows: Ids) -> Floats:
        if not self.chosen and len(labels := _labels(column, rows)) == 1:
            if rules.spelled(labels[0]) not in ("0", "1", "false", "true"):
                raise _not_two_valued(column, labels)
            return np.full(len(rows), float(rules.spelled(labels[0]) in ("1", "true")))
        events = self._two_values(column, rows)
        if events is None:
            raise _not_two_valued(column, _labels(column, rows))
        return events


def _tied(times: Floats) -> Floats:
    """Join the times that differ only by rounding, as differences of two ages may."""
    distinct, places = np.unique(times, return_inverse=True)
    is_new = np.append(True, np.diff(distinct) > _ROUNDING * distinct[-1])
    return distinct[is_new][np.cumsum(is_new) - 1][places]


def _labels(column: Column, rows: Ids) -> list[str]:
    """The distinct ones, in order, each in one of its spellings."""
    spellings = {rules.spelled(cell): cell for cell in sorted(set(column.spellings(rows)))}
    return [spellings[key] for key in sorted(spellings)]


def _contrast(column: Column, rows: Ids, case: Sequence[str], control: Sequence[str]) -> Floats:
    cells, places = np.unique(column.spellings(rows), return_inverse=True)
    return rules.contrast(np.array(list(map(rules.spelled, cells))), case, control)[places]


def _not_two_valued(column: Column, labels: list[str]) -> InputError:
    return InputError(
        f"{column.where}: the event should have two values, such as 1 for an event and 0 for "
        f"censored, but it has {len(labels):,} ({a_few(labels)}). Check that time and event aren't "
        "swapped; or name the values that count as the event in data.y.case, and any other is "
        "censored."
    )
