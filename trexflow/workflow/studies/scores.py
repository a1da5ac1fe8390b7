"""Scoring a result against the true causes: how many discoveries are false, and how many found."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy

from trexflow.compute.arrays import Ids
from trexflow.method.groupings import Grouping
from trexflow.method.problem import Problem
from trexflow.method.results.result import Result
from trexflow.method.variables.variables import correlations
from trexflow.workflow.studies.scenarios import PREFIXES

Outcome = dict[str, Any]
Hits = list[set[int]]  # for each discovery, the causes that it holds
_TAG_LEVEL = 0.05  # over p: how rarely chance makes a variable as like a cause as a tag is


def score(result: Result, true: Iterable[int] | None, grouping: Grouping | None = None) -> Outcome:
    """A discovery is true if it holds a cause: in its set, or within a group's bounds."""
    outcome = _counts(result)
    if true is not None:
        causes = set(true)
        hits = {kind: [causes & s for s in sets] for kind, sets in _discoveries(result).items()}
        for found, group in zip(hits.get("groups", []), result.groups or [], strict=True):
            if grouping and causes:
                found.update(grouping.within(group, np.array(sorted(causes))))
        for kind, found_by_each in hits.items():
            outcome |= _rates(kind, found_by_each, len(causes))
    return outcome | _calibration(result)


def score_by_tags(result: Result, causes: Ids, problem: Problem) -> Outcome:
    """For causes that the selector couldn't see. `problem` has the variables with them.

    A discovery is true if one of its leads is correlated with a cause. What a result tells its
    reader to count must also have a cause to itself: groups, or else the signals of genotypes.
    """
    discoveries, variables = _discoveries(result, leads_only=True), problem.variables
    leads = np.array(sorted(set().union(*(s for sets in discoveries.values() for s in sets))), int)
    level = problem.space.correlation_reached_by(_TAG_LEVEL / variables.p)
    is_tag = np.abs(correlations(variables, causes, leads)) >= level if len(leads) else leads
    tagged = {j: set(causes[is_tag[:, i]].tolist()) for i, j in enumerate(leads.tolist())}
    outcome, counted = _counts(result), "signals" if problem.genotypes else ""
    for kind, sets in discoveries.items():
        hits = [set[int]().union(*(tagged[lead] for lead in own)) for own in sets]
        if kind == ("groups" if result.groups is not None else counted):
            hits = _a_cause_each(hits, causes)
        outcome |= _rates(kind, hits, len(causes))
    return outcome | _calibration(result)


def _a_cause_each(hits: Hits, causes: Ids) -> Hits:
    """Give as many discoveries as can be a cause of their own, and the others none."""
    if not hits:
        return hits
    links = scipy.sparse.csr_matrix([[cause in own for cause in causes.tolist()] for own in hits])
    places = scipy.sparse.csgraph.maximum_bipartite_matching(links, perm_type="column")
    return [{int(causes[place])} if place >= 0 else set() for place in places]


def _discoveries(result: Result, leads_only: bool = False) -> dict[str, list[set[int]]]:
    """For each kind, the variables of each discovery."""
    selected = [{v.index, *([] if leads_only else v.stands_for)} for v in result.variables]
    signals = [
        {signal.index} if leads_only else {member.index for member in signal.members}
        for signal in result.signals or []
    ]
    confirmed = [own for own, v in zip(selected, result.variables, strict=True) if v.confirmed]
    kinds = {"selected": selected, "confirmed": confirmed, "signals": signals}
    if result.groups is not None:
        kinds["groups"] = [set().union(*(signals[i - 1] for i in g.signals)) for g in result.groups]
    return kinds


def _counts(result: Result) -> Outcome:
    return {kind: len(sets) for kind, sets in _discoveries(result, leads_only=True).items()}


def _rates(kind: str, hits: Hits, causes: int) -> Outcome:
    return {
        f"{PREFIXES[kind]}fdp": sum(not hit for hit in hits) / max(len(hits), 1),
        f"{PREFIXES[kind]}power": len(set().union(*hits)) / max(causes, 1),
    }


def _calibration(result: Result) -> Outcome:
    return {name: getattr(result, name) for name in ("num_dummies", "t_stop", "result_digest")}
