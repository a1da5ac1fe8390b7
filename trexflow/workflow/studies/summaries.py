"""The means and standard errors of a study's or a check's trials."""

import hashlib
import json
import math
import statistics
from itertools import groupby
from typing import Any

from trexflow.store.ledger.rows import Row

PREFIXES = {"selected": "", "confirmed": "confirmed_", "signals": "signals_"}  # of their rates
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
_LOW_POWER = 0.1
_FEW_TRIALS = 20
CHECK_LIMITS = (
    "The check plants linear effects of measured variables, with normal noise. It can't show what "
    "happens when a cause was never measured or was pruned away, when a confounder is missing from "
    "the covariates, or when effects aren't linear."
)


def mean_and_error(values: list[float]) -> tuple[float, float | None]:
    error = statistics.stdev(values) / math.sqrt(len(values)) if len(values) > 1 else None
    return statistics.fmean(values), error


def summarise(run: Row, trials: list[Row]) -> dict[str, Any]:
    """`trials` are the ledger's rows, in the order of cell and number."""
    cells = [_cell(list(rows)) for _, rows in groupby(trials, lambda row: row["cell"])]
    digests = [row["outcome"].get("result_digest", row["checksum"]) for row in trials]
    finished = run["status"] == "finished"
    digest = hashlib.sha256(json.dumps(digests).encode()).hexdigest() if finished else None
    summary = {"trials": len(trials), "result_digest": digest}
    if run["kind"] == "study":
        return summary | {"cells": cells}
    return summary | _check(run["config"], cells[0] if cells else None, finished)


def _cell(rows: list[Row]) -> dict[str, Any]:
    outcomes = [row["outcome"] for row in rows]
    cell = {**rows[0]["settings"], "trials": len(rows)}
    for field, name in _AVERAGED.items():
        if all(field in outcome for outcome in outcomes):  # 1.0.0 may have begun the run
            cell[name], cell[f"{name}_se"] = mean_and_error([o[field] for o in outcomes])
    for field in ("names", "leads"):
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


def _check(config: Row, cell: dict[str, Any] | None, finished: bool) -> dict[str, Any]:
    target = config["selector"]["fdr"]
    document: dict[str, Any] = {key: config["check"][key] for key in ("active", "snr")}
    for name, prefix in PREFIXES.items():
        document[name] = None
        if cell and f"{prefix}fdr" in cell:
            rates = {key: cell[prefix + key] for key in ("fdr", "fdr_se", "power", "power_se")}
            document[name] = rates | {"holds": rates["fdr"] - 2 * (rates["fdr_se"] or 0) <= target}
    verdict = _verdict(document["selected"], document["confirmed"], config) if finished else None
    if verdict and cell and cell["trials"] < _FEW_TRIALS:
        verdict += f" With fewer than {_FEW_TRIALS} trials, this is only a first look."
    return document | {"verdict": verdict, "limits": CHECK_LIMITS}


def _verdict(selected: Row, confirmed: Row, config: Row) -> str:
    target, prune = config["selector"]["fdr"], config["data"]["prune"]
    against = f"{selected['fdr']:.1%} against a target of {100 * target:g}%"
    if selected["holds"]:
        verdict = f"The target holds on this data: the realised FDR is {against}."
        if selected["fdr"] > target:
            verdict = (
                f"The target holds within the error of this check: the realised FDR is {against}. "
                "More --trials would settle it."
            )
        if selected["power"] < _LOW_POWER:
            verdict += " But hardly anything was found, so this says little: try a higher --snr."
        return verdict
    advice = [
        f"prune harder (data.prune.r below {prune['r']:g})"
        if prune
        else "prune (data.prune: {r: 0.7})",
        "set a stricter selector.fdr",
    ]
    verdict = (
        f"Warning: the target does not hold for the selected set, whose realised FDR is {against}."
    )
    if confirmed["holds"]:
        return (
            f"{verdict} It holds for the confirmed set ({confirmed['fdr']:.1%}), so rely on the "
            f"confirmed variables. Or {', or '.join(advice)}, and check again."
        )
    return (
        f"{verdict} Nor does it hold for the confirmed set ({confirmed['fdr']:.1%}). "
        f"Try to {', or '.join(advice)}, and check again."
    )
