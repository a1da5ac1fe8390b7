"""The last step to the signals: dropping those that would take the FDR past its target.

Where a cause wasn't measured, several variables stand in for it, and each is a signal. They would
loosen the bar α·m/p for all the others. So a group's best signal must reach the bar with m counted
in groups, which is Benjamini and Hochberg's rule. And a lead may be significant only because it
tags what the others miss, which its support shows and its p-value can't.
"""

import numpy as np

from trexflow.method.groupings import Grouping, Joined, Probabilities
from trexflow.method.signals.fits import Fit
from trexflow.method.signals.leads import Bar
from trexflow.method.spec.versions import Version


def doubtful_leads(supports: dict[int, float], fdr: float, version: Version) -> list[int]:
    """Return those that are likelier false than true, if the others can't make up for them."""
    doubts = np.array([1 - support for support in supports.values()])
    order = np.argsort(doubts.round(9), kind="stable")
    expected_fdp = np.cumsum(doubts[order]) / np.arange(1, len(order) + 1)
    is_dropped = (expected_fdp > fdr) & (doubts[order] > 1 - version.doubtful_support)
    return np.array(list(supports))[order[is_dropped]].tolist()  # type: ignore[no-any-return]


def joined(fit: Fit, sets: dict[int, Probabilities], grouping: Grouping) -> list[Joined]:
    """Return the groups, the strongest first, with their places in `fit.strongest_first`."""
    groups = grouping.join([sets[fit.leads[place]] for place in fit.strongest_first])
    for group in groups:
        group.places.sort()
    return sorted(groups, key=lambda group: group.places[0])


def held_to_the_bar(
    fit: Fit,
    dropped: list[int],
    sets: dict[int, Probabilities],
    grouping: Grouping | None,
    bar: Bar,
) -> Fit | None:
    """Drop these leads, and then others until every group and signal reaches its bar.

    `sets` has each lead's. A failing group loses only its weakest signal at a time, as the others
    may then be strong.
    """
    while leads := tuple(lead for lead in fit.leads if lead not in dropped):
        fit = Fit(fit.candidates, leads) if dropped else fit
        p_values, failing = fit.p_values[fit.strongest_first], []
        if grouping:
            groups = joined(fit, sets, grouping)
            best = p_values[[group.places[0] for group in groups]]
            passing = np.flatnonzero(best <= bar.p_value(1) * np.arange(1, len(groups) + 1))
            failing = [group.places[-1] for group in groups[passing.max(initial=-1) + 1 :]]
        if not failing and p_values[-1] > bar.p_value(len(leads)) * (1 + 1e-9):
            failing = [len(leads) - 1]
        if not failing:
            return fit
        dropped = [leads[place] for place in fit.strongest_first[failing]]
    return None
