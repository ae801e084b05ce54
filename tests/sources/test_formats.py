"""The built-in readers, on files written from each format's own description, and the hook."""

import json
from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from geointerp.plugin import Document, Reader, Records, find, find_all
from geointerp.plugin.registry import registry
from geointerp.testing import check_plugin


def test_rdb_of_two_sites_with_zones_and_remarks(file, notices):
    def block(site, series, *rows):
        head = f"# Site {site}\nsite_no\tdatetime\ttz_cd\t{series}_00060\t{series}_00060_cd\n"
        head += "15s\t20d\t6s\t14n\t10s\n"
        return head + "".join(
            f"{site}\t2021-11-07 01:30\t{zone}\t{value}\tA\n" for zone, value in rows
        )

    text = block("01", 55, ("EDT", 1), ("EST", 2)) + block("02", 77, ("EDT", "Ice"), ("EST", 4))
    sites = "site_no\tdec_lat_va\tdec_long_va\tdec_coord_datum_cd\n15s\t16s\t16s\t10s\n"
    sites += "01\t40\t-75\tNAD83\n02\t41\t-76\tNAD83\n"
    archive = gi.read_archive(file(text, "flow.txt"), stations=file(sites, "sites.rdb"))
    assert archive.labels == ["2021-11-07T05:30:00Z", "2021-11-07T06:30:00Z"]
    np.testing.assert_array_equal(archive.values, [[1, np.nan], [2, 4]])
    assert (archive.name, archive.crs.to_epsg()) == ("00060", 4269) and "Took Ice" in notices.text


GHCN_LIST = "XA000000001  40.5000   -3.5000 -999.9    OLD MILL\n"


@pytest.mark.parametrize(
    ("value", "expected", "unit"),
    [("PRCP", [1.5, 120], "mm"), ("TMIN", [-1.5, 0.5], "°C"), ("SNOW", [15, 1200], "mm")],
)
def test_ghcn_daily_in_its_units(file, notices, value, expected, unit):
    cells = {"PRCP": "   15  E 1200 XE", "TMIN": "  -15  E    5  E", "SNOW": "   15  E 1200  E"}
    text = "".join(f"XA000000001202102{k}{v}{'-9999   ' * 29}\n" for k, v in cells.items())
    options = {"stations": file(GHCN_LIST, "ghcnd-stations.txt"), "value": value}
    archive = gi.read_archive(file(text, "a.dly"), **options)
    assert (archive.values.ravel().tolist(), archive.unit) == (expected, unit)
    assert (archive.labels, archive.x[0]) == (["2021-02-01", "2021-02-02"], -3.5)
    assert "Kept 1 readings" in notices.text
    passed = gi.read_archive(file(text, "a.dly"), where="qflag IS NULL", **options)
    assert len(passed.times) == 2 - (value == "PRCP")


def test_a_year_of_ghcn_is_read_when_named(file):
    path = file("XA000000001,20210201,PRCP,15,,,E,\nXA000000001,20210202,PRCP,25,,,E,0700\n")
    archive = gi.read_archive(path, reader="ghcn", stations=file(GHCN_LIST, "list.txt"))
    assert archive.values.ravel().tolist() == [1.5, 2.5]


