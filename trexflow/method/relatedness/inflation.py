"""Whether y's single-variable tests are inflated, as relatives and ancestry make them."""

import numpy as np

from trexflow.method import streams
from trexflow.method.arrays import Floats, batches
from trexflow.method.matrix.correlations import held_columns
from trexflow.method.matrix.problem import Problem

_FEWEST_VARIABLES = 100  # for a median to say anything of the null ones
_RANDOM_RESPONSES = 60


def inflation(problem: Problem, residual: Floats) -> dict[str, float]:
    """The median squared correlation over its null value, on evenly spaced variables.

    For y; for what the leads leave of it, as true effects inflate their echoes; and the most that
    random responses reach, which is far above 1 if the variables are few or much alike.
    """
    variables, space = problem.variables, problem.space
    if variables.p < _FEWEST_VARIABLES:
        return {}
    count = min(variables.p, max(20_000_000 // space.n, 1000), 4000)
    ids = variables.kept_at(np.arange(count) * variables.p // count)
    random = streams.normals(streams.stream_key("inflation"), np.arange(_RANDOM_RESPONSES), space.n)
    left = residual * (np.linalg.norm(residual) > 1e-6)
    vectors = space.standardise(np.vstack([problem.response.unit, left, random]))
    products = [vectors @ variables.columns(i).T for i in batches(ids, held_columns(variables))]
    factors = np.median(np.hstack(products) ** 2, axis=1) / space.correlation_reached_by(0.5) ** 2
    names = ("inflation", "inflation_beside_leads", "inflation_by_chance")
    return dict(zip(names, [*factors[:2].tolist(), float(factors[2:].max())], strict=True))
