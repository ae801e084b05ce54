from dataclasses import replace

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import geointerp as gi
from support import DATA, scattered

GRID = gi.Grid((0, 0, 100, 100), 2.5)
MODEL = "nugget(0.3) + exponential(psill=5, range=20)"


@pytest.fixture(scope="module")
def stations():
    """Scattered, but for one on the centre of a cell."""
    random = scattered(25)
    return replace(random, x=np.r_[GRID.x[7], random.x[1:]], y=np.r_[GRID.y[9], random.y[1:]])


@pytest.mark.parametrize(
    "options",
    [
        {"variogram": MODEL, "trend": "linear"},
        {"variogram": "spherical(psill=5, range=60, azimuth=30, ratio=0.3)", "mean": 10},
        {"variogram": "nugget(0.01) + gaussian(psill=5, range=15)"},
        {"variogram": "power(psill=5, range=40, exponent=1.5)"},
        {"variogram": "exponential(psill=0.1, range=20)", "transform": "log"},
        {"variogram": "nugget(0.2) + wave(psill=2, range=20)", "neighbors": 10},
    ],
    ids=str,
)
def test_fields_honour_the_data_and_have_krigings_moments(stations, options):
    surface, size = gi.fit(stations, **options), 150 if "neighbors" in options else 600
    fields, kriged = surface.simulate(GRID, size), surface.to_arrays(GRID)
    assert_allclose(fields[:, 9, 7], stations.values[0], atol=1e-6)
    away = kriged["std"] > 0
    scores = (fields - kriged["prediction"])[:, away] / kriged["std"][away]
    assert np.abs(scores.mean(axis=0)).max() < 4.5 / np.sqrt(size)
    assert scores.std() == pytest.approx(1, abs=0.03)
    assert np.abs(scores.std(axis=0) - 1).max() < 4.5 / np.sqrt(size)


@pytest.mark.parametrize(
    "spec",
    [MODEL, "spherical(psill=5, range=40, azimuth=90, ratio=0.25)", "gaussian(psill=5, range=10)"],
)
def test_far_from_the_data_fields_have_the_variogram(spec):
    surface = gi.fit(gi.Stations([-900], [0], [0]), variogram=spec, mean=0)
    fields, variogram = surface.simulate(GRID, 300), surface.variogram_fit.variogram
    for lag in (1, 2, 5, 12):
        east, south = fields[:, :, lag:] - fields[:, :, :-lag], fields[:, lag:] - fields[:, :-lag]
        expected = [float(variogram(2.5 * lag, azimuth)) for azimuth in (90, 180)]
        assert [np.mean(east**2) / 2, np.mean(south**2) / 2] == pytest.approx(expected, rel=0.04)


def test_a_seed_fixes_the_fields_whatever_the_threads(stations):
    surface = gi.fit(stations, variogram=MODEL)
    first = surface.simulate(GRID, 3, seed=5, threads=1)
    assert_array_equal(first, surface.simulate(GRID, 3, seed=5, threads=2))
    assert np.abs(first - surface.simulate(GRID, 3, seed=6)).mean() > 0.5


def test_the_command_writes_a_band_for_each_realization(cli):
    area = "--mask", DATA / "south_korea.geojson", "--resolution", "10km"
    outcome = cli(
        "simulate",
        DATA / "korea_rain_intensity.csv",
        *area,
        "--realizations",
        5,
        "--min",
        40,
        "-o",
        "a.tif",
    )
    assert outcome.status == 0, outcome.err
    with rasterio.open("a.tif") as raster:
        fields = raster.read()
        assert raster.descriptions[4] == "realization 5"
    assert np.nanmin(fields) == 40 and 0.2 < np.isnan(fields).mean() < 0.8


def test_a_method_with_no_variogram_cannot_simulate(stations):
    with pytest.raises(gi.InputError, match="needs a variogram"):
        gi.fit(stations, method="idw").simulate(GRID)
