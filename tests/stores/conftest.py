import shutil

import pandas as pd
import pytest

import geointerp as gi
from geointerp.stores import opening


@pytest.fixture(params=["duckdb", "gpkg"])
def empty(request, tmp_path):
    """A store of each kind that has no file yet."""
    return gi.open_store(tmp_path / f"store.{request.param}")


def two_days():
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
def table():
    return two_days()


@pytest.fixture(scope="session")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    for name in ("store.duckdb", "store.gpkg"):
        gi.open_store(folder / name).ingest(two_days())
    return folder


@pytest.fixture
def store(empty, originals):
    """A store of each kind that holds the table."""
    shutil.copy(originals / empty.path.name, empty.path)
    return empty


def as_lists(frame):
    times = {name: frame[name].astype(str) for name in frame.select_dtypes("datetime")}
    return frame.assign(**times).astype(object).where(frame.notna(), None).values.tolist()


@pytest.fixture
def rows():
    """Gives a query's result as lists, with None for NULL and times as text."""
    return lambda store, query: as_lists(store.sql(query))


@pytest.fixture
def views():
    """Gives all the rows of several views in that form, and opens the store only once."""

    def run(store, *names):
        with opening.reading(store.path) as database:
            database.load()
            return [as_lists(database.frame(f"FROM {name} ORDER BY ALL")) for name in names]

    return run
