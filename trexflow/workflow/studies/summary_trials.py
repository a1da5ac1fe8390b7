"""`check` for summary statistics: z-scores are made up from the panel's own genotypes."""

from dataclasses import dataclass, replace

import numpy as np

from trexflow.compute import streams
from trexflow.compute.arrays import NO_IDS, Array, Ids
from trexflow.compute.parallel import Pool
from trexflow.method.spec.settings import Selector
from trexflow.method.summary.spans import spans_of
from trexflow.method.summary.statistics import Scale, SummaryProblem
from trexflow.method.variables.variables import ExactProducts, Variables
from trexflow.readers.simulated import choose_true
from trexflow.workflow.config.keys import Check, Data
from trexflow.workflow.data.stored import StoredData
from trexflow.workflow.studies.scenarios import SCENARIOS
from trexflow.workflow.studies.scores import Outcome, score
from trexflow.workflow.studies.trials import Work, solve

SUMMARY_SCENARIOS = "planted", "null"
_WEAKEST, _STRONGEST = 6.0, 25.0  # z-scores of causes at an SNR of 1
_TOGETHER, _NEAR = 3, 200  # causes in a locus, and the variants on each side that they lie among


@dataclass(frozen=True)
class PlantedSummaries(Work):
    """One trial of each scenario. Each variant keeps the N that it has in the user's file."""

    prepared: StoredData
    data: Data
    plan: Check
    scenarios: list[str]
    settings: Selector

    def __call__(self, pool: Pool | None = None) -> Outcome:
        real, outcome = self.prepared.problem(self.data, self.settings.method), Outcome()
        assert isinstance(real, SummaryProblem)
        for scenario in self.scenarios:
            key = streams.stream_key(self.settings.seed, scenario)
            causes = (
                _causes(real.variables, self.plan.active, key) if scenario == "planted" else NO_IDS
            )
            statistics = real.statistics._replace(z=_made_up(real, causes, self.plan.snr, key))
            problem = replace(real, statistics=statistics, scale=Scale.of(statistics))
            states = self.states and self.states / scenario
            result = solve(problem, self.settings, self.budget, pool, states).result
            rates = score(result, causes.tolist(), problem.grouping)
            outcome |= {SCENARIOS[scenario].prefix + name: value for name, value in rates.items()}
        return outcome


def _causes(variables: Variables, count: int, key: int) -> Ids:
    """They come in threes, as a panel's errors matter where causes are close."""
    loci = choose_true(streams.stream_key(key, "loci"), -(-count // _TOGETHER), variables.p)
    centres = np.repeat(loci, _TOGETHER)[:count]
    shifts = (2 * streams.uniforms(streams.stream_key(key, "shifts"), count) - 1) * _NEAR
    return variables.kept_at(np.unique((centres + shifts.astype(np.int64)) % variables.p))


def _made_up(problem: SummaryProblem, causes: Ids, snr: float, key: int) -> Array:
    """The study's LD is that of a resample of the panel, so the panel errs as its size makes it."""
    variables, n = problem.variables, problem.variables.space.n
    weights = -np.log(streams.uniforms(streams.stream_key(key, "resample"), n))
    draws = streams.uniforms(streams.stream_key(key, "effects"), 2 * len(causes))
    sizes, signs = draws.reshape(2, -1)
    effects = np.where(signs < 0.5, -1, 1) * snr**0.5 * _WEAKEST * (_STRONGEST / _WEAKEST) ** sizes
    z = np.full(len(problem.statistics.z), np.nan, np.float32)
    for number, span in enumerate(spans_of(problem.statistics, problem.version)):
        own = (causes >= span.start) & (causes < span.stop)
        columns = variables.columns(causes[own])
        signal = effects[own] / (columns**2 @ weights) @ columns * weights
        (noise,) = streams.normals(streams.stream_key(key, "noise"), np.array([number]), n)
        ids, vectors = variables.kept(span), variables.space.project(np.array([signal, noise]))
        of_signal, of_noise = ExactProducts(variables, vectors)(ids).T
        z[ids] = of_signal / np.sqrt(problem.shortfalls(ids)) + of_noise
    return z / np.sqrt(np.maximum(1 - z**2 / problem.statistics.n, 0.1))  # as t-tests give them
