"""The selector as a scikit-learn feature selector."""

import inspect
import re
from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np

from trexflow.api.frames import as_texts, is_labelled, is_survival
from trexflow.api.select import ClassLabels, select
from trexflow.errors import warn
from trexflow.method.variables.space import MIN_DIMENSION
from trexflow.problem.labels import labels_in_order
from trexflow.readers.gaps import is_missing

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

    It takes the keywords of `trexflow.select`, but for the data that `fit` takes, and one more.
    Of two labels, the case is by default the later in the alphabet, as scikit-learn orders classes;
    `fit` warns if `select` would take the other. With `genotypes`, a missing call is always filled.

    Parameters
    ----------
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
    curves: bool | Sequence[str] | None = None
    odd_samples: str | None = None
    version, groups, positions, genotypes = 2, None, None, False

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
        version: int = 3,
        groups: Any = None,
        positions: Any = None,
        control: ClassLabels = None,
        genotypes: bool = False,
        curves: bool | Sequence[str] | None = None,
        odd_samples: str | None = None,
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
            "ensure_all_finite": "allow-nan" if self._fills_gaps() else True,
        }
        table = X
        may_have_gaps = is_labelled(y) or self.missing == "mean"
        if y is not None and (may_have_gaps or is_survival(y)):
            X = validate_data(self, X, **checks)
        else:
            X, y = validate_data(self, X, y, **checks)
        settings = self.get_params()
        if self.case is None and self.control is None and not is_survival(y):
            settings["case"] = _later_class(y)
        confirmed_only = settings.pop("confirmed_only")
        if self.genotypes and self.missing == "error":
            del settings["missing"]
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

    def _fills_gaps(self) -> bool:
        return self.missing == "mean" or bool(self.genotypes)

    def _get_support_mask(self) -> Any:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._fills_gaps()
        tags.target_tags.required = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _described_by_select(names: Iterable[str]) -> str:
    """The entries for these parameters in the docstring of `select`, so that each stands once."""
    entries = re.findall(r"^(\w+)( : .*(?:\n    .*)+)", inspect.getdoc(select) or "", re.MULTILINE)
    return "\n".join(name + text for name, text in entries if name in names)


TRexSelector.__doc__ = re.sub(
    r"(?=confirmed_only : )",
    lambda _: _described_by_select(inspect.signature(TRexSelector).parameters) + "\n",
    inspect.getdoc(TRexSelector) or "",
)


def _later_class(y: Any) -> str | None:
    """Of two labels, the one that scikit-learn would take for the case; None for any other y."""
    cells = np.ravel(y)
    if not any(isinstance(cell, str) for cell in cells):
        return None
    labels = {label for label in as_texts(cells) if not is_missing(label)}
    if len(labels) != 2:
        return None
    other, case = sorted(labels)
    if labels_in_order(labels)[-1] != case.casefold():
        warn([_OTHER_CASE.format(case=case, other=other)], depth=2)
    return case
