"""`check`: the realised FDR and power with known signals planted in the user's own variables."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trexflow.errors import InputError
from trexflow.method.arrays import Ids, split
from trexflow.method.budget import Budget
from trexflow.method.matrix.pools import Pool, blas_threads
from trexflow.method.matrix.problem import Problem, Response
from trexflow.method.matrix.variables import Variables
from trexflow.method.select import solve
from trexflow.method.settings import Selector, validate
from trexflow.method.solvers.shared_scans import SharedScans
from trexflow.method.streams import stream_key
from trexflow.readers.simulated import add_noise, choose_true
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.config.keys import Check, Config
from trexflow.workflow.data.problem import Prepared
from trexflow.workflow.runs.job import Job
from trexflow.workflow.studies.trials import (
    Outcome,
    Trial,
    complete,
    score,
    side_by_side,
    workers_and_budget,
)

# From this many entries on, reading X outweighs the rest of a trial, so sharing scans pays.
SHARED_FROM = 500_000_000
_SHARING_TRIALS = 4


def check(job: Job) -> None:
    with job.cluster() as cluster:
        variables = job.prepare(needs_y=False).variables
        shared = cluster is None and len(variables.span) * variables.space.n >= SHARED_FROM
        trials = _trials(variables, job.config, workers_and_budget(job.budget)[1])
        if shared:
            complete(job, trials, partial(_sharing_scans, variables, job.budget))
        else:
            complete(job, trials, lambda pending: side_by_side(pending, job.budget, cluster))


def trials_of(store: Store, run: Row, budget: Budget) -> list[Trial]:
    variables = Prepared.open(store.catalogue, run).variables
    return _trials(variables, validate(Config, run["config"]), budget)


def _trials(variables: Variables, config: Config, budget: Budget) -> list[Trial]:
    plan = config.check or Check()
    if plan.active > variables.p:
        raise InputError(
            f"{plan.active} signals can't be planted in {variables.p} variables. Lower --active."
        )
    trials = []
    for number in range(1, plan.trials + 1):
        seed = stream_key(config.selector.seed, "check", number)
        settings = config.selector.model_copy(update={"seed": seed})
        trials.append(Trial(1, number, {}, _Planted(variables, settings, plan, budget)))
    return trials


@dataclass(frozen=True)
class _Planted:
    variables: Variables
    settings: Selector
    plan: Check
    budget: Budget

    def __call__(self, pool: Pool | None = None) -> Outcome:
        variables, seed = self.variables, self.settings.seed
        true = self._ids(choose_true(stream_key(seed, "true"), self.plan.active, variables.p))
        signal = sum(variables.columns(true[[i]])[0] for i in range(len(true)))
        y = add_noise(stream_key(seed, "noise"), np.asarray(signal), self.plan.snr)
        problem = Problem(variables, Response.of(y, variables.space))
        return score(solve(problem, self.settings, self.budget, pool=pool), true.tolist())

    def _ids(self, places: Ids) -> Ids:
        """The kept variables at these places among the kept."""
        ids, passed = [], 0
        for span in split(self.variables.span, 1 << 18):
            kept = self.variables.kept(span)
            ids.append(kept[places[(places >= passed) & (places < passed + len(kept))] - passed])
            passed += len(kept)
        return np.concatenate(ids)


def _sharing_scans(variables: Variables, budget: Budget, trials: list[Trial]) -> Iterator[Outcome]:
    each = replace(budget, memory=budget.memory // _SHARING_TRIALS + budget.memory // 5)
    for span in split(range(len(trials)), _SHARING_TRIALS):
        pool = SharedScans(variables, len(span), budget.scan_threads)

        def execute(trial: Trial, pool: SharedScans = pool) -> Outcome:
            try:
                assert isinstance(trial.work, _Planted)
                return replace(trial.work, budget=each)(pool)
            finally:
                pool.leave()

        with blas_threads(1), ThreadPoolExecutor(len(span)) as executor:
            try:
                yield from executor.map(execute, trials[span.start : span.stop])
            finally:
                pool.stop()
