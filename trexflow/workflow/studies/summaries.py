"""The means and standard errors of a study's or a check's trials."""

import hashlib
import json
import math
import statistics
from itertools import groupby, islice
from typing import Any

from trexflow.store.ledger.rows import Row
from trexflow.workflow.studies.responses import label_of
from trexflow.workflow.studies.verdict import SCENARIOS, judge

_AVERAGED = {
    "fdp": "fdr",
    "power": "power",
    "confirmed_fdp": "confirmed_fdr",
    "confirmed_power": "confirmed_power",
    "selected": "selected",
    "signals_fdp": "signals_fdr",
    "signals_power": "signals_power",
    "signals": "signals",
    "seconds": "seconds",
    "peak_memory_mb": "peak_memory_mb",
}


def mean_and_error(values: list[float]) -> tuple[float, float | None]:
    error = statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else None
    return statistics.fmean(values), error


def summarise(run: Row, trials: list[Row]) -> dict[str, Any]:
    """`trials` are the ledger's rows, in the order of cell and number."""
    outcomes = [row["outcome"] for row in trials]
    digests = [
        "".join(outcome.get(f"{prefix}result_digest", "") for prefix in SCENARIOS.values())
        or row["checksum"]
        for row, outcome in zip(trials, outcomes, strict=True)
    ]
    finished = run["status"] == "finished"
    digest = hashlib.sha256(json.dumps(digests).encode()).hexdigest() if finished else None
    summary = {"trials": len(trials), "result_digest": digest}
    if run["kind"] == "study":
        cells = [_cell(list(rows)) for _, rows in groupby(trials, lambda row: row["cell"])]
        return summary | {"cells": cells, "warnings": _warnings(trials)}
    means = {name: _means(outcomes, prefix) for name, prefix in SCENARIOS.items() if outcomes}
    return summary | judge(run["config"], means, len(trials), finished)


def _warnings(trials: list[Row]) -> list[str]:
    """Those of each cell's first trial that has any, after what sets the cell apart."""
    found = []
    for _, rows in groupby(trials, lambda row: row["cell"]):
        for row in islice((row for row in rows if row["outcome"].get("warnings")), 1):
            cell = label_of(row)
            found += [f"{cell}: {text}".removeprefix(": ") for text in row["outcome"]["warnings"]]
    return found


def _means(outcomes: list[Row], prefix: str = "") -> dict[str, Any]:
    means: dict[str, Any] = {}
    for field, name in _AVERAGED.items():
        if all(prefix + field in outcome for outcome in outcomes):  # 1.0.0 may have begun the run
            means[name], means[f"{name}_se"] = mean_and_error([o[prefix + field] for o in outcomes])
    return means


def _cell(rows: list[Row]) -> dict[str, Any]:
    outcomes = [row["outcome"] for row in rows]
    cell = {**rows[0]["settings"], "trials": len(rows), **_means(outcomes)}
    for field in ("names", "leads", "confirmed_names"):
        if all(field in outcome for outcome in outcomes):
            always = [
                name for name in outcomes[0][field] if all(name in o[field] for o in outcomes)
            ]
            cell |= {"n": outcomes[0]["n"], field: always}
    if "shuffled" in outcomes[0]:
        for name in ("shuffled", "independent"):
            pairs = [
                mean_and_error(list(q)) for q in zip(*(o[name] for o in outcomes), strict=True)
            ]
            cell[name], cell[f"{name}_se"] = map(list, zip(*pairs, strict=True))
        gaps = (abs(a - b) for a, b in zip(cell["shuffled"], cell["independent"], strict=True))
        cell["largest_gap"] = max(gaps)
    return cell
