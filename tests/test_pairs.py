"""Options in pairs: each pair obeys the laws, or is refused with a message that names both.

The options and their values come from the table, so a new one joins by itself. Each pair gets one
seeded value of either option and one of the laws. A plain run takes a fixed 20th of the pairs,
and ``TESTS=all``, which CI sets, all of them. ``PAIRS_SEED=N`` also draws other values, and tries
every law, which takes much longer.
"""

import os
import re
import shutil
import zlib
from dataclasses import replace
from itertools import combinations

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from rasterio import Affine

import geointerp as gi
from geointerp.keywords import Options, keywords_of
from geointerp.options import (
    OPTIONS,
    CleaningKeywords,
    CrossKeywords,
    FitKeywords,
    FoldKeywords,
    JointKeywords,
    RasterKeywords,
    ResultKeywords,
    SliceKeywords,
    SourceKeywords,
    VariogramKeywords,
)
from geointerp.plugin import find, find_all
from geointerp.sources import read_source
from geointerp.support.option_kinds import flag
from support import write_raster

SEED = os.environ.get("PAIRS_SEED")
CRS, WEST, SOUTH, SIZE = 32632, 450e3, 5500e3, 36
DAYS = ["2005-03-09", "2005-03-10", "2005-03-11"]
X, Y = WEST + np.array([31e3, 52e3, 68e3]), SOUTH + np.array([44e3, 63e3, 35e3])

VALUES = {keyword: option.examples or option.kind.examples for keyword, option in OPTIONS.items()}
VALUES["kind"] = ("auto", "real", "amount")
APART = keywords_of(JointKeywords, CrossKeywords, SliceKeywords, "indicator", "wide")
"""These need readings of their own. `tests/joint/test_options.py` tries them with the others."""
TRIED = [key for key in OPTIONS if VALUES[key] and key not in APART]
OF_A_MAP = [key for key in keywords_of(FitKeywords, RasterKeywords, FoldKeywords) if key in TRIED]
OF_A_SOURCE = [key for key in keywords_of(SourceKeywords) if key in TRIED]
NEED_FILES_OF_THEIR_OWN = {"stations", "stations_layer", "layer", "polygon_layer", "bounds"}
NEED_FILES_OF_THEIR_OWN |= {"stations_id", "reader"}


def pairs_of(keywords):
    everything = SEED or os.environ.get("TESTS") == "all"
    return [
        p
        for p in combinations(keywords, 2)
        if everything or zlib.crc32("+".join(p).encode()) % 20 == 0
    ]


def height(x, y):
    return 500 + 300 * np.sin((x - WEST) / 9e3) * np.cos((y - SOUTH) / 14e3)


