"""Transforms, `missing: minimum` and `filter.detected`, against plain versions and edgeR."""

import io
import pickle
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import QUICK, as_json, config, long, refusal, run, trexflow
from helpers import read_counts
from scipy import sparse, stats
from test_docs import DATA

import trexflow as package
from trexflow.method.variables import rounded
from trexflow.method.variables.transforms import TRANSFORMS, Transform
from trexflow.problem import excerpt

GREEDY = QUICK | {"solver": "greedy"}


def plain_log(X):
    floors = np.array([column[column > 0].min() / 2 for column in X.T])
    return np.log2(np.where(X == 0, floors, X))


PLAINLY = {
    "log": plain_log,
    "clr": lambda X: plain_log(X) - plain_log(X).mean(axis=1, keepdims=True),
    "rank": lambda X: stats.norm.ppf((stats.rankdata(X, axis=0) - 0.5) / len(X)),
    "none": lambda X: X,
}


def passing_all_on(X, y, **keywords):
    """An estimator that keeps every variable, to show what the transform makes of each."""
    selector = package.TRexSelector(**GREEDY, **keywords)
    selector._kept = lambda result: range(X.shape[1])
    return selector.fit(X, y)


def effects(result):
    return {signal.index: pytest.approx(signal.effect, rel=1e-9) for signal in result.signals}


def with_gaps(X):
    return np.where(np.random.default_rng(1).random(X.shape) < 0.1, np.nan, X)


@pytest.mark.parametrize("name", PLAINLY)
@pytest.mark.long
def test_a_transform_after_minima_is_that_of_the_plain_matrix(name):
    X, y = read_counts(n=200)
    X, y[:5] = with_gaps(X), np.nan  # the samples that are left out have no say
    filled = np.where(np.isnan(X[5:]), np.nanmin(X[5:], axis=0), X[5:])
    ours = package.select(X, y, transform=name, missing="minimum", **GREEDY)
    plain = package.select(PLAINLY[name](filled), y[5:], **GREEDY)
    assert ours.result_digest == plain.result_digest
    assert {s.index: s.effect for s in ours.signals} == effects(plain) != {}


@pytest.mark.parametrize("name", ["log", "rank"])
def test_means_fill_the_gaps_after_the_transform(name):
    X, y = read_counts()
    X = with_gaps(X + 1)
    ranks = stats.rankdata(X, axis=0, nan_policy="omit")
    scores = stats.norm.ppf((ranks - 0.5) / np.isfinite(X).sum(axis=0))
    plain = package.select(np.log2(X) if name == "log" else scores, y, missing="mean", **GREEDY)
    ours = package.select(X, y, transform=name, missing="mean", **GREEDY)
    assert {s.index: s.effect for s in ours.signals} == effects(plain) != {}


def by_edger(X):
    has_edger = ["Rscript", "-e", "library(edgeR)"]
    if not shutil.which("Rscript") or subprocess.run(has_edger, capture_output=True).returncode:
        pytest.skip("needs R, with edgeR")
    np.savetxt("counts.txt", X.T, "%d")
    program = (
        'd <- edgeR::calcNormFactors(edgeR::DGEList(as.matrix(read.table("counts.txt")))); '
        "write.table(edgeR::cpm(d, log = TRUE), row.names = FALSE, col.names = FALSE)"
    )
    done = subprocess.run(["Rscript", "-e", program], capture_output=True, text=True, check=True)
    return np.loadtxt(io.StringIO(done.stdout)).T


@pytest.mark.parametrize("counts", ["made up", *long("sparse", "pickrell_counts.csv.gz")])
def test_log_cpm_is_edgers(counts):
    X, y = read_counts(p=1000, reads=500 if counts == "sparse" else 200_000)
    if counts.endswith(".gz"):
        if not (DATA / counts).exists():
            pytest.skip("set TREXFLOW_TEST_DATA")
        X = pd.read_csv(DATA / counts, index_col=0).to_numpy().T
    ours = passing_all_on(X, y[: len(X)], x_transform="log_cpm").transform(X)
    # Rounding breaks edgeR's ties between equal ratios, which are many among small counts.
    assert np.abs(ours - by_edger(X)).max() < (0.25 if counts == "sparse" else 0.005)


