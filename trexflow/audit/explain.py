"""Why one variable was or wasn't selected, and which signal holds it."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from trexflow.compute.arrays import ids_of
from trexflow.errors import InputError, a_few, counted, did_you_mean
from trexflow.method.associations import single_test_models
from trexflow.method.groupings import Loci
from trexflow.method.mixed_model.whitening import whitened
from trexflow.method.results.result import Group
from trexflow.method.signals.beside_leads import model_of_signals, own_tests
from trexflow.method.variables.summaries import KEPT, STATUS
from trexflow.problem.preparation import REASONS
from trexflow.readers.names import same_name
from trexflow.store.ledger.rows import Row
from trexflow.store.store import Store
from trexflow.workflow.config.keys import stored_config
from trexflow.workflow.data.stored import StoredData
from trexflow.workflow.runs.evidence import data_of, variances_of
from trexflow.workflow.runs.results import Document, require_a_selection
from trexflow.workflow.studies.cis import with_experiments

_ASIDE = "set_aside_names"
_TESTS = ("effect", "p_value", "robust_p_value", "p_value_beside_leads", "explained_by")


def votes_by_t(rows: Iterable[Row], num_dummies: int) -> list[Counter[int]]:
    """How many experiments had each variable as a candidate, at T = 1, 2, ..."""
    counts: list[Counter[int]] = []
    for row in rows:
        if row["num_dummies"] == num_dummies:
            counts += [Counter() for _ in range(row["t"] - len(counts))]
            counts[row["t"] - 1].update(row["candidates"])
    return counts


def explain(store: Store, document: Document, name: str) -> Document:
    require_a_selection(document, "--variable")
    if document["status"] != "finished":
        raise InputError(f"{document['run_id']} has no selection to explain. Name a finished run.")
    record = with_experiments(store, document)
    run, prepared = record.run, data_of(store, record, "`--variable`")
    records = prepared.records_named(name)
    indices = prepared.indices_of(records)
    if prepared.window:
        indices = _in_the_window(prepared, indices)
    groups = document["groups"] or []
    unseen: Document = dict.fromkeys(("index", "signal", "group", *_TESTS))
    unseen |= {"selected": False, "votes_by_t": []}
    if not indices and (why := _why_no_variable(prepared, run, name, records.tolist())):
        return {"name": name, **unseen, "reason": f"Not selected: {why}."}
    if not indices and (group := next((g for g in groups if same_name(g["name"], name)), None)):
        reason = f"It is no variable, but the {_described(group, document)}."
        return {"name": group["name"], **unseen, "group": group["name"], "reason": reason}
    if not indices:
        known = [variable["name"] for variable in document["selected"]]
        known += prepared.names(ids_of(prepared.variables.span[:20_000]))
        hint = did_you_mean(name, known)
        if prepared.x.facts.get("only_regions"):
            hint = f" What lies outside data.filter.regions wasn't imported.{hint}"
        raise InputError(f"run {run['run_id']} has no variable {name!r}.{hint}")
    selected = {variable["index"]: variable for variable in document["selected"]}
    signal_of = {
        member["index"]: (number, signal, member)
        for number, signal in enumerate(document["signals"] or [], 1)
        for member in signal["members"]
    }
    index = next((j for j in indices if j in selected or j in signal_of), indices[0])
    experiments = run["config"]["selector"]["experiments"]
    counts = votes_by_t(record.experiments_in_force(), document["num_dummies"])
    votes = [count[index] / experiments for count in counts]
    reason = _reason(prepared, document, index, votes)
    if index in signal_of:
        reason += f" {_membership(*signal_of[index])}"
    elif index in selected and document["signals"] is not None:
        reason += " It is in no signal's set: other variables fit better, or it is too weak."
    tests = _tests(prepared, document, index)
    if tests["p_value"] is not None:
        reason += f" {_in_words(tests, document, index)}"
    if group := _group_of(index, document, prepared):
        reason += f" It lies in the {_described(group, document)}."
    if len(indices) > 1:
        others = a_few(prepared.names(np.array([j for j in indices if j != index])))
        reason += (
            f" {len(indices)} variables have this name; this is the one at index {index}, and the "
            f"others are {others}."
        )
    return {
        "name": prepared.names(np.array([index]))[0],
        "index": index,
        "selected": index in selected,
        "signal": signal_of[index][0] if index in signal_of else None,
        "group": group["name"] if group else None,
        "votes_by_t": votes,
        **tests,
        "reason": reason,
    }


def _in_the_window(prepared: StoredData, indices: list[int]) -> list[int]:
    window, places = prepared.window, prepared.genome.places(np.array(indices, np.int64))
    assert window
    return [j for j, place in places.items() if window.holds(*place)]


def _tests(prepared: StoredData, document: Document, index: int) -> Document:
    """The variable's own test, its test beside the leads, and the lead that explains most of it."""
    if prepared.variables.summaries.take(np.array([index]))[0, STATUS] < KEPT:
        return dict.fromkeys(_TESTS)
    config = stored_config(document["config"])
    leads = {signal["index"]: signal["name"] for signal in document["signals"] or []}
    problem = prepared.problem(config.data, config.selector.method)
    (model,) = single_test_models(whitened(problem, variances_of(document)), 1, index)
    alone = own_tests(model, index, [])  # as --associations has it
    model = whitened(problem, variances_of(document, "heritability_beside_leads"))
    found = own_tests(model_of_signals(model, config.selector, index), index, [*leads])
    lead = None
    if found.lead is not None and index not in leads:
        lead = {"name": leads[found.lead], "index": found.lead, "correlation": found.correlation}
        lead["p_value"] = found.p_value_beside_that_lead
    return dict(zip(_TESTS, (*alone[:2], *found[2:4], lead), strict=True))


