"""The plugin tutorial works from an empty folder, and the reference leaves nothing out."""

import importlib
import json
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

import geointerp as gi
from geointerp import testing
from geointerp.plugin.hookspecs import HOOKS
from geointerp.plugin.registry import registry
from support import DATA, ROOT

TUTORIAL = (ROOT / "docs" / "plugin-tutorial.md").read_text("utf-8")
REFERENCE = (ROOT / "docs" / "plugin-reference.md").read_text("utf-8")
READERS = (ROOT / "docs" / "plugin-readers.md").read_text("utf-8")


@pytest.fixture
def installed(cli, tmp_path, monkeypatch):
    """The tutorial's files, built into a wheel and unpacked on the path, as pip would."""
    for name, text in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)^```$", TUTORIAL, re.M | re.S):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
    builder = WheelBuilder(str(tmp_path / "geointerp-mine"))
    (wheel,) = builder.build(directory=str(tmp_path), versions=["standard"])
    shutil.unpack_archive(wheel, "site", "zip")
    monkeypatch.syspath_prepend(tmp_path / "site")
    registry.cache_clear()
    yield
    registry.cache_clear()
    sys.modules.pop("geointerp_mine", None)


def test_the_tutorials_package_is_discovered_and_its_commands_run(installed, cli):
    listed = json.loads(cli("plugins", "--json").out)
    own = {row["name"] for row in listed if row["package"] == "geointerp-mine"}
    assert own == {"rational", "median"}
    shutil.copytree(DATA, "data")
    for line in re.search(r"```console\n(.*?)```", TUTORIAL, re.S)[1].splitlines():
        outcome = cli(*shlex.split(line)[1:])
        assert outcome.status == 0, outcome.err
    assert re.search(r"median +32 ", outcome.out)


def test_the_tutorials_check_passes_and_fails_as_it_says(installed):
    runpy.run_path("geointerp-mine/test_laws.py")["test_the_laws_hold"]()
    module = Path("site/geointerp_mine.py")
    module.write_text(module.read_text().replace("exact=False, ", ""))
    with pytest.raises(gi.PluginError, match=r'1 law broken.*\n- interpolator "median", exact'):
        testing.check_plugin(importlib.reload(sys.modules["geointerp_mine"]))


def test_the_reference_has_an_example_of_each_hook_and_names_each_law():
    assert set(re.findall(r"hookimpl\ndef (\w+)", REFERENCE + READERS)) == set(HOOKS)
    laws = {law.__name__ for own in testing._LAWS.values() for law in own}
    assert laws <= set(re.findall(r"`(\w+)`", REFERENCE.partition("## Conformance checks")[2]))


def test_the_references_examples_keep_the_laws(tmp_path, monkeypatch):
    examples = REFERENCE.partition("## Without a package")[0]
    examples += READERS.partition("[The tutorial]")[0]
    code = "\n".join(re.findall(r"^```python\n(.*?)^```$", examples, re.M | re.S))
    (tmp_path / "reference_examples.py").write_text(code, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    held = testing.check_plugin(importlib.import_module("reference_examples"))
    assert len({line.partition(' "')[0] for line in held}) == len(HOOKS)
