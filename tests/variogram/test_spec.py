from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geointerp as gi
from geointerp.plugin import Structure
from geointerp.plugin.registry import registry
from geointerp.variogram.spec import parse_spec

variances = st.floats(0, 1e300)


@st.composite
def structures(draw):
    model = draw(st.sampled_from(registry().all(gi.VariogramModel)))
    ratio = draw(st.just(1.0) | st.floats(1e-9, 1))
    azimuth = draw(st.floats(0, 180, exclude_max=True)) if ratio < 1 else 0.0
    shapes = {shape.name: draw(st.floats(shape.lower, shape.upper)) for shape in model.shapes}
    return Structure(model, draw(variances), draw(st.floats(1e-30, 1e30)), azimuth, ratio, shapes)


variograms = st.builds(
    gi.Variogram, st.lists(structures(), max_size=3).map(tuple), variances, variances
)


@settings(max_examples=100)
@given(variograms)
def test_a_printed_model_reads_back_exactly(variogram):
    spec = parse_spec(str(variogram))
    assert spec.complete
    assert spec.variogram() == variogram


@given(variograms, st.sampled_from(["", "  ", "\t", "\n"]))
def test_spaces_and_capitals_change_nothing(variogram, space):
    text = str(variogram).replace(" ", space).replace("(", f"{space}({space}")
    assert parse_spec(text.replace("=", f"{space}={space}").upper()).variogram() == variogram


WORDS = "nugget error spherical matern psill range ratio smoothness ( ) + , = 1 -2 0 1e999 nan km é"


@settings(max_examples=200)
@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS.split()), max_size=12).map("".join))
def test_any_text_gives_a_spec_or_an_input_error(text):
    with suppress(gi.InputError):
        spec = parse_spec(text)
        assert spec.terms or spec.noise


@pytest.mark.parametrize(
    ("text", "complete"),
    [
        ("spherical(psill=1, range=2km)", True),
        ("spherical(range=2km)", False),
        ("matern(psill=1, range=2)", False),
        ("error + spherical(psill=1, range=2)", False),
        ("nugget(1)", True),
    ],
)
def test_a_spec_is_complete_when_nothing_is_left_to_fit(text, complete):
    assert parse_spec(text).complete == complete


def test_an_azimuth_is_an_axis():
    spec = parse_spec("spherical(psill=1, range=2, azimuth=-30, ratio=0.5)")
    assert spec.variogram().structures[0].azimuth == 150


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("spherical(sill=1)", "write psill="),
        ("sperical", 'Did you mean "spherical"'),
        ("spherical(rang=1)", 'Did you mean "range"'),
        ("spherical(1, 2)", "NAME=VALUE"),
        ("spherical(range=0)", "range of spherical"),
        ("spherical(psill=-1)", "0 or more"),
        ("spherical(psill=nan)", "0 or more"),
        ("spherical(ratio=2)", "ratio of spherical"),
        ("spherical(range=1, range=2)", "twice"),
        ("power(exponent=2)", "exponent of power"),
        ("nugget(1) + nugget(2)", "more than one nugget"),
        ("spherical +", "from character 12"),
        ("+".join(["wave"] * 17), "up to 16"),
        ("x" * 10_001, "up to 10,000"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(gi.InputError, match=message):
        parse_spec(text)