def _in_words(tests: Document, document: Document, index: int) -> str:
    """Say which step, if any, takes the variable's p-value above what a signal needs."""
    others = [signal for signal in document["signals"] or [] if signal["index"] != index]
    needed = document["fdr"] * (len(others) + 1) / document["p"]
    alone, robust, beside = (tests[key] for key in _TESTS[1:4])
    text = f"On its own it has p = {alone:.2g}, with an effect of {tests['effect']:+.3g}."
    if alone <= needed < robust:
        text += f" Allowing for outliers and uneven noise, that is p = {robust:.2g}."
    if others:
        some = "other lead" if len(others) < len(document["signals"]) else "lead"
        text += f" Beside the {counted(len(others), some)} it has p = {beside:.2g}."
    text += f" A signal needs p ≤ {needed:.2g}."
    if (lead := tests["explained_by"]) and beside > needed and min(alone, robust) < 0.05:
        what = "it" if robust <= needed < lead["p_value"] else "more of it than any other"
        text += (
            f" The lead {lead['name']} explains {what}: they are correlated by "
            f"{lead['correlation']:.2f}, and beside that lead alone it has p = "
            f"{lead['p_value']:.2g}."
        )
    return text


def _why_no_variable(prepared: StoredData, run: Row, name: str, records: list[int]) -> str | None:
    """Why a name in the input isn't a variable of the run; None if the input lacks it too."""
    data, listed = stored_config(run["config"]).data, prepared.samples.listed
    if any(same_name(name, other) for other in data.exclude):
        return "it was excluded by data.exclude"
    if any(same_name(name, other) for other in data.named_in_x):
        return "it is y or a covariate, and so no variable"
    if not records:
        return None
    if prepared.window and prepared.indices_of(np.array(records)):
        return "it lies outside this trait's window"
    if listed is None or any(((listed[:, 0] <= r) & (r < listed[:, 1])).any() for r in records):
        return "it was excluded, as it lies outside data.filter.regions"
    keys = [key for key in ("extract", "exclude") if data.filter and key in data.filter.lists]
    return "it was excluded by " + " or ".join(f"data.filter.{key}" for key in keys)


def _group_of(index: int, document: Document, prepared: StoredData) -> Document | None:
    """The result's locus or group that has the variable in a set, or else within its bounds."""
    groups = {group["name"]: group for group in document["groups"] or []}
    for signal in document["signals"] if groups else ():
        if any(member["index"] == index for member in signal["members"]):
            return groups[signal["group"]]
    config = stored_config(document["config"])
    grouping = prepared.grouping(config.data, config.selector.method)
    for group in groups.values():
        if grouping and grouping.within(Group(**group), np.array([index])):
            return group
    return None


def _described(group: Document, document: Document) -> str:
    noun = "locus" if document["diagnostics"]["grouped_by"] == Loci.by else "group"
    text = f"{noun} {group['name']}, which was found: its best lead is {group['lead']}"
    if len(group["signals"]) > 1:
        text += f", and its {len(group['signals'])} signals may all be tags of one unmeasured cause"
    return text


def _membership(number: int, signal: Document, member: Document) -> str:
    size = counted(len(signal["members"]), "member")
    role = f"a member of signal {number}, led by {signal['name']}"
    if member["index"] == signal["index"]:
        role = f"the lead of signal {number}"
    caveat = "" if signal["resolved"] else " The signal is unresolved."
    return (
        f"It is {role}, whose set has {size}. Its probability of being that signal's cause is "
        f"{member['probability']:.0%}.{caveat}"
    )


def _tally(votes: list[float], t: int, level: float) -> str:
    needed = "all the votes" if level == 1 else f"more than {level:.0%}"
    return f"it had {votes[t - 1]:.0%} of the votes at T = {t}, and needed {needed}"


def _reason(prepared: StoredData, document: Document, index: int, votes: list[float]) -> str:
    t, level = document["t_selected"], document["voting_level"]
    status = int(prepared.variables.summaries.take(np.array([index]))[0, STATUS])
    for variable in document["selected"]:
        if variable["index"] == index:
            check = {True: " It is confirmed.", False: " It failed confirmation.", None: ""}
            return f"Selected: {_tally(votes, t, level)}.{check[variable['confirmed']]}"
        if index in variable["stands_for_indices"]:
            how = "is identical to" if status == KEPT else "was pruned in favour of"
            return f"Not selected itself: it {how} the selected variable {variable['name']}."
    if status >= 0:
        leader = prepared.names(np.array([status]))[0]
        return f"Not selected: it was pruned in favour of {leader}, which wasn't selected either."
    if status != KEPT:
        return f"Not selected: it was left out before the experiments ({REASONS[status]})."
    if prepared.names(np.array([index]))[0] in (document["diagnostics"] or {}).get(_ASIDE, ()):
        return "Not selected: it was set aside, as its z-score contradicts its neighbours'."
    if not document.get("passes", True):
        return f"Not selected: this response doesn't pass, with q = {document['q_value']:.2g}."
    if not any(votes):
        return f"Not selected: no experiment had it as a candidate, up to T = {len(votes)}."
    if not t:
        return (
            f"Not selected: it had up to {max(votes):.0%} of the votes, but no set of variables "
            "met the target."
        )
    if votes[t - 1] > level or votes[t - 1] == 1:
        return f"Not selected: {_tally(votes, t, level)}, after the penalty for dependence."
    return f"Not selected: {_tally(votes, t, level)}."
