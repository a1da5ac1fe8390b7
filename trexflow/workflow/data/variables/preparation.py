"""Preparing the variables: summarising, filtering and pruning them on the analysed samples."""

import hashlib
from typing import Any

import numpy as np

from trexflow.compute.arrays import Array, ids_of, split
from trexflow.compute.budget import Budget
from trexflow.compute.pools import Threads, blas_threads
from trexflow.compute.sweeps import Progress
from trexflow.errors import InputError
from trexflow.method.variables.pruning import Pruner
from trexflow.method.variables.summaries import (
    CONSTANT,
    EMPTY,
    FEW,
    GAPPY,
    KEPT,
    MISSING,
    RARE,
    STATUS,
    UNSURE,
    BadValue,
    Cleaning,
)
from trexflow.problem.log import ImportLog
from trexflow.store.files import feather
from trexflow.store.files.catalogue import PREPARED, recipe_key
from trexflow.store.files.datasets import Dataset
from trexflow.store.files.folders import Draft, Folder
from trexflow.workflow.config.keys import Data, Filter
from trexflow.workflow.data.variables.prepared import SUMMARIES, Analysed
from trexflow.workflow.data.variables.scores import mach_r2, read_scores
from trexflow.workflow.messages import counted

MOST_NAMES_LISTED = 100_000  # in the ledger, for each reason; the summaries have every status
REASONS = {
    CONSTANT: "constant",
    EMPTY: "no values at all",
    RARE: "minor allele frequency below filter.maf",
    FEW: "minor allele count below filter.mac",
    UNSURE: "imputation quality below filter.info",
    GAPPY: "more missing values than filter.missing",
}
_ENTRIES_PER_FILE = 1 << 28  # a few seconds of work, which is all that a crash can lose


def cleaning_for(data: Data, dataset: Dataset) -> Cleaning:
    impute = data.missing == "mean" or (data.missing is None and dataset.genotypes)
    limits = data.filter or Filter()
    return Cleaning(impute, limits.maf, limits.missing, limits.mac, limits.info)


def cleaning_keys(cleaning: Cleaning) -> dict[str, Any]:
    """For a recipe. Those that 1.0.0 lacked count only if set, so that its folders are found."""
    newer = "min_mac", "min_info"
    return {k: v for k, v in vars(cleaning).items() if k not in newer or v is not None}


