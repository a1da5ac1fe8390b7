"""Cox's model against R's, and against its definition."""

import io
import shutil
import subprocess

import numpy as np
import pytest
from commands import long
from helpers import survival
from scipy import optimize

import trexflow
from trexflow.method.responses.cox import fit_cox
from trexflow.method.responses.survival import SurvivalTrait, kaplan_meier
from trexflow.method.variables.space import Space


def in_r(columns, expression):
    """Evaluate it on a data frame `d` of these columns."""
    if not shutil.which("Rscript"):
        pytest.skip("needs R, with its package survival")
    np.savetxt("d.txt", np.column_stack(list(columns.values())), header=" ".join(columns))
    program = (
        f'library(survival); d <- read.table("d.txt", col.names = c{tuple(columns)}); '
        f"write.table({expression}, row.names = FALSE, col.names = FALSE)"
    )
    done = subprocess.run(["Rscript", "-e", program], capture_output=True, text=True, check=True)
    return np.loadtxt(io.StringIO(done.stdout), ndmin=2)


def ratios_of(result):
    return np.array(
        [[s.hazard_ratio, s.hazard_ratio_low, s.hazard_ratio_high] for s in result.signals]
    )


def ratios_in_r(result, X, y, more, terms):
    leads = {f"x{i}": X[:, signal.index] for i, signal in enumerate(result.signals)}
    fit = f"coxph(Surv(time, event) ~ {' + '.join(leads)} + {terms}, d)"
    return in_r(y | leads | more, f"summary({fit})$conf.int")[: len(leads), [0, 2, 3]]


@pytest.mark.parametrize("distinct_times", [6, *long(None)])
def test_hazard_ratios_and_residuals_are_those_of_coxph(distinct_times):
    X, y, age = survival(distinct_times=distinct_times)
    site = np.arange(len(X)) % 3
    covariates = np.column_stack([age, site == 1, site == 2])
    result = trexflow.select(X, y, covariates=covariates, solver="greedy")
    assert {signal.index for signal in result.signals} == {0, 1, 2}
    more, terms = {"age": age, "site": site}, "age + factor(site)"
    assert ratios_of(result) == pytest.approx(ratios_in_r(result, X, y, more, terms), rel=1e-6)

    trait = SurvivalTrait(np.column_stack(list(y.values())))
    residuals = trait.working_values(Space(len(X), covariates.T)) * y["event"].mean()
    expected = in_r(y | more, f"residuals(coxph(Surv(time, event) ~ {terms}, d))")
    assert residuals == pytest.approx(expected[:, 0], abs=1e-6)


@pytest.mark.long
def test_lines_with_several_outcomes_get_the_robust_interval_of_coxph():
    X, y, age = survival(rows_each=3, distinct_times=20)
    kept = np.arange(len(X)) % 7 > 0
    X, y, line = X[kept], {k: v[kept] for k, v in y.items()}, (np.arange(len(X)) // 3)[kept]
    result = trexflow.select(X, y, covariates=age[kept], blocks=line, solver="greedy")
    assert result.n == len(set(line))
    assert {0, 1, 2} <= {signal.index for signal in result.signals}
    expected = ratios_in_r(result, X, y, {"age": age[kept], "line": line}, "age + cluster(line)")
    assert ratios_of(result) == pytest.approx(expected, rel=1e-6)


def test_kaplan_meier_is_that_of_survfit():
    _, y, _ = survival(distinct_times=9)
    fit = "summary(survfit(Surv(time, event) ~ 1, d))"
    expected = in_r(y, f"with({fit}, cbind(time, surv))")
    assert np.column_stack(kaplan_meier(y["time"], y["event"])) == pytest.approx(expected)


def penalised_likelihood(coefficients, Z, times, events):
    """Efron's, with Jeffreys' prior, one event at a time."""
    hazards, total, information = np.exp(coefficients @ Z), 0.0, 0.0
    for time in np.unique(times[events]):
        tied = events & (times == time)
        for removed in np.arange(tied.sum()) / tied.sum():
            weights = hazards * ((times >= time) - removed * tied)
            information += np.cov(Z, aweights=weights, bias=True)
            total -= np.log(weights.sum())
    return total + np.log(hazards[events]).sum() + np.linalg.slogdet(information)[1] / 2


def test_a_lead_whose_carriers_have_no_event_gets_firths_estimate():
    X, y, age = survival(n=60, distinct_times=8)
    Z = np.array([~y["event"] & (X[:, 5] > 0), (age - age.mean()) / age.std()])
    assert fit_cox(Z, y["time"], y["event"]).is_finite.tolist() == [False, True]
    best = optimize.minimize(lambda b: -penalised_likelihood(b, Z, *y.values()), [0, 0], tol=1e-9)
    found = fit_cox(Z, y["time"], y["event"], firth=True).coefficients
    assert found == pytest.approx(best.x, abs=1e-3)

    X, y, _ = survival()
    X[:, 9] = ~y["event"] & (y["time"] > np.quantile(y["time"], 0.5))
    (lead,) = [s for s in trexflow.select(X, y, solver="greedy").signals if s.index == 9]
    assert 1e-5 < lead.hazard_ratio_low < lead.hazard_ratio < lead.hazard_ratio_high < 0.5


def test_a_category_without_events_changes_nothing_for_the_others():
    X, y, age = survival()
    aside = ~y["event"] & (np.arange(len(X)) < 40)
    with_it = trexflow.select(X, y, covariates=np.column_stack([age, aside]), solver="greedy")
    rest = {key: values[~aside] for key, values in y.items()}
    without = trexflow.select(X[~aside], rest, covariates=age[~aside], solver="greedy")
    assert np.sort(ratios_of(with_it), 0) == pytest.approx(np.sort(ratios_of(without), 0), rel=1e-5)


def test_a_made_up_outcome_keeps_the_events_times_and_each_samples_follow_up():
    _, y, _ = survival(distinct_times=30)
    times, events = y.values()
    liability = np.random.default_rng(1).standard_normal(len(times))
    new_times, new_events = SurvivalTrait(np.column_stack([times, events])).dealt_out(liability).T
    new_events = new_events == 1
    assert new_events.sum() >= 0.97 * events.sum()
    assert (np.sort(new_times[new_events]) == np.sort(times[events])[: new_events.sum()]).all()
    assert (new_times[~events] <= times[~events]).all()
    assert (new_times == times)[~events & ~new_events].all()
    assert (np.diff(new_times[new_events][np.argsort(-liability[new_events])]) >= 0).all()