def test_a_few_large_genes_do_not_sway_the_sizes():
    X, y = read_counts(p=400, reads=200_000)
    swollen = X.copy()
    swollen[::2, :3] += X[::2].sum(axis=1, keepdims=True)
    before, after = (passing_all_on(m, y, x_transform="log_cpm").transform(m) for m in (X, swollen))
    change = (after - before)[:, 3:].mean(axis=1)
    assert abs(change[::2].mean() - change[1::2].mean()) < 0.05  # totals would make it 2


@pytest.mark.parametrize("name", ["log_cpm", "clr"])
def test_sizes_from_part_of_a_large_x_are_nearly_the_same(name, monkeypatch):
    X, y = read_counts(n=200, p=1500, reads=500_000)
    whole = passing_all_on(X, y, x_transform=name).transform(X)
    monkeypatch.setattr(excerpt.Excerpt.__init__, "__defaults__", (1 << 16,))
    change = (passing_all_on(X, y, x_transform=name).transform(X) - whole).mean(axis=1)
    assert 0 < change.std() < 0.15 < np.log2(X.sum(axis=1)).std() / 5


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_fitted_estimator_treats_each_new_sample_alone_by_what_it_learnt(name):
    X, y = read_counts(n=130, reads=20_000)
    X = pd.DataFrame(np.where(np.quantile(X, 0.05, axis=0) > X, np.nan, X)).add_prefix("g")
    y = y + 3 * np.log(X.sum(axis=1).to_numpy()) * (name in ("log", "rank"))  # these keep the depth
    fitted = package.TRexSelector(**GREEDY, x_transform=name, missing="minimum", keep="leads")
    known = fitted.set_output(transform="pandas").fit_transform(X[:100], y[:100])
    assert list(known) == [s.name for s in sorted(fitted.result_.signals, key=lambda s: s.index)]
    assert len(known.columns) > 1
    slopes = np.linalg.lstsq(known.assign(one=1), y[:100])[0][:-1]
    assert sorted(slopes) == pytest.approx(sorted(s.effect for s in fitted.result_.signals))
    fitted = pickle.loads(pickle.dumps(fitted))
    together, new = fitted.transform(X), fitted.transform(X[100:101])
    assert np.allclose(together[:100], known)
    assert np.allclose(together[100:101], new)
    assert together.notna().all(axis=None)


def test_new_samples_that_have_no_logarithm_or_size_are_refused():
    X, y = read_counts()
    fitted = package.TRexSelector(**GREEDY, x_transform="log_cpm").fit(sparse.csr_array(X), y)
    assert np.array_equal(fitted.transform(sparse.csc_array(X)), fitted.transform(X))
    with pytest.raises(package.InputError, match=r"X\[0, 0\] is -"):
        fitted.transform(-1 - X)
    with pytest.raises(package.InputError, match="no value above 0 in 1 sample"):
        fitted.transform(0 * X[:1])


def saved(X, y):
    table = pd.DataFrame(X).add_prefix("g").add_prefix("s", axis=0)
    table.assign(y=y).to_csv("x.csv", index_label="id")
    return {"x": "x.csv", "y": {"column": "y"}}


@pytest.mark.parametrize("name", ["log_cpm", *long("clr", "log", "rank")])
def test_a_stored_run_is_that_of_python_and_replays(name, monkeypatch):
    monkeypatch.setattr(rounded, "FEWEST_ENTRIES", 1)
    X, y = read_counts()
    X, keys = with_gaps(X), {"transform": name, "missing": "minimum", "adjust_for": "depth"}
    stored = run(saved(X, y) | keys | {"filter": {"detected": 0.6}}, **GREEDY)
    result = package.select(X, y, detected=0.6, **keys, **GREEDY)
    assert stored["result_digest"] == result.result_digest
    assert stored["p"] == np.sum(np.mean(X > 0, axis=0) >= 0.6) < X.shape[1]
    assert {s["index"]: s["effect"] for s in stored["signals"]} == effects(result) != {}
    assert list(Path(".trexflow").glob("rounded/*"))
    assert as_json("verify", "last", "--replay")["problems"] == []
    assert run(saved(X, y) | {"missing": "mean"}, **GREEDY)["signals"] != stored["signals"]


