"""Mutated input for each parser that geointerp has of its own.

    python -m benchmarks.fuzz [INPUTS [SEED]]

Each parser must give a result or a `GeoInterpError`. The tests run a few hundred inputs of each.
"""

import copy
import json
import logging
import math
import random
import struct
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

import geointerp as gi
from benchmarks import layouts
from benchmarks.harness import scattered
from geointerp.io.tables.dates import parse_stamp
from geointerp.io.tables.numbers import parse_angle, parse_numbers
from geointerp.periods import parse_period, parse_zone
from geointerp.sources import read_source
from geointerp.stores.geometry import point_in
from geointerp.variogram.saved import load_fit
from geointerp.variogram.spec import parse_spec

TOKENS = [
    *("0", "1", "9", "00", "24", "60", "366", "9999", "0000", "-1", "1e308", "1e-320", "1e999"),
    *("nan", "inf", "NA", "null", "km", "PM", "\r\n", "9" * 30, "9" * 5000),
    *"()=+-,.;:/\"'|#%TZNW°′″−²٣１년월일도é \t\n\r\0\ufeff\u202f",
]
ODD_VALUES = [
    None,
    True,
    0,
    -1,
    1e308,
    -1e308,
    1e-320,
    10**400,
    math.nan,
    math.inf,
    "",
    "x",
    [],
    {},
]

SPECS = [
    "nugget(0.05) + spherical(psill=0.59, range=897)",
    "error(0.05) + matern(psill=0.6, range=12km, smoothness=1.5, azimuth=40, ratio=0.5)",
    "nugget + exponential + gaussian(range=3)",
]
TIMES = [
    *("2005-03-10", "2005-03", "2005", "2005031014", "10.03.2005 14:30", "10 März 2005", "+09:00"),
    *("2005-03-10T24:00:00.5+09:00", "2005년 3월 10일 2:30 PM", "9999-12-31 23:59", "Asia/Seoul"),
]
NUMBERS = ["1234.5", "1.234,5", "1 234,5", "1'234.5", "-1.2e3", "−2", "<0.5"]
ANGLES = ["126°30′00″E", "W 44 12 30", "북위 37도 15분", "-12,5", "7d7m7.5s S"]
TABLES = [
    "x,y,value\n0,0,1\n10,0,2\n0,10,3\n",
    "Rain\n# 2005\n\nid;lon;lat;Datum;rain\n;°;°;;mm\n1;7,5;50,1;10.03.2005;1,5\n"
    "1;7,5;50,1;11.03.2005;-999\n2;8°30′E;51,2;10.03.2005;3\nTotal;;;;4,5\n",
    "station,x,y,2005-03-10,2005-03-11\nA,0,0,1,2\nB,5,5,,4\n",
    'station\tx\ty\tyear\tmonth\tday\thour\tvalue\n"A"\t0\t0\t2005\t3\t10\t24\t1\n'
    '"A"\t0\t0\t2005\t3\t11\t1\t2\n',
    "station,x,y,time,parameter,value,unit\nA,0,0,2005-03-10T01:00Z,pm10,1,ppb\n"
    "A,0,0,2005-03-10T02:00Z,pm10,2,ppb\n",
    "Wells\n3\nx m\ny m\nhead m\n0 0 1\n5 5 2\n0 5 3\n",
    'name,geometry,value\na,"POINT (1 2)",3\nb,"POINT (2 5)",4\n',
]
BLOBS = [
    struct.pack("<2sBBiBIdd", b"GP", 0, 1, 4326, 1, 1, 127.0, 37.5),
    struct.pack(">2sBBi4dBIddd", b"GP", 0, 2, 4326, 1, 1, 2, 2, 0, 1001, 1.0, 2.0, 3.0),
]


def mutated(rng: random.Random, seeds: list[str]) -> str:
    """A seed with a few spans replaced, dropped, repeated or taken from another."""
    text = rng.choice(seeds)
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        start = rng.randrange(len(text) + 1)
        stop = start + rng.choice([0, 0, 1, 1, 2, 4, 12])
        other = rng.choice(seeds)[rng.randrange(20) :][: rng.randrange(30)]
        repeated = text[start:stop] * rng.choice([2, 3, 2000])
        new = rng.choice([*rng.choices(TOKENS, k=4), "", other, repeated])
        text = text[:start] + new + text[stop:]
    return text


def mutated_bytes(rng: random.Random, content: bytes) -> bytes:
    changed = bytearray(content)
    for _ in range(rng.randrange(1, 4)):
        start = rng.randrange(len(changed) + 1)
        changed[start : start + rng.choice([0, 1, 1, 1, 99])] = rng.randbytes(rng.choice([0, 1, 1]))
    return bytes(changed)


@cache
def _fits() -> list[dict[str, Any]]:
    stations = gi.Stations(*scattered(30).to_numpy().T)
    fits = (gi.fit_variogram(stations), gi.fit_variogram(stations, variogram="matern", transform=0))
    return [fit.to_dict() for fit in fits]


def _a_fit(rng: random.Random) -> bytes:
    document = copy.deepcopy(rng.choice(_fits()))
    if rng.random() < 0.2:
        return mutated(rng, [json.dumps(document)]).encode()
    holder, key = rng.choice(list(_slots(document)))
    if rng.random() < 0.2:
        del holder[key]
    elif isinstance(holder[key], str) and rng.random() < 0.6:
        holder[key] = mutated(rng, [holder[key]])
    else:
        holder[key] = rng.choice([*ODD_VALUES, [holder[key]]])
    return json.dumps(document).encode()


