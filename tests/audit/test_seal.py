"""No edit of the ledger changes what a user is shown and still verifies."""

import shutil
import sys
from pathlib import Path

import pytest
import sqlalchemy as sa
from cohort import AGE, IDS, Y, columns, frame
from commands import STORE, as_json, config, flip_a_byte, refusal, sql, trexflow

from trexflow.store.ledger import schema
from trexflow.store.store import Store
from trexflow.workflow.runs import job

SECTIONS = {
    "run": {},
    "study": {"study": {"grid": {"selector.fdr": [0.2, 0.3]}}},
    "responses": {"study": {"responses": ["y"]}},
    "check": {"check": {"trials": 2, "active": 3}},
}


def start(kind="run", status=0):
    frame(flat=1).to_csv("x.csv")
    columns("y.txt", id=IDS[3:], y=Y[3:], age=AGE[3:])
    data = {"x": "x.csv", "y": {"file": "y.txt", "column": "y"}, "covariates": "y.txt"}
    if kind == "run":  # so that it fills every table
        Path("groups.tsv").write_text("".join(f"v{j}\tg{j // 2}\n" for j in range(20)))
        data["groups"] = "groups.tsv"
    path = config(data=data, compute={"threads": 1}, **SECTIONS[kind])
    trexflow("study" if kind == "responses" else kind, path, status=status)
    return as_json("show", "last")


def shown():
    """All that show, export and report say; or that they fail."""
    outputs = []
    for command in (
        ("show", "--json", "--experiments"),
        ("export", "-o", "out.csv"),
        ("report", "-o", "out.html"),
    ):
        outputs.append(trexflow(command[0], "last", *command[1:], status=None).output)
    return outputs + [path.read_bytes() for path in sorted(Path().glob("out.*"))]


def altered(value, column):
    if isinstance(column.type, sa.JSON):
        return {**value, "more": 1} if isinstance(value, dict) else [*(value or []), 1]
    if value is None:
        return column.type.python_type(1)
    return not value if isinstance(value, bool) else value + type(value)(1000)


def edits():
    """Each changes one column of a table's first row, or deletes that row; and then undoes it."""
    with Store() as store:
        database = store.ledger.database
        for table in schema.metadata.sorted_tables:
            for row in store.ledger.query(sa.select(table))[:1]:
                for column in [*table.c, None]:
                    new = (
                        row | {column.name: altered(row[column.name], column)}
                        if column is not None
                        else None
                    )
                    old_key, new_key = (
                        {c.name: each[c.name] for c in table.primary_key}
                        for each in (row, new or row)
                    )
                    if table is schema.runs and not new:
                        continue  # that is `rm`
                    try:
                        with database.writing() as connection:
                            statement = sa.update(table).values(new) if new else sa.delete(table)
                            connection.execute(statement.filter_by(**old_key))
                    except Exception:
                        assert column.name == "run_id"  # which the foreign keys guard
                        continue
                    yield table, column
                    with database.writing() as connection:
                        statement = (
                            sa.update(table).filter_by(**new_key) if new else sa.insert(table)
                        )
                        connection.execute(statement.values(row))


@pytest.mark.parametrize("kind", ["run", "study", "responses", "check", "interrupted run"])
@pytest.mark.long
def test_every_column_of_every_table(kind, monkeypatch):
    if kind == "interrupted run":
        with monkeypatch.context() as patch:
            patch.setattr("trexflow.workflow.runs.selection.conclude", lambda *_: sys.exit(137))
            start(status=137)
    else:
        start(kind)
    before, edited, unnoticed = shown(), set(), set()
    for table, column in edits():
        edited.add(table)
        if not trexflow("verify", "last", status=None).exit_code:
            unnoticed.add(str(table if column is None else column))
            assert shown() == before, column
    assert unnoticed <= {"attempts.heartbeat_at", "identity", "identity.ledger_id"}
    assert shown() == before
    trexflow("verify", "last")
    absent = {"run": {"trials", "study_cells", "traits"}}.get(kind)
    assert absent is None or {table.name for table in set(schema.of_runs()) - edited} == absent


def test_a_new_table_is_covered_unasked(monkeypatch):
    run = start()
    table = sa.Table(
        "remarks",
        sa.MetaData(),
        sa.Column("run_id", sa.Text, primary_key=True),
        sa.Column("text", sa.Text),
    )
    tables = [*schema.of_runs(), table]
    monkeypatch.setattr(schema, "of_runs", lambda: tables)
    with Store() as store:
        with store.ledger.database.writing() as connection:
            table.create(connection)
        trexflow("verify", "last", "--digest", run["run_digest"])
        with store.ledger.transaction(run["run_id"]) as transaction:
            transaction.insert(table, [{"text": "fine"}])
    trexflow("verify", "last")
    trexflow("verify", "last", "--digest", run["run_digest"], status=1)
    sql("UPDATE remarks SET text = 'edited'")
    assert "table remarks" in as_json("verify", "last", status=1)["problems"][0]


