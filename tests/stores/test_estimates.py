"""Saved estimates never pass for observations."""

import pandas as pd
import pytest

import geointerp as gi
from tests.stores.kinds import DUCKDB, GEOPACKAGE


def saving(status, time, value=None):
    return pd.DataFrame({"station": ["007"], "time": time, "status": status, "value": value})


@pytest.mark.parametrize("name", ["out.csv", "out.parquet"])
@DUCKDB
def test_an_exported_fill_is_not_ingested_as_an_observation(store, tmp_path, name, notices):
    store.save(saving("filled", "2005-03-12", 9))
    store.export(tmp_path / name)
    again = gi.open_store(tmp_path / "again.duckdb")
    assert str(again.ingest(tmp_path / name)) == "4 added, 0 unchanged, 1 skipped"
    assert "Set aside 1 row" in notices.text
    assert gi.read_archive(tmp_path / name).estimated.sum() == 1
    assert len(gi.read_archive(tmp_path / name, raw=True).times) == 2


@GEOPACKAGE
def test_validation_leaves_estimates_out(store, table, notices):
    store.ingest(table[:1].assign(station="C", lon=128))
    store.save(saving("corrected", "2005-03-10", 9))
    residuals = gi.cross_validate(gi.read_archive(store), method="idw").residuals
    assert len(residuals) == 4 and residuals.prediction.max() == 4
    assert "1 saved estimate" in notices.text and "Left out 1 estimate" in notices.text


def test_a_drop_that_was_filled_is_undone_after_its_fill(store, rows):
    drop = store.save(saving("dropped", "2005-03-10"))
    fill = store.save(saving("filled", "2005-03-10", 9))
    with pytest.raises(gi.InputError, match=f"Run {fill} filled .* Undo it first"):
        store.undo(drop)
    store.undo(fill)
    store.undo(drop)
    assert rows(store, "SELECT DISTINCT status FROM readings") == [["raw"]]
