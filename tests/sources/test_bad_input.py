"""Bad or ambiguous input gets one line that names the cause, and no output."""

import gzip
from pathlib import Path

import pytest

import geointerp as gi
from geointerp.io import unpacking

GOOD = "station,x,y,rain\nA,0,0,1\nB,9,0,2\nC,0,9,3\n"
DATED = "station,x,y,date,rain\nA,0,0,{},1\nA,0,0,{},2\n"
DAYS = DATED.format("2005-03-10", "2005-03-11")
LINE = '{"type": "Feature", "geometry": {"type": "LineString", "coordinates": [[0, 0], [1, 1]]}}'

CASES = {
    "empty": ("", "", "a.csv is empty"),
    "only spaces": (" \n\n", "", "a.csv is empty"),
    "only a header": ("x,y,rain\n", "", "a header but no rows"),
    "prose": ("nothing\n", "", "has no table"),
    "web page": ("<!DOCTYPE html><p>404, sorry</p>", "", "is a web page"),
    "picture": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0\x08\2", "", "neither text nor"),
    "cut gzip": (gzip.compress(GOOD.encode())[:30], "", "Cannot read a.csv"),
    "cut zip": (b"PK\x03\x04 and no more", "", "Cannot read a.csv"),
    "cut parquet": (b"PAR1 and no more", "", "as Parquet"),
    "cut workbook": (b"\xd0\xcf\x11\xe0 and no more", "", "as a workbook"),
    "cut geojson": ('{"type": "FeatureCollection", "features": [{', "", "as a vector file"),
    "lines": (LINE, "", "is a LineString, but points are needed"),
    "unknown column": (GOOD, "--value rian", 'no column "rian". Did you mean "rain"?'),
    "unknown crs": (GOOD, "--crs EPSG:99", '--crs "EPSG:99" is not a CRS'),
    "unknown encoding": (GOOD, "--encoding klingon", '"klingon" is not an encoding'),
    "wrong encoding": (GOOD.encode() + b"\xe9,1,1,1", "--encoding utf-8", "Line 5 of a.csv"),
    "unknown zone": (GOOD, "--timezone Asia/Soul", 'Did you mean "Asia/Seoul"?'),
    "no register": (GOOD, "--stations b.csv", "There is no file b.csv"),
    "no coordinates": ("station,rain\nA,1\n", "", "--x and --y"),
    "no values": ("station,x,y\nA,1,1\n", "", "no column of measurements"),
    "all blank": ("x,y,rain\n1,1,\n2,2,NA\n", "--value rain", "no row with both"),
    "two values": ("x,y,rain,snow\n1,1,1,1\n", "", "Choose one with --value: rain, snow"),
    "text": (GOOD + "D,1,1,trace\n", "", 'Line 5 of a.csv has "trace" for rain'),
    "infinity": (GOOD + "D,1,1,inf\n", "", 'Line 5 of a.csv has "inf" for rain'),
    "text for x": (GOOD + "D,far,1,1\n", "", 'Line 5 of a.csv has "far" for x'),
    "after a line break": (GOOD + '"D\nd",1,1,1\nE,2,2,wet\n', "", "Line 7 of a.csv"),
    "extra cell": (GOOD + "D,1,1,2,5\n", "", "Line 5 of a.csv has 5 cells"),
    "open quote": (GOOD + '"D,1,1,2\nE,2,2,2\n', "", "Line 5 of a.csv opens a quote"),
    "two marks": ("x;y;rain\n0;0;1.5\n1;1;2.5\n2;2;3,5\n", "", "decimal mark is not the column's"),
    "comma in doubt": ('x,y,rain\n0,0,"1,234"\n', "", "Give --decimal"),
    "metres as degrees": ("lon,lat,rain\n8084396,10,1\n", "", "Line 2 of a.csv"),
    "degrees as metres": ("lon,lat,rain\n8,47,1\n", "--crs 2056", "--to-crs is what sets"),
    "swapped degrees": ("lon,lat,rain\n37,127,1\n36,128,2\n", "", "exchange them with --x and --y"),
    "wrong hemisphere": ("lon,lat,rain\n37°N,127°E,1\n", "", "not a longitude"),
    "day or month": (DATED.format("1/2/2005", "1/3/2005"), "", '"%d/%m/%Y" or "%m/%d/%Y"'),
    "no such day": (
        DATED.format("2005-02-28", "2005-02-30"),
        "",
        'Line 3 of a.csv has "2005-02-30"',
    ),
    "zone by letters": (DATED.format(*["2005-03-10 05:00 IST"] * 2), "", "not a date like"),
    "wrong format": (DAYS, "--date-format %d/%m/%Y", "does not fit --date-format"),
    "skipped hour": (
        DATED.format("2021-03-28 01:30", "2021-03-28 02:30"),
        "--timezone Europe/Berlin",
        "clocks of Europe/Berlin skipped",
    ),
    "repeat": (DATED.format("2005-03-10", "2005-03-10"), "", "Give --duplicates"),
    "bad time": (DAYS, "--at yesterday", '--at "yesterday" is not a time'),
    "no such time": (DAYS, "--at 2006", "run from 2005-03-10 to 2005-03-11"),
    "backwards": (DAYS, "--start 2006 --end 2005", "is after --end"),
    "no times": (GOOD, "--at 2005", "--at needs times"),
    "too fine": (DAYS, "--every hour --aggregate sum", "finer than the times"),
    "bad where": (GOOD, "--where height>1", "The columns are: rain, station"),
}


