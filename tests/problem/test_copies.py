"""Copied samples are warned of or refused, ordinary ones aren't, and replicates are averaged."""

import numpy as np
import pandas as pd
import pytest
from helpers import batches, families, regression, replicates, siblings

import trexflow
from trexflow.compute.records import ArrayMatrix
from trexflow.method.variables.space import Space
from trexflow.method.variables.summaries import RawVariables
from trexflow.problem.copies import find_copies

GREEDY = {"solver": "greedy", "dummies": "lazy"}
RNG = np.random.default_rng


def copies_in(X, y=None, is_modelled=False):
    y = RNG(9).standard_normal(len(X)) if y is None else y
    raw = RawVariables(ArrayMatrix(X.T), len(X), Space(len(X)))
    return find_copies(raw, y, None, is_modelled)


def inbred_lines(rng, n=300, p=600, crossover=0.03):
    return 2.0 * (
        np.cumsum(rng.random((n, p)) < np.where(np.arange(p) % 60, crossover, 0.5), 1) % 2
    )


def region(rng, blocks, n=3000):
    """A few stretches, each with four haplotypes, so that many samples are the same by chance."""
    haplotypes = rng.random((blocks, 4, 40)) < 0.4
    drawn = rng.choice(4, (blocks, 2, n), p=[0.55, 0.25, 0.15, 0.05])
    return np.hstack([h[d].sum(axis=0) for h, d in zip(haplotypes, drawn, strict=True)]) * 1.0


def with_twins(rng):
    X = siblings()[0]
    X[:5] = X[5:10]
    return X


