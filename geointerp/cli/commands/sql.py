"""``geointerp sql``."""

from typing import Annotated

import typer

import geointerp as gi
from geointerp.cli.command import Given, command
from geointerp.cli.options import Overwrite, StorePath, TableOutput


@command(
    examples=[
        "geointerp ingest data/korea_rain_intensity.csv rain.duckdb",
        'geointerp sql rain.duckdb "SELECT station, value FROM readings WHERE value > 80"',
        'geointerp sql rain.duckdb "SELECT * FROM stations" -o stations.geojson',
    ]
)
def sql(
    given: Given,
    store: StorePath,
    query: Annotated[str, typer.Argument(metavar="QUERY", help="A SELECT in DuckDB's dialect.")],
    output: TableOutput = None,
    overwrite: Overwrite = False,
) -> None:
    """Run one read-only query on a store."""
    from geointerp.io.output import check_table_target, write_table

    opened = gi.open_store(store)
    check_table_target(output, overwrite)
    rows = opened.sql(query)
    crs = opened.crs if output else None
    x, y = map(rows.select_dtypes("number").get, "xy")
    write_table(rows, output, overwrite=overwrite, x=x, y=y, crs=crs)
