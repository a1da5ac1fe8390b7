"""Where dummies arrive on the real path.

A dummy d arrives before the first step whose level c it beats with |dᵀr| > c, for that step's unit
residual r. Such dummies lie in a *cap* of the unit sphere. Within a step the greatest comes first.
A dummy never changes r, so nothing is guessed: one look at each serves every T and L.
"""

from typing import NamedTuple

import numpy as np
import scipy

from trexflow.compute import streams, tuning
from trexflow.compute.arrays import Floats, batches, split
from trexflow.method.dummies.base import MatrixDummies
from trexflow.method.dummies.lazy import Lazy, most_revealed, poisson_arrivals
from trexflow.method.solvers.greedy.real_path import SharedPath
from trexflow.method.solvers.paths import FIRST_DUMMY, OVEREXPLORED, Event
from trexflow.method.solvers.scan import ProvingTask
from trexflow.method.solvers.state import Arrivals
from trexflow.method.solvers.working_set import Workspace
from trexflow.method.spec.settings import Selector

_TIP = 48  # of a cap's dummies, which are drawn first


class Arrival(NamedTuple):
    """A dummy's entry, and the step of the real path that it comes before."""

    step: int
    event: Event


class ScannedArrivals:
    """The arrivals of a matrix of dummies, found by scans and kept in the engine's state."""

    def __init__(self, work: Workspace, dummies: MatrixDummies) -> None:
        self._work, self._dummies, self._placed = work, dummies, work.state.placed

    def steps_known(self, num_dummies: int) -> int:
        """Return the number of steps at which the first L dummies have all been placed."""
        return self._placed.steps if num_dummies <= self._placed.dummies else 0

    def of(self, num_dummies: int, k: int) -> list[Arrival]:
        """Return the arrivals of experiment k's first L dummies, in order."""
        found = self._placed.arrivals
        start, stop = np.searchsorted(found.k, [k, k + 1])
        rows = start + np.flatnonzero(found.id[start:stop] < num_dummies)
        return [
            Arrival(step, Event(FIRST_DUMMY + j, 1 if product > 0 else -1, abs(product)))
            for _, j, step, product in zip(*(field[rows].tolist() for field in found), strict=True)
        ]

    def scan(self, real: SharedPath, num_dummies: int) -> None:
        """Place any further dummies at the known steps, and then all at the newly proven steps."""
        placed, levels = self._placed, real.levels(real.path.proven)
        if num_dummies > placed.dummies:
            self._scan(real, levels, range(placed.dummies, num_dummies), range(placed.steps))
            placed.dummies = num_dummies
        for steps in split(range(placed.steps, len(levels)), self._most_steps):
            self._scan(real, levels, range(placed.dummies), steps)
            placed.steps = steps.stop

    @property
    def _most_steps(self) -> int:
        return self._work.budget.knots(8 * self._dummies.space.n)

    def _scan(self, real: SharedPath, levels: Floats, span: range, steps: range) -> None:
        for piece in split(steps, self._most_steps):
            at_piece = real.residuals(piece), levels[piece.start : piece.stop]
            task = _ArrivalScan(self._dummies, self._work.settings, piece, *at_piece)
            found = self._work.sweep("Placing dummies", task, span, piece)
            self._placed.arrivals = task.merge(self._placed.arrivals, found)


