"""Which candidates should take a lead's place."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Floats, batches
from trexflow.method.signals.fits import Fit, Leads
from trexflow.method.spec import constants


class _Swap(NamedTuple):
    """A candidate in a lead's place, and the RSS with it there."""

    rss: float
    row: int
    place: int


def best_swap(fit: Fit, needed: float, seen: set[Leads]) -> tuple[Leads, float | Floats]:
    """Return the leads after the best allowed swap and their RSS; or none, and the RSS as it is."""
    rss, ids, limits = fit.rss_in_place, fit.candidates.ids, _limits(fit, needed)
    reaching = _that_reach_the_bar(fit, rss < limits[:, None], needed, range(len(limits)))
    if not (allowed := [swap for swap in reaching if _after(fit, [swap]) not in seen]):
        return (), fit.rss  # `seen` keeps rounding from leading in a circle
    swap = _first_of_the_best(allowed)
    if not fit.candidates.panel.knows(swap.row):
        likely = rss.argmin(axis=1)[rss.min(axis=1) < limits]
        fit.candidates.learn([int(ids[swap.row]), *ids[likely].tolist()])
    return _after(fit, [swap]), min(allowed).rss


def best_swaps(fit: Fit, needed: float, seen: set[Leads]) -> tuple[Leads, float | Floats]:
    """Make every place's best swap at once, so that few fits of all the candidates are needed.

    Returns the leads, and each place's RSS with its own best swap.
    """
    better = fit.rss_in_place < _limits(fit, needed)[:, None]
    swaps, rss = [], np.full(len(fit.leads), fit.rss)
    for place in np.flatnonzero(better.any(axis=1)).tolist():
        reaching = _that_reach_the_bar(fit, better, needed, range(place, place + 1))
        if allowed := [swap for swap in reaching if _after(fit, [swap]) not in seen]:
            swaps.append(_first_of_the_best(allowed))
            rss[place] = min(allowed).rss
    if not swaps:
        return (), rss
    swaps.sort(key=lambda swap: (round(swap.rss / fit.rss, 10), swap.row, swap.place))
    together = _after(fit, _that_still_gain(fit, swaps))
    return _after(fit, swaps[:1]) if together in seen else together, rss


def _that_still_gain(fit: Fit, swaps: list[_Swap]) -> list[_Swap]:
    """Take each swap in turn, if it lowers the RSS beside those that were taken before it."""
    places, count = np.array([swap.place for swap in swaps]), len(swaps)
    table = fit.beside_others(places, np.append(fit.rows[places], [swap.row for swap in swaps]))
    for lead in range(count):
        _sweep(table, lead, enters=True)
    taken = []
    for lead, swap in enumerate(swaps):
        own = [lead, count + lead, -1]
        _sweep(tried := table[np.ix_(own, own)], 0, enters=False)
        (square, with_y), rss_without = tried[1, 1:], tried[2, 2]
        needed = rss_without - table[-1, -1] * (1 - constants.SAME_FIT)
        if square > constants.DEPENDENT**2 and with_y**2 > needed * square:
            _sweep(table, lead, enters=False)
            _sweep(table, count + lead, enters=True)
            taken.append(swap)
    return taken


def _sweep(table: Floats, column: int, enters: bool) -> None:
    """Put a column into a fit or take it out, by the sweep operator on a table of products."""
    pivot, own = table[column, column], table[column].copy()
    table -= np.outer(own, own / pivot)
    table[column] = table[:, column] = own / pivot * (1 if enters else -1)
    table[column, column] = -1 / pivot


def _limits(fit: Fit, needed: float) -> Floats:
    """For each place, the RSS that a swap must get below."""
    improved = fit.rss * (1 - constants.SAME_FIT) - 1e-14
    return np.minimum(improved, (1 - needed**2) * fit.rss_without)


def _first_of_the_best(swaps: list[_Swap]) -> _Swap:
    tied = min(swaps).rss * (1 + constants.SAME_FIT)
    return min((swap for swap in swaps if swap.rss <= tied), key=lambda swap: swap[1:])


def _after(fit: Fit, swaps: list[_Swap]) -> Leads:
    gone, ids = {fit.leads[swap.place] for swap in swaps}, fit.candidates.ids
    return tuple(sorted({*fit.leads, *(int(ids[swap.row]) for swap in swaps)} - gone))


def _that_reach_the_bar(
    fit: Fit, better: np.ndarray, needed: float, places: range
) -> Iterator[_Swap]:
    """Yield the best swap in these places that reaches the bar, and a few others."""
    rss, best, some = fit.rss_in_place, np.inf, slice(places.start, places.stop)
    lowest = np.where(better[some].any(axis=1), rss[some].min(axis=1), np.inf)
    for place in (places.start + np.argsort(lowest)[: np.isfinite(lowest).sum()]).tolist():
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
                yield from (_Swap(float(rss[place, row]), row, place) for row in passed.tolist())
