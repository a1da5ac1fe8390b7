"""A study with a window for each trait."""

import csv
import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import (
    as_json,
    bed_data,
    config,
    finish,
    kill,
    long,
    refusal,
    spawn,
    sql,
    trexflow,
    under_way,
)
from scipy import stats

from trexflow.workflow import documents

N, EACH, STEP, WINDOW = 120, 200, 1000, 30_000
IDS = [f"s{i}" for i in range(N)]
PLACES = [(chromosome, STEP * (j + 1)) for chromosome in (1, 23) for j in range(EACH)]
_rng = np.random.default_rng(3)
_alleles = _rng.random((2, N, 2 * EACH)) < 0.35
for _j in range(1, 2 * EACH):
    _kept = (_rng.random((2, N)) < 0.85) & bool(_j % 10)
    _alleles[..., _j] = np.where(_kept, _alleles[..., _j - 1], _alleles[..., _j])
X = _alleles.sum(axis=0).astype(float)
COVARIATES = _rng.normal(size=(N, 3)).round(4)
CAUSES = {"a": [25], "c": [84, 112], "e": [EACH + 63]}
STARTS = {"a": 30, "b": 55, "c": 100, "d": 170, "e": EACH + 50, "f": EACH + 150}  # as variants
Y = {
    name: (
        1.3 * X[:, CAUSES.get(name, [])].sum(axis=1) + COVARIATES[:, 0] + _rng.normal(size=N)
    ).round(4)
    for name in STARTS
}
SELECTOR = {"solver": "greedy", "dummies": "lazy", "experiments": 6}


def traits(**more):
    """As tensorQTL has them, with the samples in another order than x's."""
    rows = []
    for name, values in (Y | more).items():
        chromosome, tss = PLACES[STARTS.get(name, 40)]
        rows.append([{1: "chr1", 23: "chrX"}[chromosome], tss - 1, tss, name, *values[::-1]])
    return pd.DataFrame(rows, columns=["#chr", "start", "end", "gene", *IDS[::-1]])


def written(table=None, path="traits.bed", order=slice(None), study=(), selector=(), **data):
    bed_data(X[:, order], np.zeros(N), [PLACES[j] for j in np.arange(2 * EACH)[order]])
    pd.DataFrame(COVARIATES, pd.Index(IDS, name="id"), list("uvw")).to_csv("covariates.csv")
    if not Path(path).exists() or table is not None:
        (traits() if table is None else table).to_csv(path, sep="\t", index=False, na_rep="NA")
    return config(
        data={"x": "g.bed", "y": path, "covariates": "covariates.csv"} | data,
        selector=SELECTOR | dict(selector),
        study={"cis": {"window": WINDOW}} | dict(study),
        compute={"threads": 1},
    )


def by_name(study):
    return {each["response"]: each for each in study["responses"]}


def essentials(study):
    return {
        name: (each["tss"], each["p"], each["best"]["position"], pytest.approx(each["p_value"]))
        for name, each in by_name(study).items()
    }


def residuals(values):
    design = np.column_stack([np.ones(N), COVARIATES])
    return values - design @ np.linalg.lstsq(design, values, rcond=None)[0]


def window_of(name):
    chromosome, tss = PLACES[STARTS[name]]
    return [j for j, (c, at) in enumerate(PLACES) if c == chromosome and abs(at - tss) <= WINDOW]


@pytest.fixture
def study():
    return as_json("study", written())


def test_the_traits_with_a_cause_pass_and_their_sets_hold_it(study):
    found = by_name(study)
    assert (study["traits"], study["passing"], study["n"]) == (6, 3, N)
    for name, trait in found.items():
        sets = [{member["index"] for member in signal["members"]} for signal in trait["signals"]]
        assert trait["passes"] == (name in CAUSES)
        assert len(sets) == len(CAUSES.get(name, []))
        assert all(any(cause in own for own in sets) for cause in CAUSES.get(name, []))
        assert trait["p"] == len(window_of(name))
    p_values, q_values = ([each[key] for each in found.values()] for key in ("p_value", "q_value"))
    assert q_values == pytest.approx(stats.false_discovery_control(p_values), rel=1e-12, abs=0)


