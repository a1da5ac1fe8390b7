"""The mixed model, as a plain problem in y and the variables multiplied by W = V^(−1/2).

Nothing whitened is stored. A scan multiplies raw columns by Wθ, and needs only a lower bound on
how much W shrinks each one.
"""

import numpy as np

from trexflow.method.arrays import Array, Floats, Ids, NamedArrays
from trexflow.method.matrix.problem import Components, Problem, Response
from trexflow.method.matrix.space import Space
from trexflow.method.matrix.sweeps import Sweeper
from trexflow.method.matrix.variables import Products, Variables
from trexflow.method.relatedness.heritability import estimate

_LEVELS = 255  # a byte for each variable's bound


class Whitening:
    """W = I − Uᵀ diag(s) U. It leaves the intercept as it is."""

    def __init__(self, components: Components, h: float) -> None:
        self.weights, self.vectors = components.weights(h), components.vectors
        self._dense: Floats | None = None
        if 2 * len(self.vectors) > (n := self.vectors.shape[1]):
            root = self.vectors * np.sqrt(1 - self.weights)[:, None]
            self._dense = np.eye(n) - root.T @ root

    def __call__(self, rows: Floats) -> Floats:
        if self._dense is not None:
            return rows @ self._dense
        return rows - ((rows @ self.vectors.T) * (1 - self.weights)) @ self.vectors


class WhitenedVariables(Variables):
    def __init__(self, plain: Variables, whitening: Whitening, space: Space, least: Array) -> None:
        """`least` is a lower bound on the length of each unit column once it is whitened."""
        super().__init__(plain.raw, plain.summaries, plain.p)
        self.space, self._plain, self._whitening, self._least = space, plain, whitening, least

    def columns(self, ids: Ids, group: int = 0) -> Floats:
        return self.space.standardise(self._whitening(self._plain.columns(ids)))

    def scales(self, ids: Ids) -> Floats:
        lengths = self.space.residuals(self._whitening(self._plain.columns(ids)))[1]
        return lengths * self._plain.scales(ids)

    def times(self, vectors: Floats) -> Products:
        vectors = self._plain.space.project(self._whitening(vectors))
        return Products(self._plain, vectors, self._least / _LEVELS)


def whitened(problem: Problem, sweeper: Sweeper, memory: NamedArrays) -> Problem:
    """`memory` keeps what is learnt on the way, so that a resumed run needn't learn it again."""
    plain, components = problem.variables, problem.relatedness
    if components is None:
        return problem
    if "h" not in memory:
        memory["h"] = np.array(estimate(problem, components, sweeper))
    if not (h := float(memory["h"][1])):
        return problem
    whitening = Whitening(components, h)
    space = Space(plain.space.n, whitening(plain.space.basis))
    if "least" not in memory:
        lost = whitening.vectors * np.sqrt(1 - whitening.weights**2)[:, None]
        task = _Shrinkage(plain, plain.space.project(np.vstack([lost, whitening(space.basis)])))
        found = sweeper.sweep("Weighting variables", "whitening", task, plain.span, plain.stride)
        memory["least"] = found["least"]
    (y,), (length,) = space.residuals(whitening(problem.response.unit[None]))
    response = Response(y / length, problem.response.length * length, problem.response.values)
    variables = WhitenedVariables(plain, whitening, space, memory["least"])
    return Problem(variables, response, unwhitened=problem)


class _Shrinkage:
    """A unit column's squared length falls by its squared products with these vectors."""

    def __init__(self, variables: Variables, vectors: Floats) -> None:
        self._products = variables.times(vectors)

    def __call__(self, span: range) -> NamedArrays:
        least = np.zeros(len(span), np.uint8)
        for ids, products, errors in self._products(span):
            lost = np.sqrt(np.vecdot(products, products)) + errors * products.shape[1] ** 0.5
            least[ids - span.start] = _LEVELS * np.sqrt(np.where(lost < 1, 1 - lost**2, 0))
        return {"least": least}

    def merge(self, first: NamedArrays, second: NamedArrays) -> NamedArrays:
        return {"least": np.concatenate([first["least"], second["least"]])}
