import gzip
import json
import os
import pickle
import subprocess
import sys
from dataclasses import replace
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

import geointerp as gi
from geointerp.plugin import Estimate, Reader, Samples, Settings, find, find_all
from geointerp.plugin.hookspecs import HOOKS
from geointerp.plugin.registry import Registry
from support import DATA, ROOT, scattered

MODEL = 'gi.VariogramModel(name="{}", curve=lambda r: r / (1 + r))'


def hooks(*models):
    module = ModuleType("hooks")
    module.geointerp_variogram_models = gi.hookimpl(lambda: list(models))
    return module


def install(folder, package, source):
    """Lay out a package as pip would."""
    info = folder / f"{package}-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[geointerp]\n{package} = {package}\n")
    (folder / f"{package}.py").write_text(source)


@pytest.mark.long
def test_installed_packages_are_found_and_a_broken_one_is_reported(tmp_path):
    hook = f"@gi.hookimpl\ndef geointerp_variogram_models():\n    return [{MODEL.format('mine')}]"
    install(tmp_path, "sound", f"import geointerp as gi\n{hook}")
    install(tmp_path, "broken", "import not_there")
    done = subprocess.run(
        [sys.executable, "-m", "geointerp", "plugins", "--json"],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        check=True,
    )
    rows = {row["name"]: row for row in json.loads(done.stdout)}
    assert (rows["mine"]["package"], rows["kriging"]["package"]) == ("sound", "geointerp")
    assert rows["broken"]["kind"] == "failed" and "not_there" in done.stderr


def test_two_plugins_with_one_name_is_an_error_that_names_both_packages():
    registry = Registry()
    for package in ("first", "second"):
        registry.register(
            hooks(gi.VariogramModel("same", np.tanh), gi.VariogramModel(package, np.tanh)), package
        )
    with pytest.raises(gi.PluginError, match="both first and second"):
        registry.get(gi.VariogramModel, "same")
    assert registry.get(gi.VariogramModel, "second").name == "second"


def test_a_hook_that_returns_the_wrong_kind_adds_nothing():
    registry = Registry()
    with pytest.raises(gi.PluginError, match="list of VariogramModel"):
        registry.register(hooks(gi.VariogramModel("fine", np.tanh), "spherical"), "faulty")
    assert registry.describe() == []


def test_an_installed_plugin_pickles_by_name():
    model = find(gi.VariogramModel, "matern")
    assert pickle.loads(pickle.dumps(model)) is model


def test_a_surface_survives_pickling():
    surface = gi.fit(scattered(30), variogram="spherical", neighbors=8)
    assert pickle.loads(pickle.dumps(surface)).predict(5, 5).equals(surface.predict(5, 5))


def fit_mean(samples: Samples, settings: Settings):
    mean = samples.values.mean() * settings.params["factor"]
    return SimpleNamespace(predict=lambda targets: Estimate(np.full(len(targets), mean)))


def test_a_bare_interpolator_gets_neighbourhoods_parameters_and_validation_from_the_core():
    stations, method = scattered(30), gi.Interpolator("mean", fit_mean, params={"factor": 1.0})
    nearest = np.argsort(np.hypot(stations.x - 50, stations.y - 50))[:4]
    result = gi.fit(stations, method=method, neighbors=4, param="factor=2").predict(50, 50)
    assert result.prediction[0] == pytest.approx(2 * stations.values[nearest].mean())
    residuals = gi.cross_validate(stations, method=method).residuals.residual
    assert residuals.tolist() == pytest.approx((stations.values - stations.values.mean()) * 30 / 29)


def test_an_interpolator_that_breaks_its_contract_is_named_as_the_fault():
    short = SimpleNamespace(predict=lambda targets: Estimate(np.zeros(1)))
    surface = gi.fit(scattered(5), method=gi.Interpolator("short", lambda *_: short))
    with pytest.raises(gi.PluginError, match="one value for each target"):
        surface.predict([1, 2], [1, 2])


@pytest.mark.parametrize(
    "options", [["--method", "spline"], ["--variogram", "cauchy(psill=200, range=99km)"]]
)
def test_the_example_package_works_from_the_command_line(cli, options):
    pytest.importorskip(
        "geointerp_example", reason="install it with: pip install ./plugins/example"
    )
    korea = DATA / "korea_rain_intensity.csv"
    table = cli("predict", korea, korea, *options).table()
    assert table.prediction.tolist() == pytest.approx(table.intensity.tolist(), abs=1e-4)


def test_registering_again_replaces_the_earlier_plugin():
    registry, newer = Registry(), gi.VariogramModel("mine", np.arctan)
    registry.add(gi.VariogramModel("mine", np.tanh), "this program")
    registry.add(newer, "this program")
    assert registry.get(gi.VariogramModel, "mine") is newer


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("kind", "name"), [(gi.Interpolator, "natural"), (gi.Interpolator, "tin"), (Reader, "json")]
)
def test_a_new_built_in_yields_its_name_to_a_third_party(kind, name, order, notices):
    registry, built_in = Registry(), find(kind, name)
    theirs = replace(built_in, name=name.upper())
    for plugin, package in [(built_in, "geointerp"), (theirs, "theirs")][::order]:
        registry.add(plugin, package, "1.0")
    assert registry.get(kind, name) is theirs and registry.all(kind) == [theirs]
    assert [row["package"] for row in registry.describe()] == ["theirs"]
    assert not registry.is_installed(built_in)  # by name, it would be unpickled as the other
    assert notices.text.count(f'"{name}" is that of theirs, which hides the built-in') == 1


def test_a_released_built_in_keeps_its_name():
    with gzip.open(ROOT / "tests" / "released" / "d30d80d" / "facts.json.gz") as file:
        released = {(row["kind"], row["name"]) for row in json.load(file)["plugins"]}
    for kind in HOOKS.values():
        for plugin in (one for one in find_all(kind) if (one.kind, one.name) in released):
            registry = Registry()
            registry.add(plugin, "geointerp", "1.0")
            registry.add(plugin, "theirs", "1.0")
            with pytest.raises(gi.PluginError, match="both geointerp and theirs"):
                registry.get(kind, plugin.name)
