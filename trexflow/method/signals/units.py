"""Effects in the field's units: per allele, per doubling, or per standard deviation."""

import numpy as np

from trexflow.compute.arrays import Floats, Ids
from trexflow.method.problem import Problem
from trexflow.method.responses.base import Estimates
from trexflow.method.results.figures import DEVIATION, DOUBLING, PER_SD, UNIT
from trexflow.method.variables.variables import Variables


def unit_of(problem: Problem) -> str:
    """What a lead's effect is best shown for."""
    if problem.is_logarithmic:
        return DOUBLING
    is_measured = problem.version.gives_field_units and not problem.is_like_calls
    return DEVIATION if is_measured else UNIT


def per_deviation(problem: Problem, leads: Ids, effects: Floats, errors: Floats) -> list[Estimates]:
    """Each lead's `sd`, and its figures for a change of that size. One with two values has none."""
    values = problem.variables.values(leads).astype(np.float64)
    are_measured = [len(np.unique(row[~np.isnan(row)])) > 2 for row in values]
    centred = values - np.nanmin(values, axis=1, keepdims=True)
    peaks = np.nanmax(centred, axis=1)  # so that no square overflows
    deviations = peaks * np.nanstd(centred / peaks[:, None], axis=1, ddof=1)
    # A fit of its own, as a ratio per unit of a tiny measurement is beyond a float.
    ratios = problem.response.trait.estimates(_InDeviations(problem.variables, deviations), leads)
    return [
        {"sd": float(sd), f"effect{PER_SD}": float(effect * sd), f"se{PER_SD}": float(error * sd)}
        | {name + PER_SD: value for name, value in own.items()}
        if is_measured
        else {}
        for sd, effect, error, own, is_measured in zip(
            deviations, effects, errors, ratios, are_measured, strict=True
        )
    ]


class _InDeviations(Variables):
    """The same variables, as if each lead had been divided by its standard deviation."""

    def __init__(self, plain: Variables, deviations: Floats) -> None:
        super().__init__(plain.raw, plain.summaries, plain.p)
        self._deviations = deviations

    def scales(self, ids: Ids) -> Floats:
        return super().scales(ids) / self._deviations
