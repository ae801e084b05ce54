"""``geointerp ingest``."""

from pathlib import Path
from typing import Annotated

import typer

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import READING, SELECTING, Group, Option

_READING = READING.without("value")
_SELECTING = SELECTING.only("where", "at", "start", "end")
_STORING = Group(
    "Storing",
    (
        Option("value", list[str], "COL", "A column to store. Repeatable. Default: all."),
        Option("on_conflict", str, "HOW", "If a stored value differs: refuse, keep or replace it."),
        Option("to_crs", str, "CRS", "The CRS of a new store. Default: the file's."),
    ),
)


@command(
    _READING,
    _SELECTING,
    _STORING,
    examples=[
        "geointerp ingest data/germany_pm10_2005.csv pm10.duckdb "
        "--stations data/germany_pm10_stations.csv",
        "geointerp ingest data/korea_rain_intensity.csv rain.gpkg --to-crs EPSG:5179",
        "geointerp ingest data/korea_rain_intensity.csv rain.gpkg --on-conflict replace",
    ],
)
def ingest(
    given: Given,
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A table or a vector file.")],
    store: Annotated[
        Path, typer.Argument(metavar="STORE", help="A .duckdb or .gpkg file, created if need be.")
    ],
) -> None:
    """Add readings to a store: all of them, or on any error none."""
    print(gi.open_store(store).ingest(source, **given.of(_READING, _SELECTING, _STORING)))
