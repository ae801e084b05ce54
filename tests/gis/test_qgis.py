"""Real QGIS, through PyQGIS: the styles, the store's layers and the Processing provider.

``QGIS_PYTHON`` names the Python that has ``qgis``, if it is not the system's.
"""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
from matplotlib import colormaps
from matplotlib.image import imread

import geointerp as gi
from geointerp.cli.app import run
from geointerp.io.qml import class_style
from support import DATA, EXP, square, write_raster

pytestmark = pytest.mark.long
PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
KOREA, OUTLINE = DATA / "korea_rain_intensity.csv", DATA / "south_korea.geojson"
MODEL = "nugget(20) + exponential(psill=150, range=80km)"


@pytest.fixture(scope="module")
def qgis(tmp_path_factory):
    """Calls a function of inside_qgis.py, in one QGIS with an empty profile."""
    profile = tmp_path_factory.mktemp("profile")
    own = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    own |= {"QT_QPA_PLATFORM": "offscreen", "XDG_RUNTIME_DIR": str(profile), "HOME": str(profile)}
    probe = [PYTHON, "-c", "import importlib.util as u; exit(not u.find_spec('qgis'))"]
    if not Path(PYTHON).exists() or subprocess.run(probe, env=own).returncode:
        pytest.skip(f"{PYTHON} has no QGIS. Install python3-qgis, or set QGIS_PYTHON")
    command = [PYTHON, Path(__file__).with_name("inside_qgis.py"), profile]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=own, **pipes) as process:

        def call(function, *arguments, **keywords):
            print(json.dumps([function, arguments, keywords], default=str), file=process.stdin)
            process.stdin.flush()
            line = next(line for line in process.stdout if line.startswith("answer:"))
            answer = json.loads(line.removeprefix("answer:"))
            assert "failure" not in answer, answer["failure"]
            return answer["value"]

        yield call
        process.kill()


@pytest.fixture(scope="module")
def forms(qgis, tmp_path_factory):
    archive = tmp_path_factory.mktemp("zip") / "plugin.zip"
    assert run(["qgis", "-o", str(archive)]) == 0
    return qgis("install", archive)


@pytest.fixture
def toolbox(qgis, forms, tmp_path):
    """Runs an algorithm. The plugin clears PYTHONPATH, so a script restores any that is set."""
    program = ""
    if path := os.environ.get("PYTHONPATH"):
        program = tmp_path / "geointerp"
        words = shlex.join(["env", f"PYTHONPATH={path}", sys.executable, "-m", "geointerp"])
        program.write_text(f'#!/bin/sh\nexec {words} "$@"\n')
        program.chmod(0o755)
    qgis("set_program", program)
    return lambda *arguments, **keywords: qgis("run", *arguments, **keywords)


@pytest.fixture(scope="module")
def gauges(qgis):
    """Korea's gauges as a layer of delimited text, with those in the north selected."""
    uri = f"{KOREA.as_uri()}?xField=lon&yField=lat&crs=EPSG:4326"
    return qgis("add_layer", uri, "rain gauges", "delimitedtext", select="lat > 36")


def drawn(qgis, raster):
    """What QGIS makes of a raster: its legend, and its colours beside the first band's values."""
    shown = qgis("render", raster, raster.with_suffix(".png"))
    with rasterio.open(raster) as file:
        return shown, imread(raster.with_suffix(".png")), file.read(shown["band"][0])


def test_a_raster_opens_in_the_colours_of_its_plot_with_a_legend(qgis, tmp_path):
    surface = gi.fit(gi.read_stations(KOREA), variogram=MODEL)
    surface.to_geotiff(tmp_path / "rain.tif", resolution=0.05, mask=OUTLINE, unit="<mm> & h")
    shown, colors, values = drawn(qgis, tmp_path / "rain.tif")
    assert (shown["renderer"], shown["band"]) == ("singlebandpseudocolor", [1])
    assert "60 <mm> & h" in shown["legend"]
    known = ~np.isnan(values)
    share = (values - np.nanmin(values)) / (np.nanmax(values) - np.nanmin(values))
    assert np.abs(colors - colormaps["viridis"](share))[known].mean() < 0.01
    assert not colors[~known, 3].any()