ORDINARY = {
    "normal": lambda rng: rng.standard_normal((200, 300)),
    "few variables": lambda rng: rng.standard_normal((3000, 10)),
    "spectra": lambda rng: (
        rng.random((500, 3)) @ rng.random((3, 200)) + rng.normal(0, 1e-3, (500, 200))
    ),
    "tissues": lambda rng: (
        3 * rng.normal(size=(5, 300)).repeat(40, 0) + rng.normal(size=(200, 300))
    ),
    "heavy tails": lambda rng: rng.lognormal(0, 2, (300, 300)),
    "rare variants": lambda rng: 1.0 * rng.binomial(2, rng.uniform(0.001, 0.01, 500), (2000, 500)),
    "sparse counts": lambda rng: 1.0 * rng.poisson(rng.lognormal(-3, 1, (500, 1)), (500, 300)),
    "siblings": lambda _: siblings()[0],
    "drifted families": lambda _: families()[0],
    "inbred lines": inbred_lines,
    "lines with long haplotypes": lambda rng: inbred_lines(rng, crossover=0.01),
    "a few twins": with_twins,
    "a batch of gaps": lambda _: batches(gaps=True)[0],
    "failed samples": lambda rng: np.where(
        np.arange(200)[:, None] < 20, np.nan, rng.random((200, 99))
    ),
    **{f"{k} stretches": lambda rng, k=k: region(rng, k) for k in (1, 2, 3, 4, 7, 10, 16)},
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_data_has_no_copies(kind):
    assert copies_in(ORDINARY[kind](RNG(0))) is None


@pytest.mark.parametrize("seed", range(8))
def test_samples_with_hardly_any_rare_allele_are_no_copies(seed):
    rng = RNG(seed)
    assert copies_in(1.0 * rng.binomial(2, rng.uniform(0.0005, 0.02, 300), (5000, 300))) is None


@pytest.mark.parametrize("kind", ["normal", "spectra", "tissues", "heavy tails", "inbred lines"])
def test_samples_that_are_entered_twice_are_found_in_any_data(kind):
    X = ORDINARY[kind](RNG(0))
    y = RNG(1).standard_normal(len(X))
    copies = copies_in(np.vstack([X, X]), np.r_[y, y])
    assert copies.is_meaningless
    assert all(second == first + len(X) for first, second in copies.pairs)


@pytest.mark.parametrize(("n", "error"), [(60, 0.3), (300, 0.4), (5000, 0.3)])
def test_a_fifth_of_near_copies_is_warned_of_with_about_their_number(n, error):
    rng = RNG(0)
    X = rng.standard_normal((n, 400))
    X[: n // 5] = X[-(n // 5) :]
    copies = copies_in(X + error * rng.standard_normal(X.shape))
    assert copies.samples == pytest.approx(0.4 * n, rel=0.2)
    assert not (copies.share_y or copies.is_meaningless)


def test_one_duplicate_is_no_twin():
    X, y, _ = siblings()
    X[3], y[3] = X[8], y[8]
    assert copies_in(X, y).pairs == [[3, 8]]
    table = RNG(0).standard_normal((100, 50))
    table[7] = table[2]
    assert copies_in(table).pairs == [[2, 7]]


def test_a_model_of_relatives_holds_twins_but_not_duplicates():
    X, y, _ = siblings()
    X, own = np.vstack([X, X]), RNG(0).standard_normal(2 * len(y))
    assert copies_in(X, np.r_[y, y] + 2 * own) is not None
    assert copies_in(X, np.r_[y, y] + 2 * own, is_modelled=True) is None
    assert copies_in(X, np.r_[y, y], is_modelled=True).is_meaningless


def test_select_refuses_by_name_and_version_1_only_warns():
    X, y = regression()
    frame = pd.DataFrame(np.vstack([X, X])).add_prefix("s", axis=0)
    with pytest.raises(
        ValueError, match=f"{2 * len(X)} samples are copies.*blocks.*'s0' and 's{len(X)}'"
    ):
        trexflow.select(frame, np.r_[y, y])
    with pytest.warns(trexflow.TrexflowWarning, match="copies"):
        assert "copies" in trexflow.select(frame, np.r_[y, y], version=1, max_t=1).warnings[0]
    subjects = np.tile(np.arange(len(y)), 2)
    once, twice = trexflow.select(X, y), trexflow.select(frame, np.r_[y, y], blocks=subjects)
    assert (twice.n, twice.result_digest, twice.warnings) == (
        once.n,
        once.result_digest,
        once.warnings,
    )


def means(values):
    return np.nanmean(values.reshape(-1, 3, *values.shape[1:]), axis=1)


@pytest.mark.parametrize("own", [0, 0.5], ids=["one y", "a y for each row"])
def test_replicates_are_averaged_over_the_values_that_they_have(own):
    X, y, subject = replicates(own=own, error=0.7)
    X[::3, 1], age = np.nan, RNG(0).normal(size=len(y))
    found = trexflow.select(X, y, blocks=subject, covariates=age, **GREEDY)
    expected = trexflow.select(means(X), means(y), covariates=means(age), **GREEDY)
    assert (found.n, found.blocks, found.result_digest) == (60, None, expected.result_digest)
    assert [s.effect for s in found.signals] == pytest.approx([s.effect for s in expected.signals])
    assert {0, 1, 2} <= {signal.index for signal in found.signals}


def test_rows_whose_own_values_matter_stay_samples():
    X, y, subject = replicates(own=0.3, error=0.7, follows_rows=True)
    result = trexflow.select(X, y, blocks=[f"p{each}" for each in subject], **GREEDY)
    assert (result.n, result.blocks["count"], result.heritability) == (180, 60, None)
    assert {signal.index for signal in result.signals if signal.resolved} == {0, 1, 2}
    assert result.warnings == ()


def test_a_sample_without_a_label_stands_alone():
    X, y = regression(n=120)
    labels = pd.Series([None, np.nan, ""] * 10 + list(np.arange(90) // 9), dtype=object)
    assert trexflow.select(X, y, blocks=labels, max_t=1).blocks["samples"] == 90


def test_a_fault_in_a_replicate_is_placed_and_too_few_subjects_are_refused():
    X, y, subject = replicates()
    X[30:33, 5] = np.nan
    with pytest.raises(ValueError, match=r"X\[30, 5\] is missing"):
        trexflow.select(X, y, blocks=subject)
    with pytest.raises(ValueError, match="count as one sample, and 3 such"):
        trexflow.select(X[:9], y[:9], blocks=subject[:9])
