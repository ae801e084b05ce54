"""Files that lean on other files, and coordinates that are not what they seem."""

import shutil
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import shapely
import xarray
from pyproj import CRS

import geointerp as gi
from support import DATA

KOREA = DATA / "korea_rain_intensity.csv"
IDW = "--method", "idw", "--resolution", "50km", "--overwrite"


def netcdf(x, y, **about):
    axes = {"y": ("y", y, {"axis": "Y", **about}), "x": ("x", x, {"axis": "X", **about})}
    return xarray.Dataset({"z": (("y", "x"), np.zeros((len(y), len(x))))}, axes)


def test_uneven_coordinates_are_refused(cli):
    cells = netcdf(np.arange(125, 131, 0.1), np.r_[np.arange(32, 36, 0.05), np.arange(36, 40, 0.1)])
    cells.x.attrs["units"], cells.y.attrs["units"] = "degrees_east", "degrees_north"
    cells.to_netcdf("a.nc")
    assert "not evenly spaced" in cli("grid", KOREA, "--like", "a.nc", "-o", "a.tif").err


def test_kilometres_under_a_crs_in_metres(tmp_path):
    cells = netcdf(np.arange(710.0, 1300, 20), np.arange(1410.0, 2100, 20), units="km")
    cells["crs"], cells.z.attrs["grid_mapping"] = ((), 0, CRS(5179).to_cf()), "crs"
    cells.to_netcdf(tmp_path / "a.nc")
    grid = gi.fit(gi.read_stations(KOREA), method="idw").grid(like=tmp_path / "a.nc")
    assert grid.bounds == pytest.approx((700e3, 1400e3, 1300e3, 2100e3))


def test_what_lies_behind_two_vrts_is_an_input(cli):
    cli("grid", KOREA, *IDW, "-o", "a.tif")
    rasterio.shutil.copy("a.tif", "a.vrt", driver="VRT")
    Path("b.vrt").write_text(Path("a.vrt").read_text().replace("a.tif", "a.vrt"))
    assert "is an input" in cli("grid", KOREA, "--like", "b.vrt", "-o", "a.tif", "--overwrite").err


def test_what_lies_behind_a_vector_vrt_is_an_input(cli):
    shutil.copy(DATA / "south_korea.geojson", "south_korea.geojson")
    layer = "<SrcDataSource>south_korea.geojson</SrcDataSource>"
    layer = f'<OGRVRTLayer name="south_korea">{layer}</OGRVRTLayer>'
    Path("a.vrt").write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
    job = "zonal", KOREA, "a.vrt", "--method", "idw", "-o", "south_korea.geojson", "--overwrite"
    assert "is an input" in cli(*job).err


def test_erdas_overviews_go_with_their_own_file_alone(cli):
    cli("grid", KOREA, *IDW, "-o", "a.tif")
    with (
        rasterio.Env(USE_RRD=True, TIFF_USE_OVR=True),
        rasterio.open("a.tif", "r+", IGNORE_COG_LAYOUT_BREAK="YES") as raster,
    ):
        raster.build_overviews([2])
    cli("grid", KOREA, *IDW, "-o", "a.tiff")
    assert Path("a.aux").exists()
    cli("grid", KOREA, *IDW, "-o", "a.tif")
    assert not Path("a.aux").exists()


def test_a_polygon_across_180_degrees_in_web_mercator():
    stations = gi.Stations([177, 179, -179, 178], [-19, -16, -18, -17], [1, 5, 9, 2], crs=4326)
    ring = geopandas.GeoSeries([shapely.box(177.5, -18.5, -179.5, -16.5)], crs=4326)
    surface = gi.fit(stations, method="idw")
    found, wanted = (surface.zonal(one)["prediction"][0] for one in (ring.to_crs(3857), ring))
    assert found == pytest.approx(wanted, rel=2e-3)


@pytest.mark.parametrize(
    "box", [(-170, -60, 170, 80), (-179.99, -89, 179.99, 89), (-130, 0, 150, 60)]
)
def test_a_wide_box_that_holds_the_stations_is_taken_as_drawn(box):
    surface = gi.fit(gi.read_stations(KOREA), method="idw")
    cells = surface.to_arrays(mask=shapely.box(*box), bounds=(126, 34, 130, 38), resolution=1)
    assert np.isfinite(cells["prediction"]).all()


def test_a_network_may_begin_with_one_station():
    values = np.ones((1500, 4))
    values[:1200, 1:] = np.nan
    days = gi.Archive(
        range(4), [0, 1, 0, 1], values, times=np.datetime64("2000-01-01") + np.arange(1500)
    )
    assert len(gi.fit(days, method="nearest").mapped_times) == 1500
