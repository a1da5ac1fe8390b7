"""Joining y and the covariates to the samples of x, and choosing the samples and variables."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from trexflow.errors import InputError, a_few
from trexflow.method.arrays import Array, Floats, Ids
from trexflow.method.matrix.problem import Response
from trexflow.method.matrix.space import Space
from trexflow.readers.base import Fact, same_name
from trexflow.store.files.datasets import Labelled
from trexflow.workflow.config.keys import CovariateSource, Data, Source
from trexflow.workflow.data import coding, suspicions
from trexflow.workflow.data.account import Account
from trexflow.workflow.data.choosing import Choice
from trexflow.workflow.data.columns import Column, ColumnsOfX
from trexflow.workflow.data.heads import Heads
from trexflow.workflow.data.lists import listed_samples, read_lines
from trexflow.workflow.data.matching import (
    ABSENT,
    Match,
    Side,
    match_rows,
    require_unique,
    sample_keys,
)
from trexflow.workflow.data.sample_files import SampleFile, open_source
from trexflow.workflow.data.samples import Samples
from trexflow.workflow.data.unread import Unknown
from trexflow.workflow.digests import EXCLUDED_SAMPLES
from trexflow.workflow.messages import counted


def rehearse(
    x: Labelled | None, data: Data, heads: Heads, needs_y: bool, notes: list[str]
) -> tuple[Account, int | None]:
    """Join as far as x allows, and keep nothing. Also says how many variables are chosen."""
    if x is None:
        return Account(), None
    join, chosen = SampleJoin(x, data, heads), None
    for note in notes:
        join.account.note(note)
    with suppress(Unknown):
        chosen = join.samples(needs_y).chosen
    return join.account, None if chosen is None else int(np.diff(chosen).sum())


class SampleJoin:
    def __init__(self, x: Labelled, data: Data, heads: Heads) -> None:
        self._x, self._data, self._path, self._heads = x, data, data.x[0], heads
        self._columns = ColumnsOfX(x, data)
        self._labels = self._columns.labels
        self._ids = self._labels.get("id") or [f"row {i + 1}" for i in range(x.n)]
        self._id_columns = [x.facts["id_column"]]
        self._analysed = np.ones(x.n, bool)
        self._matches: dict[int, Ids] = {}  # for the labels of each file
        self._id_is_set: dict[str, bool] = {}
        self.account = Account()

    def samples(self, needs_y: bool) -> Samples:
        data, account = self._data, self.account
        self._exclude()
        self._apply_lists()
        response = self._response_column(needs_y)
        covariates = [
            (column, source)
            for source in data.covariates
            for column in self._covariate_columns(source)
        ]
        if data.id and not any(name and same_name(name, data.id) for name in self._id_columns):
            raise InputError(f"data.id is {data.id!r}, but no file has such a column. Correct it.")
        if response:
            self._require_values(response, is_y=True)
        for column, _ in covariates:
            self._require_values(column, is_y=False)

        rows = np.flatnonzero(self._analysed)
        ids = [self._ids[row] for row in rows]
        suspicions.refuse_summary_rows(ids, self._path)
        matrix, y = self._code(covariates, rows, ids), np.zeros(len(rows))
        try:
            space = Space(len(rows), matrix)
        except InputError as error:
            raise InputError(f"{self._path}: {error}{self._losses()}") from None
        if response:
            matched = self._rows_of(response)[rows]
            y = coding.code_response(response, matched, account)
            if transform := data.y and data.y.transform:
                y = coding.transformed(y, transform, response, matched, account)
            if not suspicions.warn_of_codes(response, matched, ids, account):
                suspicions.warn_of_outliers(y, response.name, ids, bool(transform), account)
            Response.of(y, space, f"{response.path}: y ({response.name})")
        taken = self._columns.taken
        listed, chosen = Choice(self._x, data, taken, self._heads, account).runs()
        return Samples(rows, y, matrix, sorted(taken), listed=listed, chosen=chosen)

    def _exclude(self) -> None:
        """`data.exclude` names columns, or else samples."""
        columns, samples = self._columns, set(self._data.exclude) & set(self._ids)
        for name in self._data.exclude:
            if name not in samples:
                columns.exclude(name)
            elif columns.found.get(name):
                raise InputError(
                    f"data.exclude has {name!r}, which is ambiguous: {self._path} has both a "
                    "sample and a variable of that name. List it in a file instead, and name "
                    "that in data.filter.remove for the sample or in data.filter.exclude for the "
                    "variable."
                )
        columns.refuse_unparsed()
        self._leave_out(np.array([name in samples for name in self._ids]), EXCLUDED_SAMPLES)
        if "id" in self._labels:
            require_unique(sample_keys(self._labels, True), self._path, bool(self._data.id))
        elif columns.ids_among_the_variables() and (names := self._x.first_names()):
            self.account.note(
                f"{names[0]} is analysed as a variable, though it has a different whole number for "
                f"each sample. If those are ids, set data.id: {names[0]}."
            )

    def _apply_lists(self) -> None:
        lists = self._data.filter.lists if self._data.filter else {}
        for key, reason in (("keep", "not in filter.keep"), ("remove", "in filter.remove")):
            if key in lists:
                listed = np.logical_or.reduce(
                    [self._listed(Path(file), key) for file in lists[key]]
                )
                self._leave_out(~listed if key == "keep" else listed, reason)

    def _listed(self, path: Path, key: str) -> Array:
        if "id" not in self._labels:
            raise InputError(
                f"{self._path} has no sample ids, which data.filter.{key} needs. Add them, or "
                "write NA in y for the samples to leave out."
            )
        lines = self._heads.once(path, "lines", lambda: read_lines(path))
        listed = listed_samples(lines, path, self._labels, self._data.id)
        self.account.describe(
            path, [Fact("format", "list of samples", f"filter.{key}"), listed.fact]
        )
        examples = (
            f"({path.name} has {a_few(listed.unmatched, 3) or 'none'}; x has {a_few(self._ids, 3)})"
        )
        if key == "keep" and not listed.mask.any():
            raise InputError(
                f"{path} names no sample of {self._path}. {listed.cause or 'Make the ids agree.'} "
                f"{examples}"
            )
        if listed.unmatched:
            say = self.account.warn if listed.cause or not listed.mask.any() else self.account.note
            say(
                (
                    f"Ignored {counted(len(listed.unmatched), 'id')} of {path.name} (filter.{key}) "
                    f"that x lacks. {listed.cause or ''}"
                ).strip()
                + f" {examples}"
            )
        return listed.mask

    def _response_column(self, needs_y: bool) -> Column | None:
        source = self._data.y
        if source and source.file:
            column = self._open(source).response(source.column)
            if not source.column and column.name.isdigit():
                return replace(column, name="y")
            if (
                not self._x.genotypes
                and set(self._x.find([column.name])[column.name]) - self._columns.taken
            ):
                self.account.warn(
                    f"x has a variable named {column.name}, like y. If it is y, name it in "
                    "data.exclude."
                )
            return column
        if source and source.column:
            return self._columns.take(source.column, source.na)
        phenotype = self._columns.own_phenotype(source.na if source else ())
        if needs_y and not phenotype:
            raise InputError(
                f"data.y {'names no column' if source else 'is missing'}, and {self._path} has no "
                "phenotype of its own. Add y: {column: NAME} for a column of that file, or y: FILE."
            )
        # PLINK writes -9 or NA throughout where there is no phenotype.
        return phenotype if phenotype and (needs_y or len(set(phenotype.cells)) > 1) else None

    def _covariate_columns(self, source: CovariateSource) -> list[Column]:
        if not source.file:
            return [self._columns.take(name, source.na) for name in source.named]
        columns, ids = self._open(source).covariates(source, self._data.y)
        if ids:
            self.account.describe(
                source.file, [Fact("ignored", a_few(ids), "they are further ids")]
            )
            self.account.note(
                f"{Path(source.file).name}: {a_few(ids)} identifies samples, so it is no covariate."
            )
        return columns

    def _open(self, source: Source) -> SampleFile:
        data = self._data
        file = open_source(source, data, self._labels, self._x.facts["id_columns"], self._heads)
        if (
            "id" not in self._labels
            and (numbers := self._columns.ids_among_the_variables())
            and not source.by_position
            and file.cells.column_with(numbers) is not None
        ):
            names = self._x.first_names()
            fix = (
                f"data.id: {names[0]}"
                if data.variables == "columns" and names
                else "data.header: true"
            )
            raise InputError(
                f"the first variable of {self._path} has the same numbers as a column of "
                f"{file.path}. If they are the sample ids, set {fix}. If not, move that variable."
            )
        if "id" in file.labels and file.id_column != file.reader.id_column:
            self.account.note(
                f"{file.path.name}: its column {file.id_column!r} has x's sample ids."
            )
        for note in file.reader.notes:
            self.account.note(note)
        self.account.describe(file.path, file.description)
        self._id_columns.append(file.id_column)
        self._id_is_set[str(file.path)] = bool(source.id or data.id)
        return file

    def _require_values(self, column: Column, is_y: bool) -> None:
        """Leave out the samples that have none."""
        missing = coding.missing_rows(column, self._x.genotypes, is_y, self.account)
        missing = missing[self._rows_of(column)]
        if self._analysed.any() and missing[self._analysed].all():
            fix = (
                "Choose another column for y"
                if is_y
                else "Leave it out of the covariates, by naming the others in `columns`"
            )
            if ".xls" in Path(column.path).suffix.lower():
                fix += ". A workbook's formulas have values only once Excel has saved it"
            raise InputError(
                f"none of the {self._x.n:,} samples of {self._path} is left: {column.path}, column "
                f"{column.name!r} has no value for any{self._losses()}. {fix}."
            )
        self._leave_out(missing, f"no value for {column.name}")

    def _losses(self) -> str:
        losses = [f"{row['count']:,} {row['reason']}" for row in self.account.exclusions.values()]
        return f" (already left out: {'; '.join(losses)})" if losses else ""

    def _code(
        self, covariates: list[tuple[Column, CovariateSource]], rows: Ids, ids: list[str]
    ) -> Floats | None:
        coded, numeric = [], []
        for column, source in covariates:
            matched = self._rows_of(column)[rows]
            if coding.is_categorical(column, matched, source, self.account):
                coded.append(coding.indicators(column, matched, self.account))
            else:
                coded.append(coding.code_covariate(column, matched))
                suspicions.warn_of_codes(column, matched, ids, self.account)
                numeric.append(column.name)
        if numeric:
            self.account.note(f"Adjusting for these as numbers: {a_few(numeric, 30)}.")
        return np.concatenate(coded) if coded else None

    def _rows_of(self, column: Column) -> Ids:
        """For each sample of x, its row in the column's file."""
        if column.in_x:
            return np.arange(self._x.n)
        if id(column.labels) not in self._matches:
            x, other = (
                Side(self._labels, self._x.n, self._path),
                Side(column.labels, len(column.cells), column.path),
            )
            match = match_rows(x, other, self._data, self._id_is_set[column.path])
            self._tell_of(match, other)
            self._leave_out(match.rows == ABSENT, f"not in {Path(column.path).name}")
            self._matches[id(column.labels)] = match.rows
        return self._matches[id(column.labels)]

    def _tell_of(self, match: Match, other: Side) -> None:
        name = Path(other.path).name
        if match.lost is None and (self._labels or other.labels):
            lacking = name if "id" in self._labels else Path(self._path).name
            self.account.note(f"{name} was matched to x by position: {lacking} has no ids.")
        if doubted := set(match.spare or ()) & set(self._x.facts["ignored_columns"]):
            self.account.warn(
                f"{name} lists as samples some columns that were ignored in x, as they look like "
                "annotations. If they are samples, move them among the others, and add any words "
                f"in them to data.na. ({a_few(sorted(doubted))})"
            )
        if match.spare:
            self.account.note(
                f"Ignored {counted(len(match.spare), 'row')} of {name} with an id not in x."
            )
        lost, left = int((match.rows[self._analysed] == ABSENT).sum()), int(self._analysed.sum())
        if match.lost and (10 * lost > left or (lost and match.cause)):
            cause = match.cause or (
                "It may be of another set of samples, or name them otherwise."
                if match.spare
                else (
                    f"It lists only {counted(other.rows, 'sample')}; if that is meant, name it in "
                    "data.filter.keep too."
                )
            )
            spare = f"; only {name} has {a_few(match.spare, 3)}" if match.spare else ""
            self.account.warn(
                f"{lost:,} of {left:,} samples are lost, as {name} lacks their ids. {cause} (only "
                f"x has {a_few(match.lost, 3)}{spare})"
            )

    def _leave_out(self, samples: Array, reason: str) -> None:
        if names := [self._ids[row] for row in np.flatnonzero(samples & self._analysed)]:
            self.account.leave_out("sample", reason, names, len(names))
        self._analysed &= ~samples
        if not self._analysed.any():
            raise InputError(
                f"none of the {self._x.n:,} samples of {self._path} is left{self._losses()}. Check "
                "that the files belong together."
            )
