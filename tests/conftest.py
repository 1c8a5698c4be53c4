import gc
from pathlib import Path
from typing import NamedTuple

import dask
import pytest
from hypothesis import HealthCheck, settings

from atmogrid.cli.main import main
from atmogrid.parallel.allocator import collect_seldom

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Searching the libraries and the collected tests for cycles, again and again, would slow every test."""
    collect_seldom(50_000)
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of reference material beside the checkout. Tests that need it skip without it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the real files in ../shared")
    return folder


@pytest.fixture(scope="session")
def data(shared):
    return shared / "data"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Run an atmogrid command in this process."""

    def run(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def no_compute():
    """A context in which any dask computation fails the test."""

    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    return lambda: dask.config.set(scheduler=refuse)
