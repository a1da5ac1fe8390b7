"""Products of packed genotypes, however their gaps are dealt with, and across scans."""

import numpy as np
import pytest

import trexflow
from trexflow.compute.encodings import GENOTYPES, partners
from trexflow.compute.encodings.compiled_genotypes import CompiledGenotypes
from trexflow.method.variables.products import ProductMemory


@pytest.mark.parametrize("count", [5, 70])
@pytest.mark.parametrize(
    ("ours", "theirs"), [(0, 0.01), (0.01, 0), (0.01, 0.01), (0.2, 0.01), (0.01, 0.2)]
)
def test_centred_products_equal_those_of_the_filled_columns(count, ours, theirs):
    rng, n = np.random.default_rng(count), 2101
    analysed, records, centred = rng.random(n) < 0.8, [], []
    for rows, missing in ((150, ours), (count, theirs)):
        values = rng.binomial(2, rng.random((rows, 1)), (rows, n)).astype(float)
        values[rng.random(values.shape) < missing] = np.nan
        records.append(GENOTYPES.encode(values))
        values = values[:, analysed]
        centred.append(np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True)))
    multiply = partners.Partners(records[1], CompiledGenotypes().sample_mask(analysed))
    np.testing.assert_allclose(
        multiply.centred_products(records[0]), centred[0] @ centred[1].T, atol=1e-9
    )


@pytest.mark.long
def test_remembered_products_save_work_and_change_no_result(monkeypatch):
    rng, n, p = np.random.default_rng(0), 4200, 12_000
    X = rng.integers(0, 3, (p, n), np.int8).T
    y = X[:, ::300].sum(axis=1) + rng.normal(0, 6, n)
    options = {"solver": "greedy", "dummies": "lazy", "covariates": rng.normal(size=(n, 2))}
    multiplied, multiply = [], partners.Partners.centred_products

    def counted(self, records):
        multiplied[-1] += (products := multiply(self, records)).size
        return products

    def select():
        multiplied.append(0)
        return trexflow.select(X, y, threads=1, **options)

    monkeypatch.setattr(partners.Partners, "centred_products", counted)
    remembering = select()
    monkeypatch.setattr(ProductMemory, "complete", lambda _: [])
    forgetting = select()
    assert len(remembering.signals) >= 40
    assert remembering.signals == forgetting.signals
    assert remembering.result_digest == forgetting.result_digest
    assert multiplied[0] <= multiplied[1] - 40 * p
