import numpy as np
import pytest

import geointerp as gi
from support import square


def test_a_notebook_shows_stations_and_archives_with_their_names_as_text():
    stations = square(ids=["<b>", "서울", "007", "$x$"], name="<i>rain")
    archive = gi.Archive(
        stations.x, stations.y, [[1, 2, np.nan, 4.5]], ids=stations.ids, times=["2005-03-10"]
    )
    for html in (stations._repr_html_(), archive._repr_html_()):
        assert "&lt;b&gt;" in html and "서울" in html and "007" in html
        assert "<b>" not in html and "<i>" not in html
    assert archive.to_frame().loc["2005-03-10", "$x$"] == 4.5


def test_stations_do_not_change_with_the_arrays_that_they_came_from():
    values = np.arange(4.0)
    stations = square(values)
    values[0] = 99
    assert stations.values[0] == 0


@pytest.mark.parametrize(
    ("values", "message"),
    [([1, 2, 3], "one entry for each station"), ([1, np.inf, 3, 4], "Row 2"), ("abcd", "numbers")],
)
def test_values_that_cannot_be_readings_are_refused(values, message):
    with pytest.raises(gi.InputError, match=message):
        square(values)
