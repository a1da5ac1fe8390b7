"""The scan that proves a greedy path: would a variable outside the working set have won a step?

A fair correlation is never above the plain one, so the plain scan finds all that could have.
"""

import numpy as np

from trexflow.method.arrays import NO_IDS, Floats, Ids, NamedArrays, batches
from trexflow.method.matrix.fair import Residual, Shapes
from trexflow.method.matrix.variables import Variables
from trexflow.method.solvers.scan import CROSSES, TOUCHES, ProbeScan
from trexflow.method.solvers.state import REAL


class FairScan(ProbeScan):
    """Finds how many steps hold, who breaks the next, and which variables are worth holding."""

    def __init__(
        self,
        variables: Variables,
        residuals: Floats,
        levels: Floats,
        reaches: Floats,
        winners: list[int],
        known: Ids,
        keep: int,
    ) -> None:
        """Each step has a residual, a level, and the correlation from which suspects are judged.

        Only the first steps, those with a winner, are proven. The others just scout.
        """
        self.source, self.known = variables, [known]
        self._residuals, self._levels, self._winners, self._keep = residuals, levels, winners, keep
        self.probes = {REAL: variables.space.project(residuals / (reaches * TOUCHES)[:, None])}

    def judge(self, suspects_by_group: dict[int, Ids]) -> NamedArrays:
        suspects = suspects_by_group[REAL][~np.isin(suspects_by_group[REAL], self.known[0])]
        residuals = list(map(Residual, self._residuals))
        holds, culprits, scores = len(self._winners), NO_IDS, [np.empty(0)]
        for ids in batches(suspects, max(16, (1 << 19) // max(self._residuals.shape))):
            shapes = Shapes(self.source.columns(ids, REAL))
            plain = shapes.columns @ self._residuals.T
            ratios = np.abs(plain) / self._levels
            scores.append(self._promise(residuals, shapes, plain, ratios))
            for step in np.flatnonzero((ratios[:, :holds] >= TOUCHES).any(axis=0)).tolist():
                rows, level = np.flatnonzero(ratios[:, step] >= TOUCHES), self._levels[step]
                fair = (
                    residuals[step].fair(shapes, rows, plain[rows, step], level * TOUCHES) / level
                )
                offends = (fair > CROSSES) | (fair >= TOUCHES) & (ids[rows] < self._winners[step])
                scores[-1][rows[(fair >= TOUCHES) & ~offends]] = 0  # a later copy of the winner
                if offends.any():
                    holds, culprits = step, ids[rows[[np.where(offends, fair, 0).argmax()]]]
                    break
        return self._findings(holds, culprits, suspects, np.concatenate(scores))

    def _promise(
        self, residuals: list[Residual], shapes: Shapes, plain: Floats, ratios: Floats
    ) -> Floats:
        """Roughly how near each column comes to winning, so that heavy tails don't fill the set."""
        rows, best = np.arange(len(plain)), ratios.argmax(axis=1)
        typical = residuals[(len(residuals) - 1) // 2]
        return typical.fair(shapes, rows, plain[rows, best], np.inf) / self._levels[best]

    def merge(self, first: NamedArrays, second: NamedArrays) -> NamedArrays:
        holds = int(min(first["holds"][0], second["holds"][0]))
        culprits = [found["culprits"] for found in (first, second) if found["holds"][0] == holds]
        ids, scores = (np.concatenate([first[name], second[name]]) for name in ("ids", "scores"))
        return self._findings(holds, culprits[0], ids, scores)

    def _findings(self, holds: int, culprits: Ids, ids: Ids, scores: Floats) -> NamedArrays:
        best = np.argsort(-scores, kind="stable")[: self._keep]
        best = best[scores[best] > 0]
        found = {"holds": np.array([holds]), "culprits": culprits}
        return found | {"ids": ids[best], "scores": scores[best]}
