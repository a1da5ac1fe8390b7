"""The selector as a scikit-learn feature selector."""

import inspect
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Literal, Self

import numpy as np

from trexflow.api.frames import as_numbers, as_texts, is_labelled, is_survival
from trexflow.api.replaying import LearntRecoding
from trexflow.api.select import ClassLabels, select, selection_of
from trexflow.errors import InputError, a_few, warn
from trexflow.method.results.result import Result
from trexflow.method.spec.solver_kinds import SOLVER_KINDS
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
_OTHER_LEADS = (
    "The selected variables are passed on, but they aren't the signals' leads: there are {kept} "
    "and {leads}, with {shared} in common. Where variables are correlated, the FDR holds for the "
    'signals. Choose keep="leads", "sets" or "selected".'
)
_KEPT: dict[str, Callable[[Result], list[int]]] = {
    "selected": lambda result: [variable.index for variable in result.variables],
    "leads": lambda result: [signal.index for signal in result.signals or []],
    "sets": lambda result: [m.index for signal in result.signals or [] for m in signal.members],
}


class TRexSelector(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """A scikit-learn feature selector that keeps what `trexflow.select` selects.

    It takes the keywords of `trexflow.select`, but for the data that `fit` takes, and those below.
    Of two labels, the case is by default the later in the alphabet, as scikit-learn orders classes;
    `fit` warns if `select` would take the other. With `genotypes`, a missing call is always filled.
    With `x_transform` or `missing="minimum"`, the features that it passes on are transformed and
    filled by what `fit` learnt.

    Parameters
    ----------
    confirmed_only : bool, default False
        Keep only the selected variables that stay significant in a least-squares refit.
    keep : {None, "selected", "leads", "sets"}, default None
        The features to pass on: the selected variables, each signal's lead, or all the members of
        the signals' sets. None is "selected", with a warning if `solver` is "greedy" and the leads
        differ.
    x_transform : {None, "log_cpm", "clr", "log", "rank", "none"}, default None
        The `transform` of `trexflow.select`, as here that name is a method's.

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
    keep: str | None = None
    detected: float | None = None
    adjust_for: str | Sequence[str] | None = None
    x_transform: str | None = None
    _recoding: LearntRecoding | None = None
    confirmed_only: bool
    solver: str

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
        relatedness: bool | Literal["loco"] = False,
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
        keep: str | None = None,
        x_transform: str | None = None,
        detected: float | None = None,
        adjust_for: str | Sequence[str] | None = None,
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
        if self.keep not in (None, *_KEPT):
            raise InputError(f"keep should be one of {a_few(_KEPT)}, but is {self.keep!r}.")
        if self.confirmed_only and self.keep in ("leads", "sets"):
            raise InputError("confirmed_only is for keep='selected'. Remove one or the other.")
        checks = {
            "accept_sparse": ("csr", "csc"),
            "ensure_min_samples": MIN_DIMENSION + 1,
            "ensure_all_finite": "allow-nan" if self._fills_gaps() else True,
        }
        table = X
        may_have_gaps = is_labelled(y) or self.missing != "error"
        if y is not None and (may_have_gaps or is_survival(y)):
            X = validate_data(self, X, **checks)
        else:
            X, y = validate_data(self, X, y, **checks)
        settings = self._keywords()
        if self.case is None and self.control is None and not is_survival(y):
            settings["case"] = _later_class(y)
        given = inspect.signature(select).bind(
            table if is_labelled(table) else X,
            y,
            covariates=covariates,
            blocks=blocks,
            kinship=kinship,
            **settings,
        )
        given.apply_defaults()
        self.result_, prepared = selection_of(given.arguments)
        self.support_ = np.isin(np.arange(X.shape[1]), self._kept(self.result_))
        kept = np.flatnonzero(self.support_)
        self._recoding = LearntRecoding(prepared, kept) if prepared.samples.recoding else None
        return self

    def _keywords(self) -> dict[str, Any]:
        """Those of `select`."""
        keywords: dict[str, Any] = self.get_params()
        keywords["transform"] = keywords.pop("x_transform")
        del keywords["confirmed_only"], keywords["keep"]
        if self.genotypes and self.missing == "error":
            del keywords["missing"]
        return keywords

    def _kept(self, result: Result) -> list[int]:
        if self.confirmed_only:
            return list(result.confirmed)
        kept, leads = _KEPT[self.keep or "selected"](result), _KEPT["leads"](result)
        if self.keep is None and SOLVER_KINDS[self.solver].is_robust and set(kept) != set(leads):
            shared = len(set(kept) & set(leads))
            warn([_OTHER_LEADS.format(kept=len(kept), leads=len(leads), shared=shared)], depth=2)
        return kept

    def _transform(self, X: Any) -> Any:
        """scikit-learn's `transform` calls this, once it has checked X."""
        kept = super()._transform(X)
        if self._recoding is None or not self.support_.any():
            return kept
        values = self._recoding(as_numbers(X, "X"))
        return type(kept)(values, kept.index, kept.columns) if is_labelled(kept) else values

    def _fills_gaps(self) -> bool:
        return self.missing != "error" or bool(self.genotypes)

    def _get_support_mask(self) -> Any:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._fills_gaps()
        tags.input_tags.sparse = True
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
