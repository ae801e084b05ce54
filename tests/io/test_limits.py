"""Input that would exhaust the memory is refused before it is loaded."""

import gzip
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import geointerp as gi
from geointerp.io.tables.sheet_sizes import measured

ROWS = [("x", "y", "value"), (0, 0, 1), (10, 0, 2), (0, 10, 3)]


def xlsx(path, stray_sheet):
    book = openpyxl.Workbook()
    book.active.title = "data"
    book.create_sheet("notes", 0)
    for row in ROWS:
        book["data"].append(row)
    book[stray_sheet]["XFD1048576"] = "note"
    book.save(path)


def ods(path, stray_sheet):
    def cell(value):
        kind = "string" if isinstance(value, str) else "float"
        attribute = "string-value" if kind == "string" else "value"
        return f'<table:table-cell office:value-type="{kind}" office:{attribute}="{value}"/>'

    stray = (
        '<table:table-row table:number-rows-repeated="{}"><table:table-cell/></table:table-row>'
        '<table:table-row><table:table-cell table:number-columns-repeated="16383"/>{}'
        "</table:table-row>"
    )
    sheets = {"notes": "", "data": ""}
    sheets["data"] = "".join(
        f"<table:table-row>{''.join(map(cell, r))}</table:table-row>" for r in ROWS
    )
    sheets[stray_sheet] += stray.format(1048575 - 4 * (stray_sheet == "data"), cell("note"))
    body = "".join(f'<table:table table:name="{n}">{s}</table:table>' for n, s in sheets.items())
    with zipfile.ZipFile(path, "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        file.writestr("content.xml", f"<office:spreadsheet>{body}</office:spreadsheet>")


@pytest.mark.parametrize("write", [xlsx, ods])
def test_a_stray_cell_is_refused_on_the_sheet_that_is_read_and_harmless_elsewhere(tmp_path, write):
    path = tmp_path / f"a.{write.__name__}"
    write(path, "notes")
    assert gi.read_stations(path).values.tolist() == [1, 2, 3]
    with pytest.raises(gi.InputError, match=r'"notes".*row 1,048,576 and column XFD'):
        gi.read_stations(path, layer="notes")
    write(path, "data")
    with pytest.raises(gi.InputError, match=r'"data".*row 1,048,576 and column XFD.*Delete'):
        gi.read_stations(path)


def test_a_far_cell_that_is_only_formatted_does_not_count(tmp_path):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0.00"
    book.save(tmp_path / "a.xlsx")
    assert len(gi.read_stations(tmp_path / "a.xlsx")) == 3


def test_a_binary_workbook_is_measured_too(tmp_path):
    def record(kind, body):
        return (
            bytes([kind % 128 + 128, kind // 128] if kind > 127 else [kind])
            + bytes([len(body)])
            + body
        )

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    with zipfile.ZipFile(tmp_path / "a.xlsb", "w") as file:
        file.writestr("xl/workbook.bin", record(156, bytes(8) + text("rId1") + text("비")))
        file.writestr("xl/_rels/workbook.bin.rels", '<a><b Id="rId1" Target="s/1.bin"/></a>')
        cells = record(0, struct.pack("<I", 999_999)) + record(5, struct.pack("<IId", 701, 0, 1.5))
        file.writestr("xl/s/1.bin", cells)
    with (tmp_path / "a.xlsb").open("rb") as file:
        assert "row 1,000,000 and column ZZ" in str(measured(file)[1]["비"])


@pytest.mark.parametrize("name", ["a.csv.gz", "a.zip", "a.xlsx", "polygons.zip"])
def test_an_archive_that_unpacks_to_far_more_than_its_size_is_refused(tmp_path, name):
    path, content = tmp_path / name, b"x,y,value\n" + b"0,0,1\n" * 12_000_000
    if name.endswith("gz"):
        path.write_bytes(gzip.compress(content, 6))
    else:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
            file.writestr("a.csv", content)
    read = gi.fit(gi.Stations([0], [0], [1]), method="idw").zonal
    with pytest.raises(gi.InputError, match="unpacks to over 200 times its size"):
        (read if name == "polygons.zip" else gi.read_stations)(path)


def test_parquet_that_unpacks_to_far_more_than_its_size_is_refused(tmp_path):
    column = pa.nulls(6_000_000, pa.float32())
    pyarrow.parquet.write_table(
        pa.table({"x": column, "y": column}), tmp_path / "a.parquet", row_group_size=10**7
    )
    with pytest.raises(gi.InputError, match="unpacks to 12,000,000 cells"):
        gi.read_stations(tmp_path / "a.parquet")


@pytest.mark.parametrize("stations", [100, 3000])
def test_thousands_of_steps_of_one_station_are_refused_with_the_way_out(cli, stations):
    station = np.repeat(np.arange(stations), 15)
    time = np.datetime64("2010-01-01T00:00:00") + np.tile(np.arange(15), stations) * 86400 + station
    rows = pd.DataFrame({"id": station, "x": station, "y": station % 7, "time": time, "value": 1})
    rows.to_csv("a.csv", index=False)
    job = "grid", "a.csv", "--method", "nearest", "--resolution", 50, "-o", "a.tif"
    outcome = cli(*job)
    assert outcome.status == 2 and "only one station" in outcome.err and "--every" in outcome.err
    assert cli(*job, "--every", "day", "--aggregate", "mean").status == 0


def test_more_kinds_of_table_than_the_limit_are_refused_rather_than_left_unread(tmp_path):
    for x, name in enumerate(("a", "z")):
        (tmp_path / f"{name}.csv").write_text(f"x,y,rain\n{x},0,1\n{x},5,2\n")
    for kind in range(119):
        (tmp_path / f"b{kind:03}.csv").write_text(f"p{kind},q{kind},r{kind}\n1,2,3\n")
    assert len(gi.read_stations(tmp_path, value="rain")) == 4
    (tmp_path / "c.csv").write_text("one,more,kind\n1,2,3\n")
    with pytest.raises(gi.InputError, match=r"more than 120 kinds of table.* c\.csv is the first"):
        gi.read_stations(tmp_path, value="rain")
    assert len(gi.read_stations(tmp_path, value="rain", layer="[az].csv")) == 4
