"""Real traits through the command line: relatives, ancestry, transforms, cases and controls."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.feather
import pytest
from commands import (
    QUICK,
    STORE,
    as_json,
    bed_data,
    config,
    flip_a_byte,
    plink,
    refusal,
    run,
    sql,
    trexflow,
)
from helpers import change_version, families, rare_cases
from scipy import optimize, stats
from scipy.linalg import subspace_angles

import trexflow as package
from trexflow.method.mixed_model import components, whitening
from trexflow.workflow.runs import recorder

X, Y = families(background=2)


def stored_vectors():
    (path,) = STORE.glob("components/*/vectors-*")
    return np.array(pyarrow.feather.read_table(path)["values"].to_pylist())


def write_table(name, **columns):
    ids = {"FID": [f"f{i}" for i in range(200)], "IID": [f"s{i}" for i in range(200)]}
    pd.DataFrame(ids | columns).to_csv(name, sep=" ", index=False)


@pytest.mark.long
def test_components_are_stored_once_for_all_traits_and_audited():
    data = bed_data(X, Y) | {"relatedness": True}
    first = run(data, solver="greedy")
    assert 0.3 < first["heritability"] < 0.99
    assert f"the heritability is {first['heritability']:.2f}" in " ".join(
        trexflow("show", "last").stdout.split()
    )
    write_table("traits.txt", a=Y[::-1], b=Y + X[:, 7], age=np.arange(200) % 7)
    others = data | {"y": "traits.txt", "covariates": {"file": "traits.txt", "columns": "age"}}
    study = config(data=others, study={"responses": ["a", "b"]}, compute={"threads": 1})
    assert "v7" in as_json("study", study)["cells"][1]["leads"]
    assert len(list(STORE.glob("components/*"))) == 1
    trexflow("verify", "last", "--replay")
    again = as_json("reselect", first["run_id"], "--fdr", first["fdr"])
    assert (again["result_digest"], again["heritability"]) == (
        first["result_digest"],
        first["heritability"],
    )
    trexflow("rm", first["run_id"], "--yes")
    trexflow("gc")
    assert "components, recomputed" in " ".join(as_json("verify", "last", "--replay")["checked"])
    trexflow("report", "last", "-o", "report.html")
    assert "linear mixed model" in Path("report.html").read_text()
    sql("UPDATE results SET heritability = 0.1")
    assert "has heritability = 0.1" in as_json("verify", "last", status=1)["problems"][0]
    flip_a_byte(damaged := next(STORE.glob("components/*/vectors-*")))
    assert damaged.name in as_json("verify", "last", status=1)["problems"][0]


@pytest.mark.long
@pytest.mark.parametrize(
    ("owner", "method", "after"),
    [(components.Decomposition, "_sum", 3), (whitening._Shrinkage, "__call__", 3)],
    ids=["components", "weights"],
)
def test_an_interrupted_mixed_model_goes_on_where_it_was(owner, method, after, monkeypatch):
    change_version(monkeypatch, exact_samples=0)
    monkeypatch.setattr("trexflow.method.variables.variables.Variables.stride", 100)
    monkeypatch.setattr(recorder, "SHORTEST_PAUSE", 0)
    monkeypatch.setattr(recorder, "LONGEST_PAUSE", 0)
    data = bed_data(X, Y) | {"relatedness": True, "relatedness_rank": 20}
    path, calls, original = config(data=data, compute={"threads": 1}), [], getattr(owner, method)

    def counted(*arguments):
        calls.append(arguments)
        if len(calls) == after:
            raise SystemExit(137)
        return original(*arguments)

    monkeypatch.setattr(owner, method, counted)
    trexflow("run", path, status=137)
    trexflow("gc")
    resumed, with_the_interruption = as_json("resume", "last"), len(calls)
    clean = as_json("run", path, "--store", "clean")
    assert with_the_interruption == len(calls) - with_the_interruption + 1
    assert [resumed[key] == clean[key] for key in ("result_digest", "heritability")] == [True, True]
    assert [p.name for p in STORE.glob("components/*/*")] == [
        p.name for p in Path("clean").glob("components/*/*")
    ]


@pytest.mark.parametrize("exact", [0, 3000], ids=["iterated", "exact"])
def test_the_components_span_the_same_space_as_plinks(exact, monkeypatch):
    change_version(monkeypatch, exact_samples=exact)
    run(bed_data(*families(p=1500, size=40)) | {"pcs": 4, "filter": {"maf": 0.3}})
    plink("--maf", 0.3, "--pca", 4)
    theirs = pd.read_csv("plink2.eigenvec", sep="\t").iloc[:, 2:]
    assert subspace_angles(stored_vectors().T, theirs).max() < 1e-3


def test_odds_ratios_are_plinks():
    rng = np.random.default_rng(0)
    X, age = rng.binomial(2, 0.3, (200, 50)), rng.standard_normal(200)
    y = 1 + (rng.logistic(size=200) < 1.5 * X[:, 7] + age - 2)
    write_table("age.txt", age=age)
    (signal,) = run(
        bed_data(X, y) | {"covariates": "age.txt"}, solver="greedy", max_dummy_factor=4, max_t=1
    )["signals"]
    plink("--glm", "hide-covar", "omit-ref", "--covar", "age.txt", "--ci", 0.95)
    (theirs,) = (
        pd.read_csv("plink2.PHENO1.glm.logistic.hybrid", sep="\t").query("ID == 'v7'").itertuples()
    )
    assert (signal["name"], signal["counted_allele"]) == ("v7", theirs.A1)
    ours = [signal[f"odds_ratio{end}"] for end in ("", "_low", "_high")]
    assert ours == pytest.approx([theirs.OR, theirs.L95, theirs.U95], rel=1e-3)
    assert "odds ratio (95%)" in trexflow("show", "last").stdout
    trexflow("export", "last", "--signals", "-o", "signals.csv")
    assert pd.read_csv("signals.csv")["odds_ratio"][0] == pytest.approx(ours[0])


def test_an_odds_ratio_stays_finite_when_all_carriers_are_cases():
    X, y = rare_cases(p=100)
    X[:, 3] = y * (np.cumsum(y) <= 8)
    (signal,) = package.select(X, 5 + 2 * y, solver="greedy", max_t=1).signals
    # For a table of two by two, Firth's estimate adds a half to each cell.
    assert signal.odds_ratio == pytest.approx((8.5 / 0.5) / (7.5 / 285.5))
    assert 1 < signal.odds_ratio_low < signal.odds_ratio < signal.odds_ratio_high < 1e6


def test_odds_ratios_come_from_one_fit_of_all_leads_and_only_for_two_values():
    X, y = families(n=400, effect=1.5)
    cases = 1.0 * (y > 0)
    signals = package.select(X, cases, solver="greedy", relatedness=True).signals
    design = np.column_stack([X[:, [signal.index for signal in signals]], np.ones(400)])
    fit = optimize.minimize(
        lambda beta: (np.logaddexp(0, design @ beta) - cases * (design @ beta)).sum(),
        np.zeros(design.shape[1]),
    )
    assert len(signals) > 1
    assert [signal.odds_ratio for signal in signals] == pytest.approx(np.exp(fit.x[:-1]), rel=1e-4)
    assert {signal.odds_ratio for signal in package.select(X, y, solver="greedy").signals} == {None}


@pytest.mark.parametrize("transform", ["rank", "log"])
def test_y_is_transformed_on_the_analysed_samples(transform):
    skewed = np.exp(Y).round(1) + 0.1
    data = bed_data(X, np.where(np.arange(200) < 10, -9, skewed)) | {"y": {"transform": transform}}
    by_rank = stats.norm.ppf((stats.rankdata(skewed[10:]) - 0.5) / 190)
    expected = package.select(
        X[10:], by_rank if transform == "rank" else np.log(skewed[10:]), **QUICK
    )
    result = run(data)
    assert [s["effect"] for s in result["signals"]] == pytest.approx(
        [s.effect for s in expected.signals]
    )
    assert result["signals"]
    assert not any("far from all the others" in note for note in result["notes"])


@pytest.mark.parametrize(
    ("y", "data", "message"),
    [
        (
            np.arange(200.0)[::-1],
            {"y": {"transform": "log"}},
            "200, column 'PHENO1': 0 has no logarithm",
        ),
        (1.0 + (Y > 0), {"y": {"transform": "rank"}}, "only two values"),
        (Y, {"y": {"transform": "sqrt"}}, "'rank' or 'log'"),
        (Y, {"pcs": 199}, "too few samples"),
        (Y, {"pcs": 200}, "only 199 principal components"),
        (Y, {"relatedness_rank": 5}, "set relatedness: true"),
        (Y, {"relatedness": True, "filter": {"mac": 500}}, "g.bed: no variable"),
    ],
)
def test_what_has_no_meaning_is_refused(y, data, message):
    assert message in refusal("run", config(data=bed_data(X, y) | data))


def test_filter_mac_keeps_what_plinks_does():
    X, y = rare_cases(n=200, p=100)
    X[:, ::2] = 2 - X[:, ::2]
    result = run(bed_data(X, y + 1) | {"filter": {"mac": 3}})
    plink("--mac", 3, "--write-snplist")
    dropped = sql("SELECT names FROM exclusions WHERE kind = 'variable'")
    dropped = {
        n for (names,) in dropped for n in (json.loads(names) if isinstance(names, str) else names)
    }
    assert {f"v{j}" for j in range(100)} - dropped == set(
        Path("plink2.snplist").read_text().split()
    )
    assert "minor allele count below filter.mac" in [row["reason"] for row in result["left_out"]]


def test_odds_ratios_in_awkward_units_are_shown_in_full_or_not_at_all():
    X, y = families(n=400, effect=1.5)
    np.save("x.npy", X * np.where(np.arange(400) == 0, 1e4, 1e-4))
    np.save("y.npy", y > 0)
    signals = run({"x": "x.npy", "y": "y.npy"}, version=2)["signals"]  # which shows them per unit
    ratios = {signal["index"]: signal["odds_ratio"] for signal in signals}
    assert (ratios[50], 1 < ratios[0] < 1.001) == (None, True)
    assert f"{ratios[0]:.6g} (" in trexflow("show", "last").stdout
