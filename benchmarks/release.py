"""Whole commands beside an earlier release, in fresh processes, with their results compared.

    python -m benchmarks.release [COMMIT] [WORD ...]

Run it in a clone. A WORD keeps the jobs whose names hold it.
"""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

from benchmarks.harness import scattered

ROOT = Path(__file__).parent.parent
LAST_RELEASE = "d30d80d"
REPEATS = 3

MODEL = "--variogram 'nugget(9) + exponential(psill=100, range=60km)'"
PM10 = "data/germany_pm10_2005.csv --stations data/germany_pm10_stations.csv"
KOREA = "data/korea_rain_intensity.csv --mask data/south_korea.geojson"
JOBS = {
    "The README's map": f"grid {KOREA} -o out.tif",
    "Default, 1,000 stations, 1000² cells": "grid 1000.csv --resolution 500 -o out.tif",
    "Global kriging, the same": f"grid 1000.csv {MODEL} --resolution 500 -o out.tif",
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


def run(code: Path, command: str) -> tuple[float, np.ndarray]:
    """The wall time of a command under the source in a folder, and the numbers that it wrote."""
    words, path = shlex.split(command), os.pathsep.join(map(str, (code, code / "plugins")))
    program = [sys.executable, "-P", "-m", "geointerp", *words, "--overwrite"]
    start = time.perf_counter()
    subprocess.run(program, env=os.environ | {"PYTHONPATH": path}, check=True, capture_output=True)
    seconds = time.perf_counter() - start
    if words[-1].endswith(".csv"):
        return seconds, pd.read_csv(words[-1]).select_dtypes("number").to_numpy(float).T
    with rasterio.open(words[-1]) as raster:
        return seconds, raster.read().reshape(raster.count, -1)


def difference(ours: np.ndarray, theirs: np.ndarray) -> str:
    """The largest, as a share of the largest value in its band or column."""
    if ours.shape != theirs.shape or (np.isnan(ours) != np.isnan(theirs)).any():
        return "other cells"
    ours, theirs = np.nan_to_num(ours), np.nan_to_num(theirs)
    shares = np.abs(ours - theirs).max(axis=1) / np.maximum(np.abs(theirs).max(axis=1), 1e-300)
    return f"{shares.max():.0e}"


def main(commit: str = LAST_RELEASE, *words: str) -> None:
    with tempfile.TemporaryDirectory() as name:
        os.chdir(name)
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit])
        subprocess.run(["tar", "-x"], input=archive, check=True)
        for size in (1000, 20_000, 100_000):
            scattered(size).to_csv(f"{size}.csv", index=False)
        print(f"| Work | Ours | {commit} | Time ratio | Difference |\n|---|---|---|---|---|")
        for job, command in JOBS.items():
            if words and not any(word in job for word in words):
                continue
            # In turns, so that both meet the same drift in the machine's speed.
            turns = [[run(code, command) for code in (ROOT, Path(name))] for _ in range(REPEATS)]
            ours, theirs = (min(side, key=lambda one: one[0]) for side in zip(*turns, strict=True))
            times = f"{ours[0]:.2f} s | {theirs[0]:.2f} s | {ours[0] / theirs[0]:.2f}"
            print(f"| {job} | {times} | {difference(ours[1], theirs[1])} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