def test_filter_missing_counts_the_gaps_that_minima_fill():
    X, y = read_counts()
    X[:50, 7] = X[:10, 8] = np.nan
    result = run(saved(X, y) | {"missing": "minimum", "filter": {"missing": 0.3}})
    assert [(row["count"], row["reason"][:12]) for row in result["left_out"]] == [
        (1, "more missing")
    ]
    assert "10 missing values in 1 variable with the variable's minimum" in str(result["notes"])


def test_a_list_of_variables_leaves_the_sizes_as_they_were():
    data = saved(*read_counts()) | {"transform": "log_cpm"}
    Path("some.txt").write_text("g0\ng1\ng2\ng5\ng6")
    tests = []
    for keys in ({}, {"filter": {"extract": "some.txt"}}):
        run(data | keys)
        trexflow("export", "last", "--associations", "-o", f"{len(tests)}.tsv")
        tests.append(pd.read_table(f"{len(tests)}.tsv")["beta"])
    assert list(tests[1]) == pytest.approx(list(tests[0][[0, 1, 2, 5, 6]]))


@pytest.mark.long
def test_traits_on_different_samples_are_each_as_if_run_alone(monkeypatch):
    monkeypatch.setattr("trexflow.workflow.studies.dispatch.SHARED_FROM", 0)
    X, y = read_counts()
    traits = {"a": y, "b": -y, "c": np.where(np.arange(len(y)) % 4, y, np.nan)}
    pd.DataFrame(traits).add_prefix("s", axis=0).to_csv("y.csv", index_label="id")
    data = saved(X, y) | {"y": {"file": "y.csv"}, "exclude": ["y"], "transform": "rank"}
    study = as_json("study", config(data=data, selector=GREEDY, study={"responses": "all"}))
    for response, values in zip(study["responses"], traits.values(), strict=True):
        alone = package.select(X, pd.Series(values), transform="rank", **GREEDY)
        assert response["result_digest"] == alone.result_digest


@pytest.mark.parametrize(
    ("place", "value", "keys", "words"),
    [
        ((4, 9), -2, {"transform": "log"}, ["line 6", "'g9'", "'s4'", "data.transform: none"]),
        ((4, 9), -2, {"transform": "log_cpm"}, ["line 6", "'g9'", "no logarithm"]),
        ((4, 9), np.inf, {"transform": "rank"}, ["line 6", "'g9'", "infinite"]),
        ((4, 9), np.nan, {"transform": "clr"}, ["line 6", "'g9'", "data.missing"]),
        (4, 0, {"transform": "log_cpm"}, ["x.csv", "'s4'", "data.filter.remove"]),
        (4, 1, {"transform": "logcpm"}, ["transform", "Did you mean 'log_cpm'"]),
        (4, 1, {"transform": "log", "filter": {"maf": 0.1}}, ["is for measurements"]),
    ],
)
def test_what_cannot_be_transformed_is_refused_with_its_place(place, value, keys, words):
    X, y = read_counts()
    X[place] = value
    message = refusal("run", config(data=saved(X, y) | keys))
    assert [word for word in words if word not in message] == []


@pytest.mark.long
def test_a_new_transform_is_one_class(monkeypatch):
    class Root(Transform):
        name, words, is_logarithm = "root", "its square root", False

        def of(self, new, known):
            return np.sqrt(new.values, dtype=np.float64)

    monkeypatch.setitem(TRANSFORMS, "root", Root)
    X, y = read_counts()
    stored = run(saved(X, y) | {"transform": "root"})
    assert stored["result_digest"] == package.select(X**0.5, y, **QUICK).result_digest
    trexflow("report", "last", "-o", "report.html")
    assert "replaced by its square root" in Path("report.html").read_text()
