"""``geointerp ingest``."""

from pathlib import Path
from typing import Annotated

import geointerp as gi
from geointerp.cli.command import (
    argument,
    command,
)
from geointerp.keywords import Options
from geointerp.options import IngestKeywords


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
