"""One HTML page for a run, with no scripts and nothing to fetch."""

from pathlib import Path
from typing import Any

import jinja2

from trexflow.audit.diff import flatten
from trexflow.audit.explain import votes_by_t
from trexflow.errors import InputError
from trexflow.report import signals, wording
from trexflow.report.exports import output_file, require_finished
from trexflow.report.figures import runs, studies
from trexflow.report.methods import methods
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.data.problem import Prepared
from trexflow.workflow.digests import until_finished, without_examples
from trexflow.workflow.runs.results import Document, experiments_in_force


def write_report(store: Store, document: Document, path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the name should end in .html. `trexflow export` writes tables.")
    require_finished(document)
    run = store.ledger.run(document["run_id"])
    attempts = store.ledger.rows(schema.attempts, run["run_id"])
    attempts = until_finished(attempts, attempts)
    if run["kind"] == "run":
        content = _selection(store, run, document)
        content["methods"], content["references"] = methods(
            document, attempts[-1]["software"]["trexflow"]
        )
    else:
        content = _trials(document)
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    page = environment.get_template("report.html").render(
        run=document,
        digests=run,
        notes=[without_examples(note) for note in document["notes"][:100]],
        attempts=attempts,
        inputs=[
            row | {"name": Path(row["path"]).name}
            for row in store.ledger.rows(schema.inputs, run["run_id"])
        ],
        settings={
            k: wording.as_text(v) for k, v in flatten(run["config"]).items() if v not in (None, [])
        },
        **content,
    )
    with output_file(store, path) as file:
        file.write(page.encode(errors="replace"))


def _selection(store: Store, run: Row, document: Document) -> dict[str, Any]:
    prepared = (
        None if run["unpacked"] == schema.WITHOUT_DATA else Prepared.open(store.catalogue, run)
    )
    counts = votes_by_t(experiments_in_force(store, run), document["num_dummies"])
    chosen = " Dashed lines mark the chosen cell." * bool(document["selected"])
    figures = [
        (
            "Votes along the variables",
            runs.votes_along_variables(document, counts, prepared),
            "Each variable's share of the experiments' votes. Those with none aren't drawn.",
        ),
        (
            "Votes against T",
            runs.votes_against_t(document, counts, prepared),
            f"Votes grow as each experiment lets more dummies in.{chosen}",
        ),
        (
            "The FDP surface",
            runs.fdp_surface(document, store.ledger.rows(schema.cells, run["run_id"])),
            "The estimated false discovery proportion of each cell. Blue cells meet the target, "
            "and the chosen one is outlined.",
        ),
    ]
    content: dict[str, Any] = {"headline": wording.headline(document)}
    if document["signals"] is not None:
        content = {
            "headline": signals.headline(document),
            "signals": (signals.table(document), signals.explanation(document)),
            "selection_headline": wording.headline(document),
        }
    return content | {
        "table": wording.selection_table(document, most_names=2),
        "paragraphs": wording.explanation(document),
        "warnings": [without_examples(warning) for warning in document["warnings"]],
        "figures": figures,
    }


def _trials(document: Document) -> dict[str, Any]:
    caption = "Bars reach two standard errors either way."
    figures = [("", chart, caption) for chart in studies.charts_of(document).values()]
    if document["kind"] == "study":
        return {
            "headline": wording.study_headline(document),
            "table": wording.study_table(document),
            "figures": figures,
        }
    return {
        "headline": wording.check_headline(document),
        "table": wording.check_table(document),
        "paragraphs": [document["verdict"], document["limits"]],
        "figures": figures,
    }
