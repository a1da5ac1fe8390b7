"""The means and standard errors of a study's or a check's trials."""

import hashlib
import json
import math
import statistics
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from trexflow.store.ledger.rows import Row
from trexflow.workflow.studies.responses import label_of
from trexflow.workflow.studies.scenarios import SCENARIOS
from trexflow.workflow.studies.verdict import judge

_AVERAGED = {
    "fdp": "fdr",
    "power": "power",
    "confirmed_fdp": "confirmed_fdr",
    "confirmed_power": "confirmed_power",
    "selected": "selected",
    "signals_fdp": "signals_fdr",
    "signals_power": "signals_power",
    "signals": "signals",
    "groups_fdp": "groups_fdr",
    "groups_power": "groups_power",
    "groups": "groups",
    "single_test_power": "single_test_power",
    "seconds": "seconds",
    "peak_memory_mb": "peak_memory_mb",
}


def mean_and_error(values: Sequence[float]) -> tuple[float, float | None]:
    error = statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else None
    return statistics.fmean(values), error


def summarise(run: Row, trials: list[Row]) -> dict[str, Any]:
    """`trials` are the ledger's rows, in the order of cell and number."""
    outcomes = [row["outcome"] for row in trials]
    prefixes = [scenario.prefix for scenario in SCENARIOS.values() if scenario.in_digest]
    digests = [
        "".join(outcome.get(f"{prefix}result_digest", "") for prefix in prefixes) or row["checksum"]
        for row, outcome in zip(trials, outcomes, strict=True)
    ]
    finished = run["status"] == "finished"
    digest = hashlib.sha256(json.dumps(digests).encode()).hexdigest() if finished else None
    summary = {"trials": len(trials), "result_digest": digest}
    if run["kind"] == "study":
        cells = [list(rows) for _, rows in groupby(trials, lambda row: row["cell"])]
        warnings = [text for rows in cells for text in _warnings(rows)]
        return summary | {"cells": list(map(_cell, cells)), "warnings": warnings}
    means = {name: _means(outcomes, each.prefix) for name, each in SCENARIOS.items() if outcomes}
    return summary | judge(run["config"], means, len(trials), finished)


def _warnings(rows: list[Row]) -> list[str]:
    """The warnings of a cell's first trial that has any, each after what sets the cell apart."""
    for row in rows:
        if warnings := row["outcome"].get("warnings"):
            return [f"{label_of(row)}: {text}".removeprefix(": ") for text in warnings]
    return []


def _means(outcomes: list[Row], prefix: str = "") -> dict[str, Any]:
    means: dict[str, Any] = {}
    for field, name in _AVERAGED.items():
        if all(prefix + field in outcome for outcome in outcomes):  # old trials lack some
            means[name], means[f"{name}_se"] = mean_and_error([o[prefix + field] for o in outcomes])
    return means


def _cell(rows: list[Row]) -> dict[str, Any]:
    """A cell's settings and means, and the names that every one of its trials found."""
    outcomes = [row["outcome"] for row in rows]
    cell = {**rows[0]["settings"], "trials": len(rows), **_means(outcomes)}
    for field in ("names", "leads", "confirmed_names"):
        if all(field in outcome for outcome in outcomes):
            always = [v for v in outcomes[0][field] if all(v in o[field] for o in outcomes)]
            cell |= {"n": outcomes[0]["n"], field: always}
    if "shuffled" in outcomes[0]:
        for name in ("shuffled", "independent"):
            by_quantile = zip(*(outcome[name] for outcome in outcomes), strict=True)
            pairs = map(mean_and_error, by_quantile)
            cell[name], cell[f"{name}_se"] = map(list, zip(*pairs, strict=True))
        gaps = (abs(a - b) for a, b in zip(cell["shuffled"], cell["independent"], strict=True))
        cell["largest_gap"] = max(gaps)
    return cell
