"""Each way to join readings, with every other option: it obeys the laws, or is refused by name.

A plain run takes a fixed 20th of the pairs, and ``TESTS=all`` all of them.
"""

import json
import os
import re
import zlib
from dataclasses import replace
from itertools import combinations, product

import geopandas
import jsonschema
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from pyproj import Transformer
from rasterio import Affine

import geointerp as gi
from fields import covariance
from geointerp.keywords import Options, keywords_of
from geointerp.options import (
    OPTIONS,
    CrossKeywords,
    FitKeywords,
    FoldKeywords,
    JointKeywords,
    RasterKeywords,
    SliceKeywords,
)
from geointerp.sources import read_source
from geointerp.support.option_kinds import flag
from support import ROOT, write_raster

CRS, WEST, SOUTH, SIZE = 32632, 450e3, 5500e3, 24
X, Y = WEST + np.array([31e3, 52e3, 68e3]), SOUTH + np.array([44e3, 63e3, 35e3])
DAYS = ["2005-03-09", "2005-03-10", "2005-03-13"]
WAYS = {
    "secondary": {"secondary": "lead"},
    "depth": {"depth": "z", "depths": "1,2.5"},
    "space_time": {"space_time": True, "times": "2005-03-10,2005-03-12"},
    "indicator": {"indicator": True, "exceed": 10.5},
    "class": {"kind": "class"},
    "angle": {"kind": "angle"},
}
COMPANY = {
    "categorical": {"covariate": "cover=cover.tif"},
    "drift": {"covariate": "elevation=elevation.tif"},
    "learner": {"covariate": "elevation=elevation.tif"},
    "power": {"method": "idw"},
    "azimuths": {"min_pairs": 5},  # so few stations fill few bins
    **{keyword: {"detector": "deletion"} for keyword in ("alpha", "threshold", "delete")},
}
OWN = keywords_of(JointKeywords, CrossKeywords, SliceKeywords, "indicator", "param")
OTHERS = [
    (keyword, value)
    for keyword in keywords_of(FitKeywords, RasterKeywords, FoldKeywords)
    for value in OPTIONS[keyword].examples or OPTIONS[keyword].kind.examples
    if keyword not in OWN and value not in ("angle", "class")
]


def height(x, y):
    return 500 + 300 * np.sin((x - WEST) / 9e3) * np.cos((y - SOUTH) / 14e3)


