import numpy as np
import pytest

import geointerp as gi
from geointerp.sources import read_targets

BOTH = "x,y,lon,lat\n5,6,127,37\n"


def test_every_row_is_kept_in_order_and_as_it_was_written(file):
    text = "Sites\nid;lat;lon;height\n007;37,5;127;1,50\n007;;;\n"
    targets = read_targets(file(text, encoding="utf-16"))
    np.testing.assert_array_equal([targets.x, targets.y], [[127, np.nan], [37.5, np.nan]])
    assert targets.table.iloc[0].tolist() == ["007", "37,5", "127", "1,50"]
    assert targets.numbers("height")[0] == 1.5


@pytest.mark.parametrize(
    ("text", "options", "x", "epsg"),
    [
        (BOTH, {}, 127, 4326),
        (BOTH, {"crs": 5179}, 127, 4326),
        (BOTH, {"crs": 4162}, 127, 4162),
        (BOTH, {"planar": True}, 5, None),
        (BOTH, {"targets_crs": 5179}, 5, 5179),
        (BOTH, {"x": "east", "y": "north"}, 127, 4326),
        ("lon,lat\n950000,1950000\n", {"x": "lon", "y": "lat", "crs": 5179}, 950_000, 5179),
        ("x,y,crs\n5,6,EPSG:5186\n", {"crs": 4162}, 5, 5186),
    ],
)
def test_which_columns_are_the_position_and_in_which_crs(file, text, options, x, epsg):
    targets = read_targets(file(text), **options)
    assert (targets.x[0], targets.crs and targets.crs.to_epsg()) == (x, epsg)


def test_an_impossible_position_is_refused(file):
    with pytest.raises(gi.InputError, match=r"Line 3 of .* \(37, 127\)"):
        read_targets(file("lon,lat\n127,37\n37,127\n"))


def test_a_station_on_another_datum_is_predicted_at_itself(cli, file):
    path = file("lon,lat,rain\n127,37,1\n127.01,37,5\n127,37.01,9\n")
    table = cli("predict", path, path, "--crs", "EPSG:4162", "--method", "idw").table()
    assert table.prediction.tolist() == pytest.approx([1, 5, 9])
