"""What a caller sees: signatures, docstrings, warnings, and which label is the case."""

import dataclasses
import inspect
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from helpers import regression

import trexflow
from trexflow.method.spec.settings import Selector, Structure

X, Y = regression(n=200, p=30, active=2)
LABELS = np.where(Y > 0, "case", "control")
GREEDY = {"solver": "greedy", "fdr": 0.3}


def documented(function):
    lines = re.findall(r"^([\w, ]+) : ", inspect.getdoc(function), re.M)
    return {name for line in lines for name in line.split(", ")}


@pytest.mark.parametrize("name", ["select", "TRexSelector", "run", "resume"])
def test_every_keyword_is_typed_and_documented(name):
    function = getattr(trexflow, name)
    parameters = inspect.signature(function).parameters.values()
    named = [each for each in parameters if each.kind is not each.VAR_KEYWORD]
    assert {each.name for each in named} <= documented(function)
    assert all(each.annotation is not each.empty for each in named)
    assert name in dir(trexflow)


def test_every_field_of_a_result_is_documented():
    assert {f.name for f in dataclasses.fields(trexflow.Result)} <= documented(trexflow.Result)


@pytest.mark.parametrize("function", [trexflow.select, trexflow.TRexSelector])
def test_the_keywords_have_the_defaults_of_a_config(function):
    defaults = Selector().model_dump() | Structure().model_dump()
    parameters = inspect.signature(function).parameters
    assert {key: parameters[key].default for key in defaults} == defaults


def by_select(X, y):
    return trexflow.select(X, y)


def by_estimator(X, y):
    return trexflow.TRexSelector().fit(X, y).result_


def by_run(X, y):
    np.save("x.npy", X)
    np.save("y.npy", y)
    return trexflow.run({"data": {"x": "x.npy", "y": "y.npy"}})


def by_resume(X, y):
    with warnings.catch_warnings(action="ignore"):
        by_run(X, y)
    return trexflow.resume("last")


@pytest.mark.parametrize("way", [by_select, by_estimator, by_run, by_resume])
@pytest.mark.long
def test_warnings_and_tips_reach_python(way):
    with pytest.warns(trexflow.TrexflowWarning) as heard:
        result = way(*regression(1, n=150, p=200, rho=0.95, snr=3))
    assert [str(each.message) for each in heard] == list(result.warnings)
    assert "the target FDR does not hold" in result.warnings[0]
    with pytest.warns(trexflow.TrexflowWarning) as heard:
        assert not way(X, np.random.default_rng(1).standard_normal(200)).variables
    assert re.search(r"try a higher target \(.*fdr.*0\.2", str(heard[0].message))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("y", "case", "control"),
    [
        (LABELS, "case", "Control"),
        (pd.Series(LABELS, dtype="category"), "case", "control"),
        (np.where(Y > 0, 1.0, 2.0), 1, 2),
        (Y > 0, True, False),
    ],
)
def test_the_user_says_which_is_the_case(y, case, control):
    ratio = trexflow.select(X, 1 * (Y > 0), **GREEDY).signals[0].odds_ratio
    assert ratio > 2
    for label, expected in ((case, ratio), (control, 1 / ratio)):
        fitted = trexflow.TRexSelector(case=label, **GREEDY).fit(X, y)
        for result in (trexflow.select(X, y, case=label, **GREEDY), fitted.result_):
            assert result.signals[0].odds_ratio == pytest.approx(expected)


def test_the_estimator_warns_where_select_would_take_the_other_label():
    with pytest.warns(trexflow.TrexflowWarning, match=r"TRexSelector\(case='case'\)"):
        fitted = trexflow.TRexSelector(**GREEDY).fit(X, LABELS)
    assert fitted.result_.signals[0].odds_ratio < 1
    with warnings.catch_warnings(action="error"):
        trexflow.TRexSelector(**GREEDY).fit(X, np.where(Y > 0, "yes", "no"))


@pytest.mark.parametrize(("y", "case"), [(LABELS, "AD"), (Y, Y[0]), (Y > 0, 2)])
def test_a_case_that_is_not_one_of_two_values_is_refused(y, case):
    with pytest.raises(trexflow.InputError, match="case must be one of them"):
        trexflow.select(X, y, case=case)


def test_the_estimator_keeps_what_it_is_told_and_warns_if_untold_it_differs_from_the_leads():
    X, y = regression(seed=2, n=80, p=60, snr=2, rho=0.97)
    keys = {"solver": "greedy", "fdr": 0.3, "experiments": 6}
    result = trexflow.select(X, y, **keys)
    due = {
        "selected": set(result.selected),
        "leads": {signal.index for signal in result.signals},
        "sets": {member.index for signal in result.signals for member in signal.members},
    }
    assert due["selected"] != due["leads"] < due["sets"]
    for keep, indices in due.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*keep=")
            fitted = trexflow.TRexSelector(keep=keep, **keys).fit(scipy.sparse.csr_matrix(X), y)
        assert set(fitted.get_support(indices=True)) == indices
    with pytest.warns(trexflow.TrexflowWarning, match='keep="leads"'):
        assert set(trexflow.TRexSelector(**keys).fit(X, y).get_support(True)) == due["selected"]
    with pytest.raises(trexflow.InputError, match="keep should be one of"):
        trexflow.TRexSelector(keep="lead").fit(X, y)
