"""Other machines, notebooks, clusters and damaged caches."""

import os
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from cohort import bed
from commands import as_json, config, finish, refusal, run, spawn, sql, table_data, trexflow

from trexflow.audit.verify import files as seal
from trexflow.method.variables.panels import Panel

ALWAYS_COMPILE = "from trexflow.compute import tuning; tuning.worth_compiling = lambda *_: True"


def in_a_process(*arguments, status=0, prelude="", **variables):
    return finish(spawn(*arguments, prelude=prelude, env=os.environ | variables), status)


@pytest.mark.parametrize("solver", ["greedy", "lar"])
@pytest.mark.parametrize("decimals", [4, 12])
@pytest.mark.long
def test_a_run_with_little_noise_verifies_where_sums_go_in_another_order(
    solver, decimals, monkeypatch
):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(100, 200)).round(3)
    X[:, 1::2] = (X[:, ::2] + 0.02 * X[:, 1::2]).round(3)
    np.save("x.npy", X)
    np.save("y.npy", (X[:, :100:20] @ rng.uniform(1, 2, 5)).round(decimals))
    data, selector = (
        {"x": "x.npy", "y": "y.npy"},
        {"solver": solver, "experiments": 20, "max_t": None},
    )
    results = [run(data, **selector)]

    def in_another_order(self, vectors, rows=None):
        columns = self[np.arange(len(self.ids)) if rows is None else rows]
        return np.cumsum((vectors[:, None] * columns)[..., order], axis=-1)[..., -1]

    monkeypatch.setattr(Panel, "times", in_another_order)
    for _ in range(4):
        order = rng.permutation(100)
        assert as_json("verify", "last")["verified"]
        results.append(run(data, "--store", "other", **selector))
    errors = [result["signals"][0]["se"] for result in results]
    assert decimals > 4 or np.ptp(errors) > 1e-7 * errors[0]  # or the orders would show nothing

    monkeypatch.setattr(
        seal, "check_seal", lambda audit: []
    )  # as if the editor had sealed it again
    column = "se" if decimals == 4 else "effect"
    sql(f"UPDATE signals SET {column} = 1.01 * {column} WHERE number = 1")
    assert column in as_json("verify", "last", status=1)["problems"][0]


@pytest.mark.long
def test_a_notebooks_backend_does_not_matter():
    run(bed())
    in_a_process("export", "last", "--figure", "qq", "-o", "qq.png", MPLBACKEND="no-such-backend")
    assert Path("qq.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.long
def test_names_that_the_font_lacks_get_another_or_a_warning():
    def said(name, path):
        run(table_data([name, "b", "c", "d"]))
        return trexflow("export", "last", "--figure", "manhattan", "-o", path).stderr

    assert "Warning" not in said("\u2460\u24b6", "a.png")  # which matplotlib's STIX fonts have
    assert "Save it as .svg" in said("gene\U00030000", "b.png")
    assert "Warning" not in said("gene\U00030000", "c.svg")


@pytest.mark.long
def test_without_numbas_compiler_numpy_gives_the_same():
    expected = run(bed(), solver="greedy")["result_digest"]
    out, _ = in_a_process(
        "run", "config.yaml", "--json", prelude=ALWAYS_COMPILE, NUMBA_DISABLE_JIT="1"
    )
    assert expected in out


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_of_numbas_is_made_again(ending, monkeypatch):
    import numba

    from trexflow.compute.jit import compiled

    def double(x):
        return 2 * x

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(Path("cache").absolute()))
    assert compiled(double)(2) == 4
    (path,) = Path("cache").glob(f"*/*.{ending}")
    path.write_bytes(b"")
    assert compiled(double)(3) == 6
    assert (again := compiled(double))(4) == 8
    assert again.stats.cache_hits


@pytest.mark.skipif(sys.platform != "linux", reason="other systems ignore the limit")
@pytest.mark.parametrize("megabytes", [200, 600])
def test_too_low_a_memory_limit_is_named(megabytes):
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_AS, ({megabytes} << 20,) * 2)"
    _, said = in_a_process("run", config(data=bed()), status=1, prelude=limit)
    assert "memory limit is too small" in said


def test_an_archive_that_inflates_too_far_is_refused_unread():
    with zipfile.ZipFile("big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("run.json", b"[" + b"[]," * 2_000_000 + b"[]]")
    assert "beyond the limit of 200 times its size" in refusal("unpack", "big.zip")


@pytest.mark.long
def test_a_read_only_install_without_a_home_keeps_its_kernels_in_the_store():
    """numba finds no room in a folder if it can't make a file there."""
    read_only = f"""
{ALWAYS_COMPILE}
from numba.core import caching
ensure = caching._CacheLocator.ensure_cache_path
def only_in_the_store(locator):
    if ".trexflow" not in locator.get_cache_path():
        raise PermissionError
    ensure(locator)
caching._CacheLocator.ensure_cache_path = only_in_the_store
"""
    path, environment = config(data=bed()), os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    first, second = (
        finish(spawn("run", path, prelude=read_only, env=environment))[0] for _ in "12"
    )
    assert "data saved to" in first
    assert "data saved to" not in second
    assert "trexflow-kernels" in second
