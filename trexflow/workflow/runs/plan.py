"""What a run will take, estimated before anything is written."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from trexflow.errors import TrexflowError
from trexflow.method.budget import INTERPRETER_BYTES, MB, SCAN_THREAD_BYTES
from trexflow.method.calibration.dependence import RULES
from trexflow.method.dummies.lazy import FEWEST_DUMMIES
from trexflow.method.matrix.rounded import worth_rounding
from trexflow.method.matrix.summaries import SUMMARY_FIELDS
from trexflow.method.relatedness.components import count_for
from trexflow.readers.base import is_named
from trexflow.store.files import durable
from trexflow.store.files.catalogue import DRAFTS, Catalogue
from trexflow.store.files.dataset_writer import common_form, record_bytes
from trexflow.store.files.datasets import VALUES
from trexflow.workflow.config.keys import Config, Data
from trexflow.workflow.data.columns import check_named_columns, check_sample_files
from trexflow.workflow.data.inputs import Input, dataset_key, open_x
from trexflow.workflow.data.samples import no_response
from trexflow.workflow.messages import duration_text, size_text
from trexflow.workflow.runs.timing import FEW_EFFECTS, IMPORT, Timing

_RECORDS_BYTES = 2 * MB  # the ledger's rows and the state files
_WORTH_SAVING = 2.5  # seconds


@dataclass(frozen=True)
class Plan:
    n: int
    p: int
    shape_is_exact: bool  # the length of a large text file is estimated from its first lines
    imported: bool
    disk_bytes: int
    free_disk_bytes: int
    memory_bytes: int
    seconds: float  # if few variables matter, and the first L will do
    most_seconds: float  # if many do, and L must grow to its limit
    suggestions: list[str]
    time_depends_on: str


@dataclass(frozen=True)
class _Shape:
    n: int
    p: int
    exact: bool
    id_columns: int
    itemsize: int  # 0 for packed genotypes
    new_bytes: int = 0
    import_seconds: float = 0.0


def make_plan(
    config: Config, inputs: list[Input], store: Path, needs_y: bool = True, afresh: bool = False
) -> Plan:
    catalogue, selector, budget = Catalogue(store), config.selector, config.compute.budget
    key = dataset_key(config.data, inputs)
    receipt = None if afresh else catalogue.finished(key)
    if receipt:
        folder = catalogue.open(receipt.shelf, receipt.digest)
        facts, dense = folder.facts, folder.facts["encoding"] == "dense"
        itemsize = dense * folder.open(VALUES).array("values").itemsize
        shape = _Shape(facts["n"], facts["p"], True, facts["id_columns"], itemsize)
    else:
        shape = _shape_of(config.data, needs_y)
    check_named_columns(config.data)
    check_sample_files(config.data, shape.id_columns)
    n, p = shape.n, shape.p
    if config.data.simulate and not config.data.prune:
        RULES[selector.dependence].check_size(p)

    components = count_for(config.data, n)

    timing, factors = (
        Timing(config, n, p, shape.itemsize, shape.import_seconds),
        selector.dummy_factors,
    )
    least = timing.seconds(selector.dummies, factors[0], FEW_EFFECTS)
    most, with_lazy = (
        timing.seconds(dummies, factors[-1], timing.many_effects)
        for dummies in (selector.dummies, "lazy")
    )
    depends_on = f"how many variables matter, taken to be {FEW_EFFECTS} to {timing.many_effects}"
    if len(factors) > 1 and selector.dummies != "lazy":
        depends_on += ", and on whether L has to grow"
    suggestions = []
    if p >= FEWEST_DUMMIES and most > 2 * with_lazy and most - with_lazy > _WORTH_SAVING:
        suggestions.append(
            f"selector.dummies: lazy would take up to {duration_text(with_lazy)} instead of "
            f"{duration_text(most)}, with the same FDR control."
        )
    wanted = budget.scan_threads * min(SCAN_THREAD_BYTES, 24 * n * p) + 8 * n * (
        6000 + 6 * components
    )
    draft = durable.size_of(store / DRAFTS / key) if not receipt else 0
    return Plan(
        n=n,
        p=p,
        shape_is_exact=shape.exact,
        imported=receipt is not None,
        disk_bytes=max(shape.new_bytes - draft, 0)
        + 8 * (SUMMARY_FIELDS * p + components * n)
        + _RECORDS_BYTES,
        free_disk_bytes=_free_bytes(store),
        memory_bytes=INTERPRETER_BYTES + min(budget.usable, wanted),
        seconds=round(least, 1),
        most_seconds=round(most, 1),
        suggestions=suggestions,
        time_depends_on=depends_on,
    )


def _shape_of(data: Data, needs_y: bool) -> _Shape:
    readers = open_x(data)
    encoding, dtype = common_form(readers)
    n = p = spooled = 0
    seconds = 0.0
    for reader in reversed(readers):
        reader.check_columns()
        count = reader.estimate_count()
        n, variables = (count, reader.width) if reader.by_sample else (reader.width, count)
        p += variables
        if names := reader.known_names():  # y and the covariates aren't variables
            p -= sum(is_named(name, reader.options) for name in reader.across.get("name", names))
        spooled += reader.by_sample * n * variables * reader.dtype.itemsize
        kind = "text" if reader.count is None else encoding
        seconds += n * variables * IMPORT[kind]
    first = readers[0]
    if needs_y and data.y is None and not first.genotypes and not data.simulate:
        raise no_response(first.path)
    exact = all(reader.count is not None or reader.path.stat().st_size < MB for reader in readers)
    stored = p * record_bytes(n, encoding, dtype) + spooled
    itemsize = dtype.itemsize * (encoding == "dense")
    stored += (n + 16) * p * worth_rounding(n, p, itemsize)
    return _Shape(n, p, exact, first.id_columns, itemsize, stored, seconds)


def require_room(needed: int, folder: Path) -> None:
    if needed > (free := _free_bytes(folder)):
        raise TrexflowError(
            f"not enough disk space: this needs about {size_text(needed)} in {folder}, which has "
            f"{size_text(free)} free. Free some (`trexflow gc` may help), or use another disk."
        )


def _free_bytes(store: Path) -> int:
    folder = next(path for path in (store, *store.absolute().parents) if path.exists())
    return shutil.disk_usage(folder).free
