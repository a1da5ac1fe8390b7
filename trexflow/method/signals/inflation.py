"""Whether y's single-variable tests are inflated, as relatives and ancestry make them."""

from collections.abc import Callable

import numpy as np

from trexflow.compute import streams
from trexflow.compute.arrays import Array, Floats, Ids
from trexflow.method.problem import Problem
from trexflow.method.spec import constants
from trexflow.method.variables.panels import Panel


def inflation(
    problem: Problem,
    panel_of: Callable[[Ids, float], Panel],
    beside_leads: Callable[[Floats], Floats],
) -> dict[str, float]:
    """Measured on evenly spaced variables, for y and for random responses.

    `inflation` is the median squared correlation over its null value. Chance takes that far above 1
    if the variables are much alike, and so do the echoes of true effects. So `background` says by
    how many standard deviations what the leads leave of y still follows the variables as a whole.
    Where a model should have removed it, `dependence` says whether some is left.
    """
    variables, space, version = problem.variables, problem.space, problem.version
    if variables.p < version.fewest_for_inflation:
        return {}
    count = min(variables.p, max(version.inflation_entries // space.n, 1000), 4000)
    ids = variables.evenly_spaced(count)
    key = streams.stream_key("inflation")
    random = streams.normals(key, np.arange(version.random_responses), space.n)
    if version.allows_for_variance:  # each sample keeps its own variance
        random = np.sign(random) * beside_leads(problem.response.unit[None])
    responses = space.standardise(np.vstack([problem.response.unit, random]))
    left = beside_leads(responses)
    lengths = np.linalg.norm(left, axis=1, keepdims=True)
    vectors = np.vstack([responses, left / np.where(lengths > 1e-6, lengths, np.inf)])
    alone, beside = np.split(panel_of(ids, 0).times(vectors), 2)
    factors = np.median(alone**2, axis=1) / space.correlation_reached_by(0.5) ** 2

    # The plain sum sees one strong direction, such as ancestry; the ridge sees many, as families.
    size = min(count, version.kernel_variables, 12_000_000 // space.n + 50)
    few = np.arange(size) * count // size
    panel = panel_of(ids[few], np.inf)
    gram = panel.gram(np.arange(size))
    solved = np.linalg.solve(gram + 2 * max(size / space.n, 1) * np.eye(size), beside[:, few].T)
    sums = np.array([np.vecdot(beside, beside), np.vecdot(beside[:, few], solved.T)]) ** (1 / 3)
    scores = (sums[:, 0] - sums[:, 1:].mean(axis=1)) / np.maximum(sums[:, 1:].std(axis=1), 1e-6)
    found = {
        "inflation": float(factors[0]),
        "inflation_by_chance": float(factors[1:].max()),
        "background": float(scores.max()),
    }
    if version.allows_for_variance:
        found["inflation_by_variance"] = float(np.median(factors[1:]))
    is_modelled = problem.pcs or (problem.unwhitened or problem).covariance
    if is_modelled and factors[0] > constants.INFLATED:
        found["dependence"] = dependence(panel[np.arange(size)], vectors[len(responses) :])
    return found


_ROWS = 200  # of G₁ and G₂, which show the null variance
_FARTHEST = 3.0  # standard deviations, beyond which a value is clipped so that none decides alone


def dependence(columns: Floats, residuals: Floats) -> float:
    """Score, in standard deviations, how far samples still depend on one another.

    Very many small effects inflate y's tests too, but each acts in one place. Relatives and
    ancestry make samples alike all along x. So both scores ask whether what the leads leave of y
    follows the likeness of samples in the first half of the variables, G₁, and in the second, G₂.

    `columns` (m, n) are unit variables in x's order. `residuals` has y's, and then random ones.
    """
    first, second = (_clipped(half) for half in np.array_split(columns, 2))
    residuals = _clipped(residuals)
    scores = _of_families(first, second, residuals[0]), _of_ancestry(first, second, residuals)
    return round(max(scores), 1)


def _clipped(units: Floats) -> Floats:
    return np.clip(units * units.shape[1] ** 0.5, -_FARTHEST, _FARTHEST)


def _of_families(first: Array, second: Array, e: Array) -> float:
    """Σ eᵢeⱼ G₁ᵢⱼ G₂ᵢⱼ over i ≠ j, to which each pair of relatives adds."""
    n, own = len(e), np.vecdot(first.T, first.T) * np.vecdot(second.T, second.T)
    products = (first * e) @ second.T
    total = np.vdot(products, products) - e**2 @ own
    rows = streams.uniforms(streams.stream_key("dependence"), n).argsort()[:_ROWS]
    likeness = (first[:, rows].T @ first) * (second[:, rows].T @ second)
    likeness[np.arange(len(rows)), rows] = 0
    variance = 2 * (e[rows] ** 2 @ likeness**2 @ e**2) * n / len(rows)
    return float(total / max(variance, 1e-300) ** 0.5)


def _of_ancestry(first: Array, second: Array, residuals: Array) -> float:
    """How well the two halves' polygenic scores agree, each without the sample's own y."""
    scores = [
        (residuals @ half.T) @ half - residuals * np.vecdot(half.T, half.T)
        for half in (first, second)
    ]
    agreement = np.vecdot(*scores)
    return float((agreement[0] - agreement[1:].mean()) / max(agreement[1:].std(), 1e-300))
