"""Where leads are many, they are swapped and dropped together."""

import numpy as np
import oracles
import pytest
from commands import long_but
from helpers import ROOMY, TINY, change_version, posed, regression

from trexflow.method.signals.finding import fit_leads
from trexflow.method.signals.leads import Bar
from trexflow.method.solvers.engine import Engine
from trexflow.method.spec.settings import Selector


@pytest.mark.parametrize("seed", long_but(range(4), 0))
def test_changes_made_together_end_where_no_swap_or_drop_is_left(seed, monkeypatch):
    change_version(monkeypatch, many_leads=2, allows_for_variance=False)
    X, y = regression(seed, n=300, p=240, active=12, snr=10, rho=0.85)
    selected = np.union1d(np.arange(12) * 20 + 1, [10, 11, 90, 150, 230])  # none is a cause
    works = [Engine(posed(X, y), Selector(), budget).work for budget in (ROOMY, TINY)]
    leads, with_little_memory = (list(fit_leads(work, selected).leads) for work in works)
    assert leads == with_little_memory
    assert len(set(leads) & set(range(0, 240, 20))) >= 10

    Z, y = oracles.standardise(X), oracles.standardise(y)
    needed = Bar.of(works[0]).correlation(len(leads))
    for lead in leads:
        others = Z[:, [j for j in leads if j != lead]]
        left, r = oracles.residual(Z, others), oracles.unit(oracles.residual(y, others))
        sizes = np.abs(r @ left) / np.maximum(np.linalg.norm(left, axis=0), 1e-6)
        assert sizes.argmax() == lead
        assert oracles.fair_correlation(oracles.unit(left[:, lead]), r) >= needed
