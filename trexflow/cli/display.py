"""Documents as text on stdout."""

import json
from collections.abc import Callable
from typing import Any

import click

from trexflow.cli.printing import say, table
from trexflow.cli.terminal import printable, store_option
from trexflow.report import responses, signals, wording
from trexflow.workflow.messages import counted, duration_text, size_text

Document = dict[str, Any]
_MOST_ROWS, _MOST_WARNINGS = 20, 8
_SPARE = (
    "span",
    "se",
    "counted allele",
    "allele",
    "index",
    "stands for",
    "odds ratio (95%)",
    "position",
    "selected",
)


def emit(document: Any, as_json: bool, as_text: Callable[[Any], None]) -> None:
    if as_json:
        click.echo(json.dumps(document, indent=2))
    else:
        as_text(document)


def run(document: Document) -> None:
    if document["status"] != "finished":
        _unfinished(document)
        return
    {"run": _selection, "check": _check, "study": _study}[document["kind"]](document)
    warnings = document.get("warnings", [])
    for warning in warnings[:_MOST_WARNINGS]:
        click.echo()
        say(f"Warning: {warning}")
    if warnings[_MOST_WARNINGS:]:
        say(f"... and {len(warnings) - _MOST_WARNINGS:,} more, which the report has.")
    click.echo()
    click.echo(f"Run digest: {document['run_digest']}")
    command = f"trexflow report {wording.as_arguments(document)} -o report.html"
    say(f"Run {document['run_id']}. For a page with plots: `{command}`")


def _selection(document: Document) -> None:
    command = f"trexflow export {wording.as_arguments(document)} -o FILE.csv"
    paragraphs = wording.explanation(document, with_table=False)
    if document["signals"] is None:
        say(wording.headline(document))
        _long_table(*wording.selection_table(document, most_names=2), command)
    else:
        say(signals.headline(document))
        _long_table(*signals.table(document), f"{command} --signals")
        paragraphs = [
            " ".join(signals.facts(document)),
            wording.selection_in_brief(document),
            " ".join(paragraphs),
        ]
    for paragraph in filter(None, paragraphs):
        click.echo()
        say(paragraph)


def _long_table(header: list[str], rows: list[list[str]], command: str) -> None:
    if rows:
        click.echo()
        table(header, rows[:_MOST_ROWS], spare=_SPARE)
    if len(rows) > _MOST_ROWS:
        say(f"... and {len(rows) - _MOST_ROWS:,} more: `{command}`")


def _check(document: Document) -> None:
    say(wording.check_headline(document))
    click.echo()
    table(*wording.check_table(document))
    for paragraph in (document["verdict"], document["limits"]):
        click.echo()
        say(paragraph)


def _study(document: Document) -> None:
    run_id = document["run_id"]
    if "responses" in document:
        say(responses.headline(document))
        _long_table(*responses.table(document), f"trexflow export {run_id} -o FILE.csv --summary")
        click.echo()
        say(f"For one in full: `trexflow show {run_id} --response NAME`")
        return
    say(wording.study_headline(document))
    click.echo()
    table(*wording.study_table(document), wrapped=["names"])


def _unfinished(document: Document) -> None:
    run_id, owner = document["run_id"], document.get("owner")
    state = "has failed" if document["status"] == "failed" else f"is {document['status']}"
    say(f"Run {run_id} ({document['name']}) {state}.")
    if owner:
        say(f"Process {owner['pid']} on {owner['host']} is at work. {owner['activity'] or ''}")
    if document["error"]:
        say(f"The error was: {document['error']}")
    if document["kind"] == "run":
        data = "Its data is imported" if document["n"] else "Its data isn't fully imported"
        say(f"{data}, and it has {counted(document['experiment_rows'], 'experiment row')}.")
    else:
        say(f"It has {counted(document['trials'], 'finished trial')}.")
    if not owner:
        say(f"To continue: `trexflow resume {run_id}{store_option()}`")


def experiments(rows: list[Document]) -> None:
    cells = [
        [str(r["L"]), str(r["T"]), str(r["k"]), str(len(r["candidates"])), r["steps"]] for r in rows
    ]
    steps = "entered since T - 1 (d: dummy, -: left)"
    table(["L", "T", "k", "candidates", steps], cells, wrapped=[steps])


def variable(explained: Document) -> None:
    index = "" if explained["index"] is None else f" (index {explained['index']})"
    say(f"{explained['name']}{index}. {explained['reason']}")
    if any(explained["votes_by_t"]):
        click.echo()
        table(
            ["T", "votes"], [[str(t), f"{v:.0%}"] for t, v in enumerate(explained["votes_by_t"], 1)]
        )


