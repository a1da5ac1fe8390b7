"""`study`: a grid of configs, each tried a number of times, as one resumable run."""

import shutil
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from operator import call

from trexflow.compute.budget import Budget
from trexflow.method.variables.variables import Variables
from trexflow.store.files.catalogue import Catalogue
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.config.keys import Data, stored_config
from trexflow.workflow.data.importer import Importer
from trexflow.workflow.data.stored import StoredData
from trexflow.workflow.messages import Reporter, in_brief
from trexflow.workflow.runs.job import Job, RunKeeper
from trexflow.workflow.studies.cis import cis_study
from trexflow.workflow.studies.dispatch import Processes, is_large, side_by_side, together
from trexflow.workflow.studies.grid import Cell, cells_of, names_a_response, response_name
from trexflow.workflow.studies.measures import Measured, Quantiles, Selection
from trexflow.workflow.studies.scores import Outcome
from trexflow.workflow.studies.trials import Trial, complete


def study(job: Job) -> None:
    assert job.config.study
    if job.config.study.cis:
        cis_study(job)
        return
    if job.config.study.measure == "resources":
        trials = trials_of(job.store, job.run, job.budget)
        complete(job, trials, lambda pending: _one_at_a_time(job, pending))
        return
    with job.cluster() as cluster:
        job.cache.responses = tuple(map(response_name, job.config.study.responses))
        _import_files(job, cells := cells_of(job.config, job.run["config_path"]))
        job.cache.forget()
        trials = trials_of(job.store, job.run, job.budget)
        if cluster is None and (variables := _common_records(job, cells)) and is_large(variables):
            configs = [cell.config for cell in cells]
            complete(job, trials, lambda pending: together(pending, job, variables, configs))
        else:
            complete(job, trials, lambda pending: side_by_side(pending, job.budget, cluster))


def _import_files(job: Job, cells: list[Cell]) -> None:
    """Import and prepare the data of each cell that reads files."""
    imported = {row["cell"] for row in job.store.ledger.rows(schema.study_cells, job.run_id)}
    rows: dict[tuple[Data, int], Row] = {}
    for cell in cells:
        key = cell.config.data, cell.config.selector.version
        if cell.config.data.simulate or cell.number in imported:
            continue
        if key not in rows:
            keeper, first = RunKeeper(job), len(job.told)
            rows[key] = job.import_data(cell.config, {}, keeper)
            left_out = list(map(in_brief, keeper.exclusions))
            rows[key]["account"] = {"events": job.told[first:], "left_out": left_out}
        with job.attempt.transaction() as transaction:
            transaction.insert(schema.study_cells, [{"cell": cell.number, **rows[key]}])


def _common_records(job: Job, cells: list[Cell]) -> Variables | None:
    """The first cell's variables, if every cell has the same records for its own."""
    rows, catalogue = job.store.ledger.rows(schema.study_cells, job.run_id), job.store.catalogue
    if len(rows) < len(cells):
        return None
    first = StoredData.open(catalogue, rows[0])
    others = (StoredData.open(catalogue, row) for row in {r["samples"]: r for r in rows}.values())
    return first.variables if all(each.recipe() == first.recipe() for each in others) else None


def trials_of(store: Store, run: Row, budget: Budget) -> list[Trial]:
    """Trial i adds i - 1 to both seeds, so every cell sees the same simulated data."""
    config = stored_config(run["config"])
    assert config.study
    imported = {row["cell"]: row for row in store.ledger.rows(schema.study_cells, run["run_id"])}
    cells, trials = cells_of(config, run["config_path"]), []
    kind = Quantiles if config.study.measure == "dummies" else Selection
    for offset in range(config.study.trials):
        for cell in cells:
            data, selector = cell.config.data, cell.config.selector
            if data.simulate:
                simulate = data.simulate.model_copy(update={"seed": data.simulate.seed + offset})
                data = data.model_copy(update={"simulate": simulate})
            selector = selector.model_copy(update={"seed": selector.seed + offset})
            digests = imported.get(cell.number)
            in_full = names_a_response(cell.settings) and not offset
            is_tested = config.study.fdr is not None
            work = kind(budget, None, data, selector, store.root, digests, in_full, is_tested)
            trials.append(Trial(cell.number, offset + 1, cell.settings, work))
    return trials


def _one_at_a_time(job: Job, trials: list[Trial]) -> Iterator[Outcome]:
    """Each trial gets a new process and the whole machine, and reads its matrix from disk."""
    scratch = job.store.run_folder(job.run_id) / "scratch"
    works = (trial.work for trial in trials if isinstance(trial.work, Selection))
    for data, group in groupby(works, lambda work: work.data):
        try:
            version = job.config.selector.method
            importer = Importer(
                Catalogue(scratch), data, version, [], job.budget, Reporter(), job.cache
            )
            digests = importer.complete({})
            for work in group:
                stored = replace(work, store=scratch, digests=digests, states=None)
                with Processes(1) as process:
                    yield from process.map(call, [Measured(stored)])
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
