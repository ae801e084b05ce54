"""Steps at which only one station reports."""

import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from geointerp.sources import reading


def readings(stations):
    times = pd.date_range("2000-01-01", periods=len(stations))
    return pd.DataFrame({"id": stations, "x": stations, "y": 0, "date": times, "value": 1.0})


def test_a_large_archive_may_begin_with_one_station(monkeypatch):
    monkeypatch.setattr(reading, "MOST_CELLS", 10_000)
    assert gi.read_archive(readings(np.r_[[0] * 1500, 1, 2])).values.shape == (1502, 3)
    with pytest.raises(gi.InputError, match="only one station"):
        gi.read_archive(readings(np.arange(1800) % 3))
