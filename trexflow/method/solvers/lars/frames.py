"""Coordinates in which a LARS step doesn't depend on the number of samples.

An experiment only ever meets y, the variables that enter, and the normal vectors that its dummies
are made of. These are its *atoms*. A frame is an orthonormal basis of their span, found from their
products alone, and the solver runs in its few hundred coordinates as it would in n.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import Array, Floats, GrowingMatrix, Ids, batches, widened
from trexflow.method.variables.mixtures import Mixtures
from trexflow.method.variables.panels import Panel
from trexflow.method.variables.space import Space

_CLEARLY_NEW = 1e-8  # of an atom's squared length: if more is left, products give it well enough
_NOTHING_NEW = 1e-18  # if less is left beside the other atoms, it is rounding


class Imprecise(Exception):
    """An atom is so nearly a combination of the others that only all n numbers will do."""


class WorkingSetProducts:
    """The working set, and its products with each variable that has entered some path."""

    def __init__(self, panel: Panel, y: Floats) -> None:
        self.panel, self.ids, self.y = panel, panel.ids, y
        self.with_y = panel.times(y[None])[0]
        self.products = GrowingMatrix(len(panel.ids))
        self._slots: dict[int, int] = {}

    def slot(self, row: int) -> int:
        """Return the row of `products` for this row of the panel, adding it if it is new."""
        if row not in self._slots:
            self._slots[row] = len(self._slots)
            self.products.extend(self.panel.products(np.array([row])))
        return self._slots[row]


@dataclass(eq=False)
class Basis:
    """The atoms of a frame, and the weights of them that make each basis vector.

    Atom 0 is y. A normal vector is stored raw, but stands for its projection.
    """

    space: Space
    weights: Floats = field(default_factory=lambda: np.pad([[1.0]], (0, 63)))
    variables: list[int] = field(default_factory=list)
    normals: list[Array] = field(default_factory=list)
    variable_atoms: list[int] = field(default_factory=list)
    normal_atoms: list[int] = field(default_factory=list)

    def __len__(self) -> int:
        return 1 + len(self.variables) + len(self.normals)

    def of_atoms(self, coordinates: Floats) -> Floats:
        """Turn m vectors' coordinates into weights of the atoms, (m, atoms)."""
        size = min(len(self), coordinates.shape[1])
        return coordinates[:, :size] @ self.weights[:size, : len(self)]

    def times_normals(self, vectors: Floats) -> Floats:
        """Return the products, (m, normals), of projected vectors (m, n) with the normal atoms."""
        if len(vectors) == 1:
            return np.array([[vectors[0] @ normal for normal in self.normals]]).reshape(1, -1)
        pieces = batches(np.arange(len(self.normals)), tuning.HELD_ENTRIES // self.space.n)
        return np.hstack([vectors[:, :0], *(vectors @ self.stacked(i).T for i in pieces)])

    def stacked(self, places: Ids) -> Floats:
        return np.array([self.normals[i] for i in places], np.float64)

    def vectors(self, weights: Floats, panel: Panel, y: Floats) -> Floats:
        """Return the vectors, (m, n), that have these weights of the atoms."""
        of_variables = weights[:, [0, *self.variable_atoms]]
        total = Mixtures(panel, y[None], np.array(self.variables, np.int64), of_variables)[:]
        of_normals = weights[:, self.normal_atoms]
        for places in batches(np.arange(len(self.normals)), tuning.HELD_ENTRIES // self.space.n):
            total += of_normals[:, places] @ self.stacked(places)
        return self.space.project(total)


class FramedKnot(NamedTuple):
    """A knot, given by its coordinates in a frame's basis."""

    basis: Basis
    coordinates: Floats


class Sighting(NamedTuple):
    """A normal vector with its coordinates in a frame, before it is admitted as an atom."""

    normal: Array
    projected: Floats
    square: float
    coordinates: Floats  # of its part within the frame


class Frame:
    """One experiment's orthonormal basis, which gains a coordinate with each new atom."""

    def __init__(self, working_set: WorkingSetProducts) -> None:
        self.working_set, self._panel = working_set, working_set.panel
        self.basis = Basis(working_set.panel.variables.space)
        self.rows: list[int] = []  # of its variables in the panel
        self._slots: list[int] = []
        self._normal_products = GrowingMatrix(len(working_set.ids))
        self._coordinates: dict[int, Floats] = {}

    @property
    def width(self) -> int:
        """The length of a vector of coordinates, of which the last few are spare."""
        return len(self.basis.weights)

    def reserve(self, atoms: int) -> None:
        if (needed := len(self.basis) + atoms) > self.width:
            self.basis.weights = np.pad(self.basis.weights, (0, needed + needed // 6 - self.width))

    def products(self, coordinates: Floats) -> Floats:
        """Return the products of vectors, given by their coordinates, with the working set."""
        basis, working_set = self.basis, self.working_set
        weights = basis.of_atoms(coordinates)
        of_slots = np.zeros((len(weights), max(self._slots, default=-1) + 1))
        of_slots[:, self._slots] = weights[:, basis.variable_atoms]
        products = of_slots @ working_set.products.all[: of_slots.shape[1]]
        products += weights[:, basis.normal_atoms] @ self._normal_products.all
        return products + weights[:, :1] * working_set.with_y

    def variable(self, row: int) -> Floats:
        """Return a panel row's coordinates. It becomes an atom, unless those so far span it."""
        if row not in self._coordinates:
            basis, working_set = self.basis, self.working_set
            slot = working_set.slot(row)
            products = working_set.products.all[slot]
            with_normals = self._normal_products.all[:, row]
            within = self._within(working_set.with_y[row], products[self.rows], with_normals)
            if (rest := products[row] - within @ within) > _CLEARLY_NEW:
                self._add(within, rest, basis.variable_atoms)
                basis.variables.append(int(working_set.ids[row]))
                self.rows.append(row)
                self._slots.append(slot)
            else:
                left = self._panel[np.array([row])] - self.vectors(within[None])
                if np.vecdot(left, left) > _NOTHING_NEW:
                    raise Imprecise
            self._coordinates[row] = within[: len(basis)].copy()
        return widened(self._coordinates[row], self.width)

    def sight(self, normal: Array, with_panel: Floats | None = None) -> Sighting:
        """Project a normal vector (n,) on the frame, without changing the frame."""
        projected = self.basis.space.project(normal[None].astype(np.float64))
        rows = np.array(self.rows, np.int64)
        within = self._within(
            projected[0] @ self.working_set.y,
            self._panel.times(projected, rows)[0] if with_panel is None else with_panel[rows],
            self.basis.times_normals(projected)[0],
        )
        return Sighting(normal, projected[0], float(projected[0] @ projected[0]), within)

    def admit(self, seen: Sighting, with_panel: Floats | None = None) -> Floats:
        """Make the normal that was sighted last an atom, and return its coordinates."""
        within = seen.coordinates.copy()
        if (rest := seen.square - float(within @ within)) <= _CLEARLY_NEW * seen.square:
            raise Imprecise
        if with_panel is None:
            with_panel = self._panel.times(seen.projected[None])[0]
        self._add(within, rest, self.basis.normal_atoms)
        self.basis.normals.append(seen.normal)
        self._normal_products.extend(with_panel[None])
        return within

    def vectors(self, coordinates: Floats) -> Floats:
        return self.basis.vectors(self.basis.of_atoms(coordinates), self._panel, self.working_set.y)

    def _within(self, with_y: float, with_variables: Floats, with_normals: Floats) -> Floats:
        """Return the coordinates of a vector's projection, from its products with the atoms."""
        basis, size = self.basis, len(self.basis)
        products = np.full(size, with_y)
        products[basis.variable_atoms], products[basis.normal_atoms] = with_variables, with_normals
        return widened(basis.weights[:size, :size] @ products, self.width)

    def _add(self, within: Floats, rest: float, atoms: list[int]) -> None:
        """Give the rest of a vector the next coordinate, for which there must be room."""
        weights, size = self.basis.weights, len(self.basis)
        weights[size, :size] = within[:size] @ weights[:size, :size] / -(rest**0.5)
        weights[size, size], within[size] = rest**-0.5, rest**0.5
        atoms.append(size)
