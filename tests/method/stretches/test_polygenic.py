"""A genome with many causes, which is analysed in stretches; and `loco` in a large cohort."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from commands import as_json, bed_data, config, sql, trexflow
from helpers import change_version, genome
from scipy import stats

import trexflow as package
from trexflow.api.groups import places_of
from trexflow.compute.records import ArrayMatrix
from trexflow.method.dummies.lazy import Lazy
from trexflow.method.genome import Chromosome
from trexflow.method.solvers.greedy.arrivals import StillArrivals
from trexflow.method.spec.versions import NEWEST, VERSIONS
from trexflow.method.stretches.polygenic import cut
from trexflow.method.variables.space import Space
from trexflow.problem.analysed import Analysed
from trexflow.problem.samples import Samples
from trexflow.problem.source import UnstoredVariables
from trexflow.workflow.runs import job, recorder, records

SELECTOR = {"solver": "greedy", "dummies": "lazy", "experiments": 4}


@cache
def polygenic():
    """170 of the 400 blocks have a cause."""
    (X, places), rng = genome(), np.random.default_rng(1)
    causes = np.sort(rng.choice(400, 170, replace=False)) * 8 + rng.integers(0, 8, 170)
    effects = rng.choice([-1, 1], 170) * rng.uniform(0.2, 0.4, 170)
    return X, X[:, causes] @ effects + 1.2 * rng.standard_normal(len(X)), places, causes


def run(*options, status=0):
    path = config(data=bed_data(*polygenic()[:3]), selector=SELECTOR)
    return as_json("run", path, *options, status=status)


def outline(result):
    signals = [
        (s["index"], [m["index"] for m in s["members"]], s["group"]) for s in result["signals"]
    ]
    return result["result_digest"], signals


@pytest.mark.long
def test_stretches_find_what_one_fit_of_all_the_leads_would():
    X, y, _, causes = polygenic()
    result, as_one = run(), run("--set=selector.version=2")
    assert result["diagnostics"]["stretches"] >= 4
    assert "stretches" not in as_one["diagnostics"]
    signals = result["signals"]
    true = [any(member["index"] in causes for member in s["members"]) for s in signals]
    assert sum(true) >= 0.95 * len(causes)
    assert np.mean(true) >= 0.9
    assert abs(len(signals) - len(as_one["signals"])) <= 10

    design = np.column_stack([X[:, [s["index"] for s in signals]], np.ones(len(y))])
    effects, (rss,), *_ = np.linalg.lstsq(design, y)
    errors = np.sqrt(rss / (len(y) - len(effects)) * np.diag(np.linalg.inv(design.T @ design)))
    found, own_errors = np.array([[s["effect"], s["se"]] for s in signals]).T
    assert np.std((found - effects[:-1]) / errors[:-1]) < 0.4
    assert np.median(found / effects[:-1]) == pytest.approx(1, abs=0.03)
    assert np.median(own_errors / errors[:-1]) == pytest.approx(1, abs=0.04)

    p_values = [s["p_value"] for s in signals]
    assert p_values == sorted(p_values)
    assert p_values[-1] <= 0.1 * len(signals) / X.shape[1]
    assert result["groups"][-1]["p_value"] <= 0.1 * len(result["groups"]) / X.shape[1]


@pytest.mark.long
def test_interruptions_and_resources_change_nothing(monkeypatch):
    monkeypatch.setattr(records, "_MOST_LISTED", 100)
    due, progress = run("--store=whole", "--set=compute.threads=1"), job.Job.progress
    stops = ["Looking for many effects", "Fitting many", "Following stretches", "Finding signals"]
    done_after_a_stop = {}

    def stopping(self, activity, done, total):
        done_after_a_stop.setdefault(activity, done)
        if stops and activity.startswith(stops[0]) and done > total / 3:
            stops.pop(0)
            done_after_a_stop.clear()
            raise SystemExit(137)
        progress(self, activity, done, total)

    monkeypatch.setattr(job.Job, "progress", stopping)
    monkeypatch.setattr(recorder, "SHORTEST_PAUSE", 0)
    monkeypatch.setattr(recorder, "LONGEST_PAUSE", 0)
    command = "run", "config.yaml", "--resume", "--set=compute.memory=220MB"
    for _ in range(4):
        trexflow(*command, status=137)
    assert outline(as_json(*command)) == outline(due)
    assert done_after_a_stop["Finding signals"] > 0
    assert not {"Looking for many effects", "Following stretches"} & set(done_after_a_stop)

    # Long lists of candidates aren't stored, and follow from the steps.
    assert sql("SELECT count(*) FROM experiments WHERE CAST(candidates AS TEXT) = 'null'") > [(0,)]
    rows = as_json("show", "last", "--experiments")["experiments"]
    assert {v["index"] for v in due["selected"]} <= set(rows[-1]["candidates"])
    trexflow("verify", "last", "--replay")
    best = due["signals"][-1]
    shown = as_json("show", "last", "--variable", best["name"])["variable"]
    assert shown["p_value_beside_leads"] == pytest.approx(best["p_value"])


@pytest.mark.long
def test_a_genome_that_is_out_of_order_is_analysed_as_one(monkeypatch):
    change_version(monkeypatch, many_leads=10, stretch_variables=64, stretch_length=1)
    X, _, places, causes = polygenic()
    y = X[:, causes[causes < 320]].sum(axis=1) + np.random.default_rng(0).standard_normal(len(X))

    def stretches(order):
        positions = [places[j] for j in order]
        result = package.select(X[:, order], y, positions=positions, **SELECTOR)
        return result.diagnostics.get("stretches")

    assert stretches(np.arange(320)) > 2
    assert stretches(np.arange(320) * 17 % 320) is None


def cuts_of(loud, positions):
    labels = places_of([(1, at) for at in positions], len(positions))
    x = UnstoredVariables(ArrayMatrix(np.zeros((len(positions), 9))), 9, labels=labels)
    places = Analysed(x, Samples(np.arange(9), np.zeros(9))).genome
    spans = cut(places, Chromosome("1", range(len(positions))), loud, VERSIONS[NEWEST])
    assert [j for span in spans for j in span] == list(range(len(positions)))
    return [span.start for span in spans[1:]]


def test_a_chromosome_is_cut_only_where_it_is_quiet():
    everyone = np.arange(4000)
    loud = np.setdiff1d(everyone, np.r_[600:620, 900:1000, 2500:2510, 3000:3040])
    assert cuts_of(loud, 5000 * everyone + 1) == [950, 3020]
    assert cuts_of(everyone, 5000 * everyone + 1) == []
    assert cuts_of(loud, 100 * everyone + 1) == []  # it is shorter than LD may reach


def test_dummies_arrive_on_a_still_path_as_often_as_they_beat_its_lowest_level():
    space, levels = Space(200), np.array([0.3, 0.2, 0.25, 0.15, 0.1])
    masses, counts = space.share_reaching(levels), []
    for k in range(300):
        arrivals = StillArrivals(Lazy(0, 50, space), 500, k)
        arrivals.reveal(levels, masses, np.ones(6), 2)
        first = list(arrivals.found)
        arrivals.reveal(levels, masses, np.ones(6), 500)
        assert arrivals.found[: len(first)] == first
        assert arrivals.steps_known == 5
        counts.append(np.bincount([arrival.step for arrival in arrivals.found], minlength=5))
    due = 500 * np.maximum.accumulate(masses)
    assert (np.abs(np.cumsum(counts, axis=1).mean(axis=0) - due) < 4 * (due / 300) ** 0.5).all()


@pytest.mark.long
def test_loco_in_a_large_cohort_takes_out_small_effects_and_keeps_null_tests_true():
    """Every variant of chromosomes 1 to 6 acts a little. The seventh has one cause."""
    (X, places), rng = genome(n=3200, p=6400, chromosomes=8), np.random.default_rng(2)
    background = X[:, :4800] @ rng.standard_normal(4800)
    y = 2 * background / background.std() + 0.35 * X[:, 5000] + rng.standard_normal(len(X))
    tests = {}
    for model in ("true", "loco"):
        path = config(data=bed_data(X, y, places), selector=SELECTOR | {"max_t": 3})
        result = as_json("run", path, f"--set=data.relatedness={model}")
        trexflow("export", "last", "--associations", "-o", f"{model}.tsv")
        tests[model] = pd.read_csv(f"{model}.tsv", sep="\t")
    errors = [tests[model].standard_error[5000] for model in ("loco", "true")]
    assert errors[0] < 0.75 * errors[1]
    assert abs(tests["loco"].beta[5000] - 0.35) < 3 * errors[0]
    null = tests["loco"][5008:]
    assert np.mean((null.beta / null.standard_error) ** 2) == pytest.approx(1, abs=0.2)
    assert stats.kstest(null.p_value[::8], "uniform").pvalue > 0.01
    assert any(m["index"] == 5000 for signal in result["signals"] for m in signal["members"])