@pytest.mark.parametrize("name", CASES)
def test_one_line_names_the_cause(cli, file, name):
    content, options, cause = CASES[name]
    source = file(content, "a.geojson" if content[:1] == "{" else "a.csv").name
    outcome = cli("grid", source, "-o", "out.tif", *options.split())
    assert outcome.status == 2
    assert cause in outcome.err.splitlines()[-1]
    assert [path.name for path in Path().iterdir()] == [source]


@pytest.mark.parametrize(
    ("content", "options", "values"),
    [
        (CASES["text"][0], {"missing": "trace"}, [1, 2, 3]),
        (CASES["comma in doubt"][0], {"decimal": ","}, [1.234]),
        (CASES["comma in doubt"][0], {"decimal": "."}, [1234]),
        (CASES["day or month"][0], {"date_format": "%d/%m/%Y", "at": "2005-03"}, [2]),
        (CASES["repeat"][0], {"duplicates": "first"}, [1]),
        (CASES["repeat"][0], {"duplicates": "last"}, [2]),
        (CASES["repeat"][0], {"duplicates": "mean"}, [1.5]),
    ],
)
def test_the_option_that_the_message_names_settles_it(file, content, options, values):
    assert gi.read_stations(file(content), **options).values.tolist() == values


@pytest.mark.parametrize(
    ("register", "cause"),
    [
        ("station,x,y\nP,0,0\nQ,1,1\n", "No column of .* holds the stations' ids"),
        ("station,x,y\nA,0,0\nA,1,1\n", "Line 3 of .* gives station A a second position"),
        ("station,height\nA,0\n", "Found no coordinates in .*sites.csv"),
    ],
)
def test_a_register_that_does_not_fit(file, register, cause):
    with pytest.raises(gi.InputError, match=cause):
        gi.read_stations(file("station,rain\nA,1\nB,2\n"), stations=file(register, "sites.csv"))


def test_a_misspelt_path_gets_its_neighbour(file):
    with pytest.raises(gi.InputError, match=r'Did you mean "readings\.csv"'):
        gi.read_stations(file(GOOD).with_name("reading.csv"))


def test_the_limit_on_size_holds_for_what_a_file_unpacks_to(file, monkeypatch):
    monkeypatch.setattr(unpacking, "MOST_BYTES", 10_000)
    with pytest.raises(gi.InputError, match="Split it"):
        gi.read_stations(file(gzip.compress(GOOD.encode() * 1000)))


def test_the_limit_on_columns(file):
    with pytest.raises(gi.InputError, match="The most is 100,000"):
        gi.read_stations(file("x,y" + ",a" * 100_000 + "\n" + "1," * 100_001 + "1\n"))
