"""``geointerp export``."""

from pathlib import Path
from typing import Annotated

import typer

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import READING, SELECTING, Overwrite, StorePath
from geointerp.errors import count

_GROUPS = (READING.only("value", "timezone"), SELECTING.only("where", "at", "start", "end", "raw"))


@command(
    *_GROUPS,
    examples=[
        "geointerp ingest data/germany_pm10_2005.csv pm10.duckdb "
        "--stations data/germany_pm10_stations.csv",
        "geointerp export pm10.duckdb -o pm10.gpkg",
        "geointerp export pm10.duckdb --at 2005-03 -o march.csv",
    ],
)
def export(
    given: Given,
    store: StorePath,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="OUT", help="A .duckdb, .gpkg, .csv or .parquet file."
        ),
    ],
    overwrite: Overwrite = False,
) -> None:
    """Copy a store to the other kind of store, or its readings to a table."""
    from geointerp.stores.kinds import SUFFIXES

    written = gi.open_store(store).export(output, overwrite=overwrite, **given.of(*_GROUPS))
    noun = "observation" if output.suffix.lower() in SUFFIXES else "reading"
    print(f"Wrote {count(written, noun)} to {output}.")
