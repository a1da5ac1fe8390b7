"""Every test gets an empty working folder, and so a store of its own.

With TREXFLOW_TEST_POSTGRES set to a server's URL, each also gets a new database as its ledger.
"""

import gc
import os
import secrets
import shutil
import subprocess
import sys
from contextlib import suppress

import pytest
import sqlalchemy as sa

POSTGRES = os.environ.get("TREXFLOW_TEST_POSTGRES")
# The tests run side by side, and idle BLAS threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Or each of the many child processes, and each new ledger's migration, would compile its source.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False


def pytest_xdist_auto_num_workers():
    """More than the cores, as a test often waits for the disk."""
    return (os.cpu_count() or 1) + 1


def pytest_configure(config):
    config.addinivalue_line("markers", "sqlite: needs the embedded ledger")
    config.addinivalue_line("markers", "long: run by .ci/run, and by pytest -m long")
    config.addinivalue_line("markers", "postgres: needs TREXFLOW_TEST_POSTGRES")


def pytest_collection_modifyitems(items):
    gc.freeze()  # or the collector would look through every library again and again
    # The longest tests go first, or one worker would end up running them alone.
    items.sort(key=lambda item: "every_durable_write" not in item.name)


@pytest.fixture(autouse=True)
def workspace(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("TREXFLOW_STORE", "TREXFLOW_LEDGER"):
        monkeypatch.delenv(name, raising=False)
    if not POSTGRES and request.node.get_closest_marker("postgres"):
        pytest.skip("set TREXFLOW_TEST_POSTGRES to test against PostgreSQL")
    if not POSTGRES or request.node.get_closest_marker("sqlite"):
        yield tmp_path
        return
    url, name = sa.make_url(POSTGRES), f"test_{secrets.token_hex(6)}"
    server = sa.create_engine(
        url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT"
    )
    with server.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        monkeypatch.setenv("TREXFLOW_LEDGER", url.set(database=name).render_as_string(False))
        yield tmp_path
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    server.dispose()


@pytest.fixture
def small_disk(workspace):
    """The store is on a disk of its own. Gives a function that fills it to the last byte."""
    (store := workspace / ".trexflow").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=12m", "tmpfs", store]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs the right to mount a tmpfs")

    def fill():
        with open(store / "ballast", "ab", buffering=0) as ballast, suppress(OSError):
            while ballast.write(bytes(4096)):
                pass

    yield fill
    subprocess.run(["umount", "--lazy", store], check=True)
