"""Stored signals: shown, exported, explained, listed, verified; and the greedy solver's runs."""

import csv
import json
from pathlib import Path

import pytest
from commands import QUICK, as_json, config, npy_data, refusal, run, sql, table_data, trexflow
from helpers import regression

import trexflow as package
from trexflow.method.solvers.greedy.real_path import RealPath


def members(signal):
    return [member["name"] for member in signal["members"]]


@pytest.mark.parametrize("dummies", ["s1", "s2", "iid", "lazy"])
@pytest.mark.long
def test_a_greedy_run_equals_select_and_replays(dummies):
    selector = {"solver": "greedy", "dummies": dummies, "dummy_factor": 20}
    data = npy_data(p=600, rho=0.9)
    stored = package.run(config(data=data, selector=QUICK | selector, compute={"memory": "1MB"}))
    expected = package.select(*regression(p=600, rho=0.9), **QUICK | selector)
    assert (stored.result_digest, stored.dummies) == (expected.result_digest, dummies)
    assert (
        [(s.index, [m.index for m in s.members]) for s in stored.signals]
        == [(s.index, [m.index for m in s.members]) for s in expected.signals]
        != []
    )
    assert sql("SELECT count(*) FROM experiments") == [(4 * stored.t_stop,)]
    trexflow("verify", "last", "--replay")
    trexflow("report", "last", "-o", "report.html")
    assert "rests on simulation, not on the T-Rex theorem" in Path("report.html").read_text()


def test_signals_head_the_result_and_their_members_can_be_found():
    result = run(table_data(rho=0.99, snr=2), solver="greedy", max_dummy_factor=10)
    printed = trexflow("show", "last").stdout.splitlines()
    assert printed[0].startswith(f"Found {len(result['signals'])} signal")
    first = result["signals"][0]
    assert " ".join(printed[2].split()).startswith("lead effect se p-value set others in the set")
    assert printed[3].split()[5].rstrip(",") in set(members(first)) - {first["name"]}
    assert printed[3].split()[0::4][:2] == [first["name"], str(len(first["members"]))]
    selected = [variable["name"] for variable in result["selected"]]
    member = next(name for name in members(first) if name not in [*selected, first["name"]])
    explained = as_json("show", "last", "--variable", member)["variable"]
    assert (explained["selected"], explained["signal"]) == (False, 1)
    assert f"a member of signal 1, led by {first['name']}" in explained["reason"]
    (listed,) = as_json("list", "--variable", member)
    assert listed["num_signals"] == len(result["signals"])

    trexflow("export", "last", "--signals", "-o", "signals.csv")
    rows = list(csv.DictReader(Path("signals.csv").read_text().splitlines()))
    assert [(row["lead"], row["name"], float(row["probability"])) for row in rows] == [
        (s["name"], m["name"], m["probability"]) for s in result["signals"] for m in s["members"]
    ]
    trexflow("export", "last", "--signals", "-o", "signals.json")
    assert len(json.loads(Path("signals.json").read_text())["table"]) == len(rows)
    trexflow("export", "last", "--signals", "-o", "signals.parquet")


def test_copies_share_a_set_and_a_member_brings_those_pruned_for_it():
    result = run(table_data(rho=0.8, snr=30) | {"prune": {"r": 0.75, "window": 1}})
    (signal,) = [signal for signal in result["signals"] if signal["name"] == "g0"]
    assert {m["name"]: m["pruned_for"] for m in signal["members"]} == {
        "copy": None,
        "g0": None,
        "g1": 0,
    }
    assert [m["probability"] for m in signal["members"]] == pytest.approx(
        [0.5, 0.25, 0.25], abs=0.02
    )


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        ("UPDATE signals SET p_value = p_value / 2 WHERE number = 1", "has p_value ="),
        ("UPDATE signals SET se = se / 2", "has se ="),
        ("DELETE FROM signals WHERE number = 2", "signal 2 ("),
        ("UPDATE members SET name = 'BRCA1' WHERE signal = 1", "has name = BRCA1"),
        ("DELETE FROM members WHERE rank = 2", "member 2 of signal"),
        ("""UPDATE signals SET other_estimates = '{"sd": 7.5}'""", "has sd = 7.5"),
        ("UPDATE results SET diagnostics = NULL", "has diagnostics = None"),
    ],
)
def test_an_edited_signal_is_named(edit, named):
    run(table_data(), solver="greedy")
    assert sql(edit)
    assert named in " ".join(as_json("verify", "last", status=1)["problems"])


@pytest.mark.long
@pytest.mark.parametrize("dummies", ["s1", "lazy"])
def test_reselect_equals_a_fresh_greedy_run_and_reuses_the_path(dummies, monkeypatch):
    data, selector = npy_data(n=100, p=3000), {"solver": "greedy", "dummies": dummies}
    selector |= {"max_dummy_factor": 6, "max_t": 8}
    strict = run(data, fdr=0.05, **selector)
    loose = as_json("reselect", "last", "--fdr", 0.4)
    fresh = run(data, fdr=0.4, **selector)
    assert loose["result_digest"] == fresh["result_digest"] != strict["result_digest"]
    assert list(map(members, loose["signals"])) == list(map(members, fresh["signals"]))
    monkeypatch.delattr(RealPath, "advance")
    again = as_json("reselect", loose["run_id"], "--fdr", 0.05)
    assert again["result_digest"] == strict["result_digest"]


@pytest.mark.long
def test_a_study_scores_the_signals_of_each_solver():
    study = {"trials": 2, "grid": {"selector.solver": ["lar", "greedy"]}}
    data = {"simulate": {"n": 100, "p": 200, "active": 4, "snr": 10}}
    result = as_json("study", config(data=data, study=study, compute={"threads": 1}))
    assert [cell["signals_power"] for cell in result["cells"]] == [1, 1]
    assert "--signals needs a run" in refusal("export", "last", "--signals", "-o", "signals.csv")
