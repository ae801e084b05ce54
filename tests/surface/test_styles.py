"""A raster's style, and the same options in plots and the report. tests/gis has QGIS draw them."""

import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from matplotlib import colormaps
from matplotlib.colors import to_hex

import geointerp as gi
from geointerp.io.stack import Slices, Stack, Tile
from geointerp.keywords import Options
from geointerp.support.ramps import RAMPS, ramp_named
from geointerp.surface.geotiffs import write_geotiffs
from support import DATA, EXP, square

KOREA = DATA / "korea_rain_intensity.csv", "--method", "idw", "--resolution", 0.2


def entries(path):
    """The band that a style shows, and the value, colour and label of each entry."""
    renderer = ElementTree.parse(path).find("pipe/rasterrenderer")
    items = [*renderer.iter("item"), *renderer.iter("paletteEntry")]
    rows = [(float(item.get("value")), item.get("color"), item.get("label")) for item in items]
    return int(renderer.get("band")), rows


def ramp(name, share):
    return to_hex(colormaps[name](float(share)))


@pytest.mark.parametrize(
    ("values", "options", "name", "ends"),
    [
        ((1, 2, 3, 4), {}, "viridis", (1, 4)),
        ((-0.1, 2, 3, 4), {}, "viridis", (-0.5, 4)),
        ((-2, 2, 3, 4), {}, "RdBu_r", (-4, 4)),
        ((0, 0, 3, 4), {"kind": "amount"}, "YlGnBu", (0, 4)),
        ((1, 2, 3, 4), {"bands": "probability", "exceed": 2}, "YlOrRd", (0, 1)),
        ((1, 2, 3, 4), {"bands": "std"}, "magma_r", (0, 0.8)),
        ((-2, 2, 3, 4), {"colors": "Blues"}, "Blues", (-2, 4)),
        ((-2, 2, 3, 4), {"colors": "BrBG"}, "BrBG", (-4, 4)),
    ],
)
def test_the_ramp_suits_what_is_mapped_in_the_style_and_the_plot(
    tmp_path, values, options, name, ends
):
    looks = {
        "bounds": (-0.5, -0.5, 10.5, 10.5),
        "resolution": 1,
        "colors": options.pop("colors", None),
    }
    surface = gi.fit(square(values), variogram=EXP, **options)
    surface.to_geotiff(tmp_path / "a.tif", **looks)
    _, (first, *_, last) = entries(tmp_path / "a.qml")
    assert (first[:2], last[:2]) == ((ends[0], ramp(name, 0)), (ends[1], ramp(name, 1)))
    assert gi.plot(surface, **looks).axes[0].images[0].cmap.name == name


def test_the_ramps_are_matplotlibs():
    for name in RAMPS:
        ours = [np.frombuffer(bytes.fromhex(color[1:]), "u1") for color in ramp_named(name).colors]
        theirs = colormaps[name](np.linspace(0, 1, len(ours)))[:, :3]
        np.testing.assert_allclose(np.divide(ours, 255), theirs, atol=0.015)
    assert ramp_named("terrain").colors[0] == ramp("terrain", 0)


@pytest.mark.parametrize("breaks", [[2], [-1, 0, 2], [-1, 1, 2]])
def test_breaks_colours_and_unit_are_the_same_in_style_and_plot(tmp_path, breaks):
    surface = gi.fit(square((-2, 0, 2, 4), name="t"), variogram=EXP)
    looks = {"resolution": 1, "breaks": breaks, "unit": "°C"}
    surface.to_geotiff(tmp_path / "a.tif", **looks)
    _, rows = entries(tmp_path / "a.qml")
    prediction, error = (axes.images[0] for axes in gi.plot(surface, **looks).axes[:2])
    drawn = [to_hex(prediction.to_rgba(np.float64(min(value, 9)))) for value, _, _ in rows]
    assert drawn == [color for _, color, _ in rows] and len(set(drawn)) == len(breaks) + 1
    assert prediction.colorbar.ax.get_ylabel() == "t (°C)" and error.cmap.name == "magma_r"
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert raster.units == ("°C", "°C")


