"""Who is related to whom: pairs, and the families that they join."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trexflow.compute.arrays import NO_IDS, Floats, Ids


class Pairs(NamedTuple):
    """Related samples, with first < second. A kinship is 0.25 for siblings, and 0.5 for twins."""

    first: Ids = NO_IDS
    second: Ids = NO_IDS
    kinship: Floats = np.empty(0)

    def renumbered(self, numbers: Ids) -> "Pairs":
        """Return the pairs in order, by new numbers for the samples; -1 leaves a sample out.

        Of pairs that come to be the same, the closest stays.
        """
        first, second = np.sort([numbers[self.first], numbers[self.second]], axis=0)
        order = np.lexsort((-self.kinship, second, first))
        order = order[(first[order] >= 0) & (first[order] < second[order])]
        is_new = np.diff(first[order], prepend=-1) | np.diff(second[order], prepend=-1)
        order = order[is_new != 0]
        return Pairs(first[order], second[order], self.kinship[order])


class Stack(NamedTuple):
    """All the families of one size."""

    members: Ids  # (families, size)
    relationships: Floats  # (families, size, size), in G's scale: twice the kinship


@dataclass(frozen=True)
class Relatives:
    """G as K + L: a block of K for each family, and L of low rank for ancestry."""

    pairs: Pairs
    stacks: list[Stack]
    alone: float  # K's diagonal for a sample in no family
    ancestry: Floats  # (r, n): L is the sum of these rows' outer products

    @cached_property
    def members(self) -> Ids:
        """The samples that are in families, stack by stack."""
        return np.concatenate([NO_IDS, *(stack.members.ravel() for stack in self.stacks)])

    @cached_property
    def spectra(self) -> list[tuple[Floats, Floats]]:
        """Each stack's eigenvalues, with 0 for any negative one, and eigenvectors."""
        found = (np.linalg.eigh(stack.relationships) for stack in self.stacks)
        return [(np.maximum(values, 0), vectors) for values, vectors in found]

    @cached_property
    def mean_diagonal(self) -> float:
        n, in_families = self.ancestry.shape[1], sum(values.sum() for values, _ in self.spectra)
        return float(in_families + self.alone * (n - len(self.members))) / n
