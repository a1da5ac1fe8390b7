"""Odd samples, curves and hidden batches: the warning, its key, and what `check` says."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import as_json, config, long, refusal
from commands import trexflow as command

import trexflow

pytestmark = pytest.mark.filterwarnings("ignore::trexflow.TrexflowWarning")
N, P = 200, 150
GREEDY = {"solver": "greedy", "dummies": "lazy", "experiments": 10}
IDS = [f"s{i}" for i in range(N)]


def clean():
    """g0 is the one cause."""
    rng = np.random.default_rng(0)
    X, age = rng.standard_normal((N, P)), rng.uniform(20, 80, N)
    return rng, X, 0.8 * X[:, 0] + age / 30 + rng.standard_normal(N), age


def odd_samples():
    rng, X, y, age = clean()
    X[[7, 8, 9]] += 4 * rng.standard_normal(P)
    y[[7, 8, 9]] += 7
    return X, y, age


def curves():
    _, X, y, age = clean()
    bend = (age - 50) ** 2 / 270
    return X + np.outer(bend, np.arange(P) % 10 == 5), y + bend, age


def factor():
    rng, X, y, age = clean()
    batch = rng.choice([-1, 1], N)
    return X + np.outer(batch, np.arange(P) % 5 == 2), y + batch, age


def table(X, y, age, **keys):
    frame = pd.DataFrame(X, pd.Index(IDS, name="id"), [f"g{j}" for j in range(P)])
    frame.assign(y=y, age=age).to_csv("x.csv")
    data = {"x": "x.csv", "y": {"column": "y"}, "covariates": {"columns": ["age"]}} | keys
    return config(data=data, selector=GREEDY, compute={"threads": 1})


def in_python(X, y, age, **keys):
    return trexflow.select(X, y, covariates=pd.DataFrame({"age": age}), **GREEDY, **keys)


ADVICE = [
    (odd_samples, "data.odd_samples: drop", 'odd_samples="drop"', {"odd_samples": "drop"}),
    (curves, "data.curves: [age]", "curves=['age']", {"curves": ["age"]}),
    (factor, "data.pcs: 2", "pcs=2", {"pcs": 2}),
]


@pytest.mark.parametrize(
    ("design", "for_files", "for_python", "keys"), [ADVICE[1], *long(ADVICE[0], ADVICE[2])]
)
def test_each_is_warned_of_with_the_key_that_mends_it(design, for_files, for_python, keys):
    before = as_json("run", table(*design()))
    assert for_files in " ".join(before["warnings"])
    assert {signal["name"] for signal in before["signals"]} - {"g0"}
    after = as_json("run", table(*design(), **keys))
    assert ([signal["name"] for signal in after["signals"]], after["warnings"]) == (["g0"], [])
    command("verify", "last", "--replay")
    assert for_python in " ".join(in_python(*design()).warnings)
    assert in_python(*design(), **keys).result_digest == after["result_digest"]


def test_clean_data_has_no_warning_and_loses_no_sample():
    result = in_python(*clean()[1:])
    assert result.warnings == ()
    assert in_python(*clean()[1:], odd_samples="drop").result_digest == result.result_digest


@pytest.mark.long
def test_odd_samples_are_named_and_the_report_says_what_was_done():
    (warning,) = [w for w in as_json("run", table(*odd_samples()))["warnings"] if "odd" in w]
    assert sorted(re.findall(r"s\d+", warning)) == ["s7", "s8", "s9"]
    assert "odd_samples" not in " ".join(in_python(*odd_samples(), odd_samples="keep").warnings)
    assert as_json("run", table(*odd_samples(), odd_samples="drop", curves=True))["n"] == N - 3
    command("report", "last", "-o", "report.html")
    page = Path("report.html").read_text()
    assert ("natural cubic spline" in page, "five robust standard" in page) == (True, True)


def test_samples_that_are_odd_in_x_alone_are_not_warned_of():
    X, _, age = odd_samples()
    y = clean()[2]
    y[[7, 8, 9]] = y.mean() + (age[[7, 8, 9]] - 50) / 30
    assert "odd_samples" not in " ".join(in_python(X, y, age).warnings)


@pytest.mark.parametrize("are_replicates", [False, True])
def test_dropping_odd_samples_is_the_same_as_never_having_them(are_replicates):
    X, y, age = odd_samples()
    rows = np.arange(N).repeat(2) if are_replicates else np.arange(N)
    blocks, kept = rows if are_replicates else rows // 4, ~np.isin(rows, [7, 8, 9])
    dropped = in_python(X[rows], y[rows], age[rows], blocks=blocks, odd_samples="drop")
    without = in_python(X[rows][kept], y[rows][kept], age[rows][kept], blocks=blocks[kept])
    assert (dropped.n, dropped.result_digest) == (N - 3, without.result_digest)


def test_a_curve_in_no_numeric_covariate_is_refused():
    assert "Did you mean 'age'" in refusal("run", table(*curves(), curves=["aeg"]))
    with pytest.raises(trexflow.InputError, match="curves needs a covariate"):
        trexflow.select(*curves()[:2], curves=True)
    with pytest.raises(trexflow.InputError, match="'drop' or 'keep'"):
        trexflow.select(*curves()[:2], odd_samples=True)


@pytest.mark.parametrize("design", long(odd_samples, curves, factor))
def test_check_fails_on_each_and_advises_its_key(design):
    keys = next(case[3] for case in ADVICE if case[0] is design)
    scenarios = f"--set=check.scenarios=['null', {design.__name__}]"
    failed = as_json("check", table(*design()), "--trials", 8, scenarios)
    assert (failed["holds"], failed["signals"]["fails"]) == (False, [design.__name__])
    assert f"data.{next(iter(keys))}" in failed["verdict"]
    mended = as_json("check", table(*design(), **keys), "--trials", 8, scenarios)
    assert (mended["holds"], list(mended["scenarios"])) == (True, ["null"])
