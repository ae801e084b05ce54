"""The commands that work on a store."""

import json
from pathlib import Path
from typing import Annotated, Any

import geointerp as gi
from geointerp.cli.command import StorePath, TableOutput, argument, command, output_of, table_writer
from geointerp.errors import count
from geointerp.keywords import Options
from geointerp.options import FilterKeywords, IngestKeywords


@command(
    IngestKeywords,
    "to_crs",
    without=["raw"],
    several="value",
    examples=[
        "geointerp ingest data/germany_pm10_2005.csv pm10.duckdb "
        "--stations data/germany_pm10_stations.csv",
        "geointerp ingest data/korea_rain_intensity.csv rain.gpkg --to-crs EPSG:5179",
        "geointerp ingest data/korea_rain_intensity.csv rain.gpkg --on-conflict replace",
    ],
)
def ingest(
    options: Options,
    source: Annotated[Path, argument("SOURCE", "A table or a vector file.")],
    store: Annotated[Path, argument("STORE", "A .duckdb or .gpkg file, created if need be.")],
) -> None:
    """Add readings to a store: all of them, or on any error none."""
    print(gi.open_store(store).ingest(source, **options.given))


@command(
    FilterKeywords,
    "value",
    "timezone",
    examples=[
        "geointerp ingest data/germany_pm10_2005.csv pm10.duckdb "
        "--stations data/germany_pm10_stations.csv",
        "geointerp export pm10.duckdb -o pm10.gpkg",
        "geointerp export pm10.duckdb --at 2005-03 -o march.csv",
    ],
)
def export(
    options: Options,
    store: StorePath,
    output: Annotated[Path, output_of("A .duckdb, .gpkg, .csv or .parquet file.")],
) -> None:
    """Copy a store to the other kind of store, or its readings to a table."""
    from geointerp.stores.kinds import SUFFIXES

    written = gi.open_store(store).export(output, **options.given)
    noun = "observation" if output.suffix.lower() in SUFFIXES else "reading"
    print(f"Wrote {count(written, noun)} to {output}.")


@command(
    examples=[
        "geointerp ingest data/korea_rain_intensity.csv rain.duckdb",
        'geointerp sql rain.duckdb "SELECT station, value FROM readings WHERE value > 80"',
        'geointerp sql rain.duckdb "SELECT * FROM stations" -o stations.geojson',
    ],
)
def sql(
    options: Options,
    store: StorePath,
    query: Annotated[str, argument("QUERY", "A SELECT in DuckDB's dialect.")],
    output: TableOutput = None,
) -> None:
    """Run one read-only query on a store."""

    opened = gi.open_store(store)
    write = table_writer(output, options)
    rows = opened.sql(query)
    crs = opened.crs if output else None
    x, y = map(rows.select_dtypes("number").get, "xy")
    write(rows, x=x, y=y, crs=crs)


@command(
    examples=[
        "geointerp ingest data/weevil_counts.csv weevils.duckdb",
        "geointerp clean weevils.duckdb --detector mad --threshold 2.5 --save",
        'geointerp sql weevils.duckdb "SELECT run, command FROM runs"',
        "geointerp undo weevils.duckdb 2",
    ]
)
def undo(
    options: Options,
    store: StorePath,
    run: Annotated[int, argument("RUN", "The run's number in the table runs.")],
) -> None:
    """Take back a retraction, a revision, or the flags, corrections and fills that a run saved."""
    gi.open_store(store).undo(run)
    print(f"Undid run {run} of {store}.")


@command(
    examples=[
        "geointerp ingest data/germany_pm10_2005.csv pm10.duckdb "
        "--stations data/germany_pm10_stations.csv --at 2005-01",
        "geointerp ingest data/germany_pm10_2005.csv pm10.duckdb --at 2005-02",
        "geointerp retract pm10.duckdb 2",
    ]
)
def retract(
    options: Options,
    store: StorePath,
    run: Annotated[int, argument("RUN", "The ingest's number in the table runs.")],
) -> None:
    """Take a wrong ingest out of a store's readings. What it had replaced comes back."""
    own = gi.open_store(store).retract(run)
    result = _result_of(store, own)
    outcome = [f"{count(result['removed'], 'reading')} removed"]
    outcome += [f"{result['reverted']:,} back at their earlier value"] * bool(result["reverted"])
    outcome += [f"{result['kept']:,} kept, as a later file has them too"] * bool(result["kept"])
    print(f"Retracted run {run}: {', '.join(outcome)}.\n{_how_to_undo(store, own)}")


@command(
    *("x", "y", "station", "crs", "degrees", "utm_zone", "missing", "layer"),
    *("reader", "header", "separator", "encoding", "date_format", "timezone", "decimal"),
    examples=[
        "geointerp ingest data/korea_rain_intensity.csv rain.gpkg",
        'geointerp sql rain.gpkg "SELECT station, x + 0.01 AS lon, y AS lat FROM stations LIMIT 1" '
        "-o mended.csv",
        "geointerp revise rain.gpkg mended.csv",
    ],
)
def revise(
    options: Options,
    store: StorePath,
    file: Annotated[Path, argument("FILE", "A list of stations: a table or a layer of points.")],
) -> None:
    """Correct the positions, periods and attributes of a store's stations from a list."""
    own = gi.open_store(store).revise(file, **options.given)
    if own is None:
        print(f"{store} already agrees with {file}, so nothing was changed.")
    else:
        print(f"Revised {store}: {_result_of(store, own)['summary']}.\n{_how_to_undo(store, own)}")


def _result_of(store: Path, run: int) -> dict[str, Any]:
    return json.loads(gi.open_store(store).sql(f"FROM runs WHERE run = {run}").result[0])


def _how_to_undo(store: Path, run: int) -> str:
    return f"This is run {run}. To take it back: geointerp undo {store} {run}"
