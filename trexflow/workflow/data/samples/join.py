"""Joining y and the covariates to the samples of x."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from trexflow.compute.arrays import Floats, Ids
from trexflow.errors import InputError, a_few
from trexflow.method.problem import Response
from trexflow.method.spec.versions import Version
from trexflow.method.variables.space import Space
from trexflow.problem import coding
from trexflow.problem import value_checks as checks
from trexflow.problem.blocks import with_blocks
from trexflow.problem.coding import days_of
from trexflow.problem.log import ImportLog
from trexflow.problem.overlap import overlap_warnings
from trexflow.problem.responses import ResponseCoder
from trexflow.readers.base import Fact
from trexflow.readers.names import same_name
from trexflow.store.files.datasets import Labelled
from trexflow.workflow.config.keys import CovariateSource, Data, ResponseSource, Source
from trexflow.workflow.data.samples.columns import Column, ColumnsOfX
from trexflow.workflow.data.samples.kinship import listed_pairs
from trexflow.workflow.data.samples.matching import require_unique, sample_keys
from trexflow.workflow.data.samples.row_numbers import RowNumbers
from trexflow.workflow.data.samples.sample_files import SampleFile, open_source
from trexflow.workflow.data.samples.samples import Samples
from trexflow.workflow.data.samples.tracker import SampleTracker
from trexflow.workflow.data.sources.cache import FileCache
from trexflow.workflow.digests import EXCLUDED_SAMPLES


class SampleJoin:
    """Finds y and the covariates, matches their rows to x's samples, and codes them."""

    def __init__(
        self, x: Labelled, data: Data, version: Version, cache: FileCache, log: ImportLog
    ) -> None:
        self._x, self._data, self._path, self._cache = x, data, data.x[0], cache
        self._columns = ColumnsOfX(x, data)
        self._labels = self._columns.labels
        self._id_columns = [x.facts["id_column"]]
        self._log = log
        self._row_numbers = RowNumbers(x, self._columns, data, log)
        self._coder = ResponseCoder(data.y or ResponseSource(), version, log)
        self._tracker = SampleTracker(x, self._labels, data, self._log)

    def samples(self, needs_y: bool) -> Samples:
        data = self._data
        self._exclude()
        self._tracker.apply_lists(self._cache, self._row_numbers.possible_ids)
        responses = self._response_columns(needs_y)
        covariates = [
            (column, source)
            for source in data.covariates
            for column in self._covariate_columns(source)
        ]
        blocks = self._block_column()
        self._row_numbers.leave_out_of_the_variables()
        if data.id and not any(name and same_name(name, data.id) for name in self._id_columns):
            raise InputError(f"data.id is {data.id!r}, but no file has such a column. Correct it.")
        if responses:
            self._tracker.repeat_as_in(responses[0])
        for column in responses:
            self._require_values(column, is_y=True)
        if responses:
            self._leave_out_uncompared(responses[-1])
        for column, _ in covariates:
            self._require_values(column, is_y=False)

        self._tracker.require_in_every_file()
        rows = np.flatnonzero(self._tracker.analysed)
        ids = [self._tracker.ids[row] for row in rows]
        checks.refuse_summary_rows(ids, self._path)
        coded, y = self._code(covariates, rows, ids), np.zeros(len(rows))
        matrix = np.concatenate([values for _, values in coded]) if coded else None
        try:
            space = Space(len(rows), matrix)
        except InputError as error:
            raise InputError(f"{self._path}: {error}{self._tracker.losses()}") from None
        if responses:
            y = self._coder.code(responses, self._tracker.rows_of(responses[0])[rows], ids)
            for warning in overlap_warnings(y, dict(coded), space):
                self._log.warn(warning)
            Response.of(y, space, f"{responses[0].path}: y ({responses[0].name})")
        samples = Samples(self._tracker.samples[rows], y, matrix, sorted(self._columns.taken))
        if blocks:
            matched = self._tracker.rows_if_any(blocks)[rows]
            samples = with_blocks(samples, blocks, matched, ids, self._log)
        if pairs := listed_pairs(self._labels, data, self._cache, self._log):
            numbers = np.full(self._x.n, -1)
            numbers[samples.rows] = np.arange(len(samples.rows))
            samples = replace(samples, kinship=pairs.renumbered(numbers))
        return samples

    def _block_column(self) -> Column | None:
        source = self._data.blocks
        if source and source.file:
            return self._open(source).blocks(source.column)
        return self._columns.blocks(source.column, source.na) if source and source.column else None

    def _leave_out_uncompared(self, column: Column) -> None:
        rows, analysed = self._tracker.rows_of(column), self._tracker.analysed
        uncompared = np.zeros(len(rows), bool)
        uncompared[analysed] = self._coder.uncompared(column, rows[analysed])
        self._tracker.leave_out(uncompared, f"neither a case nor a control in {column.name}")

    def _exclude(self) -> None:
        """`data.exclude` names columns, or else samples."""
        columns, samples = self._columns, set(self._data.exclude) & set(self._tracker.ids)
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
        excluded = np.array([name in samples for name in self._tracker.ids])
        self._tracker.leave_out(excluded, EXCLUDED_SAMPLES)
        if "id" in self._labels and not self._data.blocks:
            require_unique(sample_keys(self._labels, True), self._path, bool(self._data.id))

    def _response_columns(self, needs_y: bool) -> list[Column]:
        """Those that `data.y` names; or else the only one of its file, or x's own phenotype."""
        source = self._data.y
        if source and source.time and not source.event:
            raise InputError(
                "data.y.time needs the column that says whether each time is an event or is "
                "censored. Add event: NAME beside it."
            )
        if source and source.file:
            file = self._open(source)
            return [self._from_file(file, name) for name in source.named or [None]]
        if source and source.named:
            return [self._columns.take(name, source.na) for name in source.named]
        phenotype = self._columns.own_phenotype(source.na if source else ())
        if needs_y and not phenotype:
            raise InputError(
                f"data.y {'names no column' if source else 'is missing'}, and {self._path} has no "
                "phenotype of its own. Add y: {column: NAME} for a column of that file, or y: FILE."
            )
        # PLINK writes -9 or NA throughout where there is no phenotype.
        return [phenotype] if phenotype and (needs_y or len(set(phenotype.cells)) > 1) else []

    def _from_file(self, file: SampleFile, wanted: str | None) -> Column:
        column = file.response(wanted)
        if not wanted and column.name.isdigit():
            return replace(column, name="y")
        name = column.name
        if not self._x.genotypes and set(self._x.find([name])[name]) - self._columns.taken:
            self._log.warn(
                f"x has a variable named {name}, like y. If it is y, name it in data.exclude."
            )
        return column

    def _covariate_columns(self, source: CovariateSource) -> list[Column]:
        if not source.file:
            return [self._columns.take(name, source.na) for name in source.named]
        columns, ids = self._open(source).covariates(source, self._data)
        if ids:
            self._log.describe(source.file, [Fact("ignored", a_few(ids), "they are further ids")])
            self._log.note(
                f"{Path(source.file).name}: {a_few(ids)} identifies samples, so it is no covariate."
            )
        return columns

    def _open(self, source: Source) -> SampleFile:
        data = self._data
        file = open_source(source, data, self._labels, self._x.facts["id_columns"], self._cache)
        self._row_numbers.check_pairing(file, source)
        if "id" in file.labels and file.id_column != file.reader.id_column:
            self._log.note(f"{file.path.name}: its column {file.id_column!r} has x's sample ids.")
        self._log.add(*file.reader.notes)
        self._log.describe(file.path, file.description)
        self._id_columns.append(file.id_column)
        return file

    def _require_values(self, column: Column, is_y: bool) -> None:
        """Leave out the samples that have none."""
        may_be_status = is_y and self._coder.may_be_plink_status
        missing = coding.missing_rows(column, self._x.genotypes, may_be_status, self._log)
        missing = missing[self._tracker.rows_of(column)]
        if missing[self._tracker.analysed].all():
            fix = "Leave it out of the covariates, by naming the others in `columns`"
            if is_y:
                fix = "Choose another column for y"
            if ".xls" in Path(column.path).suffix.lower():
                fix += ". A workbook's formulas have values only once Excel has saved it"
            raise InputError(
                f"none of the {self._x.n:,} samples of {self._path} is left: {column.path}, column "
                f"{column.name!r} has no value for any{self._tracker.losses()}. {fix}."
            )
        self._tracker.leave_out(missing, f"no value for {column.name}")

    def _code(
        self, covariates: list[tuple[Column, CovariateSource]], rows: Ids, ids: list[str]
    ) -> list[tuple[str, Floats]]:
        """Each covariate's name, and its rows of numbers."""
        coded, numeric = [], []
        for column, source in covariates:
            matched = self._tracker.rows_of(column)[rows]
            if (days := days_of(column, matched, source, self._log)) is not None:
                coded.append((column.name, days[None]))
            elif coding.is_categorical(column, matched, source, self._log):
                coded.append((column.name, coding.indicators(column, matched, self._log)))
            else:
                coded.append((column.name, coding.code_covariate(column, matched)))
                checks.warn_of_codes(column, matched, ids, self._log)
                numeric.append(column.name)
        if numeric:
            self._log.note(f"Adjusting for these as numbers: {a_few(numeric, 30)}.")
        return coded
