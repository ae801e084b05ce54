"""Slips of unit or CRS get a warning, and sound requests get none."""

import pytest
import shapely

import geointerp as gi
from support import DATA

MODEL = "exponential(psill=200, range=100km)"


@pytest.fixture(scope="module")
def korea():
    return gi.read_stations(DATA / "korea_rain_intensity.csv")


@pytest.mark.parametrize(
    ("options", "ask", "warning"),
    [
        ({"variogram": "exponential(psill=200, range=0.9)"}, None, "range is 0.9"),
        ({"radius": 50}, None, "--radius is 50"),
        ({}, lambda s: s.to_arrays(bounds=(126, 34, 130, 38), to_crs=5179), "grid lies far"),
        ({}, lambda s: s.to_arrays(resolution=30), "--resolution 500m"),
        ({}, lambda s: s.predict([36], [12.7]), "targets lie far"),
        ({}, lambda s: s.zonal(shapely.box(7, 46, 9, 47)), "polygons lie far"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_slip_is_pointed_out(korea, options, ask, warning, notices):
    surface = gi.fit(korea, **{"variogram": MODEL, **options})
    if ask:
        ask(surface)
    assert warning in notices.text


def test_sound_requests_get_no_warning(korea, caplog):
    surface = gi.fit(korea, variogram=MODEL, radius="30000km")
    surface.to_arrays(bounds=(-180, -90, 180, 90), resolution=10)
    surface.to_arrays(bounds=(127, 36, 127.01, 36.01), resolution=0.005)
    surface.predict([131.9], [37.2])
    surface.zonal(shapely.box(126, 33, 127, 34))
    assert caplog.text == ""
