"""Loci and named groups: how they are given, joined, held to the target, stored and shown."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cohort import refused, write
from commands import as_json, bed_data, config, npy_data, refusal, sql, trexflow
from helpers import ROOMY, linked, posed, regression

import trexflow as package
from trexflow.api.groups import places_of
from trexflow.method.groupings import Loci
from trexflow.method.signals.finding import find_signals
from trexflow.method.solvers.engine import Engine
from trexflow.method.spec.settings import Selector
from trexflow.problem.analysed import Analysed
from trexflow.problem.samples import Samples
from trexflow.problem.source import UnstoredVariables

SELECTOR = {"solver": "greedy", "dummies": "lazy", "experiments": 6}
CAUSES, BLOCK = [2, 11, 23], 12
X, _HIDDEN = linked()
Y = _HIDDEN[:, CAUSES].sum(axis=1) + 0.7 * np.random.default_rng(1).standard_normal(len(X))
PLACES = [(j // 120 + 1, j % 120 // BLOCK * 2_000_000 + j % BLOCK * 5000 + 1) for j in range(360)]
GENES = [(f"v{j}", f"gene{j // BLOCK}") for j in range(360)]
TRUE_GENES = [f"gene{cause}" for cause in CAUSES]


def array():
    """The three causes aren't in it, and a dozen variants tag each."""
    return bed_data(X, Y, PLACES)