def cover(x, y):
    """Three classes, in stripes that follow the rasters' cells."""
    return 10 * (1 + (x - WEST + 10e3) // 16e3 % 3)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Three days at stations of which two share a place. One is wild, and one has a gap."""
    folder, rng = tmp_path_factory.mktemp("pairs"), np.random.default_rng(5)
    x, y = rng.uniform(0, 100e3, (2, SIZE)).round() + np.array([[WEST], [SOUTH]])
    x[1], y[1] = x[0], y[0]
    covariance = np.exp(-np.hypot(x - x[:, None], y - y[:, None]) / 30e3) + 0.1 * np.eye(SIZE)
    rain = 9 + height(x, y) / 400 + rng.normal(size=(3, SIZE)) @ np.linalg.cholesky(covariance).T
    rain[:, 7] += 7
    columns = {"id": np.arange(SIZE), "easting": x, "northing": y, "elevation": height(x, y)}
    columns["cover"] = cover(x, y)
    days = [
        pd.DataFrame({**columns, "date": day, "rain": at})
        for day, at in zip(DAYS, rain, strict=True)
    ]
    pd.concat(days).round(3).iloc[:-1].to_csv(folder / "rain.csv", index=False)
    pd.DataFrame({"x": X, "y": Y}).to_csv(folder / "targets.csv", index=False)
    cells = Affine(4e3, 0, WEST - 10e3, 0, -4e3, SOUTH + 110e3)
    centres = np.meshgrid(WEST - 8e3 + 4e3 * np.arange(30), SOUTH + 108e3 - 4e3 * np.arange(30))
    write_raster(folder / "elevation.tif", height(*centres), cells, CRS)
    write_raster(folder / "cover.tif", cover(*centres), cells, CRS)
    basin = shapely.Point(WEST + 50e3, SOUTH + 50e3).buffer(40e3)
    geopandas.GeoSeries([basin], crs=CRS).to_file(folder / "basin.gpkg")
    gi.open_store(folder / "rain.duckdb").ingest(folder / "rain.csv", crs=CRS, value="rain")
    return folder


@pytest.fixture(scope="module")
def archive(files):
    return gi.read_archive(files / "rain.csv", crs=CRS, value="rain")


def with_company(keyword, value):
    """An option with what it cannot do without: another option, or a plugin that uses it."""
    option, options = OPTIONS[keyword], {keyword: value}
    if keyword in ("drift", "learner"):
        return with_company("covariate", VALUES["covariate"][0]) | options
    if option.requires:
        return with_company(option.requires, VALUES[option.requires][0]) | options
    kinds = {
        "method": gi.Interpolator,
        "detector": gi.OutlierDetector,
        "corrector": gi.OutlierCorrector,
    }
    if (
        option.needs in (None, "neighbors", "radius", *find(gi.Interpolator, "kriging").accepts)
        and keyword != "param"
    ):
        return options
    for name, kind in kinds.items():
        for plugin in find_all(kind):
            if option.needs in plugin.accepts or Options(options).param.keys() & plugin.params:
                return {name: plugin.name} | options
    raise LookupError(f"No plugin uses {keyword}.")


def draw(pair):
    rng = np.random.default_rng([zlib.crc32(" ".join(pair).encode()), int(SEED or 0)])
    return rng, [with_company(key, VALUES[key][rng.integers(len(VALUES[key]))]) for key in pair]


def completed(given):
    """With the covariate that ``categorical`` names, whichever option brought the others."""
    both = [*VALUES["covariate"], "cover=cover.tif"]
    return given | {"covariate": both} if "categorical" in given else given


def assert_names_both(error, halves):
    for half in halves:
        assert any(re.search(rf"{flag(keyword)}\b", str(error)) for keyword in half), error


def assert_same(found, wanted, tolerance=1e-4):
    assert_allclose(np.array(found, float), np.array(wanted, float), rtol=tolerance, atol=tolerance)


def fitted(data, options):
    return gi.fit(data, **options.of(FitKeywords))


def pinned(surface, options):
    """The options with all that was learned written in, for readings that are cleaned already."""
    options = options.without(VariogramKeywords, CleaningKeywords, "refit", "param")
    if surface.variogram_fit:
        return options.replace(variogram=surface.variogram_fit.to_dict())
    power = re.search(r"boxcox\((.*)\)", surface.facts.get("transform", ""))
    return options.replace(
        power=surface.facts.get("power"), transform=power[1] if power else options.transform
    )


def a_raster_is_its_cells(stations, surface, options, **_):
    raster = options.of(RasterKeywords) | ({} if options.like else {"resolution": "20km"})
    grid, bands = surface.grid(**raster), surface.to_arrays(**raster)
    kept = ~np.isnan(bands["prediction"])
    kept[1::2] = False
    table = surface.predict(
        *(at[kept] for at in np.meshgrid(grid.x, grid.y)), crs=grid.crs, bands=list(bands)
    )
    assert kept.any()
    assert_same([band[kept] for band in bands.values()], table.T)


def a_block_is_a_zone(stations, surface, options, **_):
    half = (options.block or 10e3) / 2
    squares = geopandas.GeoSeries(shapely.box(X - half, Y - half, X + half, Y + half), crs=CRS)
    zones, blocks = surface.zonal(squares, block=None), surface.predict(X, Y, block=2 * half)
    # A block has the neighbourhood of its centre, and a zone those of all its points.
    rough = options.of("neighbors", "radius") or options.method == "nearest"
    assert_same(zones[list(blocks)], blocks, 0.15 if rough else 0.02)


def a_saved_fit_is_a_fresh_one(stations, surface, options, **_):
    assert_same(fitted(surface.data, pinned(surface, options)).predict(X, Y), surface.predict(X, Y))


def the_order_of_rows_changes_nothing(stations, surface, options, **_):
    turned = stations.take(np.arange(len(stations))[::-1])
    assert_same(fitted(turned, options.replace(threads=1)).predict(X, Y), surface.predict(X, Y))


def a_series_is_its_steps(stations, surface, options, archive, **_):
    series = fitted(archive, options)
    own = pinned(series, options)
    if options.refit and series.variogram_fit.fitted:  # on the scale of the whole
        own = options.without(CleaningKeywords, "param").replace(
            transform=series.variogram_fit.transform
        )
    steps = [fitted(series.data.step(step), own).predict(X, Y) for step in range(len(DAYS))]
    assert_same(series.predict(X, Y).drop(columns="time"), pd.concat(steps), 2e-3)


def validation_scores_the_map(stations, surface, options, **_):
    options = options.without("block", "bands", "exceed", "bootstrap")
    # Leaving out one station at a time keeps a learner, and nearly a trend that is shared.
    anew = (
        options.refit
        or options.learner
        or (options.of("neighbors", "radius") and options.covariate)
    )
    options = options.replace(folds=options.folds or 3) if anew else options
    try:
        rows = gi.cross_validate(stations, **options.of(FitKeywords, FoldKeywords)).residuals
    except gi.ModelError as error:  # a part of the stations may fill too few bins
        assert "--refit" in str(error) and "bins" in str(error)
        return
    rows = rows.dropna(subset="prediction")
    rows, data = rows[rows["fold"] == rows["fold"].iloc[-1]], surface.data
    seen = ~np.isin(data.x, rows["x"]) & (True if data.estimated is None else ~data.estimated)
    own = pinned(surface, options)
    if options.refit and surface.variogram_fit.fitted:
        own = options.without(CleaningKeywords, "param").replace(
            transform=surface.variogram_fit.transform
        )
    heights = {"elevation": height(rows["x"], rows["y"]), "cover": cover(rows["x"], rows["y"])}
    wanted = fitted(data.take(seen), own).predict(rows["x"], rows["y"], covariates=heights)
    # A reading has its own error on top of the map's.
    fit = surface.variogram_fit
    noisy = options.error_std or (fit and fit.variogram.error)
    columns = ["prediction"] * (not surface.facts.get("transform")) if noisy else list(wanted)
    assert_same(rows[columns], wanted[columns], 2e-3)


def an_exact_method_returns_the_measured_data(stations, surface, options, **_):
    data, fit = surface.data.take(np.arange(2, len(stations))), surface.variogram_fit
    given = {name: data.covariate(name) for name in ("elevation", "cover")}
    table = surface.predict(data.x, data.y, covariates=given, block=None, bands=None, exceed=None)
    made = np.zeros(len(data), dtype=bool) if data.estimated is None else data.estimated
    if not (options.error_std or (fit and fit.variogram.error)):
        wanted = np.clip(data.values, options.min, options.max)
        exact = ~made & (True if data.qualifier is None else data.qualifier == 0)
        assert_same(table["prediction"][exact], wanted[exact])
        assert not np.nan_to_num(table["std"][exact]).any()
    assert not (table["std"][made] <= 0).any()


def the_command_is_the_function(stations, surface, options, cli, **_):
    given = options.without("bootstrap").of(FitKeywords).items()
    given = [(key, one) for key, own in given for one in (own if type(own) is list else [own])]
    words = [word for key, value in given for word in [flag(key), value][: 1 + (value is not True)]]
    source = "rain.csv", "targets.csv", "--crs", CRS, "--value", "rain", "--at", DAYS[0]
    wanted = surface.predict(X, Y)
    assert_same(cli("predict", *source, *words).table()[list(wanted)], wanted, 1e-9)


def simulations_scatter_about_the_map(stations, surface, options, **_):
    if surface.variogram_fit is None:
        return
    grid, free = (
        gi.Grid((X[0], Y[0], X[0] + 2e4, Y[0] + 2e4), 1e4),
        dict.fromkeys(keywords_of(ResultKeywords)),
    )
    fields, bands = (
        surface.simulate(grid, 1000 if options.kind == "amount" else 200, **free),
        surface.to_arrays(grid, **free),
    )
    assert (np.abs(fields.mean(axis=0) - bands["prediction"]) < 0.35 * bands["std"]).all()
    assert_allclose(fields.std(axis=0), bands["std"], rtol=0.3)


LAWS = [
    a_raster_is_its_cells,
    a_block_is_a_zone,
    a_saved_fit_is_a_fresh_one,
    the_order_of_rows_changes_nothing,
    a_series_is_its_steps,
    validation_scores_the_map,
    an_exact_method_returns_the_measured_data,
    the_command_is_the_function,
    simulations_scatter_about_the_map,
]


def test_an_option_is_left_out_only_for_a_reason():
    everyone = keywords_of(SourceKeywords, FitKeywords, RasterKeywords, FoldKeywords)
    assert {key for key in everyone if not VALUES[key]} == {*NEED_FILES_OF_THEIR_OWN, "scheduler"}


@pytest.mark.parametrize("pair", pairs_of(OF_A_MAP), ids="+".join)
def test_two_options_of_a_map(pair, files, archive, cli):
    for name in ("rain.csv", "targets.csv", "elevation.tif", "cover.tif", "basin.gpkg"):
        shutil.copy(files / name, name)
    rng, halves = draw(pair)
    stations, given = (
        archive.step(0),
        halves[0] | halves[1] | {k: h[k] for k, h in zip(pair, halves, strict=True)},
    )
    if given.get("method", "kriging") == "kriging" and rng.random() < 0.8:
        given.setdefault("variogram", "exponential")  # quicker than the automatic model
    try:
        options = Options(completed(given))
        surface = fitted(stations, options)
        surface.predict(X, Y)
    except gi.InputError as error:
        assert_names_both(error, halves)
        return
    laws = LAWS if SEED else list(rng.choice(LAWS, 1))
    laws += [a_raster_is_its_cells] * bool(options.of(RasterKeywords))
    laws += [validation_scores_the_map] * bool(options.of(FoldKeywords))
    for law in dict.fromkeys(laws):
        law(stations, surface, options, archive=archive, cli=cli)


@pytest.mark.parametrize("keyword", OF_A_MAP)
@pytest.mark.parametrize("readings", ["zeros", "limits"])
@pytest.mark.long
def test_an_option_of_a_map_with_readings_that_are_bounds(readings, keyword, files, archive, cli):
    for name in ("elevation.tif", "cover.tif", "basin.gpkg"):
        shutil.copy(files / name, name)
    rng, (_, given) = draw(("kind", keyword))
    limit = np.nanquantile(archive.values, 0.3)
    low = archive.values < limit
    if readings == "zeros":
        archive = replace(archive, values=np.maximum(archive.values - limit, 0) * 8)
        given = {"kind": "amount"} | given
    else:
        archive = replace(archive, values=np.where(low, limit, archive.values), qualifier=-1 * low)
    if given.get("method", "kriging") == "kriging":
        given.setdefault("variogram", "exponential")
    options, stations = Options(completed(given)), archive.step(0)
    try:
        surface = fitted(stations, options)
    except gi.InputError as error:
        assert flag(keyword) in str(error)
        return
    laws = [law for law in LAWS if law is not the_command_is_the_function]
    for law in laws if SEED else rng.choice(laws, 2, replace=False):
        law(stations, surface, options, archive=archive)


@pytest.mark.parametrize("pair", pairs_of(OF_A_SOURCE), ids="+".join)
def test_two_options_of_a_source(pair, files):
    """A file and a store agree, whatever the order of the file's rows."""
    _, halves = draw(pair)
    given, shuffled = (
        {"crs": CRS, "value": "rain"} | halves[0] | halves[1],
        pd.read_csv(files / "rain.csv")[::-1],
    )
    given |= {"aggregate": given.get("aggregate", "mean")} if "every" in given else {}
    results = []
    for source in (files / "rain.csv", files / "rain.duckdb", shuffled):
        try:
            data = read_source(source, **given)
        except gi.InputError as error:
            assert re.search("|".join(map(flag, [*given, "min_coverage"])), str(error)), error
            results.append(None)
        else:
            results.append(data.take(np.argsort(data.ids)).values)
    assert len({result is None for result in results}) == 1
    for result in [] if results[0] is None else results[1:]:
        assert_same(result, results[0], 1e-12)
