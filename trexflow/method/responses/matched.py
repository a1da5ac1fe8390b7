"""Odds ratios for cases that are matched with their own controls."""

import numpy as np

from trexflow.compute.arrays import Floats, Ids
from trexflow.method.responses.base import Estimates, ratio_estimates
from trexflow.method.spec import constants
from trexflow.method.variables.variables import Variables


def matched_odds_ratios(cases: Floats, variables: Variables, leads: Ids) -> list[Estimates]:
    """By conditional logistic regression, if no stratum with a control has more than one case.

    There are none either where the leads pick out every case, as the likelihood then has no top.
    """
    strata, nothing = variables.space.strata, list[Estimates]({} for _ in leads)
    assert strata is not None
    counts = np.bincount(strata, cases)
    is_mixed = (counts > 0) & (counts < np.bincount(strata))
    if (counts[is_mixed] != 1).any():
        return nothing
    rows = np.flatnonzero(is_mixed[strata])
    rows = rows[np.argsort(strata[rows], kind="stable")]
    design = np.concatenate([variables.columns(leads), variables.space.basis])[:, rows]
    _, starts, sizes = np.unique(strata[rows], return_index=True, return_counts=True)
    coefficients = np.zeros(len(design))
    for _ in range(constants.LOGISTIC_STEPS):
        logits = coefficients @ design
        chances = np.exp(logits - np.maximum.reduceat(logits, starts).repeat(sizes))
        chances /= np.add.reduceat(chances, starts).repeat(sizes)
        centred = design - np.add.reduceat(design * chances, starts, axis=1).repeat(sizes, axis=1)
        covariance = np.linalg.inv((centred * chances) @ centred.T + 1e-14 * np.eye(len(design)))
        step = covariance @ (centred @ cases[rows])
        if (reach := np.abs(step @ design).max()) < 1e-9:
            return ratio_estimates("odds_ratio", coefficients, covariance, variables.scales(leads))
        coefficients += step * min(1, 2 / reach)
    return nothing
