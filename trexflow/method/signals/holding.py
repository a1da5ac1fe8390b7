"""Joining signals into loci or groups, and holding the FDR over those too."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from trexflow.compute.arrays import Floats
from trexflow.method.groupings import Footprint, Grouping, Joined
from trexflow.method.problem import Problem
from trexflow.method.results.result import Group, Member, Signal
from trexflow.method.signals.fits import Fit
from trexflow.method.signals.leads import Bar
from trexflow.method.signals.summary_fits import fit_of
from trexflow.method.spec.versions import Version


class Placed(NamedTuple):
    """A signal, with what a grouping needs to place it."""

    signal: Signal
    footprint: Footprint


def footprints_of(
    fit: Fit, members: dict[int, list[Member]], grouping: Grouping | None
) -> dict[int, Footprint]:
    """Return each lead's."""
    problem, ids, leads = fit.candidates.problem, fit.candidates.ids, np.array(fit.leads)
    footprints, strengths = {}, np.abs(fit.own_fits) * problem.response.length
    for lead, strength, products in zip(fit.leads, strengths, fit.products, strict=True):
        sizes = linkage(products, problem)
        footprint = Footprint(
            {lead: 0.0} | {member.index: member.probability for member in members[lead]},
            ids[sizes >= fit.version.least_correlation].tolist(),
            leads[are_linked(strength, strengths, sizes[fit.rows], fit.version)].tolist(),
            float(strength),
        )
        footprints[lead] = grouping.reduced(footprint) if grouping else Footprint(footprint.members)
    return footprints


def linkage(correlations: Floats, problem: Problem) -> Floats:
    """Return their sizes. Only those that are beyond chance count as LD."""
    sizes = np.abs(correlations).round(9)
    by_chance = problem.variables.space.correlation_reached_by(problem.version.linked_by_chance_at)
    return np.where(sizes < by_chance, 0, sizes)


def are_linked(strength: float, others: Floats, sizes: Floats, version: Version) -> np.ndarray:
    """Mark the stronger leads whose echo, through LD of these sizes, is much of a lead's own."""
    return (others > strength) & (sizes * others > version.linked_echo * strength)


def joined(footprints: list[Footprint], grouping: Grouping) -> list[Joined]:
    """Return the groups of signals that come the strongest first, in that order too."""
    groups = grouping.join(footprints) if footprints else []
    for group in groups:
        group.places.sort()
    return sorted(groups, key=lambda group: group.places[0])


def grouped(
    placed: list[Placed], grouping: Grouping | None
) -> tuple[list[Signal], list[Group] | None]:
    """Name each signal's group, and list the groups. The signals come the strongest first."""
    signals = [each.signal for each in placed]
    if not grouping:
        return signals, None
    groups = []
    for group in joined([each.footprint for each in placed], grouping):
        best, numbers = signals[group.places[0]], [place + 1 for place in group.places]
        where = group.chromosome, group.start, group.end
        groups.append(Group(group.name, best.index, best.p_value, numbers, *where))
        for place in group.places:
            signals[place] = replace(signals[place], group=group.name)
    return signals, groups


def held_to_the_bar(
    fit: Fit,
    dropped: list[int],
    footprints: dict[int, Footprint],
    grouping: Grouping | None,
    bar: Bar,
) -> Fit | None:
    """Drop these leads, and then others until every group and signal reaches its bar."""
    while leads := tuple(lead for lead in fit.leads if lead not in dropped):
        fit = fit_of(fit.candidates, leads) if dropped else fit
        order = fit.strongest_first
        own = [footprints[leads[place]] for place in order]
        if not (failing := failing_places(fit.p_values[order], own, grouping, bar)):
            return fit
        dropped = [leads[place] for place in order[failing]]
    return None


def failing_places(
    p_values: np.ndarray, footprints: list[Footprint], grouping: Grouping | None, bar: Bar
) -> list[int]:
    """Which of the signals, given the strongest first, must go next.

    Where a cause wasn't measured, several signals stand in for it, and would loosen the bar α·m/p
    for all the others. So a group's best signal must reach the bar with m counted in groups, which
    is Benjamini and Hochberg's rule. A failing group loses only its weakest signal at a time, as
    the others may then be strong.
    """
    if grouping:
        groups = joined(footprints, grouping)
        best = p_values[[group.places[0] for group in groups]]
        if failing := [group.places[-1] for group in groups[bar.groups_passing(best) :]]:
            return failing
    return [len(p_values) - 1] if p_values[-1] > bar.p_value(len(p_values)) * (1 + 1e-9) else []
