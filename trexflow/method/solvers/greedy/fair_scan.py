"""The scan that proves a greedy path: would a variable outside the working set have won a step?

Each guessed step has a unit residual r, a winner, and a *level* c, which is the winner's fair
correlation with r. A fair correlation is never above the plain |xᵀr|. So a variable whose plain
product is below c, by more than its rounding error, can't have won, and one matrix product rules
out nearly all. The rest are *suspects*, whose fair correlations are worked out in float64.

A suspect that beats c, or ties with it and has a lower index than the winner, is a *culprit*. The
steps before the first culprit's hold. The scan also ranks *near misses* for the next working set,
which changes only the speed.
"""

from typing import NamedTuple

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import NO_IDS, Floats, Ids, batches
from trexflow.method.problem import Problem
from trexflow.method.solvers.scan import CROSSES, TOUCHES, ProvingTask
from trexflow.method.variables.fair import ColumnDistributions, ResidualDistribution
from trexflow.method.variables.mixtures import Mixtures, products_with
from trexflow.method.variables.variables import Variables

_NEAR_MISS = 0.6  # a variable this close to winning a step may be worth holding
_STRETCH = 8  # variables in a row, among which a lesser one is likely an echo
_ECHO = 1.0  # in standard errors: one that is so far behind a neighbour won't overtake it
_MOST_TRIED, _TRIED_ENTRIES = 8, 1 << 15  # a few of the most promising show whether tails are heavy


class Verdict(NamedTuple):
    """What a scan found in some range of the variables."""

    holds: Ids  # one number: how many of the guessed steps hold
    culprits: Ids  # a variable that beats the next, if one does
    ids: Ids  # near misses, the nearest first
    scores: Floats  # how near each came
    steps: Ids  # and the last step at which it did