def test_a_windows_p_value_is_that_of_many_more_permutations():
    weak = {f"w{k}": Y["b"] + k / 10 * X[:, 44] for k in range(1, 7)}
    found = by_name(as_json("study", written(traits(**weak))))
    x = residuals(X[:, 10:71])
    x /= np.linalg.norm(x, axis=0)
    for name, values in weak.items():
        y = residuals(values)
        shuffled = residuals(np.random.default_rng(0).permuted(np.tile(y, (40_000, 1)), axis=1).T)
        by_chance = np.abs(x.T @ shuffled).max(axis=0) / np.linalg.norm(shuffled, axis=0)
        r = np.abs(y @ x) / np.linalg.norm(y)
        assert found[name]["best"]["index"] == 10 + r.argmax()
        t = r.max() * np.sqrt((N - 5) / (1 - r.max() ** 2))
        assert found[name]["best"]["p_value"] == pytest.approx(2 * stats.t.sf(t, N - 5))
        expected = np.mean(by_chance >= r.max())
        assert found[name]["p_value"] == pytest.approx(expected, rel=0.35, abs=3e-4)
    assert min(found[name]["p_value"] for name in weak) < 0.02 < found["w1"]["p_value"]


@pytest.mark.parametrize("noise", ["lognormal", *long("normal", "binary", "one outlier")])
def test_traits_with_no_cause_have_even_p_values(noise):
    draws = np.random.default_rng(1).normal(size=(300, N))
    values = {
        "normal": draws,
        "lognormal": np.exp(1.5 * draws),
        "binary": 1.0 * (draws > 0.8),
        "one outlier": draws + 30 * (draws == draws.max(axis=1, keepdims=True)),
    }[noise]
    table = traits(**{f"n{k}": own for k, own in enumerate(values)})[len(Y) :]
    p_values = np.array([each["p_value"] for each in as_json("study", written(table))["responses"]])
    for level in (0.02, 0.1, 0.5):
        assert stats.binomtest(int((p_values <= level).sum()), 300, level).pvalue > 0.002


def test_a_trait_that_passes_has_a_signal_however_weak():
    study = as_json("study", written(study={"fdr": 0.999}, selector={"fdr": 0.001}))
    for name in "bdf":
        (signal,) = (trait := by_name(study)[name])["signals"]
        assert not trait["selected"]
        assert signal["index"] == trait["best"]["index"]
        assert not signal["resolved"]
    assert "Found 1 signal" in trexflow("show", "last", "--response", "b").stdout
    trexflow("report", "last", "--response", "b", "-o", "b.html")


def test_a_traits_signals_are_those_of_a_run_on_its_region(study):
    trait = by_name(study)["c"]
    region = f"1:{trait['start']}-{trait['end']}"
    changes = "--set=data.y.column=c", f"--set=data.filter.regions=['{region}']"
    alone = as_json("run", "config.yaml", *changes, f"--set=selector.fdr={trait['fdr']}")
    assert alone["p"] == trait["p"]
    assert 0.05 / 4 < trait["fdr"] < 0.05  # as half of the traits pass, and LD is weak
    for ours, theirs in zip(trait["signals"], alone["signals"], strict=True):
        assert (ours["name"], ours["effect"]) == (theirs["name"], pytest.approx(theirs["effect"]))
    assert "trexflow study" in refusal("run", "config.yaml")


def with_strands(table):
    """The same starts of transcription, as genes of 5 kb on both strands."""
    table, is_reverse = table.copy(), np.arange(len(table)) % 2 == 0
    table["start"] -= 5000 * is_reverse
    table["end"] += 5000 * ~is_reverse
    table.insert(4, "gid", ".")
    table.insert(5, "orientation", np.where(is_reverse, "-", "+"))
    return table


def _with_spaces(path):
    header, *lines = with_strands(traits()).to_csv(sep="\t", index=False).splitlines()
    cells = (line.split("\t") for line in lines)
    lines = ["\t".join([*each[:6], " ".join(each[6:])]) for each in cells]
    Path(path).write_text("\n".join([header, *lines]))


