"""`trexflow.select`: calibration, confirmation, dependence, screening and bad input."""

import numpy as np
import pandas as pd
import pytest
from helpers import ROOMY, posed, regression
from oracles import fdp_estimates, standardise
from scipy import stats
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import trexflow
from trexflow.method.signals.elimination import confirm
from trexflow.method.solvers.engine import Engine
from trexflow.method.spec.settings import Selector
from trexflow.method.variables.panels import Panel

X, Y = regression(0, n=100, p=200, active=5)


def test_finds_the_true_variables_and_their_effects():
    result = trexflow.select(X * 4, Y, fdr=0.1)
    true = [variable for variable in result.variables if variable.index % 40 == 0]
    assert len(true) == 5
    assert all(variable.confirmed for variable in true)
    assert [variable.effect for variable in true] == pytest.approx([0.25] * 5, abs=0.07)
    assert result.fdp_hat.shape == (result.t_stop, 11)
    assert result.fdp_estimate <= 0.1


def test_constant_columns_do_not_count_but_keep_their_place():
    padded = np.column_stack([np.full(100, 1e8 + 0.1), np.zeros(100), X])
    plain, shifted = trexflow.select(X, Y), trexflow.select(padded, Y)
    assert shifted.p == 200
    assert shifted.selected.tolist() == (plain.selected + 2).tolist()


def test_the_seed_decides_the_dummies():
    digests = [trexflow.select(X, Y, seed=seed, max_t=2).result_digest for seed in (1, 1, 2)]
    assert digests[0] == digests[1] != digests[2]


def test_patience_counts_from_the_last_growth():
    settings = Selector(dummy_factor=40, patience=4, fdr=0.2, experiments=6)
    calibration, _ = Engine(posed(X, Y), settings, ROOMY).run()
    largest = [np.where(at.fdp <= 0.2, at.sizes, 0).max() for at in calibration.estimates]
    assert calibration.stop_reason == "patience"
    assert len(largest) == np.argmax(largest) + 1 + 4


def test_screening_takes_the_majority_at_one_dummy():
    result = trexflow.select(X, Y, screen=True)
    _, rows = Engine(posed(X, Y), Selector(dummy_factor=1, max_t=1), ROOMY).run()
    votes = np.bincount([j for row in rows for j in row.candidates])
    assert result.selected.tolist() == np.flatnonzero(votes > 10).tolist() != []
    assert (result.num_dummies, result.t_stop) == (200, 1)
    assert result.fdp_estimate == 1 / len(result.selected)


def test_a_confounders_false_hits_disappear():
    rng = np.random.default_rng(0)
    confounder, X = rng.standard_normal(200), rng.standard_normal((200, 300))
    X[:, 100:110] += confounder[:, None]
    y = X[:, :4].sum(axis=1) + 3 * confounder + rng.standard_normal(200)
    naive = set(trexflow.select(X, y).selected.tolist())
    adjusted = set(trexflow.select(X, y, covariates=confounder).selected.tolist())
    assert len(naive & set(range(100, 110))) >= 5
    assert adjusted >= {0, 1, 2, 3}
    assert not adjusted & set(range(100, 110))


def confirmed(problem, selected):
    return confirm(problem, Panel(problem.variables, selected), 0.1)


@pytest.mark.parametrize("seed", range(4))
def test_confirmation_equals_backward_elimination(seed):
    X, y = regression(seed, n=80, p=100, rho=0.8, snr=2)
    covariates = np.random.default_rng(seed).standard_normal((80, 2))
    selected = np.array([0, 1, 2, 24, 25, 26, 50, 60, 75, 76])
    kept = selected.tolist()
    while kept:
        design = np.column_stack([X[:, kept], covariates, np.ones(80)])
        beta, rss = np.linalg.lstsq(design, y, rcond=None)[:2]
        freedom = 80 - design.shape[1]
        errors = np.sqrt(rss / freedom * np.diag(np.linalg.inv(design.T @ design)))
        p_values = 2 * stats.t.sf(np.abs(beta / errors), freedom)[: len(kept)]
        if p_values.max() <= 0.1 * 10 / 100:
            break
        del kept[p_values.argmax()]
    refits = confirmed(posed(X, y, covariates), selected)
    assert 0 < len(kept) < 10
    assert selected[[refit.confirmed for refit in refits]].tolist() == kept
    assert [r.effect for r in refits if r.confirmed] == pytest.approx(beta[: len(kept)])


def test_confirmation_of_dependent_or_too_many_variables():
    dependent = np.column_stack([X[:, [0, 40]], X[:, 0] + X[:, 40]])
    refits = confirmed(posed(dependent, Y), np.arange(3))
    assert [refit.confirmed for refit in refits] == [True, True, False]
    assert set(confirmed(posed(X, Y), np.arange(120))) == {(None, None)}


