"""The archives on which quality control is scored, and what its two benchmarks share."""

import logging
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import geointerp as gi
from benchmarks.harness import timed

DATA = Path(__file__).parent.parent / "data"


def pm10() -> gi.Archive:
    return gi.read_archive(
        DATA / "germany_pm10_2005.csv", stations=DATA / "germany_pm10_stations.csv"
    )


def korean(folder: Path, value: str = "일강수량(mm)") -> gi.Archive:
    """The Korea Meteorological Administration's daily readings; by default the rain."""
    stations = folder / "kma_stations.csv"
    return gi.read_archive(folder / "kma_daily_2000.csv", stations=stations, value=value)


def snotel(folder: Path) -> gi.Archive:
    """The daily precipitation of SNOTEL's gauges."""
    stations = folder / "snotel_stations.csv"
    return gi.read_archive(folder / "snotel_wide.csv", stations=stations, wide=True)


PUBLISHED: dict[str, Callable[[Path], gi.Archive]] = {
    "Korean rain": korean,
    "Korean temperature": partial(korean, value="평균기온(°C)"),
    "Korean wind": partial(korean, value="평균 풍속(m/s)"),
    "SNOTEL precipitation": snotel,
    "NOAA precipitation": lambda folder: gi.read_archive(folder / "noaa_daily.csv", value="PRCP"),
}


def real_archives(options: Namespace) -> Iterator[tuple[str, gi.Archive]]:
    """The sample archive, then those in ``--folder``; of both, those that ``--only`` names."""
    if options.only in "German PM10":
        yield "German PM10", pm10()
    for name, read in PUBLISHED.items():
        if options.folder and options.only in name:
            yield name, read(options.folder)


def made_up(stations: int, days: int) -> gi.Archive:
    """A skewed field on a square of 500 km, with a bias at each station and 5% of gaps."""
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 500e3, (stations, 2))
    covariance = np.exp(-cdist(points, points) / 150e3) + 0.05 * np.eye(stations)
    fields = rng.normal(size=(days, stations)) @ np.linalg.cholesky(covariance).T
    values = 20 * np.exp(0.4 * fields + rng.normal(0, 0.15, stations))
    values[rng.random(values.shape) < 0.05] = np.nan
    return gi.Archive(*points.T, values, times=np.datetime64("2001-01-01") + np.arange(days))


def on_cells(archive: gi.Archive, table: pd.DataFrame, column: str) -> np.ndarray:
    """A result's column at the archive's cells. A station that moved has it at all its places."""
    wide = table.pivot_table(column, "time", "station", dropna=False)
    return wide.reindex(archive.labels, columns=archive.ids.tolist()).to_numpy(float)


def print_growth(work: dict[str, Callable[[gi.Archive], object]]) -> None:
    """The time that each function takes on 400 stations, as the days double."""
    sizes = [made_up(400, days) for days in (365, 730, 1460)]
    print("| 400 stations | 365 days | 730 | 1,460 | Growth for 4 times the days |")
    print("|---" * 5 + "|")
    for name, function in work.items():
        function(made_up(50, 30))  # imports and compiles
        seconds = [timed(partial(function, archive), repeats=1)[0] for archive in sizes]
        cells = " | ".join(f"{time:.2f} s" for time in seconds)
        print(f"| {name} | {cells} | {seconds[-1] / seconds[0]:.1f}× |", flush=True)


def run(studies: dict[str, Callable[[Namespace], None]], parser: ArgumentParser) -> None:
    """Run the studies that the command line names, or all."""
    parser.add_argument("studies", nargs="*", metavar="STUDY")
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--only", default="", help="part of the name of the archives to score")
    options = parser.parse_args()
    for name in set(options.studies) - set(studies):
        parser.error(f"there is no study {name}; choose from {', '.join(studies)}")
    logging.getLogger("geointerp").setLevel(logging.ERROR)
    for name in options.studies or studies:
        print(f"\n{studies[name].__doc__}\n")
        studies[name](options)
