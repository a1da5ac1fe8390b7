"""Fair correlation: how rarely a correlation this large would arise if the residuals were shuffled.

A rare variant or an outlier reaches a large correlation by chance more often than a normal dummy
does. So the chance is bounded as by Chernoff, and turned back into the correlation at which a
normal column would be as rare. It is capped at the plain correlation, which scans rely on.

For unit x and r with correlation c, let z = √n x, u = √n r, and K(s) = log mean exp(s u), the
cumulant function of u. The *rate* is J = max over τ ≥ 0 of τc − mean K(τz), and the fair
correlation is min(c, √(2J)). Taken as it stands that costs n² exponentials, so K is expanded in
power series. Shuffling assumes even noise, so `variance.py` may lower it further.
"""

from functools import cached_property
from math import factorial

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import NO_IDS, Array, Floats, Ids, batches
from trexflow.method.variables.panels import Panel
from trexflow.method.variables.variance import UnequalVariance

_TERMS = 16  # of K's power series; where they don't do, the exact way is taken
_POWERS = np.arange(_TERMS + 1)
_FACTORIALS = np.array([float(factorial(m)) for m in range(_TERMS + 3)])
_BINS = 32  # of a histogram that bounds a rate cheaply
_MOST_STEPS = 200  # of Newton's method, far more than it needs


