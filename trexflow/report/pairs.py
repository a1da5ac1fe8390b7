"""The pairs of relatives in a run's model, as a table that `data.kinship` can read."""

from trexflow.errors import InputError
from trexflow.method.mixed_model.clustered import Clustered
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.config.keys import stored_config
from trexflow.workflow.runs.evidence import data_of
from trexflow.workflow.runs.records import Record
from trexflow.workflow.runs.results import Document, require_a_selection


def pairs_of(store: Store, document: Document) -> tuple[list[str], list[Row]]:
    """The columns and rows of --pairs. Samples without ids go by their rows, from 1."""
    require_a_selection(document, "--pairs")
    if not document["families"]:
        raise InputError(
            f"run {document['run_id']} has no pairs. They need data.relatedness with more than "
            "3,000 samples, or with a data.relatedness_rank."
        )
    prepared = data_of(store, Record.of(store, document), "--pairs")
    config = stored_config(document["config"])
    covariance = prepared.covariance(config.data, config.selector.method)
    assert isinstance(covariance, Clustered)
    labels, pairs = prepared.x.samples(), covariance.relatives.pairs
    names = {"FID": labels["fid"]} if "fid" in labels else {}
    names["IID"] = labels.get("id") or [str(row + 1) for row in range(prepared.x.n)]
    columns = {
        f"{name}{side}": [values[row] for row in prepared.samples.rows[samples].tolist()]
        for side, samples in ((1, pairs.first), (2, pairs.second))
        for name, values in names.items()
    }
    cells = zip(*columns.values(), pairs.kinship.tolist(), strict=True)
    header = [*columns, "KINSHIP"]
    return header, [dict(zip(header, row, strict=True)) for row in cells]
