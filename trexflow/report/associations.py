"""Writing each variable's own test; for genotypes, in the columns of GWAS-SSF."""

import gzip
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from trexflow.errors import InputError
from trexflow.method.signals.marginal import q_evidence
from trexflow.report.exports import as_text_rows, output_file, require_finished
from trexflow.store.store import Store
from trexflow.workflow.data.variables.prepared import Prepared
from trexflow.workflow.documents import selections_of
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs.evidence import data_of, tests_of
from trexflow.workflow.runs.records import Record
from trexflow.workflow.runs.results import Document
from trexflow.workflow.runs.scheduler import require_data

Columns = dict[str, list[Any]]
_SSF_NUMBERS = {"X": "23", "Y": "24", "M": "25", "MT": "25"}
_TEXTS = ("response", "name", "chromosome", "effect_allele", "other_allele", "rsid")
_INTEGERS = ("index", "n", "base_pair_location")


def export_associations(store: Store, document: Document, path: Path, reporter: Reporter) -> None:
    ending = re.search(r"\.(csv|tsv)(\.gz)?$|\.parquet$", path.name.lower())
    if not ending:
        raise InputError(
            f"{path}: with --associations, the name should end in .tsv, .csv, .tsv.gz, .csv.gz or "
            ".parquet."
        )
    require_finished(document)
    require_data(store.ledger.run(document["run_id"]), "--associations")
    selections = selections_of(document, "--associations")
    batches = (
        ({"response": [each["response"]] * len(batch["name"])} if each is not document else {})
        | batch
        for each in selections
        for batch in _batches(store, each, reporter)
    )
    with output_file(store, path) as file:
        if not ending[1]:
            _write_parquet(file, batches)
        elif ending[2]:
            with gzip.GzipFile("", "wb", 1, file, 0) as zipped:
                zipped.writelines(_as_text(batches, ending[1]))
        else:
            file.writelines(_as_text(batches, ending[1]))


def _batches(store: Store, document: Document, reporter: Reporter) -> Iterator[Columns]:
    prepared = data_of(store, Record.of(store, document), "--associations")
    chromosomes, tested = _ssf_chromosomes(prepared), list(tests_of(prepared, document, reporter))
    q_values = q_evidence(np.concatenate([tests.evidence for tests in tested]))
    ends = np.cumsum([len(tests.ids) for tests in tested])
    for (ids, betas, errors, evidence, means), q in zip(
        tested, np.split(q_values, ends[:-1]), strict=True
    ):
        names = prepared.names(ids)
        effects = {"beta": betas.tolist(), "standard_error": errors.tolist()}
        p_values = {"p_value": (10**-evidence).tolist()}
        rest = {
            "n": [prepared.raw.space.n] * len(ids),
            "neg_log_10_p_value": evidence.tolist(),
            "index": ids.tolist(),
            "q_value": (10**-q).tolist(),
        }
        if not prepared.dataset.genotypes:
            yield {"name": names} | effects | p_values | rest
            continue
        positions = prepared.labels("position", ids, -1)
        yield {
            "chromosome": [chromosomes.get(name) for name in prepared.labels("chromosome", ids)],
            "base_pair_location": [position if position > 0 else None for position in positions],
            "effect_allele": prepared.labels("counted_allele", ids),
            "other_allele": prepared.labels("other_allele", ids),
            **effects,
            "effect_allele_frequency": (means / prepared.dataset.facts.get("ploidy", 2)).tolist(),
            **p_values,
            "rsid": [name if re.fullmatch(r"rs\d+", name) else None for name in names],
            "name": names,
            **rest,
        }


def _ssf_chromosomes(prepared: Prepared) -> dict[str, str]:
    """X, Y and MT have numbers there, which a species with more autosomes needs for those."""
    pieces = prepared.dataset.labels("chromosome")
    known = {name for _, labels in pieces for name in labels.get("chromosome", []) if name}
    bare = {name: re.sub(r"^(chr)?0*(?=.)", "", name, flags=re.IGNORECASE) for name in known}
    numbers = {} if "23" in bare.values() else _SSF_NUMBERS
    return {name: numbers.get(short.upper(), short) for name, short in bare.items() if short != "0"}


def _as_text(batches: Iterable[Columns], kind: str) -> Iterator[bytes]:
    separator = "," if kind == "csv" else "\t"
    for number, batch in enumerate(batches):
        columns = [
            ["NA" if cell is None else cell for cell in cells]
            if name in _TEXTS + _INTEGERS
            else [float(f"{value:.8g}") for value in cells]
            for name, cells in batch.items()
        ]
        if number == 0:
            yield as_text_rows([list(batch)], separator, "\n")
        yield as_text_rows(zip(*columns, strict=True), separator, "\n")


def _write_parquet(file: BinaryIO, batches: Iterator[Columns]) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    first = next(batches)
    kinds = dict.fromkeys(_TEXTS, pa.string()) | dict.fromkeys(_INTEGERS, pa.int64())
    schema = pa.schema([(name, kinds.get(name, pa.float64())) for name in first])
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for batch in chain([first], batches):
            writer.write_table(pa.table(batch, schema))