def test_breaks_give_each_cell_the_colour_of_its_class(qgis, tmp_path):
    surface, three = gi.fit(square(), method="nearest"), ["#ff0000", "#00ff00", "#0000ff"]
    surface.to_geotiff(tmp_path / "a.tif", resolution=1, breaks=[1, 3], colors=three, unit="mm")
    shown, colors, values = drawn(qgis, tmp_path / "a.tif")
    assert shown["legend"][-3:] == ["≤ 1 mm", "1 to 3 mm", "> 3 mm"]
    np.testing.assert_array_equal(colors[..., :3], np.eye(3)[np.searchsorted([1, 3], values)])


def test_a_map_of_classes_has_their_names(qgis, tmp_path):
    write_raster(tmp_path / "soil.tif", [[1, 2], [2, 7]], rasterio.Affine(1, 0, 5, 0, -1, 5))
    (tmp_path / "soil.qml").write_bytes(class_style(1, {1: "sand", 2: "점토", 7: "<peat>"}, None))
    shown, colors, _ = drawn(qgis, tmp_path / "soil.tif")
    assert (shown["renderer"], shown["legend"][-3:]) == ("paletted", ["sand", "점토", "<peat>"])
    assert len(np.unique(colors.reshape(4, 4), axis=0)) == 3 and colors[..., 3].all()


def test_a_layer_of_the_same_name_is_not_spoiled_by_the_rasters_style(qgis, tmp_path):
    surface = gi.fit(square(), variogram=EXP)
    surface.to_geotiff(tmp_path / "a.tif", resolution=1, isobands=tmp_path / "a.gpkg")
    assert qgis("describe", tmp_path / "a.gpkg")["drawn"]


