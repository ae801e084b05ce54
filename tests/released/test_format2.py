"""What was stored in format 2, of stores and of saved fits, still opens."""

import gzip
import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import rasterio

import geointerp as gi
from support import DATA

FROZEN = Path(__file__).parent / "format2"
VIEWS = json.loads((FROZEN / "views.json").read_text())
JOBS = json.loads((FROZEN / "jobs.json").read_text())


def cells(table):
    return [
        [None if gap else str(cell) for cell, gap in zip(*pair, strict=True)]
        for pair in zip(table.to_numpy(object), table.isna().to_numpy(), strict=True)
    ]


@pytest.fixture(params=VIEWS)
def store(request, tmp_path):
    path = tmp_path / request.param
    path.write_bytes(gzip.decompress((FROZEN / f"{path.name}.gz").read_bytes()))
    return gi.open_store(path)


def test_a_store_opens_whole(store):
    before = store.path.read_bytes()
    for view, then in VIEWS[store.path.name].items():
        columns = ", ".join(f'"{column}"::VARCHAR' for column in then["columns"])
        assert cells(store.sql(f"SELECT {columns} FROM {view} ORDER BY ALL")) == then["rows"], view
    assert store.path.read_bytes() == before


def test_its_retraction_and_its_revision_can_still_be_undone(store):
    query = (
        "SELECT x, value FROM readings WHERE station = '007' AND time >= '2005-03-11' ORDER BY 2"
    )
    assert store.sql(query).to_numpy().tolist() == [[127.5, 2]]
    store.undo(6)
    store.undo(5)
    assert store.sql(query).to_numpy().tolist() == [[127, 2], [127, 99]]


@pytest.mark.parametrize("name", JOBS)
def test_a_saved_fit_gives_its_old_map(name, cli):
    words = [word.replace("data/", f"{DATA}/") for word in shlex.split(JOBS[name])]
    outcome = cli("grid", *words, "--variogram", FROZEN / f"{name}.json", "-o", "map.tif")
    assert outcome.status == 0, outcome.err
    with rasterio.open("map.tif") as raster:
        then = np.load(FROZEN / "maps.npz")[name]
        np.testing.assert_allclose(raster.read(), then, rtol=1e-4, atol=1e-4)
