import logging
import os
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from geointerp.cli.app import run

# Workers fill the cores already, and BLAS's idle threads spin. Nothing has loaded NumPy yet.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    """A bare ``pytest`` skips the long tests. ``TESTS=all`` or a path runs them."""
    if os.environ.get("TESTS") == "all" or config.args_source is config.ArgsSource.ARGS:
        return
    for item in items:
        if item.get_closest_marker("long"):
            item.add_marker(pytest.mark.skip(reason="long; set TESTS=all"))


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def table(self, **options):
        """Standard output, read as CSV."""
        import io

        import pandas as pd

        assert self.status == 0, self.err
        return pd.read_csv(io.StringIO(self.out), **options)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return invoke


@pytest.fixture
def notices(caplog):
    """Its ``text`` holds all that the library said."""
    caplog.set_level(logging.INFO, logger="geointerp")
    return caplog
