"""Looking at the user's files, and choosing each key. Nothing is imported or stored."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

from trexflow.compute.encodings import DOSAGES
from trexflow.errors import InputError, a_few
from trexflow.method.spec import constants
from trexflow.problem.log import DataLog
from trexflow.problem.responses import SeveralClasses
from trexflow.readers.base import Reader, TextColumns
from trexflow.readers.names import is_among, is_id_name
from trexflow.workflow.config.keys import ResponseSource
from trexflow.workflow.data.samples.join import SampleJoin
from trexflow.workflow.data.samples.sample_files import open_source
from trexflow.workflow.data.sources.cache import FileCache
from trexflow.workflow.data.sources.inputs import list_inputs
from trexflow.workflow.data.sources.outline import OutlinedX, Unknown
from trexflow.workflow.recommending import columns
from trexflow.workflow.recommending.draft import Draft

_FEWEST_FOR_KINSHIP = 1000  # variants; a kinship from fewer would absorb their own effects
_MANY_SAMPLES = 30_000  # from which the default memory means more scans
_LOOKED_AT = 5_000_000  # entries of a table, for missing values
_SKEWED = 2  # as an exponential distribution is


class Given(NamedTuple):
    """The options of `trexflow init`."""

    x: tuple[str, ...]
    y: str | None
    column: str | None
    time: str | None
    event: str | None
    covariates: str | None


class Recommendation(NamedTuple):
    text: str  # of the config
    command: str  # that runs it
    warnings: list[str]


def recommend(given: Given, folder: Path) -> Recommendation:
    """Write a config for this folder. Files that a run would refuse are refused here too."""
    if given.y and not (Path(given.y).exists() or Path(given.y).suffix or given.column):
        given = given._replace(y=None, column=given.y)
    if bool(given.time) != bool(given.event) or (given.time and given.column):
        raise InputError("give --time together with --event, and then no --column.")
    try:
        return _Adviser(given, in_rows=False).recommend(folder)
    except InputError as error:
        try:  # an expression table has a row for each gene, and then only the ids fail to match
            return _Adviser(given, in_rows=True).recommend(folder)
        except InputError:
            raise error from None


class _Adviser:
    def __init__(self, given: Given, in_rows: bool) -> None:
        self._given, self._draft, self._cache = given, Draft(), FileCache()
        self._warnings: list[str] = []
        self._command, self._covariates = "run", list[dict[str, Any]]()
        self._draft.choose("data.x", list(given.x) if given.x[1:] else given.x[0], "")
        if in_rows:
            self._draft.choose("data.variables", "rows", "the samples' ids are in x's header")

    def recommend(self, folder: Path) -> Recommendation:
        draft = self._draft
        list_inputs(draft.config().data)
        self._choose_y_and_covariates()
        x, reader = self._x(), self._reader()
        what = "variants" if x.genotypes else "variables"
        size = f"{reader.format}: {x.n:,} samples by about {x.count():,} {what}"
        draft.choose("data.x", draft.get("data.x"), size)
        self._try_the_join(x)
        if x.genotypes:
            self._for_genotypes(x, reader)
        else:
            self._for_a_table()
        draft.choose("selector.fdr", 0.1, "the share of false discoveries that you accept")
        draft.choose("selector.solver", "greedy", f"made for correlated or heavy-tailed {what}")
        if x.count() >= constants.FEWEST_DUMMIES:
            draft.choose("selector.dummies", "lazy", f"much the fastest kind, with so many {what}")
        if x.n >= _MANY_SAMPLES:
            draft.choose("compute.memory", "4GB", "with so many samples, less would be slower")
        heading = "Written by `trexflow init`. Change what doesn't suit your study."
        return Recommendation(draft.as_yaml(heading, folder), self._command, self._warnings)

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
            reason = "these can't be variables; make any that matter covariates instead"
            self._draft.choose("data.exclude", [*data.exclude, *error.names], reason)
            return self._x()

    def _columns_of_x(self) -> list[str]:
        reader = self._reader()
        has_columns = reader.options.variables == "columns" and reader.has_header
        if has_columns and (reader.uses_options or not reader.genotypes):
            return reader.column_names()
        return []

    def _columns_of(self, path: str) -> list[str]:
        self._draft.choose("data.y", {"file": path}, "")
        list_inputs(self._draft.config().data)
        x, data = self._x(), self._draft.config().data
        source = data.y if data.y and data.y.file else ResponseSource(file=path)
        file = open_source(source, data, x.samples(), x.facts["id_columns"], self._cache)
        if self._draft.get("data.variables") and "id" not in file.labels:
            raise InputError("only ids can show that x has its variables in rows.")
        return [name for name in file.names if not is_id_name(name)]

    def _choose_y_and_covariates(self) -> None:
        given, draft, in_x = self._given, self._draft, self._columns_of_x()
        beside_y = []
        if given.y:
            self._adjust_for({}, columns.usual_covariates(in_x))
            beside_y = self._columns_of(given.y)
        keys, reason = self._response(beside_y if given.y else in_x)
        file = {"file": given.y} if given.y else {}
        if keys or file:
            draft.choose("data.y", file | keys, reason)
        else:
            draft.suggest("data.y", {"file": "pheno.txt"}, reason)
        beside = [
            name for name in (beside_y if given.y else in_x) if not is_among(name, keys.values())
        ]
        named = [name.strip() for name in (given.covariates or "").split(",")]
        if not given.covariates:
            self._adjust_for(file, usual := columns.usual_covariates(beside))
            if given.y and keys and (unused := [name for name in beside if name not in usual]):
                reason += f". Not used: {a_few(unused)}; add any covariates among them"
                draft.choose("data.y", file | keys, reason)
        elif all(is_among(name, beside) for name in named):
            self._adjust_for(file, named)
        else:
            self._add_covariates({"file": given.covariates})

    def _adjust_for(self, file: dict[str, Any], names: list[str]) -> None:
        if names:
            self._add_covariates(file | {"columns": names})

    def _add_covariates(self, source: dict[str, Any]) -> None:
        sources = self._covariates = [*self._covariates, source]
        reason = "adjusted for, and never selected"
        if not self._given.covariates:
            reason += "; chosen by their names"
        self._draft.choose("data.covariates", sources if sources[1:] else sources[0], reason)

    def _response(self, names: list[str]) -> tuple[dict[str, str], str]:
        """y's keys among these columns, and the reason."""
        given = self._given
        if given.time and given.event:
            return {"time": given.time, "event": given.event}, "a time to an event, as you said"
        pair = columns.time_and_event(names)
        if given.column and not (pair and is_among(given.column, [pair["time"]])):
            return {"column": given.column}, "the response, as you said"
        if pair:
            return pair, "by these names, a time to an event"
        if given.y and len(names) == 1:
            return {}, "the response: that file's only column of values"
        if not given.y and self._reader().genotypes and not names:
            return {}, "without this key, y is the phenotype in x's own file of samples"
        covariates = set(columns.usual_covariates(names))
        others = [name for name in names if name not in covariates]
        traits = others if given.y else columns.usual_responses(names)
        if not traits:
            raise InputError(
                f"nothing shows which column is y. {given.y or given.x[0]} has "
                f"{a_few(names, 8) or 'no named columns'}. Name it with --column NAME, or give its "
                "file with --y FILE."
            )
        first = (columns.usual_responses(traits) or traits)[0]
        if len(traits) == 1:
            return {"column": first}, "the response: the only column that looks like one"
        self._warnings.append(
            f"{len(traits):,} columns could be y ({a_few(traits)}), and {first!r} was taken. To "
            "take another, change data.y."
        )
        every = traits if len(traits) <= 20 else "all"
        self._draft.suggest("study.responses", every, "for each in turn: trexflow study")
        return {"column": first}, f"the response: one of {len(traits):,} columns that could be"

    def _try_the_join(self, x: OutlinedX) -> None:
        config, log, draft = self._draft.config(), DataLog(), self._draft
        list_inputs(config.data)
        try:
            join = SampleJoin(x, config.data, config.selector.method, self._cache, log)
            y = join.samples(needs_y=True).y
        except Unknown:
            return
        except SeveralClasses as classes:
            reason = f"its {len(classes.labels)} classes are each compared with the rest"
            draft.choose("data.y", draft.get("data.y"), f"{reason}, by `trexflow study`")
            self._command = "study"
            return
        self._warnings += [str(note) for note in log.notes if note.is_warning]
        if y.ndim == 1 and len(np.unique(y)) > 20 and abs(scipy.stats.skew(y)) > _SKEWED:
            reason = "y is skewed, so its ranks are analysed, which usually finds more"
            own = draft.get("data.y") if config.data.y else {}
            draft.choose("data.y", own | {"transform": "rank"}, reason)

    def _for_genotypes(self, x: OutlinedX, reader: Reader) -> None:
        limits, reason = {"maf": 0.01, "missing": 0.05}, "the usual quality control"
        if reader.encoding is DOSAGES and reader.ploidy == 2:
            limits, reason = limits | {"info": 0.8}, f"{reason}, with imputation quality"
        if reader.ploidy == 2:
            self._draft.choose("data.filter", limits, f"{reason}; lower maf to keep rare variants")
        if x.count() >= _FEWEST_FOR_KINSHIP:
            reason = "the mixed model: relatives or mixed ancestry would make false signals"
            self._draft.choose("data.relatedness", True, reason)
        else:
            reason = "for relatives; x has too few variants to find them itself"
            self._draft.suggest("data.kinship", "king.kin0", reason)

    def _for_a_table(self) -> None:
        reader = self._reader()
        block = next(reader.blocks(0, 1 + _LOOKED_AT // max(reader.record_length, 1)), None)
        values = np.asarray(block.values if block else [[0]], np.float64)
        names = (reader.entry_labels if reader.by_sample or not block else block.labels).get("name")
        gaps = np.isnan(values).any(axis=0 if reader.by_sample else 1)
        named = self._draft.config().data.named_in_x
        if any(not (names and is_among(names[i], named)) for i in np.flatnonzero(gaps)[:1000]):
            reason = "x has missing values, and each gets its variable's mean"
            self._draft.choose("data.missing", "mean", reason)
