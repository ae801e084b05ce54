"""Units, limits and codes among the values."""

import pytest

import geointerp as gi


def table(header, *cells):
    return f"well,x,y,{header}\n" + "".join(f"W{i},{i},0,{cell}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("header", "cells", "values", "unit"),
    [
        ("As,Units", ["2,mg/l", "500,µg/L", "3,mg/L"], [2, 0.5, 3], "mg/l"),
        ("As,Maß,depth", ["2,ppm,1", "500,ppb,1", "3,mg/kg,1"], [2, 0.5, 3], "ppm"),
        ("As_unit,depth,unit,As", ["m,1,mm,2", "ft,1,mm,10", "m,1,mm,3"], [2, 3.048, 3], "m"),
        ("As,uom", ["20,°C", "212,°F", "0,degC"], [20, 100, 0], "°C"),
        ("As", ["2 mg/l", "500\xa0ug/l", "3mg/l"], [2, 0.5, 3], "mg/l"),
    ],
)
def test_mixed_units_are_converted_with_a_warning(file, notices, header, cells, values, unit):
    stations = gi.read_stations(file(table(header, *cells)), value="As")
    assert (stations.values.tolist(), stations.unit) == (pytest.approx(values), unit)
    assert "Converted 1 value of As" in notices.text


@pytest.mark.parametrize(
    ("other", "cause"),
    [("mg/kg", "several units"), ("mg/l as N", "several units"), ("", "has no unit")],
)
def test_units_that_cannot_be_brought_together(file, other, cause):
    with pytest.raises(gi.InputError, match=cause):
        gi.read_stations(file(table("As,Units", "1,mg/l", "1,ug/l", f"1,{other}")))


def test_the_unit_and_where_do_not_depend_on_the_day(file):
    text = "well,x,y,date,As,unit\n" + "".join(
        f"A,0,0,2021-01-0{day},{cell}\n"
        for day, cell in enumerate(["2,mg/l", "3,mg/l", "500,ug/l"], 1)
    )
    assert gi.read_stations(file(text), at="2021-01-03").values.tolist() == [0.5]
    assert gi.read_stations(file(text), where="value > 2.5").values.tolist() == [3]


def test_a_layer_of_rock_is_no_unit(file, notices):
    stations = gi.read_stations(file(table("por,perm,unit", "1,2,Chalk", "3,4,Gault")), value="por")
    assert (stations.values.tolist(), stations.unit) == ([1, 3], None)
    assert "WARNING" not in notices.text


@pytest.mark.parametrize(
    ("header", "first", "second", "options"),
    [
        *(("As", cell, "6", {}) for cell in ("0.5 U", "ND (0.5)", "<\xa00.5", "<0.5 mg/l")),
        ("As", "T", "6", {"detection_limit": 0.5}),
        ("As,MDL", "ND,0.5", "6,0.1", {"detection_limit": "MDL"}),
        ("sign,As", "<,0.5", ",6", {}),
        ("As,Lab qualifier", "0.5,U", "6,", {}),
        ("Cu_flag,Cu,As_flag,As", ",1,<,0.5", "<,1,,6", {}),
    ],
)
def test_every_way_to_write_a_limit(file, header, first, second, options):
    stations = gi.read_stations(file(table(header, first, second)), value="As", **options)
    assert (stations.values.tolist(), stations.qualifier.tolist()) == ([0.5, 6], [-1, 0])


def test_one_code_does_not_hide_another(file, notices):
    path = file(table("rain", 0, 888, 999, 12, 3))
    gi.read_stations(path)
    assert "--missing=999" in notices.text and "--missing=888" in notices.text
    for missing in ("888,999", [888, 999]):
        assert gi.read_stations(path, missing=missing).values.tolist() == [0, 12, 3]


