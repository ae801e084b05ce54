"""Ingest beside a bare DuckDB import, one day beside a full scan, and retracting one day.

python -m benchmarks.stores [--readings N] [--kind duckdb|gpkg] [--only-retract]
"""

import argparse
import logging
import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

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

    theirs, _ = timed(bare_import)
    ours, added = timed(lambda: rebuild(folder, store))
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


def race_retract(folder: Path, store: gi.Store) -> None:
    """Without retract, a keeper would have to make the store anew."""
    rebuilding, _ = timed(lambda: rebuild(folder, store), repeats=1)
    day = gi.read_stations(store, at=DAY)
    wrong = pd.DataFrame({"station": day.ids.tolist(), "date": DAY, "value": day.values + 100})
    ingesting, added = timed(lambda: store.ingest(wrong, on_conflict="replace"), repeats=1)
    ours, run = timed(lambda: store.retract(added.run), repeats=1)
    np.testing.assert_array_equal(gi.read_stations(store, at=DAY).values, day.values)
    undoing, _ = timed(lambda: store.undo(run), repeats=1)
    check = f"the old values are back; its ingest took {ingesting:.2g} s, and undo {undoing:.2g} s"
    compare(f"Retract one day, {store.path.suffix}", ours, "making it anew", rebuilding, 1, check)


def rebuild(folder: Path, store: gi.Store) -> int:
    store.path.unlink(missing_ok=True)
    return store.ingest(folder / "readings.csv", stations=folder / "stations.csv", crs=5179).added


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=10_000_000)
    parser.add_argument("--kind", choices=["duckdb", "gpkg"], default="duckdb")
    parser.add_argument("--only-retract", action="store_true")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_archive(folder, arguments.readings)
        store = gi.open_store(folder / f"archive.{arguments.kind}")
        if not arguments.only_retract:
            race_ingest(folder, store)
            race_one_day(store)
        race_retract(folder, store)


if __name__ == "__main__":
    main()
