"""Benjamini and Hochberg's rule."""

import numpy as np

from trexflow.compute.arrays import Floats


def count_passing(ascending: Floats, first_bar: float) -> int:
    """Return the greatest m for which the m-th of these p-values is at most m times the bar."""
    passing = np.flatnonzero(ascending <= first_bar * np.arange(1, len(ascending) + 1))
    return int(passing.max(initial=-1)) + 1
