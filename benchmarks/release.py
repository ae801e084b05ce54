"""Whole commands in fresh processes, beside an earlier release and a PyKrige script.

    python -m benchmarks.release [--commit COMMIT] [--files FOLDER] [WORD ...]

Run it in a clone. A WORD keeps the jobs whose names hold it. FOLDER has the KMA files that
docs/reference/performance.md names. Both versions run from copies, compiled to bytecode as pip
leaves them.
"""

import argparse
import compileall
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

from benchmarks.harness import Run, peak_megabytes, scattered, timed

ROOT = Path(__file__).parent.parent
LAST_RELEASE = "d30d80d"
SOURCES = ("geointerp", "plugins", "schemas", "data")

MODEL = "--variogram 'nugget(9) + exponential(psill=100, range=60km)'"
PM10 = "data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv"
KOREA = "data/korea_rain_intensity.csv --mask data/south_korea.geojson"
KMA = "files/kma_daily_2000.csv --stations files/kma_stations.csv --value 일강수량(mm)"
README = f"grid {KOREA} -o out.tif"
JOBS = {
    "The README's map": README,
    "Default, 100 stations": "grid 100.csv -o out.tif",
    "Default, 1,000 stations, 1000² cells": "grid 1000.csv --resolution 500 -o out.tif",
    "Default, 10,000 stations, 1000² cells": "grid 10000.csv --resolution 500 -o out.tif",
    "Default, 100,000 stations, 1000² cells": "grid 100000.csv --resolution 500 -o out.tif",
    "Default, 92 days of rain at 382 gauges": f"grid {KMA} -o out.tif",
    "Global kriging, 1,000 stations": f"grid 1000.csv {MODEL} --resolution 500 -o out.tif",
    "Local kriging, 300 stations": f"grid 300.csv {MODEL} --neighbors 16 -o out.tif",
    "Local kriging, 100,000 stations": f"grid 100000.csv {MODEL} --neighbors 32 -o out.tif",
    "IDW with the best power": "grid 1000.csv --method idw --power auto -o out.tif",
    "A series of 365 days": f"grid {PM10} --resolution 10km -o out.tif",
    "Blocks": f"grid 1000.csv {MODEL} --block 10km --resolution 10km -o out.tif",
    "100 simulations": f"simulate {KOREA} --resolution 4km --realizations 100 -o out.tif",
    "The variogram of 20,000 stations": "variogram 20000.csv -o out.csv",
    "Validating a series in 5 folds": f"validate {PM10} --folds 5 -o out.csv",
    "Validating with --refit": "validate data/korea_rain_intensity.csv --refit -o out.csv",
    "Cleaning a series": f"clean {PM10} -o out.csv",
    "Filling a series": f"fill {PM10} -o out.csv",
}
_LONG = 8.0  # seconds


def measured(program: list[str], output: str, **environment: str) -> Run:
    """A program's wall time and peak memory, and the first band or the numbers that it wrote."""
    seconds, megabytes = timed(lambda: peak_megabytes(program, os.environ | environment), 1)
    if output.endswith(".csv"):
        return Run(
            seconds, megabytes, pd.read_csv(output).select_dtypes("number").to_numpy(float).T
        )
    with rasterio.open(output) as raster:
        return Run(seconds, megabytes, raster.read(1).reshape(1, -1))


def command(code: Path, words: str, **environment: str) -> Run:
    """A command under the source in a folder."""
    program = [sys.executable, "-P", "-m", "geointerp", *shlex.split(words), "--overwrite"]
    path = os.pathsep.join(map(str, (code, code / "plugins")))
    return measured(program, program[-2], PYTHONPATH=path, **environment)


def first_run(code: Path, words: str) -> Run:
    """With none of its kernels compiled yet."""
    with tempfile.TemporaryDirectory() as empty:
        return command(code, words, NUMBA_CACHE_DIR=empty)


def difference(ours: np.ndarray, theirs: np.ndarray) -> str:
    """The root mean square, as a share of the values' standard deviation; of columns, the worst."""
    if ours.shape != theirs.shape or (np.isnan(ours) != np.isnan(theirs)).mean() > 1e-4:
        return "other cells"
    both = np.isfinite(ours + theirs)
    shares = [
        np.sqrt(np.mean((a[own] - b[own]) ** 2)) / (b[own].std() or 1)
        for a, b, own in zip(ours, theirs, both, strict=True)
        if own.any()
    ]
    return f"{max(shares):.0e}"


def race(job: str, peer: str, *sides: Callable[[], Run]) -> None:
    """The sides run in turns, so that both meet the same drift in the machine's speed."""
    turns = [[side() for side in sides]]
    turns += [[side() for side in sides] for _ in range(2 if turns[0][0].seconds > _LONG else 4)]
    ours, theirs = (min(side, key=lambda run: run.seconds) for side in zip(*turns, strict=True))
    print(
        f"| {job} | {ours.seconds:.1f} s | {peer}, {theirs.seconds:.1f} s "
        f"| {theirs.seconds / ours.seconds:.2f}× | {ours.megabytes:.0f}; {theirs.megabytes:.0f} "
        f"| {difference(ours.answer, theirs.answer)} |",
        flush=True,
    )


def set_up(folder: Path, commit: str, files: Path | None) -> tuple[Path, Path]:
    """The inputs, and the two versions."""
    ours, theirs = folder / "ours", folder / "theirs"
    for name in SOURCES:
        shutil.copytree(ROOT / name, ours / name, ignore=shutil.ignore_patterns("__pycache__"))
    theirs.mkdir()
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, *SOURCES])
    subprocess.run(["tar", "-x", "-C", theirs], input=archive, check=True)
    compileall.compile_dir(folder, quiet=1)
    (folder / "data").symlink_to(ours / "data")
    if files:
        (folder / "files").symlink_to(files.resolve())
    for size in (100, 300, 1000, 10_000, 20_000, 100_000):
        scattered(size).to_csv(folder / f"{size}.csv", index=False)
    return ours, theirs


def main(commit: str, files: Path | None, words: list[str]) -> None:
    with tempfile.TemporaryDirectory() as name:
        ours, theirs = set_up(Path(name), commit, files)
        os.chdir(name)
        readme = partial(command, ours, README)
        races = [
            ("The README's map, first run", "Later runs", partial(first_run, ours, README), readme)
        ]
        if find_spec("pykrige"):
            script = [sys.executable, str(ROOT / "benchmarks" / "pykrige_map.py")]
            script += [*KOREA.replace("--mask", "").split(), "peer.tif"]
            races += [
                ("The README's map", "PyKrige", readme, partial(measured, script, "peer.tif"))
            ]
        races += [
            (job, commit, partial(command, ours, line), partial(command, theirs, line))
            for job, line in JOBS.items()
            if files or KMA not in line
        ]
        print(
            "| Work | Ours | Peer | Ratio | MB, ours and theirs | Difference |\n" + "|---" * 6 + "|"
        )
        for job, *rest in races:
            if not words or any(word in job for word in words):
                race(job, *rest)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--commit", default=LAST_RELEASE)
    parser.add_argument("--files", type=Path)
    main(**vars(parser.parse_args()))
