"""A ridge fit of the small effects that a pilot leaves, on an even sample of x.

With G for those variables' kinship, the fit leaves (1 − h)V⁻¹r of a residual r, where
V = hG + (1 − h)I. One run of Lanczos's iteration gives that for every h.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trexflow.compute import streams
from trexflow.compute.arrays import NO_IDS, Floats, Ids
from trexflow.compute.parallel import Progress
from trexflow.method.problem import Problem
from trexflow.method.spec import constants
from trexflow.method.variables.local_panels import panel_class

_HERITABILITIES = np.arange(0, 0.91, 0.01)  # a grid, so that all machines agree


class SmallEffects(NamedTuple):
    """The fit. Without one, it has no predictors."""

    predictors: Ids = NO_IDS
    weights: Floats = np.empty(0)  # of their unit columns
    absorbed: Floats = np.zeros(1)  # one number: the share of an unrelated variable that it fits


def small_effects(
    problem: Problem, residual: Floats, threads: int, progress: Progress
) -> SmallEffects:
    """Choose h by generalised cross-validation: so that a further effect would show best."""
    variables, space, version = problem.variables, problem.space, problem.version
    ids = variables.evenly_spaced(version.predictors)
    panel, scale = panel_class(variables)(variables, ids, 0, threads), space.dimension / len(ids)

    def times_g(vectors: Floats) -> Floats:
        return scale * panel.combine(np.arange(len(ids)), panel.times(vectors))

    probe = streams.normals(streams.stream_key("small effects"), np.zeros(1, np.int64), space.n)
    starts = space.standardise(np.vstack([residual, probe]))
    bases, gs = _lanczos(times_g, starts, min(version.ridge_passes, space.dimension), progress)
    identity = np.eye(gs.shape[1])
    solved = [np.linalg.solve(h * gs + (1 - h) * identity, identity[0]) for h in _HERITABILITIES]
    noise = [np.linalg.norm(of_residual) / of_probe[0] for of_residual, of_probe in solved]
    best = int(np.round(noise, 9).argmin())
    h, (of_residual, of_probe) = _HERITABILITIES[best], solved[best]
    weights = h * scale * np.linalg.norm(residual) * panel.times(of_residual[None] @ bases[0])[0]
    return SmallEffects(ids, weights, np.array([1 - (1 - h) * of_probe[0]]))


def _lanczos(
    times_g: Callable[[Floats], Floats], starts: Floats, passes: int, progress: Progress
) -> tuple[Floats, Floats]:
    """For each of v unit starts, return a basis, (v, passes, n), and G in that basis."""
    bases, images = np.zeros((2, len(starts), passes, starts.shape[1]))
    vectors = starts
    for step in range(passes):
        progress("Fitting small effects", step, passes)
        bases[:, step] = vectors
        images[:, step] = vectors = times_g(vectors)
        for _ in range(2):  # the second makes up for what cancelled in the first
            vectors = vectors - (np.vecdot(bases, vectors[:, None])[:, None] @ bases)[:, 0]
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        vectors = vectors / np.where(lengths > constants.DEPENDENT, lengths, np.inf)
    return bases, bases @ images.mT
