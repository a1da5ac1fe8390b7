"""verify, diff, reselect, show, list, rm and gc."""

import pytest
from commands import (
    STORE,
    as_json,
    flip_a_byte,
    names,
    npy_data,
    refusal,
    run,
    sql,
    table_data,
    trexflow,
)
from helpers import regression

from trexflow.method.solvers.lars.tlars import TLars


def problems(*options):
    return " ".join(as_json("verify", "last", *options, status=1)["problems"])


@pytest.mark.long
def test_one_flipped_byte_anywhere_in_any_stored_file_is_named():
    run(table_data())
    files = [*STORE.rglob("*.feather"), *STORE.rglob("manifest.json")]
    assert len(files) == 9
    for path in files:
        for position in (0, None, -1):
            flip_a_byte(path, position)
            assert str(path) in problems()
            flip_a_byte(path, position)
    assert as_json("verify", "last", "--replay")["verified"]


@pytest.mark.long
@pytest.mark.parametrize(
    ("edit", "named"),
    [
        (
            "UPDATE experiments SET candidates = '[1]' WHERE t = 2 AND k = 3",
            "T = 2, k = 3 was edited",
        ),
        (
            "UPDATE experiments SET candidates = '[99999, \"a\"]' WHERE t = 1 AND k = 1",
            "T = 1, k = 1 was edited",
        ),
        (
            "UPDATE experiments SET steps = steps || ' d5' WHERE t = 1 AND k = 2",
            "T = 1, k = 2 was edited",
        ),
        ("DELETE FROM experiments WHERE t = 2 AND k = 4", "T = 2, k = 4 is missing"),
        (
            "DELETE FROM experiments WHERE t = (SELECT max(t) FROM experiments)",
            "the calibration needs 4 experiment rows",
        ),
        (
            "DELETE FROM selections WHERE name = 'g10'",
            "'g10' follows from the experiments, but isn't",
        ),
        (
            "UPDATE selections SET variable_index = 7 WHERE name = 'g10'",
            "'g10' is in the ledger, but doesn't follow",
        ),
        ("UPDATE selections SET name = 'BRCA1' WHERE name = 'g10'", "has name = BRCA1"),
        ("UPDATE selections SET effect = -effect", "has effect ="),
        ("UPDATE results SET fdp_estimate = 0.001", "the result has fdp_estimate = 0.001"),
        ("UPDATE results SET result_digest = 'x'", "result_digest = x"),
        ("UPDATE cells SET fdp = 0.9 WHERE t = 1", "the calibration cell"),
        ("UPDATE runs SET n = 1000", "the run has n = 1000"),
        ("DELETE FROM checkpoints", "final state file"),
    ],
)
def test_an_edited_row_is_named(edit, named):
    run(table_data(), dummy_factor=3)
    assert sql(edit)
    assert named in problems()


@pytest.mark.sqlite
@pytest.mark.parametrize(
    ("edit", "named"),
    [
        ("UPDATE experiments SET candidates = '[1,'", "isn't valid JSON"),
        (
            "UPDATE runs SET config = json_set(config, '$.selector.seed', 9)",
            "other data or settings",
        ),
    ],
)
def test_edited_json_is_named(edit, named):
    run(table_data())
    sql(edit)
    assert named in problems()


def test_only_a_replay_shows_that_the_experiments_were_computed_wrongly(monkeypatch):
    with monkeypatch.context() as patch:
        entries = TLars._entry_lambdas
        patch.setattr(TLars, "_entry_lambdas", lambda self, a, b: entries(self, a, b) * (a > 0))
        run(table_data())
    assert as_json("verify", "last")["verified"]
    assert "differs from its replay" in problems("--replay")


@pytest.mark.parametrize(
    "selector",
    [{"dependence": rule} for rule in ("ar1", "equi", "neighbours", "tree")] + [{"screen": True}],
    ids=str,
)
@pytest.mark.long
def test_variants_of_the_method_are_stored_and_audited_alike(selector):
    import trexflow as package

    result = run(npy_data(rho=0.5, n=120), **selector)
    expected = package.select(*regression(rho=0.5, n=120), **result["config"]["selector"])
    assert result["result_digest"] == expected.result_digest
    assert result["selected"]
    trexflow("verify", "last", "--replay")
    trexflow("report", "last", "-o", "report.html")


