import pandas as pd
import pytest

import geointerp as gi


@pytest.fixture(params=["duckdb", "gpkg"])
def empty(request, tmp_path):
    """A store of each kind that has no file yet."""
    return gi.open_store(tmp_path / f"store.{request.param}")


@pytest.fixture
def table():
    """Two days at two stations."""
    return pd.DataFrame(
        {
            "station": ["007", "서울", "007", "서울"],
            "lon": [127.5, 127.0, 127.5, 127.0],
            "lat": [38.0, 37.5, 38.0, 37.5],
            "elevation": [700, 40, 700, 40],
            "date": ["2005-03-10", "2005-03-10", "2005-03-11", "2005-03-11"],
            "rain (mm)": [0.1, 2.0, 1 / 3, 4.0],
        }
    )


@pytest.fixture
def store(empty, table):
    empty.ingest(table)
    return empty


@pytest.fixture
def rows():
    """Gives a query's result as lists, with None for NULL and times as text."""

    def run(store, query):
        frame = store.sql(query)
        times = {name: frame[name].astype(str) for name in frame.select_dtypes("datetime")}
        return frame.assign(**times).astype(object).where(frame.notna(), None).values.tolist()

    return run