FORMS = {
    "six.bed.gz": lambda path: with_strands(traits()).to_csv(path, sep="\t", index=False),
    "spaces.bed": _with_spaces,
    "four.bed.parquet": lambda path: traits().to_parquet(path),
    "six.parquet": lambda path: with_strands(traits()).to_parquet(path),
    "indexed.parquet": lambda path: traits().set_index("gene").to_parquet(path),
    "quoted.csv": lambda path: traits().to_csv(path, index=False, quoting=csv.QUOTE_NONNUMERIC),
    "german.csv": lambda path: traits().to_csv(path, sep=";", decimal=",", index=False),
    "utf16.txt": lambda path: traits().to_csv(path, sep="\t", index=False, encoding="utf-16"),
}


def test_every_form_of_the_traits_gives_one_result(study):
    for path, write in FORMS.items():
        write(path)
        other = as_json("study", written(path=path))
        assert essentials(other) == essentials(study), path
        assert (other["result_digest"], other["warnings"]) == (study["result_digest"], [])


def test_covariates_may_be_in_rows_and_x_unsorted(study):
    pd.DataFrame(COVARIATES.T, pd.Index(list("uvw"), name="id"), IDS).to_csv("rows.txt", sep=" ")
    assert essentials(as_json("study", written(covariates="rows.txt"))) == essentials(study)
    shuffled = as_json("study", written(order=np.random.default_rng(0).permutation(2 * EACH)))
    assert essentials(shuffled) == essentials(study)
    positions = [s["position"] for s in by_name(shuffled)["c"]["signals"]]
    assert positions == [s["position"] for s in by_name(study)["c"]["signals"]]
    trexflow("report", "last", "--response", "c", "-o", "c.html")


def test_traits_that_cannot_be_tested_are_counted_and_named():
    others = {"flat": np.ones(N), "age": COVARIATES[:, 1], "empty": np.full(N, np.nan)}
    table = traits(**others, far=Y["b"], on_y=Y["b"])
    table.loc[table.gene == "far", ["start", "end"]] = 10**7 - 1, 10**7
    table.loc[table.gene == "on_y", "#chr"] = "chrY"
    study = as_json("study", written(table))
    assert list(by_name(study)) == list(Y)
    assert {row["reason"]: (row["count"], row["names"]) for row in study["left_out"]} == {
        "no variation beside the covariates": (3, list(others)),
        "no variant in its window": (1, ["far"]),
        "no variant on its chromosome": (1, ["on_y"]),
    }
    assert "'far'" in trexflow("show", "last").stdout
    assert "no variant in its window" in refusal("show", "last", "--response", "far")


def test_gaps_codes_and_lengths_without_a_strand_are_warned_of():
    gappy, coded = np.where(np.arange(N) % 4, Y["a"], np.nan), np.append(-999, Y["b"][1:])
    table = traits(gappy=gappy, coded=coded)
    table["end"] += 500
    study = as_json("study", written(table))
    for words in ("'gappy'", "coded has -999", "no strand"):
        assert any(words in warning for warning in study["warnings"])
    assert by_name(study)["gappy"]["passes"]
    assert as_json("show", "last", "--response", "a")["warnings"] == study["warnings"]


def test_ranks_are_taken_of_each_trait():
    ranked = {"file": "traits.bed", "transform": "rank"}
    expected = essentials(as_json("study", written(y=ranked)))
    stretched = traits(**{name: np.exp(values) for name, values in Y.items()})
    assert essentials(as_json("study", written(stretched, y=ranked))) == expected


