"""Limits against their substitutes, and what local uncertainty and amounts cost.

python -m benchmarks.uncertainty [STUDY ...]

The studies are limits, local and amounts; by default all.
"""

import logging
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from scipy.special import ndtri

import geointerp as gi
from benchmarks.harness import isolated, scattered, timed
from geointerp.cli.app import run

FIELDS, STATIONS, UNSEEN = 20, 150, 300
LEVELS = (np.arange(10) + 0.5) / 10


def _crps(surface: gi.Surface, x: np.ndarray, y: np.ndarray, truth: np.ndarray) -> float:
    """Twice the mean pinball loss over twenty quantiles."""
    losses = []
    for level in LEVELS:
        ends = surface.predict(x, y, level=level, bands="lower,upper").to_numpy().T
        for quantile, share in zip(ends, ((1 - level) / 2, (1 + level) / 2), strict=True):
            losses += [(truth - quantile) * (share - (truth < quantile))]
    return float(2 * np.mean(losses))


def limits() -> None:
    """The automatic model on simulated fields, with a third of the readings under a limit."""
    ways = ("model", "half", "limit", "drop")
    print("| Field | Score |", " | ".join(ways), "|\n" + "|---" * 6 + "|")
    for name, transform in (("Gaussian", None), ("Lognormal, with `--transform log`", "log")):
        scores = np.empty((FIELDS, len(ways), 2))
        for seed in range(FIELDS):
            x, y, values = scattered(STATIONS + UNSEEN, seed=seed).to_numpy().T
            values = np.exp((values - 50) / 10) if transform else values
            read, truth = np.split(values, [STATIONS])
            limit = np.quantile(read, 1 / 3)
            stations = gi.Stations(
                x[:STATIONS], y[:STATIONS], np.maximum(read, limit), qualifier=-1 * (read < limit)
            )
            for column, way in enumerate(ways):
                surface = gi.fit(stations, censored=way, transform=transform)
                errors = surface.predict(x[STATIONS:], y[STATIONS:])["prediction"] - truth
                scores[seed, column] = (
                    errors.mean(),
                    _crps(surface, x[STATIONS:], y[STATIONS:], truth),
                )
        for score, row in zip(("Bias", "CRPS"), scores.mean(axis=0).T, strict=True):
            print(f"| {name} | {score} |", " | ".join(f"{v:.3f}" for v in row), "|", flush=True)


def local() -> None:
    """A whole ``grid`` in a warm process, on fields whose east varies more than their west."""
    print("| Stations | Cells | Stationary | Local | Ratio, at most 1.2 |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "stations.csv"), Path(folder, "map.tif")
        for size, side in ((100, 500), (500, 500), (500, 2000), (2000, 500), (10_000, 500)):
            table = scattered(size)
            table["value"] = (table["value"] - 50) * (1 + 4 * table["x"] / 500e3)
            table.to_csv(source, index=False)
            words = f"-q --crs 32632 --resolution {500e3 / side} --overwrite --uncertainty".split()
            line = ["grid", str(source), "-o", str(target), *words]
            even, own = (timed(partial(run, [*line, how]), 2)[0] for how in ("stationary", "local"))
            cells = f"{size:,} | {side}² | {even:.2f} s | {own:.2f} s | {own / even:.2f}"
            print(f"| {cells} |", flush=True)


def _rain(size: int, steps: int) -> np.ndarray:
    """Days on which from a tenth to nine tenths of the same gauges are wet."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 500e3, (2, size))
    rain = np.empty((steps, size))
    for day in rain:
        waves = rng.normal(size=(60, 2)) / np.abs(rng.normal(size=(60, 1))) / 100e3
        phases = np.column_stack([x, y]) @ waves.T + rng.uniform(0, 2 * np.pi, 60)
        field = np.cos(phases).sum(axis=1) / np.sqrt(30) + ndtri(rng.uniform(0.1, 0.9))
        day[:] = (9 * np.maximum(field, 0) ** 2).round(1)
    return np.vstack([x, y, rain])


def _map_rain(size: int, steps: int, kind: str) -> None:
    logging.getLogger("geointerp").setLevel(logging.ERROR)
    rows = _rain(size, steps)
    data: gi.Stations | gi.Archive = gi.Stations(*rows[:3], crs=32632)
    if steps > 1:
        days = np.datetime64("2020-01-01") + np.arange(steps)
        data = gi.Archive(*rows[:2], rows[2:], times=days, crs=32632)
    with tempfile.TemporaryDirectory() as folder:
        gi.fit(data, kind=kind).to_geotiff(Path(folder, "rain.tif"), resolution="5km")


def amounts() -> None:
    """The automatic model and a raster of 100 × 100 cells, against plain kriging."""
    print("| Gauges | Days | `--kind real` | `--kind amount` |\n" + "|---" * 4 + "|")
    for size, steps in ((400, 1), (10_000, 1), (400, 90), (400, 365)):
        runs = [isolated(partial(_map_rain, size, steps, kind), 2) for kind in ("real", "amount")]
        cells = " | ".join(f"{one.seconds:.1f} s, {one.megabytes:.0f} MB" for one in runs)
        print(f"| {size:,} | {steps} | {cells} |", flush=True)


if __name__ == "__main__":
    logging.getLogger("geointerp").setLevel(logging.ERROR)
    studies = {study.__name__: study for study in (limits, local, amounts)}
    for name in sys.argv[1:] or studies:
        studies[name]()
        print()
