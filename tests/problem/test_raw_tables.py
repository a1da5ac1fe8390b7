"""What `init`, a run and `check` make of counts, proportions and intensities."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from commands import QUICK, as_json, config, trexflow
from helpers import read_counts

import trexflow as package

GREEDY = QUICK | {"solver": "greedy"}
N, P = 200, 60


def below_a_limit(values, axis=0):
    return np.where(values < np.quantile(values, 0.3, axis=axis), np.nan, values)


def table(kind):
    rng = np.random.default_rng(0)
    normal, counts = rng.normal(size=(N, P)), read_counts(n=N, p=P)[0]
    intensities, gaps = np.exp(normal / 2 + rng.normal(14, 2, P)), rng.random((N, P)) < 0.1
    return {
        "counts": counts,
        "sparse counts": read_counts(n=N, p=P, reads=200)[0],
        "proportions": counts / counts.sum(axis=1, keepdims=True),
        "percentages": (100 * counts / counts.sum(axis=1, keepdims=True)).round(2),
        "intensities": intensities,
        "whole intensities": below_a_limit(intensities.round(), None),
        "intensities with gaps at random": np.where(gaps, np.nan, intensities),
        "logarithms below a limit": below_a_limit(np.log2(intensities)),
        "logarithms of counts": np.log2(counts + 1),
        "normal": normal,
        "normal with gaps": np.where(gaps, np.nan, normal),
        "heights": (170 + 10 * normal).round(),
        "scores": rng.integers(1, 8, (N, P)),
        "methylation": rng.beta(0.5, 3, (N, P)),
        "genotypes": np.where(gaps, np.nan, rng.binomial(2, 0.1, (N, P))),
        "dosages": np.clip(rng.binomial(2, 0.1, (N, P)) + normal / 10, 0, 2),
        "mutations": rng.random((N, P)) < 0.05,
        "mutations and titres": np.where(np.arange(P) < 3, intensities / 1e4, gaps),
    }[kind].astype(float)


def files(X, y):
    np.save("x.npy", X)
    np.save("y.npy", y)
    return {"x": "x.npy", "y": "y.npy"}


@pytest.mark.parametrize(
    ("kind", "transform", "missing"),
    [
        ("counts", "log_cpm", None),
        ("sparse counts", "log_cpm", None),
        ("proportions", "clr", None),
        ("percentages", "clr", None),
        ("intensities", "log", None),
        ("whole intensities", "log", "minimum"),
        ("intensities with gaps at random", "log", "mean"),
        ("logarithms below a limit", None, "minimum"),
        ("normal with gaps", None, "mean"),
        ("genotypes", None, "mean"),
        *((kind, None, None) for kind in ("logarithms of counts", "normal", "heights", "scores")),
        *((kind, None, None) for kind in ("methylation", "dosages", "mutations")),
        ("mutations and titres", None, None),
    ],
)
def test_init_proposes_what_a_run_would_warn_of(kind, transform, missing):
    X, y = table(kind), np.random.default_rng(1).normal(size=N)
    files(X, y)
    trexflow("init", "--x", "x.npy", "--y", "y.npy", "-o", "c.yaml")
    data = yaml.safe_load(Path("c.yaml").read_text())["data"]
    assert (data.get("transform"), data.get("missing")) == (transform, missing)
    assert "filter" in data if kind == "sparse counts" else transform or "filter" not in data
    warned = " ".join(package.select(X, y, missing="mean", **GREEDY).warnings)
    assert f'Set transform="{transform}"' in warned if transform else "transform" not in warned
    assert ('missing="minimum"' in warned) == (missing == "minimum")


def test_none_says_that_x_is_meant_as_it_is():
    X, y = read_counts()
    plain, meant = (package.select(X, y, transform=name, **GREEDY) for name in (None, "none"))
    assert plain.result_digest == meant.result_digest
    assert ["raw counts" in str(result.warnings) for result in (plain, meant)] == [True, False]


def thinned():
    X, y = read_counts(n=N, reads=50_000)[0].astype(int), np.arange(N) % 2
    return np.random.default_rng(0).binomial(X, np.where(y, 0.4, 1)[:, None]), y


def test_a_difference_in_depth_is_no_signal_after_log_cpm_and_is_warned_of_until_adjusted_for():
    X, y = thinned()
    raw, scaled, adjusted = (
        package.select(X, y, solver="greedy", **keys)
        for keys in ({}, {"transform": "log_cpm"}, {"transform": "log_cpm", "adjust_for": "depth"})
    )
    assert (bool(raw.signals), scaled.signals, adjusted.signals) == (True, [], [])
    assert all("adjust_for=['depth']" in " ".join(each.warnings) for each in (raw, scaled))
    assert adjusted.warnings == ()


def test_a_y_that_follows_the_gaps_is_warned_of_but_not_for_genotypes():
    rng, y = np.random.default_rng(0), np.arange(N) % 2
    gaps = rng.random((N, P)) < np.where(y, 0.2, 0.1)[:, None]

    def is_warned(kind, **keys):
        X = np.where(gaps, np.nan, table(kind))
        warnings = package.select(X, y, missing="mean", **keys, **GREEDY).warnings
        return "each sample's share of missing values" in " ".join(warnings)

    assert is_warned("normal")
    assert not is_warned("normal", adjust_for="gaps")
    assert not is_warned("genotypes")
    assert not is_warned("mutations")


def verdict(data, scenario, **check):
    check = {"trials": 20, "scenarios": [scenario]} | check
    return as_json(
        "check", config(data=data, selector={"solver": "greedy"}, check=check), status=None
    )


@pytest.mark.long
def test_check_fails_on_depth_until_its_advice_is_followed():
    data = files(*thinned())
    failed = verdict(data, "depth", trials=5)
    assert not failed["holds"]
    assert "data.transform: log_cpm" in failed["verdict"]
    assert verdict(data | {"transform": "log_cpm"}, "depth", trials=8)["holds"]


@pytest.mark.long
def test_check_fails_on_a_detection_limit_that_is_filled_with_means():
    rng = np.random.default_rng(0)
    whole = rng.normal(size=(600, 10)).repeat(10, axis=1) + 0.7 * rng.normal(size=(600, 100))
    data = files(below_a_limit(whole), rng.normal(size=600))
    failed = verdict(data | {"missing": "mean"}, "detection_limit", active=5, snr=1)
    assert not failed["holds"], failed["verdict"]
    assert "data.missing: minimum" in failed["verdict"]


@pytest.mark.long
def test_check_fails_on_raw_counts_whose_causes_act_by_their_logarithms():
    data = files(*read_counts(n=400, p=100))
    failed = verdict(data, "scale", active=5, snr=2, trials=10)
    assert not failed["holds"]
    assert "data.transform: log_cpm" in failed["verdict"]
