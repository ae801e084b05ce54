"""How far the patches of a large network are from a solve with 400 neighbours, and from the whole.

    python -m benchmarks.patches [HILLSHADE.png]

Differences are root mean squares, in kriging standard deviations. The picture shows any seams.
"""

import logging
import sys

import numpy as np
import pandas as pd

import geointerp as gi
from benchmarks.harness import scattered
from benchmarks.mapping import SIDE, stations_of

TARGETS = 600


def networks() -> dict[str, pd.DataFrame]:
    rng, many = np.random.default_rng(1), scattered(100_000)
    towns = rng.uniform(0, SIDE, (40, 2))
    to_town = np.hypot(
        many.x.to_numpy()[:, None] - towns[:, 0], many.y.to_numpy()[:, None] - towns[:, 1]
    )
    kept = rng.random(len(many)) < 0.02 + 0.8 * np.exp(-((to_town.min(axis=1) / 15e3) ** 2))
    return {
        "10,000, even": scattered(10_000),
        "100,000, even": many,
        f"{kept.sum():,}, in towns": many[kept],
    }


def departures(ours: pd.DataFrame, plain: pd.DataFrame) -> str:
    both = ((ours[band] - plain[band]) / plain["std"] for band in ("prediction", "std"))
    return " | ".join(f"{np.sqrt(np.mean(own**2)):.4f}" for own in both)


def main(picture: str | None = None) -> None:
    logging.getLogger("geointerp").setLevel(logging.ERROR)
    x, y = np.random.default_rng(2).uniform(0, SIDE, (2, TARGETS))
    print("| Stations | Against | Prediction | Std |\n|---|---|---|---|")
    for name, table in networks().items():
        stations = stations_of(table)
        fit = gi.fit_variogram(stations, uncertainty="stationary")
        ours, plain = (
            gi.fit(stations, variogram=fit, neighbors=k).predict(x, y) for k in (None, 400)
        )
        print(f"| {name} | 400 neighbours | {departures(ours, plain)} |", flush=True)
    table = scattered(9000)
    stations = stations_of(table[np.hypot(table.x - SIDE / 2, table.y - SIDE / 2) > SIDE / 5])
    fit, hole = (
        gi.fit_variogram(stations, uncertainty="stationary"),
        np.hypot(x - SIDE / 2, y - SIDE / 2) < SIDE / 5,
    )
    surfaces = [gi.fit(stations, variogram=fit, neighbors=k) for k in (None, 400, len(stations))]
    *local, whole = (surface.predict(x[hole], y[hole]) for surface in surfaces)
    for name, own in zip(("In a hole 200 km wide", "400 neighbours there"), local, strict=True):
        print(f"| {name} | All stations | {departures(own, whole)} |")
    if picture:
        hillshade(surfaces[0], picture)


def hillshade(surface: gi.Surface, path: str) -> None:
    from matplotlib.image import imsave

    bands = surface.to_arrays(gi.Grid((-SIDE / 5, -SIDE / 5, 1.2 * SIDE, 1.2 * SIDE), 800))
    slopes = [sum(np.gradient(band)) for band in bands.values()]
    imsave(path, np.hstack([own / own.std() for own in slopes]), -2, 2, "gray")


if __name__ == "__main__":
    main(*sys.argv[1:])
