"""The overview of a study's responses, in words and rows."""

from trexflow.errors import a_few, counted
from trexflow.method.results.figures import p_value
from trexflow.report import groups
from trexflow.report.wording import Table, columns_with_content, length_text, percent, position
from trexflow.workflow.runs.records import is_cis
from trexflow.workflow.runs.results import Document
from trexflow.workflow.studies.responses import strongest_signal


def strongest_first(study: Document) -> list[Document]:
    """The responses to list. Of a study's thousands of traits, those are the ones that pass."""
    listed = [each for each in study["responses"] if not is_cis(study) or each["passes"]]
    return sorted(listed, key=lambda r: r.get("p_value") or strongest_signal(r).get("p_value", 2))


def headline(study: Document) -> str:
    counts = [len(response["signals"]) for response in study["responses"]]
    plan, signals = study["config"]["study"], counted(sum(counts), "signal")
    if "fdr_across" in study:
        noun, passing = "trait" if is_cis(study) else "response", study["passing"]
        return (
            f"{passing:,} of {counted(len(counts), noun)} pass{'es' * (passing == 1)} at a target "
            f"FDR of {percent(study['fdr_across'])} across them"
        ) + (f", with {signals}." if passing else ".")
    among = counted(len(counts), "cell" if plan["grid"] else "response")
    found = f"{signals}, for {sum(map(bool, counts)):,} of" if any(counts) else "no signal for"
    first = f", in the first of {plan['trials']:,} trials" if plan["trials"] > 1 else ""
    own = " and ".join([*_groups_column(study["responses"]), "signals"])
    return f"Found {found} {among}{first}. The target FDR is for each one's own {own}."


def scope(study: Document) -> str:
    """What a study with cis tested, and what it couldn't. Nothing, for any other."""
    if not is_cis(study):
        return ""
    text = (
        f"Each trait was tested within {length_text(study['config']['study']['cis']['window'])} "
        f"of its start of transcription, in {counted(study['n'], 'sample')}. Its p-value is for "
        "that whole window."
    )
    for row in study["left_out"]:
        if row["kind"] == "trait":
            amount = counted(row["count"], "trait")
            text += f" Left out {amount} with {row['reason']}: {a_few(row['names'], 3)}."
    return text


def verdict(response: Document) -> str:
    """Whether a response passes the FDR across its study's. Nothing, where that wasn't asked."""
    if "q_value" not in response:
        return ""
    where = "all of x"
    if best := response.get("best"):
        where = f"its window, {response['chromosome']}:{response['start']:,}-{response['end']:,}"
    text = (
        f"{response['response']} {'passes' if response['passes'] else 'does not pass'} at a target "
        f"FDR of {percent(response['fdr_across'])} across the study: its p-value is "
        f"{p_value(response['p_value'])} for {where}, and its q-value "
        f"{p_value(response['q_value'])}."
    )
    if best and not response["passes"]:
        text += (
            f" The best of its {counted(response['p'], 'variant')} is {best['name']}, with p = "
            f"{p_value(best['p_value'])} on its own."
        )
    return text if response["passes"] else f"{text} So no signal is reported."


def table(study: Document, most: int | None = None) -> Table:
    responses, is_near = strongest_first(study)[:most], is_cis(study)
    leads, of_groups = list(map(strongest_signal, responses)), _groups_column(responses)
    from_tss = (s["position"] - r["tss"] for s, r in zip(leads, responses, strict=True) if is_near)
    return columns_with_content(
        {
            "trait" if is_near else "response": [each["response"] for each in responses],
            "q-value": [p_value(each["q_value"]) for each in responses if "q_value" in each],
            "n": [f"{each['n']:,}" for each in responses if not is_near],
            **of_groups,
            "signals": [f"{len(each['signals']):,}" for each in responses],
            "selected": [
                f"{len(r['selected']):,}" for r in responses if not (of_groups or is_near)
            ],
            "strongest": [lead.get("name", "") for lead in leads],
            "chr": [lead.get("chromosome") or "" for lead in leads],
            "position": [position(lead) if lead else "" for lead in leads],
            "from TSS": ["-" * (gap < 0) + length_text(abs(gap)) for gap in from_tss],
            "p-value": [p_value(lead["p_value"]) if lead else "" for lead in leads],
            "h": ["" if (h := each["heritability"]) is None else f"{h:.2f}" for each in responses],
            "warnings": [str(len(each["warnings"]) or "") for each in responses],
        }
    )


def _groups_column(responses: list[Document]) -> dict[str, list[str]]:
    """How many loci or groups each response has; no column if none has any."""
    counts = ["" if each["groups"] is None else f"{len(each['groups']):,}" for each in responses]
    return {groups.noun(each, 2): counts for each in responses if each["groups"]}
