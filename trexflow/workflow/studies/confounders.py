"""What a run of the user's own y would warn of. `check` then shows what harm each can do."""

from contextlib import suppress
from functools import partial

import numpy as np
import scipy

from trexflow.compute.arrays import Floats, Ids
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
from trexflow.workflow.studies.planting import Form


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


def truer_forms_of(prepared: Prepared, config: Config) -> dict[str, Form]:
    """For each scenario that the data calls for, the values through which its causes act."""
    data, found, forms = config.data, Measurements(prepared), dict[str, Form]()
    if not config.selector.method.looks_for_confounding:
        return forms
    if found.assay and data.transform is None:
        advised = data.model_copy(update={"transform": found.assay.transform})
        with suppress(InputError):  # as for an empty sample, which such a run would name
            samples = with_recoding(prepared.x, prepared.samples, advised, DataLog())
            raw = Analysed(prepared.x, samples, prepared.ancestry, prepared.pcs).raw
            forms["scale"] = partial(_columns, raw)
    if data.missing == "mean" and found.has_a_detection_limit:
        forms["detection_limit"] = partial(_with_lower_tails, prepared.raw)
    return forms


def _columns(raw: RawVariables, ids: Ids) -> Floats:
    return raw.standardised(raw.matrix.take(ids))


def _with_lower_tails(raw: RawVariables, ids: Ids) -> Floats:
    """Each gap has the mean of the tail that a normal distribution would have below the rest."""
    values = raw.values(raw.matrix.take(ids)).astype(np.float64)
    for row in values:
        if (gaps := np.isnan(row)).any():
            limit, share = np.nanmin(row), gaps.mean()
            z_limit, z_median = scipy.special.ndtri([share, (1 + share) / 2])
            z_tail = -np.exp(-(z_limit**2) / 2) / (2 * np.pi) ** 0.5 / share
            deviation = (np.nanmedian(row) - limit) / (z_median - z_limit)
            row[gaps] = limit + deviation * (z_tail - z_limit)
    return raw.space.standardise(values)
