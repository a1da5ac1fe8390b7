"""Tables that are worked out from a run's data: each variable's own test, and the relatives."""

import gzip
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from trexflow.compute.arrays import Floats
from trexflow.errors import InputError, a_few, counted
from trexflow.method.associations import Tests
from trexflow.method.mixed_model.clustered import Clustered
from trexflow.method.signals.diagnosis import q_evidence
from trexflow.readers.chromosomes import HUMAN, Karyotype, chromosome_key
from trexflow.report.exports import as_text_rows, output_file, require_finished
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.config.keys import stored_config
from trexflow.workflow.data.stored import StoredData
from trexflow.workflow.documents import selections_of
from trexflow.workflow.messages import Reporter
from trexflow.workflow.runs.evidence import data_of, tests_of
from trexflow.workflow.runs.records import Record
from trexflow.workflow.runs.results import Document, require_a_selection
from trexflow.workflow.runs.scheduler import require_data

Columns = dict[str, list[Any]]
_TEXTS = ("response", "name", "chromosome", "effect_allele", "other_allele", "rsid")
_INTEGERS = ("index", "n", "base_pair_location")
_AS_EVIDENCE = ("p_value", "q_value")  # held as −log10 until written, as a float may be too coarse


def export_associations(store: Store, document: Document, path: Path, reporter: Reporter) -> None:
    ending = re.search(r"\.(csv|tsv)(\.gz)?$|\.parquet$", path.name.lower())
    if not ending:
        raise InputError(
            f"{path}: with --associations, the name should end in .tsv, .csv, .tsv.gz, .csv.gz or "
            ".parquet."
        )
    require_finished(document)
    batches = _all_batches(store, document, reporter)
    with output_file(store, path) as file:
        if not ending[1]:
            _write_parquet(file, batches)
        elif ending[2]:
            with gzip.GzipFile("", "wb", 1, file, 0) as zipped:
                zipped.writelines(_as_text(batches, ending[1]))
        else:
            file.writelines(_as_text(batches, ending[1]))


def as_cells(store: Store, document: Document, reporter: Reporter) -> Iterator[list[Any]]:
    """The header and then each row, as a text table has them."""
    return chain.from_iterable(_as_rows(_all_batches(store, document, reporter)))


def _all_batches(store: Store, document: Document, reporter: Reporter) -> Iterator[Columns]:
    require_data(store.ledger.run(document["run_id"]), "--associations")
    return _of_each(store, document, selections_of(document, "--associations"), reporter)


def _of_each(
    store: Store, document: Document, selections: list[Document], reporter: Reporter
) -> Iterator[Columns]:
    layouts: dict[tuple[str, str | None], SummaryStatistics] = {}  # each reads all x's positions
    for done, each in enumerate(selections):
        prepared = data_of(store, Record.of(store, each), "--associations")
        key = prepared.x.digest, each["config"]["data"].get("species")
        if prepared.x.genotypes and key not in layouts:
            layouts[key] = SummaryStatistics(prepared, key[1])
        if prepared.window:
            reporter.progress("Testing each trait", done, len(selections))
        tested = list(tests_of(prepared, each, Reporter() if prepared.window else reporter))
        q_values = q_evidence(np.concatenate([tests.evidence for tests in tested]))
        ends = np.cumsum([len(tests.ids) for tests in tested])
        for tests, q in zip(tested, np.split(q_values, ends[:-1]), strict=True):
            batch = _columns(prepared, tests, q)
            batch = layouts[key].columns(prepared, tests, batch) if key in layouts else batch
            yield batch if each is document else {"response": [each["response"]] * len(q)} | batch
    for warning in (text for layout in layouts.values() for text in layout.warnings()):
        reporter.warn(warning)


def _columns(prepared: StoredData, tests: Tests, q: Floats) -> Columns:
    return {
        "name": prepared.names(tests.ids),
        "beta": tests.betas.tolist(),
        "standard_error": tests.errors.tolist(),
        "p_value": tests.evidence.tolist(),
        "n": [prepared.n] * len(tests.ids) if tests.samples is None else tests.samples.tolist(),
        "neg_log_10_p_value": tests.evidence.tolist(),
        "index": tests.ids.tolist(),
        "q_value": q.tolist(),
    }


def _as_text(batches: Iterable[Columns], kind: str) -> Iterator[bytes]:
    return (as_text_rows(rows, "," if kind == "csv" else "\t", "\n") for rows in _as_rows(batches))


