"""Estimating a covariance's variances, such as h, by restricted maximum likelihood (REML).

G holds the causes too, so h absorbs them and the model then discounts them. So h is estimated
again with the clearest ones as fixed effects (Segura et al., 2012).
"""

from typing import NamedTuple

import numpy as np
import scipy

from trexflow.compute import tuning
from trexflow.compute.arrays import NO_IDS, Floats, Ids, batches
from trexflow.compute.parallel import Sweeper, Task
from trexflow.method.covariance import Covariance, Variances
from trexflow.method.problem import Problem
from trexflow.method.spec import constants
from trexflow.method.variables.variables import Variables


class RemlFit(NamedTuple):
    """The REML estimates, without and with the largest effects fixed."""

    whole: Variances
    beside_leads: Variances  # with the largest effects fixed, which is what the model uses
    fixed_leads: int


def plain_estimate(problem: Problem, covariance: Covariance) -> Variances:
    """The variances, with only the covariates fixed."""
    return _Pilot(problem, covariance, NO_IDS).reml([], None)


def estimate(problem: Problem, covariance: Covariance, sweeper: Sweeper) -> RemlFit:
    """The variances, before and after the clearest effects are fixed.

    Leads are added one at a time, and h is estimated after each. The last set counts in which all
    are significant: while h holds the other causes, none may be.
    """
    pilot, version = _Pilot(problem, covariance, NO_IDS), problem.version
    whole = h = pilot.reml([], None)
    pilot = _Pilot(problem, covariance, _candidates(problem, pilot.weighted_y(h), sweeper))
    leads: list[int] = []
    accepted = RemlFit(whole, h, 0)
    most = min(version.most_fixed_leads, problem.space.dimension // 4)
    while len(leads) < min(most, accepted.fixed_leads + version.fixed_lead_patience):
        sweeper.progress("Estimating heritability", len(leads), version.most_fixed_leads)
        if (lead := pilot.best_addition(leads, h)) is None:
            break
        leads.append(lead)
        if covariance.is_refitted_at(len(leads)):
            h = pilot.reml(leads, h)
        bar = version.fixed_lead_bar * len(leads) / problem.variables.p
        if pilot.largest_p_value(leads, h) <= bar:
            accepted = RemlFit(whole, h, len(leads))
    if (count := accepted.fixed_leads) and not covariance.is_refitted_at(count):
        return RemlFit(whole, pilot.reml(leads[:count], accepted.beside_leads), count)
    return accepted


class _Pilot:
    """Fits by generalised least squares. Its rows: y, the fixed effects, and some variables."""

    def __init__(self, problem: Problem, covariance: Covariance, ids: Ids) -> None:
        self._dimension, self._covariance = problem.space.dimension, covariance
        intercept = np.full(problem.space.n, problem.space.n**-0.5)
        given = np.vstack([problem.response.unit, intercept, problem.space.basis])
        self._given, rows = len(given), np.empty((len(given) + len(ids), problem.space.n))
        rows[: len(given)], size = given, tuning.held_columns(problem.space.n)
        for out, some in zip(batches(rows[len(given) :], size), batches(ids, size), strict=True):
            out[:] = problem.variables.columns(some)
        self._rows = covariance.weigh(rows)

    def _fit(self, leads: list[int]) -> list[int]:
        return [*range(1, self._given), *leads, 0]

    def _gram(self, leads: list[int], h: Variances) -> Floats:
        rows = self._fit(leads)
        return self._rows.products(h, rows, rows) + 1e-13 * np.eye(len(rows))

    def reml(self, leads: list[int], near: Variances | None) -> Variances:
        freedom = self._dimension - len(leads)

        def deviance(h: Variances) -> float:
            *fixed, rss = 2 * np.log(np.diag(np.linalg.cholesky(self._gram(leads, h))))
            return float(sum(fixed) + freedom * rss + self._covariance.log_determinant(h))

        return self._covariance.best_fit(deviance, near)

    def largest_p_value(self, leads: list[int], h: Variances) -> float:
        freedom, inverse = self._dimension - len(leads), np.linalg.inv(self._gram(leads, h))
        shares = inverse[-1] ** 2 / (np.diag(inverse) * inverse[-1, -1])  # partial correlations²
        least = min(shares[self._given - 1 : -1].min(), 1 - 1e-15)
        return float(2 * scipy.special.stdtr(freedom, -np.sqrt(freedom * least / (1 - least))))

    def weighted_y(self, h: Variances) -> Floats:
        """V⁻¹ times the residual of y on the covariates, which each variable's test multiplies."""
        weighted = self._rows.solved(h, slice(self._given))
        products = weighted @ self._rows.rows[: self._given].T
        return weighted[0] - np.linalg.solve(products[1:, 1:], products[1:, 0]) @ weighted[1:]

    def best_addition(self, leads: list[int], h: Variances) -> int | None:
        """The row that explains most of what the leads leave of y, if they leave anything."""
        *fitted, _ = rows = self._fit(leads)
        products = self._rows.products(h, rows, slice(None))
        coefficients = np.linalg.solve(products[:-1, fitted], products[:-1])
        squares = self._rows.squares(h) - np.vecdot(coefficients.T, products[:-1].T)
        with_y = products[-1] - coefficients[:, 0] @ products[:-1]
        gains = with_y**2 / np.where(squares > constants.DEPENDENT, squares, np.inf)
        gains[0] = 0
        if squares[0] <= constants.DEPENDENT or not gains.any():
            return None
        return int((gains >= gains.max() * (1 - 1e-9)).argmax())


def _candidates(problem: Problem, weighted_y: Floats, sweeper: Sweeper) -> Ids:
    """Return the variables with the strongest mixed-model tests, which may become fixed leads."""
    variables = problem.variables
    count = min(max(problem.version.pilot_entries // problem.space.n, 100), 1000)
    task = _Strongest(variables, weighted_y / np.linalg.norm(weighted_y), 2 * count)
    found = variables.sweep(sweeper, "Looking for large effects", "pilot", task)
    # The scan only narrows the field: its rounding must not decide who is in.
    ids = np.sort(found.ids)
    pieces = batches(ids, tuning.held_columns(variables.space.n))
    sizes = np.abs(np.concatenate([variables.columns(piece) @ task.vector for piece in pieces]))
    return np.sort(ids[np.argsort(-sizes.round(11), kind="stable")[:count]])


class _Sizes(NamedTuple):
    """Variables, and the sizes of their products with a vector."""

    ids: Ids
    sizes: Floats


class _Strongest(Task[_Sizes]):
    """The variables that have the greatest products with a vector."""

    findings = _Sizes

    def __init__(self, variables: Variables, vector: Floats, count: int) -> None:
        self.products = variables.times(vector[None], roughly=False)
        self.vector, self._count = vector, count

    def __call__(self, span: range) -> _Sizes:
        found = _Sizes(NO_IDS, np.empty(0))
        for ids, products, _ in self.products(span):
            found = self.merge(found, _Sizes(ids, np.nan_to_num(np.abs(products[:, 0]))))
        return found

    def merge(self, first: _Sizes, second: _Sizes) -> _Sizes:
        ids, sizes = super().merge(first, second)
        best = np.argsort(-sizes, kind="stable")[: self._count]
        return _Sizes(ids[best], sizes[best])
