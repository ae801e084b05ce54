"""Masks and zonal means, against centroids, spherical areas and GDAL's rasteriser."""

import geopandas
import numpy as np
import pytest
import rasterio.features
import shapely
from pyproj import Transformer

import geointerp as gi
from benchmarks.polygons import PLANE, plane, random_polygon
from support import EXP, square

WORLD = {"bounds": (-180, -90, 180, 90), "resolution": 1}


def degrees(*shapes):
    return geopandas.GeoSeries(list(shapes), crs=4326)


def kept(stations, mask, **options):
    cells = gi.fit(stations, method="nearest").to_arrays(mask=mask, **options)["prediction"]
    return np.isfinite(cells)


def at(lon, lat):
    return gi.Stations(lon, lat, np.ones(len(lon)), crs=4326)


@pytest.mark.parametrize("seed", range(12))
def test_the_mean_of_a_plane_is_its_value_at_the_centroid(seed):
    polygon = random_polygon(np.random.default_rng(seed))
    mean = gi.fit(PLANE, variogram="nugget(1)", trend="linear").zonal(polygon).prediction[0]
    assert mean == pytest.approx(plane(*polygon.centroid.coords[0]), abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_mask_keeps_the_cells_that_gdal_burns(seed):
    polygon = random_polygon(np.random.default_rng(seed))
    transform = rasterio.Affine(500, 0, 0, 0, -500, 1e5)
    burnt = rasterio.features.rasterize([polygon], (200, 200), transform=transform)
    assert (kept(PLANE, polygon, bounds=(0, 0, 1e5, 1e5), resolution=500) == burnt).all()


@pytest.mark.parametrize("kind", [shapely.MultiPolygon, shapely.GeometryCollection])
def test_overlapping_parts_count_once(kind):
    parts = kind([shapely.box(0, 0, 7e4, 7e4), shapely.box(3e4, 3e4, 1e5, 9e4)])
    assert kept(PLANE, parts, bounds=(0, 0, 1e5, 1e5), resolution=1e4).sum() == 49 + 42 - 16
    mean = gi.fit(PLANE, variogram="nugget(1)", trend="linear").zonal(parts).prediction[0]
    centre = (49 * np.array([35, 35]) + 42 * np.array([65, 60]) - 16 * 50) / 75 * 1000
    assert mean == pytest.approx(plane(*centre))


RING = [(179, -18), (-177, -18), (-177, -15), (179, -15)]
CAP = [(lon + 0.25, 80 + 2 * (lon % 60 == 0)) for lon in range(-180, 180, 30)]


@pytest.mark.parametrize(
    ("polygon", "lon", "cells"),
    [
        (shapely.Polygon(RING), [177, -179], 12),
        (shapely.Polygon(RING), [-170, -90, 0, 90, 170], 12),
        (shapely.Polygon(RING, [shapely.box(-179, -17, 180, -16).exterior]), [179], 11),
        (shapely.box(179, -18, 183, -15), [179], 12),
        (shapely.box(5, 0, 355, 2), [0], 20),
        (shapely.box(-80, 0, 120, 2), [150, -160], 320),
        (shapely.box(-80, 0, 120, 2), [0, 40], 400),
        (shapely.box(-180, -90, 180, 90), [179], 360 * 180),
        (shapely.box(-180, 10, 180, 12), [179], 720),
        (shapely.Polygon([(0, 80), (120, 80), (-120, 80)]), [0], 3600),
        (shapely.Polygon([(lon, -80) for lon in range(-180, 181, 20)]), [0], 3600),
        (shapely.Polygon(CAP), [0], 3240),
        (shapely.Polygon([(170, 80), (-170, 80), (-170, 90), (170, 90)]), [179], 200),
        (shapely.Polygon([(-180, -90), (-180, -80), (0, -80), (180, -80), (180, -90)]), [0], 3600),
    ],
)
def test_polygons_across_180_and_around_a_pole(polygon, lon, cells):
    stations = at(lon, np.full(len(lon), polygon.bounds[3]))
    assert kept(stations, degrees(polygon), **WORLD).sum() == cells


def test_the_mean_across_180_is_that_of_the_same_polygon_at_greenwich(notices):
    def mean(shift):
        lon = (np.array([177, 179, 181, 183.0]) + shift + 180) % 360 - 180
        stations = gi.Stations(lon, [-19, -15, -18, -16], [1, 2, 4, 8], crs=4326)
        ring = [((x + shift + 180) % 360 - 180, y) for x, y in RING]
        surface = gi.fit(stations, variogram="exponential(psill=9, range=500km)")
        return surface.zonal(degrees(shapely.Polygon(ring))).loc[0, ["prediction", "std"]].tolist()

    assert mean(0) == pytest.approx(mean(180), rel=1e-3)
    assert "the short way round" in notices.text


@pytest.mark.parametrize("side", [1, -1])
def test_the_mean_over_a_polar_cap_weighs_by_area(side):
    """The nearest station is the pole's above 85°: a quarter of the cap above 80°."""
    lon = np.r_[0, np.arange(0, 360, 5)]
    stations = gi.Stations(lon, side * np.r_[90, [80] * 72], np.r_[1, [0] * 72], crs=4326)
    cap = degrees(shapely.Polygon([(lon, side * 80) for lon in (0, 120, -120)]))
    mean = gi.fit(stations, method="nearest").zonal(cap).prediction[0]
    assert mean == pytest.approx(
        (1 - np.sin(np.radians(85))) / (1 - np.sin(np.radians(80))), abs=0.02
    )


def test_the_grid_of_a_projected_mask_reaches_the_pole_inside_it():
    arctic = geopandas.GeoSeries([shapely.Point(0, 0).buffer(5e6)], crs=3413)
    assert gi.fit(at([0], [70]), method="idw").grid(mask=arctic, resolution=1).north == 90


def test_a_mask_may_run_off_the_side_of_a_cylindrical_map():
    (west, _), (south, north) = Transformer.from_crs(4326, 3857).transform([-18, -15], [179, 179])
    fiji = geopandas.GeoSeries([shapely.box(west, south, west * 183 / 179, north)], crs=3857)
    assert kept(at([179], [-16]), fiji, **WORLD).sum() == 12


@pytest.mark.parametrize("model", [{"variogram": EXP}, {"method": "idw"}])
def test_the_share_out_of_reach_is_told(notices, model):
    zone = shapely.box(0, 0, 10, 10)
    assert np.isnan(gi.fit(square(), radius=3, **model).zonal(zone).prediction[0])
    share = notices.text.partition("in reach over more than 5% of it, as over ")[2].split("%")[0]
    assert float(share) == pytest.approx(100 - np.pi * 3**2, abs=1.5)
    assert gi.fit(square(), radius=6.5, **model).zonal(zone).prediction[0] == pytest.approx(2.5)
    assert "% of polygon 1, where no station is in reach" in notices.text


def test_each_step_has_its_own_reach():
    values = [[1, 2, 3, 4], [1, np.nan, np.nan, np.nan], [5, 5, 5, np.nan]]
    days = gi.Archive(
        square().x, square().y, values, times=np.datetime64("2005-01-01") + np.arange(3)
    )
    means = gi.fit(days, variogram=EXP, radius=9.5).zonal(shapely.box(0, 0, 10, 10)).prediction
    assert means.tolist() == pytest.approx([2.5, np.nan, 5], nan_ok=True)


def test_features_that_cover_nothing_keep_their_rows(notices):
    flat = shapely.Polygon([(0, 0), (1, 1), (2, 2)])
    zones = geopandas.GeoSeries([None, shapely.box(0, 0, 10, 10), shapely.Polygon(), flat])
    means = gi.fit(square(), variogram=EXP).zonal(zones).prediction
    assert means.tolist() == pytest.approx([np.nan, 2.5, np.nan, np.nan], nan_ok=True)
    assert (
        "Set aside 3 features of the polygons with no geometry or no area: 1, 3, 4" in notices.text
    )
    assert kept(square(), zones, bounds=(0, 0, 20, 10), resolution=1).sum() == 100
    with pytest.raises(gi.InputError, match="no polygons"):
        kept(square(), zones[:1])
