"""Limits, amounts and local uncertainty: what they gain, and what they cost.

    python -m benchmarks.uncertainty [STUDY | FOLDER ...]

The studies are limits, local and amounts; by default all. A FOLDER holds real cases to score: a
CSV for each, with ``value``, ``lon, lat`` or ``x, y``, ``fold`` or ``problem, role``, and perhaps
``station, time``.
"""

import logging
import sys
import tempfile
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

import geointerp as gi
from benchmarks.harness import isolated, scattered, timed
from geointerp.cli.app import run

FIELDS, STATIONS, UNSEEN = 20, 150, 300
LEVELS, WET = (0.1, 0.3, 0.5, 0.7, 0.9), 0.05


def _crps(predict: Callable[..., pd.DataFrame], truth: np.ndarray) -> float:
    """Twice the mean pinball loss over ten quantiles."""
    losses = []
    for level in LEVELS:
        ends = predict(level=level)[["lower", "upper"]].to_numpy().T
        for quantile, share in zip(ends, ((1 - level) / 2, (1 + level) / 2), strict=True):
            losses += [(truth - quantile) * (share - (truth < quantile))]
    return float(2 * np.mean(losses))


def _predictor(problem: pd.DataFrame, **options: str) -> Callable[..., pd.DataFrame]:
    """Predicts a problem's test rows, in their order, from its training rows."""
    x, y = ("lon", "lat") if "lon" in problem else ("x", "y")
    train, test = (problem[problem.role == role] for role in ("train", "test"))
    if "time" not in problem:
        return partial(
            gi.fit(gi.read_stations(train[[x, y, "value"]]), **options).predict, test[x], test[y]
        )
    surface = gi.fit(gi.read_archive(train[["station", "time", x, y, "value"]]), **options)
    places = test.drop_duplicates("station")
    steps = np.searchsorted(surface.data.times, pd.to_datetime(test["time"]).to_numpy("M8[ms]"))
    rows = steps * len(places) + pd.Index(places["station"]).get_indexer(test["station"])
    return lambda **more: surface.predict(places[x], places[y], **more).iloc[rows]


def _scores(case: pd.DataFrame, **options: str) -> np.ndarray:
    """RMSE, CRPS, the interval score and Brier's; coverage, in all and at the top; and volume."""
    if "fold" in case:
        roles = (np.where(case["fold"] == fold, "test", "train") for fold in set(case["fold"]))
        problems = [case.assign(role=role) for role in roles]
    else:
        problems = [own for _, own in case.groupby("problem")]
    predictors = [_predictor(own, **options) for own in problems]
    truth = np.concatenate([own["value"][own.role == "test"] for own in problems])

    def predict(**more: float) -> pd.DataFrame:
        return pd.concat([one(**more) for one in predictors])

    mean, low, high, chance = (
        predict(exceed=WET)[["prediction", "lower", "upper", "probability"]].to_numpy().T
    )
    outside = np.abs(truth - truth.clip(low, high))
    top = mean >= np.quantile(mean, 0.9)
    errors = [np.sqrt(np.mean((mean - truth) ** 2)), _crps(predict, truth)]
    errors += [np.mean(high - low + 40 * outside), np.mean((chance - (truth > WET)) ** 2)]
    return np.r_[
        errors, np.mean(outside < 1e-9), np.mean(outside[top] < 1e-9), mean.sum() / truth.sum()
    ]


def real(folder: Path) -> None:
    """The default's scores as shares of plain kriging's, and the rest before and after."""
    print(
        "| Case | RMSE | CRPS | Interval | Brier | Coverage | Top tenth | Volume |\n"
        + "|---" * 8
        + "|"
    )
    for path in sorted(folder.glob("*.csv")):
        if "value" in (case := pd.read_csv(path)):
            plain, own = _scores(case, kind="real", uncertainty="stationary"), _scores(case)
            cells = [f"{share:.3f}" for share in own[:4] / np.maximum(plain[:4], 1e-300)]
            cells += [f"{a:.3f} → {b:.3f}" for a, b in zip(plain[4:], own[4:], strict=True)]
            print(f"| {path.stem} |", " | ".join(cells), "|", flush=True)


def limits() -> None:
    """The automatic model on simulated fields, with a third of the readings under a limit."""
    ways = ("with no limit", "model", "half", "limit", "drop")
    print("| Field | Score |", " | ".join(ways), "|\n" + "|---" * 7 + "|")
    kinds = {"Gaussian": None, "Lognormal": None, "Lognormal, with `--transform log`": "log"}
    for name, transform in kinds.items():
        scores = np.empty((FIELDS, len(ways), 2))
        for seed in range(FIELDS):
            x, y, values = scattered(STATIONS + UNSEEN, seed=seed).to_numpy().T
            values = values if name == "Gaussian" else np.exp((values - 50) / 10)
            read, truth = np.split(values, [STATIONS])
            limit = np.quantile(read, 1 / 3)
            stations = gi.Stations(
                x[:STATIONS], y[:STATIONS], np.maximum(read, limit), qualifier=-1 * (read < limit)
            )
            for column, way in enumerate(ways):
                own = stations if column else replace(stations, values=read, qualifier=None)
                surface = gi.fit(own, censored=way if column else None, transform=transform)
                predict = partial(surface.predict, x[STATIONS:], y[STATIONS:])
                scores[seed, column] = (
                    np.mean(predict()["prediction"] - truth),
                    _crps(predict, truth),
                )
        for score, row in zip(("Bias", "CRPS"), scores.mean(axis=0).T, strict=True):
            print(f"| {name} | {score} |", " | ".join(f"{v:.3f}" for v in row), "|", flush=True)


def _command(line: list[str]) -> None:
    with redirect_stdout(StringIO()):
        assert run(line) == 0


def local() -> None:
    """A whole ``grid`` in a warm process, on fields whose east varies more than their west."""
    print("| Stations | Cells | Stationary | Local | Ratio, at most 1.2 |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "stations.csv"), Path(folder, "map.tif")
        for size, side in ((100, 500), (500, 500), (500, 2000), (2000, 500), (5000, 500)):
            table = scattered(size)
            table["value"] = (table["value"] - 50) * (1 + 4 * table["x"] / 500e3)
            table.to_csv(source, index=False)
            words = (
                f"--quiet --crs 32632 --resolution {500e3 / side} --overwrite --uncertainty".split()
            )
            line = ["grid", str(source), "-o", str(target), *words]
            even, own = (
                timed(partial(_command, [*line, how]), 3)[0] for how in ("stationary", "local")
            )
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
        studies.get(name, partial(real, Path(name)))()
        print()
