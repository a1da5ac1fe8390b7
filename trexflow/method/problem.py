"""What the method is asked: the variables, and the response in their space."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from trexflow.compute.arrays import Array, Floats
from trexflow.errors import InputError
from trexflow.method.covariance import Covariance
from trexflow.method.groupings import Grouping
from trexflow.method.responses import trait_of
from trexflow.method.responses.base import Trait
from trexflow.method.spec.versions import NEWEST, VERSIONS, Version
from trexflow.method.variables.space import Space
from trexflow.method.variables.variables import Variables
from trexflow.method.variables.variance import UnequalVariance


@dataclass(frozen=True)
class Response:
    """y as the solvers see it: its unit residual, (n,), on the intercept and the covariates."""

    unit: Floats  # projected, and of length 1
    length: float  # before it was scaled
    trait: Trait

    @classmethod
    def of(
        cls, y: Array, space: Space, name: str = "y", version: Version = VERSIONS[1]
    ) -> "Response":
        trait = trait_of(y, name)
        values = (
            trait.scores(space) if version.has_logistic_residuals else trait.working_values(space)
        )
        (residual,), (length,) = space.residuals(values[None])
        if length == 0:
            fault = "constant" if np.ptp(y) == 0 else "explained in full by the covariates"
            raise InputError(
                f"{name} is {fault}, so there is nothing to explain. Check that it is the right "
                "column."
            )
        return cls(residual / length, float(length), trait)


@dataclass(frozen=True)
class Problem:
    """The variables and the response, projected off the same covariates."""

    variables: Variables
    response: Response
    pcs: int = 0  # how many of the covariates are principal components
    covariance: Covariance | None = None  # if a mixed model is still to be fitted
    unwhitened: "Problem | None" = None  # if this is a mixed model: the problem that it came from
    grouping: Grouping | None = None  # what joins signals into loci or groups
    genotypes: bool = False  # whether x is known to be; only the wording of warnings depends on it
    version: Version = VERSIONS[NEWEST]
    is_logarithmic: bool = False  # whether x was transformed so that a unit is a doubling

    @cached_property
    def variance(self) -> UnequalVariance | None:
        """What discounts the variables for unequal variance; None if noise is taken as even."""
        if not self.version.allows_for_variance:
            return None
        modelled = partial(self.response.trait.variances, (self.unwhitened or self).space)
        return UnequalVariance(self.variables, modelled, self.version)

    @cached_property
    def is_like_calls(self) -> bool:
        """Whether x is known to be genotypes, or its values look like them."""
        some = self.variables.evenly_spaced(self.version.fewest_pattern_variables)
        values = self.variables.values(some)
        known = values[~np.isnan(values)].astype(np.float64)
        look_so = np.ptp(known) <= 2 and np.mean(np.abs(known - known.round()) < 0.05) > 0.6
        return bool(self.genotypes or look_so)

    @property
    def space(self) -> Space:
        return self.variables.space
