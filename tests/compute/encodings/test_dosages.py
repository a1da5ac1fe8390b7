"""Dosages come back bit for bit, in little room, and their kernels agree with plain arithmetic."""

import os
import subprocess
import sys

import llvmlite.binding
import numpy as np
import pytest

from trexflow.compute.encodings import DOSAGES
from trexflow.compute.encodings.base import rounding_error
from trexflow.compute.encodings.compiled_dosages import CompiledDosages
from trexflow.compute.encodings.dosage_records import read_record, write_record
from trexflow.compute.encodings.ragged import joined

GRIDS = {
    "pgen": lambda values: np.rint(values * 16384) / 16384,
    "vcf": lambda values: values.round(3),
    "bgen": lambda values: 2 - (np.rint(values * 255) / 255).astype(np.float32),
    "none": lambda values: values,
}
STRANGE = [-0.001, -0.0, 2.5, 9, 1e-30, 1e30, np.inf, 2 - 2.0**-23, 2 - 2.0**-22, 65535 / 16384]


def dosages(n, grid, frequency, unsure, missing=0.0, seed=0):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(n) < unsure, rng.uniform(0, 2, n), rng.binomial(2, frequency, n))
    return np.where(rng.random(n) < missing, np.nan, GRIDS[grid](values)).astype(np.float32)


def every_kind(n):
    rows = [
        dosages(n, grid, frequency, unsure, missing, seed)
        for seed, grid in enumerate(GRIDS)
        for frequency in (0.002, 0.3, 0.998)
        for unsure in (0, 0.01, 0.15, 0.85, 1)
        for missing in (0, 0.02)
    ]
    return np.array([*rows, np.full(n, np.nan), np.full(n, 0.123), np.zeros(n)], np.float32)


@pytest.mark.parametrize("n", [1, 5, 16, 1023, 2050])
def test_every_value_comes_back(n):
    strange = [np.append(value, dosages(n - 1, "pgen", 0.3, 0.1)) for value in STRANGE]
    for values in [*every_kind(n), *np.array(strange, np.float32)]:
        np.testing.assert_array_equal(read_record(write_record(values), n), values)


@pytest.mark.parametrize(
    ("grid", "frequency", "unsure", "most"),
    [
        ("pgen", 0.3, 0.15, 0.56),
        ("vcf", 0.3, 0.15, 0.56),
        ("bgen", 0.3, 0.15, 0.71),
        ("vcf", 0.3, 1, 2.01),
        ("vcf", 0.001, 0.005, 0.04),
        ("vcf", 0.999, 0.005, 0.04),
    ],
)
def test_bytes_for_each_dosage(grid, frequency, unsure, most):
    assert len(write_record(dosages(50_000, grid, frequency, unsure))) <= most * 50_000


def test_the_bytes_of_a_record_never_change():
    values = np.array([0, 1, 2, 0.5, np.nan], np.float32)
    assert write_record(values).tolist() == [0, 0, 0b11100100, 0b11, 0, 255, 32, 255]
    values = np.array([2] * 39 + [0.001], np.float32)
    assert write_record(values).tolist() == [3, 1, 39, 0, 10, 0]


def test_records_can_be_picked_and_joined():
    values = every_kind(40)
    records, rows = DOSAGES.encode(values), np.array([7, 8, 9, 3, 3, 50])
    together = joined([records[rows], records[:0], records[100:]])
    np.testing.assert_array_equal(DOSAGES.decode(together, 40), [*values[rows], *values[100:]])


@pytest.mark.long
@pytest.mark.parametrize("n", [1, 5, 16, 1023, 2050, 66_000])
def test_the_compiled_loops_write_and_read_the_same_bytes(n):
    strange = [np.append(value, dosages(n - 1, "pgen", 0.3, 0.1)) for value in STRANGE]
    values, compiled = np.array([*every_kind(n), *strange], np.float32), CompiledDosages(np.float32)
    records = compiled.encode(values)
    assert records.data.tobytes() == b"".join(write_record(row).tobytes() for row in values)
    np.testing.assert_array_equal(compiled.decode(records, n), values)


@pytest.mark.long
@pytest.mark.parametrize("n", [5, 1024, 2050])
@pytest.mark.parametrize("vectors", [1, 5])
def test_the_compiled_kernels_agree_with_plain_arithmetic(n, vectors):
    rng, values = np.random.default_rng(n), every_kind(n).astype(np.float64)
    records, fills = DOSAGES.encode(values), rng.uniform(0, 2, len(values))
    filled, factors = np.where(np.isnan(values), fills[:, None], values), rng.random((vectors, n))
    lengths = np.outer(np.linalg.norm(filled, axis=1), np.linalg.norm(factors, axis=1))
    for dtype, bound in ((np.float32, rounding_error(records, n)), (np.float64, 1e-14)):
        kernels = CompiledDosages(dtype)
        products = kernels.products(records, fills, kernels.factors(factors, records))
        assert (np.abs(products - filled @ factors.T) <= bound * lengths).all()
    analysed = np.arange(n) % 3 > 0
    gaps, means, squares = kernels.moments(records, kernels.sample_mask(analysed))
    known = np.ma.masked_invalid(values[:, analysed])
    np.testing.assert_array_equal(gaps, np.isnan(values[:, analysed]).sum(axis=1))
    np.testing.assert_allclose(means, known.mean(axis=1).filled(0), 1e-13, 1e-15)
    np.testing.assert_allclose(
        squares, (known.var(axis=1) * known.count(1)).filled(0), 1e-11, 1e-20
    )
    assert squares[-2] == 0  # a constant


@pytest.mark.long
@pytest.mark.parametrize("features", ["", "+avx,+avx2"])
def test_processors_with_fewer_instructions_read_the_same(features):
    if features and "+avx2" not in llvmlite.binding.get_host_cpu_features().flatten():
        pytest.skip("needs AVX2")
    records = DOSAGES.encode(values := every_kind(1100))
    np.savez("records.npz", records.data, records.starts, records.stops)
    program = (
        "import numpy as np; from trexflow.compute.encodings.dosage_reading import read_records;"
        f"read_records(*np.load('records.npz').values(), out := np.empty({values.shape}, 'f'));"
        "np.save('values.npy', out)"
    )
    target = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features, "NUMBA_CACHE_DIR": "."}
    subprocess.run([sys.executable, "-c", program], env=os.environ | target, check=True)
    np.testing.assert_array_equal(np.load("values.npy"), values)
