"""With many samples, packed panels and frames give what plain columns do."""

from dataclasses import replace

import numpy as np
import pytest
from commands import long
from hard_designs import DESIGNS
from helpers import ROOMY, experiments_of, posed, regression
from oracles import standardise

from trexflow.compute import tuning
from trexflow.compute.budget import Budget
from trexflow.compute.encodings import GENOTYPES
from trexflow.compute.encodings.packed import Genotypes
from trexflow.compute.records import ArrayMatrix
from trexflow.method.conclusion import conclude
from trexflow.method.mixed_model.components import Decomposition
from trexflow.method.problem import Problem, Response
from trexflow.method.solvers.engine import Engine
from trexflow.method.solvers.lars.frames import Frame
from trexflow.method.solvers.lars.guessing import Guesser
from trexflow.method.solvers.state import State
from trexflow.method.solvers.working_set import backend_for
from trexflow.method.spec.settings import Selector, Structure
from trexflow.method.spec.versions import VERSIONS
from trexflow.method.variables.mixtures import Mixtures, products_with
from trexflow.method.variables.panels import PackedPanel
from trexflow.method.variables.space import Space
from trexflow.method.variables.summaries import KEPT, STATUS, Cleaning, RawVariables
from trexflow.method.variables.variables import Variables

SMALL = Budget(memory=3_000_000, threads=2)  # a working set of a few dozen columns


def solve(problem, settings, budget):
    engine = Engine(problem, settings, budget)
    return conclude(engine.work, *engine.run())


@pytest.fixture
def tall(monkeypatch):
    """Call it to treat every problem as tall. It returns a list of the frames given up."""

    def switch():
        given_up, give_up = [], Guesser.do_without_frames
        monkeypatch.setattr(tuning, "TALL", 0)
        monkeypatch.setattr(tuning, "WORTH_COMPILING", 0)
        monkeypatch.setattr(
            Guesser, "do_without_frames", lambda self: (given_up.append(self), give_up(self))
        )
        return given_up

    return switch


