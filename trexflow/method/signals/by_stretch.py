"""The signals of a genome in stretches.

Each stretch finds its own, at a bar that counts the discoveries of the others. Those counts begin
as the selection's and only fall, and a stretch is done again if they fall too far for it.
"""

import hashlib
import json
from collections import Counter
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from trexflow.compute.arrays import Array, Ids
from trexflow.compute.parallel import Task
from trexflow.method.groupings import Footprint
from trexflow.method.problem import Elsewhere
from trexflow.method.results.result import Member, Signal
from trexflow.method.signals.diagnosis import diagnose
from trexflow.method.signals.elimination import Refit, confirm, independent
from trexflow.method.signals.finding import ACTIVITY, Findings, fit_leads, signals_that_hold
from trexflow.method.signals.fits import Candidates, Fit
from trexflow.method.signals.holding import (
    Placed,
    are_linked,
    failing_places,
    grouped,
    joined,
    linkage,
)
from trexflow.method.signals.leads import Bar
from trexflow.method.signals.weighing import weigh
from trexflow.method.solvers.working_set import StretchOpener, Workspace


class _Job(NamedTuple):
    """One stretch, its selected variables, and the discoveries that its bar counts elsewhere."""

    number: int
    selected: list[int]
    leads: int
    groups: int


class _Outcome(NamedTuple):
    refits: list[Refit]
    placed: list[Placed]  # the strongest first


def conclude_by_stretch(work: Workspace, selected: Ids) -> tuple[list[Refit], Findings]:
    """Confirm the ascending selection, and find its signals."""
    jobs = _first_jobs(work, selected)
    outcomes = _outcomes(work, list(jobs.values()))
    refits = [refit for outcome in outcomes.values() for refit in outcome.refits]
    linked = _linked_across_cuts(work, outcomes, set(outcomes))
    while again := _failing_jobs(work, jobs, linked):
        jobs |= {job.number: job for job in again}
        outcomes |= _outcomes(work, again)
        touched = {job.number + step for job in again for step in (-1, 0, 1)}
        linked |= _linked_across_cuts(work, outcomes, touched)
    signals, groups = grouped(_strongest_first(linked), work.problem.grouping)
    return refits, Findings(signals, groups, _diagnostics(work, selected, signals))


def _first_jobs(work: Workspace, selected: Ids) -> dict[int, _Job]:
    assert work.stretches
    own: dict[int, list[int]] = {}
    for variable in selected.tolist():
        own.setdefault(work.stretches.number_of(variable), []).append(variable)
    groups = _groups_elsewhere(work, [Footprint({j: 1.0}) for j in selected.tolist()])
    return {
        number: _Job(number, ids, len(selected) - len(ids), groups[number])
        for number, ids in own.items()
    }


def _linked_across_cuts(
    work: Workspace, outcomes: dict[int, _Outcome], numbers: set[int]
) -> dict[int, _Outcome]:
    """A strong cause has distant tags beyond a cut too. Link those of these stretches to it."""
    linked = {}
    for number in sorted(numbers & set(outcomes)):
        refits, own = outcomes[number]
        beside = [outcomes[other].placed for other in (number - 1, number + 1) if other in outcomes]
        others = [each.footprint for placed in beside for each in placed]
        linked[number] = _Outcome(refits, _linked_to(others, own, work) if own and others else own)
    return linked


def _linked_to(others: list[Footprint], own: list[Placed], work: Workspace) -> list[Placed]:
    leads, own_leads = np.array([each.lead for each in others]), [s.index for s, _ in own]
    panel, problem = work.panel(np.union1d(leads, own_leads)), work.problem
    strengths, linked = np.array([each.strength for each in others]), []
    correlations = panel.gram(panel.rows(own_leads), panel.rows(leads))
    for (signal, footprint), sizes in zip(own, linkage(correlations, problem), strict=True):
        more = leads[are_linked(footprint.strength, strengths, sizes, problem.version)].tolist()
        linked.append(Placed(signal, footprint._replace(linked=[*footprint.linked, *more])))
    return linked


