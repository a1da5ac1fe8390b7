"""Which of a file's columns are the outcome. Only what is evident is decided."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from trexflow.errors import InputError, a_few
from trexflow.problem.columns import Column
from trexflow.problem.labels import looks_like_classes, may_mark_censoring
from trexflow.readers.names import is_among
from trexflow.workflow.data.samples.intervals import START, delayed_entry
from trexflow.workflow.recommending import columns
from trexflow.workflow.recommending.endpoints import Pair, find_endpoints, states

_MOST_LOOKED_AT = 50  # columns
_MOST_STATES = 10  # of an event; with more, a run says that it may be the time


class Reading(NamedTuple):
    """The outcome, as the options of `trexflow init` and the keys of `data.y` name it."""

    column: str | None = None
    time: str | None = None
    event: str | None = None
    case: tuple[str, ...] = ()
    categorical: bool | None = None

    @property
    def names(self) -> list[str]:
        return [name for name in (self.column, self.time, self.event) if name]

    def as_keys(self) -> dict[str, Any]:
        keys = {key: value for key, value in self._asdict().items() if value not in (None, ())}
        return keys | (
            {"case": self.case[0] if len(self.case) == 1 else [*self.case]} if self.case else {}
        )

    def __str__(self) -> str:
        marked = f", marked by {' or '.join(self.case)}" if self.case else ""
        if self.categorical is not None:
            return f"{self.column}, as {'classes' if self.categorical else 'a quantity'}"
        return self.column or f"the time {self.time} to the event {self.event}{marked}"


class SeveralReadings(InputError):
    """Only the user can say which is meant."""

    def __init__(self, why: str, readings: Sequence[Reading]) -> None:
        super().__init__(why)
        self.readings = readings


class Outcome(NamedTuple):
    reading: Reading
    reason: str
    traits: Sequence[str] = ()  # if there are several quantities, each of which is one


class OutcomeFinder:
    def __init__(
        self, path: str, names: list[str], column_of: Callable[[str], Column], is_x: bool
    ) -> None:
        self._path, self._names, self._column_of, self._is_x = path, names, column_of, is_x
        self.endpoints = find_endpoints(names, column_of)
        self.warnings: list[str] = []

    def find(self, given: Reading) -> Outcome:
        if given.time:
            return Outcome(self._with_its_event(given), "a time to an event, as you said")
        if not given.column:
            outcome = self._unaided(given.case)
            reading = outcome.reading._replace(categorical=given.categorical)
            self._require_evident(reading)
            return outcome._replace(reading=reading)
        if pairs := [pair for pair in self.endpoints.evident if is_among(pair.time, given.names)]:
            return self._one_of(pairs, [], given.case)
        for pair in self.endpoints.evident:
            if is_among(pair.event, given.names):
                self.warnings.append(
                    f"{pair.event} is analysed as classes, without the times in {pair.time}. For a "
                    "time to an event, give them as --time and --event."
                )
        return Outcome(given, "the response, as you said")

    def _require_evident(self, reading: Reading) -> None:
        starts = map(self._column_of, filter(START.fullmatch, self._names))
        if reading.time and (doubt := delayed_entry(self._column_of(reading.time), starts)):
            raise SeveralReadings(f"{self._path}: {doubt}", [reading])
        if reading.column and reading.categorical is None and not reading.case:
            column = self._column_of(reading.column)
            numbers = column.numbers[~column.missing]
            is_plinks = column.plink_style and set(numbers.tolist()) <= {-9, 0, 1, 2}
            if looks_like_classes(numbers) and not (is_plinks or column.value_labels):
                why = f"{column.where} has a few whole numbers, which may be codes for classes"
                raise SeveralReadings(why, [reading._replace(categorical=k) for k in (True, False)])

    def _unaided(self, case: tuple[str, ...]) -> Outcome:
        evident, doubtful, *_ = self.endpoints
        paired = {name for pair in evident for name in pair}
        named = [name for name in columns.usual_responses(self._traits) if name not in paired]
        if evident:
            return self._one_of(evident, named, case)
        if doubtful and not (self._is_x and set(named) - {pair.event for pair in doubtful}):
            events = [pair.event for pair in doubtful]
            return self._one_of(doubtful, list(dict.fromkeys(named + events)), case)
        traits = named if self._is_x else self._traits
        if not traits:
            raise InputError(
                f"nothing shows which column is y. {self._path} has "
                f"{a_few(self._names, 8) or 'no named columns'}. Name it with --column NAME, or "
                "with --time and --event; or give its file with --y FILE."
            )
        if len(traits) == 1:
            return Outcome(Reading(traits[0], case=case), "the only column that looks like y")
        if len(named) == 1:
            self.warnings.append(
                f"{len(traits):,} columns could be y ({a_few(traits)}), and {named[0]!r} was taken "
                "for its name. To take another, give it as --column."
            )
            return Outcome(Reading(named[0], case=case), "the response, by its name")
        if named or case or not all(map(self._is_a_quantity, traits[:_MOST_LOOKED_AT])):
            return self._one_of([], named or traits, case)
        self.warnings.append(
            f"{len(traits):,} columns could be y ({a_few(traits)}), so the config is a study of "
            f"each. `trexflow run` takes only {traits[0]!r}. For one of them, give it as --column."
        )
        return Outcome(Reading(traits[0]), f"the first of {len(traits):,} traits", traits)

    @cached_property
    def _traits(self) -> list[str]:
        others = {*columns.usual_covariates(self._names), *columns.usual_subjects(self._names)}
        others |= {name for name, count in Counter(self._names).items() if count > 1}
        return [name for name in self._names if name not in others or len(self._names) == 1]

    def _is_a_quantity(self, name: str) -> bool:
        column = self._column_of(name)
        numbers = column.numbers[~column.missing]
        is_text = column.is_mostly_text(np.flatnonzero(~column.missing))
        return not (is_text or len(states(column)) <= 2 or looks_like_classes(numbers))

    def _one_of(self, pairs: list[Pair], others: list[str], case: tuple[str, ...]) -> Outcome:
        readings = [Reading(None, *pair, case) for pair in pairs]
        readings += [Reading(name, case=case) for name in others]
        if len(readings) > 1:
            raise SeveralReadings(f"{self._path} allows more than one outcome", readings)
        return Outcome(self._with_its_event(readings[0]), "by these names, a time to an event")

    def _with_its_event(self, reading: Reading) -> Reading:
        """Settle which value is the event, where a run would refuse or doubt it."""
        if reading.case or not (reading.event and is_among(reading.event, self._names)):
            return reading
        values = states(self._column_of(reading.event))
        if re.fullmatch("cnsr", reading.event, re.IGNORECASE) and "0" in values:  # as CDISC has it
            return reading._replace(case=("0",))
        is_doubtful = len(values) == 2 and may_mark_censoring(reading.event, values[-1])
        if is_doubtful or 2 < len(values) <= _MOST_STATES:
            why = f"{self._path} doesn't show which value of {reading.event} marks the event"
            raise SeveralReadings(why, [reading._replace(case=(value,)) for value in values])
        return reading
