"""T-LARS and its dummies in a frame, for problems with many samples. The events are the same."""

from collections.abc import Iterator

import numpy as np

from trexflow.compute import streams, tuning
from trexflow.compute.arrays import NO_IDS, Array, Floats, Ids, NamedArrays, batches, widened
from trexflow.method.dummies.base import Dummies, KnownDummies, MatrixDummies, Segment
from trexflow.method.dummies.lazy import Lazy, Revealer
from trexflow.method.solvers.lars.frames import Basis, Frame, FramedKnot
from trexflow.method.solvers.lars.tlars import TLars
from trexflow.method.solvers.paths import FIRST_DUMMY, Event
from trexflow.method.solvers.scan import Knots, Source, cover
from trexflow.method.solvers.working_set import backend_for
from trexflow.method.spec import constants
from trexflow.method.variables.variables import Variables

_LEARNT_AT_ONCE = 24  # likely entrants, whose products one reading of the panel gives


class FramedLars(TLars):
    """LARS in a frame's coordinates, in which a step's cost doesn't depend on n."""

    def __init__(self, frame: Frame, dummies: KnownDummies, lasso: bool) -> None:
        self._frame, self._working_set = frame, frame.working_set
        self._lambdas = np.abs(frame.working_set.with_y)
        y = np.eye(1, frame.width)[0]
        super().__init__(y, frame.basis.space.dimension, dummies, lasso)

    @property
    def nbytes(self) -> int:
        return 0  # its knots keep most of it alive, so nothing is gained by putting it aside

    def expect(self, events: list[Event]) -> None:
        panel = self._working_set.panel
        panel.learn(panel.rows([e.column for e in events if 0 <= e.column < FIRST_DUMMY]).tolist())
        if events and isinstance(self._dummies, FramedRevealer):
            self._dummies.expect(events[-1].revealed)

    def knot(self, theta: Floats) -> FramedKnot:
        return FramedKnot(self._frame.basis, theta)

    def _variable_entries(self) -> list[Event]:
        if not len(self._working_set.ids):
            return []
        a, b = self._frame.products(self.segment.line)
        a[self._working_set.panel.rows([c for c in self._barred if c < FIRST_DUMMY])] = 0
        self._lambdas = self._entry_lambdas(a, b)
        return self._first_entries(self._working_set.ids, a, self._lambdas.copy())

    def _variable(self, variable: int) -> Floats:
        frame, panel = self._frame, self._working_set.panel
        if not panel.knows(row := int(panel.rows([variable])[0])):
            panel.learn([row, *np.argsort(-self._lambdas)[:_LEARNT_AT_ONCE].tolist()])
        frame.reserve(1)
        self.segment.widen(frame.width)
        self._dummies.widen(frame.width)
        return frame.variable(row)


def dummies_in(
    frame: Frame,
    dummies: Dummies | None,
    k: int,
    num_dummies: int,
    shortlist: Ids,
    notes: NamedArrays,
) -> KnownDummies:
    """Return the dummies with which experiment k begins, in the frame's coordinates."""
    if isinstance(dummies, Lazy):
        return FramedRevealer(dummies.key(k, num_dummies), num_dummies, frame, notes)
    ids = NO_IDS if dummies is None else shortlist[shortlist < num_dummies]
    frame.reserve(len(ids))
    panel, columns = frame.working_set.panel, [np.empty((0, frame.width))]
    for batch in batches(ids, tuning.held_columns(panel.variables.space.n)):
        assert isinstance(dummies, MatrixDummies)
        raw = dummies.draw(k, batch)
        products = panel.times(dummies.space.project(raw.astype(np.float64)))
        for normal, with_panel in zip(raw, products, strict=True):
            seen = frame.sight(normal, with_panel)
            columns.append(frame.admit(seen, with_panel)[None] / seen.square**0.5)
    return KnownDummies(ids, np.concatenate(columns))