@pytest.mark.parametrize("dummies", ["s1", "lazy"])
@pytest.mark.parametrize(("first", "second"), [(0.3, 0.05), (0.05, 0.3)])
@pytest.mark.long
def test_reselect_equals_a_fresh_run(dummies, first, second):
    data = npy_data(n=100, p=3000)
    settings = {"dummies": dummies, "max_dummy_factor": 6, "max_t": 8}
    parent = run(data, fdr=first, **settings)
    derived = as_json("reselect", "last", "--fdr", second)
    fresh = run(data, fdr=second, **settings)
    assert derived["parent_id"] == parent["run_id"]
    assert derived["result_digest"] == fresh["result_digest"] != parent["result_digest"]
    trexflow("rm", parent["run_id"], "--yes")
    trexflow("gc")
    trexflow("verify", derived["run_id"])


def test_reselect_computes_only_what_is_missing(monkeypatch):
    parent = run(npy_data(n=100, p=3000), fdr=0.5, dummy_factor=2, max_t=10)
    monkeypatch.delattr(TLars, "step")
    assert as_json("reselect", "last", "--fdr", 0.2)["t_stop"] < parent["t_stop"]
    assert "between 0 and 1" in refusal("reselect", "last", "--fdr", 5)


def test_diff():
    first = run(table_data())
    second = run(table_data(seed=1, snr=0.3), fdr=0.2)
    found = as_json("diff", first["run_id"], "last")
    assert found["config"] == {"selector.fdr": [0.3, 0.2]}
    assert {"dataset", "sha256 of x"} <= set(found["data"])
    assert found["software"] == {}
    assert (
        found["selection"]["only_first"]
        == [name for name in names(first) if name not in names(second)]
        != []
    )
    assert "selector.fdr" in trexflow("diff", first["run_id"], "last").stdout


def test_why_a_variable_was_or_was_not_selected():
    result = run(table_data(rho=0.8) | {"prune": {"r": 0.75, "window": 1}})

    def reason(name):
        return as_json("show", "last", "--variable", name)["variable"]["reason"]

    assert result["selected"][0]["stands_for"] == ["g1", "copy"]
    assert reason("G0").startswith("Selected: it had 100% of the votes")
    assert "was pruned in favour of the selected variable g0" in reason("g1")
    assert "is identical to the selected variable g0" in reason("copy")
    assert "left out before the experiments (constant)" in reason("flat")
    assert any("no experiment had it" in reason(f"g{j}") for j in range(30, 40))
    assert "Did you mean 'copy'?" in refusal("show", "last", "--variable", "coppy")
    assert "Selected" in trexflow("show", "last", "--variable", "g0").stdout
    run(npy_data())
    assert [listed["run_id"] for listed in as_json("list", "--variable", "g0")] == [
        result["run_id"]
    ]


def test_rm_asks_first_and_gc_takes_only_what_no_run_needs():
    first, second, other = run(table_data()), run(table_data(), seed=1), run(npy_data())
    for answer in ("n\n", ""):
        trexflow("rm", first["run_id"], input=answer, status=1)
    assert len(as_json("list")) == 3
    trexflow("rm", first["run_id"], input="y\n")
    assert as_json("gc")["paths"] == []
    trexflow("rm", second["run_id"], "--yes")
    (STORE / "datasets" / "my notes.txt").write_text("mine")
    assert as_json("gc", "--dry-run")["paths"] == as_json("gc")["paths"] != []
    assert len(list(STORE.glob("datasets/*"))) == 2
    assert sql("SELECT DISTINCT run_id FROM experiments") == [(other["run_id"],)]
    trexflow("verify", other["run_id"])
    assert run(table_data())["result_digest"] == first["result_digest"]


@pytest.mark.long
def test_rows_of_lazy_dummies_give_way_when_iid_takes_over(monkeypatch):
    monkeypatch.setattr("trexflow.method.spec.constants.MOST_EXPLORED", 0.002)
    data, deep = npy_data(n=100, p=100, snr=20), {"dummy_factor": 100, "fdr": 0.9, "max_t": 22}
    result = run(data, "--set", "compute.memory=1MB", dummies="lazy", **deep)
    assert any("iid dummies stood in for lazy ones" in note for note in result["notes"])
    assert sql("SELECT DISTINCT dummies FROM experiments ORDER BY 1") == [("iid",), ("lazy",)]
    assert len(as_json("show", "last", "--experiments")["experiments"]) == 4 * result["t_stop"]
    trexflow("verify", "last", "--replay")
    assert run(data, dummies="iid", **deep)["result_digest"] == result["result_digest"]