def test_qgis_counts_a_large_store_and_zooms_to_its_readings(qgis, tmp_path):
    """Past 100,000 rows QGIS does not count a view itself."""
    rows = np.arange(100_100)
    days = pd.DataFrame({"id": rows % 100, "date": np.datetime64("2000-01-01") + rows // 100})
    places = pd.DataFrame({"id": range(101), "lon": [*np.linspace(126, 129, 100), -170], "lat": 37})
    gi.open_store(tmp_path / "a.gpkg").ingest(days.assign(rain=1.5), stations=places)
    layer = qgis("describe", f"{tmp_path / 'a.gpkg'}|layername=readings")
    assert (layer["count"], layer["extent"]) == (100_100, [126, 37, 129, 37])
    day = "subset=\"time\" = '2000-01-02T00:00:00.000Z'"
    assert qgis("describe", f"{tmp_path / 'a.gpkg'}|layername=readings|{day}")["count"] == 100


def test_the_forms_have_every_option_of_their_commands(forms, cli):
    assert set(forms) == {"grid", "zonal", "report", "validate", "outliers", "clean", "fill"}
    own = {"--output", "--overwrite", "--quiet", "--help", "--no-style", "--json", "--residuals"}
    for name, form in forms.items():
        lines = cli(name, "--help").out.partition("Examples:")[0].splitlines()
        flags = {
            line.split()[0] for line in lines if line.startswith("  --") and "." not in line[:30]
        }
        assert {flag[2:].upper().replace("-", "_") for flag in flags - own} <= set(form)
    kinds = [forms["grid"][name] for name in ("METHOD", "TO_CRS", "MASK", "BOUNDS", "NEIGHBORS")]
    assert kinds == ["enum", "crs", "source", "extent", "number"]


def test_grid_maps_the_selected_points_and_loads_the_styled_result(toolbox, gauges):
    form = {"INPUT": gauges, "FIELD": "intensity", "VARIOGRAM": MODEL, "MASK": OUTLINE, "MIN": -1}
    form |= {"BOUNDS": "126,129,36,38 [EPSG:4326]", "RESOLUTION": "0.1"}
    result = toolbox("grid", form | {"ISOBANDS": "TEMPORARY_OUTPUT"}, selected=True, load=True)
    north = gi.fit(gi.read_stations(KOREA, where="lat > 36"), variogram=MODEL)
    expected = north.to_arrays(bounds=(126, 36, 129, 38), resolution=0.1, mask=OUTLINE)
    with rasterio.open(result["OUTPUT"]) as raster:
        np.testing.assert_allclose(raster.read(1), expected["prediction"], rtol=1e-5)
    assert result["renderers"] == ["singlebandpseudocolor"] and result["progress"][-1] == 100
    assert geopandas.read_file(result["ISOBANDS"]).is_valid.all()


def test_a_stores_layer_of_readings_is_an_input(qgis, toolbox, tmp_path):
    store = gi.open_store(tmp_path / "a.gpkg")
    store.ingest(
        DATA / "germany_pm10_2005.csv", stations=DATA / "germany_pm10_stations.csv", at="2005-01"
    )
    layer = qgis("add_layer", f"{store.path}|layername=readings", "readings")
    form = {
        "INPUT": layer,
        "FIELD": "value",
        "AT": "2005-01-05",
        "METHOD": "idw",
        "RESOLUTION": "1",
    }
    result = toolbox("grid", form | {"OUTPUT": tmp_path / "a.tif"})
    expected = gi.fit(gi.read_stations(store, at="2005-01-05"), method="idw").to_arrays(
        resolution=1
    )
    with rasterio.open(result["OUTPUT"]) as raster:
        np.testing.assert_allclose(raster.read(1), expected["prediction"], rtol=1e-6)
    refused = toolbox("outliers", {"INPUT": layer, "OUTPUT": store.path})
    assert "is an input" in refused["error"]


def test_zonal_means_of_a_file(toolbox, tmp_path):
    form = {"FILE": KOREA, "POLYGONS": OUTLINE, "METHOD": "nearest", "OUTPUT": tmp_path / "a.gpkg"}
    result = toolbox("zonal", form)
    expected = gi.fit(gi.read_stations(KOREA), method="nearest").zonal(OUTLINE).prediction
    np.testing.assert_allclose(geopandas.read_file(result["OUTPUT"]).prediction, expected)
    assert any("for x and y" in note for note in result["notes"])


def test_validate_compares_methods(toolbox, gauges):
    form = {"INPUT": gauges, "FIELD": "intensity", "METHOD": ["idw", "nearest"]}
    result = toolbox("validate", form | {"OUTPUT": "TEMPORARY_OUTPUT"})
    methods = geopandas.read_file(result["OUTPUT"]).method
    assert methods.value_counts().to_dict() == {"idw": 32, "nearest": 32}
    assert "nearest" in result["SUMMARY"]


@pytest.mark.parametrize("name", ["outliers", "clean", "fill"])
def test_quality_control_finds_the_wild_reading_and_the_gap(toolbox, name, tmp_path):
    days = [f"2005-03-0{day}" for day in (1, 2, 3)]
    table = pd.concat(gi.read_stations(KOREA).to_frame().assign(date=day) for day in days)
    table = table.reset_index()[["station", "x", "y", "date", "value"]].drop(index=40)
    table.loc[5, "value"] = 900
    table.to_csv(tmp_path / "a.csv", index=False)
    form = {"FILE": tmp_path / "a.csv", "CRS": "EPSG:4326", "OUTPUT": tmp_path / "a.gpkg"}
    form |= {"FILLER": "idw"} if name == "fill" else {"DETECTOR": "mad", "THRESHOLD": 10}
    result = toolbox(name, form | {"CORRECTOR": "median"})
    rows = geopandas.read_file(result["OUTPUT"])
    found = {"outliers": "flagged", "clean": "value != original", "fill": "filled"}[name]
    assert rows.query(found).station.tolist() == [table.station[8 if name == "fill" else 5]]
    assert name != "clean" or "Corrected 1 of 95" in result["warnings"][-1]


def test_the_report(toolbox, gauges, tmp_path):
    form = {"INPUT": gauges, "FIELD": "intensity", "METHOD": "idw", "TITLE": "--rain <1>"}
    result = toolbox("report", form | {"RESOLUTION": "0.2", "OUTPUT": tmp_path / "a.html"})
    assert "--rain &lt;1&gt;" in Path(result["OUTPUT"]).read_text("utf-8")


def test_a_cancelled_run_stops_and_leaves_no_file(toolbox, tmp_path):
    (folder := tmp_path / "out").mkdir()
    form = {"FILE": KOREA, "METHOD": "idw", "RESOLUTION": "0.0005", "OUTPUT": folder / "a.tif"}
    result = toolbox("grid", form, cancel=True)
    assert max(result["progress"]) < 50 and not list(folder.iterdir())


def test_a_failure_is_explained(qgis, toolbox, gauges, tmp_path):
    form = {"INPUT": gauges, "OUTPUT": tmp_path / "a.tif"}
    assert 'rain gauges has no column "rian"' in toolbox("grid", form | {"VALUE": "rian"})["error"]
    assert "only one of the two" in toolbox("grid", form | {"FILE": KOREA})["error"]
    for program in (tmp_path / "nowhere", PYTHON):
        qgis("set_program", program)
        assert "python3 -m venv .venv" in toolbox("grid", form)["error"]