class FramedRevealer(Revealer):
    """Draws the n numbers only of a point that may lie outside the last cap.

    It notes the cap and the place of each point that it reveals, so that a path is retraced
    without looking at the others again.
    """

    def __init__(self, key: int, num_dummies: int, frame: Frame, notes: NamedArrays) -> None:
        super().__init__(key, num_dummies, frame.basis.space, frame.width)
        self._frame, self._notes, self._name = frame, notes, f"{key:x}"
        self._origins: list[tuple[int, int]] = []
        self._foreseen: dict[tuple[int, int], tuple[Array, Floats]] = {}
        self._last_known_cap = -1

    def expect(self, revealed: int) -> None:
        """Multiply in batches the first so many points, which a retraced path will reveal again."""
        origins = self._notes.get(self._name, NO_IDS).reshape(-1, 2)[:revealed]
        if len(origins) < revealed:  # saved by a solver that made no notes
            return
        panel = self._frame.working_set.panel
        for batch in batches(origins, tuning.held_columns(panel.variables.space.n)):
            normals = [self._normal(cap, i) for cap, i in batch.tolist()]
            products = panel.times(self._space.project(np.array(normals, np.float64)))
            for (cap, i), normal, row in zip(batch.tolist(), normals, products, strict=True):
                self._foreseen[cap, i], self._last_known_cap = (normal, row), cap

    def _normal(self, cap: int, i: int) -> Array:
        return streams.normals(self._directions_key(cap), np.array([i]), self._space.n)[0]

    def _new_points(self, segment: Segment, squared_sines: Floats) -> Floats:
        frame, axis, cap = self._frame, self._axis(segment), len(self._caps.all)
        if cap <= self._last_known_cap:
            doubtful = [i for known_cap, i in self._foreseen if known_cap == cap]
        else:
            doubtful = np.flatnonzero(~self._surely_explored(axis, squared_sines)).tolist()
        frame.reserve(len(doubtful))
        segment.widen(frame.width)
        self.widen(frame.width)
        axis, points = widened(axis, frame.width), [np.empty((0, frame.width))]
        for i in doubtful:
            normal, with_panel = self._foreseen.pop((cap, i), None) or (self._normal(cap, i), None)
            seen = frame.sight(normal, with_panel)
            along = seen.coordinates @ axis
            stretch = np.sqrt(squared_sines[i] / (seen.square - along**2))
            on_axis = (np.sqrt(1 - squared_sines[i]) - stretch * along) * axis
            if len(self._unexplored((stretch * seen.coordinates + on_axis)[None])):
                points.append((stretch * frame.admit(seen, with_panel) + on_axis)[None])
                self._origins.append((cap, i))
        if len(points) > 1 and cap > self._last_known_cap:
            self._notes[self._name] = np.array(self._origins).ravel()
        return np.concatenate(points)

    def _surely_explored(self, axis: Floats, squared_sines: Floats) -> np.ndarray:
        """A point's product with a cap is known from its angle, but for a small normal term."""
        if not len(self._caps.all):
            return np.zeros(len(squared_sines), bool)
        along = self._caps.all[-1] @ axis
        spread = np.linalg.norm(self._caps.all[-1] - along * axis) / self._space.dimension**0.5
        least = np.sqrt(1 - squared_sines) * abs(along) - constants.SURELY_EXPLORED * spread
        return least > 1 + 1e-9


_RADIUS_BESIDE_DUMMIES = 0.1  # a suspect must be multiplied by every one, so it pays to have fewer
_JUDGED_BYTES = 1 << 25  # of suspects, or of their products, that a thread holds


class FramedKnots(Knots):
    """Knots from several frames. A column's products with the atoms give those with the knots."""

    chunks_per_task = 8  # each task reads all the atoms

    def __init__(self, knots: list[FramedKnot], variables: Variables, y: Floats) -> None:
        self._variables, self._y, self._backend = variables, y, backend_for(variables)
        self._bases = list(dict.fromkeys(knot.basis for knot in knots))
        self._homes = np.array([self._bases.index(knot.basis) for knot in knots])
        self._coordinates = [knot.coordinates for knot in knots]
        self._entered = np.unique([j for basis in self._bases for j in basis.variables]).astype(int)
        if any(basis.normals for basis in self._bases):
            self.radius = _RADIUS_BESIDE_DUMMIES

    def probes(self, rows: Ids) -> Floats:
        panel = self._backend.panel(self._variables, self._entered)
        probes = []
        for basis, _, knots in self._by_basis(rows):
            weights = basis.of_atoms(knots[cover(knots, self.radius)])
            probes.append(basis.vectors(weights, panel, self._y))
        return np.concatenate(probes)

    def products(
        self, source: Source, ids: Ids, group: int, rows: Ids
    ) -> Iterator[tuple[Ids, Floats]]:
        real = isinstance(source, Variables)
        size = _JUDGED_BYTES // self._backend.bytes_per_variable if real else 0
        at_once = tuning.held_columns(self._variables.space.n)
        size = max(min(size, _JUDGED_BYTES // (8 * len(rows))), at_once)
        for batch in batches(ids, size):
            held = np.union1d(self._entered, batch) if real else self._entered
            panel = self._backend.panel(self._variables, held)
            entered = panel.rows(self._entered)
            if real:
                suspects = panel.rows(batch)
                with_entered = panel.gram(entered, suspects).T
                with_y = panel.times(self._y[None], suspects)[0]
            else:
                columns = source.columns(batch, group)
                with_entered, with_y = panel.times(columns, entered), columns @ self._y
            values = np.empty((len(batch), len(rows)))
            for basis, places, knots in self._by_basis(rows):
                products = np.empty((len(batch), len(basis)))
                products[:, 0] = with_y
                in_order = self._entered.searchsorted(basis.variables)
                products[:, basis.variable_atoms] = with_entered[:, in_order]
                for some in batches(np.arange(len(basis.normals)), at_once):
                    normals = basis.space.project(basis.stacked(some))
                    atoms = np.array(basis.normal_atoms)[some]
                    with_normals = panel.times(normals, suspects).T if real else columns @ normals.T
                    products[:, atoms] = with_normals
                within = products @ basis.weights[: len(basis), : len(basis)].T
                values[:, places] = within @ knots.T
            yield batch, values

    def _by_basis(self, rows: Ids) -> Iterator[tuple[Basis, Ids, Floats]]:
        """Yield each basis, the places of its knots among the rows, and their coordinates."""
        for home in np.unique(self._homes[rows]).tolist():
            basis, places = self._bases[home], np.flatnonzero(self._homes[rows] == home)
            size = len(basis)
            knots = [widened(self._coordinates[row][:size], size) for row in rows[places].tolist()]
            yield basis, places, np.array(knots)
