"""`check`: it passes where the target holds, and fails where it doesn't."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from commands import QUICK, as_json, bed_data, config, kill, npy_data, refusal, trexflow, under_way
from helpers import batches, families, posed, rare_cases, regression

from trexflow.compute.encodings.base import Dense
from trexflow.method.responses import trait_of
from trexflow.workflow.config.keys import Check
from trexflow.workflow.studies import dispatch, planting

ONE_PROCESS = {"threads": 1}


def checked(*options, **data):
    selector = {"fdr": 0.1, "experiments": 10, "dummy_factor": 3}
    path = config(data={"x": "x.npy"} | data, selector=selector, compute=ONE_PROCESS)
    return as_json("check", path, "--active", 5, *options)


@pytest.mark.long
def test_the_target_holds_on_independent_columns():
    npy_data(n=150, p=200)
    result = checked("--trials", 30, "--snr", 2)
    assert result["trials"] == 30
    assert result["selected"]["fdr"] <= 0.1 + 2 * result["selected"]["fdr_se"]
    assert result["selected"]["power"] > 0.9
    assert result["verdict"].startswith("The target holds")
    assert "never measured" in " ".join(trexflow("show", "last").stdout.split())
    trexflow("report", "last", "-o", "report.html")
    trexflow("export", "last", "-o", "trials.csv")
    assert len(list(csv.DictReader(Path("trials.csv").read_text().splitlines()))) == 30


@pytest.mark.long
def test_the_check_warns_on_correlated_columns():
    npy_data(n=300, p=300, rho=0.85)
    result = checked("--trials", 12, "--snr", 2)
    assert result["selected"]["fdr"] > 0.3 > 0.1 > result["confirmed"]["fdr"]
    assert "does not hold for the selected set" in result["verdict"]
    assert "rely on the confirmed" in result["verdict"]
    assert (result["selected"]["fails"][0], result["signals"]["holds"]) == ("planted", True)
    assert "can't be planted" in refusal("check", "config.yaml", "--active", 301)


@pytest.mark.long
def test_trials_that_share_scans_read_less_and_agree(monkeypatch):
    npy_data(n=60, p=3000)
    reads, products = [], Dense.products
    monkeypatch.setattr(Dense, "products", lambda *given: reads.append(1) or products(*given))
    alone, count = checked("--trials", 6, "--snr", 9), len(reads)
    monkeypatch.setattr(dispatch, "SHARED_FROM", 0)
    assert checked("--trials", 6, "--snr", 9)["result_digest"] == alone["result_digest"]
    assert len(reads) - count < count / 2


@pytest.mark.long
def test_a_killed_check_is_continued():
    path = config(data=npy_data(), selector=QUICK, compute=ONE_PROCESS)
    kill(under_way("check", path, "--trials", 10))
    resumed = trexflow("resume", "last", "--json")
    assert "Reusing" in resumed.stderr
    assert (
        json.loads(resumed.stdout)["result_digest"]
        == as_json("check", path, "--trials", 10)["result_digest"]
    )


@pytest.mark.long
def test_rare_variants_and_few_cases_fail_with_no_cause_under_lar_and_pass_under_greedy():
    data = bed_data(*rare_cases(p=200))
    path = config(
        data=data, selector={"experiments": 6}, check={"background": 0}, compute=ONE_PROCESS
    )
    lar = as_json("check", path, "--trials", 8, "--active", 3)
    assert "null" in lar["selected"]["fails"]
    assert not lar["holds"]
    assert all(words in lar["verdict"] for words in ("with no cause at all", "solver: greedy"))
    greedy = as_json("check", path, "--trials", 8, "--active", 3, "--set", "selector.solver=greedy")
    assert greedy["holds"] is greedy["selected"]["holds"] is True
    assert list(greedy["scenarios"]) == ["planted", "null", "one_cause", "hidden", "own_variance"]


@pytest.mark.long
def test_families_fail_with_a_background_until_relatedness_is_set():
    X, y = families(n=400, p=600, size=40)
    selector = {"solver": "greedy", "experiments": 6}
    plan = {"trials": 6, "active": 3, "snr": 0.3, "background": 0.8}
    path = config(data=bed_data(X, y), selector=selector, check=plan, compute=ONE_PROCESS)
    naive = as_json("check", path)
    assert naive["signals"]["fails"] == ["background"]
    assert all(words in naive["verdict"] for words in ("polygenic", "data.relatedness: true"))
    trexflow("export", "last", "--summary", "-o", "summary.csv")
    rows = list(csv.DictReader(Path("summary.csv").read_text().splitlines()))
    assert [row["set"] for row in rows] == ["selected", "confirmed", "signals", "groups"]
    assert float(rows[2]["background_fdr"]) == naive["scenarios"]["background"]["signals"]["fdr"]
    assert as_json("check", path, "--set", "data.relatedness=true")["holds"]


@pytest.mark.parametrize(("cases", "order"), [(False, 1), (True, 1), (True, -1)])
@pytest.mark.long
def test_a_batch_fails_with_each_samples_own_variance_under_version_1(cases, order):
    X, y, _ = batches(n=600, p=1000, cases=cases, gaps=True)
    np.save("x.npy", X[:, ::order])  # the gaps are in every other variable
    np.save("y.npy", y)
    data = {"x": "x.npy", "y": "y.npy", "missing": "mean"}
    selector = {"solver": "greedy", "dummies": "lazy", "experiments": 6}
    plan = {"scenarios": ["null", "own_variance"], "trials": 8}
    path = config(data=data, selector=selector, check=plan, compute=ONE_PROCESS)
    old = as_json("check", path, "--set", "selector.version=1")
    assert (old["holds"], old["signals"]["fails"]) == (False, ["own_variance"])
    assert "selector.version: 3" in old["verdict"]
    assert as_json("check", path)["holds"]
    trexflow("report", "last", "-o", "report.html")


@pytest.mark.long
def test_a_lone_cause_that_is_missed_at_a_strict_target_is_reported():
    selector = {"solver": "greedy", "fdr": 0.02, "dummies": "lazy", "experiments": 4}
    plan = {"scenarios": "one_cause", "trials": 3}
    path = config(data=npy_data(n=150), selector=selector, check=plan, compute=ONE_PROCESS)
    old = as_json("check", path, "--set", "selector.version=1")
    assert old["finds_a_lone_cause"] is False
    assert "a lone cause was found in 0% of the trials" in old["verdict"]
    assert as_json("check", path)["finds_a_lone_cause"] is True
    assert "needs genotypes" in refusal("check", path, "--set", "check.scenarios=background")


def test_causes_are_drawn_before_pruning(monkeypatch):
    causes, response = set(), planting.Planter.response

    def recording(*arguments):
        y, true = response(*arguments)
        causes.update(true.tolist())
        return y, true

    monkeypatch.setattr(planting.Planter, "response", recording)
    X, _ = regression(n=100, p=10)
    np.save("x.npy", X.repeat(2, axis=1))
    result = checked("--trials", 3, "--snr", 9, prune={"r": 0.9})
    assert result["p"] == 10
    assert any(cause % 2 for cause in causes)
    assert result["signals"]["power"] == 1


@pytest.mark.parametrize("scenario", ["planted", "null", "background"])
def test_a_made_up_y_has_the_users_values_and_follows_their_covariates(scenario):
    X, _ = regression(n=400)
    risk = np.random.default_rng(1).standard_normal(400)
    own = 1.0 * (risk + np.random.default_rng(2).standard_normal(400) > 1)
    planter = planting.Planter(posed(X, own, risk[:, None]).variables, Check(), trait_of(own))
    y, _ = planter.response(scenario, 0)
    assert sorted(y) == sorted(own)
    assert (y != own).any()
    assert np.corrcoef(y, risk)[0, 1] > 0.3


def test_a_made_up_y_is_never_just_a_covariate():
    site = np.arange(40.0) % 2
    own = np.append(1 - site[:2], site[2:])
    variables = posed(regression(n=40, p=20)[0], own, site[:, None]).variables
    planter = planting.Planter(variables, Check(active=2), trait_of(own))
    assert all((planter.response("null", seed)[0] != site).any() for seed in range(60))