def _changed(column, value, row=2):
    def change(table):
        table[column] = table[column].astype(object)
        table.loc[row, column] = value
        return table

    return change


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (_changed("s7", "1.2.3"), "line 4, column 's7': '1.2.3' is not a number"),
        (_changed("s7", "inf"), "line 4, column 's7': the value is infinite"),
        (_changed("gene", "a"), "line 4: the trait is called 'a', like that of line 2"),
        (_changed("start", "1,000"), "line 4: '1,000'"),
        (_changed("end", 5), "the lesser first"),
        (lambda table: _changed("orientation", "up")(with_strands(table)), "the strand is 'up'"),
        (lambda table: table.assign(**{"#chr": "2"}), "They lie on '2', and"),
        (lambda table: table.rename(columns={"s1": "s2"}), "several columns for 's2'"),
        (lambda table: table.rename(columns=lambda name: f"{name}_b"), "no sample id is in both"),
        (lambda table: table.set_axis(table.iloc[0], axis=1), "has no header"),
        (lambda table: table[:0], "has no trait"),
    ],
)
def test_a_bad_file_of_traits_is_refused_with_its_place(change, words):
    assert words in refusal("study", written(change(traits())))
    assert as_json("list") == []


def test_a_cut_file_and_keys_that_do_not_fit_are_refused():
    path = written()
    for change, words in {
        "study.trials=2": "takes no grid",
        "data.prune={r: 0.5}": "no data.blocks or data.prune",
        "data.y={file: traits.bed, column: a}": "study.responses may list",
        "study.responses=[aa]": "Did you mean 'a'",
        "data.y=null": "needs a BED of traits",
    }.items():
        assert words in refusal("study", path, f"--set={change}")
    Path("traits.bed").write_text(Path("traits.bed").read_text()[:-100])
    assert "line 7: it has" in refusal("study", path)


def test_some_traits_may_be_named(study):
    some = by_name(as_json("study", written(study={"responses": ["e", "b"]})))
    assert {n: t["p_value"] for n, t in some.items()} == {
        n: by_name(study)[n]["p_value"] for n in "be"
    }


def test_what_is_shown_listed_and_exported(study):
    assert trexflow("show", "last").stdout.startswith("3 of 6 traits pass at a target FDR of 10%")
    assert trexflow("show", "last", "--response", "b").stdout.startswith("b does not pass")
    shown = as_json("show", "last", "--response", "c", "--experiments", "--variable", "v84")
    assert shown["signals"] == by_name(study)["c"]["signals"]
    assert shown["experiments"]
    assert shown["variable"]["signal"]
    for trait, variable, words in (
        ("c", "v3", "outside this trait's"),
        ("b", "v50", "doesn't pass"),
    ):
        assert (
            words
            in as_json("show", "last", "--response", trait, "--variable", variable)["variable"][
                "reason"
            ]
        )
    assert [run["responses"] for run in as_json("list", "--variable", "v25")] == [["a"]]

    for name, flags in {"traits": [], "sets": ["--signals"], "pairs": ["--associations"]}.items():
        trexflow("export", "last", *flags, "-o", f"{name}.tsv")
        trexflow("verify", "last", "--file", f"{name}.tsv")
    table, sets, pairs = (pd.read_csv(f"{n}.tsv", sep="\t") for n in ("traits", "sets", "pairs"))
    assert table.q_value.tolist() == pytest.approx([t["q_value"] for t in study["responses"]])
    assert len(sets) == sum(len(s["members"]) for t in study["responses"] for s in t["signals"])
    assert pairs.groupby("response")["index"].agg(list).to_dict() == {n: window_of(n) for n in Y}
    best = pairs.loc[pairs.groupby("response").p_value.idxmin()]
    assert best.beta.tolist() == pytest.approx(table.best_effect.tolist())


def test_a_large_study_shows_one_trait_without_reading_the_others(study, monkeypatch):
    whole = as_json("show", "last", "--response", "a")
    monkeypatch.setattr(documents, "_SOON_READ", 2)
    sql("DELETE FROM trials WHERE cell = 3")
    assert as_json("show", "last", "--response", "a") == whole | {"run_digest": None}


