"""`check`: the realised FDR and power with known signals planted in the user's own variables."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trexflow.errors import InputError
from trexflow.method.arrays import split
from trexflow.method.budget import Budget
from trexflow.method.matrix.pools import Pool, blas_threads
from trexflow.method.matrix.problem import Components, Problem, Response
from trexflow.method.matrix.variables import Variables
from trexflow.method.select import solve
from trexflow.method.settings import Selector
from trexflow.method.solvers.shared_scans import SharedScans
from trexflow.method.streams import stream_key
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.config.keys import Check, Config, stored_config
from trexflow.workflow.data.problem import Prepared
from trexflow.workflow.runs.job import Job
from trexflow.workflow.studies.planting import Planter
from trexflow.workflow.studies.trials import (
    Outcome,
    Trial,
    complete,
    score,
    side_by_side,
    workers_and_budget,
)
from trexflow.workflow.studies.verdict import SCENARIOS

# From this many entries on, reading X outweighs the rest of a trial, so sharing scans pays.
SHARED_FROM = 500_000_000
_SHARING_TRIALS = 4


def check(job: Job) -> None:
    with job.cluster() as cluster:
        prepared = job.prepare(needs_y=False)
        variables = prepared.variables
        large = len(variables.span) * variables.space.n >= SHARED_FROM
        trials = _trials(prepared, job.config, workers_and_budget(job.budget)[1])
        if large and cluster is None and not job.config.data.relatedness:
            complete(job, trials, partial(_sharing_scans, variables, job.budget))
        else:
            complete(job, trials, lambda pending: side_by_side(pending, job.budget, cluster))


def trials_of(store: Store, run: Row, budget: Budget) -> list[Trial]:
    return _trials(Prepared.open(store.catalogue, run), stored_config(run["config"]), budget)


def _trials(prepared: Prepared, config: Config, budget: Budget) -> list[Trial]:
    plan, variables, y = config.check or Check(), prepared.variables, prepared.samples.y
    if plan.active > variables.p:
        raise InputError(
            f"{plan.active} signals can't be planted in {variables.p} variables. Lower --active."
        )
    scenarios = ["planted"]
    if plan.version > 1:
        scenarios += ["null"] + ["background"] * bool(
            prepared.dataset.genotypes and plan.background
        )
    planter = Planter(variables, plan, y if np.ptp(y) else None)
    model = prepared.pcs, prepared.relatedness(config.data)
    trials = []
    for number in range(1, plan.trials + 1):
        seed = stream_key(config.selector.seed, "check", number)
        settings = config.selector.model_copy(update={"seed": seed})
        trials.append(Trial(1, number, {}, _Planted(planter, *model, scenarios, settings, budget)))
    return trials


@dataclass(frozen=True)
class _Planted:
    """One trial of each scenario."""

    planter: Planter
    pcs: int
    relatedness: Components | None
    scenarios: list[str]
    settings: Selector
    budget: Budget

    def __call__(self, pool: Pool | None = None) -> Outcome:
        outcome: Outcome = {}
        variables = self.planter.variables
        for scenario in self.scenarios:
            y, true = self.planter.response(scenario, self.settings.seed)
            problem = Problem(
                variables, Response.of(y, variables.space), self.pcs, self.relatedness
            )
            scores = score(solve(problem, self.settings, self.budget, pool=pool), true.tolist())
            outcome |= {SCENARIOS[scenario] + name: value for name, value in scores.items()}
        return outcome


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
