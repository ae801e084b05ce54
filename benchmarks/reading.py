"""Reading beside the last release, and how its time grows with the rows and the files.

    python -m benchmarks.reading

Run it in a clone.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import geointerp as gi
from benchmarks.harness import scattered, timed
from benchmarks.release import LAST_RELEASE, ROOT

_TIMED = """
import sys, time, numpy as np, geointerp as gi
read, seconds = getattr(gi, sys.argv[2]), []
for _ in range(5):
    start = time.perf_counter()
    data = read(sys.argv[1], value="value")
    seconds.append(time.perf_counter() - start)
print(min(seconds), np.nansum(data.values) + data.x.sum())
"""


def archive(stations: int, days: int) -> pd.DataFrame:
    places = scattered(stations).round(1).assign(station=[f"S{i:05}" for i in range(stations)])
    rows = places.loc[np.tile(np.arange(stations), days), ["station", "x", "y"]]
    dates = np.repeat(pd.date_range("2000-01-01", periods=days).strftime("%F"), stations)
    return rows.assign(date=dates, value=np.random.default_rng(0).gamma(2, 5, len(rows)).round(1))


def under(code: Path, path: Path, function: str) -> tuple[float, float]:
    """The least time of a few readings by the source in a folder, and a sum of what they gave."""
    search = os.pathsep.join(map(str, (code, code / "plugins")))
    command = [sys.executable, "-P", "-c", _TIMED, path, function]
    seconds, total = subprocess.check_output(
        command, env=os.environ | {"PYTHONPATH": search}
    ).split()
    return float(seconds), float(total)


def beside_the_release(folder: Path) -> None:
    source = subprocess.check_output(["git", "-C", ROOT, "archive", LAST_RELEASE])
    subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
    print(f"| Clean CSV | Ours | {LAST_RELEASE} | Time ratio | Equal |\n|---|---|---|---|---|")
    for name, table, function in (
        ("500 stations", scattered(500), "read_stations"),
        ("500,000 stations", scattered(500_000), "read_stations"),
        ("100 stations, 365 days", archive(100, 365), "read_archive"),
        ("1,000 stations, 2,000 days", archive(1000, 2000), "read_archive"),
        ("The same with no ids", archive(1000, 2000).drop(columns="station"), "read_archive"),
    ):
        table.to_csv(folder / "clean.csv", index=False)
        turns = [
            [under(c, folder / "clean.csv", function) for c in (ROOT, folder)] for _ in range(3)
        ]
        ours, theirs = map(min, zip(*turns, strict=True))
        times = f"{ours[0]:.3f} s | {theirs[0]:.3f} s | {ours[0] / theirs[0]:.2f}"
        print(f"| {name} | {times} | {ours[1] == theirs[1]} |", flush=True)


def in_one_file(form: str, folder: Path, scale: int) -> tuple[Path, dict]:
    table, path = archive(100 * scale, 31 if form == "wide" else 365), folder / f"{scale}.{form}"
    if form == "wide":
        table = pd.concat([table.assign(year=year, month=1) for year in range(1980, 2020)])
        table = table.assign(day="D" + table.date.str[-2:])
        table.pivot(
            index=["station", "x", "y", "year", "month"], columns="day", values="value"
        ).to_csv(path)
    elif form == "json":
        table.to_json(path, orient="records")
    elif form == "fixed":
        lines = (f"{s} A{x:10.1f}{y:10.1f} {d}{v:6.1f}" for s, x, y, d, v in table.to_numpy())
        path.write_text("\n".join(["station          x         y       date value", *lines]))
    else:
        table.to_csv(path, index=False)
    return path, {"wide": form == "wide"}


def in_files(folder: Path, scale: int) -> tuple[Path, dict]:
    (folder / str(scale)).mkdir()
    for station, rows in archive(200 * scale, 365).groupby("station"):
        rows.to_csv(folder / str(scale) / f"{station}.csv", index=False)
    return folder / str(scale), {}


def growth(folder: Path) -> None:
    print("\n| Source | Readings | Time | With ten times as many |\n|---|---|---|---|")
    makers = {form: partial(in_one_file, form) for form in ("csv", "fixed", "json", "wide")}
    for name, make in (makers | {"200 files": in_files}).items():
        runs = [
            timed(partial(gi.read_archive, path, **own))
            for path, own in (make(folder, s) for s in (1, 10))
        ]
        (small, data), (large, _) = runs
        print(
            f"| {name} | {data.values.size:,} | {small:.2f} s | {large / small:.1f}× |", flush=True
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        beside_the_release(Path(name))
        growth(Path(name))
