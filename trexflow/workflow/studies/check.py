"""`check`: the realised FDR and power with known signals planted in the user's own variables."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from trexflow.compute.arrays import Ids
from trexflow.compute.budget import Budget
from trexflow.compute.parallel import Pool
from trexflow.compute.streams import stream_key
from trexflow.errors import InputError
from trexflow.method.problem import Problem
from trexflow.method.responses import trait_of
from trexflow.method.results.result import Result
from trexflow.method.spec.settings import Selector
from trexflow.method.variables.fair import fair_correlation
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.config.keys import Check, Config, Data, stored_config
from trexflow.workflow.data.stored import StoredData
from trexflow.workflow.runs.job import Job
from trexflow.workflow.studies.confounders import confounders_of, truer_forms_of
from trexflow.workflow.studies.dispatch import is_large, side_by_side, together
from trexflow.workflow.studies.planting import Planter, without
from trexflow.workflow.studies.scenarios import SCENARIOS
from trexflow.workflow.studies.scores import Outcome, score, score_by_tags
from trexflow.workflow.studies.summary_trials import SUMMARY_SCENARIOS, PlantedSummaries
from trexflow.workflow.studies.trials import Trial, Work, complete, solve


def check(job: Job) -> None:
    with job.cluster() as cluster:
        prepared = job.prepare(needs_y=False)
        variables, trials = prepared.variables, _trials(prepared, job.config, job.budget)
        if is_large(variables) and cluster is None:
            complete(job, trials, lambda pending: together(pending, job, variables, [job.config]))
        else:
            complete(job, trials, lambda pending: side_by_side(pending, job.budget, cluster))


def trials_of(store: Store, run: Row, budget: Budget) -> list[Trial]:
    return _trials(StoredData.open(store.catalogue, run), stored_config(run["config"]), budget)


def _trials(prepared: StoredData, config: Config, budget: Budget) -> list[Trial]:
    plan, variables = config.check or Check(), prepared.variables
    if plan.active > variables.p:
        raise InputError(
            f"{plan.active} signals can't be planted in {variables.p} variables. Lower --active."
        )
    work_of = (
        _of_summaries(prepared, config, budget)
        if prepared.statistics
        else _of_individuals(prepared, config, budget)
    )
    seeds = (stream_key(config.selector.seed, "check", i + 1) for i in range(plan.trials))
    works = (work_of(config.selector.model_copy(update={"seed": seed})) for seed in seeds)
    return [Trial(1, number, {}, work) for number, work in enumerate(works, 1)]


def _of_individuals(
    prepared: StoredData, config: Config, budget: Budget
) -> Callable[[Selector], Work]:
    plan, y = config.check or Check(), prepared.samples.y
    own_y, genotypes = trait_of(y) if np.ptp(y) else None, prepared.x.genotypes
    doubts = confounders_of(prepared, config, budget), truer_forms_of(prepared, config)
    planter = Planter(prepared.variables, plan, own_y, genotypes, prepared.samples.blocks, *doubts)
    scenarios = _scenarios(planter, config.data)
    return partial(_Planted, budget, None, planter, prepared, config.data, scenarios)


def _of_summaries(
    prepared: StoredData, config: Config, budget: Budget
) -> Callable[[Selector], Work]:
    plan = config.check or Check()
    for name in set(plan.scenarios) - set(SUMMARY_SCENARIOS):
        raise InputError(
            f"the scenario {name} needs the study's individuals. With data.summary, "
            f"check.scenarios may have {' and '.join(SUMMARY_SCENARIOS)}."
        )
    scenarios = [name for name in SUMMARY_SCENARIOS if name in (plan.scenarios or SCENARIOS)]
    return partial(PlantedSummaries, budget, None, prepared, config.data, plan, scenarios)


def _scenarios(planter: Planter, data: Data) -> list[str]:
    """The scenarios that are asked for, and that this data allows."""
    plan = planter.plan
    if plan.version == 1:
        return ["planted"]
    is_shared = plan.background and (planter.genotypes or planter.blocks is not None)
    lacking = {
        "background": not is_shared and "genotypes or data.blocks, and check.background",
        "hidden": plan.active >= planter.variables.p and "more variables than check.active",
        "own_variance": planter.own_y is None and "a y in data.y",
    }
    if data.relatedness == "loco":
        lacking["background"] = "another model than loco, which is meant to find a background"
    called_for = [*planter.confounders, *planter.truer_forms]
    for name in ("odd_samples", "curves", "factor", "depth", "scale", "detection_limit"):
        lacking[name] = name not in called_for and "data that a run would warn of for that"
    wanted = [name for name in SCENARIOS if name in (plan.scenarios or SCENARIOS)]
    if all(map(lacking.get, wanted)):
        raise InputError(
            f"the scenario {wanted[0]} needs {lacking[wanted[0]]}. Change check.scenarios."
        )
    return [name for name in wanted if not lacking.get(name)]


@dataclass(frozen=True)
class _Planted(Work):
    """One trial of each scenario."""

    planter: Planter
    prepared: StoredData
    data: Data
    scenarios: list[str]
    settings: Selector

    def __call__(self, pool: Pool | None = None) -> Outcome:
        return {
            SCENARIOS[scenario].prefix + name: value
            for scenario in self.scenarios
            for name, value in self._try(scenario, pool).items()
        }

    def _try(self, scenario: str, pool: Pool | None) -> Outcome:
        y, causes = self.planter.response(scenario, self.settings.seed)
        problem = self.prepared.problem(self.data, self.settings.method, y)

        def result_of(seen: Problem) -> Result:
            states = self.states and self.states / scenario
            return solve(seen, self.settings, self.budget, pool, states).result

        if scenario == "hidden":
            seen = replace(problem, variables=without(problem.variables, causes))
            return score_by_tags(result_of(seen), causes, problem)
        outcome = score(result_of(problem), causes.tolist(), problem.grouping)
        if scenario == "one_cause":
            outcome["single_test_power"] = float(_passes_alone(problem, causes, self.settings.fdr))
        return outcome


def _passes_alone(problem: Problem, cause: Ids, fdr: float) -> bool:
    """Whether Bonferroni's rule finds the one cause, by its fair correlation."""
    correlation = fair_correlation(problem.variables.columns(cause)[0], problem.response.unit)
    return bool(problem.space.share_reaching(correlation) <= fdr / problem.variables.p)