RAIN = np.array([[1, 2, 3], [4, np.nan, 6]])
LAYOUTS = {  # the dimensions and cells of the times and of the rain, and how rows find stations
    "orthogonal": (("time",), [0, 1, 2], ("station", "time"), RAIN, None),
    "time first": (("time",), [0, 1, 2], ("time", "station"), RAIN.T, None),
    "incomplete": (("station", "time"), [[0, 1, 2], [0, 2, np.nan]], ("station", "time"),
                   [[1, 2, 3], [4, 6, np.nan]], None),
    "contiguous": (("obs",), [0, 1, 2, 0, 2], ("obs",), [1, 2, 3, 4, 6],
                   ("station", [3, 2], {"sample_dimension": "obs"})),
    "indexed": (("obs",), [0, 0, 1, 2, 2], ("obs",), [1, 4, 2, 6, 3],
                ("obs", [0, 1, 0, 1, 0], {"instance_dimension": "station"})),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_cf_layout(tmp_path, layout):
    time_shape, times, shape, rain, ragged = LAYOUTS[layout]
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC") as data:

        def add(name, kind, dimensions, cells, **attributes):
            variable = data.createVariable(name, kind, dimensions)
            variable.setncatts(attributes)
            variable[:] = cells

        for name, size in {"station": 2, "time": 3, "obs": 5, "letters": 2}.items():
            data.createDimension(name, size)
        add(
            "code",
            "S1",
            ("station", "letters"),
            [[b"A", b""], [b"B", b"2"]],
            cf_role="timeseries_id",
        )
        add("a", "f8", "station", [8, 9], units="degrees_east")
        add("b", "f8", "station", [50, 51], standard_name="latitude")
        add("t", "f8", time_shape, np.ma.masked_invalid(times), units="days since 2021-03-01")
        cells = np.ma.array(np.nan_to_num(rain), mask=np.isnan(rain))
        add("rain", "i2", shape, cells, units="mm", scale_factor=0.5)
        if ragged:
            add("link", "i4", ragged[0], ragged[1], **ragged[2])
    archive = gi.read_archive(tmp_path / "a.nc")
    np.testing.assert_array_equal(archive.values, RAIN.T)
    assert (archive.ids.tolist(), archive.y.tolist(), archive.unit) == (["A", "B2"], [50, 51], "mm")
    assert archive.labels == ["2021-03-01", "2021-03-02", "2021-03-03"]
    example = Document("a.nc", (tmp_path / "a.nc").read_bytes())
    # The NetCDF library itself takes minutes over some damaged headers.
    assert (
        len(check_plugin(replace(find(Reader, "cf-netcdf"), example=example), skip="damage")) == 2
    )


def test_a_netcdf_grid_or_a_damaged_file_is_refused_by_name(tmp_path, file):
    import xarray

    cells = xarray.Dataset({"z": (("lat", "lon"), RAIN)}, {"lat": [1, 2], "lon": [1, 2, 3]})
    cells.to_netcdf(tmp_path / "a.nc")
    with pytest.raises(gi.InputError, match="is a grid"):
        gi.read_stations(tmp_path / "a.nc")
    with pytest.raises(gi.InputError, match=r"Cannot read .* as NetCDF"):
        gi.read_stations(file((tmp_path / "a.nc").read_bytes()[:300], "b.nc"))


TABLE = pd.DataFrame({"id": ["07", "B"], "lon": [8, 9.5], "lat": [50, 51], "rain": [1.5, 2]})
RECORDS = TABLE.to_dict("records")
JSONS = {
    **{how: TABLE.to_json(orient=how) for how in ("records", "columns", "split")},
    "lines": TABLE.to_json(orient="records", lines=True),
    "lists": json.dumps(TABLE.to_dict("list")),
    "wrapped": json.dumps({"status": "ok", "result": {"items": RECORDS}}),
    "by id": TABLE.set_index("id").to_json(orient="index"),
    "nested": json.dumps(
        [{"id": i, "at": {"lon": x, "lat": y}, "obs": [{"rain": v}]} for i, x, y, v in TABLE.values]
    ),
}  # fmt: skip


@pytest.mark.parametrize("shape", JSONS)
def test_every_shape_of_json(file, shape):
    stations = gi.read_stations(file(JSONS[shape], "a.json", "utf-16"), value="rain")
    assert stations.to_frame().iloc[:, :4].to_numpy().tolist() == TABLE.to_numpy().tolist()


@pytest.mark.parametrize(
    ("text", "cause"),
    [("[" * 100_000, "nested over 32"), ('[{"x": 1,', "not valid JSON"), ("[]", "has no records")],
    ids=["deep", "cut", "empty"],
)
def test_bad_json(file, text, cause):
    with pytest.raises(gi.InputError, match=cause):
        gi.read_stations(file(text, "a.json"))


@pytest.mark.parametrize("reader", find_all(Reader), ids=lambda reader: reader.name)
def test_a_built_in_reader_obeys_the_laws(reader):
    assert check_plugin(reader)


def marked(document):
    return document.head.startswith("GAUGES")


def gauges(document):
    rows = [line.split("/") for line in document.text.splitlines()[1:]]
    return Records(pd.DataFrame(rows, columns=["x", "y", "rain"]), units={"rain": "mm"}, crs=32632)


@pytest.fixture
def forgetting():
    yield
    registry.cache_clear()


def test_a_third_partys_reader_serves_every_source(file, tmp_path, forgetting):
    gi.register_plugin(Reader("gauges", marked, gauges))
    file("GAUGES\n500000/5500000/1,5\n", "a.xyz")
    file("GAUGES\n510000/5500000/2,5\n", "b.xyz")
    stations = gi.read_stations(tmp_path)
    assert (stations.values.tolist(), stations.unit, stations.crs.to_epsg()) == (
        [1.5, 2.5],
        "mm",
        32632,
    )
    with pytest.raises(gi.PluginError, match='The reader "gauges" failed on'):
        gi.read_stations(file("GAUGES\n1/2\n", "c.xyz"))


@pytest.mark.parametrize(
    ("reader", "law"),
    [
        (Reader("greedy", lambda document: True, gauges), "modesty"),
        (Reader("frail", marked, gauges, example=Document("a", b"GAUGES\n1/2/3\n")), "damage"),
    ],
)
def test_the_check_finds_a_readers_fault(reader, law):
    with pytest.raises(gi.PluginError, match=law):
        check_plugin(reader)


def test_an_export_keeps_its_crs_when_its_columns_are_named(tmp_path):
    store = gi.open_store(tmp_path / "a.duckdb")
    store.ingest(TABLE, to_crs=32632)
    store.export(tmp_path / "a.parquet")
    assert gi.read_stations(tmp_path / "a.parquet", x="x", y="y").crs.to_epsg() == 32632
