"""Matching other files' rows to x's samples, and leaving out those that lists or files lack."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from trexflow.compute.arrays import Array, Ids
from trexflow.errors import InputError, a_few, counted
from trexflow.problem.columns import ABSENT, Column
from trexflow.problem.log import DataLog
from trexflow.problem.samples import Roster
from trexflow.readers.base import ABSENT_FROM, Fact, Labels
from trexflow.store.files.datasets import Labelled
from trexflow.workflow.config.keys import Data
from trexflow.workflow.data.samples.lists import listed_samples
from trexflow.workflow.data.samples.matching import Match, Side, match_rows
from trexflow.workflow.data.samples.row_numbers import PossibleIds
from trexflow.workflow.data.sources.cache import FileCache
from trexflow.workflow.data.sources.lists import read_lines

FindPossibleIds = Callable[[], list[PossibleIds]]


class SampleTracker(Roster):
    """A roster that finds each sample's rows in other files by its id."""

    def __init__(self, x: Labelled, labels: Labels, data: Data, log: DataLog) -> None:
        super().__init__(labels.get("id") or [f"row {i + 1}" for i in range(x.n)], data.x[0], log)
        self._x, self._labels, self._data = x, labels, data
        self._matches: dict[int, Ids] = {}  # for the labels of each file

    def apply_lists(self, cache: FileCache, possible_ids: FindPossibleIds) -> None:
        """`possible_ids` gives any columns that could be x's ids in place of its row numbers."""
        lists = self._data.filter.lists if self._data.filter else {}
        for key, reason in (("keep", "not in filter.keep"), ("remove", "in filter.remove")):
            if key in lists:
                masks = [self._listed(Path(file), key, cache, possible_ids) for file in lists[key]]
                listed = np.logical_or.reduce(masks)
                self.leave_out(~listed if key == "keep" else listed, reason)

    def _listed(
        self, path: Path, key: str, cache: FileCache, possible_ids: FindPossibleIds
    ) -> Array:
        if "id" not in self._labels:
            raise InputError(
                f"{self.path} has no sample ids, which data.filter.{key} needs. Add them, or "
                "write NA in y for the samples to leave out."
            )
        lines = cache.once(path, "lines", lambda: read_lines(path))
        listed = listed_samples(lines, path, self._labels, self._data.id)
        for column in possible_ids():
            other = listed_samples(lines, path, {"id": column.cells}, column.name).mask
            if other.sum() >= listed.mask.sum() and (other != listed.mask).any():
                raise InputError(
                    f"{path} may list the row numbers of {self.path}, or its {column.in_words}. "
                    f"If that has the sample ids, set {column.fix}. If not, name the column of "
                    "row numbers in the file, and in data.id."
                )
        self._log.describe(path, [Fact("format", "list of samples", f"filter.{key}"), listed.fact])
        examples = f"{path.name} has {a_few(listed.unmatched, 3) or 'none'}; "
        examples += f"x has {a_few(self.ids, 3)}"
        if key == "keep" and not listed.mask.any():
            fix = listed.cause or "Make the ids agree."
            raise InputError(f"{path} names no sample of {self.path}. {fix} ({examples})")
        if listed.unmatched:
            amount = counted(len(listed.unmatched), "id")
            text = f"Ignored {amount} of {path.name} (filter.{key}) that x lacks."
            say = self._log.warn if listed.cause or not listed.mask.any() else self._log.note
            say(f"{text} {listed.cause}" if listed.cause else text, examples)
        return listed.mask

    def rows_of(self, column: Column) -> Ids:
        """For each entry, its row in the column's file. One that has none is left out."""
        if column.in_x:
            return self.samples
        if id(column.labels) not in self._matches:
            match, other = self._match(column)
            rows = self._by_entry(match, other)
            self._tell_of(match._replace(rows=rows), other)
            self.leave_out(rows == ABSENT, f"not in {Path(column.path).name}")
            self._matches[id(column.labels)] = rows
        return self._matches[id(column.labels)]

    def rows_if_any(self, column: Column) -> Ids:
        """As `rows_of`, but with ABSENT for an entry that has none."""
        if column.in_x or id(column.labels) in self._matches:
            return self.rows_of(column)
        match, other = self._match(column)
        if match.lost is None or match.cause:
            self._tell_of(match._replace(rows=match.rows[self.samples]), other)
        return self._by_entry(match, other)

    def repeat_as_in(self, y: Column) -> None:
        """Give each sample an entry for each of its rows in y's file."""
        if self._data.blocks and not y.in_x and (repeats := self._match(y)[0].repeats):
            self.samples = np.repeat(self.samples, [max(len(rows), 1) for rows in repeats])
            self.analysed = self.analysed[self.samples]
            self.ids = [self.ids[sample] for sample in self.samples.tolist()]

    def _match(self, column: Column) -> tuple[Match, Side]:
        x = Side(self._labels, self._x.n, self.path)
        other = Side(column.labels, len(column.values), column.path)
        return match_rows(x, other, self._data, self._id_is_set(column.path)), other

    def _by_entry(self, match: Match, other: Side) -> Ids:
        """A sample's one row serves all its entries, and several rows go with them in order."""
        if not match.repeats:
            return match.rows[self.samples]
        rows: list[int] = []
        for own, entries in zip(match.repeats, np.bincount(self.samples).tolist(), strict=True):
            if len(own) not in (0, 1, entries):
                raise InputError(
                    f"{other.path} has {len(own)} rows for {self.ids[len(rows)]!r}, and y has "
                    f"{entries}. Give it one row for each subject, or one for each of y's."
                )
            rows += own if len(own) == entries else (own or [ABSENT]) * entries
        return np.array(rows)

    def _id_is_set(self, path: str) -> bool:
        return bool(self._data.id) or any(s.id and s.file == path for s in self._data.sources)

    def _tell_of(self, match: Match, other: Side) -> None:
        name = Path(other.path).name
        if match.lost is None and (self._labels or other.labels):
            lacking = name if "id" in self._labels else Path(self.path).name
            self._log.note(f"{name} was matched to x by position: {lacking} has no ids.")
        if doubted := set(match.spare or ()) & set(self._x.facts["ignored_columns"]):
            self._log.warn(
                f"{name} lists as samples some columns that were ignored in x, as they look like "
                "annotations. If they are samples, move them among the others, and add any words "
                "in them to data.na.",
                examples=a_few(sorted(doubted)),
            )
        if match.spare:
            amount = counted(len(match.spare), "row")
            self._log.note(f"Ignored {amount} of {name} with an id not in x.")
        lost, left = int((match.rows[self.analysed] == ABSENT).sum()), int(self.analysed.sum())
        if match.lost and (10 * lost > left or (lost and match.cause)):
            examples = f"only x has {a_few(match.lost, 3)}"
            if match.spare:
                cause = "It may be of another set of samples, or name them otherwise."
                examples += f"; only {name} has {a_few(match.spare, 3)}"
            else:
                cause = f"It lists only {counted(other.rows, 'sample')}; if that is meant, "
                cause += "name it in data.filter.keep too."
            problem = f"{lost:,} of {left:,} samples are lost, as {name} lacks their ids."
            self._log.warn(f"{problem} {match.cause or cause}", examples)

    def require_in_x(self) -> None:
        """x's files may differ only in samples that aren't analysed."""
        absent = self._labels.get(ABSENT_FROM, [])
        entries = [i for i in np.flatnonzero(self.analysed) if absent and absent[self.samples[i]]]
        if entries:
            some = "one of them has" if len(self._data.x) == 2 else "some of them have"
            raise InputError(
                f"the files in data.x don't hold the same samples: only {some} "
                f"{a_few(self.ids[i] for i in entries)}. {absent[self.samples[entries[0]]]} lacks "
                f"{counted(len(entries), 'sample')} that would be analysed. List them in "
                "data.filter.remove, or those that every file has in data.filter.keep."
            )
