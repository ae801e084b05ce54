"""The USGS's RDB: comments, then tab-separated names, a line of widths, and rows."""

import re
from collections.abc import Iterator

import pandas as pd

from geointerp.plugin import Document, InputError, Reader, Records, log

_WIDTHS = re.compile(r"(?im)^\d*[sndm](?:\t\d*[sndm])+[\t ]*$")
_SERIES = re.compile(r"^\d+_(?=\d{5})")
"""Each site numbers its own series, ahead of the parameter's code: 68478_00060."""
_NO_READING = "Ice Eqp Ssn Bkw Dis Dry Fld Mnt Pmp Pr Rat Tst Zfl ZFl *** -- _".split()  # noqa: SIM905
_HOURS = {"UTC": 0, "GMT": 0, "AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5,
          "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10,
          "HDT": -9, "GST": 10}  # fmt: skip
_DATUMS = {"NAD83": 4269, "NAD27": 4267, "WGS84": 4326}


def recognizes(document: Document) -> bool:
    widths = _WIDTHS.search(document.head)
    above = document.head[: widths.start()].splitlines() if widths else []
    return sum(bool(line.strip()) and not line.startswith("#") for line in above) == 1


def read(document: Document) -> Records:
    blocks = list(_blocks(document))
    if not blocks:
        raise InputError(f"{document.name} has no line of widths, such as 5s 15s, so is no RDB.")
    table = _with_offsets(pd.concat(blocks), document.name)
    for column in table.filter(regex=r"^\d{5}(?!.*_cd$)|_va$"):
        if (remarks := table[column].isin(_NO_READING)).any():
            log.warning(
                "Took %s for no reading, in %d rows of %s in %s.",
                ", ".join(table[column][remarks].unique()), remarks.sum(), column, document.name,
            )  # fmt: skip
            table[column] = table[column].mask(remarks)
    datums = set(table.get("dec_coord_datum_cd", pd.Series()).dropna()) - {""}
    return Records(table, crs=_DATUMS.get(datums.pop()) if len(datums) == 1 else None)


def _blocks(document: Document) -> Iterator[pd.DataFrame]:
    """A file of several sites starts again, with other columns, for each of them."""
    lines = enumerate(document.text.split("\n"), start=1)
    rows = [(number, line) for number, line in lines if line.strip() and line[0] != "#"]
    starts = [i for i, (_, line) in enumerate(rows) if i and _WIDTHS.fullmatch(line)]
    for start, stop in zip(starts, [*starts[1:], len(rows) + 1][: len(starts)], strict=True):
        columns, body = _columns(rows[start - 1][1]), rows[start + 1 : stop - 1]
        cells = [[cell.strip() for cell in line.split("\t")] for _, line in body]
        for (number, _), row in zip(body, cells, strict=True):
            if any(row[len(columns) :]):
                raise InputError(f"Line {number:,} of {document.name} has more cells than names.")
            row[len(columns) :] = [""] * (len(columns) - len(row))
        index = pd.Index([number for number, _ in body], int, name="line")
        yield pd.DataFrame(cells, index, columns, dtype=object)


def _columns(line: str) -> list[str]:
    """Without the series' numbers, so that sites line up, unless a site has two series alike."""
    written = line.strip().split("\t")
    short = [_SERIES.sub("", name) for name in written]
    return [new if short.count(new) == 1 else old for old, new in zip(written, short, strict=True)]


def _with_offsets(table: pd.DataFrame, source: str) -> pd.DataFrame:
    if not {"datetime", "tz_cd"} <= set(table):
        return table
    zones = table["tz_cd"].fillna("")
    offsets = zones.map({"": ""} | {zone: f"{hours:+03}:00" for zone, hours in _HOURS.items()})
    for line in offsets.index[offsets.isna()][:1]:
        raise InputError(f'Line {line:,} of {source} has the unknown time zone "{zones[line]}".')
    return table.assign(datetime=table["datetime"] + offsets).drop(columns="tz_cd")


_EXAMPLE = (
    b"# Wells\nsite_no\tdec_lat_va\tdec_long_va\tlev_va\n15s\t16s\t16s\t8s\n"
    b"01\t40.5\t-75.5\t1.5\n02\t41.5\t-76.5\t2.5\n"
)
READER = Reader(
    "rdb", recognizes, read, example=Document("wells.rdb", _EXAMPLE), summary="USGS RDB"
)