def test_the_folder_has_a_report_and_each_trait_a_figure():
    trexflow("study", written(traits(**{"<b>x": Y["a"]})), "-o", "out")
    assert json.loads(Path("out/result.json").read_text())["passing"] == 4
    page = Path("out/report.html").read_text()
    assert "4 of 7 traits pass" in page
    assert "<b>x" not in page
    assert len(pd.read_csv("out/summary.tsv", sep="\t")) == 7
    for name in "eb":
        trexflow("report", "last", "--response", name, "-o", "one.html")
        assert "Evidence in the window" in Path("one.html").read_text()
    trexflow("export", "last", "--response", "b", "--figure", "manhattan", "-o", "b.svg")
    assert "chromosome 1" in Path("b.svg").read_text()
    assert "didn't pass" in refusal(
        "export", "last", "--response", "b", "--dummies", 1, "-o", "d.npy"
    )


@pytest.mark.sqlite  # as each store needs a ledger of its own
@pytest.mark.parametrize("keys", [{}, *long({"fdr": 1e-200})])
def test_it_is_verified_and_packed(keys):
    study = as_json("study", written(study=keys))
    assert as_json("verify", "last", "--replay")["verified"]
    for store, flags in (("with", ["--data"]), ("without", [])):
        trexflow("pack", "last", *flags, "-o", f"{store}.zip")
        trexflow("unpack", f"{store}.zip", "--store", store)
        trexflow("verify", "last", "--store", store, "--digest", study["run_digest"])
        assert as_json("show", "last", "--store", store)["responses"] == study["responses"]
        trexflow("report", "last", "--store", store, "--response", "a", "-o", "a.html")


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("UPDATE traits SET p_value = 1e-9 WHERE trait = 'b'", "b passes, but its signals are"),
        ("UPDATE traits SET p_value = p_value / 2 WHERE trait = 'a'", "trait a has p_value"),
        ("DELETE FROM traits WHERE trait = 'd'", "trait d is missing"),
    ],
)
def test_an_edit_is_found(study, edit, words):
    sql(edit)
    assert words in " ".join(as_json("verify", "last", "--replay", status=1)["problems"])


_STOP_AMONG_THE_TESTS = """
import os, signal
from trexflow.workflow.studies import cis, trials
cis._IN_A_BLOCK, trials.SAVE_SECONDS, test = 2, 0, cis._Tests.of_trait
def deadly(self, prepared):
    if prepared.window.trait == "e":
        os.kill(os.getpid(), signal.SIGKILL)
    return test(self, prepared)
cis._Tests.of_trait = deadly
"""


def test_killed_in_each_step_it_resumes_to_the_same_result():
    expected = as_json("study", written(), "--store", "whole", "--set=name=whole")
    finish(spawn("study", "config.yaml", prelude=_STOP_AMONG_THE_TESTS), status=-9)
    stopped = as_json("show", "last")
    assert (stopped["traits"], stopped["passing"], stopped["responses"]) == (4, None, [])
    kill(under_way("resume", "last"))
    assert "has the signals of 1" in trexflow("show", "last").stdout
    assert as_json("verify", "last")["verified"]
    resumed = as_json("resume", "last", "--set=compute.memory=1MB")
    assert resumed["result_digest"] == expected["result_digest"]
    assert essentials(resumed) == essentials(expected)
    assert as_json("study", "config.yaml", "--resume")["run_id"] in (
        resumed["run_id"],
        expected["run_id"],
    )


@pytest.mark.long
def test_workers_and_a_cluster_give_the_same_result():
    distributed = pytest.importorskip("distributed")
    path = written(traits(**{f"n{k}": np.roll(Y["b"], k) for k in range(1, 70)}))
    expected = as_json("study", path)
    others = [as_json("study", path, "--set=compute.threads=2")]
    options = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        others.append(
            as_json("study", path, f"--set=compute.scheduler={cluster.scheduler_address}")
        )
    for other in others:
        assert other["result_digest"] == expected["result_digest"]
        assert essentials(other) == essentials(expected)


