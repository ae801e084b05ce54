"""Small jobs load no compiler, and their NumPy gives what the kernels give."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geointerp as gi
from geointerp.plugin import kernel
from geointerp.support import compiled
from geointerp_plugins import farfield
from geointerp_plugins.kriging import covariance
from support import scattered

DATA = Path(__file__).parents[2] / "data"
MODEL = "nugget(0.3) + spherical(psill=3, range=40, ratio=0.5) + exponential(psill=2, range=9)"

SMALL_JOBS = """
import sys
from geointerp.cli.app import run

data, swiss = sys.argv[1], f"{sys.argv[1]}/swiss_rain.csv --value rainfall"
named = f"{swiss} --variogram exponential"
cells = "--resolution 8km -o map.tif --overwrite"
for job in [
    f"grid {data}/korea_rain_intensity.csv --mask {data}/south_korea.geojson -o rain.tif",
    f"grid {data}/korea_storm.csv {cells}",
    f"grid {named} --neighbors 12 {cells}",
    f"grid {swiss} --method idw {cells}",
    f"grid {named} --block 8km {cells}",
    f"grid {swiss} --covariate elevation={data}/swiss_elevation.tif {cells}",
    f"variogram {swiss} --estimator dowd",
    f"validate {named} --radius 60km",
]:
    assert run(job.split()) == 0, job
    assert "numba" not in sys.modules, job
"""


def test_a_few_hundred_stations_need_no_compiler(tmp_path):
    (tmp_path / "data").symlink_to(DATA)
    program = [sys.executable, "-c", SMALL_JOBS, "data"]
    done = subprocess.run(program, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.fixture
def both_ways(monkeypatch):
    def results(work):
        in_numpy = work()
        monkeypatch.setattr(compiled, "_FEW_STATIONS", 0)
        for module in (farfield, covariance):
            monkeypatch.setattr(module, "WORTH_COMPILING", 0)
        return in_numpy, work()

    return results


@pytest.mark.parametrize(
    "options",
    [
        {"variogram": MODEL},
        {"variogram": MODEL, "trend": "linear"},
        {"variogram": "nugget(1)", "mean": 10},
        {"variogram": MODEL, "neighbors": 9, "trend": "linear"},
        {"variogram": MODEL, "radius": 8},
        {"variogram": "power(psill=5, range=30, exponent=1.6)", "neighbors": 9},
        {"variogram": MODEL, "block": 4, "resolution": 5},
        {"variogram": MODEL, "block": 4, "resolution": 5, "neighbors": 9},
        {"method": "idw"},
        {"method": "idw", "power": 2.5, "neighbors": 5},
    ],
    ids=str,
)
def test_a_raster_is_the_same_in_numpy_and_compiled(both_ways, options):
    options = dict(options)
    grid = gi.Grid((-5, 0, 105, 95), options.pop("resolution", 0.9))
    in_numpy, by_kernels = both_ways(lambda: gi.fit(scattered(150), **options).to_arrays(grid))
    for name, band in in_numpy.items():
        assert_allclose(band, by_kernels[name], atol=1e-7)


@pytest.mark.parametrize("crs", [None, 4326])
@pytest.mark.parametrize(
    "options", [{}, {"estimator": "dowd"}, {"estimator": "cressie", "azimuths": "0,60,120"}]
)
def test_the_empirical_variogram_is_the_same_in_numpy_and_compiled(both_ways, crs, options):
    stations = scattered(120, side=60, crs=crs)
    assert_allclose(*both_ways(lambda: gi.empirical_variogram(stations, **options)), rtol=1e-9)


@pytest.mark.parametrize("size", [60, 150])
def test_steps_with_errors_of_their_own_equal_each_step_alone(both_ways, size):
    stations, rng, grid = scattered(size), np.random.default_rng(0), gi.Grid((0, 0, 100, 100), 1.5)
    values = np.maximum(stations.values - 10 + rng.normal(0, 1, (7, 1)), 0) ** 2
    values[rng.random(values.shape) < 0.15], values[3] = np.nan, 0
    days = gi.Archive(
        stations.x, stations.y, values, times=np.datetime64("2020-01-01") + np.arange(7)
    )
    fit = gi.fit_variogram(days, kind="amount")
    for series in both_ways(lambda: gi.fit(days, variogram=fit).to_arrays(grid)):
        for step, own in enumerate(values):
            some = gi.Stations(stations.x, stations.y, np.nan_to_num(own)).take(~np.isnan(own))
            for name, band in gi.fit(some, variogram=fit).to_arrays(grid).items():
                assert_allclose(series[name][step], band, atol=1e-3)


@kernel
def _doubled(x):
    return 2 * x


def test_a_kernel_calls_another_is_passed_to_one_and_is_pickled():
    assert kernel(lambda x: _doubled(x) + 1)(2.0) == 5
    assert kernel(lambda f, x: f(x))(_doubled, 2.0) == 4
    assert pickle.loads(pickle.dumps(_doubled))(4.0) == 8
    assert _doubled.py_func(3) == 6