def runs(documents: list[Document]) -> None:
    def number(value: int | None) -> str:
        return "" if value is None else f"{value:,}"

    rows = [
        [
            run["run_id"],
            run["created_at"][:16].replace("T", " "),
            *(run[key] for key in ("kind", "name", "status")),
            number(run["n"]),
            number(run["p"]),
            f"{run['fdr']:g}",
            number(run["num_selected"]),
            number(run["num_signals"]),
        ]
        for run in documents
    ]
    header = [
        "run",
        "started (UTC)",
        "kind",
        "name",
        "status",
        "n",
        "p",
        "fdr",
        "selected",
        "signals",
    ]
    if any("responses" in run for run in documents):
        header.append("responses")
        rows = [
            [*row, wording.as_text(run.get("responses", ""))]
            for row, run in zip(rows, documents, strict=True)
        ]
    if rows:
        table(
            header,
            rows,
            indent=0,
            spare=("fdr", "n", "p", "kind", "selected", "status", "started (UTC)"),
        )
    else:
        say("No runs were found.")


def plan(estimate: Document) -> None:
    for file in estimate["files"]:
        if file["description"]:
            rows = [[fact["what"], fact["value"], fact["why"]] for fact in file["description"]]
            click.echo(printable(f"{file['role']}: {file['path']}"))
            table(["", "read as", "because of"], rows, wrapped=("read as", "because of"))
            click.echo()
    left_out = [
        f"Left out: {counted(row['count'], row['kind'])}, {row['reason']}."
        for row in estimate["left_out"]
    ]
    remarks = estimate["notes"] + left_out + [f"Warning: {text}" for text in estimate["warnings"]]
    for remark in remarks + [""] * bool(remarks):
        say(remark)
    about = "" if estimate["shape_is_exact"] else "about "
    least, most = estimate["seconds"], estimate["most_seconds"]
    time = f"about {duration_text(least)}"
    if most > 1.5 * least:
        time += f" to {duration_text(most)}, depending on {estimate['time_depends_on']}"
    shape = f"{estimate['n']:,} samples by {estimate['p']:,} variables"
    lines = {
        "data": f"{about}{shape}, before any are left out",
        "import": "done already" if estimate["imported"] else "still to do",
        "time": time,
        "memory": f"up to {size_text(estimate['memory_bytes'])}",
        "disk": (
            f"{size_text(estimate['disk_bytes'])} of the "
            f"{size_text(estimate['free_disk_bytes'])} free"
        ),
    }
    for name, line in lines.items():
        say(f"{name:8}{line}", 8)
    for suggestion in estimate["suggestions"]:
        say(f"Tip: {suggestion}")


def verification(document: Document) -> None:
    verdict = "is verified" if document["verified"] else "is NOT verified"
    extent = "" if document["finished"] else ", as far as it has got"
    say(f"Run {document['run_id']} {verdict}{extent}.")
    for problem in document["problems"]:
        say(f"  problem: {problem}", 4)
    if document["edited_tables"]:
        click.echo(f"  edited: {printable(', '.join(document['edited_tables']))}")
    for check in document["checked"]:
        say(f"  checked: {check}", 4)
    for doubt in document["unvouched"]:
        say(f"  can't vouch for: {doubt}", 4)


def unpacked(document: Document) -> None:
    run_id, held = document["run_id"], "with" if document["data"] else "without"
    say(
        f"Added run {run_id}, {held} its data."
        if document["added"]
        else f"Run {run_id} is in the store already."
    )
    click.echo(f"Run digest: {document['run_digest']}")
    say(f"To check it against a digest that you hold: `trexflow verify {run_id} --digest D`")


def differences(document: Document) -> None:
    first, second = document["runs"]
    for section in ("config", "data", "software", "result"):
        rows = [
            [key, *(wording.as_text(v)[-40:] for v in pair)]
            for key, pair in document[section].items()
        ]
        if rows:
            table([section, first, second], rows, 0, wrapped=(section, first, second))
            click.echo()
        else:
            click.echo(f"{section}: the same\n")
    for section, noun in (("signals", "lead"), ("selection", "variable")):
        say(f"{section}: {counted(len(document[section]['both']), noun)} in both")
        for run_id, key in ((first, "only_first"), (second, "only_second")):
            say(f"only in {run_id}: {', '.join(document[section][key]) or 'none'}")
