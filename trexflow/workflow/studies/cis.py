"""A study with `cis`: every trait's window is tested, and then those that pass get their signals.

Both steps work on blocks of neighbouring traits, and record a row for each. So the next work
follows from the ledger, and no result depends on the blocks.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from trexflow.compute.budget import Budget
from trexflow.compute.parallel import Pool, blas_threads
from trexflow.errors import DamageError, a_few, counted
from trexflow.method.solvers.paths import Experiment
from trexflow.method.trait_tests import window_test
from trexflow.method.variables.variables import HeldVariables
from trexflow.problem.log import DataLog
from trexflow.problem.windows import TRAIT, Window, windows_of
from trexflow.store.files.catalogue import Catalogue
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.ledger.seals import Tables
from trexflow.store.store import Store
from trexflow.workflow.config.keys import Config, stored_config
from trexflow.workflow.data.importer import COLUMN_OF_SHELF
from trexflow.workflow.data.stored import StoredData, window_in
from trexflow.workflow.runs.job import Job
from trexflow.workflow.runs.records import Record, for_a_response
from trexflow.workflow.runs.selection import labelled, rows_of
from trexflow.workflow.studies.across import passing, targets_within
from trexflow.workflow.studies.dispatch import Execute, workers
from trexflow.workflow.studies.responses import RESPONSE
from trexflow.workflow.studies.scores import Outcome
from trexflow.workflow.studies.trials import Work, record, shared_kinships, solve, trial_row

Targets = dict[int, float]  # of the traits' signals, by cell
_IN_A_BLOCK = 32  # traits: a few seconds of work, which is all that a crash can lose
_HELD_SHARE = 0.4  # of a worker's memory, for the columns that neighbours share


def cis_study(job: Job) -> None:
    with job.cluster() as cluster:
        prepared = job.prepare(needs_y=False)
        with runner_of(job.store, job.run, prepared, job.budget, cluster) as runner:
            if not _cells(job, schema.trials):
                _test(job, runner, _placed(job, prepared))
            _find_signals(job, runner)
    with job.attempt.transaction() as transaction:
        job.attempt.end(transaction, "finished")


def _test(job: Job, runner: "Runner", windows: list[Window]) -> None:
    if done := _cells(job, schema.traits):
        job.note(f"Reusing the tests of {len(done):,} of {len(windows):,} traits.")
    rows = runner.tests([window for window in windows if window.cell not in done])
    with job.timed("windows"):
        record(job, schema.traits, rows, "Testing traits", range(len(done), len(windows)))


def _find_signals(job: Job, runner: "Runner") -> None:
    traits = job.store.ledger.rows(schema.traits, job.run_id)
    passed = passing(job.run["config"], traits)
    if done := _cells(job, schema.trials):
        job.note(f"Reusing the signals of {len(done):,} of {len(passed):,} traits.")
    pending = [window_in(row) for row in passed if row["cell"] not in done]
    outcomes = runner.signals(pending, targets_within(job.run["config"], traits))
    rows = (trial_row(job, w.cell, 1, {RESPONSE: w.trait}, outcome) for w, outcome in outcomes)
    with job.timed("signals"):
        record(job, schema.trials, rows, "Finding signals", range(len(done), len(passed)))


def _cells(job: Job, table: sa.Table) -> set[int]:
    statement = sa.select(table.c.cell).filter_by(run_id=job.run_id)
    return {row["cell"] for row in job.store.ledger.query(statement)}


def planned_windows(prepared: StoredData, config: Config, log: DataLog) -> list[Window]:
    study, traits, variables = config.study, prepared.samples.traits, prepared.variables
    assert study
    assert study.cis
    assert traits
    wanted = set() if study.responses == ("all",) else set(map(str, study.responses))
    reach, species = study.cis.window, config.data.species
    return windows_of(traits, wanted, variables, prepared.genome, reach, species, log)


def _placed(job: Job, prepared: StoredData) -> list[Window]:
    """The windows, once the traits that have none are on record."""
    job.progress("Placing traits", 0, 0)
    windows = planned_windows(prepared, job.config, log := DataLog(job.config.data.x[0]))
    with job.attempt.transaction() as transaction:
        transaction.delete(schema.exclusions, kind=TRAIT)
        transaction.insert(schema.exclusions, log.exclusions.values())
    for row in log.exclusions.values():
        job.note(
            f"Left out {counted(row['count'], TRAIT)} with {row['reason']}: {a_few(row['names'])}."
        )
    return windows


@dataclass(frozen=True)
class Runner:
    """Does a study's work on some windows, in x's order. An audit uses it too."""

    store: Store
    run: Row
    execute: Execute

    def tests(self, windows: list[Window]) -> Iterator[Row]:
        """Rows for the table of traits."""
        return (row for _, row in self._each(_Tests, windows, {}))

    def signals(self, windows: list[Window], targets: Targets) -> Iterator[tuple[Window, Outcome]]:
        return self._each(_Signals, windows, targets)

    def _each(
        self, kind: "type[_Block]", windows: list[Window], targets: Targets
    ) -> Iterator[tuple[Window, Row]]:
        config = stored_config(self.run["config"])
        windows = sorted(windows, key=lambda window: (window.first_index, window.cell))
        digests = {column: self.run[column] for column in COLUMN_OF_SHELF.values()}
        blocks, start = [], 0
        while left := len(windows) - start:  # the last are smaller, so that workers end together
            some = windows[start : (start := start + min(_IN_A_BLOCK, 4 + left // 4, left))]
            own = {window.cell: targets[window.cell] for window in some if targets}
            shared = config.compute.budget, None, config, self.store.root, digests
            blocks.append(kind(*shared, some, own))
        for block, outcome in zip(blocks, self.execute(blocks), strict=True):
            yield from zip(block.windows, outcome["rows"], strict=True)


@contextmanager
def runner_of(
    store: Store, run: Row, prepared: StoredData, budget: Budget, cluster: Pool | None = None
) -> Iterator[Runner]:
    assert prepared.samples.traits
    with workers(budget, cluster, 1 + len(prepared.samples.traits.names) // _IN_A_BLOCK) as execute:
        yield Runner(store, run, execute)


def _at_target(config: Config, fdr: float) -> Config:
    return config.model_copy(update={"selector": config.selector.model_copy(update={"fdr": fdr})})


@dataclass(frozen=True)
class _Block(Work):
    config: Config
    store: Path
    digests: Row
    windows: list[Window]
    targets: Targets

    def __call__(self, pool: Pool | None = None) -> Outcome:
        whole = StoredData.open(Catalogue(self.store), self.digests)
        whole.kinships = shared_kinships(self.digests["dataset"], self.digests["components"])
        most = int(_HELD_SHARE * self.budget.usable) // (8 * whole.raw.space.n)
        rows = []
        with blas_threads(self.budget.threads):
            for span, windows in _overlapping(self.windows, most):
                is_held = len(span) <= most or windows[0].variables <= most
                around = HeldVariables(whole.variables, span) if is_held else None
                rows += [self.of_trait(whole.of_trait(window, around)) for window in windows]
                del around  # before the next is read
        return {"rows": rows}

    @abstractmethod
    def of_trait(self, prepared: StoredData) -> Row: ...


def _overlapping(windows: list[Window], most: int) -> Iterator[tuple[range, list[Window]]]:
    """Runs of windows that overlap, and that between them span at most so many variables."""
    span, run = windows[0].span, windows[:1]
    for window in windows[1:]:
        wider = range(span.start, max(span.stop, window.span.stop))
        if window.first_index in span and len(wider) <= most:
            span, run = wider, [*run, window]
        else:
            yield span, run
            span, run = window.span, [window]
    yield span, run


class _Tests(_Block):
    def of_trait(self, prepared: StoredData) -> Row:
        config, window = self.config, prepared.window
        assert config.study
        assert config.study.cis
        assert window
        problem = prepared.problem(config.data, config.selector.method)
        test = window_test(problem, config.selector.seed, config.study.cis.permutations)
        row = test._asdict() | {
            "index": test.best,
            "variances": test.variances and list(test.variances),
        }
        return labelled({schema.traits: [row]}, prepared)[schema.traits][0] | window._asdict()


class _Signals(_Block):
    def of_trait(self, prepared: StoredData) -> Row:
        """The experiments and their estimates would fill the ledger, and are soon made again."""
        assert prepared.window
        config = _at_target(self.config, self.targets[prepared.window.cell])
        tables, _ = _solved(prepared, config, self.budget)
        tables[schema.results][0]["fdp_hat"], tables[schema.cells] = [], []
        outcome: Outcome = {"n": prepared.raw.space.n, "p": prepared.variables.p}
        outcome["names"] = [row["name"] for row in tables[schema.selections]]
        return outcome | {"result": for_a_response(tables, [])}


def _solved(
    prepared: StoredData, config: Config, budget: Budget
) -> tuple[Tables, list[Experiment]]:
    problem = prepared.problem(config.data, config.selector.method)
    result, calibration, experiments, _ = solve(problem, config.selector, budget, None, None)
    return rows_of(result, calibration, prepared), experiments


def with_experiments(store: Store, document: Mapping[str, Any]) -> Record:
    """The record of any selection. Those of a trait that passed are made again from the data."""
    found = Record.of(store, document)
    run = found.run
    if "window" not in run or not document["passes"] or run["unpacked"] == schema.WITHOUT_DATA:
        return found
    config = _at_target(stored_config(run["config"]), document["fdr"])
    solved = _solved(StoredData.open(store.catalogue, run), config, Budget(config.compute.memory))
    again = Record.of_trait(run, run["window"], for_a_response(*solved))
    if again.rows(schema.results)[0]["result_digest"] != document["result_digest"]:
        raise DamageError(
            f"recomputing {document['response']} gave another result. See `trexflow verify "
            f"{run['run_id']} --replay`."
        )
    return again