def linked(seed, n=1203, p=400, missing=0.0):
    """Counts in blocks of ten, a variant a row, with twins, mirror images and singletons."""
    rng = np.random.default_rng(seed)
    alleles = rng.random((p, 2, n)) < rng.uniform(0.02, 0.98, p // 10).repeat(10)[:, None, None]
    for j in np.flatnonzero(np.arange(p) % 10):
        alleles[j] = np.where(rng.random((2, n)) < 0.1, alleles[j], alleles[j - 1])
    counts = alleles.sum(axis=1).astype(np.int8)
    counts[np.arange(p)[:, None] % 3 * rng.random((p, n)) > 2 - 2 * missing] = -1
    counts[7], counts[p - 5] = counts[5], np.where(counts[45] < 0, -1, 2 - counts[45])
    counts[11], counts[12] = np.arange(n) == 1, 2 - (np.arange(n) == 2)
    signal = (np.maximum(counts[5::20].T, 0) * rng.normal(size=len(counts[5::20]))).sum(axis=1)
    return counts, signal + rng.normal(size=n) * signal.std()


def genotype_problem(counts, y, covariates=0, samples=None):
    rows = np.arange(len(y)) if samples is None else samples
    given = np.random.default_rng(0).normal(size=(covariates, len(rows))) + counts[20, rows]
    space = Space(len(rows), given)
    raw = RawVariables(ArrayMatrix(Genotypes.encode(counts)), len(y), space, samples, GENOTYPES)
    facts = raw.summarise(range(len(counts)), Cleaning(impute=True))
    variables = Variables(raw, ArrayMatrix(facts), int((facts[:, STATUS] == KEPT).sum()))
    return Problem(variables, Response.of(y[rows], space)), given


CASES = {
    "complete": (0, 0, None),
    "gaps": (0.05, 0, None),
    "everything": (0.05, 3, np.flatnonzero(np.arange(1203) % 7 != 3)),
}


@pytest.mark.parametrize("room", [0, np.inf])
@pytest.mark.parametrize("case", CASES)
def test_a_packed_panel_is_its_standardised_columns(tall, case, room):
    tall()
    missing, covariates, samples = CASES[case]
    counts, y = linked(0, missing=missing)
    problem, given = genotype_problem(counts, y, covariates, samples)
    X = np.where(counts < 0, np.nan, counts)[:, slice(None) if samples is None else samples]
    X = np.where(np.isnan(X), np.nanmean(X, axis=1, keepdims=True), X)
    Z = standardise(X.T, given.T if covariates else None).T
    panel, rows = (
        backend_for(problem.variables).panel(problem.variables, np.arange(400), room, 2),
        np.arange(0, 400, 11),
    )
    weights = np.random.default_rng(1).normal(size=(5, len(rows)))

    assert isinstance(panel, PackedPanel)
    assert panel[rows] == pytest.approx(Z[rows], abs=1e-13)
    assert panel.products(rows) == pytest.approx(Z[rows] @ Z.T, abs=1e-13)
    for count in (1, 5):
        vectors = weights[:count] @ Z[rows]
        assert panel.combine(rows, weights[:count]) == pytest.approx(vectors, abs=1e-12)
        assert panel.times(vectors) == pytest.approx(vectors @ Z.T, abs=1e-11)

    weights = np.random.default_rng(2).normal(size=(40, 1 + len(rows)))
    mixtures = Mixtures(panel, problem.response.unit[None], rows, weights)
    expected = Z @ (weights @ np.vstack([problem.response.unit, Z[rows]])).T
    for ids, products, errors in products_with(problem.variables, mixtures, np.eye(40))(range(400)):
        assert (np.abs(products - expected[ids]) <= errors[:, None]).all()
        assert np.median(errors) < 0.01


def assert_same_result(found, expected):
    assert found.result_digest == expected.result_digest
    assert [v.confirmed for v in found.variables] == [v.confirmed for v in expected.variables]
    assert len(found.signals) == len(expected.signals) > 3
    for ours, theirs in zip(found.signals, expected.signals, strict=True):
        assert (ours.index, ours.effect, ours.se) == pytest.approx(
            (theirs.index, theirs.effect, theirs.se)
        )
        members = [{m.index: m.probability for m in each.members} for each in (ours, theirs)]
        assert members[0] == pytest.approx(members[1])
    assert found.diagnostics == pytest.approx(expected.diagnostics)


@pytest.mark.parametrize("solver", ["greedy", "lar", *long("lasso")])
@pytest.mark.parametrize("case", CASES)
def test_genotypes_give_the_same_result(tall, case, solver):
    missing, covariates, samples = CASES[case]
    counts, y = linked(1, missing=missing)
    settings = Selector(solver=solver, dummies="lazy", dummy_factor=25, experiments=4, max_t=8)
    expected = solve(genotype_problem(counts, y, covariates, samples)[0], settings, ROOMY)
    given_up = tall()
    problem, _ = genotype_problem(counts, y, covariates, samples)
    for budget in (ROOMY, Budget(memory=300_000, threads=2)):
        assert_same_result(solve(problem, settings, budget), expected)
    assert not given_up


@pytest.mark.parametrize("solver", ["greedy", "lar"])
@pytest.mark.long
def test_the_mixed_model_gives_the_same_result(tall, solver):
    counts, y = linked(2, missing=0.02)
    y += np.maximum(counts, 0).T @ np.random.default_rng(0).normal(size=len(counts)) / 4
    settings = Selector(solver=solver, dummies="lazy", dummy_factor=25, experiments=4, max_t=8)
    plain, _ = genotype_problem(counts, y, 2)
    structure = Structure(relatedness=True, relatedness_rank=6)
    components = Decomposition(plain.variables.raw, Cleaning(True), True, VERSIONS[2], 1).run(
        structure
    )
    expected = solve(replace(plain, covariance=components), settings, ROOMY)
    tall()
    problem = replace(genotype_problem(counts, y, 2)[0], covariance=components)
    assert expected.diagnostics["heritability_beside_leads"] > 0
    for memory in (600_000, 60_000):  # with and without room for the shrunk parts
        assert_same_result(solve(problem, settings, Budget(memory=memory)), expected)


@pytest.mark.parametrize("dummies", ["lazy", "s1"])
@pytest.mark.parametrize("design", DESIGNS)
def test_frames_keep_the_paths_of_hard_designs(tall, design, dummies):
    X, y = regression(0, n=500, p=80, rho=0.9, snr=1)
    problem = posed(design(np.random.default_rng(0), X), y)
    selector = {"fdr": 0.6, "experiments": 3, "max_t": 5, "dummies": dummies, "solver": "lasso"}
    selector["dummy_factor"] = 200 if dummies == "lazy" else 1
    expected = experiments_of(problem, **selector)
    tall()
    assert experiments_of(problem, SMALL, **selector) == expected


@pytest.mark.parametrize(("noise", "framed"), [(0, True), (1e-6, False), (1e-2, True)])
def test_frames_give_way_only_where_they_lack_the_digits(tall, noise, framed):
    X, _ = regression(0, n=500, p=120)
    problem = posed(X, X[:, 3] - X[:, 70] + noise * np.random.default_rng(1).normal(size=500))
    selector = {"experiments": 3, "max_t": 3, "dummies": "lazy", "dummy_factor": 100}
    expected = experiments_of(problem, **selector)
    given_up = tall()
    assert experiments_of(problem, SMALL, **selector) == expected
    assert (not given_up) == framed


def test_a_path_is_retraced_without_looking_at_its_rejected_dummies_again(tall, monkeypatch):
    tall()
    problem, _ = genotype_problem(*linked(3))
    settings = Selector(dummies="lazy", dummy_factor=25, experiments=2, max_t=12, fdr=0.5)
    state, sightings, sight = State(), [], Frame.sight
    monkeypatch.setattr(Frame, "sight", lambda *given: (sightings.append(1), sight(*given))[1])
    expected = Engine(problem, settings, ROOMY, state=state).run()[1]
    first = len(sightings)
    for path in state.paths.values():
        path.cut(len(path.events) - 1)
    revealed = sum(path.events[-1].revealed for path in state.paths.values())
    assert Engine(problem, settings, ROOMY, state=state).run()[1] == expected
    assert revealed <= len(sightings) - first <= revealed + 12 < first / 2
