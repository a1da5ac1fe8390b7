"""Dummies: random columns, known to be false, that compete with the variables.

Each strategy is a pure function of (run seed, experiment, position).
"""

from trexflow.method.dummies.base import Dummies
from trexflow.method.dummies.iid import Independent
from trexflow.method.dummies.lazy import Lazy
from trexflow.method.dummies.shuffles import ShuffledEntries, ShuffledRows

STRATEGIES: dict[str, type[Dummies]] = {
    strategy.name: strategy for strategy in (ShuffledRows, ShuffledEntries, Independent, Lazy)
}