class Preparation:
    """Builds a folder of summaries, a file at a time, so that a crash loses little."""

    def __init__(self, analysed: Analysed, data: Data, scores: Folder | None = None) -> None:
        """`scores` has those that x's files state, if filter.info is set."""
        self._analysed, self._data, self._scores = analysed, data, scores
        self._dataset, self._raw = analysed.dataset, analysed.raw
        self._cleaning = cleaning_for(data, self._dataset)

    def recipe(self) -> str:
        """The same for any y on the same samples."""
        samples, given = self._analysed.samples, self._analysed.covariates
        covariates = b"" if given is None else given.tobytes()
        recipe = self._analysed.recipe() | {
            "samples": hashlib.sha256(samples.rows.tobytes() + covariates).hexdigest(),
            "cleaning": cleaning_keys(self._cleaning),
            "prune": self._data.prune and self._data.prune.model_dump(),
        }
        if self._scores:
            recipe["scores"] = self._scores.digest
        return recipe_key(PREPARED, recipe)

    def build(self, draft: Draft, budget: Budget, progress: Progress) -> tuple[str, dict[str, Any]]:
        """Summarise, filter and prune the variables. Returns the digest, and what was left out."""
        p, chunk = len(self._raw.matrix), self._raw.matrix.stride
        size = chunk * max(1, min(_ENTRIES_PER_FILE // self._dataset.n, 1 << 18) // chunk)
        pruner = self._data.prune and Pruner(self._raw, self._data.prune.r, self._data.prune.window)
        done, log = draft.recover(SUMMARIES), ImportLog()
        kept = filled = incomplete = 0
        for number, span in enumerate(split(range(p), size)):
            labels = self._analysed.labels("chromosome", ids_of(span), "") if pruner else []
            chromosomes = np.array(labels)
            if number < len(done):
                summaries = feather.File(done[number]).array("values")
                if pruner:
                    pruner.remember(span, summaries, chromosomes)
            else:
                summaries = self._summarise(span, budget, progress)
                self._drop_unsure(span, summaries)
                if pruner:
                    with blas_threads(budget.threads):
                        pruner.prune(span, summaries, chromosomes)
                draft.write(SUMMARIES, number, {"values": summaries})
            self._log_exclusions(span, summaries[:, STATUS], log)
            missing = summaries[summaries[:, STATUS] == KEPT, MISSING]
            kept += len(missing)
            filled += int(missing.sum())
            incomplete += int(np.count_nonzero(missing))
        if not kept:
            raise InputError(
                f"no variable of {self._data.x[0]} is left: each is constant on the analysed "
                "samples, explained in full by covariates or data.pcs, or filtered out. Check the "
                "file, and those keys and data.filter."
            )
        if filled:
            amount = f"{counted(filled, 'missing value')} in {counted(incomplete, 'variable')}"
            log.note(f"Filled in {amount} with the variable's mean.")
        if self._scores:
            stated = int(np.count_nonzero(~np.isnan(self._stated_scores(range(p)))))
            log.note(
                f"filter.info went by the file's own score for {counted(stated, 'variant')}, "
                f"and by the dosages' MaCH R² for {p - stated:,}."
            )
        facts = {"p": p, "records_per_file": size, "kept": kept}
        facts |= {"pcs": self._analysed.pcs} if self._analysed.pcs else {}
        return draft.seal([SUMMARIES], facts), log.details()

    def _stated_scores(self, span: range) -> Array:
        assert self._scores
        return read_scores(self._scores)[self._analysed.records_of(ids_of(span))]

    def _drop_unsure(self, span: range, summaries: Array) -> None:
        if self._cleaning.min_info is not None:
            stated = self._stated_scores(span)
            scores = np.where(np.isnan(stated), mach_r2(summaries, self._raw.space.n), stated)
            is_unsure = scores < self._cleaning.min_info - 1e-7  # a BCF has 0.9 in float32
            summaries[is_unsure & (summaries[:, STATUS] == KEPT), STATUS] = UNSURE

    def _summarise(self, span: range, budget: Budget, progress: Progress) -> Array:
        pieces = []
        spans = list(split(span, min(self._raw.matrix.stride, (1 << 24) // self._dataset.n)))
        summaries = Threads(budget.scan_threads).map(
            lambda s: self._raw.summarise(s, self._cleaning), spans
        )
        try:
            with blas_threads(1):
                for piece, summary in zip(spans, summaries, strict=True):
                    pieces.append(summary)
                    progress("Preparing", piece.stop, len(self._raw.matrix))
        except BadValue as error:
            raise InputError(self._explain(error)) from None
        return np.concatenate(pieces)

    def _explain(self, error: BadValue) -> str:
        index, samples = np.array([error.variable]), self._dataset.samples()
        line = self._analysed.labels("line", index)[0]
        if not line and "line" in samples and not self._dataset.genotypes:
            line = samples["line"][error.sample]
        place = self._data.x[0] if len(self._data.x) == 1 else "data.x"
        place += f", line {line}" if line and line > 0 else ""
        sample = f"sample {samples['id'][error.sample]!r}, " if "id" in samples else ""
        fix = error.fix
        if np.isnan(error.value):
            fix = "Fill it in, set data.missing: mean, or name the variable in data.exclude."
        name = self._analysed.names(index)[0]
        return (
            f"{place}: variable {name!r} (index {error.variable}) is {error.what} for {sample}"
            f"sample number {error.sample + 1} (index {error.sample}). {fix}"
        )

    def _log_exclusions(self, span: range, statuses: Array, log: ImportLog) -> None:
        masks = {reason: statuses == status for status, reason in REASONS.items()}
        for reason, mask in (masks | {"pruned": statuses >= 0}).items():
            if mask.any():
                room = MOST_NAMES_LISTED - len(log.exclusion("variable", reason)["names"])
                names = self._analysed.names(span.start + np.flatnonzero(mask)[:room])
                log.leave_out("variable", reason, names, int(mask.sum()))
