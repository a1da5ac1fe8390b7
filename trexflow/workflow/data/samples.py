"""Which samples a run analyses, with their y and covariates, and what is assumed or left out."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from trexflow.errors import InputError, a_few
from trexflow.method.arrays import Array, Floats, Ids
from trexflow.method.matrix.problem import Response
from trexflow.method.matrix.space import Space
from trexflow.readers.base import same_name
from trexflow.store.files.datasets import Dataset
from trexflow.store.files.folders import Draft, Folder
from trexflow.workflow.config.keys import CovariateSource, Data, ResponseSource
from trexflow.workflow.data import coding, suspicions
from trexflow.workflow.data.columns import Column, ColumnsOfX, SampleFile
from trexflow.workflow.data.matching import ABSENT, match_rows, require_unique, sample_keys
from trexflow.workflow.messages import counted

_SERIES = "samples"


@dataclass(frozen=True)
class Samples:
    rows: Ids  # in the dataset
    y: Floats
    covariates: Floats | None = None  # one a row
    taken: list[int] = field(default_factory=list)  # records of the dataset that aren't variables
    true_variables: list[int] | None = None  # known only for simulated data

    def seal(self, draft: Draft) -> str:
        columns: dict[str, Array] = {"row": self.rows, "y": self.y}
        if self.covariates is not None:
            columns["covariates"] = self.covariates.T
        draft.recover(_SERIES, 0)
        draft.write(_SERIES, 0, columns)
        facts = {"taken": self.taken, "true_variables": self.true_variables}
        return draft.seal([_SERIES], facts | {"has_covariates": self.covariates is not None})

    @classmethod
    def read(cls, folder: Folder) -> "Samples":
        file, facts = folder.open(_SERIES), folder.facts
        covariates = file.array("covariates").T.copy() if facts["has_covariates"] else None
        rows, y = file.array("row").copy(), file.array("y").copy()
        return cls(rows, y, covariates, facts["taken"], facts["true_variables"])


class SampleJoin:
    """Joins y and the covariates to the samples of x."""

    def __init__(self, dataset: Dataset, data: Data) -> None:
        self._dataset, self._data, self._path = dataset, data, data.x[0]
        self._x = ColumnsOfX(dataset, data)
        self._ids = self._x.labels.get("id") or [f"row {i + 1}" for i in range(dataset.n)]
        self._id_columns = [dataset.folder.facts["id_column"]]
        self._analysed = np.ones(dataset.n, bool)
        self._matches: dict[str, Ids] = {}
        self.notes: list[str] = []
        self.exclusions: list[dict[str, Any]] = []

    def samples(self, needs_y: bool) -> Samples:
        data = self._data
        self._exclude()
        response, covariates = self._response_column(needs_y), self._covariate_columns()
        if data.id and not any(name and same_name(name, data.id) for name in self._id_columns):
            raise InputError(f"data.id is {data.id!r}, but no file has such a column. Correct it.")
        for column in [response, *covariates] if response else covariates:
            missing = coding.missing_rows(column, self.notes)
            if column is response and self._dataset.genotypes:
                missing |= coding.unknown_status(column, missing, self.notes)
            self._leave_out(missing[self._match(column)], f"no value for {column.name}")

        rows = np.flatnonzero(self._analysed)
        ids = [self._ids[row] for row in rows]
        if not ids:
            reasons = "; ".join(exclusion["reason"] for exclusion in self.exclusions)
            raise InputError(
                f"none of the {self._dataset.n:,} samples of {self._path} is left ({reasons}). "
                "Check data.y. A workbook's formulas have values only once Excel has saved it."
            )
        suspicions.refuse_summary_rows(ids, self._path)
        matrix, y = self._code(covariates, rows), np.zeros(len(rows))
        try:
            space = Space(len(rows), matrix)
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None
        if response:
            matched = self._match(response)[rows]
            y = coding.code_response(response, matched, self.notes)
            if data.y and data.y.transform:
                y = coding.transformed(y, data.y.transform, response, matched, self.notes)
            Response.of(y, space, f"{response.path}: y ({response.name})")
            self.notes += suspicions.outliers_in(y, response.name, ids)
        self.notes = list(dict.fromkeys(self.notes))
        return Samples(rows, y, matrix, sorted(self._x.taken))

    def _exclude(self) -> None:
        """`data.exclude` names columns, or else samples."""
        x, samples = self._x, set(self._data.exclude) & set(self._ids)
        for name in self._data.exclude:
            if name not in samples:
                x.exclude(name)
        self._leave_out(np.array([name in samples for name in self._ids]), "in data.exclude")
        if "id" in x.labels:
            require_unique(sample_keys(x.labels, True), self._path, None, "")
        elif self._ids_among_the_variables() and self._dataset.has_names:
            name = self._dataset.variable(0)["name"]
            self.notes.append(
                f"{name} is analysed as a variable, though it has a different whole number for "
                f"each sample. If those are ids, set data.id: {name}."
            )

    def _ids_among_the_variables(self) -> list[str]:
        """The first variable's values, if they could be sample ids."""
        cells = self._x.cells(0) if 0 not in self._x.taken else []
        distinct_and_whole = len(set(cells)) == len(cells) and all(c.endswith(".0") for c in cells)
        return [cell.removesuffix(".0") for cell in cells] if distinct_and_whole else []

    def _response_column(self, needs_y: bool) -> Column | None:
        source = self._data.y
        if source and source.file:
            file = self._open(source)
            (column,) = file.read([file.response(source.column)])
            self.notes += file.reader.notes
            if not source.column and column.name.isdigit():
                return replace(column, name="y")
            if not self._dataset.genotypes and set(self._dataset.find(column.name)) - self._x.taken:
                self.notes.append(
                    f"Warning: x has a variable named {column.name}, like y. If it is y, name it "
                    "in data.exclude."
                )
            return column
        if source and source.column:
            return self._x.take(source.column)
        phenotype = self._x.plink_phenotype()
        if needs_y and not phenotype:
            raise no_response(self._path)
        # PLINK writes -9 or NA throughout where there is no phenotype.
        return phenotype if phenotype and (needs_y or len(set(phenotype.cells)) > 1) else None

    def _covariate_columns(self) -> list[Column]:
        source = self._data.covariates
        if not source:
            return []
        if not source.file:
            return list(map(self._x.take, dict.fromkeys(source.columns + source.categorical)))
        file = self._open(source)
        columns = file.read(file.covariates(source, self._data.y))
        self.notes += file.reader.notes
        return columns

    def _code(self, covariates: list[Column], rows: Ids) -> Floats | None:
        listed = self._data.covariates.categorical if self._data.covariates else ()
        coded, numeric = [], []
        for column in covariates:
            categorical = any(same_name(column.name, name) for name in listed)
            matched = self._match(column)[rows]
            coded.append(coding.code_covariate(column, matched, categorical, self.notes))
            numeric += [column.name] * (len(coded[-1]) == 1)
        if numeric:
            self.notes.append(f"Adjusting for these as numbers: {a_few(numeric, 30)}.")
        return np.concatenate(coded) if coded else None

    def _open(self, source: ResponseSource | CovariateSource) -> SampleFile:
        """Open a file, and look for x's ids in it by their values, whatever its header says."""
        file = SampleFile(source, self._data, self._dataset.folder.facts["id_columns"])
        if "id" in self._x.labels:
            found = None if file.reader.plink_style else file.column_with(self._ids)
            if found and found != file.reader.id_column:
                file.use_as_ids(found)
                self.notes.append(f"{file.path.name}: its column {found!r} has x's sample ids.")
        elif (numbers := self._ids_among_the_variables()) and file.column_with(numbers):
            name = self._dataset.variable(0).get("name")
            fix = (
                f"data.id: {name}"
                if self._data.variables == "columns" and name
                else "data.header: true"
            )
            raise InputError(
                f"the first variable of {self._path} has the same numbers as a column of "
                f"{file.path}. If they are the sample ids, set {fix}. If not, move that variable."
            )
        self._id_columns.append(file.reader.id_column)
        return file

    def _match(self, column: Column) -> Ids:
        """For each sample of x, its row in the column's file."""
        x, n, name = self._x.labels, self._dataset.n, Path(column.path).name
        if column.in_x:
            return np.arange(n)
        if column.path not in self._matches:
            rows = match_rows(x, n, self._path, column.labels, len(column.cells), column.path)
            if ("id" not in x or "id" not in column.labels) and (x or column.labels):
                lacking = name if "id" in x else Path(self._path).name
                self.notes.append(f"{name} was matched to x by position: {lacking} has no ids.")
            if unused := len(column.cells) - int((rows != ABSENT).sum()):
                self.notes.append(
                    f"Ignored {counted(unused, 'row')} of {name} with an id not in x."
                )
            self._leave_out(rows == ABSENT, f"not in {name}")
            self._matches[column.path] = rows
        return self._matches[column.path]

    def _leave_out(self, samples: Array, reason: str) -> None:
        names = [self._ids[row] for row in np.flatnonzero(samples & self._analysed)]
        self._analysed &= ~samples
        if names:
            if not any(row["reason"] == reason for row in self.exclusions):
                self.exclusions.append({"kind": "sample", "reason": reason, "names": []})
            (row,) = (row for row in self.exclusions if row["reason"] == reason)
            row["names"] += names
            row["count"] = len(row["names"])


def no_response(path: Path | str) -> InputError:
    return InputError(
        f"data.y is missing, and {path} has no phenotype of its own. Add y: {{column: NAME}} for "
        "a column of that file, or y: FILE."
    )
