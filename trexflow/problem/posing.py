"""Preparing a problem with nothing stored. `workflow/data/importer.py` does it for a stored run."""

from dataclasses import replace

import numpy as np

from trexflow.compute.arrays import Floats, split
from trexflow.compute.budget import Budget
from trexflow.compute.pools import Threads, blas_threads
from trexflow.compute.records import ArrayMatrix
from trexflow.errors import InputError
from trexflow.method.mixed_model.components import Decomposition
from trexflow.method.mixed_model.model import Relations
from trexflow.method.mixed_model.pairs import PairSearch
from trexflow.method.problem import Problem, Response
from trexflow.method.spec.settings import Structure
from trexflow.method.spec.versions import Version
from trexflow.method.variables.space import Space
from trexflow.method.variables.summaries import KEPT, STATUS, Cleaning, RawVariables
from trexflow.method.variables.variables import Variables

_AS_IT_IS, _NO_TIES = Cleaning(), Relations()


def pose(
    raw: RawVariables,
    y: Floats,
    structure: Structure,
    version: Version,
    budget: Budget,
    cleaning: Cleaning = _AS_IT_IS,
    ties: Relations = _NO_TIES,
) -> Problem:
    """`raw` has the covariates in its space."""
    n, components, relatives = raw.space.n, None, None
    if structure.needs_components:
        has_families = ties.has_families(structure, n, version)
        decomposition = Decomposition(raw, cleaning, False, budget.scan_threads)
        components = decomposition.run(structure, with_families=has_families)
        if has_families:
            search = PairSearch(raw, genotypes=False)
            pairs = search.run(budget.scan_threads) if ties.kinship is None else None
            pairs = pairs and search.among_the_analysed(pairs)
            relatives = ties.relatives(pairs, components, decomposition)
        if structure.pcs:
            raw = replace(raw, space=Space(n, components.with_pcs(raw.space.basis, structure.pcs)))
    response = Response.of(y.astype(np.float64), raw.space)
    covariance = ties.covariance(structure, n, components, relatives)
    return Problem(prepare(raw, budget, cleaning), response, structure.pcs, covariance)


def prepare(raw: RawVariables, budget: Budget, cleaning: Cleaning = _AS_IT_IS) -> Variables:
    """Summarise the variables, keeping the summaries in memory."""
    spans = split(range(len(raw.matrix)), min(raw.matrix.stride, (1 << 22) // raw.space.n + 64))
    with blas_threads(1):
        pieces = list(Threads(budget.scan_threads).map(lambda s: raw.summarise(s, cleaning), spans))
    p = sum(int((piece[:, STATUS] == KEPT).sum()) for piece in pieces)
    if not p:
        beside = " beside the covariates and pcs" if len(raw.space.basis) else ""
        raise InputError(
            f"X has no column that varies{beside}, so there is nothing to select from."
        )
    return Variables(raw, ArrayMatrix(np.concatenate(pieces)), p)
