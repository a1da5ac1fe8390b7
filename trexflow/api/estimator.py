"""The selector as a scikit-learn feature selector."""

from typing import Any, Self

import numpy as np

from trexflow.api.arguments import is_labelled
from trexflow.api.response_arguments import is_survival
from trexflow.api.select import ClassLabels, select
from trexflow.errors import warn
from trexflow.method.variables.space import MIN_DIMENSION
from trexflow.problem.labels import labels_in_order

try:
    from sklearn.base import BaseEstimator
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "TRexSelector needs scikit-learn 1.6 or later. Install it from the trexflow source folder "
        'with: pip install ".[sklearn]"'
    ) from error

_OTHER_CASE = (
    "{case!r} is taken for the case, as scikit-learn orders classes, but trexflow.select would "
    "take {other!r}, and turn every effect and odds ratio round. Say which is meant, as in "
    "TRexSelector(case={other!r})."
)


class TRexSelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn feature selector that keeps what `trexflow.select` selects.

    Parameters
    ----------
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
        takes the noise to be even, and has no loci or groups.
    groups : sequence, mapping or False, optional
        Each variable's group, such as its gene: a label for each column, or a dict or Series from
        names to labels. The FDR is then held over groups. With `positions`, {"window": 1_000_000}
        sets how near signals must be to share a locus, and False makes no loci.
    positions : pair of sequences, or table of two columns, optional
        Each variable's chromosome and position. Signals within 500 kb are then joined into loci.
    case : label or list of labels, optional
        The values of y that are coded 1, or those of the events that count. It sets the direction
        of every effect. Of two values, the default is the greater number or, as scikit-learn
        orders classes, the later label in the alphabet. `fit` warns if `select` would take the
        other.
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
    confirmed_only : bool, default False
        Keep only the selected variables that stay significant in a least-squares refit.

    Attributes
    ----------
    result_ : Result
        The whole result, with its signals.
    support_ : ndarray of bool, of shape (n_features_in_,)
        Which features are kept.
    """

    # For a selector that was pickled before there were these.
    pcs, relatedness, missing = 0, False, "error"
    relatedness_rank: int | None = None
    maf: float | None = None
    mac: float | None = None
    y_transform: str | None = None
    case: ClassLabels = None
    control: ClassLabels = None
    version, groups, positions = 2, None, None

    def __init__(
        self,
        fdr: float = 0.1,
        *,
        experiments: int = 20,
        dummies: str = "s1",
        dummy_factor: int | str = "auto",
        max_dummy_factor: int = 10,
        max_t: int | None = None,
        patience: int | None = 20,
        solver: str = "lar",
        dependence: str = "none",
        correlation: float | None = None,
        screen: bool = False,
        seed: int = 0,
        threads: int | None = None,
        memory: int | str = "1GB",
        confirmed_only: bool = False,
        pcs: int = 0,
        relatedness: bool = False,
        relatedness_rank: int | None = None,
        missing: str = "error",
        maf: float | None = None,
        mac: float | None = None,
        y_transform: str | None = None,
        case: ClassLabels = None,
        version: int = 2,
        groups: Any = None,
        positions: Any = None,
        control: ClassLabels = None,
    ) -> None:
        for name, value in dict(locals()).items():  # scikit-learn reads each back by its name
            if name != "self":
                setattr(self, name, value)

    def fit(
        self, X: Any, y: Any, covariates: Any = None, blocks: Any = None, kinship: Any = None
    ) -> Self:
        """Select among the features.

        Parameters
        ----------
        X : array or DataFrame of shape (n_samples, n_features)
        y : array or Series of shape (n_samples,)
            Or times to an event, in any form that `trexflow.select` takes.
        covariates : array or DataFrame of shape (n_samples, n_covariates), optional
            Projected out of y and every feature.
        blocks : array or Series of shape (n_samples,), optional
            A label for samples that belong together, such as a subject's repeated measures.
        kinship : matrix of shape (n_samples, n_samples), or table of three columns, optional
            The relatives, as `trexflow.select` takes them.

        Returns
        -------
        self
        """
        checks = {
            "ensure_min_samples": MIN_DIMENSION + 1,
            "ensure_all_finite": "allow-nan" if self.missing == "mean" else True,
        }
        table = X
        may_have_gaps = is_labelled(y) or self.missing == "mean"
        if y is not None and (may_have_gaps or is_survival(y)):
            X = validate_data(self, X, **checks)
        else:
            X, y = validate_data(self, X, y, **checks)
        if self.case is None and self.control is None and not is_survival(y):
            y = _in_order_of_classes(y)
        settings = self.get_params()
        confirmed_only = settings.pop("confirmed_only")
        self.result_ = select(
            table if is_labelled(table) else X,
            y,
            covariates=covariates,
            blocks=blocks,
            kinship=kinship,
            **settings,
        )
        self.support_ = np.zeros(X.shape[1], bool)
        self.support_[self.result_.confirmed if confirmed_only else self.result_.selected] = True
        return self

    def _get_support_mask(self) -> Any:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "mean"
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _in_order_of_classes(y: Any) -> Any:
    """Code two labels as scikit-learn would, with the later one as the case."""
    labels = set(map(str, np.ravel(y)))
    if len(labels) != 2 or not all(isinstance(value, str) for value in np.ravel(y)):
        return y
    other, case = sorted(labels)
    if labels_in_order(labels)[-1] != case.casefold():
        warn([_OTHER_CASE.format(case=case, other=other)], depth=2)
    return np.equal(y, case)