def _failing_jobs(
    work: Workspace, jobs: dict[int, _Job], outcomes: dict[int, _Outcome]
) -> list[_Job]:
    """The stretches whose signals miss the bar as the counts now stand, with those counts."""
    placed = _strongest_first(outcomes)
    groups, failing = _groups_elsewhere(work, [each.footprint for each in placed]), []
    for number, (_, own) in outcomes.items():
        if not own:
            continue
        old = jobs[number]
        job = old._replace(
            leads=min(len(placed) - len(own), old.leads), groups=min(groups[number], old.groups)
        )
        bar = replace(Bar.of(work), elsewhere=Elsewhere(leads=job.leads, groups=job.groups))
        p_values = np.array([each.signal.p_value for each in own])
        footprints = [each.footprint for each in own]
        if job != old and failing_places(p_values, footprints, work.problem.grouping, bar):
            failing.append(job)
    return failing


def _groups_elsewhere(work: Workspace, footprints: list[Footprint]) -> dict[int, int]:
    """For each stretch with a signal, the number of groups that have none of its signals."""
    assert work.stretches
    numbers = [work.stretches.number_of(footprint.lead) for footprint in footprints]
    groups = joined(footprints, work.problem.grouping) if work.problem.grouping else []
    own = Counter(number for group in groups for number in {numbers[i] for i in group.places})
    return {number: len(groups) - own[number] for number in numbers}


def _strongest_first(outcomes: dict[int, _Outcome]) -> list[Placed]:
    def strength(placed: Placed) -> tuple[float, float]:
        signal = placed.signal  # whose p-value may be too small for a float
        return float(f"{signal.p_value:.8g}"), -abs(signal.effect) / max(signal.se, 1e-300)

    return sorted((each for outcome in outcomes.values() for each in outcome.placed), key=strength)


def _diagnostics(work: Workspace, selected: Ids, signals: list[Signal]) -> dict[str, Any]:
    """Those of the whole genome, beside its strongest leads."""
    problem, leads = work.problem, np.array([signal.index for signal in signals], np.int64)
    assert work.stretches
    facts = {"stretches": len(work.stretches.spans), "loco": problem.is_loco}
    if (own := work.stretches.diagnostics(leads)) is not None:
        return own | facts
    fit = None
    if len(strongest := np.sort(leads[: problem.version.diagnosed_leads])):
        candidates = Candidates(problem, work.panel(strongest))
        distinct = independent(candidates.products(tuple(strongest.tolist())))
        fit = Fit(candidates, tuple(strongest[distinct[: problem.space.dimension // 2]].tolist()))
    found: dict[str, Any] = diagnose(work, np.setdiff1d(selected, leads), fit)
    return found | facts


def _outcomes(work: Workspace, jobs: list[_Job]) -> dict[int, _Outcome]:
    """Do the jobs, unless the state has their outcomes."""
    if not jobs:
        return {}
    key = hashlib.sha256(repr((work.settings.fdr, jobs)).encode()).hexdigest()
    if key not in work.state.concluded:
        task = _Conclude(work.stretch_opener(), jobs)
        work.state.concluded[key] = work.for_stretches(ACTIVITY, key, task, len(jobs)).text
    lines = work.state.concluded[key].tobytes().splitlines()
    return {job.number: _from_json(line) for job, line in zip(jobs, lines, strict=True)}


class _Lines(NamedTuple):
    """A line of JSON for each outcome, as a checkpoint holds only arrays."""

    text: Array


class _Conclude(Task[_Lines]):
    findings = _Lines

    def __init__(self, opener: StretchOpener, jobs: list[_Job]) -> None:
        self._open, self._jobs = opener, jobs

    def __call__(self, span: range) -> _Lines:
        lines = (_as_json(self._outcome(self._jobs[place])) + "\n" for place in span)
        return _Lines(np.frombuffer("".join(lines).encode(), np.uint8))

    def _outcome(self, job: _Job) -> _Outcome:
        work, selected = self._open(job.number, job.leads, job.groups), np.array(job.selected)
        refits = confirm(work.problem, work.panel(selected), work.settings.fdr)
        fit = fit_leads(work, selected)
        placed = signals_that_hold(work, weigh(work, fit, Bar.of(work))) if fit else []
        return _Outcome(refits, placed)


def _as_json(outcome: _Outcome) -> str:
    placed = [
        [asdict(signal), list(footprint.members.items()), *footprint[1:]]
        for signal, footprint in outcome.placed
    ]
    return json.dumps([outcome.refits, placed])


def _from_json(line: bytes) -> _Outcome:
    refits, rows = json.loads(line)
    placed = []
    for fields, shares, *rest in rows:
        signal = Signal(**fields | {"members": [Member(**each) for each in fields["members"]]})
        placed.append(Placed(signal, Footprint(dict(shares), *rest)))
    return _Outcome([Refit(*refit) for refit in refits], placed)
