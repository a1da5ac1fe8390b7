"""The tables and plots that a finished study leaves in its folder."""

from pathlib import Path

from trexflow.report.exports import export_table
from trexflow.report.figures.studies import charts_of
from trexflow.store.files import durable
from trexflow.store.store import Store
from trexflow.workflow.runs.results import Document


def write_study_files(store: Store, study: Document) -> Path:
    """They follow from the ledger alone, so any that is lost comes back with `resume`."""
    folder = durable.make_folder(store.run_folder(study["run_id"]))
    for name, summary in (("trials.csv", False), ("summary.csv", True)):
        if not (folder / name).exists():
            export_table(store, study, folder / name, summary)
    for name, chart in charts_of(study).items():
        if not (folder / f"{name}.svg").exists():
            with durable.writing(folder / f"{name}.svg") as file:
                file.write(chart.encode())
    return folder
