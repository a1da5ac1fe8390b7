"""Benjamini and Hochberg's rule."""

import numpy as np

from trexflow.compute.arrays import Floats


def count_passing(ascending: Floats, first_bar: float, ahead: int = 0) -> int:
    """Return the greatest m for which the m-th of these p-values is at most m times the bar.

    `ahead` is the number of discoveries that were made elsewhere, and raise every rank.
    """
    ranks = ahead + np.arange(1, len(ascending) + 1)
    return int(np.flatnonzero(ascending <= first_bar * ranks).max(initial=-1)) + 1
