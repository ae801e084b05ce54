import numpy as np
import pytest
from pyproj import CRS, Geod

import geointerp as gi
from geointerp.geo.grid import covering


def test_the_far_edges_grow_to_a_whole_cell():
    grid = gi.Grid((0, 0, 105, 10), 10)
    assert (grid.shape, grid.resolution, grid.bounds) == ((1, 11), (10, 10), (0, 0, 110, 10))
    assert gi.Grid((0, 0, 0.3, 0.1), 0.1).shape == (1, 3)


@pytest.mark.parametrize(
    ("bounds", "resolution", "crs", "option"),
    [
        ((0, 0, 1, 1), 0, None, "--resolution"),
        ((0, 0, 0, 1), 1, None, "--bounds"),
        ((0, 0, np.nan, 1), 1, None, "--bounds"),
        ((0, 0, 1e6, 1e6), 1, None, "--resolution"),
        ((0, 0, 1e5, 1e5), 1000, 4326, "--bounds"),
        ((0, 0, 1, 1), 1, "EPSG:0", "--to-crs"),
    ],
)
def test_an_absurd_grid_is_refused_with_the_option(bounds, resolution, crs, option):
    with pytest.raises(gi.InputError, match=option):
        gi.Grid(bounds, resolution, crs)


def test_a_kilometre_is_a_kilometre_in_any_crs():
    assert gi.Grid((0, 0, 1e4, 1e4), "1km", 2263).resolution[0] == pytest.approx(3280.8333)
    width, height = gi.Grid((10, 59, 12, 61), "1km", 4326).resolution
    assert width == height
    assert Geod(ellps="WGS84").inv(11, 60, 11, 60 + height)[2] == pytest.approx(1000, abs=0.01)


def test_bounds_may_run_east_across_the_antimeridian():
    assert gi.Grid((170, 0, -170, 10), 1, 4326).bounds == (170, 0, 190, 10)


def test_the_default_grid_is_round_and_holds_every_station():
    x, y = np.array([1234.0, 480_000]), np.array([0.0, 300_000])
    grid = covering(x, y, None, None)
    west, south, east, north = grid.bounds
    assert grid.resolution == (1000, 1000)
    assert west <= x.min() and x.max() < east and south < y.min() and y.max() <= north


def test_stations_around_a_pole_enclose_it():
    grid = covering(np.arange(-170.0, 180, 60), np.full(6, -70.0), CRS(4326), 1)
    assert grid.bounds == (-180, -90, 180, -70)


def test_no_row_of_a_default_grid_passes_the_pole():
    grid = covering(np.arange(-170.0, 180, 60), np.full(6, -70.1), CRS(4326), 0.8)
    assert grid.bounds == pytest.approx((-180, -90, 180, -70))
