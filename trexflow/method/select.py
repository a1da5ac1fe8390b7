"""The selector on arrays: the same engine as a stored run, with nothing written."""

from dataclasses import replace
from typing import Any

import numpy as np

from trexflow.errors import InputError
from trexflow.method.arrays import Array, split
from trexflow.method.budget import Budget
from trexflow.method.matrix.compacting import compact
from trexflow.method.matrix.pools import Pool, Threads, blas_threads
from trexflow.method.matrix.problem import Problem, Response
from trexflow.method.matrix.records import ArrayMatrix, Matrix
from trexflow.method.matrix.space import Space
from trexflow.method.matrix.summaries import FATE, KEPT, Cleaning, RawVariables
from trexflow.method.matrix.variables import Variables
from trexflow.method.relatedness.components import Decomposition
from trexflow.method.result import Result, conclude
from trexflow.method.settings import Compute, Selector, Structure
from trexflow.method.solvers.engine import Engine
from trexflow.method.validation import validate


def select(
    X: Any,
    y: Any,
    *,
    covariates: Any = None,
    pcs: int = 0,
    relatedness: bool = False,
    relatedness_rank: int | None = None,
    threads: int | None = None,
    memory: int | str = "1GB",
    **selector: Any,
) -> Result:
    """Select the columns of X that explain y, with the false discovery rate held at `fdr`.

    X is (samples, variables), and `covariates` (samples, covariates). `pcs` and the two for
    relatedness are `data` keys of a config, and the other keywords its `selector` keys. `dummies`
    may also be K matrices, each with a row for each sample and `max_dummy_factor` columns for each
    variable.
    """
    budget = validate(Compute, {"threads": threads, "memory": memory}).budget
    X, y = _numbers(X, "X"), _numbers(y, "y")
    if X.ndim != 2:
        raise InputError(f"X should be a matrix of samples by variables, but has shape {X.shape}.")
    y = _per_sample(y, "y", len(X))
    if y.shape[1] != 1:
        raise InputError(f"y should be one column, but has {y.shape[1]}. Select on one at a time.")
    if covariates is not None:
        covariates = _per_sample(_numbers(covariates, "covariates"), "covariates", len(X)).T
    given = None if isinstance(selector.get("dummies", ""), str) else selector.pop("dummies")
    if given is not None:
        given = [_per_sample(_numbers(matrix, "dummies"), "dummies", len(X)) for matrix in given]
        selector.setdefault("experiments", len(given))
    settings = validate(Selector, selector)

    keys = {"pcs": pcs, "relatedness": relatedness, "relatedness_rank": relatedness_rank}
    structure, (records, encoding) = validate(Structure, keys), compact(X, budget)
    problem = pose(ArrayMatrix(records), y[:, 0], covariates, structure, budget, encoding)
    if given is not None:
        _check_given(given, settings, problem.variables.p)
    return solve(problem, settings, budget, given=given)


def pose(
    matrix: Matrix,
    y: Array,
    covariates: Array | None,
    structure: Structure,
    budget: Budget,
    encoding: str = "dense",
) -> Problem:
    """Prepare a problem with nothing stored."""
    n, components = len(y), None
    raw = RawVariables(matrix, n, Space(n, covariates), encoding=encoding)
    if structure.needs_components:
        components = Decomposition(raw, Cleaning(), False, budget.scan_threads).run(structure)
        raw = replace(raw, space=Space(n, components.with_pcs(covariates, structure.pcs)))
    response = Response.of(y.astype(np.float64), raw.space)
    relatedness = components if structure.relatedness else None
    return Problem(prepare(raw, budget), response, structure.pcs, relatedness)


def solve(
    problem: Problem,
    settings: Selector,
    budget: Budget,
    *,
    pool: Pool | None = None,
    given: list[Array] | None = None,
) -> Result:
    engine = Engine(problem, settings, budget, pool=pool, given=given)
    return conclude(engine.work, *engine.run())


def prepare(raw: RawVariables, budget: Budget) -> Variables:
    """Summarise the variables, keeping the summaries in memory."""
    spans = split(range(len(raw.matrix)), min(raw.matrix.stride, (1 << 22) // raw.space.n + 64))
    with blas_threads(1):
        pieces = list(
            Threads(budget.scan_threads).map(lambda s: raw.summarise(s, Cleaning()), spans)
        )
    p = sum(int((piece[:, FATE] == KEPT).sum()) for piece in pieces)
    if not p:
        beside = " beside the covariates and pcs" * bool(len(raw.space.basis))
        raise InputError(
            f"X has no column that varies{beside}, so there is nothing to select from."
        )
    return Variables(raw, ArrayMatrix(np.concatenate(pieces)), p)


def _numbers(values: Any, name: str) -> Array:
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Fill them in, or remove them.")
    try:
        array = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
        if array.dtype.kind == "O" or (array.dtype.kind in "iuf" and array.itemsize > 2):
            return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} should hold only numbers: {error}.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} should hold real numbers, but holds {array.dtype}.")
    return array


def _per_sample(values: Array, name: str, n: int) -> Array:
    """Finite values as a matrix with a row for each sample."""
    if values.ndim not in (1, 2) or len(values) != n:
        raise InputError(
            f"X has {n} samples (rows), but {name} has shape {values.shape}. "
            f"Give {name} one row for each sample, or transpose X."
        )
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0].tolist()
        raise InputError(
            f"{name}{place} is {values[tuple(place)]}, and NaN or infinity can't be analysed. "
            "Fill it in, or remove that sample."
        )
    return values[:, None] if values.ndim == 1 else values


def _check_given(matrices: list[Array], settings: Selector, p: int) -> None:
    needed = settings.dummy_factors[-1] * p
    narrowest = min(matrix.shape[1] for matrix in matrices) if matrices else 0
    if len(matrices) != settings.experiments or narrowest < needed:
        raise InputError(
            f"dummies should be {settings.experiments} matrices of at least {needed} columns, but "
            f"there are {len(matrices)} of {narrowest}. Adjust experiments or max_dummy_factor."
        )