def _as_rows(batches: Iterable[Columns]) -> Iterator[Iterable[list[Any]]]:
    for number, batch in enumerate(batches):
        if number == 0:
            yield [list(batch)]
        columns = [_cells(name, values) for name, values in batch.items()]
        yield map(list, zip(*columns, strict=True))


def _cells(name: str, values: list[Any]) -> list[Any]:
    if name in _TEXTS + _INTEGERS:
        return ["NA" if value is None else value for value in values]
    if name in _AS_EVIDENCE:
        return list(map(_probability, values))
    return [float(f"{value:.8g}") for value in values]


def _probability(evidence: float) -> float | str:
    """10 to the −evidence, as text where no float is that small."""
    if evidence < 300:
        return float(f"{10**-evidence:.8g}")
    exponent = math.ceil(evidence)
    return f"{10 ** (exponent - evidence):.6g}e-{exponent}"


def _write_parquet(file: BinaryIO, batches: Iterator[Columns]) -> None:
    import pyarrow as pa
    import pyarrow.parquet

    first = next(batches)
    kinds = dict.fromkeys(_TEXTS, pa.string()) | dict.fromkeys(_INTEGERS, pa.int64())
    schema = pa.schema([(name, kinds.get(name, pa.float64())) for name in first])
    with pyarrow.parquet.ParquetWriter(file, schema) as writer:
        for batch in chain([first], batches):
            probabilities = {name: 10 ** -np.array(batch[name]) for name in _AS_EVIDENCE}
            writer.write_table(pa.table(batch | probabilities, schema))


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


_ALLELE, _RSID = re.compile("[ACGTacgt]+"), re.compile(r"rs\d+")
_CHROMOSOMES = {str(number) for number in range(1, 26)}


class SummaryStatistics:
    """Lays out the tests of one dataset's variants, a batch at a time."""

    def __init__(self, prepared: StoredData, species: str | None) -> None:
        ends = prepared.x.chromosome_ends()
        self._karyotype = Karyotype.of(species, ends)
        self._chromosomes = {name: self._karyotype.in_gwas_ssf(name) for name in ends if name}
        self._faults = Counter[str]()

    def columns(self, prepared: StoredData, tests: Tests, plain: Columns) -> Columns:
        """The format's own columns in its order, and then the others of a plain table."""
        ids = tests.ids
        positions = prepared.labels("position", ids, -1)
        columns = {
            "chromosome": list(map(self._chromosomes.get, prepared.labels("chromosome", ids))),
            "base_pair_location": [position if position > 0 else None for position in positions],
            "effect_allele": prepared.labels("counted_allele", ids),
            "other_allele": prepared.labels("other_allele", ids),
            "beta": plain["beta"],
            "standard_error": plain["standard_error"],
            "effect_allele_frequency": (tests.means / prepared.x.ploidy).tolist(),
            "p_value": plain["p_value"],
            "rsid": [name if _RSID.fullmatch(name) else None for name in plain["name"]],
        }
        for row in zip(*list(columns.values())[:4], strict=True):
            if fault := _fault_of(*row):
                self._faults[fault] += 1
        return columns | plain

    def warnings(self) -> Iterator[str]:
        """Once all the batches are done."""
        karyotype = self._karyotype
        renumbered = [
            name
            for name, written in self._chromosomes.items()
            if written and chromosome_key(name).isdecimal() and written != chromosome_key(name)
        ]
        if renumbered and karyotype.is_assumed:
            yield (
                f"x's chromosomes {a_few(renumbered)} are taken for PLINK's human codes, 25 for "
                "the pseudo-autosomal part of X and 26 for MT, and are written as GWAS-SSF's 23 "
                "and 25. If they are autosomes, set data.species and run again."
            )
        if self._faults and karyotype.autosomes == HUMAN:
            causes = "; ".join(f"{count:,} with {fault}" for fault, count in self._faults.items())
            yield (
                f"The GWAS Catalog would refuse {counted(self._faults.total(), 'row')} of this "
                f"file: {causes}. They are written as x has them."
            )


def _fault_of(
    chromosome: str | None, position: int | None, effect: str | None, other: str | None
) -> str | None:
    if chromosome not in _CHROMOSOMES:
        return "no human chromosome"
    if position is None:
        return "no position"
    if not (_ALLELE.fullmatch(effect or "") and _ALLELE.fullmatch(other or "")):
        return "an allele that isn't made of A, C, G and T"
    return None
