"""Effects in the field's units, the leads against y, and what the methods paragraph names."""

import html
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import QUICK, run, trexflow
from helpers import families, read_counts, regression

import trexflow as package

GREEDY = QUICK | {"solver": "greedy"}


def test_figures_per_deviation_are_those_of_standardised_variables():
    X, y = regression(n=300, p=40, snr=1)
    scaled = package.select(X * np.geomspace(1e-9, 1e9, 40), y > 0, **GREEDY)
    standard = package.select(X / X.std(axis=0, ddof=1), y > 0, **GREEDY)
    for name in ("effect", "se", "odds_ratio", "odds_ratio_low", "odds_ratio_high"):
        due = [getattr(signal, name) for signal in standard.signals]
        assert [getattr(s, f"{name}_per_sd") for s in scaled.signals] == pytest.approx(due)
    assert str(scaled) == str(standard)
    assert "per standard deviation of the lead" in str(scaled)


def test_alleles_and_indicators_keep_their_own_unit():
    assert "per unit of the lead" in str(package.select(*families(), **GREEDY))
    X, y = regression(n=200, p=40)
    X[:, 0] = X[:, 0] > 0
    lines = {
        line.split()[0]: line.split()
        for line in str(package.select(X, y, **GREEDY)).splitlines()
        if line
    }
    assert ("unit" in lines["x0"], "SD" in lines["x10"]) == (True, True)


def test_after_a_logarithm_an_effect_is_that_of_a_doubling():
    X = np.random.default_rng(0).lognormal(10, 1, (100, 30))
    result = package.select(
        X, 3 * np.log2(X[:, 4]) + np.arange(100) % 2 / 100, transform="log", **GREEDY
    )
    assert result.signals[0].effect == pytest.approx(3, abs=0.01)
    assert "per doubling of the lead" in str(result)


def test_a_printed_result_has_the_rows_of_the_command_line():
    X, y = regression(n=200, p=40)
    np.save("x.npy", X)
    np.save("y.npy", y > 0)
    run({"x": "x.npy", "y": "y.npy"}, **GREEDY)
    shown = " ".join(trexflow("show", "last").stdout.split())
    headline, table, _ = str(package.select(X, y > 0, **GREEDY)).split("\n\n")
    assert headline.removesuffix(".") in shown
    assert len(table.splitlines()) > 3
    assert all(" ".join(line.split()[:8]) in shown for line in table.splitlines())


@pytest.mark.long
def test_the_report_names_all_that_was_done_and_plots_each_lead_by_class():
    X, y = read_counts(n=200)
    X[::7, 20] = np.nan
    pd.DataFrame(X).add_prefix("g").add_prefix("s", axis=0).to_csv("x.csv", index_label="id")
    sheet = pd.DataFrame({"state": np.where(y > np.median(y), "<ill>", "control")})
    sheet.add_prefix("s", axis=0).to_csv("y.csv", index_label="id")
    sheet = pd.DataFrame({"age": np.arange(200) % 37, "site": list("abcd") * 50})
    sheet.add_prefix("s", axis=0).to_csv("z.csv", index_label="id")
    data = {"x": "x.csv", "y": "y.csv", "covariates": "z.csv", "adjust_for": "depth"}
    data |= {"transform": "log_cpm", "missing": "minimum", "filter": {"detected": 0.25}}
    signals = run(data, **GREEDY)["signals"]
    trexflow("report", "last", "-o", "report.html")
    page = Path("report.html").read_text()
    assert "<ill>" not in page
    assert page.count('aria-label="The lead against y.') == len(signals) > 1
    for words in (
        "The outcome was state: <ill> against control.",
        "Covariates (age, site) were projected out.",
        "log total was projected out",
        "other than zero in under 25% of the samples were removed",
        "replaced by their variable's minimum",
        "trimmed mean of M-values",
        "per doubling of the lead",
    ):
        assert words in html.unescape(page)
    trexflow("export", "last", "--figure", "lead-1", "-o", "lead.svg")
    figure = html.unescape(Path("lead.svg").read_text())
    assert all(words in figure for words in ("<ill>", "control", "n = 100", "(log₂ CPM)"))