@pytest.mark.parametrize(
    ("cells", "code"), [([999, 999, 999, 1400, 20], 999), ([0, 0, 0, -1, *range(1, 9)], -1)]
)
def test_a_code_among_the_values_is_pointed_out(file, notices, cells, code):
    assert len(gi.read_stations(file(table("rain", *cells)))) == len(cells)
    assert f"--missing={code}." in notices.text


def test_a_code_with_a_decimal_comma_is_one_code(file):
    path = file("x;y;t\n0;0;-99,9\n1;1;9\n2;2;-9\n")
    assert gi.read_stations(path, missing="-99,9").values.tolist() == [9, -9]


LAB = "well,x,y,Stoff,Result\nA,0,0,level,1.5\nA,0,0,odour,faint\nB,9,0,level,2.5\n{}"


@pytest.mark.parametrize("last", ["B,9,0,benzene,ND\n", "blank,none given,0,rinse,0\n"])
def test_where_comes_before_other_rows_text(file, notices, last):
    stations = gi.read_stations(file(LAB.format(last)), value="Result", where="Stoff = 'level'")
    assert stations.values.tolist() == [1.5, 2.5] and "WARNING" not in notices.text


def test_where_on_the_value_does_not_hide_text_that_it_cannot_judge(file):
    path = file(LAB.format(""))
    assert len(gi.read_stations(path, value="Result", where="Stoff = 'level' AND value > 2")) == 1
    with pytest.raises(gi.InputError, match='"faint"'):
        gi.read_stations(path, value="Result", where="value > 2")


def test_a_variable_is_found_in_whichever_column_names_it(file):
    assert gi.read_stations(file(LAB.format("")), value="level").values.tolist() == [1.5, 2.5]


def test_different_variables_are_not_pooled(file):
    with pytest.raises(gi.InputError, match="several variables: Zn, Cu"):
        gi.read_stations(file(table("Analyte,Result", "Zn,1", "Cu,2")), value="Result")


def test_a_no_break_space_is_a_space(file):
    register = file("station,x,y\nOld Mill,0,0\n", "s.csv")
    stations = gi.read_stations(
        file("station,rain\nOld\xa0Mill\u200b,1\xa0234.5\xa0\n"), stations=register
    )
    assert (stations.ids.tolist(), stations.values.tolist()) == (["Old Mill"], [1234.5])


@pytest.mark.parametrize("store", [None, "a.duckdb", "a.gpkg"])
def test_replicates_can_all_be_kept(file, tmp_path, store):
    text = "well,x,y,date,As,Cu\nA,0,0,2021-01-01,1,5\nA,0,0,2021-01-01,3,5\nB,9,0,2021-01-01,2,6\n"
    source, options = file(text), {"duplicates": "keep"}
    if store:
        gi.open_store(tmp_path / store).ingest(source, **options)
        source, options = tmp_path / store, {}
    for value, expected in (("As", [1, 3, 2]), ("Cu", [5, 5, 6])):
        found = gi.read_stations(source, value=value, **options).to_frame().sort_values("station")
        assert found[["station", "x", "value"]].T.to_numpy().tolist() == [
            ["A", "A~2", "B"],
            [0, 0, 9],
            expected,
        ]


def test_a_variables_spellings_are_one_variable_but_cobalt_is_no_gas(file, notices):
    path = file(table("Analyte,Result", "Zinc,1", "ZINC,2", "Zinc.,3", "Zinc,4", "Co,5", "CO,6"))
    assert gi.read_stations(path, value="Zinc").values.tolist() == [1, 2, 3, 4]
    assert gi.read_stations(path, value="Co").values.tolist() == [5]
    assert '"ZINC" for "Zinc"' in notices.text


@pytest.mark.parametrize("header", ["elevation,elevation_units,rain", "elevation,unit,rain"])
def test_another_columns_unit_leaves_the_value_alone(file, header):
    stations = gi.read_stations(file(table(header, "10,m,2", "30,ft,4", "5,m,6")), value="rain")
    assert (stations.values.tolist(), stations.unit) == ([2, 4, 6], None)
