"""The overview of a study's responses, in words and rows."""

from trexflow.errors import counted
from trexflow.method.results.figures import p_value
from trexflow.report import groups
from trexflow.report.wording import Table, columns_with_content, position
from trexflow.workflow.runs.results import Document
from trexflow.workflow.studies.responses import strongest_signal


def strongest_first(study: Document) -> list[Document]:
    return sorted(study["responses"], key=lambda each: strongest_signal(each).get("p_value", 2))


def headline(study: Document) -> str:
    counts = [len(response["signals"]) for response in study["responses"]]
    plan, signals = study["config"]["study"], counted(sum(counts), "signal")
    among = counted(len(counts), "cell" if plan["grid"] else "response")
    found = f"{signals}, for {sum(map(bool, counts)):,} of" if any(counts) else "no signal for"
    first = f", in the first of {plan['trials']:,} trials" if plan["trials"] > 1 else ""
    own = " and ".join([*_groups_column(study["responses"]), "signals"])
    return f"Found {found} {among}{first}. The target FDR is for each one's own {own}."


def table(study: Document) -> Table:
    responses = strongest_first(study)
    leads, of_groups = list(map(strongest_signal, responses)), _groups_column(responses)
    return columns_with_content(
        {
            "response": [each["response"] for each in responses],
            "n": [f"{each['n']:,}" for each in responses],
            **of_groups,
            "signals": [f"{len(each['signals']):,}" for each in responses],
            "selected": [] if of_groups else [f"{len(each['selected']):,}" for each in responses],
            "strongest": [lead.get("name", "") for lead in leads],
            "chr": [lead.get("chromosome") or "" for lead in leads],
            "position": [position(lead) if lead else "" for lead in leads],
            "p-value": [p_value(lead["p_value"]) if lead else "" for lead in leads],
            "h": ["" if (h := each["heritability"]) is None else f"{h:.2f}" for each in responses],
            "warnings": [str(len(each["warnings"]) or "") for each in responses],
        }
    )


def _groups_column(responses: list[Document]) -> dict[str, list[str]]:
    """How many loci or groups each response has; no column if none has any."""
    counts = ["" if each["groups"] is None else f"{len(each['groups']):,}" for each in responses]
    return {groups.noun(each, 2): counts for each in responses if each["groups"]}
