"""Each variable's own test: the t-test of its coefficient, beside the covariates alone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from trexflow.compute import tuning
from trexflow.compute.arrays import Floats, Ids, split
from trexflow.compute.parallel import Threads, blas_threads
from trexflow.method.covariance import Variances
from trexflow.method.mixed_model.whitening import whitened
from trexflow.method.problem import Problem
from trexflow.method.variables.summaries import MEAN, SCALE


class Tests(NamedTuple):
    """The single-variable tests of m variables, with an (m,) array for each field."""

    ids: Ids
    betas: Floats
    errors: Floats
    evidence: Floats  # −log10 of the p-value, which may itself be too small for a float
    means: Floats


def associations(problem: Problem, variances: Variances, threads: int) -> Iterator[Tests]:
    """Test the kept variables in order. With any variances, these are mixed-model tests."""
    plain, freedom = problem.variables, problem.space.dimension - 1
    model = whitened(problem, variances)
    variables, y_length = model.variables, model.response.length
    probes = variables.to_raw(model.response.unit[None])
    lost = None if variables.local else variables.lost
    if lost is not None:
        probes = np.vstack([probes, lost])
    multiply = plain.raw.exact_multiplier(probes) if plain.raw.exact_kernels else None

    def tests_of(span: range) -> Tests:
        ids = plain.kept(span)
        means, scales = plain.summaries.take(ids)[:, [MEAN, SCALE]].T
        if multiply and len(ids):
            products = multiply(plain.raw.matrix.take(ids), means) / scales[:, None]
        else:
            tiles = plain.tiles(span, tuning.held_columns(plain.space.n) // 8)
            pieces = (columns @ probes.T for _, columns in tiles)
            products = np.concatenate([np.empty((0, len(probes))), *pieces])
        if lost is None:
            lengths = np.maximum(variables.scales(ids) / scales, 1e-6)
        else:
            lengths = np.sqrt(np.maximum(1 - np.vecdot(products[:, 1:], products[:, 1:]), 1e-12))
        correlations, units = products[:, 0] / lengths, y_length / (scales * lengths)
        left = np.clip(1 - correlations**2, 1e-16, 1)
        errors = units * np.sqrt(left / freedom)
        return Tests(ids, correlations * units, errors, _evidence(left, freedom), means)

    size = min(plain.raw.matrix.stride, max(tuning.HELD_ENTRIES // len(probes), 256))
    with blas_threads(1):
        yield from Threads(threads).map(tests_of, split(variables.span, size))


def _evidence(left: Floats, freedom: int) -> Floats:
    """Return −log10 p for t-tests with 1 − r² `left`. Far out, a series' first term serves."""
    half, p_values = freedom / 2, scipy.special.betainc(freedom / 2, 0.5, left)
    logs, far = np.log(np.maximum(p_values, 1e-300)), p_values < 1e-300
    first_term = half * np.log(left[far]) - np.log(half * np.sqrt(1 - left[far]))
    logs[far] = first_term - scipy.special.betaln(half, 0.5)
    return 0.0 - logs / np.log(10)
