"""The scan for candidates: every variable that could have changed the search, or be in a set."""

from typing import NamedTuple

import numpy as np

from trexflow.compute import tuning
from trexflow.compute.arrays import NO_IDS, Floats, Ids, batches
from trexflow.compute.parallel import Task
from trexflow.method.signals.fits import Candidates, Fit
from trexflow.method.signals.leads import Visit
from trexflow.method.signals.sets import bystander_level
from trexflow.method.spec import constants
from trexflow.method.variables.mixtures import Mixtures, products_with

_NEAR_MISS = 0.9  # these are taken too, as the search may turn out a little differently


class Found(NamedTuple):
    """The variables that must join the candidates."""

    ids: Ids


class Survey(Task[Found]):
    """Takes each variable's coordinates in the span of y and of all that have been leads.

    In a lead's place, x lowers the RSS by (xᵀr)² over the squared length of what the other leads
    leave of x. That length is at least what this span leaves, and r lies in the span.
    """

    findings = Found

    def __init__(self, candidates: Candidates, visits: list[Visit], final: Fit | None) -> None:
        variables, y = candidates.problem.variables, candidates.problem.response.unit
        everyone = tuple(sorted({lead for visit in visits for lead in visit.leads}))
        rows = np.searchsorted(candidates.ids, everyone)
        sizes, directions = np.linalg.eigh(candidates.products(everyone)[:, rows])
        independent = sizes > constants.DEPENDENT**2
        sizes, directions = sizes[independent] ** 0.5, directions[:, independent]
        basis = (directions / sizes).T  # as weights of the leads
        y_within = basis @ candidates.with_y[rows]
        fitted = y_within @ basis
        length = float(np.linalg.norm(y - candidates.combine(everyone, fitted[None])))
        rest_of_y = np.append(1, -fitted) / max(length, constants.DEPENDENT)
        weights = np.vstack([np.pad(basis, ((0, 0), (1, 0))), rest_of_y])
        vectors = Mixtures(candidates.panel, y[None], np.array(everyone), weights)
        of_leads = np.pad(directions * sizes, ((0, 0), (0, 1)))
        of_y = np.append(y_within, max(length, constants.DEPENDENT))
        probes = []
        if final:
            of_final = of_leads[np.searchsorted(everyone, final.leads)]
            level = bystander_level(candidates.problem) * final.rss**0.5
            probes.append(of_final / final.version.least_correlation)
            probes.append([(of_y - final.coefficients @ of_final) / level])
        for leads, coefficients, gains in visits:
            residuals = of_y - coefficients @ of_leads[np.searchsorted(everyone, leads)]
            probes.append(residuals / (_NEAR_MISS * np.sqrt(gains))[:, None])
        self._probes = np.concatenate(probes).astype(np.float32)
        self.products = products_with(variables, vectors, self._probes)
        self._most_within = float(np.linalg.norm(self._probes[:, :-1], axis=1).max())
        self._most_beyond = float(np.abs(self._probes[:, -1]).max())
        self._most_in_all = float(np.abs(self._probes).sum(axis=1).max())

    def __call__(self, span: range) -> Found:
        found = [NO_IDS]
        for tile in self.products.tiles(span):
            with np.errstate(all="ignore"):
                kept, scales = tile.kept, tile.scales
                errors, clustered = (tile.errors / scales)[kept], (tile.clustered / scales)[kept]
                coordinates = tile.products[kept] / scales[kept, None]
                found.append(tile.ids[kept][self._may_matter(coordinates, errors, clustered)])
        return Found(np.concatenate(found))

    def _may_matter(self, coordinates: Floats, errors: Floats, clustered: Floats) -> np.ndarray:
        """Mark the variables that could, within their errors, win a swap or belong to a set."""
        within = np.sqrt(np.vecdot(coordinates[:, :-1], coordinates[:, :-1]))
        at_most = within + errors * coordinates.shape[1] ** 0.5
        at_most += clustered * self.products.leeway.of_all
        limits = np.sqrt(np.maximum(1 - at_most**2, 0)) - (errors + 1e-5) * self._most_in_all
        limits -= clustered * self.products.leeway.of_a_probe
        rough = within * self._most_within + np.abs(coordinates[:, -1]) * self._most_beyond
        matters = ~(rough < limits)
        for rows in batches(np.flatnonzero(matters), tuning.HELD_ENTRIES // len(self._probes)):
            products = self._probes @ coordinates[rows].astype(np.float32).T
            matters[rows] = ~(np.abs(products).max(axis=0) < limits[rows])
        return matters
