"""A study's responses: naming one, finding one, and its row in the overview."""

import json

import sqlalchemy as sa

from trexflow.errors import InputError, a_few, did_you_mean
from trexflow.store.ledger import schema
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.runs.results import Document


def label_of(trial: Row) -> str:
    """The response's name, and any other values that set its cell apart."""
    return ", ".join(map(str, trial["settings"].values()))


def find_response(study: Document, name: str) -> Document:
    run_id, responses = study["run_id"], {r["response"]: r for r in study.get("responses", [])}
    alike = [label for label in responses if label.casefold() == name.casefold()]
    if name in responses or len(alike) == 1:
        return responses.get(name) or responses[alike[0]]
    if responses:
        so_far = "" if study["status"] == "finished" else " so far"
        raise InputError(
            f"study {run_id} has no response {name!r}{so_far}.{did_you_mean(name, responses)} It "
            f"has {a_few(responses, 10)}."
        )
    if not (study["config"].get("study") or {}).get("responses") or study["kind"] != "study":
        raise InputError(f"{run_id} is no study with study.responses. Leave out --response.")
    raise InputError(
        f"study {run_id} holds no response's whole result, as it is unfinished or from release "
        "1.0.0. Resume it, or run the study again."
    )


def strongest_signal(response: Document) -> Document:
    return next(iter(response["signals"]), {})


def overview_of(response: Document) -> Row:
    strongest = strongest_signal(response)
    return {
        "p": response["p"],
        "strongest_lead": strongest.get("name"),
        "strongest_p_value": strongest.get("p_value"),
        "heritability": response["heritability"],
        "warnings": response["warnings"],
    }


def responses_with(store: Store, variable: str) -> dict[str, list[str]]:
    """For each study, its cells that selected the variable or have it in a signal's set."""
    trials, found = schema.trials, dict[str, dict[str, None]]()
    mentions = (
        sa.cast(column, sa.Text).icontains(json.dumps(variable), autoescape=True)
        for column in (trials.c.outcome, trials.c.result)
    )
    for trial in store.ledger.query(
        trials.select().where(sa.or_(*mentions)).order_by(*trials.primary_key)
    ):
        header, *members = (trial["result"] or {}).get(schema.members.name, [[]])
        names = trial["outcome"].get("names", []) + [row[header.index("name")] for row in members]
        if variable.lower() in map(str.lower, names):
            found.setdefault(trial["run_id"], {})[label_of(trial)] = None
    return {run_id: list(labels) for run_id, labels in found.items()}
