"""`relatedness: loco` in a small cross, where it is exact."""

from itertools import islice
from pathlib import Path

import numpy as np
import oracles
import pandas as pd
import pytest
import yaml
from commands import as_json, bed_data, config, long_but, refusal, sql, trexflow
from helpers import cross, families
from scipy import stats

import trexflow as package
from trexflow.method.solvers.greedy.merged_path import MergedPath

X, Y, PLACES = cross()
CHROMOSOMES = np.array(PLACES)[:, 0]
SEX = np.random.default_rng(1).integers(0, 2, len(Y)).astype(float)
SELECTOR = {"solver": "greedy", "dummies": "lazy", "experiments": 6}
LOCO = SELECTOR | {"relatedness": "loco", "positions": PLACES, "genotypes": True}


def run(*options, places=PLACES, **data):
    data = bed_data(X, Y, places) | {"relatedness": "loco"} | data
    return as_json("run", config(data=data, selector=SELECTOR), *options)


def whitening_without(chromosome, fixed):
    """V^(-1/2) by the other chromosomes' kinship and its REML h, from their definitions."""
    others = X[:, chromosome != CHROMOSOMES]
    Z = (others - others.mean(axis=0)) / np.sqrt(
        others.mean(axis=0) * (1 - others.mean(axis=0) / 2)
    )
    values, vectors = np.linalg.eigh(Z @ Z.T / np.mean(np.sum(Z**2, axis=1)))

    def whitening(h):
        return vectors / np.sqrt(h * values + 1 - h) @ vectors.T

    def deviance(h):
        weights = (h * values + 1 - h) ** -0.5
        C, y = weights[:, None] * (vectors.T @ fixed), weights * (vectors.T @ Y)
        left = y - C @ np.linalg.lstsq(C, y)[0]
        determinants = np.linalg.slogdet(C.T @ C)[1] - 2 * np.log(weights).sum()
        return determinants + (len(Y) - C.shape[1]) * np.log(left @ left)

    return whitening(min(np.arange(0, 0.7, 0.001), key=deviance))


def generalised_least_squares(W, fixed, columns):
    design, y = W @ np.column_stack([columns, fixed]), W @ Y
    effects, (rss,), *_ = np.linalg.lstsq(design, y)
    freedom = len(y) - design.shape[1]
    errors = np.sqrt(rss / freedom * np.diag(np.linalg.inv(design.T @ design)))
    return effects[0], errors[0], 2 * stats.t.sf(abs(effects[0] / errors[0]), freedom)


def test_signals_are_those_of_each_chromosomes_own_mixed_model():
    result, fixed = package.select(X, Y, covariates=SEX, **LOCO), np.column_stack([SEX, SEX**0])
    assert sorted(locus.chromosome for locus in result.groups) == ["1", "3", "5"]
    for signal in result.signals:
        chromosome = CHROMOSOMES[signal.index]
        beside = [s.index for s in result.signals if CHROMOSOMES[s.index] == chromosome]
        columns = X[:, sorted(beside, key=lambda lead: lead != signal.index)]
        due = generalised_least_squares(whitening_without(chromosome, fixed), fixed, columns)
        assert (signal.effect, signal.se) == pytest.approx(due[:2], rel=1e-6)
    for locus in result.groups:
        assert locus.start < PLACES[20][1] < locus.end


@pytest.mark.long
def test_the_path_takes_the_highest_of_the_chromosomes_next_steps():
    run("--set=selector.fdr=0.9", "--set=selector.dummy_factor=1", "--set=selector.max_t=25")
    steps = " ".join(row[0] for row in sql("SELECT steps FROM experiments WHERE k = 1 ORDER BY t"))
    real, paths = [int(step) for step in steps.split() if step[0] != "d"], {}
    for chromosome in range(1, 6):
        W = whitening_without(chromosome, np.ones((len(Y), 1)))
        Z, y = oracles.standardise(W @ X[:, chromosome == CHROMOSOMES]), oracles.standardise(W @ Y)
        own = oracles.greedy_steps(Z, y, oracles.variance_ratio(Z))
        paths[chromosome] = [(level, 40 * (chromosome - 1) + j) for _, j, level in islice(own, 12)]
    assert len(real) > 4
    for step in real:
        assert step == max(paths.values(), key=lambda path: path[0][0]).pop(0)[1]


@pytest.mark.long
def test_exported_and_explained_tests_leave_the_chromosome_out():
    result = run()
    trexflow("export", "last", "--associations", "-o", "tests.tsv")
    tests, ones = pd.read_csv("tests.tsv", sep="\t"), np.ones((len(Y), 1))
    assert len(tests) == X.shape[1]
    for j in (3, 60, 199):
        due = generalised_least_squares(whitening_without(CHROMOSOMES[j], ones), ones, X[:, j])
        found = tests.loc[j, ["beta", "standard_error", "p_value"]].tolist()
        assert found == pytest.approx(due, rel=1e-4)
        shown = as_json("show", "last", "--variable", f"v{j}")["variable"]
        assert shown["p_value"] == pytest.approx(due[2], rel=1e-4)
    best = result["signals"][0]
    shown = as_json("show", "last", "--variable", best["name"])["variable"]
    assert shown["p_value_beside_leads"] == pytest.approx(best["p_value"])
    assert "where something acts" in " ".join(trexflow("show", "last").stdout.split())
    trexflow("verify", "last", "--replay")
    trexflow("report", "last", "-o", "report.html")
    assert "the kinship of all the others" in " ".join(Path("report.html").read_text().split())


