"""The means and standard errors of a study's or a check's trials."""

import hashlib
import json
import math
import statistics
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from trexflow.compat.stored import version_of
from trexflow.method.spec.solver_kinds import SOLVER_KINDS
from trexflow.method.spec.versions import NEWEST, VERSIONS
from trexflow.store.ledger.rows import Row
from trexflow.workflow.studies.responses import label_of
from trexflow.workflow.studies.scenarios import PREFIXES, SCENARIOS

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


_NAMES = {
    "selected": "the selected set",
    "confirmed": "the confirmed set",
    "signals": "the signals",
    "groups": "the loci or groups",
}
_LOW_POWER = 0.1
_SHARE_OF_SINGLE_TESTS = 0.75  # of their power, below which a lone cause counts as missed
_FEW_TRIALS = 20
_MORE_PCS = 5
_LIMITS = {
    1: "The check plants linear effects of measured variables, with normal noise. It can't show "
    "what happens when a cause was never measured or was pruned away, when a confounder is missing "
    "from the covariates, or when effects aren't linear.",
    2: "The check plants additive effects of measured variables, and gives the result the values "
    "of your y, if the config has one. It can't show what happens when a cause was never measured, "
    "when a confounder is missing from the covariates, or when effects interact.",
}
_LIMITS_OF_A_PANEL = (
    "The check makes up z-scores from the panel, with causes in threes and z from 6 to 25 times "
    "the root of the SNR. Their LD errs as much as the panel's size makes it. It can't show a "
    "panel of another ancestry, wrong alleles, causes that the panel lacks, or confounding."
)
_LIMITS_WITH_HIDDEN_CAUSES = (
    "The check plants additive effects of your variables, and makes the result like your y, if the "
    "config has one. A hidden cause stands for one that was never measured, but is like those that "
    "were. It can't show what happens when a confounder leaves no trace in x, or when effects "
    "interact."
)


def judge(config: Row, means: dict[str, Row], trials: int, finished: bool) -> dict[str, Any]:
    """`means` has each scenario's mean rates, or nothing for one that wasn't tried."""
    target = config["selector"]["fdr"]
    scenarios = {
        name: {kind: _rates(rates, prefix, target) for kind, prefix in PREFIXES.items()}
        for name, rates in means.items()
        if rates
    }
    document: dict[str, Any] = {key: config["check"][key] for key in ("active", "snr")}
    for kind in PREFIXES:
        document[kind] = first = next(iter(scenarios.values()), {}).get(kind)
        if first:
            failing = [name for name in scenarios if not (scenarios[name][kind] or {})["holds"]]
            document[kind] = first | {"holds": not failing, "fails": failing}
    holds = verdict = None
    missed = _missed_lone_cause(means.get("one_cause"), config)
    if finished:
        holds, verdict = _verdict(document, scenarios, config)
        verdict += missed
        if trials < _FEW_TRIALS:
            verdict += f" With fewer than {_FEW_TRIALS} trials, this is only a first look."
    limits = _LIMITS[config["check"].get("version", 1)]
    if config["data"].get("summary"):
        limits = _LIMITS_OF_A_PANEL
    return document | {
        "scenarios": scenarios,
        "holds": holds,
        "finds_a_lone_cause": not missed if "one_cause" in scenarios else None,
        "verdict": verdict,
        "limits": _LIMITS_WITH_HIDDEN_CAUSES if "hidden" in scenarios else limits,
    }


def _rates(means: Row, prefix: str, target: float) -> Row | None:
    if f"{prefix}fdr" not in means:
        return None
    rates = {key: means[prefix + key] for key in ("fdr", "fdr_se", "power", "power_se")}
    return rates | {"holds": rates["fdr"] - 2 * (rates["fdr_se"] or 0) <= target}


def _verdict(document: Row, scenarios: dict[str, Row], config: Row) -> tuple[bool, str]:
    """A robust solver picks one of several near copies, so its signals answer for it."""
    judged = [kind for kind in ("selected", "signals", "groups") if document[kind]]
    fails_with_no_cause = not all(SCENARIOS[s].has_causes for s in document["selected"]["fails"])
    if SOLVER_KINDS[config["selector"]["solver"]].is_robust and not fails_with_no_cause:
        judged.remove("selected")
    if failed := [kind for kind in judged if not document[kind]["holds"]]:
        return False, _where_it_fails(failed, document, scenarios, config)
    kind, target = judged[0], config["selector"]["fdr"]
    within = max(rates[kind]["fdr"] for rates in scenarios.values()) > target
    text = (
        f"The target holds {'within the error of this check' if within else 'on this data'}: the "
        f"realised FDR of {_NAMES[kind]} is {_figures(scenarios, kind, list(scenarios))}, against "
        f"a target of {100 * target:g}%."
    )
    if within:
        text += " More --trials would settle it."
    if not document["selected"]["holds"]:
        text += " Report the signals with their sets: a selected variable may only be near a cause."
    if "planted" in scenarios and document[kind]["power"] < _LOW_POWER:
        text += " But hardly anything was found, so this says little: try a higher --snr."
    return True, text


