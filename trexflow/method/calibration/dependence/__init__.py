"""Dependency-aware selection (Machkour, Muma and Palomar, Signal Processing 234, 2025)."""

from trexflow.compute.arrays import NamedArrays
from trexflow.compute.parallel import Sweeper
from trexflow.method.calibration.dependence.base import Rule
from trexflow.method.calibration.dependence.neighbours import Neighbours
from trexflow.method.calibration.dependence.parametric import Autoregressive, Equicorrelated
from trexflow.method.calibration.dependence.tree import Tree
from trexflow.method.spec.settings import Selector
from trexflow.method.variables.variables import Variables

__all__ = ["RULES", "Rule", "make_rule"]

RULES: dict[str, type[Rule]] = {
    "none": Rule,
    "ar1": Autoregressive,
    "equi": Equicorrelated,
    "neighbours": Neighbours,
    "tree": Tree,
}


def make_rule(
    settings: Selector, variables: Variables, sweeper: Sweeper, memory: NamedArrays
) -> Rule:
    """`memory` keeps what the rule learns about X, so that a resumed run needn't learn it again."""
    rule = RULES[settings.dependence](variables, sweeper, memory)
    rule.learn(settings.correlation)
    return rule
