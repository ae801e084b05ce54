"""``geointerp export``."""

from pathlib import Path
from typing import Annotated

import geointerp as gi
from geointerp.cli.command import (
    StorePath,
    command,
    output_of,
)
from geointerp.errors import count
from geointerp.keywords import Options
from geointerp.options import FilterKeywords


@command(
    FilterKeywords,
    "value",
    "timezone",
    "overwrite",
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