class FairScan(ProvingTask[Verdict]):
    """Finds how many steps hold, who breaks the next, and which variables are worth holding."""

    findings = Verdict
    source: Variables

    def __init__(
        self,
        problem: Problem,
        residuals: Floats | Mixtures,
        levels: Floats,
        winners: list[int],
        known: Ids,
        keep: int,
    ) -> None:
        """Take a unit residual, (steps, n), and a level, (steps,), for each step.

        `winners` are the guessed variables; a step without one only looks for near misses. `known`
        is the working set, in ascending order, and twice `keep` near misses are kept.
        """
        self.source, self.known, self._variance = problem.variables, [known], problem.variance
        self._residuals, self._levels, self._winners = residuals, levels, winners
        self._keep = 2 * keep
        self.products = products_with(self.source, residuals, np.eye(len(levels)) / levels.min())
        self._typical = ResidualDistribution(self._residual((len(levels) - 1) // 2))

    def _residual(self, step: int) -> Floats:
        return self._residuals[np.array([step])][0]

    def __call__(self, span: range) -> Verdict:
        """Judge the span's suspects step by step, up to the earliest step that has a culprit."""
        holds, culprits, copies = len(self._winners), NO_IDS, [NO_IDS]
        near = [(NO_IDS, np.empty(0), NO_IDS, np.empty(0))]
        for ids, products, errors in self.products(span, _NEAR_MISS * self._levels):
            if not len(ids):
                continue
            sizes = np.nan_to_num(np.abs(products.T, order="C"), copy=False, nan=np.inf)
            rows, scores, steps = self._near_misses(ids, sizes)
            near.append((ids[rows], scores, steps, products[rows, steps]))
            suspects = ~(sizes[:holds] < self._levels[:holds, None] * TOUCHES - errors)
            # Only those outside the working set, whose ids are sorted.
            suspects &= self.known[0].searchsorted(ids) == self.known[0].searchsorted(ids, "right")
            for step in np.flatnonzero(suspects.any(axis=1)).tolist():
                rows = np.flatnonzero(suspects[step])
                offenders, ties = self._judge(step, ids[rows], sizes[step, rows])
                copies.append(ties)
                if len(offenders):
                    holds, culprits = step, offenders
                    break
        ids, scores, steps, plain = map(np.concatenate, zip(*near, strict=True))
        scores[np.isin(ids, np.concatenate(copies))] = 0
        best = np.argsort(-scores, kind="stable")[: self._keep]
        scores[best] *= self._discounts(ids[best], plain[best])
        return self._verdict(holds, culprits, ids[best], scores[best], steps[best])

    def _near_misses(self, ids: Ids, sizes: Floats) -> tuple[Ids, Floats, Ids]:
        """Return the rows of the near misses, their scores, and the last step where each is near.

        `sizes` (steps, m) has the absolute plain correlations, and a score is the greatest ratio of
        one to its level. Echoes of a stronger neighbour count for less, or a few strong loci would
        fill the working set.
        """
        ratios = np.minimum(sizes / self._levels[:, None], 1e12)
        scores = ratios.max(axis=0)
        rows = np.flatnonzero(scores >= _NEAR_MISS)
        if len(rows) > self._keep:
            rows = rows[np.argpartition(-scores[rows], self._keep)[: self._keep]]
        steps = len(ratios) - 1 - (ratios[::-1, rows] >= 0.85 * scores[rows]).argmax(axis=0)
        around = np.clip(rows[:, None] + np.arange(-_STRETCH, _STRETCH + 1), 0, len(scores) - 1)
        beside = np.abs(ids[around] - ids[rows, None]) <= _STRETCH
        best_nearby = np.where(beside, sizes[steps[:, None], around], 0).max(axis=1)
        behind = best_nearby - _ECHO / self.source.space.n**0.5
        scores = scores[rows]
        return rows, np.where(sizes[steps, rows] < behind, scores / (1 + scores), scores), steps

    def _judge(self, step: int, ids: Ids, sizes: Floats) -> tuple[Ids, Ids]:
        """Return at most one culprit among a step's suspects, and those that tie but lose."""
        level, order, ties = self._levels[step], ids[np.argsort(-sizes, kind="stable")], [NO_IDS]
        residual = ResidualDistribution(unit := self._residual(step), self._variance)
        for piece in (order[:4], *batches(order[4:], tuning.held_columns(self.source.space.n))):
            if len(piece):
                plain = (columns := self.source.columns(piece)) @ unit
                rows = np.flatnonzero(np.abs(plain) >= level * TOUCHES)
                distributions = ColumnDistributions(columns, piece)
                fair = residual.fair(distributions, rows, plain[rows], level * TOUCHES) / level
                offends = (fair > CROSSES) | (fair >= TOUCHES) & (piece[rows] < self._winners[step])
                ties.append(piece[rows[(fair >= TOUCHES) & ~offends]])
                if offends.any():
                    return piece[rows[[np.where(offends, fair, 0).argmax()]]], np.concatenate(ties)
        return NO_IDS, np.concatenate(ties)

    def _discounts(self, ids: Ids, plain: Floats) -> Floats:
        """Estimate fair over plain correlation, so that heavy tails don't fill the working set."""
        discounts, plain = np.ones(len(ids)), np.clip(np.nan_to_num(plain, nan=1.0), -1, 1)
        tried = min(max(_TRIED_ENTRIES // self.source.space.n, 2), _MOST_TRIED, len(ids))
        rest = batches(np.arange(tried, len(ids)), tuning.held_columns(self.source.space.n))
        for rows in (np.arange(tried), *rest):
            columns = ColumnDistributions(self.source.columns(ids[rows]))
            # With no floor in reach, nothing is solved exactly: a quick bound will do.
            fair = self._typical.fair(columns, np.arange(len(rows)), plain[rows], np.inf)
            discounts[rows] = fair / np.maximum(np.abs(plain[rows]), 1e-300)
            if (discounts[rows] > 0.9).all():
                break
        return discounts

    def merge(self, first: Verdict, second: Verdict) -> Verdict:
        earlier = second if second.holds[0] < first.holds[0] else first
        both = super().merge(first, second)
        return self._verdict(earlier.holds[0], earlier.culprits, both.ids, both.scores, both.steps)

    def _verdict(self, holds: int, culprits: Ids, ids: Ids, scores: Floats, steps: Ids) -> Verdict:
        best = np.argsort(-scores, kind="stable")[: self._keep]
        return Verdict(np.array([holds]), culprits, ids[best], scores[best], steps[best])

    def promising(self, found: Verdict) -> Ids:
        """Rank the near misses, with those that mattered only at steps that hold coming last."""
        past = found.steps < min(found.holds[0], len(self._levels) - 1)
        return found.ids[np.lexsort((-found.scores, past))]
