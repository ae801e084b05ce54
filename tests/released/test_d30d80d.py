"""A program written against release d30d80d keeps working, and what it stored still opens."""

import gzip
import inspect
import json
import re
import shutil
import sys
from functools import reduce
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import geointerp as gi
from geointerp.plugin.registry import Registry
from geointerp.testing import check_plugin
from support import DATA

RELEASE = Path(__file__).parent / "d30d80d"
FACTS = json.loads(gzip.decompress((RELEASE / "facts.json.gz").read_bytes()))
KEYWORDS = json.loads((RELEASE / "keywords.json").read_text())
HOOKS = {
    "geointerp_variogram_models": gi.VariogramModel("old", np.tanh),
    "geointerp_variogram_estimators": gi.VariogramEstimator("old", np.var),
    "geointerp_interpolators": gi.Interpolator("old", print),
    "geointerp_outlier_detectors": gi.OutlierDetector("old", print),
    "geointerp_outlier_correctors": gi.OutlierCorrector("old", print),
    "geointerp_gap_fillers": gi.GapFiller("old", print),
}


def look_up(name):
    """A public thing, or None for a field that only instances have."""
    module, path = name.split(":")
    *owners, last = path.split(".")
    owner = reduce(getattr, owners, import_module(module))
    is_field = any(last in vars(base).get("__annotations__", ()) for base in owners and owner.mro())
    return None if is_field else getattr(owner, last)


@pytest.mark.parametrize("module", sorted({name.split(":")[0] for name in FACTS["python"]}))
def test_every_call_still_binds(module):
    for name, parameters in FACTS["python"].items():
        thing = look_up(name) if name.startswith(module + ":") else None
        if thing is None or not parameters:
            continue
        signature = inspect.signature(thing)
        by_place = [word for word, kind, _ in parameters if kind.startswith("POSITIONAL")]
        by_name = {word: word for word, kind, _ in parameters if kind == "KEYWORD_ONLY"}
        bound = signature.bind(*by_place, **by_name).arguments
        assert [bound.get(word) for word in by_place] == by_place, name
        signature.bind(**{w: w for w, kind, needed in parameters if needed and "VAR" not in kind})


@pytest.mark.parametrize("name", KEYWORDS)
def test_every_keyword_is_still_taken(name):
    signature = inspect.signature(look_up(f"geointerp:{name}"))
    keywords = KEYWORDS[name].split()
    bound = signature.bind_partial(**dict.fromkeys(keywords))
    assert {*bound.arguments, *bound.kwargs} >= set(keywords)


@pytest.mark.parametrize("command", FACTS["flags"])
def test_every_flag_is_still_there(cli, command):
    options = cli(command, "--help").out.partition("Examples:")[0]
    assert set(FACTS["flags"][command]) <= set(re.findall(r"--[a-z-]+", options))


def test_every_plugin_is_still_there():
    now, then = ({(p["kind"], p["name"]) for p in s} for s in (gi.list_plugins(), FACTS["plugins"]))
    assert then <= now


@pytest.mark.parametrize("hook", HOOKS)
def test_every_hook_is_still_called(hook):
    plugin, registry = HOOKS[hook], Registry()
    registry.register(type("Old", (), {hook: gi.hookimpl(lambda self: [plugin])})(), "old")
    assert registry.get(type(plugin), "old") is plugin


@pytest.mark.parametrize("name", FACTS["stores"])
def test_a_store_opens_whole(name, tmp_path):
    content = gzip.decompress((RELEASE / f"{name}.gz").read_bytes())
    (tmp_path / name).write_bytes(content)
    store = gi.open_store(tmp_path / name)
    for view, then in FACTS["stores"][name].items():
        columns = ", ".join(f'"{column}"' for column in then["columns"])
        rows = store.sql(f"SELECT {columns} FROM {view} ORDER BY ALL")
        rows = rows.astype(str).where(rows.notna()).to_numpy()  # pandas 2 would spell a gap out
        assert json.loads(json.dumps(rows.tolist()).replace("NaN", "null")) == then["rows"], view
    assert (tmp_path / name).read_bytes() == content


@pytest.mark.parametrize("name", ["default", "boxcox", "pooled", "drift"])
def test_a_saved_fit_gives_its_old_map(name):
    options = {}
    if name == "pooled":
        source = DATA / "germany_pm10_2005.csv"
        stations = DATA / "germany_pm10_stations.csv"
        data = gi.read_archive(source, stations=stations, start="2005-03-01", end="2005-03-03")
    elif name == "drift":
        data = gi.read_stations(DATA / "swiss_rain.csv", value="rainfall")
        options["covariate"] = {"elevation": DATA / "swiss_elevation.tif"}
    else:
        data = gi.read_stations(DATA / "korea_rain_intensity.csv")
    surface = gi.fit(data, variogram=RELEASE / f"{name}.json", **options)
    bands = surface.to_arrays(resolution="40km", bands="prediction,std,upper")
    np.testing.assert_allclose(list(bands.values()), np.load(RELEASE / "maps.npz")[name], rtol=1e-6)


def test_the_example_plugin_still_works(tmp_path, monkeypatch):
    shutil.copytree(RELEASE / "example_plugin", tmp_path / "old_example")
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    example = import_module("old_example")
    assert len(check_plugin(example)) > 20
    stations = gi.read_stations(DATA / "korea_rain_intensity.csv")
    surface = gi.fit(stations, method=example.SPLINE, detector=example.BUDDY, neighbors=20)
    found = surface.predict(stations.x, stations.y)["prediction"]
    np.testing.assert_allclose(found, surface.data.values, rtol=1e-6)
