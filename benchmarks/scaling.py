"""How time and memory grow with stations, cells and threads. Each job runs in its own process."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import geointerp as gi
from benchmarks.harness import peak_megabytes, scattered, timed
from benchmarks.mapping import EXPONENTIAL, SIDE, square, stations_of


def command(*arguments: object) -> tuple[float, float]:
    """The seconds and peak megabytes of one command line."""
    words = [sys.executable, "-m", "geointerp", *map(str, arguments), "--quiet"]
    return timed(lambda: peak_megabytes(words), repeats=1)


def row(work: str, measured: str, target: str) -> None:
    print(f"| {work} | {measured} | {target} |", flush=True)


def stations(folder: Path) -> None:
    for name, options in (
        ("default options", []),
        ("32 neighbours", ["--variogram", EXPONENTIAL, "--neighbors", 32]),
    ):
        (small, _), (large, memory) = (
            command(
                "grid", folder / f"{size}.csv", *options, "-o", folder / "map.tif", "--overwrite"
            )
            for size in (100_000, 1_000_000)
        )
        measured = f"{large:.1f} s against {small:.1f} s: {large / small:.1f}×, in {memory:.0f} MB"
        row(f"1,000,000 stations against 100,000, {name}", measured, "15×, 2,000 MB")


def cells(folder: Path) -> None:
    options = "--variogram", EXPONENTIAL, "-o", folder / "map.tif", "--overwrite"
    (_, small), (seconds, large) = (
        command("grid", folder / "1000.csv", *options, "--resolution", SIDE / np.sqrt(size))
        for size in (4e6, 40e6)
    )
    measured = f"{large:.0f} MB against {small:.0f} MB: {large / small:.2f}×, in {seconds:.1f} s"
    row("40 million cells against 4 million", measured, "1.5×, 1,000 MB")


def threads() -> None:
    for name, size, side, options in (
        ("global", 1000, 2000, {}),
        ("local", 100_000, 1000, {"neighbors": 32}),
    ):
        surface = gi.fit(stations_of(scattered(size)), variogram=EXPONENTIAL, **options)
        one, two = (
            timed(lambda n=n, s=surface, g=side: s.to_arrays(square(g), threads=n))[0]
            for n in (1, 2)
        )
        row(
            f"Two threads against one, {name} kriging",
            f"{two:.2f} s against {one:.2f} s: {one / two:.2f}×",
            "1.7×",
        )


def real_files(files: Path, folder: Path) -> None:
    train, test = files / "heaton_train.csv", files / "heaton_test.csv"
    seconds, memory = command("predict", train, test, "-o", folder / "heaton.csv")
    result = pd.read_csv(folder / "heaton.csv")
    rmse = np.sqrt(np.mean((result.prediction - result.Temp) ** 2))
    coverage = result.Temp.between(result.lower, result.upper).mean()
    measured = f"RMSE {rmse:.3f}, coverage {coverage:.3f}, in {seconds:.0f} s and {memory:.0f} MB"
    row("Heaton's 105,569 pixels, default options", measured, "1.53, 0.92, 60 s")
    normals = files / "dwd_normals.txt", "--stations", files / "dwd_stations.txt", "--value", "Jahr"
    seconds, memory = command(
        "grid", *normals, "--to-crs", 25832, "--resolution", "1km", "-o", folder / "dwd.tif"
    )
    row(
        "German rain normals to 1 km, default options",
        f"{seconds:.0f} s, in {memory:.0f} MB",
        "30 s",
    )


def main(files: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for size in (1000, 100_000, 1_000_000):
            scattered(size).to_csv(folder / f"{size}.csv", index=False)
        stations(folder)
        cells(folder)
        threads()
        if files:
            real_files(files, folder)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
