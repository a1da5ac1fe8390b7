"""A time to an event, through the command line and from Python."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import as_json, bed_data, config, long, refusal, run, trexflow
from helpers import siblings, survival

import trexflow as package

X, Y, AGE = survival()
GREEDY = {"solver": "greedy", "fdr": 0.1}
FILE = {"file": "pheno.csv", "time": "months", "event": "died"}


def data(y=FILE, **columns):
    table = {"IID": [f"s{i}" for i in range(len(X))], "months": Y["time"], "died": 1 * Y["event"]}
    pd.DataFrame(table | {"age": AGE} | columns)[::-1].to_csv("pheno.csv", index=False)
    return bed_data(X, AGE) | {"y": y, "covariates": {"file": "pheno.csv", "columns": "age"}}


def stored(data, command="run", **sections):
    return as_json(command, config(data=data, selector=GREEDY, **sections))


def ratios(signals):
    return {signal["name"]: pytest.approx(signal["hazard_ratio"]) for signal in signals}


def in_python(y=Y, **options):
    result = package.select(X, y, covariates=AGE, **GREEDY, **options)
    return {f"v{signal.index}": signal.hazard_ratio for signal in result.signals}


@pytest.mark.long
def test_a_run_shows_exports_draws_and_verifies_its_hazard_ratios():
    result = stored(data())
    assert ratios(result["signals"]) == in_python()
    assert set(in_python()) == {"v0", "v1", "v2"}
    assert f"{Y['event'].sum()} samples had one (died is 1)" in " ".join(result["notes"])
    assert "hazard ratio (95%)" in trexflow("show", "last").stdout
    assert package.resume("last").signals[0].hazard_ratio == result["signals"][0]["hazard_ratio"]
    trexflow("verify", "last", "--replay")

    trexflow("export", "last", "--signals", "-o", "signals.csv")
    assert (pd.read_csv("signals.csv")["hazard_ratio_low"] > 1).all()
    trexflow("export", "last", "--associations", "-o", "tests.csv")
    tests = pd.read_csv("tests.csv")
    assert set(tests.nsmallest(3, "p_value")["name"]) == {"v0", "v1", "v2"}
    assert tests["beta"][:3].tolist() == pytest.approx([0.6] * 3, abs=0.3)
    trexflow("report", "last", "-o", "report.html")
    page, carriers = Path("report.html").read_text(), X[:, 0] == 1
    assert f"1 × A: {Y['event'][carriers].sum()} events in {carriers.sum()}" in page
    assert "martingale" in page


@pytest.mark.parametrize(
    ("censored", "event"),
    [
        (1, 2),
        ("Alive", "Dead"),
        *long(("FALSE", "TRUE"), ("0:LIVING", "1:DECEASED"), ("no", "yes")),
    ],
)
def test_events_may_be_written_as_registries_write_them(censored, event):
    result = stored(data(died=np.where(Y["event"], event, censored)))
    assert ratios(result["signals"]) == in_python()
    assert not result["warnings"]


@pytest.mark.long
def test_case_says_which_values_are_events():
    cause = np.where(Y["event"], 1 + np.arange(len(X)) % 2, 0)
    assert "should have two values" in refusal("run", config(data=data(died=cause)))
    result = stored(data(FILE | {"case": [1, 2]}, died=cause))
    assert (
        ratios(result["signals"]) == in_python() == in_python(Y["time"], event=cause, case=[1, 2])
    )

    flipped = data(FILE | {"event": "CNSR"}, CNSR=1 * ~Y["event"])
    assert "marks censoring" in stored(flipped)["warnings"][0]
    flipped["y"]["case"] = 0
    assert ratios(stored(flipped)["signals"]) == in_python()


def test_a_plink_file_does_not_lose_its_censored_samples():
    given = data(FILE | {"case": 2}, died=np.where(Y["event"], 2, np.arange(len(X)) % 2))
    table = pd.read_csv("pheno.csv")
    table.insert(0, "FID", table["IID"].str.replace("s", "f"))
    table.to_csv("pheno.csv", index=False)
    assert stored(given)["n"] == len(X)


@pytest.mark.parametrize(
    ("y", "columns", "words"),
    [
        (FILE, {"months": np.r_[-2, Y["time"][1:]]}, "line 301, column 'months': the time -2 is"),
        (FILE, {"died": 1 * (np.arange(len(X)) < 3)}, "'died': there are too few events: 3 in 300"),
        (FILE, {"died": 0}, "too few events: 0"),
        (FILE, {"months": "2020-01-05"}, "subtract any dates"),
        (FILE | {"time": "died", "event": "months"}, {}, "aren't swapped"),
        (FILE | {"event": None}, {}, "Add event: NAME"),
        (FILE | {"time": None}, {}, "Add time: NAME"),
        (FILE | {"transform": "log"}, {}, "no column or transform"),
    ],
)
def test_a_faulty_outcome_is_refused_with_its_cause(y, columns, words):
    assert words in refusal("run", config(data=data(y, **columns)))


@pytest.mark.long
def test_python_takes_each_usual_form():
    records = np.array(list(zip(Y["event"], Y["time"], strict=True)), [("cens", "?"), ("t", "f8")])
    expected = in_python()
    assert in_python(records) == in_python(pd.DataFrame(Y).astype(float)) == expected
    assert in_python(Y["time"], event=np.where(Y["event"], "dead", "alive")) == expected
    selector = package.TRexSelector(**GREEDY).fit(X, records, covariates=AGE)
    assert {f"v{s.index}": s.hazard_ratio for s in selector.result_.signals} == expected
    assert "hazard_ratio_high" in selector.result_.to_frame()

    whole = pd.DataFrame(X).add_prefix("v").assign(**Y)
    assert "X has a column 'time', like y" in package.select(whole, whole[list(Y)]).warnings[0]

    gaps = pd.DataFrame(Y).assign(time=np.r_[np.nan, Y["time"][1:]])
    assert package.select(X, gaps, **GREEDY).n == len(X) - 1
    for y, words in (
        (Y | {"time": -Y["time"]}, "can't be negative"),
        (Y | {"event": np.arange(len(X)) % 3}, "two values"),
        (Y | {"event": np.arange(len(X)) < 2}, "too few events"),
        (np.column_stack(list(Y.values())), "For a time to an event"),
    ):
        with pytest.raises(package.InputError, match=words):
            package.select(X, y)


@pytest.mark.long
def test_a_study_takes_several_endpoints_and_numbers_together():
    later = survival(distinct_times=5)[1]
    given = data(
        {"file": "pheno.csv"},
        years=later["time"],
        relapse=later["event"],
        bmi=X[:, 7] + np.sin(AGE),
    )
    endpoints = [{"time": "months", "event": "died"}, {"time": "years", "event": "relapse"}]
    study = stored(given, "study", study={"responses": [*endpoints, "bmi"]})
    found = {each["response"]: each["signals"] for each in study["responses"]}
    assert ratios(found["died"]) == in_python()
    assert ratios(found["relapse"]) == in_python(later)
    assert [(s["name"], s["hazard_ratio"]) for s in found["bmi"]][0] == ("v7", None)
    trexflow("report", "last", "--response", "relapse", "-o", "report.html")
    trexflow("verify", "last")

    given["y"]["time"] = "months"
    study = stored(given, "study", study={"responses": "all"})
    assert [each["response"] for each in study["responses"]] == ["died", "relapse"]


@pytest.mark.long
def test_check_plants_causes_under_the_real_censoring():
    check = stored(data(), "check", check={"trials": 4, "active": 2})
    assert check["signals"]["power"] == 1
    assert set(check["scenarios"]) >= {"null", "own_variance", "background"}
    trexflow("verify", "last")


@pytest.mark.parametrize("key", ["relatedness", "blocks"])
@pytest.mark.long
def test_families_are_allowed_for(key):
    G, liability, family = siblings(p=600)
    times = np.random.default_rng(0).exponential(np.exp(-1.5 * liability))
    end = np.quantile(times, 0.8)
    y, names = {"time": np.minimum(times, end), "event": times <= end}, {"time": "time"}
    pd.DataFrame(y | {"family": family}).to_csv("pheno.csv", index=False)
    given = bed_data(G, times) | {"y": names | {"file": "pheno.csv", "event": "event"}}
    given[key] = key == "relatedness" or {"file": "pheno.csv", "column": "family"}
    result = run(given | {"groups": False}, solver="greedy")
    assert result["heritability"] or result["blocks"]["explained"] > 0.1
    assert {s["name"] for s in result["signals"] if s["hazard_ratio"] > 1} >= {"v0", "v50", "v100"}
    trexflow("verify", "last", "--replay")


def test_replicates_share_their_subjects_outcome():
    twice = {key: values.repeat(2) for key, values in Y.items()}
    result = package.select(
        X.repeat(2, axis=0), twice, covariates=AGE.repeat(2), blocks=np.arange(600) // 2, **GREEDY
    )
    assert {f"v{s.index}": s.hazard_ratio for s in result.signals} == pytest.approx(in_python())


@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [
        ("censored", "TRUE", "FALSE"),
        ("alive", "Yes", "No"),
        ("event_free", "Y", "N"),
        ("cens", 1, 0),
    ],
)
@pytest.mark.long
def test_a_column_that_may_mark_censoring_is_warned_of_however_it_is_written(name, yes, no):
    given = data(FILE | {"event": name}, **{name: np.where(Y["event"], no, yes)})
    assert "marks censoring" in stored(given)["warnings"][0]
    given["y"]["case"] = no
    result = stored(given)
    assert ratios(result["signals"]) == in_python()
    assert not result["warnings"]


def test_labels_that_name_the_event_need_no_such_warning():
    given = data(FILE | {"event": "censoring"}, censoring=np.where(Y["event"], "dead", "censored"))
    assert not stored(given)["warnings"]


def test_python_warns_of_booleans_that_may_mark_censoring():
    y = pd.DataFrame({"months": Y["time"], "censored": ~Y["event"]})
    with pytest.warns(package.TrexflowWarning, match="case=False"):
        package.select(X, y, covariates=AGE, **GREEDY)
    assert in_python(y, case=False) == in_python()
