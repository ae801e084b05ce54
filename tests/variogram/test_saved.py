import json
from pathlib import Path

import jsonschema
import pandas as pd
import pytest

import geointerp as gi
from geointerp.support.bundled import bundled
from support import DATA, MEUSE_MODEL, REFERENCE, meuse

SCHEMA = json.loads(bundled("schemas/fit.schema.json").read_text("utf-8"))
SOURCE = REFERENCE / "stations.csv", "--value", "value"
TARGETS = REFERENCE / "targets.csv"


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--transform", "boxcox", "--covariate", "river", "--variogram", "error + exponential"],
        ["--variogram", "exponential", "--directions", "1", "--trend", "linear"],
        ["--variogram", "power", "--fit", "wls"],
        ["--variogram", "gaussian", "--mean", "6", "--fit", "ml"],
        ["--variogram", MEUSE_MODEL],
    ],
    ids=" ".join,
)
def test_a_saved_fit_follows_the_schema_and_gives_the_same_map(cli, options):
    saved = cli("fit", *SOURCE, *options, "--json").out
    jsonschema.validate(json.loads(saved, parse_constant=refuse), SCHEMA)
    Path("fit.json").write_text(saved)
    direct = cli("predict", *SOURCE, TARGETS, *options).table()
    again = cli("predict", *SOURCE, TARGETS, "--variogram", "fit.json").table()
    pd.testing.assert_frame_equal(again, direct, check_exact=True)


@pytest.fixture(scope="module")
def document():
    options = {"trend": "linear", "transform": "log", "bootstrap": 2}
    return gi.fit_variogram(meuse(), variogram="exponential", **options).to_dict()


def test_the_top_level_describes_the_best_model(document):
    jsonschema.validate(document, SCHEMA)
    best, (structure,) = document["candidates"][0], document["structures"]
    assert best == {name: document[name] for name in best if name != "weight"} | {"weight": 1}
    assert structure["practical_range"] == pytest.approx(3 * structure["range"])


def test_a_constant_field_and_an_infinite_score_are_still_json():
    for values in ([5, 5, 5, 5], [1, 2, 4, 3]):
        fit = gi.fit_variogram(gi.Stations([0, 1, 2, 3], [0, 1, 0, 1], values))
        jsonschema.validate(json.loads(json.dumps(fit.to_dict()), parse_constant=refuse), SCHEMA)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_shell_is_read(document, encoding, tmp_path):
    (tmp_path / "fit.json").write_text(json.dumps(document), encoding)
    fit = gi.fit_variogram(meuse(), variogram=tmp_path / "fit.json")
    assert (str(fit.variogram), fit.trend) == (document["variogram"], "linear")


@pytest.mark.parametrize("options", [{"trend": "constant"}, {"transform": "none"}, {"mean": 1}])
def test_options_that_contradict_a_saved_fit_are_refused(document, options):
    with pytest.raises(gi.InputError, match=r"fitted with|--mean or --trend, but not both"):
        gi.fit(meuse(), variogram=document, **options)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is not JSON"),
        ("[" * 100_000, "is not JSON"),
        ("[1]", "not a JSON object"),
        ("{}", "it has no 'variogram'"),
        ('{"format": 3}', "its format is 3"),
        ('{"variogram": "spherical"}', "lacks a parameter"),
        ('{"variogram": "nugget(1)", "weight": -1}', "weight of -1"),
        ('{"variogram": "nugget(1)", "trend": "cubic"}', "cubic"),
        ('{"variogram": "nugget(2)", "candidates": [{"variogram": "nugget(1)"}]}', "edit both"),
    ],
    ids=lambda text: text[:24],
)
def test_a_damaged_file_gets_one_message_with_its_name(cli, content, message):
    Path("fit.json").write_text(content)
    outcome = cli("validate", DATA / "korea_rain_intensity.csv", "--variogram", "fit.json")
    assert outcome.status == 2
    assert "fit.json" in outcome.err
    assert message in " ".join(outcome.err.split())


def test_the_first_printed_line_can_be_pasted_back(cli):
    spec = cli("fit", *SOURCE, "--variogram", "spherical").out.splitlines()[0]
    direct, pasted = (
        cli("predict", *SOURCE, TARGETS, "--variogram", model).out for model in ("spherical", spec)
    )
    assert pasted == direct
