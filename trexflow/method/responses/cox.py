"""Cox's proportional hazards model for right-censored times, with Efron's rule for ties.

Each event has a *risk set*: the samples that were still followed at its time. Efron's rule takes
tied events one by one, and removes an equal share of each of them from the set as it goes.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Array, Floats, Ids, split
from trexflow.method.spec import constants

_CHEAP_STEPS = 8


class RiskSets:
    """Sums over the risk sets of n samples, in O(n) each. Samples are held from last to first."""

    def __init__(self, times: Floats, had_event: Array) -> None:
        self.order = np.argsort(-times, kind="stable")
        backwards = -times[self.order]
        self.events = np.flatnonzero(had_event[self.order])  # their places in that order
        event_times = backwards[self.events]
        self._last_at_risk = np.searchsorted(backwards, event_times, "right") - 1
        self._first_event_seen = np.searchsorted(event_times, backwards)
        _, self._first_tied, self._tie, self._tied = np.unique(
            event_times, return_index=True, return_inverse=True, return_counts=True
        )
        rank_in_tie = np.arange(len(self.events)) - self._first_tied[self._tie]
        self._share_removed = rank_in_tie / self._tied[self._tie]

    def over_samples(self, values: Floats) -> Floats:
        """Sum (..., n) values over each event's risk set, to give (..., events)."""
        at_risk = np.cumsum(values, axis=-1)[..., self._last_at_risk]
        return at_risk - self._share_removed * self._over_ties(values[..., self.events])

    def over_events(self, values: Floats) -> Floats:
        """Sum (..., events) values over those that each sample was at risk of, to give (..., n)."""
        padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
        sums = np.cumsum(padded[..., ::-1], axis=-1)[..., ::-1][..., self._first_event_seen]
        sums[..., self.events] -= self._over_ties(values * self._share_removed)
        return sums

    def means_over_ties(self, values: Floats) -> Floats:
        return self._over_ties(values) / self._tied[self._tie]

    def _over_ties(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self._first_tied, axis=-1)[..., self._tie]


class CoxFit(NamedTuple):
    """A fit of m coefficients to n samples."""

    coefficients: Floats
    covariance: Floats
    expected: Floats  # (n,): each sample's cumulative hazard, by the end of its follow-up
    is_finite: Array  # (m,): False for a coefficient that the likelihood would raise without end


def fit_cox(
    design: Floats,
    times: Floats,
    had_event: Array,
    firth: bool = False,
    clusters: Ids | None = None,
) -> CoxFit:
    """Fit a (m, n) design of standardised rows by Newton's method, halving any step that loses.

    `firth` adds Jeffreys' prior, which keeps every coefficient finite. With `clusters`, the
    covariance is the robust one, for samples that are independent only between clusters.
    """
    sets = RiskSets(times, had_event)
    design = design.take(sets.order, axis=1)  # unlike indexing, this keeps each row contiguous
    point = _Point(sets, design, np.zeros(len(design)), firth)
    if not firth:
        point = _approached(point)
    for _ in range(constants.FIRTH_STEPS if firth else constants.COX_STEPS):
        step = point.shortened(point.step)
        is_last = point.step @ point.score < constants.COX_SETTLED * len(sets.events)
        for _ in range(30):
            tried = point.moved(step)
            if tried.likelihood >= point.likelihood - 1e-10 * abs(point.likelihood):
                point = tried
                break
            step = step / 2
        if is_last:
            break
    covariance, expected = point.covariance, np.empty(len(times))
    if clusters is not None:
        influence = np.array([np.bincount(clusters[sets.order], row) for row in point.scores()])
        covariance = covariance @ influence @ influence.T @ covariance
    expected[sets.order] = point.expected
    is_finite = np.abs(point.step) * np.ptp(design, axis=1) < constants.STILL_GROWING
    return CoxFit(point.coefficients, covariance, expected, is_finite)


class _Point:
    """The partial likelihood and its derivatives, at some coefficients."""

    def __init__(self, sets: RiskSets, design: Floats, coefficients: Floats, firth: bool) -> None:
        self.coefficients, self._sets, self._design, self._firth = coefficients, sets, design, firth
        log_hazards = coefficients @ design
        log_hazards = np.maximum(log_hazards - log_hazards.max(), -constants.LARGEST_LOG / 2)
        self._hazards = np.exp(log_hazards)
        self._totals = sets.over_samples(self._hazards)
        self.expected = self._shared_out(np.ones(len(sets.events)))
        self.likelihood = float(log_hazards[sets.events].sum() - np.log(self._totals).sum())
        residuals = -self.expected
        residuals[sets.events] += 1
        self.score = design @ residuals
        if firth:
            self.likelihood += np.linalg.slogdet(self._information)[1] / 2
            self.score += self._slope_of_log_determinant() / 2

    @cached_property
    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self._information), np.float64)

    @property
    def step(self) -> Floats:
        return self.covariance @ self.score

    def shortened(self, step: Floats) -> Floats:
        """Return as much of the step as changes no ratio of two hazards more than e¹⁰ times."""
        return step * min(1, 10 / max(float(np.ptp(step @ self._design)), 1))

    def moved(self, step: Floats) -> "_Point":
        return _Point(self._sets, self._design, self.coefficients + step, self._firth)

    def scores(self) -> Floats:
        """(m, n): each sample's part of the score."""
        sets, design = self._sets, self._design
        parts = self._shared_out(self._means) - design * self.expected
        parts[:, sets.events] += design[:, sets.events] - sets.means_over_ties(self._means)
        return parts

    @cached_property
    def _means(self) -> Floats:
        """(m, events): the design's means over each risk set, weighted by the hazards."""
        means = np.empty((len(self._design), len(self._totals)))
        for row, out in zip(self._design, means, strict=True):  # a row fits the processor's cache
            out[:] = self._sets.over_samples(row * self._hazards) / self._totals
        return means

    @cached_property
    def _information(self) -> Floats:
        information = _weighted_products(self._design, self.expected) - self._means @ self._means.T
        above_rounding = 1e-13 * len(self._totals) * np.eye(len(information))
        return information + above_rounding

    def _shared_out(self, values: Floats) -> Floats:
        """Share each event's value among its risk set, in proportion to their hazards."""
        return self._hazards * self._sets.over_events(values / self._totals)

    def _slope_of_log_determinant(self) -> Floats:
        """The slope of log det I: the risk sets' third central moments, summed against C."""
        design, means = self._design, self._means
        scaled = self.covariance @ design
        squares = np.vecdot(design.T, scaled.T)  # zᵀCz, for each sample's z
        mean_squares = self._sets.over_samples(squares * self._hazards) / self._totals
        by_sample = squares * self.expected - 2 * np.vecdot(scaled.T, self._shared_out(means).T)
        by_event = mean_squares - 2 * np.vecdot(means.T, means.T @ self.covariance)
        return design @ by_sample - means @ by_event


def _approached(point: _Point) -> _Point:
    """Take the first steps with the starting point's information, as that is slow to work out."""
    covariance = point.covariance
    for _ in range(_CHEAP_STEPS):
        tried = point.moved(point.shortened(covariance @ point.score))
        if tried.likelihood <= point.likelihood:
            break
        point = tried
    return point


def _weighted_products(design: Floats, weights: Floats) -> Floats:
    """Return design · diag(weights) · designᵀ, without a second copy of the design."""
    products = np.zeros((len(design), len(design)))
    for samples in split(range(len(weights)), tuning.held_columns(len(design) + 1)):
        part = slice(samples.start, samples.stop)
        weighted = design[:, part] * np.sqrt(weights[part])
        products += weighted @ weighted.T
    return products
