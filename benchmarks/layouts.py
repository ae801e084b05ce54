"""One known table, written in random mixtures of layouts and spellings, and read back.

    python -m benchmarks.layouts [FILES] [FIRST SEED]

Each file must give that table, or be refused with a message that names an option. Anything else is
a misread. The reader is given only the options that the file cannot tell: ``--value``, ``--wide``,
``--stations``, a projected ``--crs``, ``--stamp`` and codes for "no reading".
"""

import calendar
import gzip
import json
import logging
import re
import sys
import tempfile
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Transformer

import geointerp as gi
from geointerp.sources import read_source

REGIONS = {  # the centre, and a projected CRS
    "Spain": (-3.0, 40.0, 25830),
    "Japan": (138.0, 36.0, 32654),
    "Brazil": (-42.0, -9.0, 31984),
    "Australia": (144.0, -33.0, 28355),
    "Britain": (-0.6, 52.4, 27700),
}
PLACES = ["Old Mill", "Quay", "Upper Long Farm", "Zürich Nord", "São Brás", "East", "Lake", "Max"]
MONTHS = {
    "en": list(calendar.month_abbr),
    "full": list(calendar.month_name),
    "de": ["", "Jan.", "Feb.", "März", "Apr.", "Mai", "Jun.", "Jul.", "Aug.", "Sept.", "Okt.",
           "Nov.", "Dez."],
}  # fmt: skip
CALENDARS = (
    "year month day hour",
    "Jahr Monat Tag Stunde",
    "Anos Meses Dia Hora",
    "Ev Honap Nap Ido",
)
Columns = dict[str, list[str]]


@dataclass
class Case:
    """A file as it is being made: the truth, what was chosen, and the options that it needs."""

    rng: Random
    truth: pd.DataFrame
    step: str | None
    crs: int
    mark: str = "."
    choices: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)
    metres: float = 1.0
    """How far a position may be off, by the rounding of its form."""

    def pick(self, what: str, *choices: Any) -> Any:
        self.choices[what] = self.rng.choice(choices)
        return self.choices[what]

    def number(self, value: float, digits: int) -> str:
        return f"{value:.{digits}f}".replace(".", self.mark)


def known_table(rng: Random) -> Case:
    lon, lat, crs = REGIONS[rng.choice(list(REGIONS))]
    step = rng.choice([None, "YS", "MS", "D", "D", "h"])
    start = {"h": "2020-02-28", "D": "2020-01-25"}.get(step or "", "2019-01-01")
    periods = {None: 1, "YS": 4, "MS": 24, "D": 40, "h": 48}[step]
    times = pd.date_range(start, periods=periods, freq=step or "D")
    rows = []
    for index in range(rng.choice([3, 5, 8]) * (1 if step else 3)):
        x, y = (round((centre + rng.uniform(-1.5, 1.5)) * 3600) / 3600 for centre in (lon, lat))
        name = f"{PLACES[index % 8]}{' B' * (index // 8)}"
        for time in times:
            value = round(rng.uniform(0.2, 90), 1) if rng.random() > 0.05 else np.nan
            rows.append((index, name, x, y, time, value))
    columns = ["station", "name", "x", "y", "time", "value"]
    return Case(rng, pd.DataFrame(rows, columns=columns).assign(limit=False), step, crs)


def sexagesimal(angle: float) -> tuple[int, int, int]:
    minutes, seconds = divmod(round(abs(angle) * 3600), 60)
    return *divmod(minutes, 60), seconds


