"""The mixed model, as a plain problem in y and the variables multiplied by W, with WVWᵀ = I.

Nothing whitened is stored. A scan multiplies raw columns by Wᵀθ, and needs only a lower bound on
how much W shrinks each one.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Array, Floats, Ids, batches
from trexflow.compute.parallel import Sweeper, Task, alone
from trexflow.method.covariance import Covariance, Variances
from trexflow.method.mixed_model.heritability import RemlFit, estimate
from trexflow.method.problem import Problem
from trexflow.method.variables.local_panels import LocalPanel, least_local_squares
from trexflow.method.variables.space import Space
from trexflow.method.variables.variables import Variables

_LEVELS = 255  # a byte for each variable's bound
_MOST_COMBINED = 100  # rows; among more, the covariates' are too few to matter


@dataclass
class MixedModel:
    """What has been learnt so far, so that a resumed run needn't learn it again."""

    estimates: RemlFit | None = None
    least_lengths: Array | None = None  # of each unit column once whitened, in 255ths


class WhitenedVariables(Variables):
    """The plain variables times W, projected off the whitened covariates and scaled again."""

    def __init__(self, plain: Variables, covariance: Covariance, h: Variances) -> None:
        super().__init__(plain.raw, plain.summaries, plain.p, plain.rounded)
        self.span = plain.span
        self.plain, self.whiten = plain, covariance.whitening(h)
        self._transposed = covariance.transposed_whitening(h) or self.whiten
        covariates = self.whiten(plain.space.basis)
        if np.ptp(intercept := self.whiten(np.ones((1, plain.space.n)))) > 1e-6:
            covariates = np.vstack([covariates, intercept])  # W has turned it
        self.space = Space(plain.space.n, covariates)
        self.lost = None
        loss, local = covariance.low_rank_loss(h), covariance.local_whitening(h)
        if loss is not None and local is None:
            lost = plain.space.project(np.vstack([loss, self._transposed(self.space.basis)]))
            self.lost = _fewest_rows(lost)
        elif loss is not None and plain.raw.packed_kernels:
            ones = np.full((1, self.space.n), self.space.n**-0.5)
            lost = np.vstack([loss, self._transposed(np.vstack([self.space.basis, ones]))])
            self.local, self.lost = local, lost - lost.mean(axis=1, keepdims=True)

    def from_raw(self, vectors: Floats) -> Floats:
        return self.space.project(self.whiten(self.plain.from_raw(vectors)))

    def to_raw(self, vectors: Floats) -> Floats:
        return self.plain.space.project(self._transposed(vectors))

    def columns(self, ids: Ids, group: int = 0) -> Floats:
        columns = self.plain.columns(ids)
        for piece in batches(columns, tuning.held_columns(self.space.n)):  # each takes some copies
            piece[:] = self.space.standardise(self.whiten(piece))
        return columns

    def columns_of(self, records: Array, means: Floats, scales: Floats) -> Floats:
        return self.space.standardise(self.whiten(self.plain.columns_of(records, means, scales)))

    def scales(self, ids: Ids) -> Floats:
        if self.local:
            pieces = (LocalPanel(self, some).lengths for some in batches(ids, 256))
            return np.concatenate([[], *pieces])
        columns = map(self.plain.columns, batches(ids, tuning.held_columns(self.space.n)))
        lengths = (self.space.residuals(self.whiten(piece))[1] for piece in columns)
        return np.concatenate([[], *lengths]) * self.plain.scales(ids)

    @cached_property
    def least_lengths(self) -> Array:
        """Measured when a scan first needs them, unless `fitted` has set them."""
        return self.measure_lengths(alone(), 0)

    def measure_lengths(self, sweeper: Sweeper, room: int) -> Array:
        """Return a lower bound on each unit column's length once whitened, in 255ths, by id."""
        task = _Shrinkage(self, room)
        found = self.sweep(sweeper, "Weighting variables", "whitening", task)
        self.with_lost = task.with_lost
        return np.pad(found.least, (self.span.start, 0))

    def shrinkage(self, span: range) -> Floats:
        return self.least_lengths[span.start : span.stop] / _LEVELS


def _fewest_rows(rows: Floats) -> Floats:
    """Return rows with which any vector has the same sum of squared products.

    A low-rank W moves the covariates only along its own directions, so they add no row.
    """
    if len(rows) > _MOST_COMBINED:
        return rows
    squares, turn = np.linalg.eigh(rows @ rows.T)
    return turn.T[squares >= min(1e-14, squares.max(initial=0))] @ rows


def whitened(problem: Problem, h: Variances) -> Problem:
    """The plain problem that the mixed model comes to, at these variances."""
    if not (any(h) and problem.covariance):
        return problem
    variables, plain = WhitenedVariables(problem.variables, problem.covariance, h), problem.response
    (y,), (length,) = variables.space.residuals(variables.whiten(plain.unit[None]))
    response = replace(plain, unit=y / length, length=plain.length * length)
    return replace(
        problem, variables=variables, response=response, covariance=None, unwhitened=problem
    )


def fitted(problem: Problem, sweeper: Sweeper, model: MixedModel, room: int = 0) -> Problem:
    """The whitened problem, ready for scans. Whatever `model` still lacks is added to it.

    `room` is the bytes that this process may hold to speed up its own scans.
    """
    if problem.covariance is None:
        return problem
    model.estimates = model.estimates or estimate(problem, problem.covariance, sweeper)
    problem = whitened(problem, model.estimates.beside_leads)
    if isinstance(variables := problem.variables, WhitenedVariables):
        if model.least_lengths is None:
            room = 0 if sweeper.is_resuming else room
            model.least_lengths = variables.measure_lengths(sweeper, room)
        variables.least_lengths = model.least_lengths
    return problem


class _Lengths(NamedTuple):
    """Lower bounds on whitened columns' lengths, in 255ths."""

    least: Array


class _Shrinkage(Task[_Lengths]):
    """Bounds each whitened column's length: by its products with `lost`, or by whitening it."""

    findings = _Lengths

    def __init__(self, variables: WhitenedVariables, room: int) -> None:
        self._variables, self._plain = variables, variables.plain
        self.products = self.with_lost = None
        if variables.lost is not None:
            self.products = variables.plain.times(variables.lost, roughly=False)
            shape = len(variables.span), len(variables.lost)
            if variables.raw.packed_kernels and 2 * shape[0] * shape[1] <= room:
                self.with_lost = np.zeros(shape, np.float16)

    def __call__(self, span: range) -> _Lengths:
        least = np.zeros(len(span), np.uint8)
        if self.products is None:
            ids = self._plain.kept(span)
            lengths = self._variables.scales(ids) / self._plain.scales(ids)
            least[ids - span.start] = _LEVELS * np.clip(lengths - 1e-9, 0, 1)
            return _Lengths(least)
        for ids, products, errors in self.products(span):
            lost = np.sqrt(np.vecdot(products, products)) + errors * products.shape[1] ** 0.5
            if self.with_lost is not None:
                self.with_lost[ids] = products * self._plain.scales(ids)[:, None]
            whole = least_local_squares(self._variables, ids) if self._variables.local else 1
            left = np.where(lost**2 < whole, whole - lost**2, 0)
            least[ids - span.start] = _LEVELS * np.sqrt(np.minimum(left, 1))
        return _Lengths(least)
