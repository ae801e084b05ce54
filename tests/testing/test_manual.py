"""The plugin guide's check fails as it says, and the plugin reference leaves nothing out."""

import importlib
import re

import pytest

import geointerp as gi
from geointerp import testing
from geointerp.plugin.hookspecs import HOOKS
from support import ROOT

GUIDE = (ROOT / "docs" / "guides" / "plugin.md").read_text("utf-8")
READER = (ROOT / "docs" / "guides" / "reader.md").read_text("utf-8")
REFERENCE = (ROOT / "docs" / "reference" / "plugins.md").read_text("utf-8")


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports the Python blocks of some text as one module."""

    def module(name, text):
        code = "\n".join(re.findall(r"^```python\n(.*?)^```$", text, re.M | re.S))
        (tmp_path / f"{name}.py").write_text(code, encoding="utf-8")
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module(name)

    return module


def test_the_guides_check_fails_as_it_says(load):
    text = GUIDE.partition("## 2. Install it")[0].replace("exact=False, ", "")
    with pytest.raises(gi.PluginError, match=r'1 law broken.*\n- interpolator "median", exact'):
        testing.check_plugin(load("guide_example", text))


def test_the_reference_has_an_example_of_each_hook_and_names_each_law():
    assert set(re.findall(r"hookimpl\ndef (\w+)", REFERENCE + READER)) == set(HOOKS)
    laws = {law.__name__ for own in testing._LAWS.values() for law in own}
    assert laws <= set(re.findall(r"`(\w+)`", REFERENCE.partition("## Conformance checks")[2]))


def test_the_references_examples_keep_the_laws(load):
    text = REFERENCE.partition("## Without a package")[0] + READER.partition("## Try it")[0]
    held = testing.check_plugin(load("reference_examples", text))
    assert len({line.partition(' "')[0] for line in held}) == len(HOOKS)