@pytest.mark.parametrize("model", ["loco", *long(True)])
def test_a_mixed_model_serves_each_window(model):
    study = as_json("study", written(relatedness=model))
    assert [name for name, trait in by_name(study).items() if trait["passes"]] == list(CAUSES)
    assert by_name(study)["a"]["heritability"] is not None
    trexflow("export", "last", "--associations", "-o", "pairs.csv")
    best = pd.read_csv("pairs.csv").groupby("response").p_value.min()
    assert best.tolist() == pytest.approx(
        [t["best"]["p_value"] for t in study["responses"]], 1e-5, 0
    )
    assert as_json("verify", "last", "--replay")["verified"]


@pytest.mark.long
def test_the_default_solver_serves_too():
    study = as_json("study", written(), "--set=selector={}")
    assert {n: len(t["signals"]) for n, t in by_name(study).items() if t["passes"]} == {
        name: len(own) for name, own in CAUSES.items()
    }


@pytest.mark.long
def test_lars_keeps_the_best_variant_and_says_that_it_cannot_reach_the_target():
    trait = by_name(as_json("study", written(selector={"solver": "lar", "dummies": "s1"})))["a"]
    assert [signal["index"] for signal in trait["signals"]] == CAUSES["a"]
    assert f"too few dummies to reach a target of {100 * trait['fdr']:.3g}%" in trait["warnings"][0]


def test_init_recognises_a_bed_of_traits():
    skewed = traits(**{name: np.exp(values) for name, values in Y.items()})
    written(with_strands(skewed), "genes.bed.gz")
    assert gzip.open("genes.bed.gz").readline().startswith(b"#chr")  # noqa: SIM115
    options = "--x", "g.bed", "--y", "genes.bed.gz", "--covariates", "covariates.csv"
    assert "trexflow study g.yaml" in trexflow("init", *options).stdout
    assert "with cis" in " ".join(as_json("plan", "g.yaml")["notes"])
    study = as_json("study", "g.yaml", "--set=compute.threads=1")
    assert study["config"]["data"]["y"]["transform"] == "rank"
    assert not study["config"]["data"]["relatedness"]
    assert [name for name, trait in by_name(study).items() if trait["passes"]] == list(CAUSES)


def without_windows(**selector):
    written()
    pd.DataFrame(Y, pd.Index(IDS, name="id")).to_csv("y.csv")
    data = {"x": "g.bed", "y": "y.csv", "covariates": "covariates.csv"}
    plan = {"responses": "all", "fdr": 0.01}
    return config(data=data, selector=SELECTOR | selector, study=plan, compute={"threads": 1})


@pytest.mark.parametrize("solver", ["greedy", *long("lar")])
def test_any_study_of_many_traits_can_hold_the_fdr_across_them(solver):
    study, x = as_json("study", without_windows(solver=solver, fdr=0.3)), stats.zscore(residuals(X))
    for name, trait in by_name(study).items():
        assert trait["passes"] == (name in CAUSES)
        r = np.abs(stats.zscore(residuals(Y[name])) @ x).max() / N
        plain = 2 * stats.t.sf(r * np.sqrt((N - 5) / (1 - r**2)), N - 5)
        by_sidak = -np.expm1(2 * EACH * np.log1p(-plain))
        assert trait["p_value"] >= 0.999 * by_sidak
        assert trait["passes"] or trait["p_value"] <= 2 * by_sidak
    assert trexflow("show", "last").stdout.startswith("3 of 6 responses pass")
    assert as_json("verify", "last", "--replay")["verified"]


def test_a_response_that_does_not_pass_has_no_signal_anywhere():
    alone = as_json("study", path := without_windows(fdr=0.99), "--set=study.fdr=null")
    name, false = next(
        (n, t["signals"]) for n, t in by_name(alone).items() if t["signals"] and n not in CAUSES
    )
    assert not by_name(as_json("study", path))[name]["signals"]
    listed = as_json("list", "--variable", false[0]["name"])
    assert [run["run_id"] for run in listed if name in run["responses"]] == [alone["run_id"]]
    trexflow("export", "last", "--signals", "-o", "sets.csv")
    assert set(pd.read_csv("sets.csv").response) == set(CAUSES)
    trexflow("report", "last", "--response", name, "-o", "one.html")
    assert "does not pass" in Path("one.html").read_text()