def _slots(part: Any) -> Iterator[tuple[Any, Any]]:
    keys = part if isinstance(part, dict) else range(len(part)) if isinstance(part, list) else ()
    for key in keys:
        yield part, key
        yield from _slots(part[key])


def _a_table(rng: random.Random) -> bytes:
    encoding = rng.choice(["utf-8"] * 6 + ["utf-16", "cp949", "cp1252"])
    content = mutated(rng, TABLES).encode(encoding, "replace")
    return mutated_bytes(rng, content) if rng.random() < 0.1 else content


def _a_layout(rng: random.Random) -> bytes:
    """The top of one of the generator's files, damaged, after a line of its options."""
    while True:
        with tempfile.TemporaryDirectory() as folder:
            path, case = layouts.write(rng.randrange(10**6), Path(folder))
            if case.choices["files"] == "one" and not case.choices["register"]:
                text = path.read_bytes().decode("utf-8", "ignore")
                break
    text = (
        text
        if case.choices["format"] == "json"
        else "\n".join(text.split("\n")[: rng.randrange(2, 30)])
    )
    return f"{json.dumps(case.options)}\n{mutated(rng, [text])}".encode("utf-8", "replace")


def _layout(given: bytes) -> None:
    options, content = given.split(b"\n", 1)
    _in_a_file("table.txt", lambda path: read_source(path, **json.loads(options)))(content)


def _in_a_file(name: str, read: Callable[[Path], Any]) -> Callable[[bytes], None]:
    def parse(content: bytes) -> None:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, name).write_bytes(content)
            read(Path(folder, name))

    return parse


def _time(text: str) -> None:
    parse_stamp(text, "day first")
    try:
        first, last = parse_period(text, "--at", "Asia/Seoul").bounds("instant")
        assert first <= last
    except gi.InputError:
        parse_zone(text)


def _time_column(text: str) -> None:
    table = pd.DataFrame({"id": "A", "x": 0, "y": 0, "time": [text, text[:-1] + "1"], "value": 1})
    assert gi.read_archive(table, timezone="Europe/Berlin").labels


def _number(text: str) -> None:
    assert not np.isinf(parse_numbers(pa.array([text, "1"])).values).any()


def _angle(text: str) -> None:
    assert math.isfinite((parse_angle(text) or (0,))[0])


def _point(blob: bytes) -> None:
    x, y = point_in(blob)
    assert x is y is None or (math.isfinite(x) and math.isfinite(y))


class Parser(NamedTuple):
    draw: Callable[[random.Random], Any]
    parse: Callable[[Any], Any]
    cost: int = 1
    """It gets this many times fewer inputs."""


PARSERS = {
    "specs": Parser(lambda rng: mutated(rng, SPECS), parse_spec),
    "saved fits": Parser(_a_fit, _in_a_file("fit.json", lambda p: load_fit(p).to_dict()), 5),
    "times": Parser(lambda rng: mutated(rng, TIMES), _time, 10),
    "columns of times": Parser(lambda rng: mutated(rng, TIMES), _time_column, 20),
    "numbers": Parser(lambda rng: mutated(rng, NUMBERS), _number, 2),
    "angles": Parser(lambda rng: mutated(rng, ANGLES), _angle),
    "tables": Parser(_a_table, _in_a_file("table.csv", read_source), 10),
    "layouts": Parser(_a_layout, _layout, 40),
    "geometry": Parser(lambda rng: mutated_bytes(rng, rng.choice(BLOBS)), _point),
}


class Findings(NamedTuple):
    outcomes: Counter[str]
    crashes: dict[str, Any]
    """The shortest input for each line that raised an error not our own."""
    slowest: tuple[float, Any]


def fuzz(name: str, inputs: int, seed: int = 0) -> Findings:
    parser, rng = PARSERS[name], random.Random(seed)
    outcomes: Counter[str] = Counter()
    crashes, slowest = {}, (0.0, None)
    for _ in range(inputs // parser.cost):
        given, start = parser.draw(rng), time.process_time()
        try:
            parser.parse(given)
            outcomes["read"] += 1
        except gi.GeoInterpError:
            outcomes["refused"] += 1
        except Exception as error:
            outcomes["crashed"] += 1
            frames = traceback.extract_tb(error.__traceback__)
            line = ([f for f in frames if "/geointerp/" in f.filename] or frames)[-1]
            where = f"{type(error).__name__} at {Path(line.filename).name}:{line.lineno}"
            crashes[where] = min(crashes.get(where, given), given, key=len)
        slowest = max(slowest, (time.process_time() - start, given), key=lambda pair: pair[0])
    return Findings(outcomes, crashes, slowest)


def main(inputs: int = 40_000, seed: int = 1) -> None:
    logging.disable(logging.WARNING)
    warnings.simplefilter("error", RuntimeWarning)
    for name in PARSERS:
        outcomes, crashes, (seconds, slow) = fuzz(name, inputs, seed)
        print(f"{name}: {dict(outcomes)}; slowest {seconds:.2f} s, of {len(slow):,} characters")
        for where, given in crashes.items():
            print(f"  {where}: {given!r:.300}")
        sys.stdout.flush()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
