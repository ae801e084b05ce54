"""What covariates cost and what they bring.

    python -m benchmarks.covariates [speed] [memory] [noise] [--folder FOLDER]

``speed`` times whole commands beside gstat. ``noise`` adds covariates of pure noise to synthetic
fields, and to the real cases in FOLDER, which is laid out as for ``benchmarks.accuracy``.
"""

import argparse
import logging
import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
from scipy.ndimage import gaussian_filter, map_coordinates

import geointerp as gi
from benchmarks.accuracy import predictions
from benchmarks.harness import has_r, peak_megabytes, scattered, timed, timed_in_r

SIDE, CELLS, STRIP = 500e3, 1000, 4
NAMES = "height", "wetness", "distance"


def terrain(folder: Path) -> dict[str, np.ndarray]:
    """Three rough rasters on the map's own cells, which are also written to a folder."""
    rng, layers = np.random.default_rng(1), {}
    cells = rasterio.Affine(SIDE / CELLS, 0, 0, 0, -SIDE / CELLS, SIDE)
    for name in NAMES:
        parts = (w * gaussian_filter(rng.normal(size=(CELLS, CELLS)), w) for w in (2, 8, 30))
        layers[name] = (100 * sum(parts)).astype("float32")
        profile = "w", "GTiff", CELLS, CELLS, 1, 32632, cells, "float32"
        with rasterio.open(folder / f"{name}.tif", *profile, tiled=True) as raster:
            raster.write(layers[name], 1)
    return layers


def stations_on(layers: dict[str, np.ndarray], count: int) -> pd.DataFrame:
    """One covariate acts as a line, one as a curve, and one with a slope that varies."""
    table = scattered(count)
    place = np.array([SIDE - table.y, table.x]) / SIDE * CELLS - 0.5
    table = table.assign(
        **{name: map_coordinates(at, place, order=1, mode="nearest") for name, at in layers.items()}
    )
    effects = -0.1 * table.height + 3 * np.tanh(table.wetness / 40)
    return table.assign(value=table.value + effects + 0.06 * table.distance * table.x / SIDE)


def grid(folder: Path, covariates: bool) -> float:
    """Run the whole command, and return its peak memory."""
    words = [shutil.which("geointerp"), "grid", folder / "stations.csv", "--value", "value"]
    words += ["--crs", "EPSG:32632", "--like", folder / "height.tif", "--quiet", "--overwrite"]
    for name in NAMES * covariates:
        words += ["--covariate", f"{name}={folder / name}.tif"]
    return peak_megabytes([*map(str, words), "-o", str(folder / "map.tif")])


def gstat(table: pd.DataFrame, cells: pd.DataFrame, neighbors: str) -> tuple[float, np.ndarray]:
    """Its external drift under the true variogram, so with no fit, and with no files."""
    seconds, answer = timed_in_r(
        'library(gstat); model <- vgm(100, "Exp", 60000, 9)',
        f"krige(value ~ {' + '.join(NAMES)}, ~ x + y, data, cells, model, nmax = {neighbors})",
        data=table,
        cells=cells,
    )
    return seconds, answer["var1.pred"].to_numpy()


def speed(folder: Path, layers: dict[str, np.ndarray]) -> None:
    table = stations_on(layers, 1000)
    table.to_csv(folder / "stations.csv", index=False)
    without, with_them = (timed(partial(grid, folder, used), 2) for used in (False, True))
    print(f"| 1,000 stations, no covariates | {without[0]:.2f} s, {without[1]:.0f} MB | |")
    print(
        f"| With three rasters | {with_them[0]:.2f} s, {with_them[1]:.0f} MB: "
        f"{with_them[0] / without[0]:.2f} times as long | 3 at most |"
    )
    if not has_r("gstat"):
        return
    with rasterio.open(folder / "map.tif") as raster:
        ours = raster.read(1)
    centres = (np.arange(CELLS) + 0.5) * SIDE / CELLS
    for neighbors, rows in (("Inf", STRIP), ("32", 25 * STRIP)):
        x, y = np.meshgrid(centres, centres[::-1][:rows])
        cells = pd.DataFrame(
            {"x": x.ravel(), "y": y.ravel()} | {n: at[:rows].ravel() for n, at in layers.items()}
        )
        (setup, _), (seconds, theirs) = (gstat(table, own, neighbors) for own in (cells[:2], cells))
        whole = setup + (seconds - setup) * CELLS / rows
        apart = np.std(ours[:rows].ravel() - theirs) / table.value.std()
        print(
            f"| gstat's external drift, nmax = {neighbors}, from {rows} rows | {whole:.3g} s: "
            f"{whole / with_them[0]:.3g} times ours; the maps differ by {apart:.2f} sd | Over 1 |"
        )


def memory(folder: Path, layers: dict[str, np.ndarray]) -> None:
    stations_on(layers, 50_000).to_csv(folder / "stations.csv", index=False)
    seconds, megabytes = timed(partial(grid, folder, True), 1)
    print(f"| 50,000 stations, three rasters | {seconds:.1f} s, {megabytes:.0f} MB | 2,048 MB |")


def _with_noise(table: pd.DataFrame) -> pd.DataFrame:
    noise = np.random.default_rng(0).normal(size=(5, len(table)))
    return table.assign(**{f"noise{number}": own for number, own in enumerate(noise)})


def _synthetic(count: int, layers: dict[str, np.ndarray]) -> pd.DataFrame:
    """Twenty problems of so many stations, each with 200 more to predict."""
    table = stations_on(layers, 20 * (count + 200))
    problem, row = np.divmod(np.arange(len(table)), count + 200)
    return table.assign(problem=problem, role=np.where(row < count, "train", "test"))


def noise(layers: dict[str, np.ndarray], real: Path | None) -> None:
    cases = {f"Synthetic, {count} stations": _synthetic(count, layers) for count in (30, 100)}
    cases |= {
        f"{name}, no covariates": own.drop(columns=list(NAMES)) for name, own in cases.items()
    }
    for path in sorted(real.glob("*.csv")) if real else ():
        if "value" in (table := pd.read_csv(path)):
            cases[path.stem] = table
    costs = []
    for name, table in cases.items():
        errors = [
            predictions(own).eval("prediction - value") for own in (table, _with_noise(table))
        ]
        costs.append(np.linalg.norm(errors[1]) / np.linalg.norm(errors[0]))
        print(f"| Five of noise: {name} | RMSE {costs[-1] - 1:+.1%} | |", flush=True)
    print(f"| Their geometric mean | {np.exp(np.log(costs).mean()) - 1:+.1%} | Under 2% |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "memory", "noise"])
    parser.add_argument("--folder", type=Path)
    arguments = parser.parse_args()
    logging.getLogger(gi.__name__).setLevel(logging.ERROR)
    print("| Work | Measured | Target |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        rasters = terrain(Path(name))
        for part in (speed, memory):
            if part.__name__ in arguments.parts:
                part(Path(name), rasters)
        if "noise" in arguments.parts:
            noise(rasters, arguments.folder)