def dense_groups(X, dependence):
    """For each level, a p by p mask of each variable's group."""
    closeness, p = np.abs(standardise(X).T @ standardise(X)), X.shape[1]
    if dependence == "neighbours":
        return [closeness >= rho - 1e-10 for rho in np.linspace(0, 1, 20)]
    tree = linkage(squareform(np.maximum(1 - closeness, 0), checks=False), "single")
    heights = np.append(tree[::-1, 2], 0)[np.round(np.linspace(1, p, 20)).astype(int) - 1]
    labels = [fcluster(tree, height + 1e-10, "distance") for height in heights]
    return [label[:, None] == label for label in labels]


@pytest.mark.parametrize("dependence", ["tree", "neighbours"])
@pytest.mark.parametrize("seed", range(3))
def test_grid_rules_equal_dense_versions(dependence, seed):
    X, y = regression(seed, n=90, p=320, active=5, rho=0.7)
    X[:, 7] = -X[:, 300]
    settings = Selector(dependence=dependence, fdr=0.2, experiments=10, dummy_factor=2, max_t=6)
    calibration, rows = Engine(posed(X, y), settings, ROOMY).run()
    phi = np.zeros((len(calibration.estimates), 320))
    for row in rows:
        phi[row.t - 1, row.candidates] += 0.1
    cells = []
    for level, group in enumerate(dense_groups(X, dependence)):
        np.fill_diagonal(group, False)
        for t, at in enumerate(calibration.estimates, 1):
            gaps = np.where(group, np.abs(phi[t - 1][:, None] - phi[t - 1]), np.inf).min(axis=1)
            divided = phi[:t] / (2 - np.where(np.isinf(gaps), 0, gaps))
            fdps, sets = fdp_estimates(divided, 320, 640, np.linspace(0.5, 1, 6))
            np.testing.assert_allclose(at.fdp[level], fdps, atol=1e-9)
            if t < len(phi) or t == 1:
                admissible = [v for v in range(6) if fdps[v] <= 0.2]
                cells += [
                    (sets[v].sum(), v, level, t, np.flatnonzero(sets[v]).tolist())
                    for v in admissible
                ]
    assert list(calibration.selected()) == max(cells)[-1] != []


def test_correlations_are_estimated():
    X, y = regression(0, n=200, p=400, rho=0.6, snr=20)
    X = np.insert(X, 17, 1.0, axis=1)
    table = np.corrcoef(np.delete(X, 17, axis=1).T)
    ar1, equi = (
        trexflow.select(X, y, dependence=rule, fdr=0.3, max_t=4) for rule in ("ar1", "equi")
    )
    assert ar1.correlation_level == pytest.approx(np.diag(table, 1).mean())
    assert equi.correlation_level == pytest.approx(table[np.triu_indices(400, 1)].mean())
    assert equi.result_digest == trexflow.select(X, y, fdr=0.3, max_t=4).result_digest


def test_the_tree_refuses_too_many_variables():
    wide = np.random.default_rng(0).standard_normal((6, 50_001))
    with pytest.raises(ValueError, match="at most 50,000 variables"):
        trexflow.select(wide, Y[:6], dependence="tree")


def with_value(array, place, value):
    changed = array.copy()
    changed[place] = value
    return changed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": with_value(X, (3, 7), np.nan)}, r"X\[3, 7\] is missing"),
        ({"X": with_value(X, (3, 7), -np.inf)}, r"X\[3, 7\] is infinite"),
        ({"y": with_value(Y, 5, np.nan)}, r"y\[5\] is nan"),
        ({"y": np.full(100, 0.1)}, "y is constant"),
        ({"y": Y[1:]}, "100 samples"),
        ({"X": X[:3], "y": Y[:3]}, "too few samples"),
        ({"X": np.ones((100, 3))}, "no column that varies"),
        ({"X": X.astype(complex)}, "real numbers"),
        ({"X": X[0]}, "matrix of samples by variables"),
        ({"covariates": Y}, "explained in full"),
        ({"fdr": 1}, "between 0 and 1"),
        ({"fdrr": 0.1}, "Did you mean 'fdr'"),
        ({"dummies": "s3"}, "one of s1, s2, iid, lazy"),
        ({"dummies": np.zeros((20, 100, 5))}, "at least 2000 columns"),
        ({"memory": "lots"}, "such as 500MB"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        trexflow.select(**{"X": X, "y": Y} | arguments)


def test_the_estimator_works_in_a_pipeline_and_keeps_names():
    frame = pd.DataFrame(X, columns=[f"g{j}" for j in range(200)])
    pipeline = make_pipeline(trexflow.TRexSelector(fdr=0.1), LinearRegression()).fit(frame, Y)
    expected = trexflow.select(X, Y, fdr=0.1).selected
    assert pipeline[0].get_support(indices=True).tolist() == expected.tolist()
    assert pipeline[0].get_feature_names_out().tolist() == [f"g{j}" for j in expected]
    assert pipeline.score(frame, Y) > 0.8


def test_the_estimator_has_every_selector_key():
    assert trexflow.TRexSelector().get_params().items() >= Selector().model_dump().items()


@pytest.mark.filterwarnings("ignore:No features were selected")
@parametrize_with_checks([trexflow.TRexSelector(fdr=0.5, experiments=4, max_dummy_factor=2)])
def test_estimator_checks(estimator, check):
    check(estimator)
