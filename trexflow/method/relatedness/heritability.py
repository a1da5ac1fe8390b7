"""Estimating h in Cov(y) ∝ hG + (1 − h)I, by restricted maximum likelihood (REML).

G holds the causes too, so h absorbs them and the model then discounts them. So h is estimated
again with the clearest ones as fixed effects (Segura et al., 2012).
"""

import numpy as np

from trexflow.method.arrays import NO_IDS, Floats, Ids, NamedArrays, batches
from trexflow.method.matrix.correlations import held_columns
from trexflow.method.matrix.problem import Components, Problem
from trexflow.method.matrix.space import DEPENDENT
from trexflow.method.matrix.sweeps import Sweeper
from trexflow.method.matrix.variables import Variables

_BAR = 0.1  # the m-th fixed lead needs a p-value of this times m/p, whatever the run's target
_MOST_ROUNDS, _MOST_LEADS = 6, 100


def estimate(
    problem: Problem, components: Components, sweeper: Sweeper
) -> tuple[float, float, int]:
    """h; h beside the fixed leads; and their number."""
    pilot = _Pilot(problem, components, NO_IDS)
    whole = h = pilot.reml([])
    pilot = _Pilot(problem, components, _candidates(problem, pilot.weighted_y(h), sweeper))
    fixed: list[int] = []
    for done in range(_MOST_ROUNDS):
        sweeper.progress("Estimating heritability", done, _MOST_ROUNDS)
        if (leads := pilot.forward(h)) == fixed:
            break
        fixed, h = leads, pilot.reml(leads)
    return whole, h, len(fixed)


class _Pilot:
    """y, the covariates and some variables, as rows, and their coordinates along U."""

    def __init__(self, problem: Problem, components: Components, ids: Ids) -> None:
        self._problem, self._components = problem, components
        self._given = 1 + len(problem.space.basis)
        given = [problem.response.unit[None], problem.space.basis]
        self._rows = np.concatenate([*given, problem.variables.columns(ids)])
        self._along = self._rows @ components.vectors.T

    def reml(self, leads: list[int]) -> float:
        """To three decimals, so that rounding on another machine gives the same model."""
        rows = [*range(1, self._given), *leads, 0]
        gram, along = self._rows[rows] @ self._rows[rows].T, self._along[rows]
        freedom = self._problem.space.dimension - len(leads)

        def deviance(thousandths: int) -> float:
            weights = self._components.weights(thousandths / 1000) ** 2
            weighted = gram - (along * (1 - weights)) @ along.T + 1e-13 * np.eye(len(rows))
            *fixed, rss = 2 * np.log(np.diag(np.linalg.cholesky(weighted)))
            return float(sum(fixed) + freedom * rss - np.log(weights).sum()) + 1e-9 * thousandths

        rough = min(range(0, 991, 30), key=deviance)
        return min(range(max(rough - 29, 0), min(rough + 30, 991)), key=deviance) / 1000

    def weighted_y(self, h: float) -> Floats:
        """V⁻¹ times the residual of y on the covariates, which each variable's test multiplies."""
        shrinkage = 1 - self._components.weights(h) ** 2
        given = self._rows[: self._given]
        weighted = given - (self._along[: self._given] * shrinkage) @ self._components.vectors
        products = weighted @ given.T
        return weighted[0] - np.linalg.solve(products[1:, 1:], products[1:, 0]) @ weighted[1:]

    def forward(self, h: float) -> list[int]:
        """The rows that forward selection takes under the model, while they are significant."""
        space, p = self._problem.space, self._problem.variables.p
        shrunk = self._along * (1 - self._components.weights(h) ** 2)
        squares = 1 - np.vecdot(shrunk, self._along)
        with_y = self._rows @ self._rows[0] - shrunk @ self._along[0]
        factors, leads = np.empty((0, len(squares))), list[int]()

        def fit(row: int) -> None:
            nonlocal factors
            products = self._rows @ self._rows[row] - shrunk @ self._along[row]
            factor = (products - factors[:, row] @ factors) / np.sqrt(squares[row])
            factors = np.vstack([factors, factor])
            squares[:] -= factor**2
            with_y[:] -= factor * factor[0]

        for covariate in range(1, self._given):
            fit(covariate)
        while len(leads) < min(_MOST_LEADS, space.dimension // 4) and squares[0] > DEPENDENT:
            shares = with_y**2 / np.where(squares > DEPENDENT, squares, np.inf) / squares[0]
            shares[0] = 0
            row = int((shares >= shares.max() * (1 - 1e-9)).argmax())
            if space.share_reaching(shares[row] ** 0.5) > _BAR * (len(leads) + 1) / p:
                break
            fit(row)
            leads.append(row)
        return sorted(leads)


def _candidates(problem: Problem, weighted_y: Floats, sweeper: Sweeper) -> Ids:
    variables = problem.variables
    count = min(max(10_000_000 // problem.space.n, 100), 1000)
    task = _Strongest(variables, weighted_y / np.linalg.norm(weighted_y), 2 * count)
    found = sweeper.sweep(
        "Looking for large effects", "pilot", task, variables.span, variables.stride
    )
    # The scan only narrows the field: its rounding must not decide who is in.
    ids = np.sort(found["ids"])
    pieces = batches(ids, held_columns(variables))
    sizes = np.abs(np.concatenate([variables.columns(piece) @ task.vector for piece in pieces]))
    return np.sort(ids[np.argsort(-sizes.round(11), kind="stable")[:count]])


class _Strongest:
    """The variables that have the greatest products with a vector."""

    def __init__(self, variables: Variables, vector: Floats, count: int) -> None:
        self._variables, self.vector, self._count = variables, vector, count

    def __call__(self, span: range) -> NamedArrays:
        found: NamedArrays = {"ids": NO_IDS, "sizes": np.empty(0)}
        for ids, products, _ in self._variables.products(span, self.vector[None]):
            found = self.merge(found, {"ids": ids, "sizes": np.nan_to_num(np.abs(products[:, 0]))})
        return found

    def merge(self, first: NamedArrays, second: NamedArrays) -> NamedArrays:
        ids, sizes = (np.concatenate([first[name], second[name]]) for name in ("ids", "sizes"))
        best = np.argsort(-sizes, kind="stable")[: self._count]
        return {"ids": ids[best], "sizes": sizes[best]}