@pytest.mark.long
def test_a_digest_proves_which_run_it_is_even_against_a_new_seal():
    first, second = start(), start()
    digest = first["run_digest"]
    assert first["result_digest"] == second["result_digest"]
    assert digest in trexflow("show", first["run_id"]).stdout
    trexflow("report", first["run_id"], "-o", "page.html")
    assert digest in Path("page.html").read_text()
    assert as_json("verify", first["run_id"], "--digest", digest[:16].upper())["unvouched"] == []
    assert (
        "not the run"
        in as_json("verify", second["run_id"], "--digest", digest, status=1)["problems"][0]
    )
    assert (
        "covers only"
        in as_json("verify", "last", "--digest", first["result_digest"])["unvouched"][0]
    )
    assert "16 or more" in refusal("verify", "last", "--digest", digest[:8])
    with Store() as store, store.ledger.transaction(first["run_id"]) as transaction:
        transaction.update(schema.exclusions, {"names": ["someone else"]}, kind="sample")
    trexflow("verify", first["run_id"])
    trexflow("verify", first["run_id"], "--digest", digest, status=1)


@pytest.mark.long
def test_mending_a_state_file_leaves_the_digest_and_all_that_is_shown():
    run, before = start(), shown()
    flip_a_byte(next(STORE.glob("runs/*/state-*")))
    assert "will be recomputed" in trexflow("resume", "last").stderr
    assert shown() == before
    trexflow("verify", "last", "--digest", run["run_digest"])


def test_an_edited_status_hides_nothing_and_no_later_write_makes_an_edit_good():
    start()
    sql("UPDATE selections SET name = 'BRCA1'")
    sql("UPDATE runs SET status = 'interrupted'")
    assert "has name = BRCA1" in " ".join(as_json("verify", "last", status=1)["problems"])
    assert "was edited" in trexflow("resume", "last").stderr
    assert as_json("show", "last")["status"] == "finished"
    assert as_json("verify", "last", status=1)["edited_tables"] == ["runs", "selections"]
    for command in (("show",), ("export", "-o", "out.csv")):
        assert "was edited" in trexflow(command[0], "last", *command[1:]).output
    assert "was edited" in refusal("reselect", "last", "--fdr", 0.1, status=1)
    assert "was edited" in refusal("pack", "last", "-o", "run.zip", status=1)


@pytest.mark.parametrize(
    ("kind", "statements"),
    [
        ("run", ["UPDATE runs SET seal = NULL, salt = NULL"]),
        ("run", ["DELETE FROM exclusions", "DELETE FROM events"]),
        ("run", ["""UPDATE runs SET config = '{"data": 1}'"""]),
        ("check", ["DELETE FROM trials WHERE trial > 1"]),
    ],
)
@pytest.mark.long
def test_wholesale_edits(kind, statements):
    start(kind)
    for statement in statements:
        sql(statement)
    assert as_json("verify", "last", status=1)["edited_tables"]
    trexflow("show", "last", status=None)


@pytest.mark.parametrize("name", ["summary.csv", "*.svg"])
@pytest.mark.long
def test_a_studys_files_are_compared_and_written_again(name):
    trexflow(
        "study",
        config(data={"simulate": {"n": 40, "p": 30}}, compute={"threads": 1}, **SECTIONS["study"]),
    )
    path = next(STORE.glob(f"runs/*/{name}"))
    content = path.read_bytes()
    path.write_text("altered")
    assert f"{path} differs" in as_json("verify", "last", status=1)["problems"][0]
    trexflow("resume", "last")
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    ("table", "status"),
    [
        ("data.y.column,trials,names\r\ny,1,a;=2+2;\r\n", 0),
        ("data.y.column,trials,names\r\ny,1,other\r\n", 1),
        ("data.y.column,trials,names\r\ny,1,a';=2+2;\r\n", 1),
        ("data.y.column,trials,made_up\r\ny,1,1\r\n", 1),
        ("data.y.column,trials\r\ny,1,1\r\n", 1),
        ("data.y.column,trials\r\n", 1),
        ("", 1),
    ],
)
@pytest.mark.long
def test_an_earlier_releases_table_may_lack_columns_but_not_differ(table, status, monkeypatch):
    columns("x.txt", id=IDS, y=Y, **{"a;=2+2;": Y + AGE / 1000})
    path = config(
        data={"x": "x.txt"}, selector={"fdr": 0.6}, compute={"threads": 1}, **SECTIONS["responses"]
    )
    with monkeypatch.context() as patch:
        patch.setattr(job, "__version__", "0.1")
        trexflow("study", path)
    next(STORE.glob("runs/*/summary.csv")).write_bytes(table.encode())
    trexflow("verify", "last", status=status)


@pytest.mark.sqlite
def test_a_run_of_1_0_0_is_vouched_for_only_as_far_as_it_can_be():
    shutil.unpack_archive(Path(__file__).parents[1] / "stores/format-0002.zip", STORE)
    runs = {run["status"]: run["run_id"] for run in as_json("list") if run["kind"] == "run"}
    assert "sealed no runs" in trexflow("verify", runs["finished"]).stdout
    digest = as_json("show", runs["finished"])["run_digest"]
    trexflow("pack", runs["finished"], "-o", "old.zip")
    trexflow("unpack", "old.zip", "--store", "other")
    trexflow("verify", "last", "--digest", digest, "--store", "other")
    trexflow("resume", runs["interrupted"])
    assert "before it was sealed" in as_json("verify", runs["interrupted"])["unvouched"][0]
    sql("UPDATE inputs SET sha256 = 'other'")
    trexflow("verify", runs["interrupted"], status=1)
    trexflow("verify", runs["finished"], "--digest", digest, status=1)
