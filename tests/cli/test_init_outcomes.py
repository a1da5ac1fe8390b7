"""`init` decides only what is evident, and asks for the rest."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from cohort import AGE, IDS, SITE, G, N, Y, bed, call, columns, frame, vcf, write
from commands import as_json, bed_data, refusal, trexflow

CAUSES = {"v3", "v11", "v20"}
_rng = np.random.default_rng(1)
TIME, OTHER_TIME = (_rng.exponential(size=(2, N)) * [np.exp(-1.5 * Y), np.ones(N)] + 0.01).round(4)
EVENT, OTHER_EVENT = (_rng.random((2, N)) < 0.8).astype(int)


def init(*arguments):
    """The config's data, and the warnings."""
    Path("c.yaml").unlink(missing_ok=True)
    said = " ".join(trexflow("init", *arguments, "-o", "c.yaml").stdout.split())
    return yaml.safe_load(Path("c.yaml").read_text())["data"], said.partition("Warning: ")[2]


def with_y(*arguments, **named):
    frame().to_csv("x.csv")
    return "--x", "x.csv", "--y", columns("y.tsv", id=IDS, **named), *arguments


def offered(*arguments):
    """The y that each of the refusal's commands writes."""
    commands = re.findall("`trexflow init (.*?)`", refusal("init", *arguments))
    assert not list(Path().glob("*.yaml"))
    found = [init(*shlex.split(command))[0]["y"] for command in commands]
    return [tuple(value for key, value in y.items() if key != "file") for y in found]


def leads():
    return {signal["name"] for signal in as_json("run", "c.yaml")["signals"]}


@pytest.mark.parametrize(
    ("time", "event"),
    [
        ("OS.time", "OS"),
        ("PFI.time", "PFI"),
        ("DFS_MONTHS", "DFS_STATUS"),
        ("Overall Survival (Months)", "Overall Survival Status"),
        ("days_to_last_follow_up", "vital_status"),
        ("futime", "fustat"),
        ("rfstime", "status"),
        ("TimeToRelapse", "Relapse"),
        ("time", "dead"),
    ],
)
def test_the_usual_pairs_are_known(time, event):
    data, warnings = init(*with_y(**{event: EVENT, "er_status": OTHER_EVENT, time: TIME}))
    assert (data["y"], warnings) == ({"file": "y.tsv", "time": time, "event": event}, "")


def test_cnsr_is_1_for_a_censored_time():
    data, warnings = init(*with_y(AVAL=TIME, CNSR=(1 - EVENT) * (1 + OTHER_EVENT)))
    assert (data["y"]["case"], warnings) == ("0", "")
    assert leads() >= CAUSES


@pytest.mark.parametrize(
    ("named", "readings"),
    [
        (
            {
                "pfs_months": TIME,
                "death": OTHER_EVENT,
                "os_months": OTHER_TIME,
                "progression": EVENT,
            },
            [("pfs_months", "progression"), ("os_months", "death")],
        ),
        (
            {"disease_status": EVENT, "storage_time": TIME},
            [("storage_time", "disease_status"), ("disease_status",)],
        ),
        (
            {"survival_months": TIME, "censorship": EVENT},
            [("survival_months", "censorship", value) for value in "01"],
        ),
        ({"time": TIME, "status": SITE % 3}, [("time", "status", value) for value in "012"]),
        ({"subtype": SITE}, [("subtype", True), ("subtype", False)]),
        ({"diagnosis": EVENT, "bmi": AGE}, [("diagnosis",), ("bmi",)]),
        ({"entry": TIME / 2, "time": TIME, "status": EVENT}, [("time", "status")]),
    ],
)
def test_each_reading_is_offered_as_a_command(named, readings):
    assert offered(*with_y(**named)) == readings


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_on_a_terminal_it_asks():
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "trexflow", "init", *with_y(ill=EVENT, bmi=AGE)]
    os.write(ours, b"3\n2\n")
    subprocess.run(command, stdin=theirs, stderr=theirs, stdout=subprocess.PIPE, check=True)
    assert "2. bmi" in os.read(ours, 9999).decode()
    assert yaml.safe_load(Path("x.yaml").read_text())["data"]["y"]["column"] == "bmi"
    os.close(ours), os.close(theirs)


