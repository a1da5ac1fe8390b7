"""How the variables at hand are held. This is the one place where that is chosen."""

from typing import NamedTuple

from trexflow.compute import tuning
from trexflow.method.solvers.regression import PackedRegression, Regression
from trexflow.method.variables.local_panels import LocalPanel
from trexflow.method.variables.panels import PackedPanel, Panel
from trexflow.method.variables.variables import Variables


class Backend(NamedTuple):
    """The classes that hold and fit variables in one form, and the sizes that suit them."""

    panel: type[Panel]
    regression: type[Regression]
    bytes_per_variable: int  # in a panel
    greedy_working_set: int  # the most variables that are worth holding, if memory allows
    lars_working_set: int


def backend_for(variables: Variables) -> Backend:
    """Choose packed records where their kernels can serve, and float64 columns otherwise."""
    if variables.raw.packed_kernels and variables.lost is not None:
        # Each one that is held is multiplied by every covariate and component, and within families.
        most = 4096 if len(variables.removed) > 50 or variables.local else 8192
        panel = LocalPanel if variables.local else PackedPanel
        return Backend(panel, PackedRegression, variables.raw.record_bytes, most, most)
    for_greedy = min(max(tuning.HELD_ENTRIES // variables.space.n, 1024), 8192)
    return Backend(Panel, Regression, Panel.bytes_per_variable(variables), for_greedy, 4096)