def _figures(scenarios: dict[str, Row], kind: str, names: list[str]) -> str:
    *others, last = (f"{scenarios[n][kind]['fdr']:.1%} {SCENARIOS[n].when}" for n in names)
    return f"{', '.join(others)} and {last}" if others else last


def _where_it_fails(
    failed: list[str], document: Row, scenarios: dict[str, Row], config: Row
) -> str:
    figures = {kind: _figures(scenarios, kind, document[kind]["fails"]) for kind in failed}
    where = "; nor for ".join(f"{_NAMES[k]}, whose realised FDR is {figures[k]}" for k in failed)
    target = config["selector"]["fdr"]
    text = f"Warning: the target does not hold for {where}, against a target of {100 * target:g}%."
    others = ("confirmed", "signals", "groups")
    if sound := [_NAMES[kind] for kind in others if document[kind] and document[kind]["holds"]]:
        text += f" It holds elsewhere, so rely on {' or '.join(sound)}."
    failing = {name for kind in failed for name in document[kind]["fails"]}
    signals_fail = document["signals"]["fails"] if document["signals"] else ["background"]
    if "background" not in signals_fail and len(failing) > 1:
        failing.discard("background")  # the same fault as in another scenario
    return f"{text} What would help: {', and '.join(_advice(failing, config))}. Then check again."


def _advice(failing: set[str], config: Row) -> list[str]:
    data, selector = config["data"], config["selector"]
    transform = "data.transform: log_cpm for counts, clr for proportions, or log for intensities"
    remedies = {
        "odd_samples": "data.odd_samples: drop",
        "curves": "data.curves: true, or with the covariates that `trexflow run` names",
        "factor": f"the batch in data.covariates, or data.pcs: {data.get('pcs', 0) + _MORE_PCS}",
        "depth": "data.adjust_for: depth" if data.get("transform") else transform,
        "scale": transform,
        "detection_limit": "data.missing: minimum",
    }
    # A made-up y is like the user's, so their confounder may fail the other scenarios too.
    if advice := [remedy for name, remedy in remedies.items() if name in failing]:
        return list(dict.fromkeys(advice))
    version = VERSIONS[version_of(selector)]
    is_old = not version.allows_for_variance
    if data.get("summary"):
        advice.append("a larger panel, or data.filter.maf")
    elif selector["screen"]:
        advice.append("no selector.screen, which aims at no target")
    elif not SOLVER_KINDS[selector["solver"]].is_robust and failing != {"background"}:
        advice.append("selector.solver: greedy")
    elif "null" in failing:
        advice.append("data.filter.mac for rare variants, or data.y.transform: rank for a skewed y")
    elif "planted" in failing and data["prune"]:
        advice.append("no data.prune")
    elif "planted" in failing and not (is_old or version.weighs_unfound_causes):
        advice.append(f"selector.version: {NEWEST}, which allows for causes that aren't found")
    elif "own_variance" in failing and not is_old:
        advice.append("data.filter.missing or data.filter.mac, for variables seen in few samples")
    elif "hidden" in failing and not is_old:
        advice.append("a wider data.groups.window, or larger groups, to hold all of a cause's tags")
    if is_old and failing & {"own_variance", "hidden"}:
        advice.append(f"selector.version: {NEWEST}, which has loci and allows for unequal variance")
    if "background" in failing:
        rank = "a higher data.relatedness_rank"
        advice.append(rank if data.get("relatedness") else "data.relatedness: true")
    return advice or ["a stricter selector.fdr"]


def _missed_lone_cause(means: Row | None, config: Row) -> str:
    """A warning if a lone cause is found far less often than its own test would find it."""
    if not means:
        return ""
    power, alone = means["signals_power"], means["single_test_power"]
    if power + 2 * (means["signals_power_se"] or 0) >= _SHARE_OF_SINGLE_TESTS * alone:
        return ""
    wanted = {"solver": "greedy", "version": NEWEST, "dummy_factor": "auto"}
    changes = [f"selector.{k}: {v}" for k, v in wanted.items() if config["selector"].get(k) != v]
    return (
        f" Warning: a lone cause was found in {power:.0%} of the trials, where its own test finds "
        f"it in {alone:.0%}. So an empty result wouldn't show that nothing matters."
        + (f" Set {' and '.join(changes)}." if changes else "")
    )
