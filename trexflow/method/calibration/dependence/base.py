"""What the calibration needs from a dependence rule."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from trexflow.compute.arrays import Array, Ids, NamedArrays
from trexflow.compute.parallel import Sweeper, Task
from trexflow.method.variables.variables import Variables


class Rule:
    """The plain selector, which takes the variables to be independent."""

    latest_divisor_serves_all: ClassVar[bool] = False  # rather than each t having its own

    def __init__(self, variables: Variables, sweeper: Sweeper, memory: NamedArrays) -> None:
        self._variables, self._sweeper, self._memory = variables, sweeper, memory
        self.levels: Sequence[float | None] = [None]  # the correlation at each level of the grid

    @property
    def watched(self) -> int:
        """The level that steers L and T: three quarters along the grid."""
        return max(round(0.75 * len(self.levels)), 1) - 1

    @classmethod
    def check_size(cls, p: int) -> None:
        """Refuse a problem that this rule can't finish."""

    def learn(self, correlation: float | None) -> None:
        """Measure what the rule needs of X as a whole."""

    def _summed(self, name: str, activity: str, key: str, task: Task[Any]) -> Array:
        """The task's sum over all the variables, which is remembered under this name."""
        if name not in self._memory:
            self._memory[name] = self._variables.sweep(self._sweeper, activity, key, task).sum
        return self._memory[name]

    def anticipate(self, ids: list[int]) -> None:
        """From now on, be exact for votes among these variables."""

    def divisors(self, voted: Ids, votes: Ids, experiments: int) -> Ids:
        """By what to divide each variable's votes, with a row for each level."""
        return np.full((1, len(voted)), experiments)


def penalty(others_have: Array, votes: Ids) -> Ids:
    """K (2 - min |Φ(j) - Φ(j')|) over the other members j' of j's group, or 2K if there are none.

    `others_have[..., j, c]` says whether another member of j's group has c votes.
    """
    experiments = others_have.shape[-1] - 1
    gaps = np.abs(votes[:, None] - np.arange(experiments + 1))
    nearest = np.where(others_have, gaps, experiments).min(axis=-1)
    return 2 * experiments - np.where(others_have.any(axis=-1), nearest, 0)


def others_from_counts(voted_members: Ids, group_sizes: Ids, votes: Ids) -> Array:
    """`others_have`, from how many voted members of j's group have c votes, j included."""
    counts = voted_members.copy()
    counts[:, 0] += group_sizes - voted_members.sum(axis=1)
    counts[np.arange(len(votes)), votes] -= 1
    return counts > 0


def one_hot(votes: Ids, experiments: int) -> Ids:
    return (votes[:, None] == np.arange(experiments + 1)).astype(np.int64)
