"""The report's page, and users' text in it and in the exports."""

import csv
import re
from html.parser import HTMLParser
from pathlib import Path

from commands import as_json, config, run, sql, table_data, trexflow

HOSTILE = ["<script>alert(1)</script>", "=1+1", "a'; DROP TABLE runs", "\x1b[2J@x"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, text):
        self.texts.append(text)


def test_hostile_names_stay_text():
    path = config(name="<b>=x</b>", data=table_data(HOSTILE))
    assert "\x1b" not in trexflow("run", path).stdout
    assert set(HOSTILE) <= {row[0] for row in sql("SELECT name FROM selections")}
    assert len(as_json("list", "--variable", HOSTILE[2])) == 1
    for ending, delimiter in (("csv", ","), ("tsv", "\t")):
        trexflow("export", "last", "-o", f"out.{ending}")
        with open(f"out.{ending}", newline="") as file:
            exported = {row["name"] for row in csv.DictReader(file, delimiter=delimiter)}
        assert {HOSTILE[0], "'=1+1", HOSTILE[2]} <= exported
    trexflow("report", "last", "-o", "report.html")
    page = Page("report.html")
    assert not {"script", "b"} & set(page.tags)
    assert {*HOSTILE[:3], "<b>=x</b>"} <= set(page.texts)


def test_the_report_is_whole_and_offline():
    result = run(table_data())
    trexflow("report", "last", "-o", "report.html")
    page = Page("report.html")
    assert page.tags.count("svg") == 3
    assert not {"src", "href"} & page.attributes
    assert not re.search(r"url\(|@import", Path("report.html").read_text())
    assert {"Selection", "Methods", "Attempts", "Provenance", result["result_digest"]} <= set(
        page.texts
    )
    assert any("Machkour" in text for text in page.texts)
