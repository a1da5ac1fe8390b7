"""The tables and plots that a finished study leaves in its folder."""

from pathlib import Path

from trexflow.report.exports import as_text_table
from trexflow.report.tables import groups_of, members_of, table_of
from trexflow.store.files import durable
from trexflow.store.store import Store
from trexflow.workflow.runs.records import is_cis
from trexflow.workflow.runs.results import Document


def study_files(store: Store, study: Document) -> dict[str, bytes]:
    from trexflow.report.figures.studies import drawings  # slow to import

    files = {f"{name}.svg": drawing.saved("svg") for name, drawing in drawings(study).items()}
    if not is_cis(study):
        files["trials.csv"] = as_text_table(*table_of(store, study))
    files["summary.csv"] = as_text_table(*table_of(store, study, summary=True))
    if "responses" in study:
        files["signals.csv"] = as_text_table(*members_of(study))
        if any(response["groups"] is not None for response in study["responses"]):
            files["groups.csv"] = as_text_table(*groups_of(study))
    return files


def write_study_files(store: Store, study: Document) -> Path:
    """Write a study's files from the ledger alone, so `resume` mends any lost or altered one."""
    folder = durable.make_folder(store.run_folder(study["run_id"]))
    for name, content in study_files(store, study).items():
        if not (folder / name).exists() or (folder / name).read_bytes() != content:
            with durable.writing(folder / name) as file:
                file.write(content)
    return folder