def test_other_endpoints_and_a_first_column_of_labels_are_no_variables():
    table = frame(OS_MONTHS=TIME, OS_STATUS=EVENT, DFS_MONTHS=TIME / 2, DFS_STATUS=EVENT)
    table.assign(txtime=TIME / 3).set_axis(np.where(SITE % 2, "yes", "no")).to_csv(
        "x.csv", index_label="treated"
    )
    assert len(offered("--x", "x.csv")) == 2
    data, warnings = init("--x", "x.csv", "--y", "OS_MONTHS")
    assert set(data["exclude"]) == {"treated", "DFS_MONTHS", "DFS_STATUS", "txtime"}
    assert "look like outcomes" in warnings
    assert leads() >= CAUSES


def test_batches_are_categories_and_repeated_subjects_are_blocks():
    data, warnings = init(*with_y(response=Y + 3 * (SITE == 1), seq_batch=SITE, age=AGE.round()))
    assert (data["covariates"]["categorical"], warnings) == (["seq_batch"], "")
    assert leads() >= CAUSES
    data, warnings = init(*with_y(y=Y, patient=np.arange(N) // 2))
    assert data["blocks"] == {"file": "y.tsv", "column": "patient"}
    columns("y.tsv", id=IDS * 2, height=np.tile(Y, 2) + _rng.normal(size=2 * N) / 5)
    data, warnings = init("--x", "x.csv", "--y", "y.tsv")
    assert (data["blocks"]["column"], "id repeats" in warnings) == ("id", True)
    assert leads() >= CAUSES


def test_a_row_for_each_endpoint_is_refused():
    frame().to_csv("x.csv")
    kinds = ["OS"] * N + ["PFS"] * N
    columns("y.tsv", id=IDS * 2, PARAMCD=kinds, AVAL=[*TIME, *OTHER_TIME], CNSR=[*EVENT] * 2)
    assert "several endpoints" in refusal("init", "--x", "x.csv", "--y", "y.tsv")


@pytest.mark.parametrize("name", ["Weight\n(kg)", "a\x85b", "a\u2028b", "no: #1", "null", "1e3"])
def test_what_is_written_loads_whatever_the_names(name):
    frame().to_csv("x.csv")
    pd.DataFrame({"id": IDS, name: Y, "height": AGE, "age": AGE[::-1]}).to_csv("y.csv", index=False)
    assert init("--x", "x.csv", "--y", "y.csv")[0]["y"]["column"] == name
    trexflow("plan", "c.yaml")


def test_filters_that_would_drop_most_of_x_are_named():
    x = vcf(lambda _, count: 0.8 + (count - 0.8) * 0.7, "DS", [("DS", "Float")])["x"]
    _, warnings = init("--x", x, "--y", columns("y.tsv", id=IDS, y=Y))
    assert "would drop 30 of x's first 30 variants: 30 for imputation quality" in warnings
    assert "30 for imputation quality below filter.info" in refusal("run", "c.yaml")
    assert init("--x", vcf(call)["x"], "--y", "y.tsv")[1] == init("--x", bed()["x"])[1] == ""


@pytest.mark.parametrize(("spacing", "is_modelled"), [(500, False), (50_000, True)])
def test_one_small_region_gets_no_mixed_model(spacing, is_modelled):
    bed_data(np.tile(G, 40), Y)
    write("g.bim", *([1, f"v{j}", 0, 10**7 + spacing * j, "A", "G"] for j in range(1200)))
    data, warnings = init("--x", "g.bed")
    assert ("relatedness" in data) == is_modelled != ("one small region" in warnings)


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_too_low_a_memory_limit_is_refused_at_once():
    command = shlex.join([sys.executable, "-m", "trexflow", "init", *with_y(y=Y)])
    done = subprocess.run(
        ["sh", "-c", f"ulimit -v 500000; {command}"], capture_output=True, timeout=60
    )
    assert b"memory limit is too small" in done.stderr
