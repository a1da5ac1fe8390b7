"""What a run of the user's own y would warn of. `check` then shows what harm each can do."""

from contextlib import suppress

import numpy as np

from trexflow.compute.arrays import Floats
from trexflow.compute.budget import Budget
from trexflow.errors import InputError
from trexflow.method.conclusion import conclude
from trexflow.method.results.cautions import has_a_factor
from trexflow.method.signals.factors import clear_components, may_have_a_factor
from trexflow.method.solvers.engine import Engine
from trexflow.method.variables.summaries import RawVariables
from trexflow.problem.analysed import Analysed, Prepared
from trexflow.problem.curves import curves_in_both
from trexflow.problem.depth import Measurements
from trexflow.problem.log import DataLog
from trexflow.problem.odd_samples import odd_in_both
from trexflow.problem.transforming import with_recoding
from trexflow.workflow.config.keys import Config


def confounders_of(prepared: Prepared, config: Config, budget: Budget) -> dict[str, Floats]:
    """For each scenario that the data calls for, the (k, n) values that its y follows."""
    version, covariates = config.selector.method, prepared.samples.covariates
    if not (version.looks_for_confounding and np.ptp(np.nan_to_num(prepared.samples.y))):
        return {}
    problem = prepared.problem(config.data, version)
    y, found = problem.response.unit, {}
    if len(odd := odd_in_both(prepared.raw, y)):
        found["odd_samples"] = np.where(np.isin(np.arange(len(y)), odd), y, 0)[None]
    if covariates is not None and (curves := curves_in_both(prepared, covariates, y)):
        found["curves"] = np.array(list(curves.values()))
    if (depth := Measurements(prepared).followed_by(y).get("depth")) is not None:
        found["depth"] = depth[None]
    if may_have_a_factor(problem):
        engine = Engine(problem, config.selector, budget)
        components = clear_components(engine.work)
        # Causes make y follow components too, so it takes a whole run to tell a factor from them.
        if len(components.loadings):
            diagnostics = conclude(engine.work, *engine.run()).diagnostics or {}
            if has_a_factor(diagnostics):
                found["factor"] = components.values(problem, diagnostics["factor"])[None]
    return found


def truer_forms_of(prepared: Prepared, config: Config) -> dict[str, RawVariables]:
    """For each scenario that the data calls for, x as a run would advise. Causes act through it."""
    data, found, forms = config.data, Measurements(prepared), {}
    if not config.selector.method.looks_for_confounding:
        return {}
    advice = {}
    if found.assay and data.transform is None:
        advice["scale"] = {"transform": found.assay.transform}
    if data.missing == "mean" and found.has_a_detection_limit:
        advice["detection_limit"] = {"missing": "minimum"}
    for scenario, keys in advice.items():
        with suppress(InputError):  # as for an empty sample, which that run would name
            samples = with_recoding(prepared, data.model_copy(update=keys), DataLog())
            forms[scenario] = Analysed(prepared.x, samples, prepared.ancestry, prepared.pcs).raw
    return forms
