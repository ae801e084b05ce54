"""Natural neighbours and linear triangles, against shapely, SciPy and the laws of geometry."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import ConvexHull, SphericalVoronoi

import geointerp as gi
from geointerp.plugin import Samples, Settings, Targets, find
from geointerp.testing import check_plugin
from support import DATA, scattered, square

both = pytest.mark.parametrize("method", ["natural", "tin"])
RADIUS = 6.371e6


def lattice(side, step=1.0):
    return np.indices((side, side)).reshape(2, -1).T * step


def turned(points, angle=0.4):
    return points @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def ring(size):
    angles = np.arange(size) * 2 * np.pi / size
    return np.c_[np.cos(angles), np.sin(angles)]


def unit(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.c_[np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]


LAYOUTS = {
    "scattered": np.random.default_rng(0).uniform(0, 5, (40, 2)),
    "lattice": lattice(6),
    "turned lattice": turned(lattice(6)),
    "ring": 2.5 + 2.5 * ring(24),
    "triangle": np.array([[0.0, 0], [5, 0], [2, 5]]),
}
layouts = pytest.mark.parametrize("points", LAYOUTS.values(), ids=list(LAYOUTS))


def fitted(method, points, values):
    globe = (RADIUS, np.zeros(3)) if points.shape[1] == 3 else ()
    samples = Samples(points, np.asarray(values, float), np.ones((len(points), 1)), *globe)
    return find(gi.Interpolator, method).fit(samples, Settings())


def predicted(method, points, values, targets):
    targets = Targets(np.asarray(targets, float), np.ones((len(targets), 1)))
    return fitted(method, points, values).predict(targets).mean


def weights_of(method, points, targets):
    return np.array([predicted(method, points, one, targets) for one in np.eye(len(points))]).T


def among(points):
    """The stations, the middle of every pair of them, and random places in their hull."""
    pairs = ((points[:, None] + points) / 2).reshape(-1, points.shape[1])
    return np.vstack([pairs, np.random.default_rng(1).dirichlet([0.1] * len(points), 300) @ points])


def cell(site, others):
    """A Voronoi cell, as what is left of a large square once each bisector has cut it."""
    shape = shapely.box(-1e3, -1e3, 1e3, 1e3)
    for other in others:
        away = (site - other) / np.linalg.norm(site - other) * 1e4
        middle, along = (site + other) / 2, np.array([-away[1], away[0]])
        shape &= shapely.Polygon(middle + np.array([along, along + away, away - along, -along]))
    return shape


@layouts
def test_sibson_weights_are_the_shares_taken_from_voronoi_cells(points):
    offsets = np.array([[0, 0], [0.5, 0], [0.31, -0.77], [-0.6, 0.2], [0.5, 0.1]])
    targets = points.mean(axis=0) + offsets
    cells = [cell(site, np.delete(points, i, axis=0)) for i, site in enumerate(points)]
    taken = np.array([shapely.area(shapely.intersection(cells, cell(t, points))) for t in targets])
    wanted = taken / taken.sum(axis=1, keepdims=True)
    assert_allclose(weights_of("natural", points, targets), wanted, atol=1e-9)


def test_tin_is_scipys_linear_interpolation():
    rng = np.random.default_rng(2)
    points, values, targets = rng.random((500, 2)), rng.random(500), rng.random((20_000, 2)) * 1.1
    wanted = LinearNDInterpolator(points, values)(targets)
    assert_allclose(predicted("tin", points, values, targets), wanted, atol=1e-9)


@both
@layouts
def test_weights_are_never_negative_and_reproduce_a_plane(method, points):
    targets = among(points)
    weights = weights_of(method, points, targets)
    assert weights.min() >= 0
    assert_allclose(weights.sum(axis=1), 1, atol=1e-9)
    assert_allclose(weights @ points, targets, atol=1e-7)


@both
@layouts
@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (0.3048, 1e6), (1e-9, 0), (1e3, 1e10)])
def test_order_shift_and_unit_change_nothing(method, points, factor, offset):
    rng = np.random.default_rng(3)
    values, order, targets = rng.random(len(points)), rng.permutation(len(points)), among(points)
    found = predicted(
        method, points[order] * factor + offset, values[order], targets * factor + offset
    )
    assert_allclose(found, predicted(method, points, values, targets), atol=2e-4)


@both
def test_the_hull_has_values_to_within_rounding_and_none_beyond(method):
    targets = [[5, 0], [5, -1e-12], [5, 1e-7], [-1e-12, -1e-12], [5, -1e-6], [11, 0], [1e200, 0]]
    targets += [[np.nan, 5], [np.inf, 5]]
    found = predicted(method, lattice(2, 10), [1, 2, 3, 9], targets)
    assert_allclose(found, [2, 2, 2, 1, *[np.nan] * 5], atol=1e-6)


@both
@pytest.mark.parametrize("crs", [None, 4326])
@pytest.mark.parametrize(("size", "words"), [(1, "only one"), (2, "only two"), (9, "all 9 are on")])
def test_stations_that_enclose_no_area_are_refused(method, size, words, crs):
    along = np.arange(size) * 0.1
    with pytest.raises(gi.ModelError, match=f"three stations.*{words}"):
        gi.fit(gi.Stations(10 + along * 0.7 * (not crs), 50 + along, along, crs=crs), method=method)


@both
@pytest.mark.parametrize("globe", [False, True])
@layouts
def test_leaving_one_out_is_fitting_without_it(method, points, globe):
    points = RADIUS * unit(*points.T) if globe else points
    values, wanted = np.random.default_rng(4).random(len(points)), np.full(len(points), np.nan)
    for i, rest in enumerate(~np.eye(len(points), dtype=bool) if len(points) > 3 else ()):
        wanted[i] = predicted(method, points[rest], values[rest], points[[i]])[0]
    assert_allclose(fitted(method, points, values).leave_one_out().mean, wanted, atol=1e-9)


def test_stations_too_close_to_tell_apart_are_mentioned(notices):
    points = np.vstack([lattice(2), 0.4 + lattice(3, 1e-15)])
    assert predicted("natural", points, points[:, 0], [[0.7, 0.2]]) == pytest.approx(0.7)
    assert "too close to others" in notices.text


GLOBES = {
    "across 180": unit(*(LAYOUTS["scattered"] * 4 + [170, -10]).T),
    "graticule": unit(*(lattice(6, 10) + np.array([150, 20])).T),
    "ring around a pole": unit(np.arange(12) * 30, np.full(12, 80)),
    "on a pole": unit(np.arange(13) * 30, [-80] * 12 + [-90]),
    "a garden": unit(*(lattice(5, 1e-4) + np.array([8, 47])).T),
    "octahedron": np.vstack([np.eye(3), -np.eye(3)]),
    "nearly a hemisphere": unit([0, 120, 240, 10], [1, 1, 1, 60]),
}


@both
@pytest.mark.parametrize("points", GLOBES.values(), ids=list(GLOBES))
def test_on_the_globe_the_weighted_stations_lie_beneath_the_target(method, points):
    targets = among(points)
    targets = targets[np.linalg.norm(targets, axis=1) > 1e-3]
    targets /= np.linalg.norm(targets, axis=1, keepdims=True)
    weights = weights_of(method, RADIUS * points, RADIUS * targets)
    assert weights.min() >= 0
    assert_allclose(
        np.cross(weights @ points, targets), 0, atol=1e-8 * np.ptp(points, axis=0).max()
    )
    opposite = predicted(method, RADIUS * points, points[:, 0], -RADIUS * targets)
    assert (
        np.isnan(opposite).all() == np.isnan(opposite).any() == (points is not GLOBES["octahedron"])
    )


def test_a_worldwide_network_agrees_with_the_spheres_own_cells_and_faces():
    points = np.random.default_rng(5).normal(size=(405, 3))
    points, targets = np.split(points / np.linalg.norm(points, axis=1, keepdims=True), [400])
    natural, tin = (weights_of(m, RADIUS * points, RADIUS * targets) for m in ("natural", "tin"))
    before, faces = (
        SphericalVoronoi(points).calculate_areas(),
        np.sort(ConvexHull(points).simplices),
    )
    for target, own, linear in zip(targets, natural, tin, strict=True):
        after = SphericalVoronoi(np.vstack([points, target])).calculate_areas()
        assert_allclose(own, (before - after[:-1]) / after[-1], atol=3e-3)
        assert np.flatnonzero(linear).tolist() in faces.tolist()


@both
def test_a_map_of_the_world_has_no_gaps_and_no_seam(method):
    lon, lat = np.random.default_rng(6).uniform([-180, -90], [180, 90], (300, 2)).T
    surface = gi.fit(gi.Stations(lon, lat, unit(lon, lat)[:, 1], crs=4326), method=method)
    lon, lat = np.mgrid[-180:181:5, -90:91:5].reshape(2, -1)
    assert_allclose(surface.predict(lon, lat).prediction, unit(lon, lat)[:, 1], atol=0.1)


@both
@pytest.mark.parametrize("seed", range(1, 7))
def test_the_laws_hold_wherever_the_targets_fall(method, seed):
    assert any("hull" in line for line in check_plugin(find(gi.Interpolator, method), seed=seed))


def test_only_a_method_that_declares_a_hull_may_have_one_and_then_it_must():
    with pytest.raises(gi.PluginError, match="outside the hull"):
        check_plugin(replace(find(gi.Interpolator, "idw"), within_hull=True))
    with pytest.raises(gi.PluginError, match="not finite among"):
        for seed in range(12):
            check_plugin(replace(find(gi.Interpolator, "tin"), within_hull=False), seed=seed)


@both
def test_places_outside_the_hull_are_counted(method, notices):
    surface = gi.fit(square(), method=method)
    surface.to_arrays(gi.Grid((0, 0, 20, 10), 1))
    assert "No data at 100 of 200 cells not within the convex hull of the stations." in notices.text
    blocks = gi.fit(square(), method=method, block=2).predict([5, 9.5], [5, 5]).prediction
    assert_allclose(blocks, [2.5, np.nan])
    assert "1 of 2 targets not within the convex hull" in notices.text
    assert surface.zonal(shapely.box(1, 1, 9, 9)).prediction[0] == pytest.approx(2.5)
    assert np.isnan(surface.zonal(shapely.box(5, 1, 15, 9)).prediction[0])
    assert "outside the convex hull of the stations over more than 5%" in notices.text
    assert "in reach" not in notices.text


@both
def test_validation_says_that_the_hulls_stations_have_no_prediction(method, notices):
    stations = scattered(60)
    outer = ConvexHull(np.c_[stations.x, stations.y]).vertices
    table = gi.cross_validate(stations, method=method).residuals
    assert np.flatnonzero(table.prediction.isna()).tolist() == sorted(outer)
    assert (
        f"{len(outer)} of 60 readings, which it cannot predict outside the convex" in notices.text
    )
    with pytest.raises(gi.ModelError, match="each is outside the convex hull"):
        gi.cross_validate(square(), method=method)


@both
def test_a_step_whose_stations_enclose_no_area_is_left_empty(method, notices):
    gap = np.nan
    values = [[0, 5, 10, 0], [0, 5, 10, gap], [0, gap, gap, 0], [0, gap, 20, 0]]
    times = [f"2020-01-0{day}" for day in range(1, 5)]
    surface = gi.fit(gi.Archive([0, 5, 10, 0], [0, 0, 0, 10], values, times=times), method=method)
    assert_allclose(surface.predict(2, 2).prediction, [2, gap, gap, 4])
    assert surface.mapped_times == [times[0], times[3]] and times[1] in notices.text
    assert np.isnan(surface.step(1).predict(2, 2).prediction[0])
    with pytest.raises(gi.ModelError, match="No step has three stations"):
        gi.fit(gi.Archive([0, 1], [0, 0], [[1, 2], [3, 4]], times=times[:2]), method=method)


@both
def test_a_transform_and_a_neighbourhood_apply(method, notices):
    stations = scattered(80)
    growing = replace(stations, values=np.exp(stations.x / 50))
    found = gi.fit(growing, method=method, transform="log", neighbors=12).predict(50, 50)
    assert found.prediction[0] == pytest.approx(np.e)
    assert np.isnan(gi.fit(stations, method=method, radius=1).predict(50, 50).prediction[0])
    assert "convex hull of the stations in reach" in notices.text


def test_the_report_compares_the_methods_on_the_same_readings(cli, tmp_path):
    job = DATA / "korea_rain_intensity.csv", "--method", "natural", "--resolution", 0.1
    cli("report", *job, "-o", tmp_path / "a.html")
    assert "scored on the readings that natural predicts" in (tmp_path / "a.html").read_text()
