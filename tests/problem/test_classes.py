"""Which labels are compared, which way round, and covariates that give y away."""

import warnings

import numpy as np
import pandas as pd
import pytest
from commands import as_json, config, refusal, trexflow
from scipy import stats

import trexflow as package

RNG = np.random.default_rng(0)
CLASS = np.arange(120) % 3
X = RNG.standard_normal((120, 40)) + 3 * (CLASS[:, None] == np.arange(40))
LABELS = np.array(["EWS", "BL", "NB"])[CLASS]


def table(y, covariates=None, selector=(), study=None, **keys):
    columns = pd.DataFrame(X).add_prefix("g").assign(y=y, **covariates or {})
    columns.to_csv("x.csv", index=False)
    data = {"x": "x.csv", "y": {"column": "y", **keys}}
    data["covariates"] = covariates and {"columns": list(covariates)}
    return config(data=data, selector={"solver": "greedy", **dict(selector)}, study=study)


def effect_of_first(result):
    return next(signal["effect"] for signal in result["signals"] if signal["name"] == "g0")


def warned(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = package.select(*arguments, solver="greedy", **options)
    return result, " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("case", "control"),
    [
        ("AD", "Control"),
        ("Crohn", "healthy control"),
        ("Primary Tumor", "Solid Tissue Normal"),
        ("infected", "uninfected"),
        ("Smoker", "non-smoker"),
        ("KO", "WT"),
        ("case", "other"),
    ],
)
@pytest.mark.long
def test_a_label_that_reads_like_a_control_is_coded_0(case, control):
    y = np.where(CLASS == 0, case, control)
    result = as_json("run", table(y))
    assert effect_of_first(result) > 0
    assert not result["warnings"]
    in_python, said = warned(X, y)
    assert in_python.signals[0].odds_ratio > 1
    assert not said


@pytest.mark.long
def test_labels_that_do_not_show_the_case_are_a_warning_until_it_is_named():
    y = np.where(CLASS == 0, "A", "B")
    assert "add case: B or case: A" in as_json("run", table(y))["warnings"][0]
    assert "case='A'" in warned(X, y)[1]
    for keys in ({"case": "a"}, {"control": "B"}):
        result = as_json("run", table(y, **keys))
        assert effect_of_first(result) > 0
        assert not result["warnings"]


def test_version_1_keeps_its_coding_and_warns():
    result = as_json("run", table(np.where(CLASS == 0, "AD", "Control"), selector={"version": 1}))
    assert effect_of_first(result) < 0
    assert "Control is coded 1" in result["warnings"][0]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"case": "EWS"}, [1, 0, 0]),
        ({"case": ["EWS", "NB"]}, [1, 0, 1]),
        ({"control": "NB"}, [1, 1, 0]),
        ({"case": "EWS", "control": "NB"}, [1, np.nan, 0]),
    ],
)
@pytest.mark.long
def test_case_and_control_pick_the_labels_to_compare(keys, expected):
    y = np.array(expected)[CLASS]
    plain = package.select(X[y == y], y[y == y], solver="greedy")
    result, in_python = as_json("run", table(LABELS, **keys)), warned(X, LABELS, **keys)[0]
    assert result["result_digest"] == in_python.result_digest == plain.result_digest
    assert result["signals"][0]["effect"] == pytest.approx(plain.signals[0].effect)
    assert sum(row["count"] for row in result["left_out"]) == np.isnan(y).sum()


def test_labels_that_y_lacks_are_refused():
    assert "Did you mean 'EWS'?" in refusal("run", table(LABELS, case="EW"))
    assert "both a case and a control" in refusal("run", table(LABELS, case="NB", control="nb"))
    assert "trexflow study" in refusal("run", table(LABELS))


@pytest.mark.parametrize("study", [None, {"responses": "y"}])
@pytest.mark.long
def test_a_study_compares_each_class_with_the_rest_whatever_its_name(study):
    def leads(y, **keys):
        responses = as_json("study", table(y, study=study, **keys))["responses"]
        names = (each["response"].removeprefix("y=") for each in responses)
        return dict(zip(names, ([s["name"] for s in r["signals"]] for r in responses), strict=True))

    coded = leads(np.array([3, 1, 2])[CLASS], categorical=True)
    named = leads(LABELS)
    assert [coded[code] for code in "312"] == [named[label] for label in ("EWS", "BL", "NB")]
    assert [named[label][0] for label in ("EWS", "BL", "NB")] == ["g0", "g1", "g2"]
    assert as_json("show", "last", "--response", "BL")["signals"][0]["odds_ratio"] > 1
    trexflow("report", "last", "-o", "report.html")
    trexflow("verify", "last", "--replay")


def test_a_few_whole_numbers_are_noted_to_be_a_quantity():
    notes = " ".join(as_json("run", table(CLASS + 1))["notes"])
    assert "taken as a quantity" in notes
    assert "categorical: true" in notes


WEIGHT = 70 + 3 * X[:, 5] + RNG.standard_normal(120)


@pytest.mark.parametrize(
    ("y", "copy"),
    [
        (WEIGHT, (WEIGHT * 2.2).round(1)),
        (np.exp(WEIGHT / 2), WEIGHT),
        (1 * (WEIGHT > 71), WEIGHT),
    ],
)
@pytest.mark.long
def test_a_covariate_that_gives_y_away_is_named(y, copy):
    covariates = {"age": RNG.integers(20, 80, 120), "again": copy}
    said = " ".join(as_json("run", table(y, covariates))["warnings"])
    for text in (said, warned(X, y, covariates=pd.DataFrame(covariates))[1]):
        assert "covariate again explains nearly all of y" in text
        assert "covariate age" not in text


def test_covariates_may_give_y_away_together_but_a_strong_one_is_no_fault():
    parts = {"fat": WEIGHT - 3 * X[:, 6], "lean": (3 * X[:, 6]).round(1)}
    assert "'fat', 'lean' together" in warned(X, WEIGHT, covariates=pd.DataFrame(parts))[1]
    assert "nearly all" not in warned(X, WEIGHT, covariates=WEIGHT + 1.2 * X[:, 6])[1]


@pytest.mark.long
def test_variables_that_are_significant_alone_are_counted_and_get_q_values():
    y = RNG.standard_normal(100)
    genes = RNG.standard_normal((100, 300)) + np.outer(y, np.arange(300) < 90)
    y[:] = genes[:, 0] + 0.3 * RNG.standard_normal(100)
    np.save("x.npy", genes)
    np.save("y.npy", y)
    shown = trexflow(
        "run", config(data={"x": "x.npy", "y": "y.npy"}, selector={"solver": "greedy"})
    )
    q = stats.false_discovery_control([stats.pearsonr(gene, y).pvalue for gene in genes.T])
    assert f"{(q <= 0.1).sum()} variables pass Benjamini-Hochberg" in " ".join(shown.stdout.split())
    trexflow("export", "last", "--associations", "-o", "tests.csv")
    assert pd.read_csv("tests.csv")["q_value"].tolist() == pytest.approx(q, rel=1e-5)
    assert "Benjamini" not in trexflow("run", table(WEIGHT)).stdout
