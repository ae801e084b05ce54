"""Covariates that vary in time, in each form that they come in."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray
from numpy.testing import assert_allclose
from rasterio import Affine

import geointerp as gi

DAYS = ["2020-06-01", "2020-06-02", "2020-06-03"]
MODEL = "nugget(0.01) + exponential(psill=0.05, range=200km)"
CELLS = Affine(1, 0, 5, 0, -1, 52)
RADAR = np.random.default_rng(0).uniform(0, 10, (3, 5, 6)).round(2)
LON, LAT = 5.5 + np.arange(6), 51.5 - np.arange(5)
HIDDEN = 15


@pytest.fixture
def table():
    """Rain is 1.5, 3 and 4.5 times the radar. One cell has no gauge."""
    lon, lat = (at.ravel() for at in np.meshgrid(LON, LAT))
    days = [
        pd.DataFrame(
            {"station": range(30), "lon": lon, "lat": lat, "date": day, "radar": at.ravel()}
        )
        .assign(rain=1.5 * (step + 1) * at.ravel())
        .drop(HIDDEN)
        for step, (day, at) in enumerate(zip(DAYS, RADAR, strict=True))
    ]
    return pd.concat(days, ignore_index=True)


def at_hidden(data, raster=None, covariates=None, **options):
    surface = gi.fit(data, covariate={"radar": raster}, **{"variogram": MODEL, **options})
    return surface.predict([8.5], [49.5], covariates=covariates)["prediction"].to_numpy()


WANTED = 1.5 * np.arange(1, 4) * RADAR[:, 2, 3]


def write_bands(path, bands, names=None):
    with rasterio.open(path, "w", "GTiff", 6, 5, len(bands), 4326, CELLS, "float64") as raster:
        raster.write(np.array(bands))
        raster.descriptions = names or [""] * len(bands)
    return path


def write_cube(path, values, times, order=("time", "lat", "lon"), **encoding):
    lon, lat = ("lon", LON, {"units": "degrees_east"}), ("lat", LAT, {"units": "degrees_north"})
    cube = xarray.DataArray(values, {"time": times, "lat": lat, "lon": lon}, ("time", "lat", "lon"))
    both = xarray.Dataset({"rate": cube.transpose(*order), "quality": 0 * cube.transpose(*order)})
    both.to_netcdf(path, encoding={"time": encoding})
    return f"{path}:rate"


@pytest.mark.parametrize(
    "form", ["bands", "files", "time first", "time last", "x first", "no leap years"]
)
def test_each_step_has_its_own_layer(table, form, tmp_path):
    noon = pd.to_datetime(DAYS) + pd.Timedelta("12h")
    if form == "bands":
        raster = write_bands(tmp_path / "r.tif", RADAR[::-1], [f"rate {day}" for day in DAYS[::-1]])
    elif form == "files":
        raster = tmp_path / "r[1]_{time}.tif"
        for day, band in zip(DAYS, RADAR, strict=True):
            write_bands(tmp_path / f"r[1]_{day.replace('-', '')}.tif", [band])
    else:
        orders = {"time last": ("lat", "lon", "time"), "x first": ("lon", "time", "lat")}
        calendar = {"calendar": "noleap", "units": "days since 2000-01-01", "dtype": "f8"}
        order, encoding = (
            orders.get(form, ("time", "lat", "lon")),
            calendar if "leap" in form else {},
        )
        if encoding:
            noon = xarray.date_range(noon[0], periods=3, calendar="noleap", use_cftime=True)
        raster = write_cube(tmp_path / "r.nc", RADAR, noon, order, **encoding)
    gauges = table.drop(columns="radar")
    assert_allclose(at_hidden(gi.read_archive(gauges), raster), WANTED)
    assert_allclose(at_hidden(gi.read_stations(gauges, at=DAYS[1]), raster), WANTED[1])


@pytest.mark.parametrize("form", ["column", "rows", "store", "array"])
def test_the_stations_values_may_come_from_the_source(table, form, tmp_path):
    source = table
    if form == "rows":
        source = table.melt(["station", "lon", "lat", "date"]).sample(frac=1, random_state=0)
    elif form == "store":
        source = tmp_path / "s.duckdb"
        gi.open_store(source).ingest(table, value=["rain", "radar"])
    days = gi.read_archive(source, value="rain")
    if form == "array":
        own = {"radar": np.delete(RADAR.reshape(3, -1), HIDDEN, axis=1)}
        days = gi.Archive(days.x, days.y, days.values, times=DAYS, crs=4326, covariates=own)
    assert_allclose(at_hidden(days, covariates={"radar": RADAR[:, 2:3, 3]}), WANTED)
    assert_allclose(at_hidden(days.step(2), covariates={"radar": RADAR[2, 2, 3]}), WANTED[2])
    assert gi.cross_validate(days, covariate="radar", variogram=MODEL, folds=3).rmse < 1e-8


def test_totals_take_the_sum_of_a_column_and_of_hourly_layers(table, tmp_path):
    table = table.assign(rain=2 * table["radar"])
    hours = pd.date_range(DAYS[0], periods=72, freq="h")
    raster = write_cube(tmp_path / "r.nc", RADAR.repeat(24, axis=0) / 24, hours)
    totals = gi.read_stations(table, value="rain", aggregate="sum")
    assert_allclose(at_hidden(totals, raster), 2 * RADAR[:, 2, 3].sum())


def test_a_step_with_no_layer_is_left_empty_and_no_match_is_refused(table, tmp_path, notices):
    days = gi.read_archive(table.drop(columns="radar"))
    found = at_hidden(days, write_bands(tmp_path / "two.tif", RADAR[:2], DAYS[:2]))
    assert_allclose(found, [*WANTED[:2], np.nan])
    assert "Set aside 29 readings with no radar" in notices.text
    with pytest.raises(gi.InputError, match="from 2019-01-01 to 2019-01-02, and has none"):
        at_hidden(days, write_bands(tmp_path / "old.tif", RADAR[:2], ["2019-01-01", "2019-01-02"]))
    at_hidden(days, write_bands(tmp_path / "undated.tif", RADAR))
    assert "3 bands, times or levels, and only the first" in notices.text


def test_targets_with_times_are_predicted_at_their_own(table, cli):
    table.to_csv("s.csv", index=False)
    targets = pd.DataFrame({"lon": 8.5, "lat": 49.5, "date": DAYS, "radar": RADAR[:, 2, 3]})
    targets[::-1].to_csv("t.csv", index=False)
    options = "--value", "rain", "--covariate", "radar", "--variogram", MODEL
    found = cli("predict", "s.csv", "t.csv", *options).table()
    assert_allclose(found["prediction"], WANTED[::-1])
    assert found["time"].tolist() == DAYS[::-1]


def test_a_revised_height_holds_for_its_own_period():
    places = pd.DataFrame(
        {"station": [*"AABCD"], "x": [0, 0, 10, 0, 10], "y": [0, 0, 0, 10, 10]}
    ).assign(height=[0, 900, 200, 500, 700], valid_from=[None, DAYS[1], None, None, None])
    places["valid_to"] = [DAYS[0], None, None, None, None]
    heights = np.array([0, 200, 500, 700, 900, 200, 500, 700])
    rows = pd.DataFrame({"station": [*"ABCD"] * 2, "date": np.repeat(DAYS[:2], 4)})
    days = gi.read_archive(rows.assign(temp=20 - 0.0065 * heights), stations=places)
    surface = gi.fit(days, covariate="height", variogram="exponential(psill=1, range=10)")
    assert_allclose(surface.predict(5, 5, covariates={"height": 1000})["prediction"], 13.5)


def test_gauges_and_radar_merge_as_amounts_also_on_a_dry_day(table, tmp_path):
    radar = np.maximum(RADAR - 4, 0) * np.array([1, 0, 1])[:, None, None]
    at_gauges = np.delete(radar.reshape(3, -1), HIDDEN, axis=1).ravel()
    errors = np.random.default_rng(1).lognormal(0, 0.1, len(table))
    days = gi.read_archive(table.drop(columns="radar").assign(rain=2 * at_gauges * errors))
    surface = gi.fit(days, covariate={"radar": write_bands(tmp_path / "r.tif", radar, DAYS)})
    assert surface.facts["kind"] == "amount"
    cells = surface.to_arrays(like=tmp_path / "r.tif")["prediction"]
    assert_allclose(cells, 2 * radar, rtol=0.3, atol=0.3)
    assert not cells[1].any()
    assert_allclose(surface.step(2).to_arrays(like=tmp_path / "r.tif")["prediction"], cells[2])


def test_a_step_with_a_gap_is_simulated_with_its_own_layer(table, tmp_path):
    noise = np.random.default_rng(2).normal(0, 0.3, len(table))
    gauges = table.assign(rain=table["rain"] + noise).drop(columns="radar").iloc[:-1]
    raster = write_bands(tmp_path / "r.tif", RADAR, DAYS)
    last = gi.fit(gi.read_archive(gauges), covariate={"radar": raster}).step(2)
    assert_allclose(last.simulate(None, 20, like=raster).mean(axis=0), 4.5 * RADAR[2], atol=1)


def hourly(table, first):
    return table.assign(date=pd.Timestamp(first) + pd.to_timedelta(table.date.map(DAYS.index), "h"))


def test_gauges_and_radar_that_both_mark_ends_stay_together(table, tmp_path):
    raster = write_cube(
        tmp_path / "r.nc", RADAR, pd.date_range("2020-06-01 10:00", periods=3, freq="h")
    )
    data = gi.read_archive(hourly(table, "2020-06-01 10:00").drop(columns="radar"), stamp="end")
    assert_allclose(at_hidden(data, raster), WANTED, rtol=1e-6)


@pytest.mark.parametrize("selection", [{"start": DAYS[2]}, {"where": "day(time) = 3"}])
def test_an_aggregate_takes_only_the_layers_of_the_selected_times(table, tmp_path, selection):
    raster = write_cube(tmp_path / "r.nc", RADAR, pd.to_datetime(DAYS))
    data = gi.read_archive(
        table.drop(columns="radar"), aggregate="mean", every="month", **selection
    )
    assert_allclose(at_hidden(data, raster), WANTED[2:], rtol=1e-6)


def test_days_that_begin_at_local_midnight(table, tmp_path):
    raster = write_cube(tmp_path / "r.nc", RADAR, pd.to_datetime(DAYS) - pd.Timedelta("2h"))
    data = gi.read_archive(table.drop(columns="radar"), timezone="Europe/Berlin")
    assert_allclose(at_hidden(data, raster), WANTED, rtol=1e-6)


def test_a_layer_of_another_day_and_layers_that_go_unused_are_told_of(table, tmp_path, notices):
    table = table.drop(columns="radar")
    at_hidden(
        gi.read_stations(table, at=DAYS[2]), write_bands(tmp_path / "r.tif", RADAR[:1], DAYS[:1])
    )
    assert "is of 2020-06-01, but serves" in notices.text
    halves = pd.date_range("2020-06-01 10:00", periods=6, freq="30min")
    raster = write_cube(tmp_path / "r.nc", np.repeat(RADAR, 2, axis=0), halves)
    at_hidden(gi.read_archive(hourly(table, "2020-06-01 10:00")), raster)
    assert "layers between the readings' times" in notices.text
