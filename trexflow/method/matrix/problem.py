"""What the method is asked: the variables, and the response in their space."""

from dataclasses import dataclass

import numpy as np

from trexflow.errors import InputError
from trexflow.method.arrays import Array, Floats
from trexflow.method.matrix.space import Space
from trexflow.method.matrix.variables import Variables


@dataclass(frozen=True)
class Response:
    unit: Floats  # projected, and of length 1
    length: float  # before it was scaled

    @classmethod
    def of(cls, y: Array, space: Space, name: str = "y") -> "Response":
        (residual,), (length,) = space.residuals(y[None])
        if length == 0:
            fault = "constant" if np.ptp(y) == 0 else "explained in full by the covariates"
            raise InputError(
                f"{name} is {fault}, so there is nothing to explain. Check that it is the right "
                "column."
            )
        return cls(residual / length, float(length))


@dataclass(frozen=True)
class Problem:
    variables: Variables
    response: Response

    @property
    def space(self) -> Space:
        return self.variables.space
