"""NOAA's GHCN-Daily: a station's ``.dly``, a year's CSV, and the list of stations."""

import io
import re

import numpy as np
import pandas as pd

from geointerp.plugin import Document, InputError, Reader, Records, log

_MONTH = re.compile(r"[A-Z]{2}[\w-]{9}\d{4}(0[1-9]|1[0-2])[A-Z][A-Z0-9*]{3}[- \d]{4}\d", re.ASCII)
_DAY = re.compile(r"[A-Z]{2}[\w-]{9},\d{8},[A-Z][A-Z0-9]{3},-?\d+,")
_STATION = re.compile(r"[A-Z]{2}[\w-]{9} [- \d]{3}\.\d{4} [- \d]{4}\.\d{4} [- \d]{4}\.\d ")
_STATION_FIELDS = {"station": (0, 11), "latitude": (12, 20), "longitude": (21, 30),
                   "elevation": (31, 37), "state": (38, 40), "name": (41, 71)}  # fmt: skip
_WIDTH, _MISSING = 269, -9999
_UNITS = (  # the elements, their unit, and how many of what is written make one
    ("PRCP|EVAP|MDEV|MDPR|THIC|WESD|WESF", "mm", 10),
    (r"TMAX|TMIN|TAVG|TAXN|TOBS|MDTN|MDTX|MNPN|MXPN|ADPT|AWBT|S[NX]\d\d", "°C", 10),
    ("AWND|WSF[125GIM]", "m/s", 10),
    ("ASLP|ASTP", "hPa", 10),
    ("SNOW|SNWD", "mm", 1),
    ("AWDR|WDF[125GIM]", "degrees", 1),
    ("FRG[BT]|FRTH|GAHT", "cm", 1),
)


def recognizes(document: Document) -> bool:
    return any(form.match(document.head.lstrip()) for form in (_MONTH, _DAY, _STATION))


def read(document: Document) -> Records:
    text = document.text
    lines = pd.Series(text.split("\n"), pd.RangeIndex(1, text.count("\n") + 2, name="line"), object)
    lines = lines[lines.str.strip() != ""]
    if _STATION.match(text.lstrip()):
        _check(lines, _STATION, document.name)
        cells = {name: lines.str[a:b].str.strip() for name, (a, b) in _STATION_FIELDS.items()}
        return Records(pd.DataFrame(cells).replace({"elevation": {"-999.9": ""}}))
    daily = bool(_DAY.match(text.lstrip()))
    _check(lines, _DAY if daily else _MONTH, document.name)
    table = _days(lines, document.name) if daily else _months(lines, document.name)
    return Records(_in_units(table, document.name))


def _check(lines: pd.Series, form: re.Pattern[str], source: str) -> None:
    for number, line in lines.items():
        if not form.match(line):
            raise InputError(f"Line {number:,} of {source} is not in the form of GHCN-Daily.")
    if lines.empty:
        raise InputError(f"{source} is empty.")


def _days(lines: pd.Series, source: str) -> pd.DataFrame:
    columns = ["station", "date", "element", "value", "mflag", "qflag", "sflag", "observed"]
    try:
        table = pd.read_csv(io.StringIO("\n".join(lines)), names=columns, dtype=str, quoting=3)
        table = table.set_axis(lines.index).astype({"value": int})
    except ValueError as error:
        raise InputError(f"{source} is not in the form of GHCN-Daily: {error}") from error
    return table[table["value"] != _MISSING].drop(columns="observed")


def _months(lines: pd.Series, source: str) -> pd.DataFrame:
    """A line has a month of one element: five characters and three flags for each of 31 days."""
    lengths = lines.str.rstrip().str.len()
    for number in lines.index[(lengths > _WIDTH) | (lengths < _WIDTH - 3)][:1]:
        raise InputError(f"Line {number:,} of {source} does not have GHCN-Daily's 31 days.")
    block = "".join(line[:_WIDTH].ljust(_WIDTH) for line in lines).encode("ascii", "replace")
    day = [("value", "S5"), ("mflag", "S1"), ("qflag", "S1"), ("sflag", "S1")]
    fields = [("station", "S11"), ("year", "S4"), ("month", "S2"), ("element", "S4")]
    months = np.frombuffer(block, np.dtype([*fields, ("days", day, (31,))]))
    try:
        values = months["days"]["value"].astype(int)
    except ValueError as error:
        raise InputError(f"{source} has a value that is no number: {error}.") from error
    month = (12 * (months["year"].astype(int) - 1970) + months["month"].astype(int) - 1).astype(
        "M8[M]"
    )
    row, number = np.nonzero(values != _MISSING)
    date = month[row].astype("M8[D]") + number
    for line in lines.index[row[date.astype("M8[M]") != month[row]]][:1]:
        raise InputError(f"Line {line:,} of {source} has a value on a day that its month lacks.")
    cells = {name: _labels(months[name][row]) for name in ("station", "element")}
    cells |= {"date": date.astype("M8[s]"), "value": values[row, number]}
    cells |= {name: _labels(months["days"][name][row, number]) for name, _ in day[1:]}
    return pd.DataFrame(cells, lines.index[row])


def _labels(cells: np.ndarray) -> pd.Categorical:
    distinct, codes = np.unique(cells, return_inverse=True)
    labels = pd.Categorical.from_codes(codes, distinct.astype(str))
    return labels.remove_categories([" "]) if b" " in distinct else labels


def _in_units(table: pd.DataFrame, source: str) -> pd.DataFrame:
    codes, elements = pd.factorize(table["element"])
    known = [next((u[1:] for u in _UNITS if re.fullmatch(u[0], e)), (None, 1)) for e in elements]
    units, divisors = np.array(known, object).reshape(-1, 2).T
    log.info("Converted the tenths in %s to mm, °C, m/s and hPa.", source)
    if failed := table["qflag"].notna().sum():
        log.warning(
            'Kept %d readings of %s that failed NOAA\'s quality checks. --where "qflag IS NULL" '
            "leaves them out.", failed, source,
        )  # fmt: skip
    return table.assign(value=table["value"] / divisors.astype(float)[codes], unit=units[codes])


_EXAMPLE = b"XA000000001202103PRCP   15  E   25  E" + b"-9999   " * 29 + b"\n"
READER = Reader(
    "ghcn",
    recognizes,
    read,
    example=Document("XA000000001.dly", _EXAMPLE),
    summary="GHCN-Daily: .dly files, a year's CSV and the list of stations",
)