def run(*options, **data):
    return as_json("run", config(data=array() | data, selector=SELECTOR), *options)


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_tags_of_each_unmeasured_cause_make_one_locus():
    result = run()
    groups, signals = result["groups"], result["signals"]
    assert sorted(group["index"] // BLOCK for group in groups) == CAUSES
    assert sorted(i for group in groups for i in group["signals"]) == [*range(1, len(signals) + 1)]
    assert len(signals) > 15
    for group in groups:
        own = [signals[i - 1] for i in group["signals"]]
        places = [member["position"] for signal in own for member in signal["members"]]
        assert (group["start"], group["end"]) == (min(places), max(places))
        assert group["name"] == f"{own[0]['chromosome']}:{min(places)}-{max(places)}"
        assert {signal["group"] for signal in own} == {group["name"]}
        assert group["p_value"] == min(signal["p_value"] for signal in own)
    in_memory = package.select(X, Y, positions=PLACES, **SELECTOR)
    stored = package.resume("last")
    assert [(g.name, g.signals) for g in in_memory.groups] == [
        (g.name, g.signals) for g in stored.groups
    ]
    assert stored.to_frame("groups")["lead"].tolist() == [group["lead"] for group in groups]


@pytest.mark.long
def test_loci_lead_what_is_shown_exported_drawn_and_explained():
    result = run()
    best = result["groups"][0]
    shown = " ".join(trexflow("show", "last").stdout.split())
    assert shown.startswith(f"Found 3 loci, with {len(result['signals'])} signals,")
    assert f"{best['name']} {best['lead']}" in shown
    assert "may all be tags of one unmeasured cause" in shown
    trexflow("export", "last", "--groups", "-o", "loci.csv")
    assert [row["name"] for row in rows_of("loci.csv")] == [g["name"] for g in result["groups"]]
    trexflow("export", "last", "--signals", "-o", "signals.csv")
    assert rows_of("signals.csv")[0]["group"] == best["name"]
    trexflow("export", "last", "--figure", "group-1", "-o", "locus.svg")
    trexflow("report", "last", "-o", "report.html")
    page = Path("report.html").read_text()
    assert page.index("<h2>Loci") < page.index("<h2>Signals") < page.index("The loci, close up")
    for name in (best["lead"], best["name"]):
        assert as_json("show", "last", "--variable", name)["variable"]["group"] == best["name"]
    assert as_json("show", "last", "--variable", "v0")["variable"]["group"] is None


@pytest.mark.parametrize(
    "edit",
    [
        'UPDATE groups SET "end" = 5 WHERE number = 1',
        "DELETE FROM groups WHERE number = 2",
        """UPDATE signals SET "group" = 'x' WHERE number = 1""",
    ],
)
@pytest.mark.long
def test_loci_are_sealed_and_derived_again(edit):
    run()
    trexflow("verify", "last")
    sql(edit)
    verdict = as_json("verify", "last", status=1)
    assert verdict["edited_tables"] == ["signals" if "signals" in edit else "groups"]
    assert "follow" in verdict["problems"][0]


@pytest.mark.long
def test_the_window_decides_what_is_one_locus():
    assert len(run(groups={"window": "1kb"})["groups"]) > 10
    assert len(run(groups={"window": "100Mb"})["groups"]) == 3  # never across chromosomes
    assert run(groups=False)["groups"] is run("--set", "selector.version=1")["groups"] is None
    assert "has no loci or groups" in refusal("export", "last", "--groups", "-o", "loci.csv")


@pytest.mark.long
def test_surplus_signals_do_not_loosen_the_bar_for_other_loci():
    """The weak variant passes at α·m/p with m in signals, and misses it with m in loci."""
    problem = posed(X, Y + 0.115 * X[:, 70])
    selected = np.array([j for j in range(360) if j // BLOCK in CAUSES or j == 70])

    def signals_with(grouping):
        work = Engine(replace(problem, grouping=grouping), Selector(), ROOMY).work
        return {signal.index: signal for signal in find_signals(work, selected).signals}

    alone = signals_with(None)
    assert 0.1 * 6 / 360 < alone[70].p_value < 0.1 * len(alone) / 360
    x = UnstoredVariables(problem.variables.raw.matrix, len(X), labels=places_of(PLACES, 360))
    held = signals_with(Loci(Analysed(x, Samples(np.arange(len(X)), Y)).genome, 500_000))
    assert set(CAUSES) <= {lead // BLOCK for lead in held}
    assert 70 not in held


def _by_pandas(path):
    pd.DataFrame(GENES, columns=["snp", "gene"]).to_csv(path)


WAYS_TO_SAVE = {
    "tabs": lambda path: write(path, *GENES),
    "a header, commas": lambda path: write(path, ("SNP", "Gene"), *GENES, separator=","),
    "the group first": lambda path: write(path, *(pair[::-1] for pair in GENES), separator=" "),
    "comments": lambda path: write(path, ["# made by a script"], ("#ID", "GENE"), *GENES),
    "pandas": _by_pandas,
    "R": lambda path: write(
        path,
        ('"a"', '"b"'),
        *((f'"{i + 1}"', f'"{v}"', f'"{g}"') for i, (v, g) in enumerate(GENES)),
    ),
    "Excel": lambda path: Path(path).write_text(
        "".join(f"{v.upper()};{g};;\r\n" for v, g in GENES) + ";;;\r\n", "utf-16"
    ),
    "repeats and strangers": lambda path: write(path, *GENES, *GENES[:5], ("rs1", "far")),
}


@pytest.mark.parametrize("way", WAYS_TO_SAVE)
@pytest.mark.long
def test_a_file_of_groups_is_read_as_people_save_it(way):
    WAYS_TO_SAVE[way]("genes.txt")
    result = run(groups="genes.txt")
    assert sorted(group["name"] for group in result["groups"]) == sorted(TRUE_GENES)
    assert {group["start"] for group in result["groups"]} == {None}
    assert not result["warnings"]


@pytest.mark.long
def test_groups_follow_their_variables_through_filters_archives_and_python():
    write("genes.txt", ("id", "kind", "gene"), *((v, "exon", g) for v, g in GENES[:200]))
    write("drop.txt", *([f"v{j}"] for j in range(7)))
    groups = {"file": "genes.txt", "column": "gene"}
    result = run(groups=groups, filter={"exclude": "drop.txt"})
    names = [group["name"] for group in result["groups"]]
    assert sorted(name for name in names if name.startswith("gene")) == sorted(TRUE_GENES[:2])
    assert any("no group for 160 variables" in note for note in result["notes"])
    frame = pd.DataFrame(X[:, 7:], columns=[v for v, _ in GENES[7:]])
    assert [
        g.name for g in package.select(frame, Y, groups=dict(GENES[:200]), **SELECTOR).groups
    ] == names
    trexflow("pack", "last", "--data", "-o", "run.zip")
    Path("genes.txt").unlink()
    trexflow("unpack", "run.zip", "--store", "other")
    trexflow("verify", "last", "--replay", "--store", "other")
    assert as_json("show", "last", "--store", "other")["groups"] == result["groups"]


def test_names_that_look_the_same_are_one_group():
    spellings = ("Zürich A", "Zu\u0308rich\xa0A")
    rows = ((v, spellings[j % 2] if g == "gene2" else g) for j, (v, g) in enumerate(GENES))
    groups = run(groups=write("genes.txt", *rows))["groups"]
    assert sorted(group["name"] for group in groups) == ["Zürich A", "gene11", "gene23"]


def test_a_signal_that_two_groups_share_names_both():
    values, y = regression(n=100, p=40, active=1)
    values[:, 1] = values[:, 0]
    (group,) = package.select(values, y, groups=["a", "b", *["c"] * 38], **SELECTOR).groups
    assert group.name == "a or b"


@pytest.mark.long
def test_a_groups_name_stays_text():
    name = '=HYPERLINK("x")<script>'
    write("genes.txt", *((v, name if g == "gene2" else g) for v, g in GENES))
    run(groups="genes.txt")
    trexflow("export", "last", "--groups", "-o", "groups.csv")
    trexflow("report", "last", "-o", "report.html")
    assert not any(row["name"].startswith("=") for row in rows_of("groups.csv"))
    assert "<script" not in Path("report.html").read_text()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([*GENES, ("v3", "other")], "line 361: 'v3' is in 'other', but on line 4"),
        ([("rs1", "a"), ("rs2", "b")], "names no variable of"),
        ([[v] for v, _ in GENES], "has 1 column"),
        ([(v, g, "exon") for v, g in GENES], "data.groups.column"),
        ([*GENES[:9], ("v9", "HLA", "A")], "line 10: it has 3 cells"),
        ([(v, "NA") for v, _ in GENES], "no group for any variable"),
        ([], "is empty"),
        ([['""']], "is empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_file_of_groups_is_refused_before_any_work(rows, words):
    message = refused(array() | {"groups": write("genes.txt", *rows)})
    assert "genes.txt" in message
    assert words in message


def test_a_column_is_not_counted_where_row_numbers_would_make_that_ambiguous():
    pd.DataFrame(GENES, columns=["snp", "gene"]).assign(kind="exon").to_csv("genes.txt")
    assert "by its name" in refused(array() | {"groups": {"file": "genes.txt", "column": 3}})


def test_python_takes_positions_in_either_shape_and_refuses_ambiguous_groups():
    shapes = tuple(PLACES), tuple(zip(*PLACES, strict=True)), pd.DataFrame(PLACES)
    first, *others = (package.select(X, Y, positions=each, **SELECTOR).groups for each in shapes)
    assert len(first) == 3
    assert others == [first, first]
    for groups in ({"x1": ["x1", "x2"]}, pd.Series(["a", "b"], ["x1", "x1"])):
        with pytest.raises(package.InputError, match="'x1'"):
            package.select(X, Y, groups=groups)


def test_groups_that_could_have_no_effect_are_refused():
    assert "has no positions" in refused(npy_data() | {"groups": {"window": 1000}})
    path = config(data=array() | {"groups": {"window": 1000}}, selector={"version": 1})
    assert "has no loci or groups" in refusal("run", path)


@pytest.mark.long
def test_each_response_of_a_study_has_its_loci():
    noise = np.random.default_rng(2).standard_normal(len(X))
    write("traits.txt", ("IID", "a", "b"), *((f"s{i}", Y[i], noise[i]) for i in range(len(X))))
    sections = {"study": {"responses": "all"}, "compute": {"threads": 1}}
    path = config(data=array() | {"y": "traits.txt"}, selector=SELECTOR, **sections)
    study = json.loads(trexflow("study", path, "--json").stdout)
    assert [len(response["groups"]) for response in study["responses"]] == [3, 0]
    assert " loci " in trexflow("show", "last").stdout
    trexflow("export", "last", "--groups", "-o", "loci.csv")
    assert [row["response"] for row in rows_of("loci.csv")] == ["a"] * 3
    trexflow("verify", "last", "--replay")


@pytest.mark.long
def test_with_hidden_causes_check_fails_signals_as_a_count_and_passes_loci():
    plan = {"scenarios": "hidden", "trials": 6, "active": 3, "snr": 2}
    path = config(data=array(), selector=SELECTOR, check=plan, compute={"threads": 1})
    old = as_json("check", path, "--set", "selector.version=1")
    assert (old["holds"], old["signals"]["fails"]) == (False, ["hidden"])
    assert "with causes that x lacks" in old["verdict"]
    new = as_json("check", path)
    assert new["holds"]
    assert new["groups"]["power"] > 0.9
