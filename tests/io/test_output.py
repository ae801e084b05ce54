import csv

import geopandas
import numpy as np
import pandas as pd
import pytest

import geointerp as gi
from geointerp.io.output import SUFFIXES, write_table

NAMES = ["=1+1", "+cmd", "@SUM(A1)", "'=x", "-5", 'O\'Hare; "east", upper', "서울", "007"]
TABLE = pd.DataFrame({"station": NAMES, "x": 950_000.5 + np.arange(8), "y": 2e6, "value": -1 / 3})


def test_how_csv_spells_numbers_truth_and_times(capsys):
    table = pd.DataFrame(
        {
            "value": [0.1 + 0.2, np.nan],
            "flagged": [True, False],
            "day": pd.to_datetime(["2005-03-10", None]),
            "instant": pd.to_datetime(["2005-03-10 09:00+09:00", "2005-03-11 09:00+09:00"]),
        }
    )
    write_table(table, None, overwrite=False)
    assert capsys.readouterr().out.splitlines()[1:] == [
        "0.30000000000000004,true,2005-03-10,2005-03-10T00:00:00Z",
        ",false,,2005-03-11T00:00:00Z",
    ]


def test_a_spreadsheet_finds_no_formula_in_a_csv_file(tmp_path):
    write_table(TABLE.rename(columns={"y": "=y"}), tmp_path / "a.csv", overwrite=False)
    header, *rows = csv.reader((tmp_path / "a.csv").read_text("utf-8").splitlines())
    assert header[2] == "'=y"
    assert [row[0] for row in rows] == ["'" + name for name in NAMES[:4]] + NAMES[4:]
    assert float(rows[0][3]) == -1 / 3


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_what_is_written_reads_back(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    write_table(TABLE, path, overwrite=False, x="x", y="y", crs=5179)
    stations = gi.read_stations(path, x="x", y="y")
    assert stations.to_frame().values.tolist() == TABLE.values.tolist()


def test_geojson_is_in_degrees(tmp_path):
    write_table(TABLE, tmp_path / "a.geojson", overwrite=False, x=[1e6] * 8, y="y", crs=5179)
    point = geopandas.read_file(tmp_path / "a.geojson").geometry[0]
    assert (point.x, point.y) == pytest.approx((127.5, 38))  # the projection's origin


def test_columns_called_as_a_geopackages_own_are_kept(tmp_path):
    table = TABLE.assign(fid="a", geom="b")
    write_table(table, tmp_path / "a.gpkg", overwrite=False, x="x", y="y", crs=5179)
    assert geopandas.read_file(tmp_path / "a.gpkg").loc[0, ["fid", "geom"]].tolist() == ["a", "b"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.csv", "--overwrite"), ("a.txt", "must end in"), ("b/a.csv", "no folder")],
)
def test_a_bad_target_is_refused(tmp_path, name, cause):
    (tmp_path / "a.csv").write_text("mine")
    with pytest.raises(gi.InputError, match=cause):
        write_table(TABLE, tmp_path / name, overwrite=False)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]
