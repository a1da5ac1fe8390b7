"""Scans of the rounded copy miss nothing, and a run that reads it has the same result."""

from pathlib import Path

import numpy as np
import pytest
from commands import QUICK, STORE, as_json, config, flip_a_byte, refusal, trexflow
from hard_designs import DESIGNS
from helpers import posed, regression

from trexflow.compute import tuning
from trexflow.compute.records import ArrayMatrix
from trexflow.method.variables import rounded
from trexflow.store.files import dataset_writer, feather


@pytest.mark.parametrize("covariates", [0, 2])
@pytest.mark.parametrize("design", DESIGNS)
def test_products_are_within_their_stated_error(design, covariates):
    X, y = regression(n=70)
    X, rng = design(np.random.default_rng(0), X), np.random.default_rng(1)
    variables = posed(X, y, rng.normal(size=(70, covariates))).variables
    copy = rounded.round_off(variables.raw, variables.summaries, variables.span)
    variables.rounded = rounded.Rounded("copy", *map(ArrayMatrix, copy))
    kept = variables.kept(variables.span)
    columns = variables.columns(kept)
    # The worst vector for a column is along its own rounding error.
    vectors = variables.space.standardise((copy[0] * copy[1])[kept] - columns)
    ids, products, errors = map(
        np.concatenate, zip(*variables.times(vectors)(variables.span), strict=True)
    )
    assert ids.tolist() == kept.tolist()
    assert (np.abs(products - columns @ vectors.T) <= errors[:, None]).all()
    assert np.median(errors) < 0.02


@pytest.fixture
def data(monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 80_000)
    X, y = regression(n=90, p=1500, rho=0.5)
    X[np.random.default_rng(0).random(X.shape) < 0.01] = np.nan
    np.save("x.npy", X)
    np.save("y.npy", y)
    return {"x": "x.npy", "y": "y.npy", "missing": "mean"}


@pytest.mark.parametrize(("solver", "mixed"), [("lar", False), ("greedy", False), ("greedy", True)])
@pytest.mark.long
def test_a_run_reads_the_dataset_only_a_record_at_a_time(data, solver, mixed, monkeypatch):
    selector = {"solver": solver, "fdr": 0.3, "experiments": 4, "max_t": 4}
    path = config(data=data | {"relatedness": mixed}, selector=selector, compute={"memory": "2MB"})
    expected = as_json("run", path)
    monkeypatch.setattr(rounded, "FEWEST_ENTRIES", 0)
    monkeypatch.setattr(tuning, "WORTH_COMPILING", 0)  # and the compiled dummies
    trexflow("import", path)
    opened, open_file = set(), feather.File.__init__
    monkeypatch.setattr(
        feather.File,
        "__init__",
        lambda s, p, **k: (opened.add(p.name[:13]), open_file(s, p, **k))[1],
    )
    result = as_json("run", path)
    assert result["result_digest"] == expected["result_digest"]
    assert result["signals"] == expected["signals"] != []
    assert "rounded-00000" in opened
    assert mixed or {name for name in opened if "values" in name} == {"values-000000"}
    trexflow("gc")
    trexflow("verify", "last", "--replay")
    assert list(STORE.glob("rounded/*/rounded-*"))


@pytest.mark.parametrize("rule", ["ar1", "equi"])
@pytest.mark.long
def test_work_on_every_variable_is_the_same_beside_a_rounded_copy(data, rule, monkeypatch):
    monkeypatch.setattr(dataset_writer, "FILE_BYTES", 400_000)
    path = config(data=data, selector=QUICK | {"dependence": rule})
    expected = as_json("run", path)
    monkeypatch.setattr(rounded, "FEWEST_ENTRIES", 0)
    result = as_json("run", path, "--store", "other")
    assert list(Path("other").glob("rounded/*/rounded-*"))
    assert result["result_digest"] == expected["result_digest"]
    assert result["correlation_level"] == pytest.approx(expected["correlation_level"])


def test_a_damaged_record_is_never_used(data, monkeypatch):
    monkeypatch.setattr(rounded, "FEWEST_ENTRIES", 0)
    path = config(data=data, compute={"memory": "2MB"})
    lead = max(signal["index"] for signal in as_json("run", path)["signals"])
    number, row = divmod(lead, 80_000 // 720)
    (file,) = STORE.glob(f"datasets/*/values-{number:06d}-*")
    flip_a_byte(file, feather.start_of_values(file) + 720 * row)
    assert number > 0
    assert f"{file.name} is damaged" in refusal("run", path, status=1)
