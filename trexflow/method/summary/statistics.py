"""A study's statistics, and the problem that they pose beside a panel."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from trexflow.compute.arrays import Array, Floats, Ids
from trexflow.method.problem import Problem, Response
from trexflow.method.responses.base import Estimates, Trait, ratio_estimates
from trexflow.method.spec.versions import Version
from trexflow.method.variables.panels import Panel
from trexflow.method.variables.space import Space
from trexflow.method.variables.summaries import SCALE

NO_RESPONSE = Response(np.empty(0), 1.0, Trait(np.empty(0)))


class Statistics(NamedTuple):
    """For each variant of a panel, of its counted allele. One that has none has NaN."""

    z: Array
    n: Array
    errors: Array  # of its effect, if the study gives one
    chromosomes: Array  # as numbers
    positions: Array
    ratio: str | None  # such as "odds_ratio", if effects are logarithms of that
    fst: float = 0.0  # between the study and the panel, as far as frequencies show it

    @property
    def greatest_n(self) -> int:
        return max(round(float(np.nanmax(self.n))), 1)

    def starts_of_chromosomes(self) -> Ids:
        """Of the variants with a statistic, each whose chromosome isn't that of the one before."""
        known = np.flatnonzero(~np.isnan(self.z))
        return known[np.diff(self.chromosomes[known], prepend=-1) != 0]

    def of(self, records: Ids) -> "Statistics":
        z, n, errors, chromosomes, positions = (each[records] for each in self[:5])
        return Statistics(z, n, errors, chromosomes, positions, self.ratio, self.fst)


class Scale(NamedTuple):
    """The method works with correlations. A z-score is one that is over the root of `dimension`."""

    n: int  # the greatest of any variant
    dimension: int  # so great that the leads explain little, and a t-test is a z-test

    @classmethod
    def of(cls, statistics: Statistics) -> "Scale":
        n = statistics.greatest_n
        strongest = float(np.nanmax(statistics.z.astype(np.float64) ** 2 * (n / statistics.n)))
        return cls(n, 2 ** int(np.log2(max(n, 1000 * strongest, 2**16)) + 1))


class Mismatch(NamedTuple):
    """The variance of a panel's correlations around the study's, beyond what its size explains."""

    of_any: float = 0.0
    of_close: float = 0.0  # for a variant that the panel takes for a copy of the leads


@dataclass(frozen=True, kw_only=True)
class SummaryProblem(Problem):
    """The variables are the panel's, and have a space of their own."""

    statistics: Statistics
    scale: Scale
    mismatch: Mismatch = Mismatch()  # if this is a stretch
    from_afar: float = 0.0  # the variance that other stretches' causes add to its z-scores
    explained: float = 0.0  # a share of y's variance, by a stretch's strongest variant
    can_be_scanned: ClassVar[bool] = False

    def by_version(self, version: Version) -> Problem:
        return replace(self, version=version.for_summaries())

    @cached_property
    def space(self) -> Space:  # type: ignore[override]
        return Space(self.scale.dimension + 1)

    @property
    def n(self) -> int:
        return self.scale.n

    def shortfalls(self, ids: Ids) -> Floats:
        """The greatest N over each one's own."""
        return self.scale.n / self.statistics.n[ids].astype(np.float64)

    def scores(self, ids: Ids) -> Floats:
        """The z-scores that the greatest N would give, made proportional to correlations."""
        return self.statistics.z[ids] * self._stretching(ids)

    def _stretching(self, ids: Ids) -> Floats:
        """A study's t grows faster than its correlation. Here all have one residual variance."""
        z, n = self.statistics.z[ids].astype(np.float64), self.statistics.n[ids]
        return np.sqrt(self.shortfalls(ids) / (1 + z**2 / n) / (1 - self.explained))

    def with_y(self, panel: Panel) -> Floats:
        return self.scores(panel.ids) / self.scale.dimension**0.5

    def correlation_of(self, z: Floats) -> Floats:
        """The correlation that is as significant as this z-score."""
        return z / np.sqrt(self.scale.dimension + z**2)

    def standard_errors(self, ids: Ids) -> Floats:
        """The study's own; or else those of a y with unit variance."""
        variances = self.variables.summaries.take(ids)[:, SCALE] ** 2 / self.variables.space.n
        given = self.statistics.errors[ids].astype(np.float64)
        return np.where(given > 0, given, 1 / np.sqrt(variances * self.statistics.n[ids]))

    def p_value_alone(self, variable: int, with_y: float) -> float:
        return math.erfc(abs(float(self.statistics.z[variable])) / 2**0.5)

    def units(self, ids: Ids) -> Floats:
        return self.standard_errors(ids) * self.scale.dimension**0.5 / self._stretching(ids)

    def estimates(self, leads: Ids, effects: Floats, errors: Floats) -> list[Estimates]:
        if not self.statistics.ratio:
            return [{} for _ in leads]
        return ratio_estimates(
            self.statistics.ratio, effects, np.diag(errors**2), np.ones(len(leads))
        )