def test_the_report_takes_them_and_its_recipe_repeats_them(cli):
    looks = "--breaks", "50,60", "--colors", "Blues", "--unit", "<mm>"
    assert cli("report", *KOREA, *looks, "-o", "a.html").status == 0
    page = Path("a.html").read_text("utf-8")
    assert "<mm>" not in page and "&lt;mm&gt;" in page and page.count("--breaks 50,60") == 2


def test_a_unit_reaches_the_other_plots_and_never_passes_for_a_conversion(notices):
    stations = square(name="rain (mm)", unit="mm")
    surface = gi.fit(stations, variogram=EXP)
    assert gi.plot(surface, "variogram", unit="l").axes[0].get_ylabel().endswith("rain (l²)")
    assert gi.plot(stations, unit="l").axes[0].collections[0].colorbar.ax.get_ylabel() == "rain (l)"
    assert "converts no value" in notices.text


def test_only_our_own_unchanged_style_is_replaced_or_removed(cli):
    def grid(*options):
        return cli("grid", *KOREA, "-o", "a.tif", "--overwrite", *options)

    style = Path("a.qml")
    grid(), grid("--unit", "mm")
    assert entries(style)[1][0][2].endswith(" mm")
    grid("--no-style")
    assert not style.exists()
    grid()
    style.write_text(edited := style.read_text("utf-8").replace('opacity="1"', 'opacity="0.5"'))
    assert "Kept a.qml" in grid().err and grid("--no-style").status == 0
    assert style.read_text() == edited


def test_a_series_shows_its_first_map_and_its_files_share_one_scale(tmp_path):
    days = ["2005-03-09", "2005-03-10", "2005-03-11"]
    archive = gi.Archive([0, 10], [0, 0], [[0, 0], [1, 3], [50, 90]], times=days)
    surface = gi.fit(archive, method="nearest")
    surface.to_geotiff(tmp_path / "all.tif", resolution=1)
    band, rows = entries(tmp_path / "all.qml")
    assert (band, rows[0][0], rows[-1][0]) == (2, 1, 3)
    surface.to_geotiff(tmp_path / "{time}.tif", resolution=1, isobands=tmp_path / "b{time}.gpkg")
    assert [entries(tmp_path / f"{day}.qml")[1][-1][0] for day in days] == [90] * 3
    assert len(list(tmp_path.glob("b2005-*.gpkg"))) == 3
    with pytest.raises(gi.InputError, match="One NetCDF file holds every step"):
        surface.to_netcdf(tmp_path / "{time}.nc", resolution=1)


def test_simulations_have_a_style(tmp_path):
    gi.fit(square(), variogram=EXP).simulate_to_geotiff(tmp_path / "a.tif", None, 2, resolution=2)
    _, rows = entries(tmp_path / "a.qml")
    with rasterio.open(tmp_path / "a.tif") as raster:
        assert rows[0][0] <= raster.read().min() and raster.read().max() <= rows[-1][0]


def test_codes_that_the_tags_name_are_styled_as_classes(tmp_path):
    grid, names = gi.Grid((0, 0, 2, 1), 1), {"1": "sand", "2": "clay\0"}
    stack = Stack(grid, ("prediction",), square(), Slices(), {"classes": json.dumps(names)}, 256)
    tiles = [Tile(range(1), next(iter(grid.windows(256))), [np.array([[[1.0, 2]]])])]
    write_geotiffs(tmp_path / "a.tif", replace(stack, dtype="float32"), tiles, Options(), 1)
    assert [row[::2] for row in entries(tmp_path / "a.qml")[1]] == [(1, "sand"), (2, "clay ")]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--breaks", "3,2"], "rising order"),
        (["--breaks", "1;2"], "rising order"),
        (["--colors", "virdis"], 'Did you mean "viridis"'),
        (["--colors", "Blues", "--no-style"], "does nothing without"),
        (["--breaks", "1", "--contours", "a.gpkg", "--contour-interval", "1"], "but not both"),
        (["--contours", "a.gpkg", "--isobands", "a.gpkg"], "a file each"),
    ],
)
def test_options_that_cannot_be_meant_are_refused(cli, options, cause):
    outcome = cli("grid", *KOREA, "-o", "a.tif", *options)
    assert outcome.status == 2 and cause in outcome.err and not list(Path().iterdir())
