"""What is private in a note follows from its marks, and from its wording only in older stores."""

import html
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from cohort import SITE, N, Y, columns, frame
from commands import STORE, as_json, config, npy_data, run, sql, trexflow

from trexflow.compat.notes import stored_note
from trexflow.notes import Note
from trexflow.problem.log import DataLog

pytestmark = pytest.mark.sqlite  # each store has a ledger of its own
LOOKS_PRIVATE = ["A column is named {0} or {x}. (in mg)", "One is named a, with the values b."]


def packed_rows(run_id="last"):
    trexflow("pack", run_id, "-o", "run.zip")
    with zipfile.ZipFile("run.zip") as archive:
        return archive.read("run.json").decode()


def report(run_id="last"):
    trexflow("report", run_id, "-o", "report.html")
    return html.unescape(Path("report.html").read_text())


@pytest.mark.long
def test_only_the_marks_decide_what_is_withheld(monkeypatch):
    notes = [
        Note("No full stop here", examples="patient1 {0}. (x)", is_warning=True),
        Note("Its levels:", labels="ward7"),
        *map(Note, LOOKS_PRIVATE),
    ]
    details = DataLog.details
    monkeypatch.setattr(DataLog, "details", lambda log: log.add(*notes) or details(log))
    result = run(npy_data())
    assert result["warnings"][0] == "No full stop here (patient1 {0}. (x))"
    assert {"Its levels: ward7.", *LOOKS_PRIVATE} <= set(result["notes"])
    rows, page = packed_rows(), report()
    assert "patient1" not in rows + page
    assert "ward7" not in rows
    for text in ("No full stop here", "Its levels:", *LOOKS_PRIVATE):
        assert text in rows
        assert text in page
    assert as_json("unpack", "run.zip", "--store", "there")["run_digest"] == result["run_digest"]


def with_private_notes():
    people = [f"patient{i:03d}" for i in range(N)]
    frame().set_axis(people).to_csv("x.csv")
    columns("y.txt", id=people[20:], y=Y[20:], ward=np.char.add("secret", SITE[20:].astype(str)))
    return {"x": "x.csv", "y": {"file": "y.txt", "column": "y"}, "covariates": "y.txt"}


@pytest.mark.long
def test_receipts_whose_notes_are_strings_are_understood():
    first, plan = run(data := with_private_notes()), as_json("plan", config(data=data))
    for path in STORE.glob("receipts/*.json"):
        receipt = json.loads(path.read_text())
        notes = map(stored_note, receipt["details"].get("notes", []))
        receipt["details"]["notes"] = [f"Warning: {n}" if n.is_warning else str(n) for n in notes]
        path.write_text(json.dumps(receipt))
    second = run(data)
    assert second["warnings"] == first["warnings"] != []
    assert set(first["notes"]) <= set(second["notes"])
    assert as_json("plan", config(data=data))["warnings"] == plan["warnings"]
    assert "secret" in str(second["notes"])
    assert "secret" not in (rows := packed_rows())
    assert "patient0" not in rows + report()


@pytest.mark.long
def test_events_of_older_releases_are_withheld_by_their_wording():
    shutil.unpack_archive(Path(__file__).parents[1] / "stores/format-0002.zip", STORE)
    run_id = sql("SELECT run_id FROM runs WHERE kind = 'run' AND status = 'finished'")[0][0]
    old = {"doubt": "2 samples are lost. ('patient1')", "note": "a is b, with the values 'secret'."}
    for number, (kind, message) in enumerate(old.items(), 1000):  # this release sealed nothing
        sql(
            "INSERT INTO events VALUES (:run_id, :number, 1, '', :kind, :message, NULL)",
            run_id=run_id,
            number=number,
            kind=kind,
            message=message,
        )
    assert set(old.values()) <= set(as_json("show", run_id)["notes"])
    reselected = as_json("reselect", run_id, "--fdr", 0.5)
    assert reselected["warnings"][0] == old["doubt"]
    assert not sql("SELECT 1 FROM events WHERE private IS NULL AND attempt = 0")
    for each in (run_id, reselected["run_id"]):
        rows, page = packed_rows(each), report(each)
        assert "2 samples are lost." in page
        assert "patient1" not in rows + page
        assert "secret" not in rows
