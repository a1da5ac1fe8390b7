"""The docs' examples run, and their references match the code."""

import os
import re
import shlex
import shutil
from functools import reduce
from pathlib import Path

import pytest
import yaml
from cohort import AGE, IDS, Y, bed, columns
from commands import config, npy_data, run, sql, trexflow

from trexflow import __version__
from trexflow.cli import main
from trexflow.method.spec.validation import all_keys
from trexflow.store.ledger import schema
from trexflow.workflow.config.keys import Config
from trexflow.workflow.config.loading import load_config

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("TREXFLOW_TEST_DATA", "no data")).absolute()


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page(name), re.M | re.S)


def assert_shown(expected, printed):
    """`...` stands for anything."""
    for piece in re.split(r"\.\.\.|\n", expected):
        assert " ".join(piece.split()) in " ".join(printed.split())


def follow(name):
    """Run a page's console blocks. Returns the number of commands."""
    examples = "".join(blocks(name, "console")).split("$ trexflow ")[1:]
    for example in examples:
        command, _, expected = example.partition("\n")
        result = trexflow(*shlex.split(command, comments=True))
        assert_shown(expected, result.stderr + result.stdout)
    return len(examples)


def test_the_readme():
    quickstart, tests = blocks("README.md", "sh")
    assert tests.strip() in page(".ci/run")
    command, path = quickstart.rpartition("trexflow ")[2].split()
    assert_shown(blocks("README.md", "text")[0], trexflow(command, ROOT / path).stdout)
    assert len(page("README.md").splitlines()) <= 100


@pytest.mark.parametrize(("name", "commands"), [("README.md", 5), ("docs/index.md", 3)])
def test_getting_started(name, commands):
    bed(y=AGE)
    for path in Path().glob("g.*"):
        path.rename(path.with_stem("study"))
    columns("pheno.txt", IID=IDS, height=Y)
    assert follow(name) == commands


@pytest.mark.long
def test_the_tutorial_on_survival(capsys):
    pytest.importorskip("sksurv")
    exec("\n".join(blocks("docs/tutorial-survival.md", "python")), {})
    assert_shown("".join(blocks("docs/tutorial-survival.md", "text")), capsys.readouterr().out)
    assert follow("docs/tutorial-survival.md") == 2


def test_the_citation_has_this_version():
    assert yaml.safe_load(page("CITATION.cff"))["version"] == __version__


@pytest.mark.skipif(not (DATA / "mouse_hs1940.bed").exists(), reason="set TREXFLOW_TEST_DATA")
@pytest.mark.long
def test_the_tutorial(monkeypatch):
    monkeypatch.setenv("COLUMNS", "120")
    for path in DATA.glob("mouse_hs1940.*"):
        shutil.copy(path, ".")
    assert follow("docs/tutorial.md") == 15
    written, shown = Path("mice.yaml").read_text(), blocks("docs/tutorial.md", "yaml")[0]
    assert yaml.safe_load(written) == yaml.safe_load(shown)


@pytest.mark.skipif(not (DATA / "gut_counts.csv").exists(), reason="set TREXFLOW_TEST_DATA")
@pytest.mark.long
def test_the_tutorial_on_counts():
    for path in DATA.glob("gut_*.csv"):
        shutil.copy(path, ".")
    assert follow("docs/tutorial-counts.md") == 3


def test_the_python_examples(capsys):
    exec("\n".join(blocks("docs/python.md", "python")), {})
    printed = capsys.readouterr().out
    assert_shown("".join(blocks("docs/python.md", "text")), printed)
    assert len(re.findall(r"\[ *0 +1 +2 +3 +4", printed)) == 3


def test_the_config_reference_has_every_key_and_its_default():
    text = page("docs/config.md").partition("## Limits")[0]
    lines = re.findall(r"^\| `([a-z0-9_.`, ]+)` \| ?(?:`(.*?)`)? ?\|", text, re.M)
    rows = {key: default for keys, default in lines for key in keys.split("`, `")}
    keys = {".".join(key) for key in all_keys(Config)}
    sections = {key.rpartition(".")[0] for key in keys}
    assert keys - sections <= set(rows) <= keys
    empty = {"data": {"simulate": {}, "prune": {}}, "selector": {}, "study": {}, "check": {}}
    of_cis = load_config(config(data={"x": "x.bed", "y": "y.bed"}, study={"cis": {}}))
    for key in [key for key in rows if key.startswith("study.cis.")]:
        assert as_loaded(key, rows.pop(key)) == of_cis, key
    defaults = load_config(config(**empty))
    for key, default in rows.items():
        if default:
            assert as_loaded(key, default) == defaults, key
        elif key not in ("name", "data.x") and key.count(".") == 1:
            assert not reduce(getattr, key.split("."), defaults), key
    Path("example.yaml").write_text(blocks("docs/config.md", "yaml")[0])
    assert load_config("example.yaml").name == "cd8"


def as_loaded(key, text):
    return load_config("config.yaml", {key: None if text == "null" else text})


def test_the_command_reference_has_every_command_option_and_field():
    text = page("docs/commands.md")
    for name, command in main.commands.items():
        row = re.search(rf"^\| `{name}\b.*", text, re.M)[0]
        for option in command.params:
            shared = option.opts[0] in ("--store", "--json", "--set")
            assert (
                shared
                or option.param_type_name == "argument"
                or any(flag in row for flag in option.opts)
            )
    result = run(npy_data())
    signal = result["signals"][0]
    fields = [
        *result,
        *result["selected"][0],
        *signal,
        *signal["members"][0],
        *result["diagnostics"],
    ]
    assert [field for field in fields if f"`{field}`" not in text] == []


def test_the_store_reference_has_every_column_and_its_query_runs():
    for name, table in schema.metadata.tables.items():
        row = re.search(rf"^\| `{name}` .*", page("docs/store.md"), re.M)[0]
        assert [c.name for c in table.c if f"`{c.name}`" not in row and c.name != "run_id"] == []
    run(npy_data())
    assert sql(blocks("docs/store.md", "sql")[0])


def test_the_architecture_names_real_files_and_every_package():
    rows = re.findall(r"^\| `(\S+/)` \|.*\| `(\S+)` \|$", page("docs/architecture.md"), re.M)
    source = ROOT / "trexflow"
    assert [row for row in rows if not source.joinpath(*row).is_file()] == []
    packages = [path.parent.name for path in source.glob("*/__init__.py")]
    assert {f"{name}/" for name in packages} <= {folder for folder, _ in rows}


@pytest.mark.parametrize(
    "path", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.name
)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")
    ):
        file = path.parent / target if target else path
        assert file.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]
