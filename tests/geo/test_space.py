"""Distances and directions, against pyproj's geodesics."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod, Transformer

import geointerp as gi
from geointerp.keywords import Options
from geointerp.problem.prepare import prepare

GEOD = Geod(ellps="WGS84")


def places(lon, lat, spread, size=60):
    rng = np.random.default_rng(0)
    lons, lats, _ = GEOD.fwd(
        [lon] * size, [lat] * size, rng.uniform(0, 360, size), rng.uniform(0, spread, size)
    )
    return np.array(lons), np.array(lats)


@pytest.mark.parametrize(
    ("crs", "lon", "lat", "spread", "tolerance"),
    [
        (4326, 127, 36, 1000e3, 1e-3),
        (4326, 180, -17, 500e3, 1e-3),
        (4326, 0, -90, 2000e3, 1e-3),
        (4326, 20, 0, 20_000e3, 5e-3),
        (4807, 2, 47, 300e3, 1e-3),  # grads, from Paris
        (3857, 10, 60, 300e3, 1e-3),
        (2263, -74, 40.7, 30e3, 1e-3),  # feet
        (2180, 19, 52, 200e3, 1e-3),  # northing first
        (2053, 29, -26, 50e3, 1e-3),  # west and south
    ],
)
def test_distances_agree_with_geodesics(crs, lon, lat, spread, tolerance):
    lons, lats = places(lon, lat, spread)
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lons, lats)
    problem = prepare(gi.Stations(x, y, lats, crs=crs), Options())
    points = problem.samples.points[problem.sample_of]
    i, j = np.triu_indices(len(x), 1)
    ours = problem.samples.arc(np.linalg.norm(points[i] - points[j], axis=1), points[i], points[j])
    assert_allclose(ours, GEOD.inv(lons[i], lats[i], lons[j], lats[j])[2], rtol=tolerance)


@pytest.mark.parametrize(
    ("crs", "lon", "lat"), [(4326, 180, 50), (3857, 10, 60), (2053, 29, -26), (5513, 17, 49)]
)
def test_an_azimuth_means_the_same_in_any_crs(crs, lon, lat):
    lons, lats, _ = GEOD.fwd([lon] * 3, [lat] * 3, [30, 60, 0], [10e3, 10e3, 0])
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lons, lats)
    model = "exponential(psill=1, range=10km, azimuth=30, ratio=0.25)"
    surface = gi.fit(gi.Stations(x[:2], y[:2], [10, 0], crs=crs), variogram=model)
    # Krovak's grid north is several degrees from true north.
    assert surface.predict(x[2], y[2]).prediction[0] == pytest.approx(
        6.472, abs=0.4 if crs == 5513 else 0.01
    )


def test_one_place_under_two_names_is_one_station(notices):
    gi.fit(
        gi.Stations([180, -180, 10, 70, 0], [5, 5, -90, -90, 0], [1, 2, 3, 4, 5], crs=4326),
        method="idw",
    )
    assert "Merged 4 stations" in notices.text


def test_a_radius_is_along_the_ground():
    distance = GEOD.inv(0, 0, 60, 40)[2]
    stations = gi.Stations([60], [40], [1], crs=4326)
    inside, outside = (
        gi.fit(stations, method="nearest", radius=share * distance).predict(0, 0).prediction[0]
        for share in (1.005, 0.995)
    )
    assert inside == 1 and np.isnan(outside)


def test_a_linear_trend_crosses_the_antimeridian():
    lons, lats = places(180, 0, 50e3)
    stations = gi.Stations(lons, lats, lons % 360, crs=4326)
    surface = gi.fit(stations, variogram="exponential(psill=1, range=5km)", trend="linear")
    assert_allclose(surface.predict([179, -179], [0, 0]).prediction, [179, 181], atol=1e-3)