def test_the_whole_genome_model_says_when_it_has_absorbed_an_effect():
    X, y, places = cross(2, n=500, chromosomes=16, markers=15, effect=0)
    y += X[:, 7::15] @ np.linspace(0.36, 0.18, 16)
    options = LOCO | {"positions": places}
    whole, apart = (package.select(X, y, **options | {"relatedness": r}) for r in (True, "loco"))
    assert len(whole.groups) + 5 < len(apart.groups)
    assert any('set relatedness="loco"' in warning for warning in whole.warnings)
    assert whole.diagnostics["absorbed_on"] in {locus.chromosome for locus in apart.groups}
    assert not apart.warnings
    assert "significant_alone" in whole.diagnostics.keys() - apart.diagnostics.keys()
    assert not package.select(X, SEX.repeat(2)[:500], **options | {"relatedness": True}).warnings


@pytest.mark.parametrize(
    "options",
    [{"threads": 2, "memory": "1MB"}, pytest.param({"scheduler": "local"}, marks=pytest.mark.long)],
)
def test_resources_change_nothing(options):
    usual = run("--set=compute.threads=1")
    other = run(*(f"--set=compute.{key}={value}" for key, value in options.items()))
    assert other["result_digest"] == usual["result_digest"]
    assert [g["name"] for g in other["groups"]] == [g["name"] for g in usual["groups"]]


@pytest.mark.parametrize("dummies", long_but(["s1", "s2", "iid", "lazy"], "s1"))
def test_any_dummies_serve(dummies):
    result = package.select(X, Y, **LOCO | {"dummies": dummies})
    assert sorted(locus.chromosome for locus in result.groups) == ["1", "3", "5"]


@pytest.mark.long
def test_another_target_reuses_the_path_and_equals_a_new_run(monkeypatch):
    due = run("--set=selector.fdr=0.02")
    run("--set=selector.fdr=0.2")
    monkeypatch.setattr(MergedPath, "advance", None)
    again = as_json("reselect", "last", "--fdr", "0.02")
    assert (again["result_digest"], again["groups"]) == (due["result_digest"], due["groups"])


@pytest.mark.long
def test_a_region_is_tested_beside_the_kinship_of_all_other_chromosomes():
    (due,) = (signal for signal in run()["signals"] if signal["chromosome"] == "3")
    (found,) = run(filter={"regions": ["3"]})["signals"]
    assert (found["name"], found["effect"]) == (due["name"], pytest.approx(due["effect"]))


@pytest.mark.long
def test_unplaced_variants_are_tested_beside_the_whole_kinship():
    places = [(0, 0) if j in (0, 40, 41, 199) else place for j, place in enumerate(PLACES)]
    assert {"1", "3", "5"} <= {locus["chromosome"] for locus in run(places=places)["groups"]}


@pytest.mark.long
def test_a_study_and_a_check_leave_chromosomes_out_too():
    due = run()
    traits = pd.DataFrame({"IID": [f"s{i}" for i in range(len(Y))], "a": Y, "b": SEX + Y[::-1]})
    traits.to_csv("traits.csv", index=False)
    data = {"x": "g.bed", "y": {"file": "traits.csv"}, "relatedness": "loco"}
    path = config("study.yaml", SELECTOR, data=data, study={"responses": "all"})
    first, second = as_json("study", path)["responses"]
    assert (first["result_digest"], second["signals"]) == (due["result_digest"], [])
    checked = trexflow("check", "config.yaml", "--trials", 2, "--active", 2).stdout
    assert "planted" in checked
    assert "background" not in checked


@pytest.mark.long
def test_traits_share_kinships_only_if_they_have_the_same_samples():
    traits = pd.DataFrame({"IID": [f"s{i}" for i in range(len(Y))], "a": SEX + Y, "b": Y, "c": Y})
    traits.loc[:19, "c"] = np.nan
    traits.to_csv("traits.csv", index=False)
    alone = [run(y={"file": "traits.csv", "column": name}) for name in "abc"]
    data = {"x": "g.bed", "y": {"file": "traits.csv"}, "relatedness": "loco"}
    path = config("study.yaml", SELECTOR, data=data, study={"responses": "all"})
    together = as_json("study", path, "--set=compute.threads=1")["responses"]
    assert [each["signals"] for each in together] == [each["signals"] for each in alone]
    assert alone[1]["signals"] != alone[2]["signals"]


@pytest.mark.parametrize(
    ("change", "places", "words"),
    [
        ("selector.solver=lar", PLACES, "needs selector.solver: greedy"),
        ("selector.version=2", PLACES, "needs selector.version: 3"),
        ("data.relatedness=locus", PLACES, "should be true, false or loco"),
        ("name=one", None, "two chromosomes or more"),
        ("name=split", [*PLACES[:-1], (2, 5)], "chromosome 2 comes again at 'v199'"),
    ],
)
def test_what_loco_cannot_do_is_refused(change, places, words):
    path = config(data=bed_data(X, Y, places) | {"relatedness": "loco"}, selector=SELECTOR)
    assert words in refusal("run", path, "--set", change)


def test_arrays_need_positions():
    with pytest.raises(package.InputError, match="as positions"):
        package.select(X, Y, **LOCO | {"positions": None})


def test_init_chooses_loco_for_a_cross_alone():
    _, y, places = cross(n=100, markers=200)
    dense = cross(n=100)[0].repeat(5, axis=1)
    for genotypes, due in ((dense, "loco"), (families(n=100, p=1000)[0], True)):
        bed_data(genotypes, y, places)
        trexflow("init", "--x", "g.bed", "-o", f"{due}.yaml")
        assert yaml.safe_load(Path(f"{due}.yaml").read_text())["data"]["relatedness"] == due
