"""Looking at the user's files, and choosing each key. Nothing is imported or stored."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from trexflow.errors import InputError, a_few
from trexflow.method.spec import constants
from trexflow.problem.columns import Column
from trexflow.problem.labels import looks_like_classes
from trexflow.problem.log import DataLog
from trexflow.problem.responses import SeveralClasses
from trexflow.readers.base import Reader, TextColumns
from trexflow.readers.gaps import is_missing
from trexflow.readers.names import (
    are_distinct_whole_numbers,
    find_column,
    is_among,
    is_id_name,
    may_name_ids,
)
from trexflow.readers.summaries.statistics import is_summary_file
from trexflow.readers.traits import is_trait_file
from trexflow.workflow.config.keys import ResponseSource
from trexflow.workflow.data.samples.intervals import START, refuse_intervals
from trexflow.workflow.data.samples.join import SampleJoin
from trexflow.workflow.data.samples.matching import RepeatedIds, Side, match_rows
from trexflow.workflow.data.samples.sample_files import open_source
from trexflow.workflow.data.sources.cache import FileCache
from trexflow.workflow.data.sources.inputs import list_inputs
from trexflow.workflow.data.sources.outline import LEADING_VARIABLES, OutlinedX, Unknown
from trexflow.workflow.recommending import columns
from trexflow.workflow.recommending.draft import Draft
from trexflow.workflow.recommending.endpoints import find_endpoints, states
from trexflow.workflow.recommending.genotypes import choose_for_genotypes
from trexflow.workflow.recommending.outcome import Outcome, OutcomeFinder, Reading, SeveralReadings
from trexflow.workflow.recommending.summaries import choose_for_summaries
from trexflow.workflow.recommending.tables import choose_for_a_table
from trexflow.workflow.recommending.traits import SKEWED, choose_for_traits

_MANY_SAMPLES = 30_000  # from which the default memory means more scans
_FEW_LABELS = 5


class Given(NamedTuple):
    """The options of `trexflow init`."""

    x: tuple[str, ...]
    y: str | None
    reading: Reading
    covariates: str | None
    summary: str | None = None
    n: str | None = None


class Recommendation(NamedTuple):
    text: str  # of the config
    command: str  # that runs it
    warnings: list[str]


def recommend(given: Given, folder: Path) -> Recommendation:
    """Write a config for this folder. Files that a run would refuse are refused here too."""
    reading = given.reading
    if given.y and not (Path(given.y).exists() or Path(given.y).suffix or reading.names):
        reading = reading._replace(column=given.y)
        given = given._replace(y=None, reading=reading)
    if given.y and not (given.summary or reading.names) and is_summary_file(Path(given.y)):
        given = given._replace(y=None, summary=given.y)
    if given.summary and (given.y or reading.names or given.covariates):
        raise InputError(
            "summary statistics take the place of y and any covariates. Leave those out."
        )
    if given.n and not given.summary:
        raise InputError("--n is for summary statistics. Name their file in --summary.")
    if bool(reading.time) != bool(reading.event) or (reading.time and reading.column):
        raise InputError("give --time together with --event, and then no --column.")
    try:
        return _Adviser(given, in_rows=False).recommend(folder)
    except InputError as error:
        try:  # an expression table has a row for each gene, and then only the ids fail to match
            return _Adviser(given, in_rows=True).recommend(folder)
        except SeveralReadings:
            raise
        except InputError:
            raise error from None


class _Sheet(NamedTuple):
    """The columns of x or of y's file, any of which may be y, a covariate or the blocks."""

    file: dict[str, Any]  # the key that names it in a config; none for x
    names: list[str]
    column: Callable[[str], Column]
    ids: list[str]
    id_column: str | None = None


