"""The kinds of response."""

from trexflow.compute.arrays import Floats
from trexflow.errors import InputError
from trexflow.method.responses.base import Trait
from trexflow.method.responses.binary import BinaryTrait
from trexflow.method.responses.survival import SurvivalTrait

TRAITS = (SurvivalTrait, BinaryTrait, Trait)  # y is of the first kind that accepts it


def trait_of(values: Floats, name: str = "y") -> Trait:
    for kind in TRAITS:
        if kind.accepts(values):
            return kind(values)
    raise InputError(
        f"{name} should be one column, but has {values.shape[1]}. Select on one at a time."
    )
