"""The work of a plain run: prepare the data, run the engine, and record the selection."""

from typing import Any

import numpy as np

from trexflow.errors import DamageError
from trexflow.method.calibration.search import Calibration
from trexflow.method.dummies.lazy import FEWEST_DUMMIES, MOST_EXPLORED
from trexflow.method.result import Result, conclude
from trexflow.method.solvers.engine import Engine
from trexflow.method.solvers.rounds import Experiment
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.workflow.data.problem import Prepared
from trexflow.workflow.runs.job import Job
from trexflow.workflow.runs.recorder import Recorder

_VARIANT_LABELS = ("chromosome", "position", "counted_allele", "other_allele")


def select(job: Job) -> None:
    with job.cluster() as cluster:  # first, so that a wrong address shows before a long import
        prepared, recorder = job.prepare(), Recorder(job)
        engine = Engine(
            prepared.problem,
            job.config.selector,
            job.budget,
            state=recorder.state,
            monitor=recorder,
            pool=cluster,
        )
        with job.timed("experiments"):
            calibration, experiments = engine.run()
    with job.timed("confirmation"):
        result = conclude(prepared.problem, calibration, experiments)
    earlier = job.store.ledger.rows(schema.results, job.run_id)  # if only a state file was lost
    if earlier and earlier[0]["result_digest"] != result.result_digest:
        raise DamageError(f"recomputing gave another result. See `trexflow verify {job.run_id}`.")
    if not earlier:
        _note_fallbacks(job, experiments)
    recorder.save(complete=True)
    with job.attempt.transaction() as transaction:
        if not earlier:
            transaction.insert(schema.results, [result_row(result, prepared)])
            transaction.insert(schema.selections, selection_rows(result, prepared))
            transaction.insert(schema.cells, cell_rows(calibration))
        job.attempt.end(transaction, "finished")


def _note_fallbacks(job: Job, experiments: list[Experiment]) -> None:
    wanted = job.config.selector.dummies
    for dummies, num_dummies, t, k, _, _ in experiments:
        if dummies != wanted and t == k == 1:
            reason = f"an experiment explored over {MOST_EXPLORED:.0%} of the sphere"
            if num_dummies < FEWEST_DUMMIES:
                reason = f"L is below {FEWEST_DUMMIES:,}"
            job.note(
                f"At L = {num_dummies:,}, {dummies} dummies stood in for {wanted} ones: {reason}."
            )


def result_row(result: Result, prepared: Prepared) -> Row:
    row = {c.name: getattr(result, c.name, None) for c in schema.results.c if c.name != "run_id"}
    return row | {
        "fdp_hat": result.fdp_hat.tolist(),
        "true_variables": prepared.samples.true_variables,
    }


def cell_rows(calibration: Calibration) -> list[Row]:
    return [cell._asdict() for cell in calibration.cells()]


def selection_rows(result: Result, prepared: Prepared) -> list[Row]:
    labels: dict[str, list[Any]] = {"name": prepared.names(result.selected)}
    for label in _VARIANT_LABELS:
        values = prepared.labels(label, result.selected)
        labels[label] = [None if value in ("", -1) else value for value in values]
    return [
        {
            "variable_index": variable.index,
            **{label: values[i] for label, values in labels.items()},
            "votes": variable.votes,
            "penalised_votes": variable.penalised_votes,
            "confirmed": variable.confirmed,
            "effect": variable.effect,
            "stands_for": prepared.names(np.array(variable.stands_for, np.int64)),
            "stands_for_indices": variable.stands_for,
        }
        for i, variable in enumerate(result.variables)
    ]