def _moments(values: Floats) -> Floats:
    """Return the means of the powers 0 to `_TERMS` of each row of (m, n) values."""
    moments = np.ones((len(values), _TERMS + 1))
    moments[:, 1:], size = 0, tuning.CACHED_ENTRIES // values.shape[1]
    for rows, out in zip(batches(values, size), batches(moments, size), strict=True):
        for part in batches(rows.T, tuning.CACHED_ENTRIES // 2):
            lower, upper = np.ones(part.T.shape), np.empty(part.T.shape)
            for m in range(1, _TERMS, 2):
                np.multiply(lower, part.T, out=upper)
                out[:, m] += np.vecdot(lower, upper)
                out[:, m + 1] += np.vecdot(upper, upper)
                lower, upper = upper, lower
    moments[:, 1:] /= values.shape[1]
    return moments


class ColumnDistributions:
    """Unit columns, (m, n), as distributions of z = √n x. Their moments are remembered."""

    def __init__(self, columns: Floats | Panel, ids: Ids = NO_IDS) -> None:
        """`ids` are the variables', which only an allowance for unequal variance needs."""
        self.columns, self.ids, self._root = columns, ids, columns.shape[1] ** 0.5
        self._moments = np.full((columns.shape[0], _TERMS + 1), np.nan)

    def values(self, rows: Ids) -> Floats:
        return self.columns[rows] * self._root

    def moments(self, rows: Ids) -> Floats:
        unknown = rows[np.isnan(self._moments[rows, 0])]
        for new in batches(unknown, (1 << 20) // self.columns.shape[1]):
            self._moments[new] = _moments(self.values(new))
        return self._moments[rows]

    def bins(self, rows: Ids) -> tuple[Floats, Floats]:
        """Return a histogram of each row's z: the bins' means and shares, (rows, bins) each."""
        values = self.values(rows)
        low, high = values.min(axis=1, keepdims=True), values.max(axis=1, keepdims=True)
        bins = ((values - low) * ((_BINS - 0.5) / (high - low))).astype(np.intp)
        bins += _BINS * np.arange(len(rows))[:, None]
        counts, sums = (
            np.bincount(bins.ravel(), weights, _BINS * len(rows)).reshape(-1, _BINS)
            for weights in (None, values.ravel())
        )
        return sums / np.maximum(counts, 1), counts / values.shape[1]


class ResidualDistribution:
    """A unit residual, (n,), as the distribution that columns are judged against."""

    def __init__(self, unit: Floats, variance: UnequalVariance | None = None) -> None:
        self._unit, self._variance = unit, variance
        self._expansions: dict[float, Floats] = {}

    def fair(
        self, columns: ColumnDistributions, rows: Ids, plain: Floats, floor: float = 0.0
    ) -> Floats:
        """Return the fair correlations, (m,), of m rows whose signed plain ones are given.

        One power series serves most columns. For the others, a histogram first bounds the rate from
        above, as K is convex, and only those that may reach `floor` are solved exactly. So a result
        below `floor` may be overstated, though never up to the floor.
        """
        sizes, signs = np.abs(plain), np.sign(plain)[:, None]
        rates = self._rates_by_series(columns.moments(rows) * signs**_POWERS, sizes)
        n = len(self._unit)
        for far in batches(np.flatnonzero(np.isnan(rates)), tuning.CACHED_ENTRIES // n):
            if floor and (n > 4 * _BINS or floor == np.inf):
                means, shares = columns.bins(rows[far])
                rates[far] = self._rates(means * signs[far], shares, sizes[far])
                far = far[2 * rates[far] >= floor**2 * (1 - 1e-9)]
            if len(far) and np.isfinite(floor):
                values = columns.values(rows[far]) * signs[far]
                rates[far] = self._rates(values, np.full((len(far), 1), 1 / n), sizes[far])
        fair = np.minimum(sizes, np.sqrt(2 * np.maximum(rates, 0)))
        if self._variance:
            for some in batches(np.flatnonzero(fair >= floor), tuning.EXACT_ENTRIES // n):
                units, ids = columns.columns[rows[some]], columns.ids[rows[some]]
                discounted = self._variance.discounted(units, ids, self._unit)
                fair[some] = np.minimum(fair[some], discounted)
        return fair

    @cached_property
    def _series(self) -> Floats:
        """The coefficients of K's power series."""
        of_exponential = _moments(self._unit[None] * len(self._unit) ** 0.5)[0] / _FACTORIALS[:-2]
        series = np.zeros(_TERMS + 1)
        for m in range(1, _TERMS + 1):
            earlier = (_POWERS[:m] * series[:m]) @ of_exponential[m:0:-1]
            series[m] = of_exponential[m] - earlier / m
        return series

    def _rates_by_series(self, moments: Floats, sizes: Floats) -> Floats:
        """Return the rates, (m,), from the moments of z, with NaN where the series is too rough."""
        terms, tau = moments * self._series, sizes
        with np.errstate(all="ignore"):
            for _ in range(6):
                powers = terms * tau[:, None] ** _POWERS
                gain = tau * sizes - powers @ _POWERS
                tau = tau * (1 + gain / (powers @ (_POWERS * (_POWERS - 1))))
            rates = tau * sizes - np.vecdot(terms, tau[:, None] ** _POWERS)
            last = np.abs(self._series[-4:]) * tau[:, None] ** _POWERS[-4:]
            error = np.vecdot(last, moments[:, -1:] ** (_POWERS[-4:] / _TERMS))
            exact = (tau > 0) & (error < 1e-11 * rates) & (np.abs(gain) < 1e-7 * rates)
        return np.where(exact, rates, np.where(sizes > 0, np.nan, 0))

    def _rates(self, values: Floats, shares: Floats, sizes: Floats) -> Floats:
        """Return the rates, (m,), of rows of z whose values have these shares of the samples.

        It is Newton's method within a bracket, and stops early once √(2J) reaches the plain
        correlation.
        """
        rates, rows = np.empty(len(sizes)), np.arange(len(sizes))
        tau, low, high = sizes, np.zeros(len(sizes)), np.full(len(sizes), np.inf)
        for _ in range(_MOST_STEPS):
            z, weights, c = values[rows], shares[rows], sizes[rows]
            level, slope, curvature = self._cumulant_function(tau[:, None] * z)
            rate = tau * c - (weights * level).sum(axis=1)
            gain = c - np.vecdot(weights * z, slope)
            step = gain / np.maximum(np.vecdot(weights * z * z, curvature), 1e-200)
            settled = gain * step <= 1e-9 * rate
            rates[rows] = rate + np.where(settled, gain * step / 2, 0)
            going = ~settled & (2 * rate < c * c) & (tau < 1e4)
            if not going.any():
                break
            low, high = np.where(gain > 0, tau, low), np.where(gain > 0, high, tau)
            tau = np.minimum(tau + step, 3 * tau)
            tau = np.where((low < tau) & (tau < high), tau, (low + high) / 2)
            rows, tau, low, high = rows[going], tau[going], low[going], high[going]
        return rates

    @cached_property
    def _centred(self) -> tuple[Floats, float, float]:
        """u as middle + reach * v, with v from -1 to 1."""
        u = self._unit * len(self._unit) ** 0.5
        middle, reach = float(u.max() + u.min()) / 2, float(np.ptp(u)) / 2
        return (u - middle) / reach, middle, reach

    def _cumulant_function(self, s: Floats) -> tuple[Floats, Floats, Floats]:
        """Return K(s) and its two derivatives, from a series around a point near each s."""
        _, middle, reach = self._centred
        centres = np.rint(s * reach)
        offsets = s * reach - centres
        points, places = _distinct(centres)
        table = np.array([self._expansion(point) for point in points.tolist()]).T
        value, slope, half_curvature = table[-1].take(places), np.zeros_like(s), np.zeros_like(s)
        for coefficients in table[-2::-1]:
            half_curvature = half_curvature * offsets + slope
            slope = slope * offsets + value
            value = value * offsets + coefficients.take(places)
        slope /= value
        curvature = (2 * half_curvature / value - slope**2) * reach**2
        return np.log(value) + np.abs(centres) + s * middle, slope * reach + middle, curvature

    def _expansion(self, point: float) -> Floats:
        """The series of mean exp((point + δ) v − |point|), exact to rounding for |δ| ≤ 1/2."""
        if point not in self._expansions:
            v = self._centred[0]
            term, means = np.exp(point * v - abs(point)), []
            for _ in range(14):
                means.append(term.sum())
                term *= v
            self._expansions[point] = np.array(means) / (len(v) * _FACTORIALS[:14])
        return self._expansions[point]


def _distinct(whole: Floats) -> tuple[Floats, Array]:
    """Return the distinct whole numbers and each one's place, without sorting a short range."""
    low = whole.min()
    if whole.max() - low > whole.size:
        return np.unique(whole, return_inverse=True)
    places = (whole - low).astype(np.intp)
    present = np.bincount(places.ravel()) > 0
    return low + np.flatnonzero(present), (np.cumsum(present) - 1).take(places)


def fair_correlation(x: Floats, r: Floats) -> float:
    """Return the fair correlation of a unit column (n,) with a unit residual (n,)."""
    column, row = ColumnDistributions(x[None]), np.zeros(1, np.int64)
    return float(ResidualDistribution(r).fair(column, row, np.array([x @ r]))[0])
