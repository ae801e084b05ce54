"""Ingest beside a bare DuckDB import, and one day beside a full scan.

python -m benchmarks.stores [--readings N] [--kind duckdb|gpkg]
"""

import argparse
import logging
import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np

import geointerp as gi
from benchmarks.harness import compare, peak_megabytes, scattered, timed

STATIONS = 2000
DAY = "2000-03-10"
TOTALS = "SELECT count(*), round(sum(value), 2) FROM {}"


def write_archive(folder: Path, readings: int) -> None:
    """Daily readings, one station after another as agencies list them, and their register."""
    days = readings // STATIONS
    duckdb.execute(
        f"""COPY (
            SELECT printf('S%05d', i // {days}) AS station,
                DATE '2000-01-01' + (i % {days})::INTEGER AS date,
                (hash(i) % 5000) / 100 AS value
            FROM range({days * STATIONS}) AS numbers(i)
        ) TO '{folder / "readings.csv"}'"""
    )
    stations = scattered(STATIONS)[["x", "y"]]
    stations.insert(0, "station", [f"S{number:05d}" for number in range(STATIONS)])
    stations.to_csv(folder / "stations.csv", index=False)


def race_ingest(folder: Path, store: gi.Store) -> None:
    source, register, bare = (folder / n for n in ("readings.csv", "stations.csv", "bare.duckdb"))

    def bare_import() -> None:
        bare.unlink(missing_ok=True)
        with duckdb.connect(bare) as connection:
            connection.execute("CREATE TABLE readings AS FROM read_csv(?)", [str(source)])

    def ingest() -> int:
        store.path.unlink(missing_ok=True)
        return store.ingest(source, stations=register, crs=5179).added

    theirs, _ = timed(bare_import)
    ours, added = timed(ingest)
    with duckdb.connect(bare) as connection:
        expected = connection.execute(TOTALS.format("readings")).fetchone()
    np.testing.assert_allclose(store.sql(TOTALS.format("observations")).iloc[0], expected)

    other = store.path.with_stem("other")
    arguments = ["ingest", source, other, "--stations", register, "--crs", "5179", "--quiet"]
    command = [sys.executable, "-m", "geointerp", *map(str, arguments)]
    first, again = peak_megabytes(command), peak_megabytes(command)
    check = f"same count and sum; {first:,.0f} MB, and {again:,.0f} MB to ingest it again"
    kind = store.path.suffix
    target = 1 / 5 if kind == ".duckdb" else 0  # a GeoPackage has none
    compare(f"Ingest {added:,} readings, {kind}", ours, "bare DuckDB import", theirs, target, check)


def race_one_day(store: gi.Store) -> None:
    scan, archive = timed(lambda: gi.read_archive(store), repeats=2)
    ours, day = timed(lambda: gi.read_stations(store, at=DAY), repeats=7)
    np.testing.assert_array_equal(day.values, archive.step(archive.labels.index(DAY)).values)
    compare(f"Read one day of them, {store.path.suffix}", ours, "all days", scan, 10, "same values")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=10_000_000)
    parser.add_argument("--kind", choices=["duckdb", "gpkg"], default="duckdb")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_archive(folder, arguments.readings)
        store = gi.open_store(folder / f"archive.{arguments.kind}")
        race_ingest(folder, store)
        race_one_day(store)


if __name__ == "__main__":
    main()