class _ArrivalScan(ProvingTask[Arrivals]):
    """Finds each dummy's first arrival among some steps, given their residuals and levels."""

    findings = Arrivals
    source: MatrixDummies

    def __init__(
        self,
        dummies: MatrixDummies,
        settings: Selector,
        steps: range,
        residuals: Floats,
        levels: Floats,
    ) -> None:
        self.source, self._steps, self._residuals, self._levels = dummies, steps, residuals, levels
        self._most = min(settings.max_t or dummies.space.n, dummies.space.n)
        probes = dummies.space.project(residuals / (levels * (1 - 1e-8))[:, None])
        self._probes = dict.fromkeys(range(1, settings.experiments + 1), probes)

    def __call__(self, span: range) -> Arrivals:
        pieces = [Arrivals()]
        for k, suspects in self.source.suspects(span, self._probes).items():
            for ids in batches(suspects, tuning.EXACT_ENTRIES // max(self._residuals.shape)):
                products = self.source.columns(ids, k) @ self._residuals.T
                beats = np.abs(products) > self._levels
                rows = np.flatnonzero(beats.any(axis=1))
                first = beats[rows].argmax(axis=1)
                arrivals = ids[rows], self._steps.start + first, products[rows, first]
                pieces.append(Arrivals(np.full(len(rows), k), *arrivals))
        return self._in_order(Arrivals(*map(np.concatenate, zip(*pieces, strict=True))))

    def merge(self, first: Arrivals, second: Arrivals) -> Arrivals:
        return self._in_order(super().merge(first, second))

    def _in_order(self, found: Arrivals) -> Arrivals:
        """Sort the first arrivals, and keep as many of each block of p as T can reach."""
        k, ids, steps, products = found
        order = np.lexsort((ids, -np.abs(products), steps, k))
        width = int(ids.max(initial=0)) + 1
        order = order[np.sort(np.unique((k * width + ids)[order], return_index=True)[1])]
        blocks = (k * width + ids // self.source.p)[order]
        by_block = np.argsort(blocks, kind="stable")
        ranks = np.arange(len(order)) - np.searchsorted(blocks[by_block], blocks[by_block])
        order = order[np.sort(by_block[ranks < self._most])]
        return Arrivals(k[order], ids[order], steps[order], products[order])


class LazyArrivals:
    """One experiment's lazy dummies, of which only the coordinates along the path are drawn.

    Those that beat step i form a Poisson process in its cap. Each earlier residual is the one at
    step i plus orthogonal parts that the steps between removed, so a point's coordinates along
    those parts say whether it would have arrived before.
    """

    def __init__(self, dummies: Lazy, num_dummies: int, k: int) -> None:
        self._space, self._num_dummies = dummies.space, num_dummies
        self._key = streams.stream_key(dummies.seed, "lazy arrivals", num_dummies, k)
        self._most_in_a_cap = dummies.most_in_a_cap
        self.found: list[Arrival] = []
        self.steps_known = 0
        self._seen = 0  # of the next step's dummies

    def reveal(self, levels: Floats, masses: Floats, lengths: Floats, t: int) -> None:
        """Draw arrivals along the proven steps until T dummies have arrived.

        For each step, `masses` has its cap's share of the sphere and `lengths` its residual's
        length.
        """
        while len(self.found) < t and self.steps_known < len(levels):
            self.steps_known += self._reveal(self.steps_known, levels, masses, lengths)

    def _reveal(self, step: int, levels: Floats, masses: Floats, lengths: Floats) -> bool:
        """Draw further dummies of one step's cap, and keep those that hadn't arrived before.

        T seldom needs more than the cap's tip. Says whether the step is complete.
        """
        key, most = streams.stream_key(self._key, step), most_revealed(self._num_dummies)
        expected = self._num_dummies * float(masses[step])
        drawn = min(expected, most, self._most_in_a_cap)  # of a vast cap only the tip matters
        times = poisson_arrivals(key, drawn)
        start, stop = self._seen, min(4 * self._seen + _TIP, len(times))
        if stop:
            sizes = self._space.correlation_reached_by(times[:stop] / self._num_dummies)
            are_new = self._are_new(key, sizes, levels[:step], lengths[: step + 1])
            for size in sizes[start:][are_new[start:]]:
                number = len(self.found)
                self.found.append(Arrival(step, Event(FIRST_DUMMY + number, 1, size, number + 1)))
        is_complete = stop == len(times) or len(self.found) > most
        if is_complete and (drawn < expected or len(self.found) > most):
            self.found[int(most) :] = [Arrival(step, Event(OVEREXPLORED, 0, levels[step]))]
        self._seen = 0 if is_complete else stop
        return is_complete

    def _are_new(self, key: int, sizes: Floats, levels: Floats, lengths: Floats) -> np.ndarray:
        """Mark the points, of these correlations with the residual, that beat no earlier level."""
        if not len(levels):
            return np.ones(len(sizes), bool)
        points = np.arange(len(sizes))
        along = streams.normals(streams.stream_key(key, "along"), points, len(levels)).astype(float)
        squares = np.vecdot(along, along)
        if others := self._space.dimension - 1 - len(levels):
            uniforms = streams.uniforms(streams.stream_key(key, "rest"), len(sizes))
            squares += 2 * scipy.special.gammaincinv(others / 2, uniforms)  # χ², for the others
        along *= np.sqrt((1 - sizes**2) / squares)[:, None]
        along *= np.sqrt(np.maximum(lengths[:-1] ** 2 - lengths[1:] ** 2, 0))
        earlier = np.cumsum(along[:, ::-1], axis=1)[:, ::-1] + (sizes * lengths[-1])[:, None]
        return (np.abs(earlier) <= levels * lengths[:-1]).all(axis=1)


class FewLazyArrivals(LazyArrivals):
    """Too few for a Poisson process, so every one is followed along the path.

    Each unit residual is the last one, turned a little towards a new direction. A dummy's
    coordinate in that direction takes a random share of the squared length that it has left.
    """

    def __init__(self, dummies: Lazy, num_dummies: int, k: int) -> None:
        super().__init__(dummies, num_dummies, k)
        self._products, self._left = np.zeros(num_dummies), np.ones(num_dummies)

    def _reveal(self, step: int, levels: Floats, masses: Floats, lengths: Floats) -> bool:
        key, others = streams.stream_key(self._key, "every", step), self._space.dimension - step - 1
        along, rest = scipy.special.ndtri(streams.uniforms(key, 2 * len(self._left))).reshape(2, -1)
        spread = 2 / (9 * max(others, 1))  # Wilson and Hilferty's χ², for the other directions
        squares = along**2 + others * np.maximum(1 - spread + rest * spread**0.5, 0) ** 3
        along *= np.sqrt(self._left / squares)
        cosine = min(lengths[step] / lengths[step - 1], 1) if step else 0
        products = cosine * self._products + (1 - cosine**2) ** 0.5 * along
        arrives = np.abs(products) > levels[step]
        for size in np.sort(np.abs(products[arrives]))[::-1].tolist():
            number = len(self.found)
            self.found.append(Arrival(step, Event(FIRST_DUMMY + number, 1, size, number + 1)))
        self._products = products[~arrives]
        self._left = np.maximum(self._left - along**2, 0)[~arrives]
        return True


class StillArrivals(LazyArrivals):
    """Where the residual never changes, the L dummies simply arrive in the order of their sizes."""

    def reveal(self, levels: Floats, masses: Floats, lengths: Floats, t: int) -> None:
        if len(self.found) >= t:
            return
        # The least of L uniform shares, in order. Any more that are drawn leave these as they are.
        count = min(2 * t, self._num_dummies)
        gaps = -np.log(streams.uniforms(self._key, count)) / (self._num_dummies - np.arange(count))
        shares = -np.expm1(-gaps.cumsum())
        sizes = self._space.correlation_reached_by(shares)
        steps = np.maximum.accumulate(masses).searchsorted(shares)
        self.found = [
            Arrival(int(steps[i]), Event(FIRST_DUMMY + i, 1, float(sizes[i]), i + 1))
            for i in range(int((steps < len(levels)).sum()))
        ]
        are_all_known = len(self.found) < count or count == self._num_dummies
        self.steps_known = len(levels) if are_all_known else int(steps[-1])
