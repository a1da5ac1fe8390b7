"""Finding the leads: swap while a variable fits better in a lead's place, and drop the weakest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy

from trexflow.compute import tuning
from trexflow.compute.arrays import Floats, Ids, batches
from trexflow.method.problem import Elsewhere
from trexflow.method.signals.elimination import eliminate
from trexflow.method.signals.fits import Candidates, Fit, Leads
from trexflow.method.solvers.working_set import Workspace
from trexflow.method.spec import constants
from trexflow.method.step_up import count_passing

_FIRST_JUDGED = 16  # of the weakest leads, among which one that misses the bar usually is


@dataclass(frozen=True)
class Bar:
    """What each of m leads must reach: a p-value of at most α·m/p, with those elsewhere in m."""

    fdr: float
    p: int
    dimension: int
    elsewhere: Elsewhere = field(default=Elsewhere(), repr=False)  # a saved search goes by the repr

    @classmethod
    def of(cls, work: Workspace) -> "Bar":
        problem = work.problem
        return cls(work.settings.fdr, problem.tested, problem.space.dimension, problem.elsewhere)

    def p_value(self, m: int) -> float:
        return self.fdr * (m + self.elsewhere.leads) / self.p

    def groups_passing(self, ascending: Floats) -> int:
        """How many pass by their best signals' p-values, with m counted in groups."""
        return count_passing(ascending, self.fdr / self.p, self.elsewhere.groups)

    def t_value(self, m: int) -> float:
        return -float(scipy.special.stdtrit(self.dimension - m, self.p_value(m) / 2))

    def correlation(self, m: int) -> float:
        t = self.t_value(m)
        return t / (t**2 + self.dimension - m) ** 0.5


class Visit(NamedTuple):
    """A set of leads on the way, and what it would have taken for another swap to be made there."""

    leads: Leads
    coefficients: Floats  # a row for each place: the fit of y on the other leads
    gains: Floats  # for each place: by how much a variable would have had to lower the RSS


def first_leads(candidates: Candidates, bar: Bar) -> Leads:
    """Return the candidates that are left once the plainly redundant ones are eliminated."""
    gram = candidates.products(tuple(candidates.ids.tolist()))
    version = candidates.problem.version
    for step in eliminate(gram, candidates.with_y, bar.dimension):
        needed = version.plainly_redundant * bar.t_value(len(step.fitted)) ** 2
        is_the_last = len(step.fitted) == 1 and version.searches_after_a_drop  # it may be swapped
        if step.weakest_t**2 >= needed or is_the_last:
            return tuple(candidates.ids[step.fitted].tolist())
    return ()


def search(
    candidates: Candidates, leads: Leads, bar: Bar, progress: Callable[[int, int], None]
) -> tuple[Fit | None, list[Visit]]:
    """The fit on the final leads, if any is left, and the way there."""
    visits: list[Visit] = []
    seen = {leads}
    while leads:
        progress(len(visits), 0)
        fit, needed = Fit(candidates, leads), bar.correlation(len(leads))
        swapped, rss = _best_swap(fit, needed, seen)
        gains = np.maximum(fit.rss_without - rss, needed**2 * fit.rss_without)
        others = fit.coefficients - fit.own_fits[:, None] * fit.own_parts
        visits.append(Visit(leads, others, gains))
        if swapped:
            leads = swapped
        elif (weakest := _weakest_below(fit, needed)) is not None:
            leads = leads[:weakest] + leads[weakest + 1 :]
        else:
            return fit, visits
        seen.add(leads)
    return None, visits


def _best_swap(fit: Fit, needed: float, seen: set[Leads]) -> tuple[Leads, float]:
    """Return the leads after the best allowed swap and their RSS; or none, and the RSS as it is."""
    rss, ids = fit.rss_in_place, fit.candidates.ids
    improved = fit.rss * (1 - constants.SAME_FIT) - 1e-14
    limits = np.minimum(improved, (1 - needed**2) * fit.rss_without)
    allowed = []
    for place, row in _that_reach_the_bar(fit, rss < limits[:, None], needed):
        swapped = tuple(sorted({*fit.leads, int(ids[row])} - {fit.leads[place]}))
        if swapped not in seen:  # rounding must not lead in a circle
            allowed.append((rss[place, row], row, place, swapped))
    if not allowed:
        return (), fit.rss
    best = min(allowed)[0]
    tied = best * (1 + constants.SAME_FIT)
    row, _, swapped = min(swap[1:] for swap in allowed if swap[0] <= tied)
    if not fit.candidates.panel.knows(row):
        likely = rss.argmin(axis=1)[rss.min(axis=1) < limits]
        fit.candidates.learn([int(ids[row]), *ids[likely].tolist()])
    return swapped, float(best)


def _that_reach_the_bar(fit: Fit, better: np.ndarray, needed: float) -> Iterator[tuple[int, int]]:
    """Yield (place, row) for the best swap that reaches the bar, and for a few others."""
    rss, best = fit.rss_in_place, np.inf
    lowest = np.where(better.any(axis=1), rss.min(axis=1), np.inf)
    for place in np.argsort(lowest)[: np.isfinite(lowest).sum()].tolist():
        rows = np.flatnonzero(better[place] & (rss[place] <= best))
        rows = rows[np.argsort(rss[place, rows])]
        size = tuning.held_columns(fit.candidates.problem.space.n)
        for piece in (rows[:1], *batches(rows[1:], size)):
            if len(piece := piece[rss[place, piece] <= best]):
                passed = piece[fit.fair_correlations_in_place(place, piece, needed) >= needed]
                gains = fit.rss_without[place] - rss[place, passed]
                discounts = fit.discounts(passed, np.full(len(passed), place))
                passed = passed[(discounts == 1) | (gains > discounts * fit.own_fits[place] ** 2)]
                best = min(best, rss[place, passed].min(initial=np.inf) * (1 + constants.SAME_FIT))
                yield from ((place, row) for row in passed.tolist())


def _weakest_below(fit: Fit, needed: float) -> int | None:
    """The place of the weakest lead whose fair correlation is below the bar, if any is."""
    plain = fit.own_correlations
    if fit.version.drops_by_plain_correlation:  # as no bound holds under unequal variance
        order, size = np.argsort(plain.round(10), kind="stable"), _FIRST_JUDGED
        for places in (order[:1], order[1:size], order[size:]):
            if len(below := places[fit.own_fair_correlations(places) < needed]):
                return int(below[0])
        return None
    doubtful: Ids = np.flatnonzero(fit.least_fair_correlations() <= min(needed, plain.min()))
    fair = fit.own_fair_correlations(doubtful)
    if not len(fair) or fair.min() >= needed:
        return None
    return int(doubtful[(fair <= fair.min() * (1 + constants.SAME_FIT)).argmax()])
