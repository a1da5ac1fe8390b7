"""A study's responses: naming one, finding one, and its row in the overview."""

from trexflow.compat.stored import WITHOUT_RESULTS
from trexflow.errors import InputError, a_few, did_you_mean
from trexflow.store.ledger.rows import Row
from trexflow.workflow.runs.results import Document

RESPONSE, CASE, TIME, EVENT = (f"data.y.{key}" for key in ("column", "case", "time", "event"))


def label_of(trial: Row) -> str:
    """The response's name, and any other values that set its cell apart."""
    settings, names = dict(trial["settings"]), []
    if settings.get(EVENT) or not settings.get(TIME):  # an event's name stands for its time too
        settings.pop(TIME, None)
    for key in (RESPONSE, EVENT, CASE):
        if value := settings.pop(key, None):
            names.append("+".join(value) if isinstance(value, list) else str(value))
    others = [f"{key.rpartition('.')[2]}={value}" for key, value in settings.items()]
    return " ".join(filter(None, ["=".join(names), *others]))


def find_response(study: Document, name: str) -> Document:
    run_id, responses = study["run_id"], {r["response"]: r for r in study.get("responses", [])}
    alike = [label for label in responses if label.casefold() == name.casefold()]
    alike = alike or [label for label in responses if label.partition("=")[2] == name]
    if name in responses or len(alike) == 1:
        return responses.get(name) or responses[alike[0]]
    for row in study["left_out"]:
        if name in row.get("names", ()):
            raise InputError(f"study {run_id} left out the trait {name!r}: it has {row['reason']}.")
    if responses:
        so_far = "" if study["status"] == "finished" else " so far"
        raise InputError(
            f"study {run_id} has no response {name!r}{so_far}.{did_you_mean(name, responses)} It "
            f"has {a_few(responses, 10)}."
        )
    plan = study["config"].get("study") or {}
    if not (plan.get("responses") or plan.get("cis")) or study["kind"] != "study":
        raise InputError(f"{run_id} is no study with study.responses. Leave out --response.")
    if not study["trials"]:
        raise InputError(
            f"study {run_id} has no result yet. Go on with `trexflow resume {run_id}`."
        )
    raise InputError(f"study {run_id} {WITHOUT_RESULTS}")


def strongest_signal(response: Document) -> Document:
    return next(iter(response["signals"]), {})


def overview_of(response: Document, public: dict[str, str]) -> Row:
    """`public` is what `without_examples` gives for the study's events."""
    strongest = strongest_signal(response)
    verdict: Row = {
        key: response[key] for key in ("p_value", "q_value", "passes") if key in response
    }
    if not verdict.get("passes", True):
        verdict |= {"names": [], "leads": [], "confirmed_names": [], "selected": 0, "signals": 0}
    return verdict | {
        "response": response["response"],
        "p": response["p"],
        "strongest_lead": strongest.get("name"),
        "strongest_p_value": strongest.get("p_value"),
        "heritability": response["heritability"],
        "warnings": [public.get(text, text) for text in response["warnings"]],
    }
