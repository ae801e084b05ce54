"""Isobands are valid polygons that tile the map, and GeoParquet goes in and out."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pyarrow.parquet as parquet
import pytest
import rasterio
import shapely

import geointerp as gi
from geointerp.io.contours import band_edges
from geointerp.io.isobands import isobands
from support import DATA, EXP, square

KOREA = DATA / "korea_rain_intensity.csv", "--method", "idw"


@pytest.mark.parametrize("seed", range(60))
def test_they_tile_any_map_and_hold_each_cells_value(seed):
    """Whole numbers lie exactly on the levels, and the holes touch at their corners."""
    rng = np.random.default_rng(seed)
    rows, columns = rng.integers(1, 14, 2)
    values = rng.integers(0, 4, (rows, columns)) + rng.random((rows, columns)) * (seed % 3 == 0)
    values[rng.random(values.shape) < (0, 0.1, 0.5, 0.3)[seed % 4]] = np.nan
    values[0, 0] = 1
    grid = gi.Grid((126.1, 33.3, 126.1 + 0.03 * columns, 33.3 + 0.03 * rows), 0.03)
    edges = band_edges(np.nanmin(values), np.nanmax(values), (0, 1, 2) * (seed % 2), None)
    lower, upper, shapes = map(np.array, zip(*isobands(values, grid, edges), strict=True))
    known, (x, y) = ~np.isnan(values), np.meshgrid(grid.x, grid.y)
    assert shapely.is_valid(shapes).all() and (shapely.get_type_id(shapes) == 3).all()
    areas = shapely.area(shapes).sum(), shapely.union_all(shapes).area
    np.testing.assert_allclose(areas, known.sum() * 0.03**2, rtol=1e-9)
    cell, band = shapely.STRtree(shapes).query(shapely.points(x, y).ravel(), "within")
    inside = values.ravel()[cell]
    assert ((lower[band] <= inside) & (inside <= upper[band])).all()


def test_the_bands_of_a_plane_are_strips_between_its_contours(tmp_path):
    surface = gi.fit(square((0, 10, 0, 10)), variogram=EXP, trend="linear")
    files = {"isobands": tmp_path / "b.parquet", "contours": tmp_path / "c.gpkg"}
    surface.to_geotiff(
        tmp_path / "a.tif", bounds=(0, 0, 10, 10), resolution=1, breaks="2,7", **files
    )
    bands = geopandas.read_parquet(files["isobands"])
    found = np.column_stack([bands.lower, bands.upper, bands.bounds])
    expected = [[0.5, 2, 0, 0, 2, 10], [2, 7, 2, 0, 7, 10], [7, 9.5, 7, 0, 10, 10]]
    np.testing.assert_allclose(found, expected, atol=1e-5)
    assert geopandas.read_file(files["contours"]).value.tolist() == [2, 7]


def test_under_a_geoparquet_mask_they_cover_the_cells_that_have_a_value(cli):
    geopandas.read_file(DATA / "south_korea.geojson").to_crs(5179).to_parquet("korea.parquet")
    options = "--mask", "korea.parquet", "--to-crs", 5179, "--resolution", "5km"
    cli("grid", *KOREA, *options, "--isobands", "b.gpkg", "--contour-interval", 10, "-o", "a.tif")
    bands = geopandas.read_file("b.gpkg")
    with rasterio.open("a.tif") as raster:
        assert bands.area.sum() == pytest.approx(np.isfinite(raster.read(1)).sum() * 5000**2)
    assert bands.crs == 5179 and (bands.upper - bands.lower == 10).all()


def test_zones_come_from_geoparquet_and_go_to_it(cli):
    boxes = shapely.box([126, 128], 35, [127, 129], 37)
    zones = geopandas.GeoDataFrame({"name": ["west", "east"]}, geometry=boxes, crs=4326)
    zones.set_index("name").to_parquet("in.parquet")
    cli("zonal", KOREA[0], "in.parquet", *KOREA[1:], "-o", "out.parquet")
    means = geopandas.read_parquet("out.parquet")
    assert means[["name", "geometry"]].equals(zones) and means.crs == 4326
    about = json.loads(parquet.read_schema("out.parquet").metadata[b"geo"])["columns"]["geometry"]
    assert (about["geometry_types"], about["bbox"]) == (["Polygon"], [126, 35, 129, 37])


def test_a_table_with_positions_is_geoparquet_and_one_without_is_plain(cli):
    cli("ingest", KOREA[0], "a.duckdb", "--to-crs", 5179)
    query = "SELECT station AS geometry, nullif(x, min(x) OVER ()) AS x, y FROM stations"
    cli("sql", "a.duckdb", query, "-o", "a.parquet")
    points = geopandas.read_parquet("a.parquet")
    assert points.crs == 5179 and points.geometry.isna().sum() == 1
    np.testing.assert_array_equal(points.geometry.x, points["x"])
    cli("sql", "a.duckdb", "FROM variables", "-o", "b.parquet")
    assert "geometry" not in pd.read_parquet("b.parquet")
    assert "not GeoParquet" in cli("zonal", KOREA[0], "b.parquet", *KOREA[1:]).err


def test_a_ring_that_is_not_closed_is_named(cli):
    ring = {"type": "Polygon", "coordinates": [[[126, 35], [129, 35], [129, 37], [126, 37]]]}
    Path("a.geojson").write_text(json.dumps(ring))
    assert "ring is not closed" in cli("zonal", KOREA[0], "a.geojson", *KOREA[1:]).err


def test_a_cell_on_a_break_is_below_it_in_single_precision_too(cli):
    Path("a.csv").write_text("x,y,v\n0,0,0.1\n0,9,0.1\n9,0,0.3\n9,9,0.3\n")
    cli("grid", "a.csv", "--method", "nearest", "--resolution", 1, "--breaks", "0.1,0.3",
        "--isobands", "a.gpkg", "-o", "a.tif")  # fmt: skip
    bands = geopandas.read_file("a.gpkg")
    assert bands[["lower", "upper"]].to_numpy().tolist() == [[0.1, 0.1], [0.1, 0.3]]
    assert f'value="{float(np.float32(0.3))}"' in Path("a.qml").read_text()