def cover(x, y):
    return 10 * (1 + (x - WEST + 10e3) // 16e3 % 3)


def readings(given):
    """A table that has what these options ask for, and no more."""
    rng = np.random.default_rng(5)
    x, y = rng.uniform(0, 100e3, (2, SIZE)).round() + np.array([[WEST], [SOUTH]])
    depths, days = (
        [0.5, 2, 3][: 1 + 2 * ("depth" in given)],
        DAYS[: 1 + 2 * ("space_time" in given)],
    )
    rows = pd.DataFrame(product(range(SIZE), depths, days), columns=["id", "z", "date"])
    rows["x"], rows["y"] = x[rows.id], y[rows.id]
    rows = rows.assign(elevation=height(rows.x, rows.y), cover=cover(rows.x, rows.y))
    places = np.c_[rows.x, rows.y, 5e3 * rows.z, 5e3 * rows.date.str[-2:].astype(int)]
    root = np.linalg.cholesky(covariance("nugget(0.1) + exponential(psill=1, range=30km)", places))
    first, second = rng.normal(size=(2, len(rows))) @ root.T
    value = (9 + rows.elevation / 400 + first).round(3)
    kinds = {"class": np.array(["clay", "peat", "sand"])[np.digitize(value, [9.8, 10.8])]}
    kinds["angle"] = (40 * value - 60) % 360
    rows = rows.assign(value=kinds.get(given.get("kind"), value), lead=20 + 2 * first + second)
    return rows.assign(value=rows["value"].where(rows.index % 7 != 3))


@pytest.fixture
def folder(cli):
    cells = Affine(4e3, 0, WEST - 10e3, 0, -4e3, SOUTH + 110e3)
    centres = np.meshgrid(WEST - 8e3 + 4e3 * np.arange(30), SOUTH + 108e3 - 4e3 * np.arange(30))
    write_raster("elevation.tif", height(*centres), cells, CRS)
    write_raster("cover.tif", cover(*centres), cells, CRS)
    basin = shapely.Point(WEST + 50e3, SOUTH + 50e3).buffer(40e3)
    geopandas.GeoSeries([basin], crs=CRS).to_file("basin.gpkg")


def read(given, table=None, crs=CRS):
    own = Options(given).of("kind", "depth", "space_time")
    return read_source(readings(given) if table is None else table, crs=crs, value="value", **own)


def numbers(table):
    """Its columns as numbers that have no jump at north."""
    table = table.drop(columns=["time", "depth"], errors="ignore").replace(
        {"clay": 1, "peat": 2, "sand": 3}
    )
    return table.astype(float)


def assert_same(found, wanted, tolerance=1e-4):
    found, wanted = (np.array(numbers(one)) for one in (found, wanted))
    gaps = np.abs(found - wanted)
    assert (np.isnan(found) == np.isnan(wanted)).all() and np.isfinite(wanted).any()
    assert_allclose(np.fmin(gaps, 360 - gaps) / (1 + np.abs(wanted)), 0 * gaps, atol=tolerance)


def a_raster_is_its_cells(data, surface, options):
    raster = options.of(RasterKeywords) | ({} if options.like else {"resolution": "25km"})
    grid, bands = surface.grid(**raster), surface.to_arrays(**raster)
    cells = pd.DataFrame({name: band.ravel() for name, band in bands.items()})
    x, y = np.meshgrid(grid.x, grid.y)
    kept = cells.iloc[:, 0].notna()
    assert_same(cells[kept], surface.predict(x, y, crs=grid.crs)[list(bands)][kept])


def a_block_is_a_zone(data, surface, options):
    half = (options.block or 10e3) / 2
    squares = geopandas.GeoSeries(shapely.box(X - half, Y - half, X + half, Y + half), crs=CRS)
    zones, blocks = surface.zonal(squares, block=None), surface.predict(X, Y, block=2 * half)
    rough = options.of("neighbors", "radius") or options.method == "nearest"
    assert_same(zones[list(blocks)], blocks, 0.4 if rough else 0.03)


def a_saved_fit_is_a_fresh_one(data, surface, options):
    if surface.variogram_fit is None or options.refit:
        return
    document = json.loads(json.dumps(surface.variogram_fit.to_dict(), allow_nan=False))
    jsonschema.validate(document, json.loads((ROOT / "schemas/fit.schema.json").read_text()))
    kept = "covariate", "neighbors", "radius", "min", "max", "level", "bands", "block", "exceed"
    again = gi.fit(surface.data, variogram=document, **options.of(SliceKeywords, *kept))
    assert_same(again.predict(X, Y), surface.predict(X, Y))


def the_order_of_rows_changes_nothing(data, surface, options):
    turned = read(options.given, readings(options.given)[::-1])
    found = gi.fit(turned, **options.replace(threads=1).of(FitKeywords))
    assert_same(found.predict(X, Y), surface.predict(X, Y))


def validation_scores_the_map(data, surface, options):
    options = options.without("block", "bands", "bootstrap", SliceKeywords)
    rows = gi.cross_validate(data, **options.of(FitKeywords, FoldKeywords)).residuals
    fit = surface.variogram_fit
    # Each of these learns a little from the stations that are left, or puts errors on the readings.
    apart = options.of("refit", "learner", "detector", "corrector", "error_std", "power", "drift")
    if apart or options.secondary or options.covariate or (fit and fit.variogram.error):
        assert rows["prediction"].notna().mean() > 0.5
        return
    rows = rows.dropna(subset="prediction")
    rows = rows[rows["fold"] == rows["fold"].iloc[-1]]
    own = options.of("method", "neighbors", "radius", "min", "max", "level", "exceed", "kind")
    own |= {"variogram": fit} if fit else options.of("indicator", "transform")
    rest = gi.fit(data.take(~np.isin(data.x, rows["x"])), **own)
    where = {"depth": rows.get("depth"), "time": rows["time"] if options.space_time else None}
    wanted = rest.predict(rows["x"], rows["y"], **where)
    wanted = wanted.drop(columns=["std", "lower", "upper"], errors="ignore")
    assert_same(rows[list(wanted)], wanted, 0.03)


LAWS = [
    a_raster_is_its_cells,
    a_block_is_a_zone,
    a_saved_fit_is_a_fresh_one,
    the_order_of_rows_changes_nothing,
    validation_scores_the_map,
]


def obeys_or_names(halves, laws):
    given = halves[1] | halves[0]
    try:
        options, data = Options(given), read(given)
        surface = gi.fit(data, **options.of(FitKeywords))
        surface.predict(X, Y)
    except gi.InputError as error:
        for half in halves:
            assert any(re.search(rf"{flag(keyword)}\b", str(error)) for keyword in half), error
        return
    for law in laws:
        law(data, surface, options)


def some(pairs):
    everything = os.environ.get("TESTS") == "all" or os.environ.get("PAIRS_SEED")
    return [pair for pair in pairs if everything or zlib.crc32(str(pair).encode()) % 20 == 0]


@pytest.mark.parametrize(("way", "other"), some(product(WAYS, OTHERS)), ids=str)
def test_a_way_with_an_option(way, other, folder):
    half = COMPANY.get(other[0], {}) | dict([other])
    if set(half) & set(WAYS[way]):
        return
    if not {"method", "variogram"} & set(half):
        half["variogram"] = "exponential"  # quicker than the automatic model
    laws = [LAWS[zlib.crc32(f"{other}{way}".encode()) % len(LAWS)]]
    laws += [a_raster_is_its_cells] * (other[0] in keywords_of(RasterKeywords))
    laws += [validation_scores_the_map] * (other[0] in keywords_of(FoldKeywords))
    obeys_or_names([WAYS[way], half], LAWS if os.environ.get("PAIRS_SEED") else dict.fromkeys(laws))


@pytest.mark.parametrize(
    "ways", [p for p in combinations(WAYS, 2) if p != ("class", "angle")], ids=str
)
def test_two_ways(ways, folder):
    obeys_or_names([WAYS[ways[0]], WAYS[ways[1]] | {"variogram": "exponential"}], LAWS)


def words(given):
    return [
        w for key, value in given.items() for w in [flag(key), value][: 1 + (value is not True)]
    ]


@pytest.mark.parametrize("way", WAYS)
def test_degrees_and_a_saved_fit_give_the_projected_map(way, cli, tmp_path):
    given, to_degrees = WAYS[way], Transformer.from_crs(CRS, 4326, always_xy=True).transform
    table, targets = readings(given), pd.DataFrame({"x": X, "y": Y})
    surface = gi.fit(read(given), **given, directions=0)
    for name, rows in {"s.csv": table, "t.csv": targets}.items():
        lon, lat = to_degrees(rows["x"], rows["y"])
        rows.drop(columns=["x", "y"]).assign(lon=lon, lat=lat).to_csv(name, index=False)
    (tmp_path / "fit.json").write_text(json.dumps(surface.variogram_fit.to_dict()))
    slices = words(Options(given).of(SliceKeywords))
    found = cli("predict", "s.csv", "t.csv", "--value", "value", "--variogram", "fit.json", *slices)
    wanted = surface.predict(X, Y)
    assert_same(found.table()[list(wanted)], wanted, 1e-2)


@pytest.mark.parametrize("way", WAYS)
def test_the_report_has_the_maps_the_model_and_the_scores(way, cli, tmp_path):
    given = {key: value for key, value in WAYS[way].items() if key != "depths"}
    readings(given).to_csv("s.csv", index=False)
    job = "s.csv", "--value", "value", "--crs", CRS, "--resolution", "10km", *words(given)
    found = cli("report", *job, "--variogram", "exponential", "-o", "r.html")
    assert not found.status, found.err
    page = (tmp_path / "r.html").read_text()
    own = {
        "secondary": ["Cross-variogram with lead"],
        "depth": ["Vertical variogram", "3 depths, on one scale", "by whole boreholes"],
        "space_time": ["Variogram in time", "Prediction, 2005-03-12", "by whole stations"],
        "indicator": ["Probability of more than 10.5", "Brier score of"],
        "class": ["Likeliest class", "Probability of peat", "names the right class"],
        "angle": ["shortest turn", "degrees."],
    }
    assert [text for text in own[way] if text not in page] == []
    assert "could not be" not in page


@pytest.mark.parametrize("way", ["secondary", "depth", "space_time"])
@pytest.mark.parametrize("bounds", ["zeros", "limits"])
def test_readings_that_are_bounds_are_modelled(way, bounds):
    data = read(WAYS[way])
    limit = np.nanquantile(data.values, 0.35)
    low = data.values < limit
    if bounds == "zeros":
        data = replace(data, values=np.maximum(data.values - limit, 0))
    else:
        data = replace(data, values=np.where(low, limit, data.values), qualifier=-1 * low)
    given = Options(WAYS[way]).without(SliceKeywords).given
    rows = gi.cross_validate(data, **given, variogram=None if bounds == "zeros" else "exponential")
    assert rows.coverage > 0.8
    lowest = rows.residuals["prediction"].min()
    assert lowest >= 0 if bounds == "zeros" else lowest < limit
