"""A short, seeded run of ``benchmarks/fuzz.py``."""

import pandas as pd
import pytest

import geointerp as gi
from benchmarks.fuzz import BLOBS, PARSERS, fuzz
from geointerp.stores.geometry import point_in


@pytest.mark.parametrize("name", PARSERS)
@pytest.mark.long
def test_any_input_gives_a_result_or_our_own_error(name):
    outcomes, crashes, _ = fuzz(name, 1000)
    assert crashes == {} and outcomes["read"] > 0


def test_a_point_is_read_in_either_byte_order_and_past_its_envelope():
    assert list(map(point_in, BLOBS)) == [(127, 37.5), (1, 2)]


def test_a_column_whose_name_begins_with_a_dot_is_read():
    table = pd.DataFrame({".x": [0, 10], "y": [0, 0], "value": [1, 2]})
    assert gi.read_stations(table).x.tolist() == [0, 10]
