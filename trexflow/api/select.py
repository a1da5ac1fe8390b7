"""The selector on arrays: the same engine as a stored run, with nothing written."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from trexflow.api.arguments import as_matrix, as_numbers, is_labelled
from trexflow.api.group_arguments import grouping_from
from trexflow.api.per_sample import per_sample
from trexflow.api.response_arguments import Wanted
from trexflow.api.sample_arguments import blocks_from, pairs_from
from trexflow.compute.arrays import Array, Floats, Ids
from trexflow.compute.encodings.compacting import compact
from trexflow.compute.records import ArrayMatrix
from trexflow.errors import InputError, warn
from trexflow.method.conclusion import conclude
from trexflow.method.mixed_model.model import Relations
from trexflow.method.mixed_model.relatives import Pairs
from trexflow.method.results.result import Result, to_warn_of
from trexflow.method.solvers.engine import Engine
from trexflow.method.spec.settings import (
    Compute,
    MinorCount,
    MinorFrequency,
    Section,
    Selector,
    Structure,
)
from trexflow.method.spec.validation import S, validate
from trexflow.method.spec.versions import Version
from trexflow.method.variables.averaged import with_averaged_replicates
from trexflow.method.variables.space import Space
from trexflow.method.variables.summaries import Cleaning, RawVariables
from trexflow.problem.copies import find_copies
from trexflow.problem.posing import pose
from trexflow.problem.replicates import are_replicates, for_subjects

ClassLabels = str | float | Sequence[str | float] | None


def select(
    X: ArrayLike,
    y: ArrayLike | Mapping[str, ArrayLike],
    *,
    fdr: float = 0.1,
    solver: str = "lar",
    experiments: int = 20,
    dummies: str | Sequence[ArrayLike] = "s1",
    dummy_factor: int | str = "auto",
    max_dummy_factor: int = 10,
    max_t: int | None = None,
    patience: int | None = 20,
    dependence: str = "none",
    correlation: float | None = None,
    screen: bool = False,
    seed: int = 0,
    version: int = 2,
    groups: ArrayLike | Mapping[Any, Any] | bool | None = None,
    positions: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    event: ArrayLike | None = None,
    case: ClassLabels = None,
    control: ClassLabels = None,
    y_transform: str | None = None,
    pcs: int = 0,
    relatedness: bool = False,
    relatedness_rank: int | None = None,
    blocks: ArrayLike | None = None,
    kinship: Any = None,
    missing: str = "error",
    maf: float | None = None,
    mac: float | None = None,
    threads: int | None = None,
    memory: int | str = "1GB",
    **selector: Any,
) -> Result:
    """Select the columns of X that explain y, with the false discovery rate held at `fdr`.

    This is the T-Rex selector, in memory. It writes nothing, and gives the result of a stored run
    of the same data and settings.

    Parameters
    ----------
    X : array or DataFrame of shape (n_samples, n_variables)
        The variables. A DataFrame's columns name them.
    y : array or Series of shape (n_samples,)
        The response: numbers or labels. Its rows are matched to X's by position. A time to an
        event is {"time": times, "event": events}, a DataFrame of those two columns, or
        scikit-survival's structured array.
    fdr : float, default 0.1
        The target false discovery rate, strictly between 0 and 1.
    solver : {"lar", "lasso", "greedy"}, default "lar"
        "lar" is the published selector. Use "greedy" for correlated or heavy-tailed variables.
    experiments : int, default 20
        K, the number of random experiments that vote.
    dummies : {"s1", "s2", "iid", "lazy"} or sequence of arrays, default "s1"
        How dummies are made; "lazy" is the fastest for many variables. Or one matrix for each
        experiment, of shape (n_samples, max_dummy_factor * n_variables).
    dummy_factor : int or "auto", default "auto"
        The number of dummies L, as a multiple of the number of variables.
    max_dummy_factor : int, default 10
        The largest multiple that "auto" tries.
    max_t : int, optional
        The most dummies, T, that may enter an experiment.
    patience : int or None, default 20
        Stop once the selection hasn't grown for so many values of T. None never does.
    dependence : {"none", "ar1", "equi", "neighbours", "tree"}, default "none"
        A rule that discounts the votes of correlated variables. Not for "greedy".
    correlation : float, optional
        The correlation that "ar1" and "equi" assume. By default it is estimated.
    screen : bool, default False
        Screen quickly, with T = 1 and L = p, and estimate the FDR instead of holding it.
    seed : int, default 0
        Decides the dummies. The same data, settings and seed give the same result.
    version : {2, 1}, default 2
        The method's. 1 is that of release 1.1.0, which misses lone effects at a strict target,
        takes the noise to be even, and has no loci, groups, families or blocks.
    groups : sequence, mapping or False, optional
        Each variable's group, such as its gene: a label for each column, or a dict or Series from
        names to labels. The FDR is then held over groups. With `positions`, {"window": 1_000_000}
        sets how near signals must be to share a locus, and False makes no loci.
    positions : pair of sequences, or table of two columns, optional
        Each variable's chromosome and position. Signals within 500 kb are then joined into loci.
    covariates : array or DataFrame of shape (n_samples, n_covariates), optional
        Projected out of y and every variable. Text and pandas' categories are categorical.
    event : array or Series of shape (n_samples,), optional
        1 or True where an event was seen, and 0 or False where y is a censored time.
    case : label or list of labels, optional
        The values of y that are coded 1, or those of the events that count. It sets the direction
        of every effect. Of two values, the default is the greater number, or the label that reads
        like a case, or the one that doesn't read like a control.
    control : label or list of labels, optional
        The values that are coded 0; by default all others. With `case`, any other is left out.
    y_transform : {None, "rank", "log"}, default None
        Analyse the normal scores of y's ranks, or its natural logarithm.
    pcs : int, default 0
        How many principal components of X to add to the covariates.
    relatedness : bool, default False
        Allow for related samples, with a linear mixed model whose kinship comes from X.
    relatedness_rank : int, optional
        How many of the kinship's eigenvectors to keep, beside the families. By default the model is
        exact up to 3,000 samples, and has up to 200 beyond.
    blocks : array or Series of shape (n_samples,), optional
        A label for samples that belong together: a litter, a plate, or a subject's repeated
        measures. Replicates are averaged, and other blocks get a variance in the mixed model.
    kinship : matrix of shape (n_samples, n_samples), or table of three columns, optional
        The relatives, so that they needn't be found in X. A matrix may be sparse, and in any scale.
        A table has two samples, by X's index or by row, and their kinship: 0.25 for siblings.
    missing : {"error", "mean"}, default "error"
        Whether NaN in X is refused, or replaced by the variable's mean.
    maf : float, optional
        Leave out variants whose minor allele frequency is lower. X must be counts from 0 to 2.
    mac : float, optional
        The same, by the minor allele count.
    threads : int, optional
        By default, one for each core. It never changes the result.
    memory : int or str, default "1GB"
        The memory to use beside X itself, in bytes or with a unit. It never changes the result.
    **selector
        Any other keyword is refused, with the nearest known one.

    Returns
    -------
    Result
        The signals, the selected variables, and the calibration that chose them.

    Raises
    ------
    InputError
        If the data or a setting is at fault. The message says what to change.

    Warns
    -----
    TrexflowWarning
        For each of the result's `warnings`, and with what to try if nothing is selected.

    Examples
    --------
    >>> result = trexflow.select(X, y, fdr=0.05, solver="greedy")  # doctest: +SKIP
    >>> result.to_frame()  # doctest: +SKIP
    """
    keywords = dict(locals())
    budget, limits = _section(Compute, keywords).budget, _section(_Limits, keywords)
    cleaning = Cleaning(limits.missing == "mean", limits.maf, None, limits.mac)
    values = as_numbers(X, "X")
    if values.ndim != 2:
        raise InputError(
            f"X should be a matrix of samples by variables, but has shape {values.shape}."
        )
    n, given = len(values), None
    corrections = _section(Selector, {"version": version}).corrections
    wanted = Wanted(event, case, control, y_transform, corrections.knows_controls)
    rows, y, adjusted_for, doubts = per_sample(X, n, y, covariates, cleaning.impute, wanted)
    warn(doubts)  # at once, as they may explain an error below
    if not isinstance(dummies, str):
        given = [as_matrix(as_numbers(matrix, "dummies"), "dummies", n)[rows] for matrix in dummies]
        del keywords["dummies"]
        if experiments == Selector().experiments:
            keywords["experiments"] = len(given)
    settings, structure = _section(Selector, keywords, **selector), _section(Structure, keywords)

    grouping = grouping_from(X, values.shape[1], groups, positions, settings)
    records, encoding = compact(values, budget)
    samples = None if rows.all() else np.flatnonzero(rows)
    raw = RawVariables(ArrayMatrix(records), n, Space(len(y), adjusted_for), samples, encoding)
    if not corrections.finds_families and (blocks is not None or kinship is not None):
        raise InputError(f"version={version} has no blocks or kinship. Remove it, or remove those.")
    raw, y, ties = _with_ties(
        raw, y, adjusted_for, blocks_from(X, blocks, rows), pairs_from(X, kinship, n)
    )
    warn(of_copies := _copies_in(X, raw, y, ties, structure, corrections))
    problem = pose(raw, y, structure, corrections, budget, cleaning, ties)
    if given is not None:
        _check_given(given, settings, problem.space.n, problem.variables.p)
    engine = Engine(replace(problem, grouping=grouping), settings, budget, given=given)
    result = conclude(engine.work, *engine.run())
    warn(to_warn_of(result, settings.model_dump(), "fdr={fdr:g}"))
    result = replace(result, warnings=(*doubts, *of_copies, *result.warnings))
    return result.named(X.columns) if is_labelled(X) else result  # type: ignore[union-attr]


def _section(kind: type[S], keywords: dict[str, Any], **unknown: Any) -> S:
    return validate(kind, {k: v for k, v in keywords.items() if k in kind.model_fields} | unknown)


class _Limits(Section):
    """The keywords of `select` that say how X is cleaned."""

    missing: Literal["error", "mean"]
    maf: MinorFrequency | None
    mac: MinorCount | None


def _with_ties(
    raw: RawVariables, y: Floats, covariates: Floats | None, blocks: Ids | None, pairs: Pairs | None
) -> tuple[RawVariables, Floats, Relations]:
    """Average any replicates, and number the pairs by the samples that are then analysed."""
    numbers, rows = np.full(raw.stored_samples, -1), ... if raw.samples is None else raw.samples
    numbers[rows] = np.arange(raw.space.n)
    if blocks is not None and are_replicates(raw, y, blocks):
        y, covariates = for_subjects(y, covariates, blocks)
        raw = with_averaged_replicates(raw, blocks, Space(len(y), covariates))
        numbers[rows], blocks = blocks, None
    return raw, y, Relations(blocks, pairs and pairs.renumbered(numbers))


def _copies_in(
    X: Any, raw: RawVariables, y: Floats, ties: Relations, structure: Structure, version: Version
) -> list[str]:
    """Return any warning of copied samples, or refuse them."""
    copies = find_copies(raw, y, ties.blocks, structure.relatedness or ties.kinship is not None)
    if copies is None:
        return []
    names = [[raw.row_of(sample) for sample in pair] for pair in copies.pairs]
    if is_labelled(X):
        names = [X.index[pair].tolist() for pair in names]
    text = f"{copies.words('blocks')} (Rows {'; '.join(f'{a!r} and {b!r}' for a, b in names)}.)"
    if copies.is_meaningless and version.refuses_copies:
        raise InputError(text[0].lower() + text[1:])
    return [text]


def _check_given(matrices: list[Array], settings: Selector, n: int, p: int) -> None:
    if matrices and len(matrices[0]) != n:
        raise InputError("replicates are averaged, so dummies can't be given. Name a strategy.")
    needed = settings.dummy_factors[-1] * p
    narrowest = min(matrix.shape[1] for matrix in matrices) if matrices else 0
    if len(matrices) != settings.experiments or narrowest < needed:
        raise InputError(
            f"dummies should be {settings.experiments} matrices of at least {needed} columns, but "
            f"there are {len(matrices)} of {narrowest}. Adjust experiments or max_dummy_factor."
        )
