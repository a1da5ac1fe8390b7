"""What version 2 corrects: lone effects, and noise whose variance differs between samples."""

import numpy as np
import pytest
from commands import as_json, config, long
from commands import trexflow as command
from helpers import batches, regression

import trexflow


def lone_cause():
    return regression(n=200, p=300, active=1, snr=2)


@pytest.mark.parametrize("fdr", [0.1, 0.001, *long(0.05, 0.01)])
@pytest.mark.parametrize("dummies", ["s1", "s2", "iid", "lazy"])
def test_a_lone_strong_cause_is_found_at_any_target(dummies, fdr):
    result = trexflow.select(*lone_cause(), solver="greedy", dummies=dummies, fdr=fdr)
    assert [signal.index for signal in result.signals] == [0]
    assert result.fdp_estimate <= fdr


@pytest.mark.long
def test_version_1_misses_it_and_lar_says_that_it_cannot_reach_the_target():
    assert not trexflow.select(*lone_cause(), solver="greedy", fdr=0.05, version=1).signals
    new, old = (trexflow.select(*lone_cause(), fdr=0.05, version=v) for v in (2, 1))
    assert (new.signals, new.result_digest) == ([], old.result_digest)
    (warning,) = new.warnings
    assert "1 variable had every vote" in warning
    assert "max_dummy_factor=20" in warning
    assert trexflow.select(*lone_cause(), fdr=0.05, max_dummy_factor=20, dummies="lazy").signals


@pytest.mark.long
def test_a_stored_run_says_that_lazy_dummies_stood_in_and_still_exports_its_own():
    for name, values in zip("xy", lone_cause(), strict=True):
        np.save(f"{name}.npy", values)
    selector = {"solver": "greedy", "fdr": 0.01, "experiments": 4}
    result = as_json("run", config(data={"x": "x.npy", "y": "y.npy"}, selector=selector))
    assert (result["dummies"], result["num_dummies"]) == ("lazy", 300_000)
    assert any("stood in for s1 ones: the search for few" in note for note in result["notes"])
    command("verify", "last", "--replay")
    command("report", "last", "-o", "report.html")
    command("export", "last", "--dummies", 1, "-o", "dummies.npy")
    assert np.load("dummies.npy").shape == (200, 3000)
    assert len(as_json("reselect", "last", "--fdr", 0.001)["signals"]) == 1


@pytest.mark.parametrize(
    ("design", "is_named"),
    [
        ({}, False),
        ({"gaps": True}, False),
        ({"cases": True}, True),
        ({"cases": True, "gaps": True}, False),
    ],
    ids=str,
)
@pytest.mark.long
def test_unequal_variance_gives_false_signals_by_version_1_alone(design, is_named):
    found = {1: 0, 2: 0}
    for seed in range(8):
        X, y, in_batch = batches(seed, n=600, p=1000, **design)
        settings = {"solver": "greedy", "experiments": 6, "missing": "mean", "dummies": "lazy"}
        settings["covariates"] = in_batch if is_named else None
        for version in found:
            found[version] += bool(trexflow.select(X, y, version=version, **settings).signals)
    assert found[1] >= 5 > 2 >= found[2]


def test_a_true_effect_in_the_noisy_batch_is_still_found():
    X, y, _ = batches(gaps=True)
    result = trexflow.select(
        X, y + 3 * np.nan_to_num(X[:, 4] - 0.7), missing="mean", solver="greedy"
    )
    assert [signal.index for signal in result.signals] == [4]


def test_missing_values_are_blamed_where_they_explain_it_and_not_ancestry():
    X, y, _ = batches(gaps=True)
    text = " ".join(trexflow.select(X, y, missing="mean", experiments=6).warnings)
    assert "y varies most in the samples that have" in text
    assert "ancestry" not in text


@pytest.mark.long
def test_in_a_table_a_hidden_factor_is_not_called_ancestry():
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((300, 1))
    X = 0.3 * factor + rng.standard_normal((300, 1000))
    result = trexflow.select(X, 0.4 * factor[:, 0] + rng.standard_normal(300), solver="greedy")
    (warning,) = result.warnings
    assert "A batch or another factor" in warning
    assert "ancestry" not in warning.lower()