class _Adviser:
    def __init__(self, given: Given, in_rows: bool) -> None:
        self._given, self._draft, self._cache = given, Draft(), FileCache()
        self._command, self._covariates = "run", list[dict[str, Any]]()
        self._draft.choose("data.x", list(given.x) if given.x[1:] else given.x[0], "")
        if in_rows:
            self._draft.choose("data.variables", "rows", "the samples' ids are in x's header")

    def recommend(self, folder: Path) -> Recommendation:
        draft = self._draft
        list_inputs(draft.config().data)
        given = self._given
        if given.summary:
            choose_for_summaries(draft, given.summary, given.n, self._x())
        elif given.y and not given.reading.names and is_trait_file(Path(given.y)):
            self._choose_traits(given.y)
        else:
            self._choose_columns()
        if field := self._reader().unread_dosages:
            draft.choose("data.field", field, "its dosages say more than its calls")
        x, reader = self._x(), self._reader()
        what = "variants" if x.genotypes else "variables"
        size = f"{reader.format}: {x.n:,} samples by about {x.count():,} {what}"
        draft.choose("data.x", draft.get("data.x"), size)
        self._try_the_join()
        if x.genotypes:
            choose_for_genotypes(draft, x, self._cache.whole_x(draft.config().data))
        else:
            choose_for_a_table(draft, reader, x.count())
        draft.choose("selector.fdr", 0.1, "the share of false discoveries that you accept")
        draft.choose("selector.solver", "greedy", f"made for correlated or heavy-tailed {what}")
        if given.summary:
            draft.choose("selector.dummies", "lazy", "the only kind that needs no individuals")
        elif x.count() >= constants.FEWEST_DUMMIES:
            draft.choose("selector.dummies", "lazy", f"much the fastest kind, with so many {what}")
        if x.n >= _MANY_SAMPLES:
            draft.choose("compute.memory", "4GB", "with so many samples, less would be slower")
        heading = "Written by `trexflow init`. Change what doesn't suit your study."
        return Recommendation(draft.as_yaml(heading, folder), self._command, draft.warnings)

    def _reader(self) -> Reader:
        return self._cache.whole_x(self._draft.config().data)[0]

    def _x(self) -> OutlinedX:
        """Any columns of text that have no use yet are left out."""
        data = self._draft.config().data
        try:
            return OutlinedX(self._cache.whole_x(data), data.named_in_x)
        except TextColumns as error:
            if set(error.names) <= set(data.exclude):
                raise
            self._exclude(list(error.names))
            return self._x()

    def _exclude(self, names: Iterable[str]) -> None:
        if excluded := list(dict.fromkeys([*self._draft.get("data.exclude", ()), *names])):
            reason = "these can't be variables; make any that matter covariates instead"
            self._draft.choose("data.exclude", excluded, reason)

    def _sheet_of_x(self) -> _Sheet:
        reader, path = self._reader(), self._given.x[0]
        has_columns = reader.options.variables == "columns" and reader.has_header
        if not (has_columns and (reader.uses_options or not reader.genotypes)):
            return _Sheet({}, [], lambda name: Column(name, [], path), [])
        ids, first = (
            reader.sheet([]).labels.get("id", []) if reader.uses_options else [],
            reader.id_column,
        )
        if (
            first
            and not may_name_ids(first)
            and 0 < len(set(ids)) <= min(_FEW_LABELS, len(ids) / 5)
        ):
            self._exclude([first])  # a few labels name no samples
            reader, ids = self._reader(), []
        names = reader.column_names()

        @cache
        def column(name: str) -> Column:
            (cells,) = reader.sheet([find_column(names, name, path)]).columns
            return Column(name, cells, path)

        return _Sheet({}, names, column, ids, reader.id_column)

    def _sheet_of(self, path: str) -> _Sheet:
        self._draft.choose("data.y", {"file": path}, "")
        list_inputs(self._draft.config().data)
        x, data = self._x(), self._draft.config().data
        source = data.y if data.y and data.y.file else ResponseSource(file=path)
        file = open_source(source, data, x.samples(), x.facts["id_columns"], self._cache)
        if self._draft.get("data.variables") and "id" not in file.labels:
            raise InputError("only ids can show that x has its variables in rows.")
        if "id" in file.labels and "id" in x.samples():
            sides = (
                Side(x.samples(), x.n, data.x[0]),
                Side(file.labels, len(file.labels["id"]), path),
            )
            with suppress(RepeatedIds):
                match_rows(*sides, data, False)  # before any question, as x may need turning
        names = [n for n in file.names if not is_id_name(n) or columns.usual_subjects([n])]
        ids = file.labels.get("id", [])
        return _Sheet({"file": path}, names, cache(file.response), ids, file.id_column)

    def _choose_columns(self) -> None:
        """y, the covariates, the blocks, and the columns of x that are none of these."""
        given, draft, of_x = self._given, self._draft, self._sheet_of_x()
        if given.y:
            self._adjust_for(of_x, columns.usual_covariates(of_x.names))
        sheet = self._sheet_of(given.y) if given.y else of_x
        outcome = self._outcome(sheet)
        used = outcome.reading.names
        beside = [name for name in sheet.names if not is_among(name, used)]
        named = [name.strip() for name in (given.covariates or "").split(",")]
        if not given.covariates:
            self._adjust_for(sheet, named := columns.usual_covariates(beside))
        elif all(is_among(name, beside) for name in named):
            self._adjust_for(sheet, named)
        else:
            self._add_covariates({"file": given.covariates} | self._batches_in(given.covariates))
        used += [*named, *outcome.traits, *self._choose_blocks(sheet, outcome.reading, named)]
        reason = outcome.reason
        if given.y and (unused := [name for name in sheet.names if not is_among(name, used)]):
            reason += f". Not used: {a_few(unused)}; add any covariates among them"
        if keys := sheet.file | outcome.reading.as_keys():
            draft.choose("data.y", keys, reason)
        else:
            draft.suggest("data.y", {"file": "pheno.txt"}, reason)
        if outcome.traits:
            every = "all" if len(outcome.traits) == len(sheet.names) else list(outcome.traits)
            draft.choose("study.responses", every, "each in turn, by `trexflow study`")
            self._command = "study"
        self._keep_out_of(of_x, outcome.reading)

    def _choose_traits(self, path: str) -> None:
        choose_for_traits(self._draft, path, self._x())
        self._command = "study"
        if covariates := self._given.covariates:
            self._add_covariates({"file": covariates} | self._batches_in(covariates))
        else:
            reason = "components of the traits and the genotypes usually find far more"
            self._draft.suggest("data.covariates", {"file": "covariates.txt"}, reason)

    def _outcome(self, sheet: _Sheet) -> Outcome:
        given = self._given
        if not (given.reading.names or given.y or sheet.names) and self._reader().genotypes:
            reason = "without this key, y is the phenotype in x's own file of samples"
            return Outcome(given.reading, reason)
        finder = OutcomeFinder(given.y or given.x[0], sheet.names, sheet.column, not given.y)
        starts = list(map(sheet.column, filter(START.fullmatch, sheet.names)))
        for time in finder.endpoints.times if starts else ():
            refuse_intervals(sheet.column(time), sheet.ids, starts)
        outcome = finder.find(given.reading)
        self._draft.warn(*finder.warnings)
        if given.y and len(sheet.names) == 1 and not given.reading.names:
            reason = "the response: that file's only column of values"
            return Outcome(outcome.reading._replace(column=None), reason)
        return outcome

    def _keep_out_of(self, of_x: _Sheet, reading: Reading) -> None:
        """Another endpoint follows from the same causes, and would hide them."""
        found, data = find_endpoints(of_x.names, of_x.column), self._draft.config().data
        others = list(found.columns)
        if reading.time and is_among(reading.time, of_x.names):  # and what befell on the way
            ends, times = (
                of_x.column(reading.time).numbers,
                [*found.times, *filter(START.fullmatch, of_x.names)],
            )
            others += [name for name in times if not (of_x.column(name).numbers > ends).any()]
        if others := [
            name for name in dict.fromkeys(others) if not is_among(name, data.named_in_x)
        ]:
            self._draft.warn(
                f"These look like outcomes too, and were excluded: {a_few(others, 8)}."
            )
        for name in filter(may_name_ids, of_x.names[:LEADING_VARIABLES] if not of_x.ids else ()):
            if are_distinct_whole_numbers(of_x.column(name).cells) and not is_among(
                name, data.named_in_x
            ):
                self._draft.warn(f"{name} seems to number the samples, and was excluded.")
                others.append(name)
        self._exclude(others)
        excluded = self._draft.take_back("data.exclude") or []  # some have since been given a use
        self._exclude(name for name in excluded if not is_among(name, data.analysed_in_x))
        self._x()  # which excludes any other text
        if texts := [name for name in self._draft.get("data.exclude", ()) if name not in others]:
            self._draft.warn(
                f"x has text in {a_few(texts, 8)}, which was left out. To adjust for any of it, "
                "name that in --covariates."
            )

    def _choose_blocks(self, sheet: _Sheet, reading: Reading, adjusted: list[str]) -> list[str]:
        """A column of subjects that repeat; or else the ids, if those do. Returns its name."""
        found = {name: sheet.column(name).cells for name in columns.usual_subjects(sheet.names)}
        found |= {sheet.id_column: sheet.ids} if sheet.id_column else {}
        for name, cells in found.items():
            cells = [cell for cell in cells if not is_missing(cell)]
            if 1 < len(set(cells)) < len(cells) and not is_among(name, adjusted + reading.names):
                if reading.time:
                    _refuse_stacked_endpoints(sheet, found[name])
                reason = "a subject's rows aren't independent"
                self._draft.choose("data.blocks", sheet.file | {"column": name}, reason)
                self._draft.warn(
                    f"{name} repeats: {len(cells):,} rows have {len(set(cells)):,} values. Rows "
                    "that share one were taken to belong together, in data.blocks. If that is a "
                    "slip, correct the file."
                )
                return [name]
        return []

    def _adjust_for(self, sheet: _Sheet, names: list[str]) -> None:
        if names:
            self._add_covariates(sheet.file | {"columns": names} | _as_categories(names))

    def _batches_in(self, path: str) -> dict[str, list[str]]:
        self._add_covariates({"file": path})
        list_inputs(self._draft.config().data)
        x, data = self._x(), self._draft.config().data
        self._covariates.pop()
        file = open_source(
            data.covariates[-1], data, x.samples(), x.facts["id_columns"], self._cache
        )
        return _as_categories(file.names)

    def _add_covariates(self, source: dict[str, Any]) -> None:
        sources = self._covariates = [*self._covariates, source]
        reason = "adjusted for, and never selected"
        if not self._given.covariates:
            reason += "; chosen by their names"
        self._draft.choose("data.covariates", sources if sources[1:] else sources[0], reason)

    def _try_the_join(self) -> None:
        config, log, draft = self._draft.config(), DataLog(), self._draft
        list_inputs(config.data)
        try:
            join = SampleJoin(self._x(), config.data, config.selector.method, self._cache, log)
            y = join.samples(needs_y=True).y
        except Unknown:
            return
        except SeveralClasses as classes:
            reason = f"its {len(classes.labels)} classes are each compared with the rest"
            draft.choose("data.y", draft.get("data.y"), f"{reason}, by `trexflow study`")
            self._command = "study"
            return
        draft.warn(*(str(note) for note in log.notes if note.is_warning))
        is_settled = config.data.y and config.data.y.categorical is not None
        if y.ndim == 1 and looks_like_classes(y) and not is_settled:
            draft.warn(
                f"y has only {len(np.unique(y))} whole numbers, and was taken for a quantity. If "
                "they are codes for classes, add --classes."
            )
        if y.ndim == 1 and len(np.unique(y)) > 20 and abs(scipy.stats.skew(y)) > SKEWED:
            reason = "y is skewed, so its ranks are analysed, which usually finds more"
            own = draft.get("data.y") if config.data.y else {}
            draft.choose("data.y", own | {"transform": "rank"}, reason)


def _as_categories(names: list[str]) -> dict[str, list[str]]:
    return {"categorical": batches} if (batches := columns.usual_batches(names)) else {}


def _refuse_stacked_endpoints(sheet: _Sheet, subjects: list[str]) -> None:
    for name in columns.kinds_of_endpoint(sheet.names):
        if len(set(zip(subjects, sheet.column(name).cells, strict=True))) == len(subjects):
            raise InputError(
                f"{sheet.column(name).path} has a row for each subject and each {name} "
                f"({a_few(states(sheet.column(name)))}), so it holds several endpoints. Save the "
                "rows of one of them in a file of their own."
            )
