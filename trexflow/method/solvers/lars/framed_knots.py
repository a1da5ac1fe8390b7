"""Knots that are known by their coordinates in frames, as a scan asks about them."""

from collections.abc import Iterator

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Floats, Ids, batches, widened
from trexflow.method.solvers.backends import backend_for
from trexflow.method.solvers.lars.frames import Basis, FramedKnot
from trexflow.method.solvers.scan import Knots, Source, cover
from trexflow.method.variables.variables import Variables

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
