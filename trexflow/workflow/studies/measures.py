"""What one trial of a study does, for each value of `study.measure`."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trexflow.compute.arrays import Array, Ids, ids_of, split
from trexflow.compute.budget import Budget
from trexflow.compute.parallel import Pool
from trexflow.compute.records import ArrayMatrix, Matrix
from trexflow.errors import InputError
from trexflow.method.dummies import STRATEGIES
from trexflow.method.dummies.base import MatrixDummies
from trexflow.method.problem import Problem
from trexflow.method.spec.settings import Selector
from trexflow.method.trait_tests import genome_wide_p_value
from trexflow.method.variables.space import Space
from trexflow.problem.builder import InMemory, prepare
from trexflow.problem.samples import Samples
from trexflow.problem.source import UnstoredVariables
from trexflow.readers.simulated import Simulated, simulate_response
from trexflow.store.files.catalogue import Catalogue
from trexflow.store.ledger.rows import Row
from trexflow.workflow.config.keys import Data, Simulate
from trexflow.workflow.data.stored import StoredData
from trexflow.workflow.runs.memory import peak_memory
from trexflow.workflow.runs.records import for_a_response
from trexflow.workflow.runs.selection import rows_of
from trexflow.workflow.studies.scores import Outcome, score
from trexflow.workflow.studies.trials import Work, shared_kinships, solve

_QUANTILES = np.concatenate([[1e-4, 1e-3], np.arange(1, 100, 2) / 100, [0.999, 0.9999]])
_MOST_COMPARED_DUMMIES = 2000


@dataclass(frozen=True)
class Selection(Work):
    data: Data
    selector: Selector
    store: Path
    digests: Row | None  # None for simulated data that is never written
    keeps_result: bool = False  # in full, as for a response
    tests_the_response: bool = False  # as a whole, for the FDR across responses

    def __call__(self, pool: Pool | None = None) -> Outcome:
        if self.digests is None:
            assert self.data.simulate
            if self.data.prune or self.data.filter:
                raise InputError("a study can't prune or filter simulated data. Remove those keys.")
            problem, true = _simulated(self.data.simulate, self.data, self.selector, self.budget)
            return score(solve(problem, self.selector, self.budget, pool, self.states).result, true)
        catalogue = Catalogue(self.store)
        prepared = StoredData.open(catalogue, self.digests).with_rounded_copy(
            catalogue, self.digests
        )
        prepared.kinships = shared_kinships(self.digests["dataset"], self.digests["components"])
        result, calibration, experiments, work = solve(
            prepared.problem(self.data, self.selector.method),
            self.selector,
            self.budget,
            pool,
            self.states,
        )
        outcome = score(result, prepared.samples.true_variables)
        if not self.data.simulate:
            leads = np.array([signal.index for signal in result.signals or []], np.int64)
            outcome |= {"n": result.n, "p": result.p, "names": prepared.names(result.selected)}
            outcome["leads"] = prepared.names(leads)
            outcome["confirmed_names"] = prepared.names(result.confirmed)
            outcome["warnings"] = list(result.warnings)
        if self.tests_the_response:
            outcome["p_value"] = genome_wide_p_value(work)
        if self.keeps_result:
            outcome["result"] = for_a_response(rows_of(result, calibration, prepared), experiments)
        return outcome


class _Regenerated:
    """A simulated matrix that is too large to hold, drawn afresh wherever it is read."""

    def __init__(self, source: Simulated) -> None:
        self._source, self.stride = source, max(1, (1 << 20) // source.record_length)

    def __len__(self) -> int:
        return self._source.estimate_count()

    def chunks(self, span: range) -> Iterator[tuple[int, Array]]:
        return ((piece.start, self.take(ids_of(piece))) for piece in split(span, self.stride))

    def take(self, ids: Ids) -> Array:
        return self._source.columns(ids)


def _simulated(
    simulate: Simulate, data: Data, selector: Selector, budget: Budget
) -> tuple[Problem, list[int]]:
    n, p = simulate.n, simulate.p
    matrix: Matrix = _Regenerated(Simulated(n, p, simulate.seed))
    if 4 * n * p <= budget.usable // 4:
        matrix = ArrayMatrix(matrix.take(ids_of(range(p))))
    y, true = simulate_response(**simulate.model_dump())
    x, samples = UnstoredVariables(matrix, n), Samples(np.arange(n), y)
    prepared = prepare(x, samples, data, selector.method, InMemory(budget))
    return prepared.problem(data, selector.method), true.tolist()


class Quantiles(Selection):
    """Are shuffled dummies as unrelated to their reference as independent ones are?"""

    def __call__(self, pool: Pool | None = None) -> Outcome:
        assert self.data.simulate
        p, space = self.data.simulate.p, Space(self.data.simulate.n)
        ids = np.arange(min(p, _MOST_COMPARED_DUMMIES))

        def columns(name: str, k: int) -> Array:
            dummies = STRATEGIES[name](self.selector.seed, p, space)
            if not isinstance(dummies, MatrixDummies):
                raise InputError(f"{name} dummies form no matrix to compare. Use s1 or s2.")
            return dummies.columns(ids, k)

        reference = columns("s1", 1)
        return {
            name: np.quantile(reference @ columns(strategy, 2).T, _QUANTILES).round(9).tolist()
            for name, strategy in (("shuffled", self.selector.dummies), ("independent", "iid"))
        }


@dataclass(frozen=True)
class Measured:
    work: Selection

    def __call__(self) -> Outcome:
        start = time.perf_counter()
        outcome = self.work()
        seconds = round(time.perf_counter() - start, 4)
        return outcome | {"seconds": seconds, "peak_memory_mb": round(peak_memory() / 1e6, 1)}