def positions(case: Case, rows: pd.DataFrame) -> Columns:
    form = case.pick("position", *["decimal"] * 3, "signs", "packed", "digits", "parts", "parts",
                     "sides", "plane", "zones", "reference", "wkt")  # fmt: skip
    if form in ("plane", "zones", "reference"):
        return projected(case, rows, form)
    if form == "wkt":
        case.options["crs"] = 4326
        return {"geometry": [f"POINT ({x} {y})" for x, y in zip(rows.x, rows.y, strict=True)]}
    names = case.pick("axes", ("lon", "lat"), ("Longitude", "Latitude"), ("Länge", "Breite"),
                      ("site_long", "site_lat"), ("경도", "위도"), ("Lngd", "Brdd"))  # fmt: skip
    suffixes = case.pick(
        "parts", ("_deg", "_min", "_sec"), (" (°)", " (′)", " (″)"), ("G", "M", "S")
    )
    seconds, lettered = case.pick("seconds", True, False), case.pick("lettered", True, False)
    axes = []
    for name, angles, sides in zip(names, (rows.x, rows.y), ("EW", "NS"), strict=True):
        parts = [(*sexagesimal(a), sides[a < 0], "-" * (a < 0)) for a in angles]
        if form == "parts":
            axis = {name + suffixes[0]: [f"{'' if lettered else n}{d}" for d, _, _, _, n in parts]}
            axis[name + suffixes[1]] = [
                str(m) if seconds else case.number(m + s / 60, 4) for _, m, s, *_ in parts
            ]
            axis |= {name + suffixes[2]: [str(part[2]) for part in parts]} if seconds else {}
        elif form in ("decimal", "sides"):
            axis = {name: [case.number(abs(a) if form == "sides" else a, 7) for a in angles]}
        else:
            text = {"signs": "{0}°{1}′{2}″{3}", "packed": "{0:02}{1:02}{2:02}{3}",
                    "digits": "{4}{0}{1:02}{2:02}"}[form]  # fmt: skip
            axis = {name: [text.format(*part) for part in parts]}
        if form == "sides" or (form == "parts" and lettered):
            axis[sides] = [part[3] for part in parts]
        axes.append(axis)
    return axes[0] | axes[1] if case.pick("longitude first", True, False) else axes[1] | axes[0]


def projected(case: Case, rows: pd.DataFrame, form: str) -> Columns:
    def to(crs: int, x: Any, y: Any) -> Any:
        return Transformer.from_crs(4326, crs, always_xy=True).transform(x, y)

    x, y = to(case.crs, rows.x, rows.y)
    if form == "reference" and case.crs == 27700:
        case.metres, letters = 2, "VWXYZQRSTULMNOPFGHJKABCDE"
        squares = [
            "ST"[int(e // 5e5)] + letters[int(n // 1e5) * 5 + int(e // 1e5 % 5)]
            for e, n in zip(x, y, strict=True)
        ]
        cells = [
            f"{s} {int(e % 1e5):05} {int(n % 1e5):05}"
            for s, e, n in zip(squares, x, y, strict=True)
        ]
        return {case.pick("axes", "NGR", "Grid Ref", "Where"): cells}
    case.options["crs"], zones = case.crs, {}
    if form == "zones" and case.crs != 27700:
        zone = ((rows.x + 180) // 6 + 1).astype(int).to_numpy()
        own = {25830: 30, 32654: 54, 31984: 24, 28355: 55}[case.crs]
        for number in set(zone):
            at = zone == number
            x[at], y[at] = to(case.crs - own + int(number), rows.x[at], rows.y[at])
        zones = {case.pick("zone", "zone", "UTM Zone", "huso"): list(map(str, zone))}
    names = case.pick("axes", ("Easting", "Northing"), ("utm_x", "utm_y"), ("X_coord", "Y_coord"))
    cells = [[case.number(value, 2) for value in axis] for axis in (x, y)]
    yttrium = {"Y": [case.number(20 + i / 10, 1) for i in rows.station]}
    return zones | dict(zip(names, cells, strict=True)) | (yttrium if case.pick("Y", 0, 1) else {})


def times(case: Case, rows: pd.DataFrame, step: str | None) -> Columns:
    """The time of each row, down to ``step``."""
    if step is None:
        return {}
    when = rows.time.dt
    if step == "h" and case.pick("stamp", "start", "end") == "end":
        case.options["stamp"] = "end"
        hours = when.hour + 1
    else:
        hours = when.hour
    depth = ["YS", "MS", "D", "h"].index(step) + 1
    if case.pick("time", "whole", "parts") == "parts" or depth == 1:
        names = case.pick("calendar", *CALENDARS).split()
        words = case.pick("months", None, None, *MONTHS)
        months = [MONTHS[words][m] if words else m for m in when.month]
        parts = [when.year, months, when.day, hours][:depth]
        return {name: list(map(str, part)) for name, part in zip(names, parts, strict=False)}
    forms = ("%Y-%m", "%Y%m", "%b %Y") if depth == 2 else (
        "%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d", "%d-%b-%Y", "%Y/%m/%d")  # fmt: skip
    dates = when.strftime(case.pick("date", *forms)).tolist()
    name = case.pick("date column", "date", "Datum", "time", "dt", "Observed")
    clocks = [f"{hour:02}:00" for hour in hours]
    if depth < 4:
        return {name: dates}
    if case.pick("clock apart", True, False):
        return {name: dates, case.pick("clock", "hour", "Uhrzeit", "kl"): clocks}
    return {name: [f"{date} {clock}" for date, clock in zip(dates, clocks, strict=True)]}


def values(case: Case, plain: bool) -> Columns:
    """The cells of the values and, unless they are ``plain``, the columns that go with them."""
    rng, truth = case.rng, case.truth
    gaps = case.pick("gaps", [""], ["NA"], ["-"], ["-999"], ["888", "999"])
    if len(gaps) > 1:
        case.options["missing"] = ",".join(gaps)
    limits = case.pick(
        "limits", None, None, "<{}", "ND<{}", "< {}", "{} U", *["column"] * (not plain)
    )
    truth["limit"] = [bool(limits) and value < 9 for value in truth.value]
    small = case.pick("units", False, not plain)
    factors = [1000 if small and index % 4 == 3 else 1 for index in range(len(truth))]
    cells, pad = [], case.pick("padding", "", "", "\xa0")
    for value, limit, factor in zip(truth.value, truth.limit, factors, strict=True):
        text = case.number(value * factor, 1)
        text = limits.format(text) if limit and limits != "column" else text
        cells.append(rng.choice(gaps) if np.isnan(value) else text + pad)
    columns = {"Remark": ["<" * limit for limit in truth.limit]} if limits == "column" else {}
    columns["Result"] = cells
    if small:
        units = ["mg/l" if factor == 1 else rng.choice(["µg/l", "ug/L"]) for factor in factors]
        columns[case.pick("unit column", "Units", "Maß", "result_unit")] = units
    return columns


def identities(case: Case, rows: pd.DataFrame) -> Columns:
    form = case.pick("ids", "XA{:03}", "{:05}", "Site {}", "name")
    ids = rows.name.tolist() if form == "name" else [form.format(7 * i + 11) for i in rows.station]
    return {case.pick("id column", "station", "Site ID", "WellName", "Postos", "Kennung"): ids}


def across(case: Case, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The table with a column for each of the finest part of its times."""
    when = case.truth.time.dt
    if case.step == "YS":
        labels = list(map(case.pick("years", "{}", "Y{}").format, when.year.unique()))
        part = when.year - when.year.min()
    elif case.step == "MS":
        labels, part = MONTHS[case.pick("month columns", *MONTHS)][1:], when.month - 1
    elif case.step == "D":
        form = case.pick("days", "D{}", "Dia{:02}", "{}", "day_{}")
        labels, part = [form.format(day) for day in range(1, 32)], when.day - 1
    else:
        labels, part = [f"H{hour:02}" for hour in range(24)], when.hour
    case.options["wide"] = True
    wide = table.assign(part=part).pivot(index=keys, columns="part", values="Result")
    wide = wide.reindex(columns=range(len(labels))).set_axis(labels, axis=1)
    return wide.fillna("").reset_index()


def encoded(case: Case, table: pd.DataFrame, form: str) -> bytes:
    """A table of text in one format."""
    if form == "json":
        records = table.to_dict("records")
        shape = case.choices["json"]
        if shape == "lines":
            return "\n".join(map(json.dumps, records)).encode()
        return json.dumps(
            records if shape == "list" else {"status": "ok", "data": records}
        ).encode()
    if form == "fixed":
        cells = [[str(name), *table[name]] for name in table]
        align = str.ljust if case.choices["align"] == "left" else str.rjust
        columns = [[align(c, max(map(len, column))) for c in column] for column in cells]
        text = "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True)) + "\n"
    else:
        text = table.to_csv(index=False, sep="\t" if form == "rdb" else form)
    if form == "rdb":
        head, body = text.split("\n", 1)
        return "\n".join(["# Made up", head, "\t".join(["9s"] * table.shape[1]), body]).encode()
    text = (case.choices["title"] + text).replace("\n", case.choices["line end"])
    try:
        return text.encode(case.choices["encoding"])
    except UnicodeError:
        return text.encode()


def saved(case: Case, table: pd.DataFrame, form: str, folder: Path, by: Any) -> Path:
    """The table as one file, or as a file for each value of ``by``."""
    suffix = {"json": ".json", "fixed": ".txt", "rdb": ".rdb", "\t": ".tsv"}.get(form, ".csv")
    way = case.pick(
        "files", "one", "one", "gzip", "zip", *["folder", "pattern", "zips"] * (by is not None)
    )
    if way in ("one", "gzip"):
        content, path = (
            encoded(case, table, form),
            folder / f"data{suffix}{'.gz' * (way == 'gzip')}",
        )
        path.write_bytes(gzip.compress(content) if way == "gzip" else content)
        return path
    groups = [("all", table)] if way == "zip" else table.groupby(by.to_numpy(), sort=False)
    files = {f"part_{key}{suffix}": encoded(case, part, form) for key, part in groups}
    files["README.txt"] = b"Thank you for your order.\n"
    if way.startswith("zip"):
        with zipfile.ZipFile(folder / "data.zip", "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return folder / "data.zip"
    (folder / "data").mkdir()
    for name, content in files.items():
        (folder / "data" / name).write_bytes(content)
    return folder / "data" / ("part_*" if way == "pattern" else "")


def write(seed: int, folder: Path) -> tuple[Path, Case]:
    """A file of the known table, and what a user would say about it."""
    case = known_table(Random(seed))
    truth = case.truth
    form = case.pick("format", ",", ",", ";", "\t", "|", "fixed", "json", "rdb")
    case.mark = case.pick("mark", ".", "," if form in (";", "\t") else ".")
    case.pick("json", "list", "lines", "wrapped")
    case.pick("align", "left", "right")
    case.pick("title", "", "", "Results of the survey\n\n", "# exported 2021-01-05\n")
    case.pick("line end", "\n", "\r\n")
    case.pick("encoding", "utf-8", "utf-8-sig", "cp1252", "utf-16")
    layout = case.pick("layout", "long", "long", "variables", *["across"] * (case.step is not None))
    ids, place = identities(case, truth), positions(case, truth)
    if case.pick("register", False, False, True):
        listed = pd.DataFrame(ids | place).drop_duplicates().sample(frac=1, random_state=seed)
        if case.pick("counted list", False, True):
            listed.insert(0, "id", [str(row + 1) for row in range(len(listed))])
        case.options["stations"] = folder / "list.txt"
        case.options["stations"].write_bytes(encoded(case, listed, form))
        place = {}
    coarser = {"YS": None, "MS": "YS", "D": "MS", "h": "D"}.get(case.step or "")
    keys = ids | place | times(case, truth, coarser if layout == "across" else case.step)
    table = pd.DataFrame(keys | values(case, plain=layout == "across"))
    case.options["value"] = "Result"
    if layout == "across":
        table = across(case, table, list(keys))
    elif layout == "variables":
        table.insert(len(keys), case.pick("variable", "Constituent", "parameter", "Stoff"), "Zinc")
        other = table.assign(Result="see note", **{case.choices["variable"]: "Odour"})
        table = pd.concat([table, other]).sort_index(kind="stable")
        if case.pick("chosen by", "value", "where") == "value":
            case.options["value"] = "Zinc"
        else:
            case.options["where"] = f"{case.choices['variable']} = 'Zinc'"
    by = pd.Series(pd.factorize(table[next(iter(ids))])[0]) if case.step else None
    if case.pick("row numbers", False, False, True):
        table.insert(0, "ID", [str(row + 1) for row in range(len(table))])
    return saved(case, table, form, folder, by), case


def difference(data: Any, case: Case) -> str:
    """How what was read differs from the truth, if it does."""
    truth = case.truth.dropna(subset="value")
    cells = np.atleast_2d(data.values)
    step, column = np.nonzero(~np.isnan(cells))
    if len(step) != len(truth):
        return f"{len(step)} readings, not {len(truth)}"
    x, y = data.x, data.y
    if data.crs is None:
        return "no CRS"
    x, y = Transformer.from_crs(data.crs, 4326, always_xy=True).transform(x, y)
    places = truth.drop_duplicates("station")
    apart = 111e3 * np.hypot(x[:, None] - places.x.to_numpy(), y[:, None] - places.y.to_numpy())
    if apart.min(axis=1).max() > 2 * case.metres or len(x) != len(places):
        return f"{len(x)} stations for {len(places)}, up to {apart.min(axis=1).max():.0f} m off"
    found = pd.DataFrame({"station": places.station.to_numpy()[apart.argmin(axis=1)][column]})
    found["time"] = data.times[step] if isinstance(data, gi.Archive) else truth.time.iloc[0]
    found["value"] = cells[step, column]
    found["limit"] = data.qualifier is not None and np.atleast_2d(data.qualifier)[step, column] < 0
    found, truth = (rows.sort_values(["station", "time"]) for rows in (found, truth))
    for name in ("time", "limit"):
        if (found[name].to_numpy() != truth[name].to_numpy()).any():
            return f"other {name}s"
    return "" if np.allclose(found.value, truth.value, rtol=1e-12) else "other values"


def attempt(seed: int, folder: Path) -> tuple[str, str]:
    """``read``, ``refused`` or ``misread``, with the message or the difference."""
    path, case = write(seed, folder)
    try:
        data = read_source(path, **case.options)
    except gi.InputError as error:
        return "refused" if "--" in str(
            error
        ) else "refused with no option", f"{error} {case.choices}"
    wrong = difference(data, case)
    return ("misread", f"{wrong}: {case.choices}") if wrong else ("read", "")


def main(files: int = 2000, first: int = 0) -> None:
    logging.getLogger("geointerp").setLevel(logging.ERROR)
    outcomes, causes = Counter[str](), dict[str, list[str]]()
    for seed in range(first, first + files):
        with tempfile.TemporaryDirectory() as folder:
            outcome, detail = attempt(seed, Path(folder))
        outcomes[outcome] += 1
        if outcome == "refused":
            cause = " ".join(re.findall(r"\b[a-z]+\b", re.sub(r'\S*/\S*|"[^"]*"', "", detail))[:5])
            causes.setdefault(cause, []).append(f"seed {seed}: {detail}".replace(folder, ""))
        elif outcome != "read":
            print(f"Seed {seed} was {outcome}. {detail}", flush=True)
    for cases in sorted(causes.values(), key=len, reverse=True):
        print(f"{len(cases)} refused as {cases[0]}")
    print(", ".join(f"{number} {outcome}" for outcome, number in outcomes.most_common()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
